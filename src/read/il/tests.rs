use crate::analysis::verify;
use crate::generated::operators::OPERATORS;
use crate::ir::{DataItem, Layout, Op, Properties, Type, print};
use crate::read::{self, Settings, Sources, parse, parse_with};
use crate::{Error, Location};

const LAYOUTS: [Layout; 2] =
    [Layout { pointer: Type::I64, big_endian: false }, Layout { pointer: Type::I32, big_endian: true }];

/// The text as printed, which is checked to be valid and to read back as itself.
fn printed(text: &str, layout: Layout) -> String {
    let print = |text: &str, keep_names| {
        let module = parse_with(text, layout, keep_names);
        module.functions.iter().for_each(|function| verify::function(function, &module.globals).unwrap());
        print::module(&module)
    };
    print(text, true);
    let once = print(text, false);
    assert_eq!(print(&once, false), once);
    once
}

fn assert_prints_as_written(text: &str) {
    assert_eq!(printed(text, LAYOUTS[0]), text);
}

/// Each as `line:column message`, and its help in brackets.
fn errors(text: &str) -> Vec<String> {
    let mut sources = Sources::default();
    sources.add("test.ssa", Vec::from(text).into()).unwrap();
    let Err(Error::Input(diagnostics)) = read::read(&sources, LAYOUTS[0], &Settings::default()) else {
        panic!("accepted: {text}")
    };
    let line = |it: crate::Diagnostic| {
        let place = it.location.map(|Location { line, column, .. }| format!("{line}:{column} ")).unwrap_or_default();
        format!("{place}{}{}", it.message, it.help.map(|help| format!(" [{help}]")).unwrap_or_default())
    };
    diagnostics.into_iter().map(line).collect()
}

#[test]
fn every_operator_reads_in_its_table_spelling_and_prints() {
    let plain = |op: Op| op.is_instruction() && !op.has(Properties::ENDS) && !matches!(op, Op::Param | Op::Call);
    for (layout, info) in LAYOUTS.into_iter().flat_map(|layout| OPERATORS.iter().map(move |info| (layout, info))) {
        for ty in Type::VALUES.into_iter().filter(|&ty| plain(info.op) && info.domain.contains(ty, layout)) {
            let result = match info.result.resolve(ty, layout) {
                Type::Void => String::new(),
                result => format!("%x ={} ", result.letter()),
            };
            let operands = vec!["8"; info.operands.len()].join(", ");
            let text = format!("function $f(...) {{\n@a\n{result}{}.{} {operands}\nret\n}}", info.name, ty.name());
            let function = &parse_with(&printed(&text, layout), layout, false).functions[0];
            let inst = &function[function.blocks[0].insts[0]];
            assert_eq!(inst.op, info.op, "{text}");
            assert!(info.operands.is_empty() || function.controlling_type(inst) == ty, "{text}");
        }
    }
}

#[test]
fn every_extension_prints_as_written() {
    assert_prints_as_written(
        r#"type :pair.0 = align 8 { b, d 2 }
type :either.1 = align 8 { { w } { :pair.0 } }
type :dark.2 = align 16 { 32 }
type :packed.3 = align 1 size 5 { b, w at 1 }
weak hidden cold declare $maybe
thread extern declare $errno
returns_twice declare $again
export keep protected section ".mine" "aw" readonly data $"two words" = align 4 { b "\"\\\377\n", z 3, w $maybe + -4 - $"two words" }
export common data $shared = align 8 { z 8 }
export weak alias $other = $"two words"+4

dbgfile "a.c"
local function :pair.0 $f(env %t1, sb %t2, uw %t3, sret %t4, :either.1 %t5, ...) {
@b0
	%slot0 =l alloc64 24
	dbgloc 3, 1
	%t6 =w volatile loadw %slot0+4
	volatile stored d_-0.0, thread $errno
	dbgloc 9, 0, "b.h"
	%t7 =uh call $maybe(s s_1e-40, ..., d 9221120237041090561, l $shared-8)
	%t8 =l alloc 16
	unlikely jnz %t6, @b1, @b2
@b1
	switch.i64 %t8, @b2, -1 @b3, 7 @b2, 9 @b3
@b2
	%t9 =w phi @b0 %t7, @b1 2
	unreachable
@b3
	ret
}
"#,
    );
}

#[test]
fn only_temporaries_that_cross_blocks_are_variables() {
    let variables = |body: &str| {
        let text = format!("function w $f(w %a) {{\n@start\n%p =l alloc4 4\n{body}\n}}");
        printed(&text, LAYOUTS[0]);
        parse(&text).functions[0].insts.iter().filter(|inst| inst.op == Op::Var).count()
    };
    assert_eq!(variables("@b\n%x =w loadw %p\n%x =w add %x, %a\nret %x"), 0);
    assert_eq!(variables("@b\n%x =w loadw %p\n@c\nret %x"), 1);
    assert_eq!(variables("@b\n%x =w loadw %p\n%p =l copy 0\njnz %x, @b, @c\n@c\nret %a"), 1);
}

#[test]
fn a_long_is_truncated_wherever_it_is_used_as_a_word() {
    let text = "function w $f(l %a) {\n@s\njmp @b\n@a\n%y =w add %x, 1\n%m =w copy %y\nret %m\n\
                @b\n%x =l copy %a\n%m =l copy %x\n@c\n%p =w phi @b %x\njnz %m, @a, @a\n}";
    assert_eq!(printed(text, LAYOUTS[0]).matches(" trunc ").count(), 3);
}

#[test]
fn pointers_follow_the_layout() {
    let text = "type :t = { b, p }\ndata $d = { p $d, l $d, h 258 }\n\
                function l $f(w %i, l %l) {\n@s\n%p =p extsw %i\n%q =p copy %l\n%r =l extup %p\nret %r\n}";
    let [wide, narrow] = LAYOUTS.map(|layout| printed(text, layout));
    assert!(wide.contains("{ l $d, l $d, b \"\\002\\001\" }") && wide.contains("extsw") && !wide.contains("trunc"));
    assert!(narrow.contains("{ w $d, z 4, w $d, b \"\\001\\002\" }") && narrow.contains("extuw"));
    assert_eq!(LAYOUTS.map(|layout| parse_with(text, layout, false).globals.aggregates[0].size), [16, 8]);
}

#[test]
fn kept_names_print_as_written() {
    let body = "@top\n\t%x =w copy 3\n\tjmp @next\n@next\n\t%x =w add %x, %a\n\tret %x\n}\n";
    let text = format!("function w $f(w %a) {{\n{body}");
    assert_eq!(print::module(&parse_with(&text, LAYOUTS[0], true)), text);
}

#[test]
fn bytes_in_strings_are_kept() {
    let mut sources = Sources::default();
    sources.add("test.ssa", b"# caf\xE9\r\ndata $s = { b \"\xE9\xFF#\" }".into()).unwrap();
    let module = read::read(&sources, LAYOUTS[0], &Settings::default()).unwrap();
    assert_eq!(module.globals.data[0].items, [DataItem::Bytes(b"\xE9\xFF#".into())]);
}

#[test]
fn one_run_reports_every_error_once() {
    let text = "\
functon $g() {
@s
\tret
}
type :point = { w, w }
function w $f(w %count, :point %p) {
@start
\t%x =w lodw %p
\t%y =l add %count, 1
\t%z =w add %x, %cuont
\tcall $h(:piont %p)
\tjmp @ned
@end
\tret %y
}
data $f = { b 1 }";
    assert_eq!(
        errors(text),
        [
            "1:1 unknown keyword `functon` [did you mean `function`?]",
            "8:8 unknown instruction `lodw` [did you mean `loadw`?]",
            "9:12 `%count` has type `w`, but `l` is needed here [widen it with `extsw` or `extuw`]",
            "10:16 undefined temporary `%cuont` [did you mean `%count`?]",
            "11:10 undefined type `:piont` [did you mean `:point`?]",
            "12:6 undefined label `@ned` [did you mean `@end`?]",
            "16:6 `$f` is defined twice",
        ]
    );
}

#[test]
fn faulty_bodies_are_refused() {
    for (body, error) in [
        ("%x =w copy 1\n%x =s copy 1\nret", "4:1 `%x` is assigned both as `w` and as `s`"),
        ("%x =l copy 1\n%y =l copy %x\n%x =w copy 1\nret", "4:12 `%x` has type `w`, but `l` is needed"),
        ("%x =s rem 1, 2\nret", "3:1 `rem` cannot give a result of type `s`"),
        ("add 1, 2\nret", "3:1 `add` needs a result"),
        ("%x =w add 1\nret", "3:12 expected `,` (`add` takes two operands)"),
        ("%x =w slt 1, 2\nret", "3:1 `slt` needs its operands' type"),
        ("%x =w copy 0x10\nret", "3:12 expected a decimal integer"),
        ("%x =l alloc8 -1\nret", "3:14 a size must be from 0"),
        ("blit 0, 0, -1\nret", "3:1 the size of a `blit`"),
        ("vastart 0\nret", "3:1 `vastart` needs"),
        ("ret 1", "3:1 this function has no result type"),
        ("jmp @s", "3:5 no jump may lead"),
        ("ret\nret", "4:1 expected a label"),
        ("ret\n@s\nret", "4:1 `@s` is defined twice"),
        ("%x =w copy 1", "4:1 a function must end with"),
        ("jnz 1, @a, @b\n@a\n@b\n%x =w phi @a 1\nret", "6:1 this `phi` has no value for `@s`"),
        ("@a\n%x =w phi @s 1, @s 1\nret", "4:17 `@s` appears twice"),
        ("@a\n%x =w phi @s 1, @a 1\nret", "4:17 `@a` does not jump to this block"),
        ("switch 1, @a, 1 @a, 4294967297 @a\n@a\nret", "3:21 the case 1 appears twice"),
        ("call $\"a\\nb\"()\nret", "3:7 a symbol's name cannot"),
    ] {
        let found = errors(&format!("function $f() {{\n@s\n{body}\n}}"));
        assert!(found.len() == 1 && found[0].starts_with(error), "{body}: {found:?}");
    }
}

#[test]
fn limits_are_refused() {
    for (text, error) in [
        ("data $d = { z 1099511627777 }", "must be from 0 to 1099511627776"),
        ("data $d = { z 1099511627776, b 1 }", "larger than the limit"),
        ("data $d = align 536870912 { }", "must be from 0 to 268435456"),
        ("type :a = { l 1099511627776 }\ntype :b = { :a 1099511627776 }", "larger than the limit"),
        ("data $d = { b \"open }", "no closing"),
        ("alias $a = $a", "is not data or a function"),
    ] {
        assert!(errors(text)[0].contains(error), "{text}: {:?}", errors(text));
    }
    assert_eq!(errors(&"data\n".repeat(1000)).last().unwrap(), "stopping after 20 errors");
}

#[test]
fn the_verifier_finds_broken_rules() {
    let text = "function w $f(w %a) {\n@s\njnz %a, @b, @c\n@b\n%x =w add %a, 1\nret %x\n@c\n%y =w neg %a\nret %y\n}";
    let fault = |edit: fn(&mut crate::ir::Function)| {
        let mut module = parse(text);
        edit(&mut module.functions[0]);
        verify::function(&module.functions[0], &module.globals).unwrap_err()
    };
    let assert_finds = |fault: String, expected: &str| assert!(fault.contains(expected), "{fault}");
    assert_finds(fault(|f| f.blocks[1].insts.clear()), "in no block");
    assert_finds(fault(|f| f.blocks[0].edges.truncate(1)), "has 1 edges");
    assert_finds(fault(|f| f.insts[f.blocks[2].insts[0]].op = Op::Fneg), "does not work on I32");
    assert_finds(fault(|f| f.insts[f.blocks[2].insts[0]].args_mut()[0] = f.blocks[1].insts[0]), "does not dominate");
    assert_finds(fault(|f| _ = f.add_param(1.into(), Type::I64, f.origin)), "expected [I64], found []");
}

/// No line that ends with a carriage return is a usual one, so the general reader is the judge.
#[test]
fn usual_lines_read_as_any_other() {
    let lines = "\t%a =w add %n, 1\n\t%long.name.1 =l extsw %a\n\t%c =l add %long.name.1, 18446744073709551615\n\
                 \tstorel %c, %p\n\t%a =w loadw %p\n\t%exactly8 =w csltw %a, %c\n\t%f =d swtof %exactly8\n";
    let text = format!(
        "function w $f(w %n, l %p) {{\n@start\n{lines}@loop\n{lines}{lines}\tjnz %a, @loop, @end\n@end\n{lines}\tret %a\n}}\n{}",
        "#".repeat(300)
    );
    let outcome = |text: Vec<u8>| {
        let mut sources = Sources::default();
        sources.add("test.ssa", text.into())?;
        read::read(&sources, LAYOUTS[0], &Settings::default()).map(|module| print::module(&module))
    };
    let (mut random, mut accepted) = (fastrand::Rng::with_seed(1), 0);
    for _ in 0..3000 {
        let mut bytes = text.clone().into_bytes();
        bytes[random.usize(30..text.len() - 300)] = *random.choice(b"acfnpwld01 ,%$=@.:/-+\t\n\xC3").unwrap();
        let with_returns = bytes.split(|&byte| byte == b'\n').collect::<Vec<_>>().join(&b"\r\n"[..]);
        let summary = |error: Error| {
            error
                .to_string()
                .lines()
                .filter(|line| line.contains("error"))
                .map(|line| line.splitn(4, ':').skip(1).step_by(2).collect())
                .collect::<Vec<String>>()
        };
        let [usual, general] = [bytes.clone(), with_returns].map(|text| outcome(text).map_err(summary));
        assert_eq!(usual, general, "{}", String::from_utf8_lossy(&bytes));
        accepted += usize::from(usual.is_ok());
    }
    assert!(accepted > 100, "{accepted}");
}
