//! Reading one large file on several threads.
//!
//! Each thread reads the whole file into a module of its own, but only skims the bodies outside its share, for the
//! symbols that they name. So all number the symbols alike, and their functions can be put together. If they disagree
//! after all, or one finds an error, the file is read again on one thread: the result never depends on the threads.

use super::scanner::{is_word, word_length};
use super::{Reader, read_share};
use crate::ir::{Globals, Module, Origin};
use crate::read::Settings;

/// Below this many bytes for each thread, starting the threads takes longer than they save.
const BYTES_PER_THREAD: usize = 1 << 18;
/// Every thread skims the whole file and reads all its data, so more gain little.
const MOST_THREADS: usize = 4;

/// Says whether it has read the file. If not, `module` is as it was.
pub fn read(text: &[u8], base: u32, module: &mut Module, settings: &Settings) -> bool {
    let useful = (text.len() / BYTES_PER_THREAD).min(MOST_THREADS);
    // Each thread needs a copy of what is there, which only a first file can afford.
    let count = if module.globals.symbols.is_empty() { crate::batches::threads(settings.threads, useful) } else { 1 };
    if count < 2 {
        return false;
    }
    let layout = module.globals.layout;
    let read = |index: usize| {
        let mut own = Module::new(layout);
        let share = text.len() * index / count..text.len() * (index + 1) / count;
        read_share(text, base, &mut own, settings, share).ok().map(|()| own)
    };
    let shares: Option<Vec<Module>> = std::thread::scope(|scope| {
        let start = |index| std::thread::Builder::new().spawn_scoped(scope, move || read(index));
        let others: Vec<_> = (1..count).map(start).collect();
        [read(0)].into_iter().chain(others.into_iter().map(|other| other.ok()?.join().ok()?)).collect()
    });
    let Some(mut shares) = shares.filter(|all| all.iter().all(|own| agree(&own.globals, &all[0].globals))) else {
        return false;
    };
    *module = shares.remove(0);
    shares.into_iter().for_each(|share| module.functions.extend(share.functions));
    true
}

/// In all that the body of a function can change.
fn agree(a: &Globals, b: &Globals) -> bool {
    a.symbols == b.symbols && a.lines == b.lines && a.debug_files == b.debug_files
}

impl Reader<'_, '_> {
    /// Steps over a body, unless it might do more to the module than name symbols.
    pub(super) fn skim_body(&mut self) -> Option<()> {
        let rest = self.scan.rest();
        let end =
            memchr::memchr3(b'}', b'#', b'"', rest).filter(|&at| rest[at] == b'}' && self.debug_file.is_none())?;
        for at in memchr::memchr_iter(b'$', &rest[..end]) {
            let (before, name) = (&rest[..at], &rest[at + 1..]);
            if [b"thread", b"extern"].iter().any(|word| before.trim_ascii_end().ends_with(*word)) {
                return None;
            }
            if before.last().is_some_and(|&byte| !is_word(&[byte]) && !b"%@:".contains(&byte)) {
                self.globals.intern(&name[..word_length(name)]);
            }
        }
        self.scan.rewind(Origin(self.scan.origin().0 + end as u32));
        self.scan.eat(b'}').then_some(())
    }
}
