//! Operators at the edges of their operands' ranges, and of every encoding's immediates.

use super::{Program, emit};

/// IL that leaves a long in `%r`, and what that is for the inputs `%a` and `%b`.
type Case = (String, Box<dyn Fn(i64, i64) -> i64>);

/// Runs each case on each pair of inputs. `%aw`, `%as` and `%ad` are the same bits as `%al`, and so for `%b`.
fn add_cases(program: &mut Program, cases: &[Case], inputs: &[(i64, i64)]) {
    let id = program.definitions.len();
    let table: String = inputs.iter().map(|(a, b)| format!("l {a} {b}, ")).collect();
    let text = &mut program.definitions;
    emit!(*text, "data $inputs{id} = {{ {table}}}\nexport function $cases{id}(l %al, l %bl) {{\n@start");
    for x in ["a", "b"] {
        emit!(*text, "%{x}w =w copy %{x}l\n%{x}s =s cast %{x}l\n%{x}d =d cast %{x}l");
    }
    for (index, (code, _)) in cases.iter().enumerate() {
        emit!(*text, "{}\ncall $show(l %r)", code.replace('@', &format!("@c{index}")));
    }
    emit!(*text, "ret\n}}");
    emit!(program.main, "%at =p copy $inputs{id}\n%end =p add %at, {}\n@loop{id}", 16 * inputs.len());
    emit!(program.main, "%a =l volatile loadl %at\n%at =p add %at, 8\n%b =l volatile loadl %at\n%at =p add %at, 8");
    emit!(
        program.main,
        "call $cases{id}(l %a, l %b)\n%more =w cnep %at, %end\njnz %more, @loop{id}, @after{id}\n@after{id}"
    );
    for &(a, b) in inputs {
        let describe = |code: &str| format!("`{}` for {a}, {b}", code.replace('\n', "; "));
        program.expected.extend(cases.iter().map(|(code, value)| (value(a, b), describe(code))));
    }
}

/// A condition as a branch, each way round, and as a value.
fn condition_forms(condition: &str) -> [String; 3] {
    let branch = "@yes\n%r =l call $hide(l 1)\njmp @end\n@no\n%r =l copy 0\n@end";
    [
        format!("%c =w {condition}\njnz %c, @yes, @no\n{branch}"),
        format!("%r =l {condition}"),
        format!("%c =w {condition}\n%c =w ceqw %c, 0\njnz %c, @no, @yes\n{branch}"),
    ]
}

const ARITHMETIC: [&str; 13] =
    ["add", "sub", "mul", "and", "or", "xor", "shl", "shr", "sar", "div", "rem", "udiv", "urem"];
const COMPARISONS: [&str; 10] = ["eq", "ne", "slt", "sle", "sgt", "sge", "ult", "ule", "ugt", "uge"];

fn integer(op: &str, bits: u32, a: i64, b: i64) -> i64 {
    let signed = |x: i64| x << (64 - bits) >> (64 - bits);
    let unsigned = |x: i64| (x as u64) << (64 - bits) >> (64 - bits);
    let (a, b, ua, ub, count) = (signed(a), signed(b), unsigned(a), unsigned(b), b as u32 % bits);
    signed(match op {
        "add" => a.wrapping_add(b),
        "sub" => a.wrapping_sub(b),
        "mul" => a.wrapping_mul(b),
        "and" => a & b,
        "or" => a | b,
        "xor" => a ^ b,
        "shl" => a << count,
        "shr" => (ua >> count) as i64,
        "sar" => a >> count,
        "div" => a / b,
        "rem" => a % b,
        "udiv" => (ua / ub) as i64,
        "urem" => (ua % ub) as i64,
        "eq" | "ne" => ((a == b) == (op == "eq")).into(),
        _ => {
            let order = if op.starts_with('s') { a.cmp(&b) } else { ua.cmp(&ub) };
            (if order.is_eq() { op.ends_with('e') } else { order.is_lt() == op.contains('l') }).into()
        }
    })
}

fn edges() -> Vec<i64> {
    let around = |bit: u32| [(1i64 << bit) - 1, 1 << bit, -1 << bit, (-1 << bit) - 1];
    let odd = [0, 1, -1, 3, 10, 32, 64, 65, 0xFFF000, 0x00FF_00FF_00FF_00FF, 0x1234_5678_9ABC_DEF0, i64::MIN, i64::MAX];
    [7, 8, 11, 12, 15, 16, 31, 32].into_iter().flat_map(around).chain(odd).collect()
}

pub fn immediates() -> Program {
    let mut program = Program::default();
    let edges = edges();
    for (ty, bits) in [("w", 32), ("l", 64)] {
        for op in ARITHMETIC.into_iter().chain(COMPARISONS) {
            let divides = op.ends_with("div") || op.ends_with("rem");
            let is_divisor = |&x: &i64| !divides || !matches!(integer("add", bits, x, 0), 0 | -1);
            let code = |a: &str, b: &str, form: usize| match ty {
                _ if COMPARISONS.contains(&op) => condition_forms(&format!("c{op}{ty} {a}, {b}"))[form % 3].clone(),
                "w" => format!("%w =w {op} {a}, {b}\n%r =l extsw %w"),
                _ => format!("%r =l {op} {a}, {b}"),
            };
            // The operands are longs even where words are wanted, so the high halves hold rubbish.
            let mut cases: Vec<Case> = Vec::new();
            for form in 0..3 {
                cases.push((code("%al", "%bl", form), Box::new(move |a, b| integer(op, bits, a, b))));
            }
            for (index, &k) in edges.iter().enumerate() {
                if is_divisor(&k) {
                    cases.push((code("%al", &k.to_string(), index), Box::new(move |a, _| integer(op, bits, a, k))));
                }
                if index % 3 == 0 {
                    cases.push((code(&k.to_string(), "%bl", index / 3), Box::new(move |_, b| integer(op, bits, k, b))));
                }
            }
            let divisors = edges.iter().copied().filter(is_divisor).rev().cycle();
            add_cases(&mut program, &cases, &edges.iter().copied().zip(divisors).collect::<Vec<_>>());
        }
    }
    let stored = |&k: &i64| -> Case {
        (format!("volatile storel {k}, $cell\n%r =l volatile loadl $cell"), Box::new(move |_, _| k))
    };
    emit!(program.definitions, "data $cell = {{ l 0 }}");
    add_cases(&mut program, &edges.iter().map(stored).collect::<Vec<_>>(), &[(0, 0)]);
    program
}

pub fn floats() -> Program {
    let mut program = Program::default();
    for ty in ["s", "d"] {
        let single = ty == "s";
        let bits = move |x: f64| if single { i64::from((x as f32).to_bits() as i32) } else { x.to_bits() as i64 };
        let value =
            move |bits: i64| if single { f32::from_bits(bits as u32).into() } else { f64::from_bits(bits as u64) };
        let as_bits = if single { "%w =w cast %s\n%r =l extsw %w" } else { "%r =l cast %d" };
        let each = |values: &[f64]| values.iter().map(|&x| (bits(x), 0)).collect::<Vec<_>>();

        let special = [f64::NAN, f64::NEG_INFINITY, -1.5, -0.0, 0.0, 1.5, f64::INFINITY];
        let pairs: Vec<_> = special.iter().flat_map(|&a| special.map(|b| (bits(a), bits(b)))).collect();
        let mut cases: Vec<Case> = Vec::new();
        for op in ["eq", "ne", "lt", "le", "gt", "ge", "o", "uo"] {
            let holds = move |a: f64, b: f64| match a.partial_cmp(&b) {
                None => matches!(op, "ne" | "uo"),
                Some(order) if order.is_eq() => matches!(op, "eq" | "le" | "ge" | "o"),
                Some(order) => matches!(op, "ne" | "o") || op.starts_with(if order.is_lt() { 'l' } else { 'g' }),
            };
            for code in condition_forms(&format!("c{op}{ty} %a{ty}, %b{ty}")) {
                cases.push((code, Box::new(move |a, b| holds(value(a), value(b)).into())));
            }
            let with_itself = format!("%r =l c{op}{ty} %a{ty}, %a{ty}");
            cases.push((with_itself, Box::new(move |a, _| holds(value(a), value(a)).into())));
        }
        add_cases(&mut program, &cases, &pairs);

        let signs = |operation: String, compute: fn(f64) -> f64| -> Case {
            (format!("%{ty} ={ty} {operation}\n{as_bits}"), Box::new(move |a, _| bits(compute(value(a)))))
        };
        let zeros = [
            signs(format!("neg %a{ty}"), |a| -a),
            signs(format!("add %a{ty}, {ty}_0"), |a| a + 0.0),
            signs(format!("add %a{ty}, {ty}_-0"), |a| a),
            signs(format!("sub {ty}_0, %a{ty}"), |a| 0.0 - a),
            signs(format!("mul %a{ty}, {ty}_0"), |a| a * 0.0),
            signs(format!("div {ty}_1, %a{ty}"), |a| 1.0 / a),
            signs(format!("copy {ty}_-0"), |_| -0.0),
        ];
        add_cases(&mut program, &zeros, &each(&[-0.0, 0.0, -2.0, 4.0]));

        let two = |power: i32| 2f64.powi(power);
        let below = |x: f64| value(bits(x) - 1);
        for (op, result, range) in [
            ("si", "l", vec![-two(63), -1.9, below(two(63))]),
            ("ui", "l", vec![0.9, two(32), below(two(63)), two(63), value(bits(two(63)) + 1), below(two(64))]),
            ("si", "w", vec![-two(31), -1.9, below(two(31))]),
            ("ui", "w", vec![0.9, below(two(31)), two(31), below(two(32))]),
        ] {
            let widen = if result == "l" {
                "copy"
            } else if op == "si" {
                "extsw"
            } else {
                "extuw"
            };
            let code = format!("%i{result} ={result} {ty}to{op} %a{ty}\n%r =l {widen} %i{result}");
            add_cases(&mut program, &[(code, Box::new(move |a, _| value(a) as i128 as i64))], &each(&range));
        }

        let from = |op: &str, whole: fn(i64) -> i128| -> Case {
            let rounded = move |a: i64| if single { f64::from(whole(a) as f32) } else { whole(a) as f64 };
            (format!("%{ty} ={ty} {op} %al\n{as_bits}"), Box::new(move |a, _| bits(rounded(a))))
        };
        let conversions = [
            from("swtof", |a| (a as i32).into()),
            from("uwtof", |a| (a as u32).into()),
            from("sltof", |a| a.into()),
            from("ultof", |a| (a as u64).into()),
        ];
        // Just above the halfway points of a double and of a single, where rounding twice goes wrong.
        let ties = [i64::MIN + 1025, i64::MIN + 1024, i64::MIN + (1 << 39) + 1, (1 << 62) + (1 << 38) + 1];
        add_cases(&mut program, &conversions, &edges().into_iter().chain(ties).map(|a| (a, 0)).collect::<Vec<_>>());
    }
    program
}
