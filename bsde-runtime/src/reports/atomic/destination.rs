//! What a path leads to: a file that can be replaced, or a stream that must be written to.

use std::fs;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

/// The limit on the number of symbolic links that are followed, which is also that of Linux.
const MOST_LINKS: usize = 40;

pub(super) enum Destination {
    /// A regular file, which need not exist yet. The last part of this path is no link.
    File(PathBuf),
    StandardOutput,
    StandardError,
    /// A pipe, a device, or whatever else a process holds open.
    Stream(PathBuf),
}

impl Destination {
    /// Follows links one at a time, since the last may dangle, and one may name an open descriptor.
    pub fn of(path: &Path) -> io::Result<Self> {
        // If the system refuses to follow a link, for a loop or for lack of permission, that error is passed on.
        let is_special = if_present(fs::metadata(path))?.is_some_and(|found| !found.is_file());
        let mut path = path.to_owned();
        for _ in 0..=MOST_LINKS {
            let folder = folder_of(&path);
            if let Some(is_this_process) = lists_descriptors(folder) {
                return Self::descriptor(path, is_this_process);
            }
            if !path.is_symlink() {
                return Ok(if is_special { Self::Stream(path) } else { Self::File(path) });
            }
            path = folder.join(fs::read_link(&path)?);
        }
        Err(io::Error::other("it leads through too many links"))
    }

    fn descriptor(path: PathBuf, is_this_process: bool) -> io::Result<Self> {
        // The entry's permissions are the descriptor's. Opening it again would allow what the descriptor does not.
        if fs::symlink_metadata(&path)?.permissions().readonly() {
            return Err(io::Error::new(ErrorKind::PermissionDenied, "the stream is open for reading only"));
        }
        Ok(match path.file_name().and_then(|number| number.to_str()) {
            Some("1") if is_this_process => Self::StandardOutput,
            Some("2") if is_this_process => Self::StandardError,
            _ => Self::Stream(path),
        })
    }
}

/// If the folder lists the open descriptors of a process, returns whether that process is this one.
fn lists_descriptors(folder: &Path) -> Option<bool> {
    let folder = fs::canonicalize(folder).ok()?;
    if folder == Path::new("/dev/fd") {
        return Some(true);
    }
    let is_list = folder.starts_with("/proc") && folder.ends_with("fd");
    is_list.then(|| fs::canonicalize("/proc/self").is_ok_and(|own| folder.starts_with(own)))
}

/// Returns the folder that holds `path`, in a form that can be opened.
pub(super) fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Turns the error for a missing file into `None`.
pub(super) fn if_present<T>(result: io::Result<T>) -> io::Result<Option<T>> {
    match result {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        result => result.map(Some),
    }
}
