//! Replaces a file through a *draft*: a temporary file beside it, which is renamed only when it is complete.

use std::fs::{self, File, Metadata, OpenOptions};
use std::io::{self, ErrorKind};
#[cfg(unix)]
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, PermissionsExt, fchown};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};

use super::destination::{folder_of, if_present};

/// Lets `fill` write a draft, waits until that is on the disk, and renames it to `path`.
pub(super) fn replace(path: &Path, fill: impl FnOnce(&File) -> io::Result<()>) -> io::Result<()> {
    let old = if_present(fs::metadata(path))?;
    old.as_ref().map_or(Ok(()), |old| check_writable(path, old))?;
    let (draft, file) = create_beside(path, old.as_ref())?;
    let finish = || {
        fill(&file)?;
        old.map_or(Ok(()), |old| copy_access(&old, &file))?;
        file.sync_all()?;
        drop(file);
        fs::rename(&draft, path)
    };
    finish().inspect_err(|_| drop(fs::remove_file(&draft)))?;
    sync_folder(folder_of(path))
}

/// Fails unless the old file is writable. A rename alone would need only the folder's permission.
fn check_writable(path: &Path, old: &Metadata) -> io::Result<()> {
    // Root could open a read-only file for writing, so the flag is tested explicitly.
    if old.permissions().readonly() {
        let message = "the file is read-only: make it writable, or save under another name";
        return Err(io::Error::new(ErrorKind::PermissionDenied, message));
    }
    OpenOptions::new().write(true).open(path).map(drop)
}

fn create_beside(path: &Path, old: Option<&Metadata>) -> io::Result<(PathBuf, File)> {
    static DRAFTS: AtomicU64 = AtomicU64::new(0);
    let mut options = OpenOptions::new();
    options.write(true).create_new(true);
    // Whoever opens a file keeps that access, so the draft is closed to all but its owner from its first moment.
    #[cfg(unix)]
    options.mode(old.map_or(0o666, |old| old.mode() & 0o600));
    #[cfg(not(unix))]
    let _ = old;
    loop {
        let draft =
            path.with_file_name(format!(".bsde-{}-{}.tmp", std::process::id(), DRAFTS.fetch_add(1, Ordering::Relaxed)));
        match options.open(&draft) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => {}
            created => return Ok((draft, created?)),
        }
    }
}

/// Gives the draft the old file's group, owner and permissions, as far as this process may.
#[cfg(unix)]
fn copy_access(old: &Metadata, draft: &File) -> io::Result<()> {
    const GROUP: u32 = 0o070;
    let has_same_group = draft.metadata()?.gid() == old.gid() || fchown(draft, None, Some(old.gid())).is_ok();
    // Another group gets only what the old file allowed to everyone.
    let mode = if has_same_group { old.mode() } else { old.mode() & (!GROUP | old.mode() << 3) };
    draft.set_permissions(fs::Permissions::from_mode(mode))?;
    // Only root can give a file away. Anyone else becomes its owner.
    drop(fchown(draft, Some(old.uid()), None));
    Ok(())
}

#[cfg(not(unix))]
fn copy_access(old: &Metadata, draft: &File) -> io::Result<()> {
    draft.set_permissions(old.permissions())
}

/// Flushes a folder to the disk. Until then, a crash can undo a rename in it.
fn sync_folder(folder: &Path) -> io::Result<()> {
    use ErrorKind::{InvalidInput, PermissionDenied, Unsupported};
    match File::open(folder).and_then(|folder| folder.sync_all()) {
        // Some systems cannot sync a folder, and a folder may be writable without being readable.
        Err(error) if matches!(error.kind(), InvalidInput | PermissionDenied | Unsupported) => Ok(()),
        result => result,
    }
}
