//! The text of machine files, places in it, and the errors that point at them.

use std::path::{Path, PathBuf};

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};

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
    pub fn load(&mut self, folder: &Path, relative: &Path) -> std::io::Result<usize> {
        let path = folder.join(relative);
        let text = decode(&std::fs::read(&path)?);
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

/// UTF-16 is told by its mark or its zero bytes. Only comments may be in a legacy encoding, so loss is harmless.
fn decode(bytes: &[u8]) -> String {
    let wide = |unit: fn([u8; 2]) -> u16| {
        String::from_utf16_lossy(&bytes.chunks_exact(2).map(|pair| unit([pair[0], pair[1]])).collect::<Vec<_>>())
    };
    let text = match bytes {
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => wide(u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => wide(u16::from_be_bytes),
        _ => String::from_utf8_lossy(bytes).into_owned(),
    };
    text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n")
}
