//! The manual agrees with the reader and the checks.

use std::collections::BTreeSet;
use std::path::Path;

use super::fixtures::{self, faults, read, snippets};
use super::load;
use crate::machine::source::{SourceFile, Sources};
use crate::machine::{expr, parse, resolve, settings};

#[test]
fn every_snippet_parses() {
    let (folder, mut count) = (fixtures::repository().join("machines"), 0);
    for entry in std::fs::read_dir(fixtures::repository().join("docs")).unwrap() {
        let label = format!("docs/{}", entry.unwrap().file_name().display());
        let page = if label.ends_with(".md") { read(&label) } else { String::new() };
        for snippet in snippets(&page) {
            let file = SourceFile { path: Path::new(&label).into(), label: label.clone(), text: snippet.into() };
            let (mut sources, mut items) = (Sources { files: vec![file] }, Vec::new());
            parse::parse(&mut sources, &folder, 0, &mut items)
                .unwrap_or_else(|fault| panic!("{}", sources.render(&[fault])));
            assert!(!items.is_empty(), "a snippet of {label} is empty");
            count += 1;
        }
    }
    assert!(count >= 15, "only {count} snippets were found");
}

#[test]
fn the_walk_through_is_complete_where_it_says_so_and_at_its_end() {
    let page = read("docs/adding-a-target.md");
    let (first, _) = page.split_once("That is a complete target").unwrap();
    let machine = load(snippets(first).concat()).unwrap_or_else(|faults| panic!("{faults}")).machine;
    let written: BTreeSet<_> =
        machine.rules.iter().map(|it| it.span).chain(machine.hooks.iter().map(|it| it.span)).collect();
    assert!(written.len() <= 60, "{} rules and hooks", written.len());
    load(fixtures::tiny()).unwrap_or_else(|faults| panic!("{faults}"));
}

#[test]
fn the_walk_through_quotes_a_real_message() {
    let printed = load(fixtures::edit(&fixtures::tiny(), "(add add) ", "")).err().unwrap();
    assert!(read("docs/adding-a-target.md").contains(faults(&printed)[0].0), "{printed}");
}

#[test]
fn the_reference_mentions_every_phrase_hook_builtin_and_attribute() {
    let page = read("docs/machine-language.md");
    let phrases =
        settings::PHRASES.iter().flat_map(|section| section.1).map(|it| format!("`{}`", it.trim_start_matches('!')));
    let hooks = resolve::VERBS
        .map(|(verb, letters)| format!("`to {verb}{}", if letters.contains(['r', 'w']) { " CLASS(" } else { "(" }));
    let builtins = expr::BUILTINS.map(|builtin| format!("`{}(", builtin.0));
    let attributes = resolve::ATTRIBUTES.map(|attribute| format!("`{attribute}"));
    let missing: Vec<_> =
        phrases.chain(hooks).chain(builtins).chain(attributes).filter(|it| !page.contains(it)).collect();
    assert!(missing.is_empty(), "docs/machine-language.md lacks {missing:?}");
}

/// Adds what each fault advises, with any text for its right side, until none is left.
#[test]
fn the_checks_lead_from_the_skeleton_to_a_complete_machine() {
    for is_narrow in [false, true] {
        let (mut text, mut added) = (crate::new::skeleton("tiny", "tiny-linux-gnu", is_narrow).unwrap(), 0);
        while let Err(printed) = load(&text) {
            assert!(added < 100, "{printed}");
            for (message, _) in faults(&printed) {
                let advice = message.rsplit('`').nth(1).and_then(|advice| advice.strip_suffix(" => …"));
                let left = advice.unwrap_or_else(|| panic!("this gives no advice: {message}"));
                let operands = left.split_once('(').map_or("", |it| it.1.trim_end_matches(')'));
                let right = match left.split([' ', '.', '(']).collect::<Vec<_>>()[..] {
                    ["expand", "vastart", ..] => "store(va_stack(), list)".into(),
                    ["expand", ..] => "load(list)".into(),
                    ["to", ..] => format!(
                        "\"op {}\"",
                        operands
                            .split(", ")
                            .filter(|it| !it.is_empty())
                            .map(|it| format!("{{{it}}} "))
                            .collect::<String>()
                    ),
                    ["stmt:", "branch", ..] => "\"op {target}\"".into(),
                    ["stmt:", ..] => "\"op\"".into(),
                    _ => "\"op {d}\"".to_owned(),
                };
                text += &format!("{left} => {right}\n");
                added += 1;
            }
        }
        assert!(added > 40, "the skeleton lacks only {added} rules");
    }
}
