//! Solutions as safetensors files. docs/files.md states the format.

mod archive;
mod decode;
mod decode_model;
mod encode;
mod endings;
mod fingerprint;
mod pieces;
mod rules;
mod upgrade;

use std::path::Path;

use archive::{Archive, Fault};

use super::atomic;
use crate::lanes::Isa;
use crate::problem::{Equation, Setup};
use crate::solver::{Answer, Slope};
use crate::{Error, Problem, Solution};

impl<P: Problem> Solution<P> {
    /// Writes the solution as a safetensors file, which every later release can load. An existing file is replaced only
    /// once the new one is complete on the disk.
    ///
    /// The file includes the [`gradient`](Self::gradient), so saving estimates it first if nothing has asked for it
    /// yet.
    ///
    /// # Errors
    /// If the file cannot be written.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        save(&self.answer, self.slope(), &self.problem, path.as_ref())
    }

    /// Reads a solution that [`save`](Self::save) wrote for this `problem`. Its results equal those of the saved
    /// solution, bit for bit.
    ///
    /// # Errors
    /// [`Error::File`] if the file is cut short, altered, of a newer format, or belongs to another problem or other
    /// parameter values; [`Error::Io`] if it cannot be read.
    pub fn load(path: impl AsRef<Path>, problem: P) -> Result<Self, Error> {
        load(path.as_ref(), &problem).map(|answer| Self::new(problem, answer))
    }
}

fn save(answer: &Answer, slope: &Slope, problem: &dyn Problem, path: &Path) -> Result<(), Error> {
    let mut archive = encode::encode(answer, slope);
    fingerprint::record(&mut archive, answer, &Equation::new(problem, &answer.setup));
    atomic::write(path, |file| archive.write(file))
}

fn load(path: &Path, problem: &dyn Problem) -> Result<Answer, Error> {
    let mut setup = Setup::read(problem, Isa::best())?;
    let refuse = |Fault(fault, reason)| Error::File { path: path.to_owned(), fault, reason };
    let read = Archive::read(path).map_err(|source| Error::Io { action: "read", path: path.to_owned(), source })?;
    let archive = read.and_then(upgrade::upgrade).map_err(refuse)?;
    rules::compare_kinds(&archive, &setup).map_err(refuse)?;
    if setup.is_stationary() {
        setup.horizon = rules::lifetime(&archive).map_err(refuse)?;
    }
    let reductions = fingerprint::compare(&archive, &Equation::new(problem, &setup)).map_err(refuse)?;
    decode::decode(&archive, setup, reductions).map_err(refuse)
}
