//! Offsets, frames, branches and functions too large for the short way of doing them.

use super::{Program, emit};

/// Stores at a constant offset and reads back through a hidden address, and the other way round.
pub fn offsets() -> Program {
    const MIDDLE: i64 = 70_000;
    let mut program = Program::default();
    emit!(program.definitions, "data $plain = {{ z {0} }}\nexport data $shared = {{ z {0} }}", 2 * MIDDLE);
    emit!(program.definitions, "thread data $own = {{ z {0} }}\nexport thread data $theirs = {{ z {0} }}", 2 * MIDDLE);
    let edges = [255, 256, 1020, 1024, 2044, 2047, 2048, 4095, 4096, 8190, 16380, 32760, 32767, 32768, 65536];
    let kinds =
        [("b", "w", "sb"), ("h", "w", "sh"), ("w", "w", "w"), ("l", "l", "l"), ("s", "s", "s"), ("d", "d", "d")];
    let bases = ["%pointer", "%slot", "$plain", "extern $shared", "thread $own", "extern thread $theirs"];
    for (turn, base) in bases.into_iter().enumerate() {
        let mut body = format!("%slot =p alloc8 {}\n", 2 * MIDDLE);
        emit!(body, "%zero =p copy %x\n%middle =p add %zero, {MIDDLE}\n%pointer =p add $plain, %middle");
        let signs: &[i64] = if base == "%pointer" { &[1, -1] } else { &[1] };
        for (index, offset) in edges.iter().flat_map(|edge| signs.iter().map(move |sign| sign * edge)).enumerate() {
            // Every kind of access through a pointer, and a share of them for the other bases.
            for (_, (store, ty, load)) in kinds.iter().enumerate().filter(|(at, _)| turn == 0 || (at + index) % 2 == 0)
            {
                let is_float = matches!(*ty, "s" | "d");
                if is_float && offset % 4 != 0 {
                    continue;
                }
                emit!(body, "%known =p add {base}, {offset}\n%distance =l call $hide(l {offset})");
                emit!(body, "%distance. =p copy %distance\n%hidden =p add {base}, %distance.");
                for (to, from) in [("%known", "%hidden"), ("%hidden", "%known")] {
                    let value = program.expected.len() as i64 % 200 - 100;
                    let constant = if is_float { format!("{ty}_{value}") } else { value.to_string() };
                    let widen = if is_float { format!("{ty}tosi") } else { "extsw".into() };
                    emit!(body, "store{store} {constant}, {to}\n%{ty} ={ty} load{load} {from}");
                    emit!(body, "%r =l {widen} %{ty}\ncall $show(l %r)");
                    program.expected.push((value, format!("load{load} {from} at {base} + {offset}")));
                }
            }
        }
        program.run(&body, 0);
    }
    program
}

/// Arguments, spills and slots on the far side of a large frame, with and without dynamic allocation.
pub fn frames() -> Program {
    const COUNT: i64 = 24;
    let mut program = Program::default();
    for size in [240, 504, 2032, 2048, 4096, 4200, 32_768, 70_000, (1 << 20) + 8, 3 << 20] {
        for dynamic in [false, true] {
            let name = format!("$frame{size}.{dynamic}");
            let params: Vec<_> = (0..COUNT).map(|index| format!("l %a{index}")).collect();
            let text = &mut program.definitions;
            emit!(*text, "export function l {name}({}, d %d) {{\n@start", params.join(", "));
            emit!(*text, "%before =p alloc8 8\n%big =p alloc8 {size}\n%after =p alloc8 8");
            emit!(*text, "volatile storel %a1, %before\nvolatile stored %d, %after");
            if dynamic {
                emit!(
                    *text,
                    "%size =p copy %a{}\n%more =p alloc16 %size\ncall $memset(p %more, w 9, p %size)",
                    COUNT - 1
                );
            }
            emit!(*text, "call $memset(p %big, w 7, p {size})\n%last =p add %big, {}\n%sum =l loadub %last", size - 1);
            emit!(*text, "%first =l volatile loadl %before\n%sum =l add %sum, %first");
            emit!(*text, "%d =d volatile loadd %after\n%whole =l dtosi %d\n%sum =l add %sum, %whole");
            (0..COUNT).for_each(|index| emit!(*text, "%sum =l mul %sum, 3\n%sum =l add %sum, %a{index}"));
            emit!(*text, "ret %sum\n}}");

            let arguments: Vec<_> = (0..COUNT).map(|index| format!("l {}", 5 * index)).collect();
            emit!(program.main, "%address =l extup {name}\n%address =l call $hide(l %address)");
            emit!(program.main, "%r =l call %address({}, d d_100)\ncall $show(l %r)", arguments.join(", "));
            program.expected.push(((0..COUNT).fold(7 + 5 + 100, |sum, index| sum * 3 + 5 * index), name));
        }
    }
    program
}

/// More values than any machine has registers, rotating round a loop: so there are cycles of moves between
/// registers and spill slots, and constants that go straight to spill slots.
pub fn pressure() -> Program {
    const COUNT: usize = 70;
    const ROUNDS: usize = 5;
    let mut program = Program::default();
    for ty in ["w", "l", "s", "d"] {
        let is_float = matches!(ty, "s" | "d");
        let first = |index: usize| (index as i64 + 1) * if ty == "l" { 0x1_0000_0001 } else { 1001 };
        let mut body = String::from("@loop\n");
        for index in 0..COUNT {
            let prefix = if is_float { format!("{ty}_") } else { String::new() };
            emit!(body, "%v{index} ={ty} phi @start {prefix}{}, @again %v{}", first(index), (index + 1) % COUNT);
        }
        emit!(body, "call $show(l %x)\n%x =l sub %x, 1\njnz %x, @again, @done\n@again\njmp @loop\n@done");
        program.expected.extend((1..=ROUNDS).rev().map(|left| (left as i64, "the count".into())));
        for index in 0..COUNT {
            let widen = match ty {
                "w" => "extsw".into(),
                "l" => "copy".into(),
                _ => format!("{ty}tosi"),
            };
            emit!(body, "%r =l {widen} %v{index}\ncall $show(l %r)");
            program.expected.push((first((index + ROUNDS - 1) % COUNT), format!("value {index} of type {ty}")));
        }
        program.run(&body, ROUNDS as i64);
    }
    program
}

/// Branches of each kind, forwards and backwards, over this many stores of long constants.
pub fn branches(lengths: &[i64]) -> Program {
    let mut program = Program::default();
    emit!(program.definitions, "data $cell = {{ l 0 }}");
    let constant = |index: i64| (index + 1).wrapping_mul(0x1357_9BDF_2468_ACE1);
    for &length in lengths {
        let mut body = String::from("%cell =l extup $cell\n%cell =l call $hide(l %cell)\n@top\n");
        emit!(body, "call $show(l %x)\n%bit =w and %x, 4\njnz %bit, @bottom, @zero");
        emit!(body, "@zero\njnz %x, @float, @bottom");
        emit!(body, "@float\n%f =d sltof %x\n%c =w ceqd %f, d_2\njnz %c, @bottom, @long\n@long");
        (0..length).for_each(|index| emit!(body, "volatile storel {}, %cell", constant(index)));
        emit!(body, "%r =l volatile loadl %cell\ncall $show(l %r)");
        emit!(body, "@bottom\n%x =l sub %x, 1\n%c =w csgel %x, 0\njnz %c, @top, @done\n@done");
        program.run(&body, 4);
        let last = constant(length - 1);
        program.expected.extend([4, 3, last, 2, 1, last, 0].map(|value| (value, format!("over {length} stores"))));
    }
    program
}

/// Shapes that overflow the stack of a recursive pass, or that an exponential one never finishes.
pub fn growth() -> Program {
    const COUNT: i64 = 5000;
    let mut program = Program::default();
    let mut add = |what: &str, step: &dyn Fn(i64) -> String, after: &str, value: i64| {
        let body: String = (0..COUNT).map(|index| step(index) + "\n").collect();
        program.run(&format!("%r =l copy %x\n{body}{after}\ncall $show(l %r)\n"), 1234);
        program.expected.push((value, what.into()));
    };
    let in_a_row = |i| format!("%c =w csgtl %x, {i}\njnz %c, @then{i}, @join{i}\n@then{i}\n%r =l add %r, 2\n@join{i}");
    add("ifs in a row", &in_a_row, "", 1234 * 3);
    let nested = |i| format!("%r =l add %r, 1\n%c =w ceql %x, {i}\njnz %c, @out, @in{i}\n@in{i}");
    add("nested ifs", &nested, "@out", 1234 + 1235);
    let chain = (0..COUNT).fold(1234i64, |r, index| r.wrapping_mul(1234) ^ index);
    add("one deep tree", &|i| format!("%r =l mul %r, %x\n%r =l xor %r, {i}"), "", chain);
    let shared = (0..COUNT).fold(1234i64, |r, _| (r >> 1) ^ (r << 3) | r & 5);
    let diamond = "%a =l sar %r, 1\n%b =l shl %r, 3\n%a =l xor %a, %b\n%b =l and %r, 5\n%r =l or %a, %b";
    add("a graph with exponentially many paths", &|_| diamond.into(), "", shared);
    let sums: String = (0..COUNT).map(|i| format!("%r =l add %r, %v{i}\n")).collect();
    let live = |i| format!("%v{i} =l call $hide(l {i})\n%v{i} =l xor %v{i}, %x");
    add("many values live at once", &live, &sums, 1234 + (0..COUNT).map(|i| i ^ 1234).sum::<i64>());
    program
}

/// So many values across so many blocks that liveness stops being exact, among loops with two entries and early returns.
pub fn crossings() -> Program {
    const COUNT: i64 = 300;
    let (mut program, mut body) = (Program::default(), String::from("%r =l copy 0\n"));
    (0..COUNT).for_each(|i| emit!(body, "%v{i} =l call $hide(l {i})"));
    let mut sum = 0;
    for i in 0..COUNT {
        emit!(body, "%n =l copy %x\n%odd =l and %v{i}, 1\njnz %odd, @first{i}, @second{i}");
        emit!(body, "@second{i}\n%n =l sub %n, 1\njnz %n, @first{i}, @after{i}");
        emit!(body, "@first{i}\n%s =l call $hide(l %v{i})\n%r =l add %r, %s\njnz %n, @second{i}, @out{i}");
        emit!(body, "@out{i}\nret\n@after{i}");
        sum += i * (2 + i % 2);
    }
    program.run(&format!("{body}call $show(l %r)\n"), 3);
    program.expected.push((sum, "the sum".into()));
    program
}
