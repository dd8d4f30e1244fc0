//! Each integer operation at each awkward width, against LLVM's own back end.

use std::fmt::Write;

use super::{assert_same_lines, link_and_run, reference_object};
use crate::tools::{Folder, Toolchain, in_repository};

const WIDTHS: [u32; 12] = [1, 5, 8, 16, 24, 32, 48, 64, 65, 112, 128, 208];

/// Pairs of a result's type and the code that computes `%r` from `%a`, `%b` and `%c`, all of type `T`.
fn bodies(bits: u32, pointer_bits: u32) -> Vec<(String, String)> {
    let mut bodies = Vec::new();
    let mut add = |result: &str, code: String| bodies.push((result.to_owned(), code));
    for op in ["add", "sub", "mul", "and", "or", "xor"] {
        add("T", format!("%r = {op} T %a, %b"));
    }
    add("T", format!("%r = add T %a, {}", -1_i128 << (bits.min(127) - 1)));
    for op in ["shl", "lshr", "ashr"] {
        let count = format!("%w = zext T %b to i256; %x = trunc i256 %w to i32; %y = urem i32 %x, {bits}");
        add("T", format!("{count}; %z = zext i32 %y to i256; %n = trunc i256 %z to T; %r = {op} T %a, %n"));
        add("T", format!("%r = {op} T %a, {}", bits * 2 / 3));
    }
    for predicate in ["eq", "ne", "slt", "sle", "sgt", "sge", "ult", "ule", "ugt", "uge"] {
        add("i1", format!("%r = icmp {predicate} T %a, %b"));
    }
    add("T", "%t = icmp ult T %a, %c; %r = select i1 %t, T %b, T %c".into());
    add("i240", "%r = sext T %a to i240".into());
    add("T", "%s = alloca T; store volatile T %a, ptr %s; %r = load volatile T, ptr %s".into());
    if bits > 1 {
        for name in ["smin", "smax", "umin", "umax", "sadd.sat", "ssub.sat", "uadd.sat", "usub.sat"] {
            add("T", format!("%r = call T @llvm.{name}.T(T %a, T %b)"));
        }
        for name in ["sadd", "ssub", "smul", "uadd", "usub", "umul"].into_iter().filter(|_| bits <= 2 * pointer_bits) {
            let call = format!("%p = call {{T, i1}} @llvm.{name}.with.overflow.T(T %a, T %b)");
            add(
                "T",
                format!(
                    "{call}; %v = extractvalue {{T, i1}} %p, 0; \
                     %o = extractvalue {{T, i1}} %p, 1; %r = select i1 %o, T 1, T %v"
                ),
            );
        }
        for name in ["abs", "ctlz", "cttz"] {
            add("T", format!("%r = call T @llvm.{name}.T(T %a, i1 false)"));
        }
        for name in
            ["ctpop", "bitreverse", "bswap"].into_iter().filter(|&name| name != "bswap" || bits.is_multiple_of(16))
        {
            add("T", format!("%r = call T @llvm.{name}.T(T %a)"));
        }
        add(
            "i32",
            "switch T %a, label %d [T 1, label %e T -1, label %f]; \
             d:; br label %e; f:; br label %e; e:; %r = phi i32 [1, %0], [2, %d], [3, %f]"
                .into(),
        );
    }
    if bits > 1 && bits <= 2 * pointer_bits {
        for operands in ["T %a, T %b, T %c", "T %a, T %a, T %c", "T %a, T %b, T 3"] {
            add("T", format!("%r = call T @llvm.fshl.T({operands})"));
            add("T", format!("%r = call T @llvm.fshr.T({operands})"));
        }
        for op in ["sdiv", "udiv", "srem", "urem"] {
            add(
                "T",
                format!("%n = add T %b, 1; %t = icmp ult T %n, 2; %d = select i1 %t, T 3, T %b; %r = {op} T %a, %d"),
            );
        }
        for (float, integer) in [("float", "i32"), ("double", "i64")] {
            for to in ["sitofp", "uitofp"] {
                add(integer, format!("%f = {to} T %a to {float}; %r = bitcast {float} %f to {integer}"));
            }
            add("T", format!("%h = ashr T %a, 1; %f = sitofp T %h to {float}; %r = fptosi {float} %f to T"));
            add(
                "T",
                format!(
                    "%h = and T %a, -5; %i = lshr T %h, 1; %f = uitofp T %i to {float}; %r = fptoui {float} %f to T"
                ),
            );
        }
    }
    for lane in [1, 8, 16, 32].into_iter().filter(|lane| {
        bits.is_multiple_of(*lane) && bits > *lane && (bits / lane).is_power_of_two() && bits / lane <= 16
    }) {
        let vector = format!("<{} x i{lane}>", bits / lane);
        let operands = format!("%x = bitcast T %a to {vector}; %y = bitcast T %b to {vector}");
        add("T", format!("{operands}; %s = sub {vector} %x, %y; %r = bitcast {vector} %s to T"));
    }
    bodies
}

/// LLVM 18 and before want each intrinsic declared.
fn declaration(instruction: &str) -> Option<String> {
    let (head, arguments) = instruction.split_once("call ")?.1.rsplit_once('(')?;
    let types: Vec<_> = arguments.split(", ").filter_map(|argument| argument.split(' ').next()).collect();
    Some(format!("declare {head}({})\n", types.join(", ")))
}

fn module(pointer_bits: u32) -> String {
    let (mut text, mut table, mut declarations) = (String::new(), Vec::new(), std::collections::BTreeSet::new());
    for bits in WIDTHS {
        for (result, code) in bodies(bits, pointer_bits) {
            // Truncation leaves whatever was above the width, which no operation may notice.
            let load =
                |name| format!("%w{name} = load i256, ptr %p{name}, align 1; %{name} = trunc i256 %w{name} to T");
            let store = format!("%wide = zext {result} %r to i256; store i256 %wide, ptr %out, align 1; ret void");
            let (index, sized) = (table.len(), |code: &str| code.replace('T', &format!("i{bits}")));
            let body = sized(&[load("a"), load("b"), load("c"), code.clone(), store].join("; ")).replace("; ", "\n  ");
            let name = sized(&format!("T: {code}"));
            declarations.extend(body.lines().filter_map(declaration));
            writeln!(text, "@name{index} = constant [{} x i8] c\"{name}\\00\"", name.len() + 1).unwrap();
            writeln!(text, "define void @f{index}(ptr %out, ptr %pa, ptr %pb, ptr %pc) {{\n  {body}\n}}").unwrap();
            table.push(format!("%entry {{ptr @name{index}, i32 {bits}, ptr @f{index}}}"));
        }
    }
    table.push("%entry zeroinitializer".into());
    writeln!(text, "@operations = constant [{} x %entry] [\n  {}\n]", table.len(), table.join(",\n  ")).unwrap();
    format!("%entry = type {{ptr, i32, ptr}}\n{}{text}", String::from_iter(declarations))
}

pub fn agree_with_llvm(toolchain: Toolchain) {
    let folder = Folder::new();
    let pointer_bits = if toolchain.0.pointer() == retile::Type::I32 { 32 } else { 64 };
    let (source, driver) = (folder.write("operations.ll", module(pointer_bits)), folder.path("driver.o"));
    crate::tools::output(
        toolchain.gcc().args(["-O1", "-c"]).arg(in_repository("tests/c/operations/driver.c")).arg("-o").arg(&driver),
    );
    let run = |object| link_and_run(toolchain, &[driver.clone(), object], &folder);
    let expected = run(reference_object(toolchain, &source, &folder));
    for level in ["-O0", "-O2"] {
        assert_same_lines(&run(toolchain.compile(&source, &[level], &folder)), &expected, level);
    }
}
