//! The library's view of a module.

use std::fmt;
use std::io::Write;

use crate::compile::Driver;
use crate::read::{self, Sources};
use crate::{Error, Options, Target, ir};

/// The functions and data that make one assembly file. It displays as IL.
#[derive(Clone, Debug)]
pub struct Module {
    pub(crate) ir: ir::Module,
    sources: Sources,
    target: Target,
}

impl Module {
    /// An empty module, to fill with [`Module::function`] and [`Module::data`].
    pub fn new(target: Target) -> Module {
        Module { ir: ir::Module::new(target.0.layout), sources: Sources::default(), target }
    }

    /// Reads QBE IL or LLVM IR. `file_name` appears in errors, and if it ends with `.ssa` or `.ll` it
    /// settles the language.
    pub fn parse(target: Target, file_name: &str, text: impl Into<Vec<u8>>) -> Result<Module, Error> {
        let mut sources = Sources::default();
        sources.add(file_name, text.into().into())?;
        Ok(Module { ir: read::read(&sources, target.0.layout, &read::Settings::for_target(target))?, sources, target })
    }

    /// The machine that it is for.
    pub fn target(&self) -> Target {
        self.target
    }

    /// Writes GNU assembly. Nothing is written unless the whole module compiles.
    pub fn compile(mut self, options: &Options, mut output: impl Write) -> Result<(), Error> {
        let options = options.for_sources(&self.sources);
        let pieces = Driver::new(self.target, &options).assemble(&mut self.ir);
        pieces.map_err(|problem| self.sources.error(problem))?.iter().try_for_each(|piece| output.write_all(piece))?;
        Ok(output.flush()?)
    }
}

impl fmt::Display for Module {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&ir::print::module(&self.ir))
    }
}
