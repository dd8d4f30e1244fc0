//! What the reader refuses, and what it records. The suite's C programs test what the code does.

use crate::error::{Diagnostic, Error};
use crate::ir::{AbiType, DataItem, Flags, Layout, Module, Op, Type};
use crate::read::{self, Settings, Sources};
use crate::{Target, interpret};

const LAYOUT: Layout = Layout { pointer: Type::I64, big_endian: false };

/// Whatever is accepted has to be valid IR.
fn read_files(texts: &[&[u8]], layout: Layout) -> Result<Module, Vec<Diagnostic>> {
    let mut sources = Sources::default();
    let settings = Settings { keep_names: false, target: Target::all().next() };
    let added = texts.iter().try_for_each(|&text| sources.add("test.ll", text.to_vec().into()));
    let module = match added.and_then(|()| read::read(&sources, layout, &settings)) {
        Ok(module) => module,
        Err(Error::Input(diagnostics)) => return Err(diagnostics),
        Err(other) => panic!("{other}"),
    };
    for function in &module.functions {
        let text = || String::from_utf8_lossy(texts[0]);
        crate::analysis::verify::function(function, &module.globals)
            .unwrap_or_else(|fault| panic!("{fault}\n{}", text()));
    }
    Ok(module)
}

fn accept(text: &str) -> Module {
    read_files(&[text.as_bytes()], LAYOUT).unwrap_or_else(|errors| panic!("{}", errors[0]))
}

#[track_caller]
fn refuse(text: &str, line: usize, message: &str) {
    let errors = read_files(&[text.as_bytes()], LAYOUT).err().unwrap_or_else(|| panic!("accepted: {text:.500}"));
    assert!(errors[0].message.contains(message), "{}", errors[0]);
    assert_eq!(errors[0].location.as_ref().map(|location| location.line), Some(line), "{}", errors[0]);
}

fn in_function(body: &str) -> String {
    format!("define void @host(ptr %p, i32 %n, i1 %c) {{\n{body}\nret void\n}}\n")
}

fn exit_status(module: &Module) -> i32 {
    let functions: Vec<_> = module.functions.iter().collect();
    let (mut out, mut errors) = (Vec::new(), Vec::new());
    let outcome = interpret::run(&module.globals, &functions, &interpret::Settings::default(), &mut out, &mut errors);
    outcome.unwrap_or_else(|fault| panic!("{}", fault.message))
}

#[test]
fn unsupported_constructs_are_named_with_their_function() {
    for (instruction, construct) in [
        ("call void asm sideeffect \"nop\", \"\"()", "inline assembly is not supported"),
        ("invoke void %p() to label %a unwind label %b", "exceptions (`invoke`) are not supported"),
        ("%x = fadd fp128 undef, undef", "arithmetic on `long double` (`fp128`) is not supported"),
        ("%x = fpext double 1.0 to fp128", "arithmetic on `long double` (`fp128`) is not supported"),
        ("call void %p(fp128 undef)", "`long double` (`fp128`) as an argument or a result is not supported"),
        ("call void %p(<4 x i32> undef)", "a vector of 4 `i32` as an argument or a result is not supported"),
        ("call void @llvm.some.machine.op(i32 1)", "the intrinsic `llvm.some.machine.op` is not supported"),
        ("musttail call void %p()", "guaranteed tail calls (`musttail`) are not supported"),
        ("call preserve_mostcc void %p()", "the calling convention `preserve_mostcc` is not supported"),
        ("%x = load atomic i128, ptr %p seq_cst, align 16", "an atomic access to `i128` is not supported"),
        ("%x = load atomic i32, ptr %p seq_cst, align 1", "a misaligned atomic access is not supported"),
        ("%x = udiv i256 1, 1", "division of `i256` is not supported on this target"),
        ("%x = load i8, i8* %p", "typed pointers are not supported: use clang 15 or later"),
        ("%x = load i8, ptr addrspace(1) %p", "address spaces are not supported"),
    ] {
        refuse(&in_function(instruction), 2, &format!("{construct}, in function `host`"));
    }
    refuse("module asm \"nop\"", 1, "inline assembly");
    refuse("@f = ifunc void (), ptr @g", 1, "`ifunc`");
}

#[test]
fn invalid_functions_are_refused() {
    for (body, line, message) in [
        ("%x = add i32 %y, 1", 2, "`%y` is never defined"),
        ("%x = add i32 %x, 1", 2, "`%x` is not defined on every path"),
        ("%n = add i32 1, 1", 2, "`%n` is defined twice"),
        ("%x = add i64 %n, 1", 2, "expected `i64`, found `i32`"),
        ("%x = add float 1.0, 1.0", 2, "takes integers, not `float`"),
        ("call void @nowhere()", 2, "`@nowhere` is not declared"),
        ("br label %0", 2, "entry block"),
        ("br label %n", 2, "is a value, not a label"),
        ("br i1 %c, label %a, label %b\na:\n%x = add i32 %n, 1\nbr label %b\nb:\n%y = add i32 %x, 1", 7, "every path"),
        ("br i1 %c, label %a, label %b\na:\nbr label %b\nb:\n%y = phi i32 [1, %a]", 6, "lacks a value"),
        ("br label %b\nb:\n%y = phi i32 [1, %0], [2, %b]", 4, "`%b` does not branch to this phi"),
        ("switch i8 0, label %a [i8 -1, label %a i8 255, label %a]\na:", 2, "two cases for 255"),
        ("%x = getelementptr {i8}, ptr %p, i32 0, i32 1", 2, "no such member"),
        ("call void @llvm.va_start.p0(ptr %p)", 2, "`llvm.va_start.p0`"),
    ] {
        refuse(&in_function(body), line, message);
    }
}

#[test]
fn each_definition_reports_its_own_error() {
    let text = format!("@g = global i8 1.5\n{}@h = global ptr @none\n", in_function("oops"));
    let errors = read_files(&[text.as_bytes()], LAYOUT).unwrap_err();
    let places = errors.iter().map(|error| error.location.as_ref().map(|it| (it.line, it.column)).unwrap());
    assert_eq!(places.collect::<Vec<_>>(), [(1, 16), (3, 1), (6, 17)]);
}

#[test]
fn a_data_layout_has_to_suit_the_machine() {
    refuse("target datalayout = \"e-p:32:32\"", 1, "32-bit pointers, but the target has 64-bit ones");
    refuse("target datalayout = \"E\"", 1, "byte order");
    refuse("target datalayout = \"e-i64:63\"", 1, "malformed entry `i64:63`");
    let size = |layout| {
        accept(&format!("target datalayout = \"{layout}\"\n@g = global {{i8, i64}} undef")).globals.data[0].size()
    };
    assert_eq!([size("e-i64:64"), size("e")], [16, 12]);
}

#[test]
fn a_triple_names_a_target_or_is_an_error() {
    let named = |triple: &str| super::named_target(format!("target triple = \"{triple}\"").as_bytes());
    for target in Target::all() {
        assert_eq!(named(&target.triple().replacen('-', "-vendor-", 1)), Ok(Some(target)));
        assert!(named(&format!("{}-apple-darwin", target.triple().split('-').next().unwrap())).is_err());
    }
    assert!(named("abacus-unknown-linux-gnu").is_err());
    let variadic =
        "target triple = \"abacus\"\ndefine void @f(ptr %p, ...) {\ncall void @llvm.va_start(ptr %p)\nret void\n}";
    refuse(variadic, 3, "laid out for the module's triple");
}

#[test]
fn nesting_and_size_are_bounded() {
    let deep = 100_000;
    refuse(&format!("@g = global {}i8{} undef", "[1 x ".repeat(deep), "]".repeat(deep)), 1, "nest at most");
    refuse(&format!("@g = global i8 {}", "add (i8 ".repeat(deep)), 1, "nest at most");
    refuse("%t = type {%t}\n@g = global %t undef", 1, "nest at most");
    refuse("@g = global [4294967296 x [4294967296 x i8]] undef", 1, "too large");
    refuse("@g = global [2000000000000 x i8] undef", 1, "above the limit");
    refuse(&in_function("call void %p(ptr byval([2000000000000 x i8]) %p)"), 2, "above the limit");
    refuse(&in_function("%x = load [1000000000 x i8], ptr %p"), 2, "more than 1024 scalars");
    accept(&in_function("%x = load [1000000000000 x {}], ptr %p\nstore [1000000000000 x {}] %x, ptr %p"));
}

#[test]
fn an_internal_function_may_take_any_type_until_its_address_escapes() {
    let function = "define internal <4 x i32> @f(<4 x i32> %v) {\nret <4 x i32> %v\n}\n";
    accept(function);
    refuse(&format!("{function}@g = global ptr @f"), 1, "as an argument or a result is not supported, in function `f`");
}

#[test]
fn a_chain_of_aliases_has_to_end() {
    let chain = "@a = alias i8, ptr @b\n@b = alias i8, ptr @c\n";
    accept(&format!("{chain}@c = global i8 0"));
    refuse(&format!("{chain}@c = alias i8, ptr @a"), 3, "the alias `@c` has to name a definition");
    refuse("@a = alias i8, ptr @a", 1, "the alias `@a` has to name a definition");
}

#[test]
fn noinline_counts_only_without_optnone() {
    let never_inline =
        |words| accept(&format!("declare void @f() #0\nattributes #0 = {{ {words} }}")).globals.symbols[0].never_inline;
    assert_eq!(["nounwind", "noinline", "noinline optnone"].map(never_inline), [false, true, false]);
}

#[test]
fn internal_names_stay_apart_across_files() {
    let first = b"@n = internal global i32 1\ndefine i32 @one() {\n%x = load i32, ptr @n\nret i32 %x\n}";
    let second = b"@n = global i32 20\n@one = internal global i32 300";
    let third = b"@n = external global i32\ndeclare i32 @one()\ndefine i32 @main() {\n%a = call i32 @one()\n\
        %b = load i32, ptr @n\n%c = add i32 %a, %b\nret i32 %c\n}";
    assert_eq!(exit_status(&read_files(&[first, second, third], LAYOUT).unwrap()), 21);
}

#[test]
fn byte_order_decides_where_the_pieces_of_a_value_lie() {
    let text = b"@odd = global i24 66051\n@lanes = global <2 x i8> <i8 4, i8 5>\n@word = global i32 0, align 4\n\
        define i32 @main() {\n%a = load i24, ptr @odd\nstore i24 %a, ptr @word\n\
        %old = atomicrmw add ptr @word, i8 16 seq_cst\n%b = load i8, ptr @word\n\
        %v = load <2 x i8>, ptr @lanes\n%bits = bitcast <2 x i8> %v to i16\n%low = trunc i16 %bits to i8\n\
        %c = shl i8 %low, 5\n%sum = add i8 %b, %c\n%r = zext i8 %sum to i32\nret i32 %r\n}";
    for pointer in [Type::I32, Type::I64] {
        let status = |big_endian| exit_status(&read_files(&[text], Layout { pointer, big_endian }).unwrap());
        assert_eq!([status(false), status(true)], [3 + 16 + 4 * 32, 1 + 16 + 5 * 32]);
    }
}

const SAMPLE: &str = r#"target datalayout = "e-i64:64"
%pair = type { i32, <2 x float> }
@text = private constant [3 x i8] c"a\5C\00", align 1
@table = constant [1 x i32]
  [i32 trunc (i64 sub (i64 ptrtoint (ptr @text to i64), i64 ptrtoint (ptr @table to i64)) to i32)]
@llvm.global_ctors = appending global [1 x { i32, ptr, ptr }] [{ i32, ptr, ptr } { i32 7, ptr @f, ptr null }]
@same = alias i8, ptr getelementptr (i8, ptr @text, i64 1)
declare void @die(ptr byval(%pair) align 8, ...) #0
define dso_local signext i8 @f(ptr sret(%pair) %out, i32 zeroext %n, %pair %in) !dbg !3 {
entry:
  %slot = alloca i128, i32 %n, align 32 ; a comment with } and "
  %seen = load volatile i8, ptr %out, align 1, !dbg !2
  %rare = icmp eq i8 %seen, 0
  br i1 %rare, label %fail, label %loop, !prof !1
loop:
  %i = phi i128 [ 0, %entry ], [ %next, %loop ]
  %next = call i128 @llvm.fshl.i128(i128 %i, i128 -1, i128 %i)
  %lanes = extractvalue %pair %in, 1
  %both = shufflevector <2 x float> %lanes, <2 x float> poison, <4 x i32> <i32 1, i32 0, i32 3, i32 poison>
  %mask = fcmp one <4 x float> %both, splat (float 0x3FF0000000000000)
  %any = call i1 @llvm.vector.reduce.or.v4i1(<4 x i1> %mask)
  %goal = select i1 %any, ptr blockaddress(@f, %loop), ptr blockaddress(@f, %"the end")
  indirectbr ptr %goal, [label %loop, label %"the end"]
"the end":
  %pair = cmpxchg ptr %slot, i8 %seen, i8 1 acq_rel monotonic, align 1
  %old = extractvalue { i8, i1 } %pair, 0
  call void @llvm.memset.p0.i64(ptr %slot, i8 %old, i64 11, i1 true)
  switch i128 %next, label %fail [ i128 18446744073709551616, label %done ]
done:
  ret i8 %old
fail:
  call void (ptr, ...) @die(ptr byval(%pair) align 8 %out, double 1.5e+00)
  unreachable
}
attributes #0 = { noreturn "key"="value" }
!1 = !{!"branch_weights", i32 1, i32 2000}
!2 = !DILocation(line: 12, column: 3, scope: !3)
!3 = distinct !DISubprogram(name: "f", scope: !4, file: !4, line: 10, scopeLine: 10)
!4 = !DIFile(filename: "a.c", directory: "/src")
"#;

#[test]
fn attributes_and_metadata_reach_the_ir() {
    for text in [SAMPLE.to_owned(), SAMPLE.replace('\n', " \r\n")] {
        let Module { globals, functions } = accept(&text);
        let (function, symbol) = (&functions[0], |name: &str| globals.lookup(name.as_bytes()).unwrap());
        assert_eq!(function.signature.result, AbiType::Narrow { bits: 8, signed: true });
        assert_eq!(
            function.signature.params[..2],
            [AbiType::ResultAddress, AbiType::Narrow { bits: 32, signed: false }]
        );
        assert!(globals.symbols[symbol("die")].cold);
        assert_eq!(["f", "die"].map(|name| globals.symbols[symbol(name)].binds_locally), [Some(true), Some(false)]);
        assert_eq!(globals.data[0].items, [DataItem::Bytes(b"a\\\0".into())]);
        let relative =
            DataItem::Address { symbol: symbol("text"), offset: 0, relative_to: Some(symbol("table")), bytes: 4 };
        assert_eq!(globals.data[1].items, [relative]);
        assert_eq!(&*globals.data[2].linkage.section.as_ref().unwrap().name, b".init_array.00007");
        let first = |op| function.insts.iter().find(|inst| inst.op == op).unwrap();
        assert!(first(Op::Branch).flags.has(Flags::UNLIKELY) && first(Op::Load8u).is_volatile());
        let place = globals.line_at(first(Op::Load8u).origin).unwrap();
        assert_eq!((&*globals.debug_files[place.file as usize], place.line, place.column), (&b"/src/a.c"[..], 12, 3));
    }
}

#[test]
fn damaged_input_is_refused_or_gives_valid_ir() {
    let pieces: Vec<_> = SAMPLE.split_inclusive([' ', '\n', '(', ',']).collect();
    let types: Vec<_> = "i1 |i7 |i32 |i64 |i200 |ptr |void |float |half |{} |<2 x i1> |<1 x ptr> |[2 x i8] |%pair "
        .split('|')
        .collect();
    let mut random = fastrand::Rng::with_seed(5);
    let mut accepted = 0;
    for _ in 0..3000 {
        let mut damaged = pieces.clone();
        let (at, other) = (random.usize(..pieces.len()), pieces[random.usize(..pieces.len())]);
        match random.u8(..8) {
            0 => damaged.truncate(at),
            1 => _ = damaged.remove(at),
            2 => damaged.insert(at, other),
            3 | 4 => damaged[at] = other,
            _ => {
                let [old, new] = [(); 2].map(|()| types[random.usize(..types.len())]);
                damaged[at..]
                    .iter_mut()
                    .filter(|piece| **piece == old)
                    .take(random.usize(1..6))
                    .for_each(|it| *it = new);
            }
        }
        accepted += usize::from(read_files(&[damaged.concat().as_bytes()], LAYOUT).is_ok());
    }
    assert!((100..2900).contains(&accepted), "{accepted}");
}
