//! Moves a group of paths under the problem's control, or under a guide.

use super::{Drift, Grid, Purpose, Stepper, Stream};
use crate::Error;
use crate::lanes::{Group, PACKETS, Packet};
use crate::problem::{Formulas, Setup};

/// Of a group's paths, those that explore.
const EXPLORERS: usize = 8;
/// The latest time at which the guide takes an explorer over, in horizons: a third of them it never does.
const LATEST_TAKEOVER: f64 = 1.5;

/// A feedback that steers the paths, for one thread.
pub(crate) trait Guide {
    /// Writes the extra drift at a group of points.
    fn shift(&mut self, formulas: &mut Formulas<'_>, x: &[Packet], t: f64, out: &mut [Packet]) -> Result<(), Error>;
}

/// What one thread needs to move a group of paths.
pub(crate) struct Steering<'a> {
    /// Takes the place of the problem's own control.
    guide: Option<Box<dyn Guide + Send + 'a>>,
    explores: bool,
    stepper: Stepper,
    brownian: Vec<Packet>,
    /// σΔW of the last step.
    pub noise: Vec<Packet>,
    /// Its extra drift; empty if there is neither control nor guide.
    pub shift: Vec<Packet>,
    /// Where it ended.
    pub next: Vec<Packet>,
}

impl<'a> Steering<'a> {
    pub fn new(setup: &Setup, guide: Option<Box<dyn Guide + Send + 'a>>) -> Self {
        let vector = || Packet::zeros(PACKETS * setup.dim);
        let shift = if guide.is_some() || setup.structure.has_control { vector() } else { Vec::new() };
        let (stepper, brownian) = (Stepper::new(setup), Packet::zeros(PACKETS * setup.noise));
        Self { guide, explores: false, stepper, brownian, noise: vector(), shift, next: vector() }
    }

    /// Lets some paths go their own way at first, and hands each to the guide at a random time.
    ///
    /// A guide that has lost one of several optima would otherwise lead no path there, and a fit on its paths
    /// could never find that optimum again.
    pub fn exploring(self, explores: bool) -> Self {
        Self { explores, ..self }
    }

    /// Moves the group whose stream is `stream` from `x`, over one step of the grid.
    pub fn step(
        &mut self,
        formulas: &mut Formulas<'_>,
        rule: Drift,
        stream: Stream,
        (grid, step): (&Grid, usize),
        x: &[Packet],
    ) -> Result<(), Error> {
        let setup = formulas.setup;
        let times @ [t, end] = [grid.time(step), grid.time(step + 1)];
        if let Some(guide) = &mut self.guide {
            guide.shift(formulas, x, t, &mut self.shift)?;
            if self.explores {
                self.release_explorers(formulas, stream, t, x)?;
            }
        } else if setup.structure.has_control {
            formulas.control(x, t, &mut self.brownian)?;
            formulas.diffuse(x, t, &self.brownian, &mut self.shift);
        }
        stream.at(step).fill_normals(setup.isa, (end - t).sqrt(), &mut self.brownian);
        formulas.diffuse(x, t, &self.brownian, &mut self.noise);
        self.stepper.advance(formulas, rule, times, [x, &self.noise, &self.shift], &mut self.next)
    }

    /// Puts the problem's own control, or none, in the place of the guide's, on the paths that still explore.
    fn release_explorers(
        &mut self,
        formulas: &mut Formulas<'_>,
        stream: Stream,
        t: f64,
        x: &[Packet],
    ) -> Result<(), Error> {
        let (setup, offset) = (formulas.setup, stream.purpose(Purpose::Perturbation).uniform());
        let takeover = |path: usize| LATEST_TAKEOVER * setup.horizon * (path as f64 + offset) / EXPLORERS as f64;
        let free = Group::from_fn(|path| f64::from(path < EXPLORERS && t < takeover(path)));
        setup.isa.weigh(&mut self.shift, &(Group::ONE - free));
        if setup.structure.has_control {
            formulas.control(x, t, &mut self.brownian)?;
            formulas.diffuse(x, t, &self.brownian, &mut self.noise);
            setup.isa.add_weighted(&mut self.shift, &free.0, &self.noise);
        }
        Ok(())
    }
}
