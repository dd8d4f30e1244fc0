//! Makes a failing program small, by edits to its lines that need not keep it valid: the test throws out the rest.
//!
//! Each kind of edit sweeps from the last line to the first, so that uses go before their definitions, until a whole
//! round gains nothing. Every edit leaves fewer lines, or as many with fewer words or operands, so this ends.

use std::collections::HashSet;

use anyhow::Result;

use super::tidy::{definition, is_instruction, operation, rename, tidy, words};

/// The smallest variant of `text` found that passes `still_fails`.
pub fn shrink(text: &str, still_fails: impl FnMut(&str) -> Result<bool>) -> Result<String> {
    let mut shrinker = Shrinker { lines: text.lines().map(String::from).collect(), tried: HashSet::new(), still_fails };
    loop {
        let before = shrinker.lines.clone();
        shrinker.sweep(drop_call)?;
        shrinker.sweep(straighten)?;
        let mut length = shrinker.lines.len() / 4;
        while length > 0 {
            shrinker.delete_runs(length)?;
            length /= 2;
        }
        shrinker.sweep(bypass)?;
        shrinker.sweep(drop_parameter)?;
        shrinker.sweep(simplify_operand)?;
        if shrinker.lines == before {
            return Ok(before.join("\n") + "\n");
        }
    }
}

struct Shrinker<F> {
    lines: Vec<String>,
    tried: HashSet<String>,
    still_fails: F,
}

/// The programs that differ from `lines` by one kind of edit at one line.
type Edit = fn(&[String], usize) -> Vec<Vec<String>>;

impl<F: FnMut(&str) -> Result<bool>> Shrinker<F> {
    fn attempt(&mut self, candidate: Vec<String>) -> Result<bool> {
        if candidate == self.lines {
            return Ok(false);
        }
        let candidate = tidy(candidate);
        let text = candidate.join("\n") + "\n";
        let is_better = candidate != self.lines && self.tried.insert(text.clone()) && (self.still_fails)(&text)?;
        if is_better {
            self.lines = candidate;
        }
        Ok(is_better)
    }

    fn sweep(&mut self, edit: Edit) -> Result<()> {
        let mut index = self.lines.len();
        while index > 0 {
            index = index.min(self.lines.len()) - 1;
            for candidate in edit(&self.lines, index) {
                if self.attempt(candidate)? {
                    break;
                }
            }
        }
        Ok(())
    }

    fn delete_runs(&mut self, length: usize) -> Result<()> {
        let mut end = self.lines.len();
        while end > 0 {
            let run = end.saturating_sub(length)..end;
            let kept =
                self.lines.iter().enumerate().filter(|(index, line)| !run.contains(index) || !is_instruction(line));
            self.attempt(kept.map(|(_, line)| line.clone()).collect())?;
            end = run.start.min(self.lines.len());
        }
        Ok(())
    }
}

fn with_line(lines: &[String], index: usize, line: String) -> Vec<String> {
    [&lines[..index], &[line], &lines[index + 1..]].concat()
}

/// A call goes, and with it perhaps a whole function.
fn drop_call(lines: &[String], index: usize) -> Vec<Vec<String>> {
    Vec::from_iter((operation(&lines[index]) == "call").then(|| [&lines[..index], &lines[index + 1..]].concat()))
}

/// A branch or switch becomes a jump.
fn straighten(lines: &[String], index: usize) -> Vec<Vec<String>> {
    let line = &lines[index];
    if operation(line) != "jnz" && !operation(line).starts_with("switch") {
        return Vec::new();
    }
    let targets: Vec<&str> = words(line).filter(|word| word.starts_with('@')).collect();
    targets.iter().rev().map(|target| with_line(lines, index, format!("\tjmp {target}"))).collect()
}

/// An instruction goes, and one of its operands takes the place of its result.
fn bypass(lines: &[String], index: usize) -> Vec<Vec<String>> {
    let Some(result) = definition(&lines[index]) else { return Vec::new() };
    let operands = words(&lines[index]).skip(3).filter(|word| !word.starts_with('@') && word.len() > 1);
    let operands = operands.filter(|word| word.starts_with(['%', '$']) || operation(&lines[index]) == "copy");
    let start = lines[..index].iter().rposition(|line| line.ends_with('{')).unwrap_or(0);
    let end = index + lines[index..].iter().position(|line| line == "}").unwrap_or(0);
    let without = |operand: &str| {
        let renamed = |(at, line): (usize, &String)| match at {
            _ if at == index => None,
            _ if (start..end).contains(&at) => Some(rename(line, |word| if word == result { operand } else { word })),
            _ => Some(line.clone()),
        };
        lines.iter().enumerate().filter_map(renamed).collect()
    };
    operands.take(3).map(without).collect()
}

/// A function loses one parameter, and each direct call its argument.
fn drop_parameter(lines: &[String], index: usize) -> Vec<Vec<String>> {
    let header = &lines[index];
    let Some(name) = words(header).find(|word| word.starts_with('$')).filter(|_| header.ends_with('{')) else {
        return Vec::new();
    };
    let opening = format!("{name}(");
    let without = |position: usize| {
        let shorten = |line: &String| {
            let (before, rest) = line.split_once(&opening)?;
            let (list, after) = rest.split_once(')')?;
            let kept: Vec<&str> = list.split(", ").enumerate().filter(|it| it.0 != position).map(|it| it.1).collect();
            Some(format!("{before}{opening}{}){after}", kept.join(", ")))
        };
        lines.iter().map(|line| shorten(line).unwrap_or_else(|| line.clone())).collect()
    };
    (0..header.matches('%').count()).rev().map(without).collect()
}

/// A temporary that is read becomes a constant.
fn simplify_operand(lines: &[String], index: usize) -> Vec<Vec<String>> {
    let line = &lines[index];
    let (result, right) = line.split_at(line.find('=').unwrap_or(0));
    let read = words(right).filter(|word| word.starts_with('%') && line.starts_with('\t'));
    let constant = |name: &str| result.to_string() + &rename(right, |word| if word == name { "1" } else { word });
    read.map(|name| with_line(lines, index, constant(name))).collect()
}

#[cfg(test)]
mod tests {
    use super::super::generate;
    use super::{is_instruction, operation};

    #[test]
    fn a_large_program_shrinks_to_the_lines_that_matter() {
        let is_interesting = |text: &str| text.contains(" sar ") && text.contains("$main");
        let mut texts = (0..).map(|seed| generate::module(&[seed]));
        let text = texts.find(|text| is_interesting(text) && (200..300).contains(&text.lines().count())).unwrap();
        let small = super::shrink(&text, |candidate| Ok(is_interesting(candidate))).unwrap();
        let left: Vec<&str> = small.lines().filter(|line| is_instruction(line)).map(operation).collect();
        assert_eq!(Vec::from_iter(left.into_iter().filter(|&it| it != "call")), ["sar"], "{small}");
        assert!(small.lines().count() < 25, "{small}");
    }
}
