//! Counters near the ends of their range, which may wrap whatever the loop's test looks like.

use super::*;

const TESTS: [&str; 10] = ["cslt", "csle", "csgt", "csge", "cult", "cule", "cugt", "cuge", "ceq", "cne"];
const NUMBERS: [i64; 8] = [0, 1, -1, -2, 0x7FFF_FFFF, 0x7FFF_FFFE, -0x8000_0000, -0x7FFF_FFFF];

/// A loop of at most five rounds that prints what it computes from its counter.
fn counted_loop(random: &mut fastrand::Rng) -> String {
    let [start, bound] = [(); 2].map(|()| random.choice(NUMBERS).unwrap());
    let mut pick = |words: &[&'static str]| *random.choice(words).unwrap();
    let (first, limit) = (pick(&["%start", "%known"]), pick(&["%bound", "%fixed"]));
    let (test, step, extend) = (pick(&TESTS), pick(&["1", "-1", "2"]), pick(&["extsw", "extuw"]));
    let (guard, extended) = (pick(&[test, test, "cne"]), pick(&["%i", "%next"]));
    let scale = pick(&["mul %long, %factor", "shl %long, 5", "sub %long, %factor", "sub %factor, %long", "copy %long"]);
    let [on, off] = [["@loop", "@end"], ["@end", "@loop"]][usize::from(pick(&["", "", "inverted"]) == "inverted")];
    format!(
        "function l $f(w %start, w %bound, l %factor) {{; @start; %known =w copy {start}; %fixed =w copy {bound}
         %sum =l copy 0; %rounds =w copy 0; %i =w copy {first}; %go =w {guard}w %i, {limit}; jnz %go, @enter, @end
         @enter; @loop; %next =w add %i, {step}; %long =l {extend} {extended}; %scaled =l {scale}
         %sum =l mul %sum, 31; %sum =l xor %sum, %scaled; %rounds =w add %rounds, 1; %i =w copy %next
         %enough =w ceqw %rounds, 5; jnz %enough, @end, @latch
         @latch; %go =w {test}w %i, {limit}; jnz %go, {on}, {off}
         @end; ret %sum; }}
         data $format = {{ b \"%llx\", b 0 }}
         export function w $main() {{; @start; %sum =l call $f(w {start}, w {bound}, l 1000003)
         call $printf(p $format, ..., l %sum); ret 0; }}"
    )
}

#[test]
fn strength_reduction_keeps_what_a_loop_computes() {
    let (mut random, mut widened) = (fastrand::Rng::with_seed(1), 0);
    for _ in 0..4000 {
        let text = counted_loop(&mut random);
        let module = optimise(parse(&text, LITTLE_64), "strength", SETTINGS);
        assert_eq!(output(&module), output(&parse(&text, LITTLE_64)), "{text}");
        widened += usize::from(count(&module.functions[0], |op| op == Op::Trunc) > 0);
    }
    assert!(widened > 100, "{widened}");
}

/// A loop that tests at its top, and uses its counter in ways that a known range makes simpler.
fn bounded_loop(random: &mut fastrand::Rng) -> String {
    let [start, bound] = [(); 2].map(|()| random.choice([&NUMBERS[..], &[2, 3, 4, 7]].concat()).unwrap());
    let mut pick = |words: &[&'static str]| *random.choice(words).unwrap();
    let (first, limit) = (pick(&["%start", "%known", "%known"]), pick(&["%bound", "%fixed", "%byte"]));
    let (test, step) = (pick(&["cslt", "cslt", "csle", "cult", "cne"]), pick(&["1", "1", "2", "2147483647", "-1"]));
    let (offset, extend) = (pick(&["0", "1", "-1", "-3", "2147483647"]), pick(&["extsw", "extuw"]));
    let [on, off] = [["@body", "@end"], ["@end", "@body"]][usize::from(pick(&["", "", "inverted"]) == "inverted")];
    format!(
        "export function l $f(w %start, w %bound) {{; @start; %known =w copy {start}; %fixed =w copy {bound}
         %byte =w extub %bound; %sum =l copy 0; %rounds =w copy 0; %i =w copy {first}
         @loop; %go =w {test}w %i, {limit}; jnz %go, {on}, {off}
         @body; %near =w add %i, {offset}; %long =l {extend} %near; %sum =l mul %sum, 31; %sum =l xor %sum, %long
         %rounds =w add %rounds, 1; %i =w add %i, {step}; %enough =w ceqw %rounds, 5; jnz %enough, @out, @loop
         @end; %half =w div %i, 2; %long =l extsw %half; %sum =l add %sum, %long; @out; ret %sum; }}
         data $format = {{ b \"%llx\", b 0 }}
         export function w $main() {{; @start; %sum =l call $f(w {start}, w {bound})
         call $printf(p $format, ..., l %sum); ret 0; }}"
    )
}

#[test]
fn a_counter_is_taken_for_natural_only_if_it_is() {
    let (mut random, mut natural) = (fastrand::Rng::with_seed(1), 0);
    for _ in 0..4000 {
        let text = bounded_loop(&mut random);
        let module = optimise(parse(&text, LITTLE_64), "number rotate copies hoist strength", SETTINGS);
        assert_eq!(output(&module), output(&parse(&text, LITTLE_64)), "{text}");
        natural += usize::from(count(&module.functions[0], |op| op == Op::Shr) > 0);
    }
    assert!((100..2000).contains(&natural), "{natural}");
}
