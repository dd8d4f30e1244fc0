//! One function under construction: its text, and what is in scope at the end of it.

use std::fmt::{Display, Write};

use super::Program;
use super::calls::Callee;
use super::memory::{Local, Object};
use super::types::Ty;

/// How many lines one call of a function may run, roughly.
const MAX_WORK: usize = 4000;
const MAX_DEPTH: usize = 4;

type Statement = fn(&mut Body);

/// Each kind of statement, with its usual share.
pub const STATEMENTS: &[(u32, Statement)] = &[
    (14, |body| body.assignment()),
    (4, |body| body.observation()),
    (2, |body| body.swap()),
    (8, |body| body.store()),
    (3, |body| body.update_memory()),
    (1, |body| body.adjacent_stores()),
    (2, |body| body.block_operation()),
    (1, |body| body.move_pointer()),
    (1, |body| body.atomic()),
    (1, |body| body.dynamic_allocation()),
    (6, |body| body.conditional()),
    (3, |body| body.choice()),
    (2, |body| body.leave()),
    (2, |body| body.switch()),
    (1, |body| body.comparison_tree()),
    (2, |body| body.web()),
    (5, |body| body.counted_loop()),
    (1, |body| body.while_loop()),
    (5, |body| body.any_call()),
    (1, |body| body.long_jump()),
];

/// What the text so far has defined on every path to its end.
#[derive(Clone, Default)]
pub struct Scope {
    /// Values that may be read and not written.
    pub temporaries: Vec<(Ty, String)>,
    /// Right-hand sides that may be computed again.
    pub expressions: Vec<(Ty, String)>,
    pub objects: Vec<Object>,
    pub locals: Vec<Local>,
    /// Pointer-sized counters, and a bound below which each lies.
    pub indices: Vec<(String, u32)>,
    /// Labels further on, as for `break` and `continue`.
    pub exits: Vec<String>,
}

pub struct Body<'p> {
    pub program: &'p mut Program,
    /// `None` in the program's entry.
    pub signature: Option<Callee>,
    /// The slots, which go first in the entry block.
    pub slots: String,
    text: String,
    names: usize,
    lines: usize,
    /// The line at which the innermost list of statements ends.
    limit: usize,
    depth: usize,
    /// How often the current line may run, and the sum of that over all lines.
    pub repeats: usize,
    pub work: usize,
    /// The label of the open block.
    pub block: String,
    pub variables: Vec<(Ty, String)>,
    pub scope: Scope,
}

impl<'p> Body<'p> {
    pub fn new(program: &'p mut Program, signature: Option<Callee>) -> Body<'p> {
        let scope = Scope { objects: program.globals.clone(), locals: program.statics.clone(), ..Scope::default() };
        let (slots, text, names, lines, limit, depth, work, variables) = Default::default();
        let block = "@start".into();
        let mut body = Body {
            program,
            signature,
            slots,
            text,
            names,
            lines,
            limit,
            depth,
            repeats: 1,
            work,
            block,
            variables,
            scope,
        };
        body.line("%hash =l copy 1");
        body.line("%fuel =w copy 12");
        body
    }

    /// Gives the function's work.
    pub fn finish(self, header: &str) -> usize {
        _ = write!(self.program.text, "{header} {{\n@start\n{}{}}}\n", self.slots, self.text);
        self.work
    }

    pub fn chance(&mut self, percent: u32) -> bool {
        self.program.chance(percent)
    }

    pub fn below(&mut self, bound: u32) -> u32 {
        self.program.rng.u32(..bound)
    }

    pub fn pick<T: Clone>(&mut self, items: &[T]) -> T {
        items[self.program.rng.usize(..items.len())].clone()
    }

    pub fn line(&mut self, line: impl Display) {
        _ = writeln!(self.text, "\t{line}");
        self.lines += 1;
        self.work += self.repeats;
    }

    pub fn name(&mut self, stem: &str) -> String {
        self.names += 1;
        format!("{stem}{}", self.names)
    }

    pub fn labels<const N: usize>(&mut self, stems: [&str; N]) -> [String; N] {
        self.names += 1;
        stems.map(|stem| format!("@{stem}{}", self.names))
    }

    pub fn place(&mut self, label: &str) {
        _ = writeln!(self.text, "{label}");
        self.block = label.into();
    }

    /// A temporary that only its maker knows of.
    pub fn define(&mut self, ty: impl Display, right: impl Display) -> String {
        let name = self.name("%t");
        self.line(format_args!("{name} ={ty} {right}"));
        name
    }

    /// A temporary that later code may read or compute again, so `right` must be defined whatever the variables hold.
    pub fn compute(&mut self, ty: Ty, right: String) -> String {
        let name = self.define(ty, &right);
        self.scope.temporaries.push((ty, name.clone()));
        self.scope.expressions.push((ty, right));
        name
    }

    /// Runs `inner` on code that some paths go around.
    pub fn scoped<T>(&mut self, inner: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.scope.clone();
        let result = inner(self);
        self.scope = outer;
        result
    }

    pub fn can_afford(&self, work: usize) -> bool {
        self.work + self.repeats * work <= MAX_WORK
    }

    /// Statements of about this many lines.
    pub fn fill(&mut self, lines: usize) {
        let outer = std::mem::replace(&mut self.limit, self.lines + lines);
        self.depth += 1;
        while self.lines < self.limit {
            let mut choice = self.program.rng.u32(..=self.program.weights.iter().sum::<u32>());
            let index = self.program.weights.iter().position(|&weight| {
                let is_here = choice < weight;
                choice = choice.saturating_sub(weight);
                is_here
            });
            match index.filter(|_| self.depth <= MAX_DEPTH) {
                Some(index) => STATEMENTS[index].1(self),
                None => self.assignment(),
            }
        }
        self.depth -= 1;
        self.limit = outer;
    }

    /// The statements of one of the `arms` of a compound statement, which may be none.
    pub fn arm(&mut self, arms: usize) {
        let room = self.limit.saturating_sub(self.lines).min(60) / arms + 3;
        let lines = if self.chance(40) { self.below(3) } else { self.below(room as u32) };
        self.scoped(|body| body.fill(lines as usize));
    }

    /// Enough variables, slots and pointers for a function of about this many lines.
    pub fn declare_locals(&mut self, lines: usize) {
        let count =
            if lines > 20 && self.chance(25) { 16 + self.below(24) } else { 1 + self.below(2 + lines as u32 / 16) };
        for _ in 0..count {
            let ty = self.program.any_type();
            let name = self.name("%v");
            let first = self.opaque(ty);
            self.line(format!("{name} ={ty} {first}"));
            self.variables.push((ty, name));
        }
        if lines > 0 {
            self.declare_memory();
        }
    }

    fn assignment(&mut self) {
        let (ty, variable) = self.pick(&self.variables.clone());
        let depth = 1 + self.below(3);
        let value = self.value(ty, depth);
        if self.chance(20) {
            self.observe(ty, &value);
        }
        // Keeping some of the old value stops every variable from running down to 0 or 1.
        let operator = if ty.is_float() { self.pick(&["fadd", "fsub"]) } else { self.pick(&["add", "xor", "sub"]) };
        match self.chance(50) {
            true => self.line(format!("{variable} ={ty} {operator} {variable}, {value}")),
            false => self.line(format!("{variable} ={ty} copy {value}")),
        }
    }

    /// Rotates a few variables, which in a loop makes a cycle of moves.
    fn swap(&mut self) {
        let (ty, first) = self.pick(&self.variables.clone());
        let peers: Vec<String> = self.variables.iter().filter(|it| it.0 == ty).map(|it| it.1.clone()).collect();
        let saved = self.define(ty, format!("copy {first}"));
        let mut to = first;
        for _ in 0..=self.below(3) {
            let from = self.pick(&peers);
            self.line(format!("{to} ={ty} copy {from}"));
            to = from;
        }
        self.line(format!("{to} ={ty} copy {saved}"));
    }

    fn observation(&mut self) {
        let ty = self.program.any_type();
        let value = self.value(ty, 2);
        self.observe(ty, &value);
    }

    /// Mixes a value into the function's hash.
    pub fn observe(&mut self, ty: Ty, value: &str) {
        if ty.is_float() {
            let number = self.without_nan(ty, value);
            let bits = self.define(ty.twin(), format!("bitcast {number}"));
            return self.observe(ty.twin(), &bits);
        }
        let extension = self.pick(&["sext32", "zext32"]);
        let long = if ty == Ty::W { self.define(Ty::L, format!("{extension} {value}")) } else { value.into() };
        if self.chance(40) {
            self.line("%hash =l mul %hash, 33");
        }
        let operator = self.pick(&["add", "xor"]);
        self.line(format!("%hash =l {operator} %hash, {long}"));
    }

    /// Most of the variables and locals: some should be dead.
    pub fn observe_all(&mut self) {
        for (ty, variable) in self.variables.clone() {
            if self.chance(85) {
                self.observe(ty, &variable);
            }
        }
        self.observe_memory();
    }

    /// Gives a value to a variable of its type, or else to the hash.
    pub fn keep(&mut self, ty: Ty, value: &str) {
        let peers: Vec<String> = self.variables.iter().filter(|it| it.0 == ty).map(|it| it.1.clone()).collect();
        if peers.is_empty() || self.chance(30) {
            self.observe(ty, value);
        } else {
            let variable = self.pick(&peers);
            self.line(format!("{variable} ={ty} copy {value}"));
        }
    }
}
