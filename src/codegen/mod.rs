//! From SSA form to assembly text. Every stage reads one [`Machine`], and none knows which.

mod emit;
mod finish;
mod frequency;
mod graph;
mod lower;
mod regalloc;
mod select;
pub mod trace;

use crate::batches;
use crate::ir::{Function, Globals, Module, Origin, Symbol};
use crate::machine::{Code, Machine};
use emit::{Names, Templates};
use lower::Aggregates;

/// Called with a stage's name as the stage ends.
pub type StageObserver<'a> = &'a (dyn Fn(&'static str) + Sync);

#[derive(Clone, Copy, Default)]
pub struct Settings<'a> {
    /// Spend time on better code.
    pub optimise: bool,
    /// Exported symbols may be replaced at load time, as in a shared library.
    pub pic: bool,
    pub keep_frame_pointer: bool,
    /// Prove each register allocation.
    pub check: bool,
    /// Name each instruction's rule in a comment.
    pub annotate: bool,
    /// Lengthen every branch that has a range.
    pub far_branches: bool,
    pub observer: Option<StageObserver<'a>>,
}

#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    pub origin: Origin,
    pub message: String,
}

/// Memory that one thread reuses from function to function.
#[derive(Default)]
pub struct Scratch {
    select: select::Scratch,
    regalloc: regalloc::Scratch,
    finish: finish::Scratch,
    emit: emit::Scratch,
    /// Where there is one, it records the next batch, which has to be one function.
    pub trace: Option<trace::Trace>,
}

/// What the functions of one module share while they compile.
pub struct Emitter<'a> {
    machine: &'static Machine,
    settings: Settings<'a>,
    /// The symbols of [`Machine::runtime`].
    runtime: Vec<Symbol>,
    memcpy: Symbol,
    aggregates: Aggregates,
    names: Names,
    templates: Templates,
}

impl<'a> Emitter<'a> {
    pub fn new(module: &mut Module, machine: &'static Machine, settings: Settings<'a>) -> Result<Emitter<'a>, Error> {
        let runtime = machine.runtime.iter().map(|name| module.globals.intern(name.as_bytes())).collect();
        let memcpy = module.globals.intern(b"memcpy");
        let names = Names::new(module, machine)?;
        let (aggregates, templates) = (Aggregates::new(&module.globals), Templates::new(machine));
        Ok(Emitter { machine, settings, runtime, memcpy, aggregates, names, templates })
    }

    /// The text of each function of a batch, the first of which is the module's number `first`. This empties them.
    /// Each stage takes the whole batch before the next begins.
    pub fn functions(
        &self,
        batch: &mut [Function],
        first: usize,
        globals: &Globals,
        scratch: &mut Scratch,
    ) -> Result<Vec<Vec<u8>>, Error> {
        let done = |stage| self.settings.observer.into_iter().for_each(|observer| observer(stage));
        let fault = |function: &Function, message: String| Error { origin: function.origin, message };
        let is_huge = batches::is_huge(batch);
        let (trace, mut lowered) = (&mut scratch.trace, Vec::with_capacity(batch.len()));
        let mut codes: Vec<_> = batch.iter().map(|_| Code::new(self.machine)).collect();
        for (function, code) in batch.iter_mut().zip(&mut codes) {
            code.fired = self.settings.annotate.then(Vec::new);
            code.log = trace.is_some().then(Box::default);
            lowered.push(lower::lower(self, globals, function, &mut code.fired).map_err(|why| fault(function, why))?);
        }
        done("lower");
        let mut jobs = Vec::with_capacity(batch.len());
        for ((function, code), lowered) in batch.iter_mut().zip(&mut codes).zip(lowered) {
            let graph = select::select(self, globals, function, lowered, code, &mut scratch.select)
                .map_err(|why| fault(function, why))?;
            trace.iter_mut().for_each(|trace| trace.selected = trace::Snapshot::new(&graph, code));
            if trace.is_none() {
                // The later stages reuse this memory, which is faster than touching more.
                function.discard_body();
            }
            jobs.push((&*function, graph, code));
        }
        batches::release(&mut scratch.select, is_huge);
        done("select");
        for (function, graph, code) in &mut jobs {
            let before = self.settings.check.then(|| code.pool.clone());
            regalloc::allocate(graph, code, self.settings.optimise, &mut scratch.regalloc);
            if let Some(before) = before {
                let unsound = |why| fault(function, format!("internal error: the register allocation is wrong: {why}"));
                let allocator = self.settings.optimise.then_some(&scratch.regalloc);
                regalloc::check(graph, code, &before, allocator).map_err(unsound)?;
            }
            trace.iter_mut().for_each(|trace| trace.after_allocation(graph, code));
        }
        batches::release(&mut scratch.regalloc, is_huge);
        done("regalloc");
        for (function, graph, code) in &mut jobs {
            finish::finish(graph, code, self.settings, &mut scratch.finish).map_err(|why| fault(function, why))?;
        }
        batches::release(&mut scratch.finish, is_huge);
        done("finish");
        let mut texts = Vec::with_capacity(jobs.len());
        for (index, (function, graph, code)) in (first..).zip(jobs) {
            texts.push(emit::function(self, globals, function, index, &graph, code, &mut scratch.emit));
            trace.iter_mut().for_each(|trace| trace.at_end(self, function.clone(), index, code));
        }
        done("emit");
        Ok(texts)
    }

    /// What comes before the functions.
    pub fn header(&self, globals: &Globals) -> Vec<u8> {
        let mut text = Vec::new();
        emit::header(self, globals, &mut text);
        text
    }

    /// The data, and all else that comes after the functions.
    pub fn data(&self, globals: &Globals) -> Vec<u8> {
        let mut text = Vec::new();
        emit::data(self, globals, &mut text);
        text
    }
}
