//! From SSA form to assembly text.

use crate::ir::{Function, Globals, Module, Origin};
use crate::machine::Machine;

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
    pub observer: Option<StageObserver<'a>>,
}

#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    pub origin: Origin,
    pub message: String,
}

#[derive(Default)]
pub struct Scratch {}

pub struct Emitter<'a> {
    settings: Settings<'a>,
}

impl<'a> Emitter<'a> {
    pub fn new(_: &mut Module, _: &'static Machine, settings: Settings<'a>) -> Result<Emitter<'a>, Error> {
        Ok(Emitter { settings })
    }

    pub fn header(&self, _: &Globals, _: &mut Vec<u8>) {}

    pub fn function(
        &self,
        function: Function,
        _: &Globals,
        _: usize,
        _: &mut Scratch,
        _: &mut Vec<u8>,
    ) -> Result<(), Error> {
        Err(Error { origin: function.origin, message: "there is no code generator yet".into() })
    }

    pub fn data(&self, _: &Globals, _: &mut Vec<u8>) {}
}
