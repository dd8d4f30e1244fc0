//! Each case is an edit, the text on the line that gets the fault, and a part of its message.
//! An edit of nothing appends. No text for the line means that of the edit.

use rayon::prelude::*;

use super::fixtures::{edit, faults, line_of, tiny};
use super::load;

fn check(cases: &[[&str; 4]]) {
    let base = tiny();
    let failure = |&[old, new, place, message]: &[&str; 4]| {
        let text = edit(&base, old, new);
        let (line, printed) =
            (line_of(&text, if place.is_empty() { new } else { place }), load(&text).err().unwrap_or_default());
        let is_found = faults(&printed).iter().any(|fault| fault.0.contains(message) && fault.1 == line);
        (!is_found).then(|| format!("`{new}` should give `{message}` at line {line}, and gives {:?}", faults(&printed)))
    };
    let failures: Vec<_> = cases.par_iter().filter_map(failure).collect();
    assert!(failures.is_empty(), "{}", failures.join("\n\n"));
}

/// Cases that append a line, which gets the fault.
fn check_added(cases: &[[&str; 2]]) {
    check(&cases.iter().map(|&[new, message]| ["", new, new.lines().last().unwrap(), message]).collect::<Vec<_>>());
}

const MACHINE: &str = "machine tiny";
const FRAME: &str = "frame {";

#[test]
fn syntax() {
    check_added(&[
        ["reg: add(a: reg => a", "syntax error"],
        ["for a, b in (1 2) (3) { }", "this row has 1 values for 2 variables"],
        ["for a in 1 { include \"x\" }", "cannot stand in a family"],
        ["include \"common/absent.mach\"", "cannot read `common/absent.mach`"],
        ["stmt: trap() => \"x {\"", "unmatched brace"],
        ["stmt: trap() => \"x {1 +}\"", "is not an operand or a number"],
        ["registers q0..w3", "the ends of a range differ"],
        ["operator mine() \"x\"", "operators are declared in"],
        ["simplify neg(a) => a", "belongs in common/algebra.mach"],
    ]);
}

#[test]
fn unknown_names() {
    check_added(&[
        ["reg: ngg(a: reg) => a", "unknown operator `ngg`; did you mean `neg`?"],
        ["reg: neg(a: rge) => a", "unknown nonterminal or immediate `rge`; did you mean `reg`?"],
        ["reg: neg.i65(a: reg) => a", "unknown type `i65`; did you mean `i64`?"],
        ["reg: neg(a: reg) => adi(a, 1)", "unknown instruction `adi`; did you mean `addi`?"],
        ["reg: neg(abc: reg) => \"neg {d}, {abd}\"", "unknown name `abd`; did you mean `abc`?"],
        ["reg: neg(a: reg) => \"neg {d:wide}, {a}\"", "unknown view `wide`"],
        ["reg: neg(a: reg) => \"neg {d}, {a}\"  cots 2", "unknown attribute `cots`; did you mean `cost`?"],
        ["reg: neg(a: reg) => \"neg {d}, {a}\"  clobbers t9", "unknown register `t9`"],
        ["reg: c: const if ispow2(c) => \"li {d}, {c}\"", "unknown function `ispow2`; did you mean `is_pow2`?"],
        ["stmt: branch(a: reg) => branch_if(cc.gte, a, a, target)", "unknown condition `gte`"],
        ["inst x(a: grp) \"x {a}\"", "unknown kind of operand `grp`; did you mean `gpr`?"],
        ["inst x(a: gpr) \"x {b}\"", "unknown operand `b`"],
        ["peephole ld(v, basd(b, 0)) => nothing", "unknown form `basd`; did you mean `based`?"],
        ["peephole lld(v, m) => nothing", "unknown instruction `lld`"],
        ["peephole addi(d, d, n: s13) => nothing", "unknown immediate `s13`"],
        ["to retrun() => \"ret\"", "unknown hook `retrun`; did you mean `return`?"],
        ["to copy grp(d, s) => nothing", "unknown class `grp`"],
        ["directive algin(n) \"x\"", "unknown directive `algin`; did you mean `align`?"],
        ["fact small = ad", "unknown operator `ad`"],
        ["registers q0 { dwraf 1 }", "unknown phrase `dwraf`; did you mean `dwarf`?"],
        ["convention { words extend by sing }", "did you mean `words extend by sign`?"],
    ]);
}

#[test]
fn declarations() {
    check_added(&[
        ["imm s12 = signed(12)", "`s12` is declared twice"],
        ["imm x = signed(64)", "a width is between 1 and 63"],
        ["imm x = odd(3)", "expected `signed(BITS)`"],
        ["imm x.y = any", "is not a name"],
        ["class more: i32 = t6", "another class already holds `i32`"],
        ["registers q0 q1 { dwarf 1 }", "1 entries for 2 registers"],
        ["registers q0 q1 { overlap t0..t2 }", "must overlap the same number"],
        ["registers q0..q99", "at most 128 registers"],
        ["machine { pointer f32 }", "a pointer is `i32` or `i64`"],
        ["frame { align 99999999 }", "has to be from 0 to"],
        ["inst x(out n: s12) \"x {n}\"", "only a register can be written"],
        ["inst x(late d: gpr) \"x {d}\"", "expected `out`, `early out`"],
        ["inst x(a: sp) \"x\"", "`sp` is in no class with types"],
        ["inst x(a: gpr) \"x {a}\"  tied a", "says this in its operands"],
        ["inst x() \"x\"  cost 501", "a cost is from 0 to 500"],
        ["inst x() \"x\"  sets memory", "is not a well-formed attribute"],
        ["inst based() \"x\"", "already a form of a mode"],
        ["mode mem { own(m: mem) \"{m}\" }", "cannot hold its own mode"],
        ["directive align \"x\"", "`align` has 1 operands"],
    ]);
    check(&[
        [MACHINE, "machine other", "", "must be called `tiny`"],
        [MACHINE, "machine", "machine {", "needs a section `machine tiny"],
        ["va_list 8 bytes", "", MACHINE, "the `convention` section lacks `va_list N bytes`"],
        ["class fpr: f32 f64", "class fpr: f64", MACHINE, "no class holds `f32`"],
        ["class gpr: i32 i64 =", "registers q0..q9\nclass gpr: i32 i64 = q0..q9", MACHINE, "more than 64 registers"],
    ]);
}

#[test]
fn types_and_operands() {
    check_added(&[
        ["reg: neg(a: reg, b: reg) => a", "`neg` has 1 operands, not 2"],
        ["reg: neg.f32(a: reg) => a", "`neg` has no `f32` form"],
        ["reg: fneg(neg(a: reg)) => a", "gives i32, but f32 is needed here"],
        ["reg: neg(a) => a", "`a` needs a nonterminal"],
        ["reg: smin(a: reg, a: reg) => a", "`a` is bound twice"],
        ["reg: rotl.i64(a: reg, a) => a", "stands for both an i64 and an i32"],
        ["reg: smin(a: reg, 1 + 1) => a", "compute in the `if`"],
        ["reg: neg(a: reg); abs(b: reg) => a", "only a peephole has several patterns"],
        ["reg: neg(a: reg) if a > 0 => a", "`a` is not a number"],
        ["reg: c: const if log2(c, c) => \"li {d}\"", "`log2` takes 1 arguments, not 2"],
        ["reg: neg(a: reg) => addi(a)", "`addi` takes 2 operands here (a, n), not 1"],
        ["reg: neg(a: reg) => addi(a, a)", "operand `n` must be a number, but this is a `gpr` register"],
        ["reg: fneg(a: reg) => addi(a, 0)", "must be a `gpr` register, but this is a `fpr` register"],
        ["reg: neg(a: reg) => addi(a, 4096)", "this never applies"],
        ["reg: neg(a: reg) => addi(a0, 1)", "the allocator hands out `a0`"],
        ["reg: neg(a: reg) => opposite(a)", "only a condition has an opposite"],
        ["reg: neg(a: reg) => let n = 3; a", "`let` names a register or an operand"],
        ["reg: neg(a: reg) => a  size 4", "only `cost N` may stand here"],
        ["reg: smin(a: reg, c: const) => \"x {d}\"  tied c", "only a register can be tied"],
        ["reg: neg(a: reg) => \"neg {a}, {a}\"", "is a `gpr` register, but this rule gives nothing"],
        ["reg: neg(a: reg) => zero", "may be a reserved one"],
        ["mem: neg(a: reg) => a", "is a `mem` operand, but this rule gives a `gpr` register"],
        ["number: c: const => c", "a nonterminal yields a register"],
        ["stmt: neg(a: reg) => \"x\"", "`stmt` is the nonterminal of exactly those"],
        ["reg: neg(a: stmt) => \"x {d}\"", "a statement cannot be an operand"],
        ["reg: copy(a: reg) => a", "`copy` never reaches a machine's rules"],
        [
            "f: eq(a: reg, 0) => \"x\" sets flags; cc.eq\nreg: smin(a: f, b: f) => \"x {d}\"",
            "the flags can hold only one",
        ],
        ["expand neg(a: reg) => a", "an operand is a bare name or a constant"],
        ["expand neg(load(p)) => 0", "cannot look through an operand that reads memory"],
        ["expand branch(a) => a", "a rewrite starts with an operator"],
        ["expand neg(a) => \"x\"  cost 1", "a rewrite gives operators"],
        ["expand neg(a) => nothing", "this rewrite has to give an i32"],
        ["expand neg(a) => alloc(a)", "a rewrite cannot make a `alloc`"],
        ["expand neg.i64(a) => trunc(a)", "`trunc` has no `i64` form"],
        ["expand neg.i64(a) => eq(a, a)", "this gives i32, but i64 is needed here"],
        ["expand neg(a) => call(a)", "starts with the function's name in quotes"],
        ["expand neg(a) => let b = call(\"f\", a); b", "name the result's type"],
        ["fact small = eq\nexpand neg(a) if small(a) => a", "facts are known only to selection rules"],
        ["fact small = eq\nreg: neg(a: reg) => addi(a, 1 + small(a))", "a fact can be asked for only after `if`"],
        ["peephole addi(d, a) => nothing", "`addi` has 3 operands, not 2"],
        ["peephole addi(d, 1, n) => nothing", "this operand is a `gpr` register"],
        ["peephole addi(d, a, a) => nothing", "`a` stands for both"],
        ["peephole addi(d, a, 0) => \"mv {d}, {a}\"", "a peephole gives named instructions"],
        ["to copy(d, s) => nothing", "write this as `to copy CLASS"],
        ["to allocate(n) => \"x {n}\"  temp t: gpr", "registers are already assigned here"],
    ]);
}

#[test]
fn completeness() {
    check(&[
        ["(udiv divu) ", "", MACHINE, "no rule covers the tree `udiv.i32(a: reg, b: reg)`"],
        ["reg: trunc(a: reg) ", "reg: trunc(a: const) ", "", "no rule covers the tree `trunc.i32(a: reg)`"],
        ["reg: c: const.$T  =>", "reg: c: s12.$T  =>", MACHINE, "no rule covers the tree `c: const.i64`"],
        ["reg: s: got ", "# ", MACHINE, "no rule covers the tree `s: got`"],
        ["mem: p: reg.i64", "# ", "reg: $op(m: mem)", "no rule covers the tree `load.i64(a: reg)`"],
        ["expand vastart", "# ", MACHINE, "Add `expand vastart.i64(list) => …`"],
        ["to copy", "# ", "class fpr", "`fpr` has no way to copy"],
        [
            "to spill $class(r, base, n)   => \"",
            "# ",
            "class gpr",
            "`gpr` has no way to spill that works for all operands",
        ],
        ["to reload $class(d, base, n)  => \"", "# ", "class gpr", "`gpr` has no way to reload"],
        ["to offset(d, base, n)", "to offset(d, base, n: s12)", MACHINE, "add `to offset(d, base, n) => …`"],
        ["to return", "# ", MACHINE, "add `to return() => …`"],
        ["", "to push gpr(r) => \"push {r}\"", "class gpr", "needs both `to push` and `to pop`"],
        ["include", "# ", MACHINE, "directives are missing"],
        ["", "class link = ra", "", "`link` has no way to spill"],
    ]);
    check_added(&[["expand abs(a) => neg(a)\nexpand neg(a) => abs(a)", "this expansion loops"]]);
}

#[test]
fn nonterminals() {
    check_added(&[
        ["spare: r: reg => r", "`spare` is unused"],
        ["own: neg(a: own) => a", "no tree derives `own`"],
        ["reg: fneg(m: mem) => \"x {d}, {m}\"", "this rule never matches: no f32 derives `mem`"],
        ["mem: p: reg.i32 => based(p, 0)", "this rule is unused: nothing asks for `mem` of its type"],
        ["same: r: reg => r\nreg: r: same => r", "a cycle that costs nothing"],
    ]);
}

#[test]
fn rules_that_never_win() {
    check_added(&[
        [
            "reg: and(a: reg, b: reg) => \"x {d}, {a}, {b}\"  cost 2",
            "never wins: it costs 2, and a cover by the one at machines/tiny.mach:",
        ],
        ["reg: and(b: reg, a: reg) => \"x {d}, {a}, {b}\"", "costs the same, and that one is earlier"],
        ["reg: and(a: reg, or(b: reg, c: reg)) => \"x {d}, {a}, {b}, {c}\"  cost 3", "it costs 3, and a cover by"],
        ["reg: add.i64(a: reg, 7) => \"x {d}, {a}\"  cost 1.5", "this rule never wins"],
        ["imm u3 = unsigned(3)\nreg: add.i64(a: reg, c: u3) => \"x {d}, {a}, {c}\"  cost 1.5", "this rule never wins"],
        ["expand abs(a) => a\nreg: abs(a: reg) => \"x {d}, {a}\"", "the expansion at machines/tiny.mach:"],
        ["reg: and(a: reg, neg(b: reg)) => \"x {d}, {a}, {b}\"", "the fallback at machines/common/fallbacks.mach:"],
        ["expand abs(a) => a\nexpand abs(0) => 0", "this expansion never applies"],
        ["to offset(d, base, 0) => \"mv {d}, {base}\"", "this hook never applies: the one at"],
        ["to allocate(n: s12) => \"x {n}\"\nto allocate(16) => \"y\"", "this hook never applies"],
        [
            "peephole sd(v, m); ld(v, m) => sd(v, m)\npeephole sd(a, based(b, 0)); ld(a, based(b, 0)) => nothing",
            "this peephole never applies",
        ],
        [
            "peephole addi(d, a, n) if dead(d) => nothing\npeephole addi(x, x, 1) if dead(x) => nothing",
            "this peephole never applies",
        ],
        ["inst spare() \"x\"", "the instruction `spare` is unused"],
        ["mode mem { spare(a: gpr) \"{a}\" }", "the form `spare` is unused"],
        ["imm spare = any", "the immediate `spare` is unused"],
        ["function spare(x) = x", "the function `spare` is unused"],
    ]);
}

#[test]
fn rules_that_sometimes_win_are_accepted() {
    let added = [
        "imm s20 = signed(20)\nreg: add.i64(a: reg, c: s20) => \"x {d}, {a}, {c}\"  cost 1.5",
        "reg: and(a: reg, or(b: reg, c: reg)) => \"x {d}, {a}, {b}, {c}\"  cost 1.9",
        "reg: rotr(a: reg, n: const) => \"x {d}, {a}, {n}\"",
        "peephole addi(d, d, 0) => nothing\npeephole addi(d, a, 0) if dead(d) => nothing",
        "for name in first second { inst $name(out d: gpr, a: gpr) \"$name {d}, {a}\" }\nreg: abs(a: reg) => first(a)",
    ];
    load(edit(&tiny(), "", &added.join("\n"))).unwrap_or_else(|faults| panic!("{faults}"));
}

#[test]
fn convention_and_frame() {
    check_added(&[
        ["convention { integer arguments a0 t6 }", "`t6` is not in the class that holds pointers"],
        ["convention { integer results fa0 }", "`fa0` is not in the class that holds pointers"],
        ["convention { float arguments a0 }", "`a0` is in no class that holds floats"],
        ["convention { integer arguments a0 s1 }", "`s1` is preserved"],
        ["convention { float results fs0 }", "`fs0` is preserved"],
        ["convention { environment s2 }", "`s2` is preserved"],
        ["convention { integer arguments a0 a1 a0 }", "`a0` stands twice"],
        ["convention { environment a7 }", "`a7` is also an argument register"],
        ["convention { result address in a0 }", "`a0` is also an argument register"],
        ["convention { float count in t0, environment t0 }", "name a second"],
        ["convention { result address in t0, environment t0 }", "also carries the result's address"],
        ["convention { preserved s0 fs0 }", "needs a preserved integer register other than the frame pointer"],
        ["convention { stack arguments align up to 12 }", "an alignment is a power of two"],
        ["frame { align 24 }", "an alignment is a power of two"],
        ["frame { align 0 }", "an alignment is a power of two"],
        ["frame { stack pointer t0 }", "`t0` is the stack pointer, so no class with types may hold it"],
        ["frame { frame pointer t0 }", "has to be preserved"],
        ["frame { frame pointer sp }", "`sp` is the stack pointer"],
        ["frame { return address in ft0 }", "is saved as a pointer"],
        ["frame { return address in s1 }", "is overwritten by every call"],
        ["frame { return address saved at 16 }", "outside the caller's `linkage area`"],
        ["class mixed = a0 fa0", "has to lie within one class with types"],
        ["class twice = a0 a1 a0", "`a0` stands twice"],
    ]);
    check(&[
        ["frame pointer s0, ", "", FRAME, "this needs `frame pointer REG`"],
        ["", "frame { return address on the stack }", "return address in ra", "also said to be on the stack"],
    ]);
}

#[test]
fn results_need_registers_enough() {
    let skeleton = crate::new::skeleton("tiny", "tiny-linux-gnu", true).unwrap();
    let text = edit(&skeleton, "integer results r0 r1", "integer results r0");
    let text = edit(&text, "class fpr: f32 f64 = f0..f15", "class spr: f32 = f0..f3\nclass dpr: f64 = f4..f15");
    let printed = load(&text).err().unwrap();
    for message in ["an i64 result needs two registers", "an f64 result needs a register of its class"] {
        assert!(faults(&printed).contains(&(message, line_of(&text, "integer results"))), "{printed}");
    }
}

#[test]
fn instructions() {
    let cases = [
        ["inst x(out d: gpr, a: gpr) \"x {a}\"", "the text never writes `d`"],
        ["inst x(out a: gpr, a: gpr) \"x {a}\"", "two operands are called `a`"],
        [
            "registers q { view w w }\ninst x(out d: gpr, a: gpr) \"x {d:w}, {a}\"",
            "`d` may be `a0`, which has no view `w`",
        ],
        [
            "class one = a0\ninst x(early out d: one, a: one) \"x {d}, {a}\"",
            "needs 2 registers of `one` at once, and only 1",
        ],
        [
            "class two = a0 a1\ninst x(out d: two, a: two) \"x {d}, {a}\"  clobbers a0 a1",
            "and only 0 are sure to be free",
        ],
        ["inst x(early out d: a0, a: a0) \"x\"", "two operands need `a0` at once"],
        ["inst x(out d: gpr, a: s1) \"x {d}\"", "`s1` may hold the frame's address"],
        ["inst x(out d: gpr, a: gpr) \"x {d}, {a}\"  range 4096", "only an instruction with a label has a `range`"],
    ];
    let texts = cases.map(|case| format!("reg: abs(a: reg) => x(a)\n{}", case[0]));
    check_added(&texts.iter().zip(cases).map(|(text, case)| [text, case[1]]).collect::<Vec<_>>());
    check_added(&[
        [
            "registers q { view w w }\nreg: smin(a: reg, c: const) => \"x {d}, {c:w}\"",
            "`c` is not a register, so it has no view `w`",
        ],
        [
            "class idle = t6\nreg: abs(a: reg) => \"x {d}, {t}\"  temp t: idle",
            "the allocator has no registers in the class",
        ],
        [
            "reg: smin(a: reg, c: const) => \"x {d}{c}{c+1}{c+2}{c+3}{c+4}{c+5}{c+6}{c+7}{c+8}{c+9}{c+10}{c+11}\"",
            "at most 12 operands",
        ],
    ]);
    check(&[
        ["instruction size 4", "", "inst branch_if", "a `range` needs `instruction size N`"],
        ["range 0x1000\n", "range 8\n", "", "too short to go round a jump"],
    ]);
}

#[test]
fn control_and_hooks() {
    check(&[
        ["\"call {f}\"  size 8", "nothing", "", "a rule for `invoke` has to emit an instruction"],
        ["branch_if(cc.ne, a, zero, target)", "\"bnez {a}, 1f\"", "", "has to use `target`"],
        [
            "branch_if(cc.ne, a, zero, target)",
            "\"j {target}\"; \"nop\"",
            "",
            "the last instruction of a rule for `branch`",
        ],
        [
            "branch(a: reg)     => branch_if(cc.ne, a, zero, target)",
            "branch(target: reg) => \"j {target}\"",
            "",
            "a meaning of its own",
        ],
        ["", "stmt: table(i: reg) => \"jr {i}\"", "", "a rule for `table` has to use `cases`"],
        [
            "\"$move {d}, {s}\"",
            "\"$move {d}, {s}\"  sets flags",
            "",
            "`to copy` may come between a comparison and its use",
        ],
        ["\"$move {d}, {s}\"", "\"$move {d}, {d}\"", "", "this hook ignores its operand `s`"],
        ["jump {target}, t6", "jump ., t6", "", "this hook ignores its operand `target`"],
        ["\"ret\"", "nothing", "", "`to return` has to emit an instruction"],
        ["to jump_far", "# ", "to jump(", "add `to jump_far(target) => …`"],
        ["  range 0x100000", "", "to jump_far", "no `to jump` has a `range`"],
        [
            "to offset",
            "to offset(d, d, 0) if dead(d) => nothing\nto offset",
            "dead(d)",
            "only a peephole knows what is `dead`",
        ],
    ]);
}

#[test]
fn one_run_reports_several_faults_in_order_with_their_text() {
    let text = edit(&edit(&tiny(), "environment t5", "environment a0"), "stmt: trap()", "# ");
    let text = edit(&text, "", "inst spare() \"x\"\nreg: or(a: reg, b: reg) => \"x {d}\"  cost 9");
    let printed = load(&text).err().unwrap();
    let lines: Vec<_> = faults(&printed).iter().map(|fault| fault.1).collect();
    assert_eq!(lines, [MACHINE, "environment", "inst spare", "cost 9"].map(|part| line_of(&text, part)), "{printed}");
    assert!(printed.contains("|     environment a0\n") && printed.contains("^^^"), "{printed}");

    let text = edit(&tiny(), "", "reg: ngg(a: reg) => a\nexpand abs(a) => b\nto retrun() => \"x\"");
    assert_eq!(faults(&load(&text).err().unwrap()).len(), 3);
}
