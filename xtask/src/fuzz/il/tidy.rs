//! Mends the IL that an edit has left: it drops what is no longer reached or named, and fills in what is missing.
//!
//! It reads IL as the generator and the printer lay it out: one definition, label or instruction on each line.

use std::collections::{HashMap, HashSet};

fn is_separator(character: char) -> bool {
    character.is_whitespace() || ",(){}+".contains(character)
}

pub fn words(line: &str) -> impl Iterator<Item = &str> {
    line.split(is_separator).filter(|word| !word.is_empty())
}

/// The line with each word replaced by what `replace` gives.
pub fn rename<'a>(line: &'a str, replace: impl Fn(&'a str) -> &'a str) -> String {
    let pieces = line.split_inclusive(is_separator).flat_map(|piece| {
        let (word, separator) = piece.split_at(piece.trim_end_matches(is_separator).len());
        [if word.is_empty() { word } else { replace(word) }, separator]
    });
    pieces.collect()
}

/// The temporary that a line defines.
pub fn definition(line: &str) -> Option<&str> {
    words(line).next().filter(|word| word.starts_with('%'))
}

pub fn operation(line: &str) -> &str {
    let is_prefix = |word: &&str| word.starts_with(['%', '=']) || ["volatile", "likely", "unlikely"].contains(word);
    words(line).find(|word| !is_prefix(word)).unwrap_or_default()
}

fn ends_block(line: &str) -> bool {
    ["jmp", "jnz", "switch", "ret", "hlt", "unreachable"]
        .contains(&operation(line).split('.').next().unwrap_or_default())
}

/// Whether it is a line of a function that neither starts nor ends a block.
pub fn is_instruction(line: &str) -> bool {
    line.starts_with(char::is_whitespace) && !ends_block(line)
}

pub fn tidy(lines: Vec<String>) -> Vec<String> {
    let mut definitions: Vec<Vec<String>> = Vec::new();
    let mut lines = lines.into_iter().filter(|line| !line.trim().is_empty() && !line.trim_start().starts_with('#'));
    while let Some(line) = lines.next() {
        if line.ends_with('{') && line.contains("function") {
            let body: Vec<String> = lines.by_ref().take_while(|line| line != "}").collect();
            let body = fill_in_temporaries(&line, tidy_blocks(&body));
            definitions.push([line].into_iter().chain(body).chain(["}".into()]).collect());
        } else {
            definitions.push(vec![line]);
        }
    }

    let is_global = |word: &&str| word.starts_with(['$', ':']);
    let name = |definition: &[String]| {
        let mut globals = words(&definition[0]).filter(is_global);
        let name =
            if definition[0].starts_with("type") { globals.next() } else { globals.find(|it| it.starts_with('$')) };
        name.unwrap_or_default().to_string()
    };
    let by_name: HashMap<String, &[String]> = definitions.iter().map(|it| (name(it), &it[..])).collect();
    let named = reachable("$main", |global| {
        let lines = by_name.get(global).copied().unwrap_or_default();
        lines.iter().flat_map(|line| words(line)).filter(is_global).collect()
    });
    definitions.iter().filter(|definition| named.contains(&*name(definition))).flatten().cloned().collect()
}

fn reachable<'a>(start: &'a str, next: impl Fn(&str) -> Vec<&'a str>) -> HashSet<&'a str> {
    let (mut seen, mut waiting) = (HashSet::from([start]), vec![start]);
    while let Some(name) = waiting.pop() {
        waiting.extend(next(name).into_iter().filter(|&next| seen.insert(next)));
    }
    seen
}

/// Drops unreachable blocks, their places in phis, jumps to the next line and labels that nothing names.
fn tidy_blocks(body: &[String]) -> Vec<String> {
    let blocks: Vec<&[String]> = body.chunk_by(|_, next| !next.starts_with('@')).collect();
    let mut successors = HashMap::<&str, Vec<&str>>::new();
    for (index, block) in blocks.iter().enumerate() {
        let targets = match block.last().filter(|last| ends_block(last)) {
            Some(jump) => words(jump).filter(|word| word.starts_with('@')).collect(),
            None => blocks.get(index + 1).map(|next| &*next[0]).into_iter().collect(),
        };
        successors.insert(&block[0], targets);
    }
    let Some(entry) = body.first() else { return Vec::new() };
    let live = reachable(entry, |label| successors.get(label).cloned().unwrap_or_default());

    let mut lines: Vec<String> = Vec::new();
    for block in blocks.iter().filter(|block| live.contains(&*block[0])) {
        lines.pop_if(|last| last.trim().strip_prefix("jmp ") == Some(&block[0]));
        let leads_here =
            |label| live.contains(label) && successors.get(label).is_some_and(|to| to.contains(&&*block[0]));
        lines.extend(block.iter().map(|line| {
            let Some((result, list)) = line.split_once(" phi ") else { return line.clone() };
            let pairs = list.split(", ").filter_map(|pair| pair.split_once(' '));
            match &pairs.filter(|&(label, _)| leads_here(label)).collect::<Vec<_>>()[..] {
                [(_, value)] => format!("{result} copy {value}"),
                pairs => {
                    let pairs: Vec<String> = pairs.iter().map(|(label, value)| format!("{label} {value}")).collect();
                    format!("{result} phi {}", pairs.join(", "))
                }
            }
        }));
    }
    let uses = lines.iter().filter(|line| !line.starts_with('@')).flat_map(|line| words(line));
    let named: HashSet<&str> = uses.filter(|word| word.starts_with('@')).chain([&**entry]).collect();
    lines.iter().filter(|line| !line.starts_with('@') || named.contains(&***line)).cloned().collect()
}

/// Each use of a temporary that has no definition left becomes a constant.
fn fill_in_temporaries(header: &str, body: Vec<String>) -> Vec<String> {
    let defined: HashSet<&str> = body.iter().filter_map(|line| definition(line)).chain(words(header)).collect();
    body.iter()
        .map(|line| rename(line, |word| if word.starts_with('%') && !defined.contains(word) { "1" } else { word }))
        .collect()
}
