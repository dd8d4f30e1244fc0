//! Input files.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use super::Failure;
use crate::read::Sources;

/// From this size on, mapping a file is faster than copying it.
const LEAST_MAPPED: u64 = 1 << 20;

/// Reads and decodes the files. No file, or `-`, is standard input.
pub fn load(files: &[PathBuf]) -> Result<Sources, Failure> {
    let mut sources = Sources::default();
    let paths = files.iter().map(PathBuf::as_path).chain(files.is_empty().then_some(Path::new("-")));
    for path in paths {
        let name = if path == Path::new("-") { "<stdin>".into() } else { path.to_string_lossy() };
        let bytes = read(path).map_err(|error| Failure::Other(format!("cannot read {name}: {error}")))?;
        sources.add(&name, bytes)?;
    }
    Ok(sources)
}

fn read(path: &Path) -> io::Result<Cow<'static, [u8]>> {
    let mut bytes = Vec::new();
    if path == Path::new("-") {
        io::stdin().lock().take(Sources::LIMIT).read_to_end(&mut bytes)?;
        return Ok(bytes.into());
    }
    let file = File::open(path)?;
    let metadata = file.metadata()?;
    if metadata.is_file() {
        if metadata.len() >= Sources::LIMIT {
            return Err(io::Error::other("it is larger than the limit of 1 GiB"));
        }
        if let Some(mapped) = (metadata.len() >= LEAST_MAPPED).then(|| map(&file).ok()).flatten() {
            return Ok(mapped.into());
        }
        bytes.reserve_exact(metadata.len() as usize + 1);
        // Unlike the limited reader below, this takes the whole file in one call.
        return (&file).read_to_end(&mut bytes).map(|_| bytes.into());
    }
    file.take(Sources::LIMIT).read_to_end(&mut bytes)?;
    Ok(bytes.into())
}

/// The mapping lasts until the command ends.
#[allow(unsafe_code)]
fn map(file: &File) -> io::Result<&'static [u8]> {
    // SAFETY: no input may change during a compile, as the manual says, and output is written only after the last read.
    let mapped = unsafe { memmap2::MmapOptions::new().populate().map(file) }?;
    Ok(Box::leak(Box::new(mapped)))
}
