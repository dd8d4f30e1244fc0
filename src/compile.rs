//! The driver: a module through the optimiser and the code generator.
//!
//! After the module-wide work, each function goes all the way to text on one thread, and the texts are
//! joined in the order of the input. So the output does not depend on the number of threads.

use rayon::ThreadPoolBuilder;

use crate::analysis::verify;
use crate::ir::{Function, Globals, Module};
use crate::read::{self, Problem, Sources};
use crate::{Target, batches, codegen, opt};

/// Below this many instructions for each thread, starting the threads takes longer than they save.
const WORK_PER_THREAD: usize = 4000;

/// The IR of less text than this fits the processor's caches whole.
const LEAST_STREAMED: usize = 1 << 18;

/// How hard to work on the code.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Level {
    /// The fastest compile.
    O0,
    /// The cheap optimisations.
    O1,
    /// The fastest code.
    #[default]
    O2,
}

/// How to compile. Start from [`Options::default`], and set fields.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// How hard to work on the code.
    pub level: Level,
    /// The most threads to use, or 0 for one on each processor. The output is the same for any number.
    pub threads: usize,
    /// Make code for a shared library, whose exported symbols may be replaced at load time.
    pub pic: bool,
    /// Assume nothing about functions such as `memcpy` from their names.
    pub no_builtins: bool,
    /// Keep a frame pointer in every function.
    pub keep_frame_pointer: bool,
    /// Verify the IR after every pass, and prove each register allocation.
    pub check: bool,
    /// Name each instruction's rule in a comment.
    pub annotate: bool,
}

impl Options {
    /// Adds what the input itself asks for.
    pub(crate) fn for_sources(&self, sources: &Sources) -> Options {
        let no_builtins = self.no_builtins || read::refuses_builtins(sources);
        Options { pic: self.pic || read::is_for_shared_library(sources), no_builtins, ..self.clone() }
    }
}

/// One compilation, with the hooks that the command line uses to look inside it.
#[derive(Clone, Copy)]
pub struct Driver<'a> {
    pub target: Target,
    pub options: &'a Options,
    pub passes: Option<&'a [String]>,
    pub far_branches: bool,
    pub bodies: Option<&'a read::Bodies<'a>>,
    pub after_pass: Option<opt::Observer<'a>>,
    pub after_stage: Option<codegen::StageObserver<'a>>,
}

impl<'a> Driver<'a> {
    pub fn new(target: Target, options: &'a Options) -> Driver<'a> {
        Driver { target, options, passes: None, far_branches: false, bodies: None, after_pass: None, after_stage: None }
    }

    /// Runs the optimiser alone.
    pub fn optimise(&self, module: &mut Module) -> Result<(), Problem> {
        self.after_preparing(module, |Module { globals, functions }, settings| {
            settings.batching().map(functions, |batch, _, (): &mut ()| opt::finish(batch, globals, settings));
            Ok(())
        })
    }

    /// The assembly text, in pieces. This empties the module's functions.
    pub fn assemble(&self, module: &mut Module) -> Result<Vec<Vec<u8>>, Problem> {
        let problem = |error: codegen::Error| Problem::new(error.origin, error.message);
        self.after_preparing(module, |module, settings| {
            let emitter = codegen::Emitter::new(module, self.target.0, self.codegen_settings()).map_err(problem)?;
            let Module { globals, functions } = module;
            let compile =
                |batch: &mut [Function], first, (reading, scratch): &mut (read::Scratch<'a>, codegen::Scratch)| {
                    self.read_bodies(batch, globals, reading)?;
                    batches::release(reading, batches::is_huge(batch));
                    opt::finish(batch, globals, settings);
                    emitter.functions(batch, first, globals, scratch).map_err(problem)
                };
            let mut pieces = vec![emitter.header(globals)];
            for texts in settings.batching().map(functions, compile) {
                pieces.extend(texts?);
            }
            pieces.push(emitter.data(globals));
            Ok(pieces)
        })
    }

    /// A faster way from a large file of IL to its assembly, which reads each body when it is needed.
    /// Gives `None` for other input, and in place of any error.
    pub fn stream(&self, sources: &Sources) -> Option<Vec<Vec<u8>>> {
        let is_large = sources.files().first()?.text.len() >= LEAST_STREAMED;
        // The module-wide passes need every body, so then only threads gain anything.
        let gains = self.options.level < Level::O2 || self.options.threads != 1;
        (is_large && gains && self.passes.is_none()).then_some(())?;
        let (mut module, bodies) = read::skim(sources, self.target.0.layout)?;
        Driver { bodies: Some(&bodies), ..*self }.assemble(&mut module).ok()
    }

    fn read_bodies(
        &self,
        batch: &mut [Function],
        globals: &Globals,
        scratch: &mut read::Scratch<'a>,
    ) -> Result<(), Problem> {
        let Some(bodies) = self.bodies.filter(|_| batch.iter().any(|function| function.unread > 0)) else {
            return Ok(());
        };
        bodies
            .fill(batch, globals, scratch)
            .ok_or_else(|| Problem::new(batch[0].origin, "a body cannot be read late"))?;
        self.verify_as_read(batch, globals)
    }

    fn verify_as_read(&self, functions: &[Function], globals: &Globals) -> Result<(), Problem> {
        functions.iter().filter(|function| self.checks() && function.unread == 0).try_for_each(|function| {
            verify::function(function, globals).map_err(|fault| {
                Problem::new(function.origin, "internal error: the IR is invalid as read").with_help(fault)
            })
        })
    }

    fn checks(&self) -> bool {
        self.options.check || cfg!(debug_assertions)
    }

    /// Does the optimiser's module-wide work and then `rest`, both within a pool of threads if they would pay.
    fn after_preparing<T: Send>(
        &self,
        module: &mut Module,
        rest: impl FnOnce(&mut Module, &opt::Settings) -> Result<T, Problem> + Send,
    ) -> Result<T, Problem> {
        self.verify_as_read(&module.functions, &module.globals)?;
        let useful = (batches::size(&module.functions) / WORK_PER_THREAD).min(module.functions.len());
        let threads = match self.options.threads {
            0 if useful > 1 => std::thread::available_parallelism().map_or(1, usize::from).min(useful),
            allowed => allowed.min(useful),
        };
        // Where no thread can be started, this one does all the work.
        let pool = (threads > 1).then(|| ThreadPoolBuilder::new().num_threads(threads).build().ok()).flatten();
        let settings = opt::Settings {
            level: self.options.level as u8,
            costs: self.target.0.costs,
            threads: if pool.is_some() { threads } else { 1 },
            builtins: !self.options.no_builtins,
            pic: self.options.pic,
            passes: self.passes,
            verify: self.checks(),
            observer: self.after_pass,
        };
        let work = || {
            if self.options.level == Level::O2 && self.bodies.is_some() {
                let read =
                    |batch: &mut [Function], _, scratch: &mut _| self.read_bodies(batch, &module.globals, scratch);
                settings.batching().map(&mut module.functions, read).into_iter().collect::<Result<(), _>>()?;
            }
            opt::prepare(module, &settings);
            rest(module, &settings)
        };
        match pool {
            Some(pool) => pool.install(work),
            None => work(),
        }
    }

    pub fn codegen_settings(&self) -> codegen::Settings<'a> {
        codegen::Settings {
            optimise: self.options.level > Level::O0,
            pic: self.options.pic,
            keep_frame_pointer: self.options.keep_frame_pointer,
            check: self.checks(),
            annotate: self.options.annotate,
            far_branches: self.far_branches,
            observer: self.after_stage,
        }
    }
}
