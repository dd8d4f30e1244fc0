//! Work on a module's functions, in batches and on several threads.
//!
//! A batch is a run of functions whose data fits a processor's cache. The compiler's code does not, so it is faster
//! to take each stage over a batch than each function through all the stages.

use std::cmp::Reverse;
use std::sync::{Mutex, PoisonError};

use crate::ir::Function;

const MOST_FUNCTIONS: usize = 32;
const MOST_INSTS: usize = 3000;
const HUGE_INSTS: usize = 20_000;
/// With threads, batches are also small enough for each thread to get this many.
const FEWEST_PER_THREAD: usize = 4;

#[derive(Clone, Copy)]
pub struct Batching {
    /// Above 1, the work is done on the current rayon pool.
    pub threads: usize,
    /// Each function is a batch of its own, as an observer needs.
    pub one_by_one: bool,
}

pub fn size(functions: &[Function]) -> usize {
    functions.iter().map(|function| function.insts.len() + function.unread).sum()
}

pub fn is_huge(batch: &[Function]) -> bool {
    size(batch) > HUGE_INSTS
}

/// A stage keeps its scratch for the next batch, unless that is so large that the next stage had better have it.
pub fn release(scratch: &mut impl Default, is_huge: bool) {
    if is_huge {
        std::mem::take(scratch);
    }
}

impl Batching {
    /// Applies `work` to each batch and the index of its first function, with one scratch for each thread.
    /// The results are in the order of the functions.
    pub fn map<Scratch: Default, T: Send>(
        self,
        functions: &mut [Function],
        work: impl Fn(&mut [Function], usize, &mut Scratch) -> T + Sync,
    ) -> Vec<T> {
        let mut batches = self.cut(functions);
        let is_parallel = self.threads > 1 && batches.len() > 1;
        if is_parallel {
            // The largest go first, so that no thread is left alone with one at the end.
            batches.sort_by_cached_key(|(_, batch)| Reverse(size(batch)));
        }
        let queue = Mutex::new(batches.into_iter());
        let drain = || {
            let mut scratch = Scratch::default();
            let next = || queue.lock().unwrap_or_else(PoisonError::into_inner).next();
            std::iter::from_fn(next).map(|(first, batch)| (first, work(batch, first, &mut scratch))).collect()
        };
        let by_thread: Vec<Vec<_>> = if is_parallel { rayon::broadcast(|_| drain()) } else { vec![drain()] };
        let mut results: Vec<_> = by_thread.into_iter().flatten().collect();
        results.sort_unstable_by_key(|&(first, _)| first);
        results.into_iter().map(|(_, result)| result).collect()
    }

    fn cut(self, mut functions: &mut [Function]) -> Vec<(usize, &mut [Function])> {
        let most_functions = if self.one_by_one { 1 } else { MOST_FUNCTIONS };
        let share = if self.threads > 1 { size(functions) / (FEWEST_PER_THREAD * self.threads) } else { usize::MAX };
        let (mut batches, mut first) = (Vec::new(), 0);
        while !functions.is_empty() {
            let mut total = 0;
            let fits = |function: &&Function| {
                total += size(std::slice::from_ref(function));
                total <= share.min(MOST_INSTS)
            };
            let count = functions.iter().take(most_functions).take_while(fits).count().max(1);
            batches.extend(functions.split_off_mut(..count).map(|batch| (first, batch)));
            first += count;
        }
        batches
    }
}
