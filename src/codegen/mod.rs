//! From SSA form to assembly text. Every stage reads one [`Machine`], and none knows which.

mod emit;
mod finish;
mod frequency;
mod graph;
mod lower;
mod regalloc;
mod select;
pub mod trace;

use crate::ir::{Function, Globals, Module, Origin, Symbol};
use crate::machine::{Code, Machine};
use emit::Names;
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
    code: Option<Code>,
    select: select::Scratch,
    regalloc: regalloc::Scratch,
    finish: finish::Scratch,
    /// Where there is one, it records the next function.
    pub trace: Option<trace::Trace>,
    templates: emit::Templates,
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
}

impl<'a> Emitter<'a> {
    pub fn new(module: &mut Module, machine: &'static Machine, settings: Settings<'a>) -> Result<Emitter<'a>, Error> {
        let runtime = machine.runtime.iter().map(|name| module.globals.intern(name.as_bytes())).collect();
        let memcpy = module.globals.intern(b"memcpy");
        let names = Names::new(module, machine)?;
        Ok(Emitter { machine, settings, runtime, memcpy, aggregates: Aggregates::new(&module.globals), names })
    }

    /// Appends the text of the module's function number `index`.
    pub fn function(
        &self,
        mut function: Function,
        globals: &Globals,
        index: usize,
        scratch: &mut Scratch,
        text: &mut Vec<u8>,
    ) -> Result<(), Error> {
        let done = |stage| self.settings.observer.into_iter().for_each(|observer| observer(stage));
        let origin = function.origin;
        let fault = |message: String| Error { origin, message };
        let code = scratch.code.get_or_insert_with(|| Code::new(self.machine));
        code.reset(self.settings.annotate);
        code.log = scratch.trace.is_some().then(Box::default);

        let lowered = lower::lower(self, globals, &mut function, &mut code.fired).map_err(fault)?;
        done("lower");
        let mut graph = select::select(self, globals, &function, lowered, code, &mut scratch.select).map_err(fault)?;
        done("select");
        scratch.trace.iter_mut().for_each(|trace| trace.selected = trace::Snapshot::new(&graph, code));
        let before = self.settings.check.then(|| code.pool.clone());
        regalloc::allocate(&mut graph, code, self.settings.optimise, &mut scratch.regalloc);
        if let Some(before) = before {
            let unsound = |why| fault(format!("internal error: the register allocation is wrong: {why}"));
            regalloc::check(&graph, code, &before, Some(&scratch.regalloc)).map_err(unsound)?;
        }
        done("regalloc");
        scratch.trace.iter_mut().for_each(|trace| trace.after_allocation(&graph, code));
        finish::finish(&mut graph, code, self.settings, &mut scratch.finish).map_err(fault)?;
        done("finish");
        emit::function(self, globals, &function, index, &graph, code, (&mut scratch.templates, text));
        done("emit");
        if let Some(trace) = &mut scratch.trace {
            trace.at_end(self, function, index, code);
        }
        Ok(())
    }

    /// Appends what comes before the functions.
    pub fn header(&self, globals: &Globals, text: &mut Vec<u8>) {
        emit::header(self, globals, text);
    }

    /// Appends the data, and all else that comes after the functions.
    pub fn data(&self, globals: &Globals, text: &mut Vec<u8>) {
        emit::data(self, globals, text);
    }
}
