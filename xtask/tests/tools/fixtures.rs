//! Machine files for the tests of the tools, which the unit tests share.

use std::fs;
use std::path::{Path, PathBuf};

pub fn repository() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..")
}

pub fn read(path: &str) -> String {
    fs::read_to_string(repository().join(path)).unwrap().replace("\r\n", "\n")
}

/// The blocks of a page that are marked as machine language.
pub fn snippets(page: &str) -> Vec<&str> {
    page.split("```mach\n").skip(1).map(|rest| rest.split("```").next().unwrap()).collect()
}

/// The machine that the walk through writes.
pub fn tiny() -> String {
    snippets(&read("docs/adding-a-target.md")).concat()
}

/// The text with the first `old` replaced. An empty `old` is the end.
pub fn edit(text: &str, old: &str, new: &str) -> String {
    assert!(text.contains(old), "the machine file no longer holds `{old}`");
    if old.is_empty() { format!("{text}{new}\n") } else { text.replacen(old, new, 1) }
}

/// The number of the last line that holds `part`.
pub fn line_of(text: &str, part: &str) -> usize {
    text[..text.rfind(part).unwrap_or_else(|| panic!("no line holds `{part}`"))].matches('\n').count() + 1
}

pub fn copy_folder(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        if entry.path().is_dir() {
            copy_folder(&entry.path(), &to.join(entry.file_name()));
        } else {
            fs::copy(entry.path(), to.join(entry.file_name())).unwrap();
        }
    }
}

/// A project with the shared machine files and no target.
pub fn empty_project() -> tempfile::TempDir {
    let root = tempfile::tempdir().unwrap();
    copy_folder(&repository().join("machines/common"), &root.path().join("machines/common"));
    root
}

/// The message and the line of each fault that a tool printed.
pub fn faults(output: &str) -> Vec<(&str, usize)> {
    fn fault(report: &str) -> Option<(&str, usize)> {
        let (message, rest) = report.split_once('\n')?;
        Some((message, rest.split_once(".mach:")?.1.split(':').next()?.parse().ok()?))
    }
    let starts = output.match_indices("error: ").filter(|&(at, _)| at == 0 || output[..at].ends_with('\n'));
    starts.filter_map(|(at, start)| fault(&output[at + start.len()..])).collect()
}
