//! The command's memory allocator: a free list for each size class and thread, fed from large chunks.
//!
//! A compile makes millions of short-lived small allocations and then exits, so nothing is ever given back to the
//! system. `docs/performance.md` has the measured gain. The library does not use this.
//!
//! Pages come in batches, since single faults would take a tenth of the time. Few are huge pages: a virtual machine
//! may have given its free ones back to the host, and each then takes milliseconds to get.
//!
//! Invariant: a block on a thread's list is unused, aligned to `GRAIN`, at least as large as its class, and starts
//! with the pointer to the next. Chunks are never freed, so a block may move to another thread's list.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::ptr::null_mut;
use std::sync::atomic::{AtomicBool, Ordering};

const GRAIN: usize = 16;
/// Anything larger goes to the system's allocator.
const LARGEST: usize = 2 << 20;
/// Classes are `GRAIN` apart up to this size, and then there are four to each doubling.
const FINE: usize = 128;
const CLASSES: usize = class_of(LARGEST).0 + 1;
/// Only the pages of a chunk that are used take memory.
const CHUNK: usize = 32 << 20;
/// The first one is huge, which is all that a small file needs.
const HUGE_PAGE: usize = 2 << 20;
/// After that, so many bytes of pages are mapped at once.
const BATCH: usize = 256 << 10;
/// A block of this size is walked so widely that huge pages repay their cost.
const VAST: usize = 16 << 20;

static IS_FIRST_CHUNK: AtomicBool = AtomicBool::new(true);

struct Heap {
    free: [Cell<*mut u8>; CLASSES],
    next: Cell<*mut u8>,
    left: Cell<usize>,
}

thread_local! {
    // Constant and without a destructor, so using it never allocates and never fails.
    static HEAP: Heap = const {
        Heap { free: [const { Cell::new(null_mut()) }; CLASSES], next: Cell::new(null_mut()), left: Cell::new(0) }
    };
}

/// The class of a size above zero, and the size of its blocks.
#[inline]
const fn class_of(size: usize) -> (usize, usize) {
    if size <= FINE {
        return ((size - 1) / GRAIN, size.next_multiple_of(GRAIN));
    }
    let shift = (size - 1).ilog2() as usize - 2;
    let steps = (size - 1) >> shift;
    (4 * (shift - 4) + steps, (steps + 1) << shift)
}

#[inline]
fn is_small(size: usize, layout: Layout) -> bool {
    size <= LARGEST && layout.align() <= GRAIN
}

enum Advice {
    HugePages,
    MapNow,
}

/// Only speed depends on this, so an old kernel may refuse it.
fn advise(start: *mut u8, size: usize, advice: Advice) {
    #[cfg(target_os = "linux")]
    {
        const PAGE: usize = 4096;
        let advice = match advice {
            Advice::HugePages => libc::MADV_HUGEPAGE,
            Advice::MapNow => libc::MADV_POPULATE_WRITE,
        };
        // SAFETY: these pages hold an allocation, and neither advice changes their contents.
        unsafe { libc::madvise(start.map_addr(|at| at & !(PAGE - 1)).cast(), size + start.addr() % PAGE, advice) };
    }
}

fn from_system(block: *mut u8, size: usize) -> *mut u8 {
    if size >= VAST && !block.is_null() {
        advise(block, size, Advice::HugePages);
    }
    block
}

impl Heap {
    #[inline]
    fn take(&self, size: usize) -> *mut u8 {
        let (class, size) = class_of(size);
        let block = self.free[class].get();
        if block.is_null() {
            return self.carve(size);
        }
        // SAFETY: by the invariant, a listed block starts with a pointer.
        self.free[class].set(unsafe { block.cast::<*mut u8>().read() });
        block
    }

    #[cold]
    fn carve(&self, size: usize) -> *mut u8 {
        if self.left.get() < size {
            // SAFETY: the size is not zero.
            let chunk =
                Layout::from_size_align(CHUNK, HUGE_PAGE).map_or(null_mut(), |layout| unsafe { System.alloc(layout) });
            if chunk.is_null() {
                return chunk;
            }
            if IS_FIRST_CHUNK.swap(false, Ordering::Relaxed) {
                advise(chunk, HUGE_PAGE, Advice::HugePages);
            }
            self.next.set(chunk);
            self.left.set(CHUNK);
        }
        self.left.set(self.left.get() - size);
        let block = self.next.replace(self.next.get().wrapping_add(size));
        let [mapped, needed] = [block, self.next.get()].map(|end| end.addr().next_multiple_of(BATCH));
        if needed > mapped {
            advise(block.with_addr(mapped), needed - mapped, Advice::MapNow);
        }
        block
    }
}

pub struct Allocator;

// SAFETY: a small block comes from a list or from the unused end of a chunk, so no two overlap, and its class
// follows from the size that the caller passes back. All else is the system allocator's.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        match is_small(layout.size(), layout) {
            true => HEAP.with(|heap| heap.take(layout.size())),
            // SAFETY: the caller's promises are the system allocator's too, here and below.
            false => from_system(unsafe { System.alloc(layout) }, layout.size()),
        }
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        if !is_small(layout.size(), layout) {
            return unsafe { System.dealloc(block, layout) };
        }
        let next = HEAP.with(|heap| heap.free[class_of(layout.size()).0].replace(block));
        // SAFETY: the block is ours again, and has the room and alignment of a pointer.
        unsafe { block.cast::<*mut u8>().write(next) };
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        match (is_small(layout.size(), layout), is_small(size, layout)) {
            (true, true) if class_of(size).0 == class_of(layout.size()).0 => block,
            (false, false) => from_system(unsafe { System.realloc(block, layout, size) }, size),
            // SAFETY: the caller promises that the new layout is valid, and the two blocks are distinct.
            _ => unsafe {
                let moved = self.alloc(Layout::from_size_align_unchecked(size, layout.align()));
                if !moved.is_null() {
                    moved.copy_from_nonoverlapping(block, size.min(layout.size()));
                    self.dealloc(block, layout);
                }
                moved
            },
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_class_has_one_aligned_size_that_holds_its_requests() {
        let mut sizes = [0; CLASSES];
        for request in 1..=LARGEST {
            let (class, size) = class_of(request);
            assert!(size >= request && size % GRAIN == 0 && size <= HUGE_PAGE, "{request}");
            assert!(sizes[class] == 0 || sizes[class] == size, "{request}");
            sizes[class] = size;
        }
    }
}
