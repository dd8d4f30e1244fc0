//! From failing programs to lines of the machine file.
//!
//! Each program has *suspects*: the rules that applied in it, and the immediates that it takes to an end of their range.
//! The one to blame is the one whose presence agrees best with failure (Ochiai's coefficient). The failures that it
//! explains are then set aside, and the rest are judged in the same way.

use std::collections::HashMap;

use indexmap::{IndexMap, IndexSet};

use super::grow::Grammar;
use super::plan::Aim;
use crate::machine::Loaded;
use crate::machine::expr::Expr;
use crate::machine::model::{Pattern, RewriteKind};
use crate::machine::source::{Fault, Span};

const MAX_FINDINGS: usize = 12;

/// An index into [`Suspects`].
pub type Suspect = usize;

pub struct Suspects {
    /// Each with what it was made from. The end of an immediate has nothing.
    pub all: IndexMap<(Span, String), Vec<Aim>>,
    /// By `file:line`, as the compiler's comments name them.
    by_place: HashMap<String, Vec<Suspect>>,
}

pub struct Failure {
    /// What goes wrong, to follow the suspect's name.
    pub what: String,
    pub detail: String,
    /// The program, and its assembly.
    pub files: [String; 2],
}

/// What became of one program.
#[derive(Default)]
pub struct Trial {
    pub suspects: IndexSet<Suspect>,
    /// The rule that the probe's tree starts with or that the assembler points at, which wins a tie.
    pub foremost: Option<Suspect>,
    pub failure: Option<Failure>,
}

pub struct Finding {
    pub fault: Fault,
    pub detail: String,
    pub files: Option<[String; 2]>,
}

fn end_of(immediate: &str, is_greatest: bool) -> String {
    format!("the {} `{immediate}`", if is_greatest { "greatest" } else { "least" })
}

impl Suspects {
    pub fn new(Loaded { machine, sources }: &Loaded) -> Suspects {
        let mut all: IndexMap<_, Vec<Aim>> = IndexMap::new();
        let mut add = |span: Span, text: &str, aim| all.entry((span, format!("`{text}`"))).or_default().push(aim);
        machine.rules.iter().enumerate().for_each(|(at, it)| add(it.span, &it.text, Aim::Rule(at)));
        let rewrites = machine.rewrites.iter().enumerate().filter(|entry| entry.1.kind != RewriteKind::Keep);
        rewrites.for_each(|(at, it)| add(it.span, &it.text, Aim::Rewrite(at)));
        machine.peepholes.iter().enumerate().for_each(|(at, it)| add(it.span, &it.text, Aim::Peephole(at)));
        machine.hooks.iter().enumerate().for_each(|(at, it)| add(it.span, &it.text, Aim::Hook(at)));
        let mut by_place: HashMap<_, Vec<_>> = HashMap::new();
        all.keys().enumerate().for_each(|(index, key)| by_place.entry(sources.place(key.0)).or_default().push(index));
        for ((_, name), &span) in machine.declarations.iter().filter(|entry| entry.0.0 == "immediate") {
            all.extend([false, true].map(|is_greatest| ((span, end_of(name, is_greatest)), Vec::new())));
        }
        Suspects { all, by_place }
    }

    /// Its place and its name.
    pub fn key(&self, suspect: Suspect) -> &(Span, String) {
        self.all.get_index(suspect).expect("a suspect is an index").0
    }

    /// The rule that a comment of the compiler's names.
    pub fn named_in(&self, line: &str) -> Option<Suspect> {
        let (place, text) = line[line.find("machines/")?..].split_once(' ')?;
        let own = |suspect: Suspect| self.key(suspect).1.trim_matches('`');
        let candidates = self.by_place.get(place)?.iter().copied();
        candidates.filter(|&suspect| text.starts_with(own(suspect))).max_by_key(|&suspect| own(suspect).len())
    }

    /// The rule at the root of the tree's cover, and the immediates that the cover takes to an end.
    pub fn of_tree(&self, grammar: &Grammar<'_>, tree: &Pattern) -> (Option<Suspect>, Vec<Suspect>) {
        let machine = grammar.machine;
        let Some(cover) = grammar.labeller.cover(tree, grammar.goal_of(tree), &[]) else { return (None, Vec::new()) };
        let end = |guard: &Expr| {
            let Expr::Call(index, args) = guard else { return None };
            let ((name, function), number) =
                (machine.functions.get_index(*index)?, args[0].evaluate(machine, &|_| None)?);
            let (_, greatest) = function.range.filter(|range| range.0 == number || range.1 == number)?;
            let span = *machine.declarations.get(&("immediate", name.clone()))?;
            self.all.get_index_of(&(span, end_of(name, number == greatest)))
        };
        let root = cover.rule.map(|rule| &machine.rules[rule]);
        let root = root.and_then(|rule| self.all.get_index_of(&(rule.span, format!("`{}`", rule.text))));
        (root, cover.walk().iter().flat_map(|part| &part.guards).filter_map(end).collect())
    }

    /// One for each line to blame, the likeliest first.
    pub fn blame(&self, loaded: &Loaded, trials: &[Trial]) -> Vec<Finding> {
        let count = |trials: &mut dyn Iterator<Item = &Trial>| {
            let mut counts = vec![0.0; self.all.len()];
            trials.flat_map(|trial| &trial.suspects).for_each(|&suspect| counts[suspect] += 1.0);
            counts
        };
        let passed = count(&mut trials.iter().filter(|trial| trial.failure.is_none()));
        let mut failing: Vec<_> = trials.iter().filter_map(|trial| Some((trial, trial.failure.as_ref()?))).collect();
        failing.sort_by_key(|entry| (entry.0.suspects.len(), entry.1.files[0].len()));
        let mut findings: Vec<Finding> = Vec::new();
        while !failing.is_empty() && findings.len() < MAX_FINDINGS {
            let failed = count(&mut failing.iter().map(|entry| entry.0));
            let score =
                |suspect: Suspect| (1000.0 * failed[suspect] / f64::sqrt(failed[suspect] + passed[suspect])) as u64;
            let leads = |suspect| failing.iter().filter(|entry| entry.0.foremost == Some(suspect)).count();
            let candidates = (0..self.all.len()).filter(|&suspect| failed[suspect] > 0.0);
            let culprit = candidates.clone().max_by_key(|&suspect| (score(suspect), leads(suspect)));
            let is_explained = |trial: &Trial| culprit.is_none_or(|culprit| trial.suspects.contains(&culprit));
            let Some(&(trial, failure)) = failing.iter().find(|entry| is_explained(entry.0)) else { break };
            let unknown = (loaded.machine.span, "this machine".into());
            let (span, name) = culprit.map_or(&unknown, |culprit| self.key(culprit));
            let mut detail = failure.detail.clone();
            if let Some(culprit) = culprit {
                detail += &format!(
                    "\n{} of the {} programs with it fail",
                    failed[culprit],
                    failed[culprit] + passed[culprit]
                );
                let others =
                    trial.suspects.iter().filter(|&&other| other != culprit && 2 * score(other) > score(culprit));
                for (span, name) in others.take(4).map(|&other| self.key(other)) {
                    detail += &format!("\nalso suspect: {name} at {}", loaded.sources.place(*span));
                }
            }
            if findings.iter().all(|finding| finding.fault.span != *span) {
                let fault = span.fault(format!("{name} {}", failure.what));
                findings.push(Finding { fault, detail, files: Some(failure.files.clone()) });
            }
            failing.retain(|entry| !is_explained(entry.0));
        }
        findings
    }
}
