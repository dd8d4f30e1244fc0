//! Rewrites of pure arithmetic, against the evaluator, on operands at the edges.

use index_vec::{IndexVec, index_vec};

use super::*;
use crate::interpret::evaluate;
use crate::ir::{Block, Origin, Shape, print};

const EDGES: [i64; 24] = [
    0,
    1,
    -1,
    2,
    3,
    7,
    8,
    16,
    24,
    31,
    32,
    33,
    63,
    64,
    127,
    128,
    255,
    256,
    0xff00,
    0xffff,
    0x7fff_ffff,
    0xffff_ffff,
    i64::MAX,
    i64::MIN,
];

fn edge(random: &mut fastrand::Rng) -> i64 {
    let bits = EDGES[random.usize(..EDGES.len())];
    match random.u32(..8) {
        0 => bits.wrapping_neg(),
        1 => !bits,
        2 => random.i64(..) >> random.u32(..64),
        _ => bits,
    }
}

/// The result of a function of one block.
fn run(function: &Function, args: &[i64]) -> Option<i64> {
    let mut values: IndexVec<Value, i64> = index_vec![0; function.insts.len()];
    let entry = &function[Block::ENTRY];
    entry.params.iter().zip(args).for_each(|(&param, &arg)| values[param] = function[param].ty.wrap(arg));
    let read = |values: &IndexVec<Value, i64>, value| function.as_constant(value).unwrap_or(values[value]);
    for &value in &entry.insts {
        let operands: Vec<i64> = function[value].args().iter().map(|&arg| read(&values, arg)).collect();
        values[value] = evaluate(function[value].op, function.controlling_type(&function[value]), &operands)?;
    }
    Some(read(&values, function[entry.terminator].arg(0)))
}

/// Checks the passes on random arguments, and gives the function after them.
fn compare(module: Module, passes: &str, random: &mut fastrand::Rng, tries: usize) -> Function {
    let before = module.functions[0].clone();
    let Module { globals, mut functions } = optimise(module, passes, Settings { verify: tries > 20, ..SETTINGS });
    let after = functions.remove(0);
    for _ in 0..tries {
        let args = [(); 4].map(|()| edge(random));
        if let Some(expected) = run(&before, &args) {
            let text = || [&before, &after].map(|function| print::function(function, &globals)).concat();
            assert_eq!(run(&after, &args), Some(expected), "for {args:?}\n{}", text());
        }
    }
    after
}

/// Trees over a few operators, values and constants, so that the patterns of the rules turn up.
struct Trees<'a> {
    random: &'a mut fastrand::Rng,
    operators: Vec<Op>,
    constants: [i64; 2],
    made: Vec<Value>,
}

impl Trees<'_> {
    fn value(&mut self, function: &mut Function, ty: Type, depth: u32) -> Value {
        let op = self.operators[self.random.usize(..self.operators.len())];
        let types = [Type::I32, Type::I64];
        let fits =
            |&it: &Type| op.info().domain.contains(it, LITTLE_64) && op.info().result.resolve(it, LITTLE_64) == ty;
        let controlling = self.random.choice(types.into_iter().filter(fits).collect::<Vec<_>>());
        let Some(controlling) = controlling.filter(|_| depth > 0) else {
            if self.random.u32(..5) < 2 {
                return function.constant(ty, self.constants[self.random.usize(..2)]);
            }
            let known = self.made.iter().copied().filter(|&value| function[value].ty == ty);
            return self.random.choice(known.collect::<Vec<_>>()).unwrap();
        };
        let operand = |shape: &Shape| {
            let depth = if self.random.bool() { depth - 1 } else { 0 };
            self.value(function, shape.resolve(controlling, LITTLE_64), depth)
        };
        let operands: Vec<Value> = op.info().operands.iter().map(operand).collect();
        let value = function.append(Block::ENTRY, Inst::new(op, ty, &operands, Origin::default()));
        self.made.extend(self.random.bool().then_some(value));
        value
    }
}

#[test]
fn simplified_trees_give_the_same_values() {
    let mut random = fastrand::Rng::with_seed(4);
    let ranges = [Op::Add..=Op::Bswap, Op::Eq..=Op::Uge, Op::Select..=Op::Trunc];
    let all = crate::generated::operators::OPERATORS.iter().map(|info| info.op);
    let all: Vec<Op> = all.filter(|op| ranges.iter().any(|range| range.contains(op))).collect();
    let common = [Op::Add, Op::Sub, Op::And, Op::Or, Op::Shl, Op::Shr, Op::Eq, Op::Ne, Op::Zext32, Op::Trunc];
    let templates = ["w", "l"].map(|ty| {
        LAYOUTS
            .map(|layout| parse(&format!("export function {ty} $f(w %a, w %b, l %c, l %d) {{; @s; ret 0; }}"), layout))
    });
    for _ in 0..20_000 {
        let mut module = templates[random.usize(..2)][random.usize(..4)].clone();
        let function = &mut module.functions[0];
        let operators = [&all[..], &all, &common].map(|list| list[random.usize(..list.len())]).into();
        let constants = [edge(&mut random), edge(&mut random)];
        let made = function[Block::ENTRY].params.to_vec();
        let exit = function[Block::ENTRY].terminator;
        let ty = function[function[exit].arg(0)].ty;
        function[exit].args_mut()[0] = Trees { random: &mut random, operators, constants, made }.value(function, ty, 4);
        compare(module, "number bytes", &mut random, 12);
    }
}

#[test]
fn division_by_a_constant_needs_no_division() {
    let mut random = fastrand::Rng::with_seed(5);
    let divisors =
        (-20..=20).chain([641, 1000, 65521, 1_000_000_007, i32::MIN.into(), 0x7fff_ffff, i64::MAX, i64::MIN]);
    for divisor in divisors {
        for (ty, op) in ["w", "l"].into_iter().flat_map(|ty| ["div", "udiv", "rem", "urem"].map(|op| (ty, op))) {
            for layout in [LAYOUTS[0], LAYOUTS[2]] {
                let text = format!("export function {ty} $f({ty} %x) {{; @s; %r ={ty} {op} %x, {divisor}; ret %r; }}");
                let function = compare(parse(&text, layout), "divide", &mut random, 150);
                if (1..=i32::MAX.into()).contains(&divisor) {
                    assert_eq!(count(&function, |op| (Op::Div..=Op::Urem).contains(&op)), 0, "{text}");
                }
            }
        }
    }
}

#[test]
fn float_division_is_replaced_only_where_that_is_exact() {
    let mut random = fastrand::Rng::with_seed(6);
    let cases = [("d", "4", 0), ("s", "-0.125", 0), ("d", "3", 1), ("s", "0", 1), ("s", "1.7014118346046923e38", 1)];
    for (ty, divisor, divisions) in cases {
        let text = format!("export function {ty} $f({ty} %x) {{; @s; %r ={ty} div %x, {ty}_{divisor}; ret %r; }}");
        let function = compare(parse(&text, LITTLE_64), "divide", &mut random, 100);
        assert_eq!(count(&function, |op| op == Op::Fdiv), divisions, "{text}");
    }
}

#[test]
fn a_tree_of_comparisons_becomes_a_switch_with_the_same_outcomes() {
    fn tree(random: &mut fastrand::Rng, text: &mut String, label: &str, depth: u32) {
        if depth == 0 {
            return *text += &format!("@{label}; jmp @out{};", random.u32(..4));
        }
        let ops = ["eq", "eq", "ne", "slt", "sge", "sle", "sgt", "ult", "ugt"];
        let (op, constant) = (ops[random.usize(..ops.len())], random.i32(-6..7));
        *text += &format!("@{label}; %{label} =w c{op}w %x, {constant}; jnz %{label}, @{label}y, @{label}n;");
        for side in ["y", "n"] {
            let depth = if random.u32(..3) == 0 { 0 } else { depth - 1 };
            tree(random, text, &format!("{label}{side}"), depth);
        }
    }
    let (mut random, mut switches) = (fastrand::Rng::with_seed(7), 0);
    for _ in 0..300 {
        let mut text = String::from("export function w $f(w %x) {;");
        tree(&mut random, &mut text, "t", 5);
        text.extend((0..4).map(|outcome| format!("@out{outcome}; ret {};", 48 + outcome)));
        text += "}; export function w $main() {; @s;";
        text.extend((-8..9).chain([i32::MIN, i32::MAX]).map(|x| format!("%r =w call $f(w {x}); call $putchar(w %r);")));
        let module = parse(&(text + "ret 0; }"), LITTLE_64);
        let expected = output(&module);
        let module = optimise(module, "branches switches", SETTINGS);
        assert_eq!(output(&module), expected);
        switches += count(&module.functions[0], |op| op == Op::Switch);
    }
    assert!(switches > 50, "only {switches}");
}
