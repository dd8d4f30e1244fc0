//! The driver: a module through the optimiser and the code generator.
//!
//! After the module-wide work, each function goes all the way to text on one thread, and the texts are
//! joined in the order of the input. So the output does not depend on the number of threads.

use std::cmp::Reverse;
use std::sync::{Mutex, PoisonError};

use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::ir::{self, Function, Module};
use crate::read::Problem;
use crate::{Target, codegen, opt};

/// Below this many instructions for each thread, starting the threads takes longer than they save.
const WORK_PER_THREAD: usize = 4000;
/// About how many bytes of assembly an instruction of the IR becomes.
const TEXT_PER_INST: usize = 16;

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

/// One compilation, with the hooks that the command line uses to look inside it.
#[derive(Clone, Copy)]
pub struct Driver<'a> {
    pub target: Target,
    pub options: &'a Options,
    pub passes: Option<&'a [String]>,
    pub far_branches: bool,
    pub after_pass: Option<opt::Observer<'a>>,
    pub after_stage: Option<codegen::StageObserver<'a>>,
}

impl<'a> Driver<'a> {
    pub fn new(target: Target, options: &'a Options) -> Driver<'a> {
        Driver { target, options, passes: None, far_branches: false, after_pass: None, after_stage: None }
    }

    /// Runs the optimiser alone.
    pub fn optimise(&self, module: &mut Module) -> Result<(), Problem> {
        let (pool, settings) = self.prepare(module)?;
        let Module { globals, functions } = module;
        let finish = |batch: &mut [Function], _, (): &mut ()| opt::finish(batch, globals, &settings);
        map_batches(pool.as_ref(), opt::batches(functions, &settings), finish);
        Ok(())
    }

    /// The assembly text, in pieces. This empties the module's functions.
    pub fn assemble(&self, module: &mut Module) -> Result<Vec<Vec<u8>>, Problem> {
        let problem = |error: codegen::Error| Problem::new(error.origin, error.message);
        let (pool, settings) = self.prepare(module)?;
        let emitter = codegen::Emitter::new(module, self.target.0, self.codegen_settings()).map_err(problem)?;
        let Module { globals, functions } = module;
        let compile = |batch: &mut [Function], first, scratch: &mut codegen::Scratch| {
            opt::finish(batch, globals, &settings);
            let mut text = Vec::with_capacity(TEXT_PER_INST * size(batch));
            emitter.functions(batch, first, globals, scratch, &mut text).map_err(problem)?;
            // The next batch reuses this memory, which is faster than touching more.
            batch.iter_mut().for_each(|function| (function.insts, function.blocks) = Default::default());
            Ok::<_, Problem>(text)
        };

        let mut pieces = vec![Vec::new()];
        emitter.header(globals, &mut pieces[0]);
        for text in map_batches(pool.as_ref(), opt::batches(functions, &settings), compile) {
            pieces.push(text?);
        }
        let mut data = Vec::new();
        emitter.data(globals, &mut data);
        pieces.push(data);
        Ok(pieces)
    }

    fn checks(&self) -> bool {
        self.options.check || cfg!(debug_assertions)
    }

    fn prepare(&self, module: &mut Module) -> Result<(Option<ThreadPool>, opt::Settings<'a>), Problem> {
        for function in module.functions.iter().filter(|_| self.checks()) {
            ir::verify::function(function, &module.globals).map_err(|fault| {
                Problem::new(function.origin, "internal error: the IR is invalid as read").with_help(fault)
            })?;
        }
        let pool = self.pool(module);
        let settings = opt::Settings {
            level: self.options.level as u8,
            costs: self.target.0.costs,
            threads: pool.as_ref().map_or(1, ThreadPool::current_num_threads),
            builtins: !self.options.no_builtins,
            pic: self.options.pic,
            passes: self.passes,
            verify: self.checks(),
            observer: self.after_pass,
        };
        match &pool {
            Some(pool) => pool.install(|| opt::prepare(module, &settings)),
            None => opt::prepare(module, &settings),
        }
        Ok((pool, settings))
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

    /// `None` where the calling thread should do all the work, or no other can be started.
    fn pool(&self, module: &Module) -> Option<ThreadPool> {
        let work = size(&module.functions);
        let useful = (work / WORK_PER_THREAD).min(module.functions.len());
        let threads = match self.options.threads {
            0 if useful > 1 => std::thread::available_parallelism().map_or(1, usize::from),
            threads => threads,
        };
        Some(threads.min(useful))
            .filter(|&it| it > 1)
            .and_then(|it| ThreadPoolBuilder::new().num_threads(it).build().ok())
    }
}

fn size(functions: &[Function]) -> usize {
    functions.iter().map(|function| function.insts.len()).sum()
}

/// Applies `work` to each batch and the index of its first function, with one scratch for each thread.
/// The largest go first, so that no thread is left alone with one at the end.
fn map_batches<Scratch: Default, T: Send>(
    pool: Option<&ThreadPool>,
    batches: Vec<&mut [Function]>,
    work: impl Fn(&mut [Function], usize, &mut Scratch) -> T + Sync,
) -> Vec<T> {
    let mut next = 0;
    let mut queue = Vec::with_capacity(batches.len());
    for batch in batches {
        next += batch.len();
        queue.push((next - batch.len(), batch));
    }
    if pool.is_some() {
        queue.sort_by_cached_key(|(_, batch)| Reverse(size(batch)));
    }
    let queue = Mutex::new(queue.into_iter());
    let drain = || {
        let mut scratch = Scratch::default();
        let next = || queue.lock().unwrap_or_else(PoisonError::into_inner).next();
        std::iter::from_fn(next).map(|(first, batch)| (first, work(batch, first, &mut scratch))).collect()
    };
    let by_thread: Vec<Vec<_>> = pool.map_or_else(|| vec![drain()], |pool| pool.broadcast(|_| drain()));
    let mut results: Vec<_> = by_thread.into_iter().flatten().collect();
    results.sort_unstable_by_key(|&(index, _)| index);
    results.into_iter().map(|(_, result)| result).collect()
}
