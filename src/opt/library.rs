//! What the C library's functions are known to do, from their names. Front ends that write IL often cannot say it.

use crate::ir::{Globals, SymbolFacts};

const NEVER_RETURN: &str = "abort exit _exit _Exit quick_exit pthread_exit longjmp _longjmp siglongjmp __longjmp_chk \
    __assert_fail __stack_chk_fail";

/// These do not even set `errno`.
const ONLY_READ: &str = "memchr memcmp bcmp strlen strnlen strcmp strncmp strchr strrchr strstr strspn strcspn \
    strpbrk toupper tolower __errno_location __ctype_b_loc __ctype_tolower_loc __ctype_toupper_loc";

/// A module's own definition wins.
pub fn note_facts(globals: &mut Globals) {
    let mut note = |names: &str, set: fn(&mut SymbolFacts)| {
        for name in names.split(' ') {
            let symbol = globals.lookup(name.as_bytes()).map(|symbol| &mut globals.symbols[symbol]);
            symbol.filter(|symbol| !symbol.defined).into_iter().for_each(|symbol| set(&mut symbol.facts));
        }
    };
    note(NEVER_RETURN, |facts| facts.never_returns = true);
    note(ONLY_READ, |facts| facts.only_reads = true);
}
