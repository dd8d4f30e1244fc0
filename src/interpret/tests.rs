//! Whole programs on every layout, and each kind of fault.

use super::{Settings, run};
use crate::ir::{Layout, Type};
use crate::read::parse_with;

const LAYOUTS: [Layout; 4] = [
    Layout { pointer: Type::I64, big_endian: false },
    Layout { pointer: Type::I64, big_endian: true },
    Layout { pointer: Type::I32, big_endian: false },
    Layout { pointer: Type::I32, big_endian: true },
];

/// Runs `main`, whose lines are separated by `;`, after `definitions`.
/// Gives the status and the output, or the fault's message and the rest of its line.
fn outcome(definitions: &str, main: &str, layout: Layout, settings: &Settings) -> String {
    let text = format!("{definitions}\nexport function w $main() {{;@start;{main};}}").replace(';', "\n");
    let module = parse_with(&text, layout, false);
    let mut output = Vec::new();
    match run(&module.globals, &Vec::from_iter(&module.functions), settings, &mut output, &mut std::io::sink()) {
        Ok(status) => format!("{status} {}", String::from_utf8_lossy(&output)).trim().into(),
        Err(fault) => {
            let line = text[fault.backtrace[0].1.0 as usize - 1..].lines().next().unwrap();
            format!("{} <- {line}", fault.message)
        }
    }
}

#[track_caller]
fn check(definitions: &str, main: &str, expected: &str) {
    for layout in LAYOUTS {
        assert_eq!(outcome(definitions, main, layout, &Settings::default()), expected, "{layout:?}");
    }
}

#[test]
fn memory_has_the_byte_order_of_the_layout() {
    let main = "%s =p alloc4 4; storew 16909060, %s; %a =w loadub %s; %b =w loadsh $d; %r =w add %a, %b; ret %r";
    let results = LAYOUTS.map(|layout| outcome("data $d = { w -2 }", main, layout, &Settings::default()));
    assert_eq!(results, ["2", "0", "2", "0"]);
}

#[test]
fn phis_are_set_at_once() {
    let main = "@loop; %a =w phi @start 1, @loop %b; %b =w phi @start 2, @loop %a; %n =w phi @start 3, @loop %m
        %m =w sub %n, 1; jnz %n, @loop, @end; @end; %t =w mul %a, 10; %r =w add %t, %b; ret %r";
    check("", main, "21");
}

#[test]
fn aggregates_are_copied_both_ways() {
    let bump = "type :t = { w, w }; function :t $bump(:t %p) {; @start; %x =w loadw %p; %x =w add %x, 1; storew %x, %p; ret %p; }";
    let main = "%s =p alloc4 8; storew 1, %s; %a =:t call $bump(:t %s); %b =:t call $bump(:t %a)
        %x =w loadw %s; %y =w loadw %a; %z =w loadw %b; call $printf(p $f, ..., w %x, w %y, w %z); ret 0";
    check(&format!("{bump}; data $f = {{ b \"%d%d%d\", b 0 }}"), main, "0 123");
}

#[test]
fn variadic_lists_can_be_read_and_passed_on() {
    let say =
        "data $f = { b \"%lld %.1f\", b 0 }; function w $say(env %e, p %format, ...) {; @start; %list =p alloc8 32
        vastart %list; %first =w vaarg %list; call $vprintf(p %format, p %list); %r =w add %first, %e; ret %r; }";
    check(say, "%r =w call $say(env 2, p $f, ..., w 5, l -4294967296, d d_1.5); ret %r", "7 -4294967296 1.5");
}

#[test]
fn deep_recursion_needs_no_host_stack() {
    let down = "function w $down(w %n) {; @start; jnz %n, @more, @end; @more; %m =w sub %n, 1
        %r =w call $down(w %m); %n =w add %r, 1; @end; ret %n; }";
    check(down, "%r =w call $down(w 100000); ret %r", "100000");
    check(down, "%r =w call $down(w -1); ret %r", "stack overflow, 262144 calls deep <- %r =w call $down(w %m)");
}

#[test]
fn longjmp_unwinds_to_a_running_function_only() {
    let throw = "data $b = align 16 { z 512 }; function $throw() {; @start; call $longjmp(p $b, w 0); hlt; }
        function $set() {; @start; call $setjmp(p $b); ret; }";
    check(throw, "%r =w call $setjmp(p $b); jnz %r, @end, @go; @go; call $throw(); @end; ret %r", "1");
    let message = "longjmp into a function that has returned <- call $longjmp(p $b, w 0)";
    check(throw, "call $set(); call $throw(); ret 0", message);
}

#[test]
fn constructors_and_exit_handlers_run_in_order() {
    let say = |name: char| format!("function ${name}() {{; @start; call $putchar(w {}); ret; }};", name as u8);
    let lists = "section \".init_array\" data $i = { p $b }; section \".init_array.5\" data $j = { p $a }
        section \".fini_array\" data $k = { p $d }";
    check(&("abcd".chars().map(say).collect::<String>() + lists), "call $atexit(p $c); call $exit(w 4); hlt", "4 abcd");
}

#[test]
fn the_heap_and_strings_work() {
    let main = "%a =p call $calloc(p 2, p 2); call $strcpy(p %a, p $n); %b =p call $realloc(p %a, p 16)
        call $strcat(p %b, p $n); %c =p call $strrchr(p %b, w 45); %v =p call $strtol(p %c, p 0, w 16)
        call $snprintf(p %b, p 4, p $f, ..., p %v, p $n); call $puts(p %b); call $free(p %b); ret 0";
    check("data $n = { b \"-1f\", b 0 }; data $f = { b \"%ld%s\", b 0 }", main, "0 -31");
}

#[test]
fn unspecified_values_follow_the_filler() {
    let narrow = "function w $narrow(ub %x) {; @start; ret %x; }";
    for main in [
        "%s =p alloc4 4; %r =w loadw %s; ret %r",
        "jnz 0, @set, @end; @set; %r =w copy 1; @end; ret %r",
        "%r =w dtosi d_1e10; ret %r",
        "%n =s div s_0, s_0; %r =w cast %n; ret %r",
        "%r =w call $narrow(ub 1); ret %r",
    ] {
        let with = |filler| outcome(narrow, main, LAYOUTS[0], &Settings { filler, ..Settings::default() });
        assert_ne!(with(0), with(0x5a), "{main}");
    }
}

#[test]
fn each_fault_names_its_instruction() {
    let definitions = "readonly data $c = { b 1 2 }; data $d = align 8 { z 8 }
        function p $leak() {; @start; %s =p alloc4 4; ret %s; }
        function $first(...) {; @start; %l =p alloc8 32; vastart %l; %x =w vaarg %l; ret; }";
    for (before, line, message) in [
        ("", "%x =w udiv 1, 0", "division by zero"),
        ("", "%x =w rem -2147483648, -1", "division of the least integer by -1 overflows"),
        ("", "%x =w loadw 0", "read of 4 bytes through a null pointer"),
        ("", "storeb 0, $c", "write to read-only $c"),
        ("", "storel 0, $d+1", "out of bounds: write of 8 bytes at offset 1 of $d, whose size is 8"),
        ("", "call $strlen(p $c)", "out of bounds: read of 3 bytes at offset 0 of $c, whose size is 2"),
        (
            "%s =p alloc4 4",
            "storeb 0, %s-1",
            "out of bounds: write of 1 byte at offset -1 of a stack slot, whose size is 4",
        ),
        ("%p =p call $leak()", "%x =w loadw %p", "read of 4 bytes in stack memory whose life has ended"),
        (
            "@b; %m =p stacksave; %p =p alloc4 4; stackrestore %m",
            "storeb 0, %p",
            "write of 1 byte in stack memory whose life has ended",
        ),
        ("%p =p call $malloc(p 1); call $free(p %p)", "storeb 0, %p", "write of 1 byte in a heap block that was freed"),
        ("", "call $free(p $d)", "freeing what is not the start of a live heap block"),
        ("", "blit $d, $d+1, 4", "copy of 4 bytes between ranges that overlap"),
        ("", "%x =w atomic_load $d+2", "atomic access of 4 bytes at an address that is not aligned"),
        ("", "call 16()", "call of 0x10, which is not a function"),
        ("", "call $fork()", "$fork is not defined, nor in the interpreter's library"),
        ("", "call $memset(p $d)", "$memset takes 3 arguments, not 1"),
        ("", "call $abort()", "the program called abort"),
        ("", "hlt", "the program trapped"),
    ] {
        check(definitions, &format!("{before};{line}; @end; ret 0"), &format!("{message} <- {line}"));
    }
    check(definitions, "call $first(...); ret 0", "no variadic argument is left <- %x =w vaarg %l");
    let endless = outcome("", "@loop; jmp @loop", LAYOUTS[0], &Settings { fuel: 100, ..Settings::default() });
    assert_eq!(endless, "the program has run out of fuel <- jmp @loop");
}
