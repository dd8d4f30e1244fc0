//! Names that a value or block keeps from pass to pass, so that a reader can follow it.
//!
//! Passes never renumber values. The definitions of a variable `x` that is set more than once, and the phis
//! that join them, are `x.1`, `x.2` and so on. What the input did not name is `t1`, `t2` and so on.

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::ir::{Function, Globals, Op, Symbol, Type, Value};

pub fn symbol(globals: &Globals, symbol: Symbol) -> String {
    String::from_utf8_lossy(&globals.symbols[symbol].name).into()
}

/// Hands out words, none twice.
#[derive(Default)]
struct Words {
    taken: FxHashSet<Box<str>>,
    counts: FxHashMap<Box<str>, usize>,
}

impl Words {
    fn like(&mut self, wish: &str) -> Box<str> {
        let word: Box<str> = wish.replace(|c: char| !c.is_ascii_alphanumeric() && c != '.', "_").into();
        if !word.is_empty() && self.taken.insert(word.clone()) { word } else { self.numbered(&format!("{word}.")) }
    }

    fn numbered(&mut self, stem: &str) -> Box<str> {
        let count = self.counts.entry(stem.into()).or_default();
        loop {
            *count += 1;
            let word: Box<str> = format!("{stem}{count}").into();
            if self.taken.insert(word.clone()) {
                return word;
            }
        }
    }
}

#[derive(Default)]
pub struct Namer {
    words: Words,
    values: FxHashMap<Value, Box<str>>,
    /// The variable that a value is a version of.
    versions: FxHashMap<Value, Box<str>>,
    labels: Words,
    /// By the input's name.
    named_blocks: FxHashMap<Box<str>, Box<str>>,
    /// By terminator, since passes renumber blocks.
    new_blocks: FxHashMap<Value, Box<str>>,
}

impl Namer {
    /// `function` is as it was read.
    pub fn new(function: &Function) -> Namer {
        let (mut namer, names) = (Namer::default(), function.names.clone().unwrap_or_default());
        let mut written: Vec<_> = names.values.iter().collect();
        written.sort_unstable_by_key(|&(&value, _)| {
            (function[value].op == Op::Slot, function[value].op != Op::Var, value)
        });
        let holders: FxHashMap<Value, Value> = function.assignments.iter().copied().collect();
        for (&value, name) in written.into_iter().filter(|(value, _)| !holders.contains_key(value)) {
            let is_taken = function[value].op == Op::Slot && namer.words.taken.contains(name);
            namer.values.insert(value, namer.words.like(&format!("{name}{}", if is_taken { ".slot" } else { "" })));
        }
        let mut counts = FxHashMap::<Value, usize>::default();
        function.assignments.iter().for_each(|&(_, variable)| *counts.entry(variable).or_default() += 1);
        for &(definition, variable) in &function.assignments {
            let name = namer.values.entry(variable).or_insert_with(|| namer.words.numbered("t")).clone();
            if counts[&variable] == 1 {
                namer.values.entry(definition).or_insert(name);
            } else {
                namer.add_version(definition, name);
            }
        }
        for name in function.blocks.indices().filter_map(|block| names.blocks.get(&block)) {
            namer.named_blocks.insert(name.clone(), namer.labels.like(name));
        }
        namer
    }

    fn add_version(&mut self, value: Value, variable: Box<str>) {
        self.values.insert(value, self.words.numbered(&format!("{variable}.")));
        self.versions.insert(value, variable);
    }

    /// For each version of a variable, that variable.
    pub fn variables(&self) -> BTreeMap<&str, &str> {
        self.versions.iter().map(|(value, variable)| (&*self.values[value], &**variable)).collect()
    }

    /// A new value that has taken the place of a named one takes its name too.
    fn inherit(&mut self, function: &Function) {
        let listed: FxHashSet<Value> = function.blocks.iter().flat_map(|block| &block.insts).copied().collect();
        for (old, _) in function.insts.iter_enumerated().filter(|(old, it)| it.op == Op::Copy && !listed.contains(old))
        {
            let new = function[old].arg(0);
            if listed.contains(&new)
                && !self.values.contains_key(&new)
                && let Some(name) = self.values.get(&old).cloned()
            {
                self.values.insert(new, name);
            }
        }
    }

    /// A copy in which every value and block has its lasting name.
    pub fn named(&mut self, function: &Function) -> Function {
        for edge in function.blocks.iter().flat_map(|block| &block.edges) {
            for (param, arg) in function[edge.to].params.iter().zip(&edge.args) {
                if let Some(variable) = self.versions.get(arg).filter(|_| !self.values.contains_key(param)) {
                    self.add_version(*param, variable.clone());
                }
            }
        }
        self.inherit(function);
        for &value in function.blocks.iter().flat_map(|block| block.params.iter().chain(&block.insts)) {
            if function[value].ty != Type::Void {
                self.values.entry(value).or_insert_with(|| self.words.numbered("t"));
            }
        }
        let mut copy = function.clone();
        let names = copy.names.get_or_insert_default();
        names.values = self.values.clone();
        for (block, data) in function.blocks.iter_enumerated() {
            let name = match names.blocks.get(&block).and_then(|name| self.named_blocks.get(name)) {
                Some(name) => name,
                None => self.new_blocks.entry(data.terminator).or_insert_with(|| self.labels.numbered("b")),
            };
            names.blocks.insert(block, name.clone());
        }
        copy
    }
}
