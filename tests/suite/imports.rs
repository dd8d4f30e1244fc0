//! Imports between the library's top-level modules go one way, in the order that docs/architecture.md gives.

use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};

use libtest_mimic::Trial;

use crate::harness::trials;
use crate::tools::in_repository;

pub fn trials() -> Vec<Trial> {
    trials!("imports", &[]; each_module_uses_only_those_before_it)
}

/// Generated code belongs to whichever module uses it, and these others are the roots of crates or their own.
const OUTSIDE: [&str; 4] = ["generated", "lib", "main", "allocator"];

fn stem(path: &Path) -> &str {
    path.file_stem().unwrap().to_str().unwrap()
}

/// The files at or below `path`, but for unit tests, which may use any module.
fn sources(path: PathBuf) -> Vec<PathBuf> {
    match fs::read_dir(&path) {
        _ if stem(&path) == "tests" => Vec::new(),
        Ok(entries) => entries.flat_map(|entry| sources(entry.unwrap().path())).collect(),
        Err(_) => vec![path],
    }
}

fn first_word(text: &str) -> &str {
    text.trim_start().split(|letter: char| !letter.is_alphanumeric() && letter != '_').next().unwrap()
}

/// The first name of a path, or of each path in a list in braces.
fn heads(path: &str) -> Vec<&str> {
    let Some(list) = path.strip_prefix('{') else { return vec![first_word(path)] };
    let (mut names, mut depth) = (vec![first_word(list)], 0);
    for (at, letter) in list.char_indices() {
        match letter {
            '{' => depth += 1,
            '}' if depth == 0 => break,
            '}' => depth -= 1,
            ',' if depth == 0 => names.push(first_word(&list[at + 1..])),
            _ => {}
        }
    }
    names.into_iter().filter(|name| !name.is_empty()).collect()
}

fn each_module_uses_only_those_before_it() {
    let read = |path: &Path| fs::read_to_string(path).unwrap();
    let (page, root) = (read(&in_repository("docs/architecture.md")), read(&in_repository("src/lib.rs")));
    let order = page.lines().find(|line| line.starts_with("    error < ")).expect("the page gives the order");
    let mut ranks: HashMap<&str, usize> = order.trim().split(" < ").zip(0..).collect();
    for (module, items) in root.lines().filter_map(|line| line.strip_prefix("pub use ")?.split_once("::")) {
        let rank = ranks[module];
        ranks.extend(heads(items).into_iter().map(|item| (item, rank)));
    }
    let rank = |name: &str| *ranks.get(name).unwrap_or_else(|| panic!("the page gives `{name}` no place"));

    let (mut faults, mut imports) = (Vec::new(), 0);
    let modules = fs::read_dir(in_repository("src")).unwrap().map(|entry| entry.unwrap().path());
    for module in modules.filter(|module| !OUTSIDE.contains(&stem(module))) {
        for file in sources(module.clone()) {
            let text = read(&file);
            let product = text.lines().take_while(|&line| line != "mod tests {");
            let code: String = product.filter(|line| !line.trim_start().starts_with("//")).collect();
            for name in code.split("crate::").skip(1).flat_map(heads).filter(|name| !OUTSIDE.contains(name)) {
                imports += 1;
                faults.extend((rank(name) > rank(stem(&module))).then(|| format!("{} uses `{name}`", file.display())));
            }
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
    assert!(imports > 100, "only {imports} imports were found");
}
