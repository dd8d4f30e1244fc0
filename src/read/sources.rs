//! The input files, laid end to end so that one [`Origin`] names a place in any of them.

use std::borrow::Cow;
use std::sync::OnceLock;

use super::{Problem, decode};
use crate::error::{Diagnostic, Error, Excerpt, Location, Severity};
use crate::ir::Origin;

#[derive(Clone, Debug, Default)]
pub struct Sources {
    files: Vec<SourceFile>,
}

#[derive(Clone, Debug)]
pub struct SourceFile {
    pub name: String,
    /// The origin of the first byte. Origin 0 is in no file.
    pub base: u32,
    pub text: Cow<'static, [u8]>,
    line_starts: OnceLock<Vec<usize>>,
}

impl Sources {
    /// The most text that one module may have, in bytes.
    pub const LIMIT: u64 = 1 << 30;

    /// Decodes a file as it was saved, or says what it is if it is no program text.
    pub fn add(&mut self, name: &str, bytes: Cow<'static, [u8]>) -> Result<(), Error> {
        let base = self.files.last().map_or(1, |last| last.base + last.text.len() as u32 + 1);
        if u64::from(base) + bytes.len() as u64 > Self::LIMIT {
            return Err(Diagnostic::error(format!("{name}: the input is larger than the limit of 1 GiB")).into());
        }
        let text = decode::text(name, bytes)?;
        self.files.push(SourceFile { name: name.into(), base, text, line_starts: OnceLock::new() });
        Ok(())
    }

    pub fn files(&self) -> &[SourceFile] {
        &self.files
    }

    pub fn locate(&self, origin: Origin) -> Option<Location> {
        let (file, line, before, _) = self.line_around(origin)?;
        Some(Location { file: file.name.clone(), line, column: String::from_utf8_lossy(before).chars().count() + 1 })
    }

    /// The number of the line that holds `origin`, and its text before and from there.
    pub fn line(&self, origin: Origin) -> Option<(usize, [&[u8]; 2])> {
        self.line_around(origin).map(|(_, line, before, after)| (line, [before, after]))
    }

    pub fn diagnose(&self, problem: Problem, severity: Severity) -> Diagnostic {
        let Problem { origin, message, help } = problem;
        let excerpt = self.line_around(origin).map(|(_, _, before, after)| excerpt(before, after));
        Diagnostic { severity, message, help, location: self.locate(origin), excerpt }
    }

    pub fn error(&self, problem: Problem) -> Error {
        self.diagnose(problem, Severity::Error).into()
    }

    /// The file, the line's number, and the line's text before and after the origin.
    fn line_around(&self, origin: Origin) -> Option<(&SourceFile, usize, &[u8], &[u8])> {
        let file = self.files[..self.files.partition_point(|file| file.base <= origin.0)].last()?;
        let text = &file.text[..];
        // The end of the file is shown as the end of its last line.
        let offset = ((origin.0 - file.base) as usize).min(text.trim_ascii_end().len());
        let starts = (file.line_starts)
            .get_or_init(|| [0].into_iter().chain(memchr::memchr_iter(b'\n', text).map(|end| end + 1)).collect());
        let line = starts.partition_point(|&start| start <= offset);
        let end = starts.get(line).copied().unwrap_or(text.len());
        Some((file, line, &text[starts[line - 1]..offset], text[offset..end].trim_ascii_end()))
    }
}

/// Marks the word that `after` starts with.
fn excerpt(before: &[u8], after: &[u8]) -> Excerpt {
    const CONTEXT: usize = 200;
    let before = String::from_utf8_lossy(&before[before.len().saturating_sub(CONTEXT)..]);
    let after = String::from_utf8_lossy(&after[..after.len().min(CONTEXT)]);
    let ends_word = |c: char| c.is_whitespace() || ",(){}[]=".contains(c);
    let length = after.char_indices().skip(1).find(|&(_, c)| ends_word(c)).map_or(after.len(), |(end, _)| end);
    Excerpt { marked: before.len()..before.len() + length, text: format!("{before}{after}") }
}
