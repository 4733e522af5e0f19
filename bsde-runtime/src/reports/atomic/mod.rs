//! Writing a file so that a crash or a full disk leaves the old one whole.

mod destination;
mod draft;

use std::fs::OpenOptions;
use std::io::{self, BufWriter, Write};
use std::path::Path;

use crate::Error;
use destination::Destination;

/// Replaces the file that `path` leads to with what `fill` writes, or adds that to the stream that it leads to.
pub(crate) fn write(path: &Path, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<(), Error> {
    let written = Destination::of(path).and_then(|destination| match destination {
        Destination::File(path) => draft::replace(&path, |file| buffered(file, fill)),
        // The program's own handles keep this in order with what it prints before and after.
        Destination::StandardOutput => buffered(io::stdout().lock(), fill),
        Destination::StandardError => buffered(io::stderr().lock(), fill),
        Destination::Stream(path) => buffered(OpenOptions::new().append(true).open(path)?, fill),
    });
    written.map_err(|source| Error::Io { action: "write", path: path.to_owned(), source })
}

fn buffered(sink: impl Write, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
    let mut writer = BufWriter::new(sink);
    fill(&mut writer)?;
    writer.flush()
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    #[test]
    fn a_write_that_fails_halfway_leaves_the_old_file_and_no_other() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("kept");
        write(&path, |file| file.write_all(b"old")).unwrap();
        let full_disk =
            |file: &mut dyn Write| file.write_all(&[0; 100_000]).and(Err(io::ErrorKind::StorageFull.into()));
        assert!(matches!(write(&path, full_disk), Err(Error::Io { .. })));
        assert_eq!(fs::read(&path).unwrap(), b"old");
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    }

    #[cfg(unix)]
    #[test]
    fn a_draft_is_never_more_open_than_the_file_that_it_replaces() {
        use std::os::unix::fs::PermissionsExt;
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("private");
        let mode_of = |path: &Path| fs::metadata(path).unwrap().permissions().mode() & 0o777;
        for mode in [0o600, 0o640, 0o200] {
            fs::write(&path, "old").unwrap();
            fs::set_permissions(&path, fs::Permissions::from_mode(mode)).unwrap();
            let inspect = |_: &mut dyn Write| {
                let modes: Vec<u32> =
                    fs::read_dir(folder.path())?.map(|entry| mode_of(&entry.unwrap().path())).collect();
                assert!(modes.len() == 2 && modes.iter().all(|own| own & !mode == 0), "{modes:?} beside {mode}");
                Ok(())
            };
            write(&path, inspect).unwrap();
            assert_eq!(mode_of(&path), mode);
        }
    }
}
