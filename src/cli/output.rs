//! Writing results, so that a failure leaves an earlier file as it was.
//!
//! A file is overwritten in place. Truncating or replacing it would free its blocks and take new ones, which costs
//! a tenth of a usual compile. What needs new room is written first, so a full disk shows before any old byte is lost.

use std::fs::{self, File};
use std::io::{self, BufWriter, ErrorKind, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::Path;

use super::Failure;

pub fn print(text: impl AsRef<[u8]>) -> Result<(), Failure> {
    write(None, &[text])
}

/// No path, or `-`, is standard output.
pub fn write(path: Option<&Path>, pieces: &[impl AsRef<[u8]>]) -> Result<(), Failure> {
    let path = path.filter(|&path| path != Path::new("-"));
    let outcome = path.map_or_else(|| write_part(io::stdout().lock(), pieces, ALL), |path| write_file(path, pieces));
    outcome.map_err(|error| match (error.kind(), path) {
        (ErrorKind::BrokenPipe, _) => Failure::ClosedPipe,
        (_, Some(path)) => Failure::Other(format!("cannot write {}: {error}", path.display())),
        (_, None) => Failure::Other(format!("cannot write the output: {error}")),
    })
}

const ALL: Range<u64> = 0..u64::MAX;

/// Writes these bytes of the pieces laid end to end.
fn write_part(to: impl Write, pieces: &[impl AsRef<[u8]>], part: Range<u64>) -> io::Result<()> {
    let (mut to, mut start) = (BufWriter::with_capacity(1 << 17, to), 0);
    for piece in pieces.iter().map(AsRef::as_ref) {
        let within = |offset: u64| offset.saturating_sub(start).min(piece.len() as u64) as usize;
        to.write_all(&piece[within(part.start)..within(part.end)])?;
        start += piece.len() as u64;
    }
    to.flush()
}

fn write_file(path: &Path, pieces: &[impl AsRef<[u8]>]) -> io::Result<()> {
    let existed = fs::symlink_metadata(path).is_ok();
    let mut file = File::options().write(true).create(true).truncate(false).open(path)?;
    let metadata = file.metadata()?;
    if !metadata.is_file() {
        return write_part(&file, pieces, ALL);
    }
    let (old, new) = (metadata.len(), pieces.iter().map(|piece| piece.as_ref().len() as u64).sum::<u64>());
    // At least the last byte goes first, which also finds a limit on the size of files.
    let middle = old.min(new.saturating_sub(1));
    let mut write_at =
        |part: Range<u64>| file.seek(SeekFrom::Start(part.start)).and_then(|_| write_part(&file, pieces, part));
    let (outcome, length) = match write_at(middle..new) {
        Err(error) => (Err(error), old),
        // A file system that copies on write may still fail here. An empty file is then better than a mixed one.
        Ok(()) => write_at(0..middle).map_or_else(|error| (Err(error), 0), |()| (Ok(()), new)),
    };
    if outcome.is_err() && !existed {
        return outcome.and(fs::remove_file(path));
    }
    if outcome.is_ok() && new >= old { outcome } else { outcome.and(file.set_len(length)) }
}
