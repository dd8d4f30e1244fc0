//! Input files.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use super::Failure;
use crate::read::Sources;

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

fn read(path: &Path) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    if path == Path::new("-") {
        io::stdin().lock().take(Sources::LIMIT).read_to_end(&mut bytes)?;
        return Ok(bytes);
    }
    let file = File::open(path)?;
    let metadata = file.metadata()?;
    if metadata.is_file() {
        if metadata.len() >= Sources::LIMIT {
            return Err(io::Error::other("it is larger than the limit of 1 GiB"));
        }
        bytes.reserve_exact(metadata.len() as usize + 1);
        // Unlike the limited reader below, this takes the whole file in one call.
        return (&file).read_to_end(&mut bytes).map(|_| bytes);
    }
    file.take(Sources::LIMIT).read_to_end(&mut bytes)?;
    Ok(bytes)
}
