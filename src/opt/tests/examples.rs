//! Textbook programs, and the answers that the passes must give. A call to `$see` shows what is known of a value.

use super::*;
use crate::analysis::{Cfg, Dominators, Frontiers};
use crate::ir::Block;

fn function(body: &str) -> String {
    format!("export function $f(w %c, w %z, w %w, w %i, w %j) {{; @start; {body}; ret; }}")
}

/// Both constant propagation alone and the whole of `-O2` find exactly these constants.
#[track_caller]
fn assert_constants(body: &str, expected: &[&[Option<i64>]]) {
    assert_eq!(constants(&after("constants", &function(body))), expected);
    assert_eq!(constants(&after(LEVEL_2, &function(body))), expected);
}

const CHOICE: &str = "%x =w copy 3; @if; jnz %c, @yes, @no; @yes; %y =w add %z, %w; jmp @join; @no; %y =w copy 0";

#[test]
fn a_constant_passes_a_join() {
    let body = format!("{CHOICE}; @join; %a =w mul 2, %x; call $see(w %a)");
    assert_constants(&body, &[&[Some(6)]]);
    assert_eq!(count(&after(LEVEL_2, &function(&body)), |op| op != Op::Call && op != Op::Return), 0);
}

#[test]
fn two_constants_meet_as_unknown() {
    assert_constants(&format!("{CHOICE}; %x =w copy 4; @join; call $see(w %x)"), &[&[None]]);
}

#[test]
fn a_constant_goes_round_a_loop() {
    let body =
        |step| format!("{CHOICE}; @join; %a =w mul 2, %x; %c =w call $see(w %a); {step}; jnz %c, @if, @end; @end");
    assert_constants(&body(""), &[&[Some(6)]]);
    // Only an optimistic analysis sees that this changes nothing.
    assert_constants(&body("%x =w sub %a, 3"), &[&[Some(6)]]);
    assert_constants(&body("%x =w copy 4"), &[&[None]]);
}

#[test]
fn equal_results_meet_as_a_constant() {
    let body = "%a =w copy 1; %b =w copy 2; %k =w copy 3; jnz %c, @yes, @no; @yes; %x =w add %a, 5; jmp @join
        @no; %x =w add %b, 4; @join; %k =w add %x, 1; call $see(w %k)";
    assert_constants(body, &[&[Some(7)]]);
    assert_eq!(count(&after(LEVEL_2, &function(body)), |op| op != Op::Call && op != Op::Return), 0);
}

#[test]
fn constants_before_and_in_a_loop() {
    let body = "%k =w copy 2; jnz %c, @yes, @no; @yes; %a =w add %k, 2; %x =w copy 5; jmp @join
        @no; %a =w mul %k, 2; %x =w copy 8
        @join; %k =w copy %a; %c =w call $see(w %a, w %k)
        @while; jnz %c, @body, @end
        @body; %b =w copy 2; %x =w add %a, %k; %y =w mul %a, %b; %c =w call $see(w %a, w %k, w %y)
        %k =w add %k, 1; jmp @while
        @end; call $see(w %a, w %x)";
    assert_constants(body, &[&[Some(4), Some(4)], &[Some(4), None, Some(8)], &[Some(4), None]]);
}

#[test]
fn a_sum_folds_through_phis() {
    let text = function(
        "jnz %c, @yes, @no; @yes; %a =w copy 2; %b =w copy 3; jmp @join; @no; %a =w copy 3; %b =w copy 2
        @join; %x =w add %a, %b; call $see(w %x)",
    );
    assert_eq!(constants(&after("constants", &text)), [[None]]);
    assert_eq!(constants(&after(LEVEL_2, &text)), [[Some(5)]]);
}

/// Eight blocks that assign five names, each assignment a constant that tells the name: `a` is 1, and `i` is 5.
fn dominator_example(reads: [&str; 8]) -> Function {
    let blocks = [
        ("abci", "jmp @b1"),
        ("ac", "jnz %p, @b2, @b3"),
        ("bcd", "jmp @b7"),
        ("ad", "jnz %p, @b4, @b5"),
        ("d", "jmp @b6"),
        ("c", "jmp @b6"),
        ("b", "jmp @b7"),
        ("i", "jnz %p, @b1, @exit"),
    ];
    let mut text = String::from("export function $f(w %p) {;");
    for (number, ((assigned, exit), read)) in blocks.iter().zip(reads).enumerate() {
        text += &format!("@b{number};");
        text.extend(read.chars().map(|name| format!("call $see(w %{name});")));
        text.extend(assigned.chars().map(|name| format!("%{name} =w copy {};", "_abcdi".find(name).unwrap())));
        text += &format!("{exit};");
    }
    after("ssa", &(text + "@exit; ret; }"))
}

/// For each block, the names that have a phi there.
fn phis(function: &Function) -> Vec<String> {
    let cfg = Cfg::new(function);
    let name = |mut block: Block, mut index: usize| loop {
        let args = cfg.preds(block).iter().map(|pred| function[pred.block].edges[pred.edge as usize].args[index]);
        let args: Vec<Value> = args.collect();
        if let Some(number) = args.iter().find_map(|&arg| function.as_constant(arg).filter(|&number| number != 0)) {
            break b"_abcdi"[number as usize] as char;
        }
        let mut homes = function.blocks.iter_enumerated();
        let holds = |data: &crate::ir::BlockData| data.params.iter().position(|param| args.contains(param));
        (block, index) = homes.find_map(|(home, data)| Some((home, holds(data).filter(|_| home != block)?))).unwrap();
    };
    let names = |block: Block| {
        let mut names: Vec<char> = (0..function[block].params.len()).map(|index| name(block, index)).collect();
        names.sort();
        String::from_iter(names)
    };
    (1..8).map(|block| names(Block::new(block))).collect()
}

#[test]
fn dominators_and_frontiers() {
    let cfg = Cfg::new(&dominator_example([""; 8]));
    let dominators = Dominators::new(&cfg);
    let frontiers = Frontiers::new(&cfg, &dominators);
    let blocks = || (0..8).map(Block::new);
    let idoms: Vec<_> = blocks().map(|block| dominators.idom(block).map(Block::index)).collect();
    assert_eq!(idoms, [None, Some(0), Some(1), Some(1), Some(3), Some(3), Some(3), Some(1)]);
    let members: Vec<Vec<_>> = blocks().map(|block| frontiers.of(block).map(Block::index).collect()).collect();
    assert_eq!(members, [&[][..], &[1], &[7], &[7], &[6], &[6], &[7], &[1]]);
}

#[test]
fn phis_before_and_after_pruning() {
    // Where every join reads every name, nothing is pruned.
    let unpruned = dominator_example(["", "abcdi", "", "", "", "", "abcdi", "abcdi"]);
    assert_eq!(phis(&unpruned), ["abcdi", "", "", "", "", "cd", "abcd"]);
    let pruned = dominator_example(["", "", "", "", "", "", "", "abcdi"]);
    assert_eq!(phis(&pruned), ["i", "", "", "", "", "cd", "abcd"]);
}

#[test]
fn a_long_frontier_is_cut_to_where_the_variable_lives() {
    // Every rung of a ladder is in the iterated frontier of those before it, but each variable lives for two.
    let rung = |at: usize| {
        let (next, name, old) = (at + 1, at + 2, at);
        format!(
            "@a{at}; call $see(w %v{old}); %v{name} =w copy 1; jnz %c, @a{next}, @b{next}
            @b{at}; %v{name} =w copy 2; jnz %c, @a{next}, @b{next};"
        )
    };
    let rungs: String = (0..100).map(rung).collect();
    let function =
        after("ssa", &function(&format!("%v0 =w copy 0; %v1 =w copy 0; jnz %c, @a0, @b0; {rungs} @a100; ret; @b100")));
    let params: usize = function.blocks.iter().skip(1).map(|data| data.params.len()).sum();
    assert_eq!(params, 3 * 98);
}

#[test]
fn value_numbering_in_one_block() {
    let body = "%a =w copy 10; %b =w mul 4, %a; %t1 =w mul %i, %j; %k =w add %t1, %b; %t2 =w mul 15, %a
        %d =w mul %t2, %k; %e =w copy %i; %t3 =w mul %e, %j; %t4 =w mul %i, %a; %k =w add %t3, %t4
        call $see(w %b, w %t2, w %t1, w %t3, w %t4, w %i, w %d, w %k)";
    let function = after("number-local", &function(body));
    let &[b, t2, t1, t3, t4, i, ..] = arguments(&function)[0] else { panic!() };
    assert_eq!((function.as_constant(b), function.as_constant(t2), t3), (Some(40), Some(150), t1));
    let product = function[t4];
    assert_eq!((product.op, product.arg(0), function.as_constant(product.arg(1))), (Op::Mul, i, Some(10)));
    assert_eq!(count(&function, |op| op == Op::Mul), 3);
}

#[test]
fn identities_hold_for_integers_only() {
    let body = "%a =w add %i, %j; %b =w add %j, %i; %p =w add %i, 0; %q =w mul %j, 1; %x =d swtof %i; %y =d add %x, d_0
        call $see(w %a, w %b, w %p, w %i, w %q, w %j, d %x, d %y)";
    let function = after("number-local", &function(body));
    let same: Vec<bool> = arguments(&function)[0].chunks(2).map(|pair| pair[0] == pair[1]).collect();
    assert_eq!(same, [true, true, true, false]);
}

#[derive(Debug, PartialEq)]
enum SecondLoad {
    Stays,
    Goes,
    BecomesStored,
}

#[test]
fn what_kills_a_load() {
    let cases = [
        ("%Ai", "storew %y, %Aj", SecondLoad::Stays),
        ("%Ai", "storew %y, %Anext", SecondLoad::Goes),
        ("%Ai", "storew %y, %Bj", SecondLoad::Goes),
        ("%p", "storew %y, %q", SecondLoad::Stays),
        ("%p", "storew %y, %p", SecondLoad::BecomesStored),
        ("%p", "call $g()", SecondLoad::Stays),
        ("%Si", "call $g()", SecondLoad::Goes),
        ("%Si", "call $g(p %S)", SecondLoad::Stays),
        ("%Si", "storew %y, %q", SecondLoad::Goes),
    ];
    for (address, between, expected) in cases {
        let text = format!(
            "export function $f(p %i, p %j, p %p, p %q, w %y) {{; @start; %S =p alloc4 64
            %i4 =p mul %i, 4; %j4 =p mul %j, 4; %next =p add %i, 1; %next4 =p mul %next, 4; %Sj =p add %S, %j4
            %Ai =p add $A, %i4; %Aj =p add $A, %j4; %Anext =p add $A, %next4; %Bj =p add $B, %j4; %Si =p add %S, %i4
            storew 1, %Sj; %x =w loadw {address}; {between}; %z =w loadw {address}; call $see(w %x, w %y, w %z); ret; }}"
        );
        for (layout, passes) in LAYOUTS.into_iter().zip(["number-local", "number", LEVEL_2, "number-local"]) {
            let function = optimise(parse(&text, layout), passes, SETTINGS).functions.remove(0);
            let found = match **arguments(&function).last().unwrap() {
                [x, _, z] if z == x => SecondLoad::Goes,
                [_, y, z] if z == y => SecondLoad::BecomesStored,
                _ => SecondLoad::Stays,
            };
            assert_eq!(found, expected, "{address} across {between}");
        }
    }
}

/// Whether the `%v` of the second of these pieces of code is that of the first.
fn is_reused(passes: &str, code: &[(usize, &str)]) -> bool {
    let exits = ["", "jnz %c, @b3, @b4", "jnz %d, @b5, @b6", "jmp @b7", "jmp @b7", "jmp @b7", "jnz %e, @b2, @stop"];
    let mut text = String::from("export function $f(w %c, w %d, w %e, l %p, l %q) {; @start;");
    for (block, exit) in (1..).zip(exits) {
        text += &format!("@b{block};");
        text.extend(code.iter().filter(|(home, _)| *home == block).map(|(_, code)| format!("{code};")));
        text += &format!("{exit};");
    }
    let function = after(passes, &(text + "@stop; ret; }"));
    count(&function, |op| op == Op::Mul || op.is_load()) == 1
}

#[test]
fn extended_basic_blocks() {
    let product = "%v =l mul %p, %q";
    let reuses = |passes, from, to| is_reused(passes, &[(from, product), (to, product)]);
    for (from, to) in [(2, 5), (2, 6), (3, 5), (3, 6)] {
        assert!(reuses("number-local", from, to));
    }
    for passes in ["number-local", "number"] {
        assert!(!reuses(passes, 5, 6) && !reuses(passes, 3, 4));
        assert!(is_reused(passes, &[(3, "%v =l loadl %p"), (5, "storel 0, %q"), (6, "%v =l loadl %p")]));
    }
    assert!(!reuses("number-local", 2, 7) && !reuses("number-local", 1, 2));
    assert!(reuses("number", 2, 7) && reuses("number", 1, 2));
}

#[test]
fn a_load_that_every_path_has_made_is_not_made_again() {
    let text = |other| {
        format!(
            "export function w $f(w %c, l %p, l %q) {{; @start; jnz %c, @yes, @no
            @yes; %a =w loadw %p; jmp @join; @no; {other}; @join; %b =w loadw %p; ret %b; }}"
        )
    };
    let loads_at_join = |other| after("number", &text(other)).blocks.last().unwrap().insts.len();
    assert_eq!(loads_at_join("%a =w loadw %p"), 0);
    assert_eq!(loads_at_join("storew %c, %p"), 0);
    assert_eq!(loads_at_join("%a =w loadw %p; storew %c, %q"), 1);
    assert_eq!(loads_at_join(""), 1);
}
