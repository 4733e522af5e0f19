//! Simulated paths as files for NumPy and pandas.

use std::path::Path;

use super::atomic;
use crate::{Error, Paths};

impl Paths {
    /// Writes the paths as one array of shape (path, time, column), for `numpy.load`. The columns are t, the `dim`
    /// components of X, the value Y, and the `noise` components of Z.
    ///
    /// # Errors
    /// If the file cannot be written.
    pub fn save_npy(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        const MAGIC_AND_VERSION: &[u8] = b"\x93NUMPY\x01\x00";
        /// The header's length in bytes, which is enough for any shape, and starts the data at a multiple of 64 bytes.
        const HEADER_LENGTH: u16 = 182;
        let shape = (self.count(), self.times.len(), self.width());
        let header = format!("{{'descr': '<f8', 'fortran_order': False, 'shape': {shape:?}, }}");
        atomic::write(path.as_ref(), |file| {
            file.write_all(MAGIC_AND_VERSION)?;
            file.write_all(&HEADER_LENGTH.to_le_bytes())?;
            writeln!(file, "{header:0$}", usize::from(HEADER_LENGTH) - 1)?;
            self.table.iter().try_for_each(|number| file.write_all(&number.to_le_bytes()))
        })
    }

    /// Writes a header, and one line for each path and time, for `pandas.read_csv`. The columns are
    /// `path`, `t`, `x0`, `x1`, …, `y`, `z0`, `z1`, …, at full precision.
    ///
    /// # Errors
    /// If the file cannot be written.
    pub fn save_csv(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        let names = |letter: char, count: usize| (0..count).map(|i| format!(",{letter}{i}")).collect::<String>();
        atomic::write(path.as_ref(), |file| {
            writeln!(file, "path,t{},y{}", names('x', self.dim), names('z', self.noise))?;
            for (index, row) in self.table.chunks_exact(self.width()).enumerate() {
                write!(file, "{}", index / self.times.len())?;
                row.iter().try_for_each(|number| write!(file, ",{number:?}"))?;
                writeln!(file)?;
            }
            Ok(())
        })
    }
}
