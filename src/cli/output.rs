//! Writing results, so that a failure leaves an earlier file as it was.

use std::fs::{self, File};
use std::io::{self, BufWriter, ErrorKind, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use super::Failure;

pub fn print(text: impl AsRef<[u8]>) -> Result<(), Failure> {
    write(None, &[text])
}

/// No path, or `-`, is standard output.
pub fn write(path: Option<&Path>, pieces: &[impl AsRef<[u8]>]) -> Result<(), Failure> {
    let path = path.filter(|&path| path != Path::new("-"));
    let outcome = path.map_or_else(|| write_all(io::stdout().lock(), pieces), |path| write_file(path, pieces));
    outcome.map_err(|error| match (error.kind(), path) {
        (ErrorKind::BrokenPipe, _) => Failure::ClosedPipe,
        (_, Some(path)) => Failure::Other(format!("cannot write {}: {error}", path.display())),
        (_, None) => Failure::Other(format!("cannot write the output: {error}")),
    })
}

fn write_all(to: impl Write, pieces: &[impl AsRef<[u8]>]) -> io::Result<()> {
    let mut to = BufWriter::with_capacity(1 << 16, to);
    pieces.iter().try_for_each(|piece| to.write_all(piece.as_ref()))?;
    to.flush()
}

fn write_file(path: &Path, pieces: &[impl AsRef<[u8]>]) -> io::Result<()> {
    let Some((path, metadata)) = replaceable(path) else {
        let existed = fs::symlink_metadata(path).is_ok();
        return write_all(File::create(path)?, pieces).inspect_err(|_| {
            if !existed {
                // The failed write is the error to report.
                let _ = fs::remove_file(path);
            }
        });
    };
    match tempfile::Builder::new().prefix(".retile").tempfile_in(path.parent().unwrap_or(Path::new(""))) {
        Ok(temporary) => {
            temporary.as_file().set_permissions(metadata.permissions())?;
            write_all(temporary.as_file(), pieces)?;
            replace(temporary, &path)
        }
        // A file may be writable where its folder is not.
        Err(error) if error.kind() == ErrorKind::PermissionDenied => write_all(File::create(path)?, pieces),
        Err(error) => Err(error),
    }
}

/// Puts the temporary in the place of `path`, at one stroke.
fn replace(temporary: NamedTempFile, path: &Path) -> io::Result<()> {
    // Renaming over a file makes ext4 start writing to the disk, which takes as long as a small compile.
    // After an exchange, the temporary's name is the old file's, and goes with it.
    #[cfg(target_os = "linux")]
    {
        use rustix::fs::{CWD, RenameFlags, renameat_with};
        if renameat_with(CWD, temporary.path(), CWD, path, RenameFlags::EXCHANGE).is_ok() {
            return Ok(());
        }
    }
    temporary.persist(path).map(drop).map_err(|failure| failure.error)
}

/// The ordinary file with contents that `path` leads to. Devices, pipes, and links to open
/// descriptors such as `/dev/stdout` have to be written in place.
fn replaceable(path: &Path) -> Option<(PathBuf, fs::Metadata)> {
    const MOST_LINKS: usize = 40;
    let mut path = path.to_owned();
    for _ in 0..MOST_LINKS {
        let metadata = fs::symlink_metadata(&path).ok()?;
        if !metadata.is_symlink() {
            return (metadata.is_file() && !metadata.permissions().readonly()).then_some((path, metadata));
        }
        let folder = fs::canonicalize(std::path::absolute(&path).ok()?.parent()?).ok()?;
        if folder.starts_with("/proc") {
            return None;
        }
        path = folder.join(fs::read_link(&path).ok()?);
    }
    None
}
