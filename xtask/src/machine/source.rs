//! The text of machine files, places in it, and the errors that point at them.

use std::path::{Path, PathBuf};
use std::{fs, io};

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};

use super::encoding;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Span {
    pub file: usize,
    pub start: usize,
    pub end: usize,
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct Fault {
    pub span: Span,
    pub message: String,
}

pub type Checked<T> = Result<T, Fault>;

impl Span {
    pub fn fault(self, message: impl Into<String>) -> Fault {
        Fault { span: self, message: message.into() }
    }

    /// The fault of a name that is not among `known`, with the nearest one that is.
    pub fn unknown(self, what: &str, name: &str, known: impl IntoIterator<Item = impl AsRef<str>>) -> Fault {
        let distances = known.into_iter().map(|other| (strsim::osa_distance(name, other.as_ref()), other));
        match distances.min_by_key(|pair| pair.0).filter(|pair| pair.0 <= name.len().div_ceil(2).max(2)) {
            Some((_, near)) => self.fault(format!("unknown {what} `{name}`; did you mean `{}`?", near.as_ref())),
            None => self.fault(format!("unknown {what} `{name}`")),
        }
    }
}

pub struct SourceFile {
    pub path: PathBuf,
    /// The path as messages and generated code show it.
    pub label: String,
    pub text: String,
}

#[derive(Default)]
pub struct Sources {
    pub files: Vec<SourceFile>,
}

impl Sources {
    /// Reads the file `relative` of the machines folder.
    pub fn load(&mut self, folder: &Path, relative: &Path) -> io::Result<usize> {
        let path = folder.join(relative);
        let bytes = encoding::normalise(fs::read(&path)?.into()).map(Vec::from);
        let bytes = bytes.ok_or_else(|| io::Error::other("it is binary data, or damaged UTF-16 text"))?;
        // Only comments may be in a legacy encoding, so loss is harmless.
        let text = String::from_utf8_lossy(&bytes).replace("\r\n", "\n");
        let label = format!("machines/{}", relative.to_string_lossy().replace('\\', "/"));
        self.files.push(SourceFile { path, label, text });
        Ok(self.files.len() - 1)
    }

    pub fn line(&self, span: Span) -> usize {
        self.files[span.file].text[..span.start].matches('\n').count() + 1
    }

    /// `file:line`.
    pub fn place(&self, span: Span) -> String {
        format!("{}:{}", self.files[span.file].label, self.line(span))
    }

    /// The faults in source order, each with its line shown.
    pub fn render(&self, faults: &[Fault]) -> String {
        let mut faults = faults.to_vec();
        faults.sort_by_key(|fault| fault.span);
        let unique: indexmap::IndexSet<_> = faults.iter().map(|fault| (fault.span, &fault.message)).collect();
        let reports = unique.into_iter().map(|(span, message)| {
            let file = &self.files[span.file];
            let mark = AnnotationKind::Primary.span(span.start..span.end);
            let snippet = Snippet::source(&file.text).path(&file.label).annotation(mark);
            Renderer::plain().render(&[Level::ERROR.primary_title(message).element(snippet)])
        });
        reports.collect::<Vec<_>>().join("\n\n")
    }
}
