//! Passes that reason about bytes, on every layout, against the interpreter. Accesses that must stay.

use super::*;

const ACCESSES: [(&str, &str, &str, u32); 9] = [
    ("w", "loadub", "storeb", 1),
    ("l", "loadsb", "storeb", 1),
    ("w", "loadsh", "storeh", 2),
    ("l", "loaduh", "storeh", 2),
    ("w", "loadw", "storew", 4),
    ("l", "loadsw", "storew", 4),
    ("l", "loadl", "storel", 8),
    ("s", "loads", "stores", 4),
    ("d", "loadd", "stored", 8),
];

const PRINT: &str = r#"data $format = { b "%llx\n", b 0 }
    function $see(l %x) {; @start; call $printf(p $format, ..., l %x); ret; };"#;

/// Stores and loads of random widths within 16 bytes at `%m`, the loads summed into `%sum`.
fn random_accesses(random: &mut fastrand::Rng, stores: bool) -> String {
    let mut text = String::new();
    for step in 0..8 {
        let (ty, load, store, bytes) = ACCESSES[random.usize(..ACCESSES.len())];
        let bits = if bytes == 8 { "l" } else { "w" };
        text += &format!("%a{step} =p add %m, {};", random.u32(0..=16 - bytes));
        text += &match (stores && random.bool(), ty) {
            (true, "s" | "d") => format!("%v{step} ={ty} cast %sum; {store} %v{step}, %a{step};"),
            (true, _) if random.bool() => format!("{store} {}, %a{step};", random.u8(..)),
            (true, _) => format!("%v{step} =l shr %sum, {}; {store} %v{step}, %a{step};", 8 * random.u32(0..4)),
            (false, "l") => format!("%x =l {load} %a{step};"),
            (false, "w") => format!("%v{step} =w {load} %a{step}; %x =l extuw %v{step};"),
            (false, _) => {
                let widen = if bytes == 8 { "copy" } else { "extuw" };
                format!("%v{step} ={ty} {load} %a{step}; %b{step} ={bits} cast %v{step}; %x =l {widen} %b{step};")
            }
        };
        text += "%sum =l mul %sum, 31; %sum =l add %sum, %x;";
    }
    text
}

/// Gives `$f` after the passes, having checked that the program prints what it did before.
fn check(text: &str, layout: Layout, passes: &str) -> Function {
    let main = "export function w $main() {; @start; %r =l call $f(l 81985529216486895); call $see(l %r); ret 0; }";
    let module = parse(&format!("{text}; {PRINT} {main}"), layout);
    let expected = output(&module);
    let mut module = optimise(module, passes, SETTINGS);
    assert_eq!(output(&module), expected, "{layout:?} {passes}\n{}", text.replace(';', "\n"));
    module.functions.remove(0)
}

fn for_random_programs(start: &str, stores: bool, test: impl Fn(&str, Layout)) {
    let mut random = fastrand::Rng::with_seed(2);
    for layout in LAYOUTS.into_iter().cycle().take(400) {
        let body = random_accesses(&mut random, stores);
        test(&format!("{start}; %x =l copy 1; {body} ret %sum; }}"), layout);
    }
}

const FILL: &str = "storel %sum, %m; %high =p add %m, 8; %other =l mul %sum, %sum; storel %other, %high";

#[test]
fn aggregates_split_into_scalars() {
    let start = format!("export function l $f(l %sum) {{; @start; %m =p alloc8 16; {FILL}");
    for_random_programs(&start, true, |text, layout| {
        assert_eq!(count(&check(text, layout, "split"), |op| op.is_load() || op.is_store()), 0, "{text}");
    });
}

#[test]
fn loads_are_forwarded_and_stores_merged() {
    let start = format!("export data $g = {{ z 16 }}; export function l $f(l %sum) {{; @start; %m =p copy $g; {FILL}");
    for_random_programs(&start, true, |text, layout| {
        for passes in ["number", "bytes", "dead-stores", LEVEL_2] {
            check(text, layout, passes);
        }
    });
    for layout in LAYOUTS {
        let text = format!("{start}; %a =p add %m, 10; %x =l loadsh %a; ret %x; }}");
        assert_eq!(count(&check(&text, layout, "number"), Op::is_load), 0);
    }
}

#[test]
fn constant_data_is_read_at_compile_time() {
    let start = "data $g = { w 305419896, h 43981, z 3, b 200, w -2, h 7 }
        export function l $f(l %sum) {; @start; %m =p copy $g";
    for_random_programs(start, false, |text, layout| assert_eq!(count(&check(text, layout, "number"), Op::is_load), 0));
}

#[test]
fn data_that_may_change_is_not_constant() {
    let loads = |definition: &str, other: &str| {
        let text = format!(
            "{definition} = {{ w 1 }}; export function $g() {{; @start; {other}; ret; }}
            export function w $f() {{; @start; %x =w loadw $d; ret %x; }}"
        );
        count(&after(LEVEL_2, &text), Op::is_load)
    };
    assert_eq!(loads("data $d", ""), 0);
    assert_eq!(loads("export data $d", ""), 1);
    assert_eq!(loads("data $d", "storew 2, $d"), 1);
    assert_eq!(loads("data $d", "call $h(l $d)"), 1);
    assert_eq!(loads("export data $pointer = { l $d }; data $d", ""), 1);
}

#[test]
fn bytes_gather_into_one_access_in_either_order() {
    for (layout, reversed) in LAYOUTS.into_iter().flat_map(|layout| [(layout, false), (layout, true)]) {
        let mut text =
            String::from("export data $g = { w 305419896, z 4 }; export function l $f(l %v) {; @start; %r =w copy 0;");
        let places = || (0..4).map(|at| (at, 8 * if reversed { 3 - at } else { at }));
        text.extend(places().map(|(at, by)| format!("%b =w loadub $g+{at}; %b =w shl %b, {by}; %r =w or %r, %b;")));
        text.extend(places().map(|(at, by)| format!("%b =w shr %v, {by}; storeb %b, $g+{};", at + 4)));
        text += "fence; %s =l loadl $g; %x =l extuw %r; %s =l add %s, %x; ret %s; }";
        let function = check(&text, layout, LEVEL_2);
        let swaps = 2 * usize::from(reversed != layout.big_endian);
        let counts = [Op::is_load, Op::is_store, |op| op == Op::Bswap].map(|wanted| count(&function, wanted));
        assert_eq!(counts, [2, 1, swaps]);
    }
}

#[test]
fn small_library_calls_are_done_in_line() {
    let text = "export function l $f(l %v) {; @start; %a =p alloc8 16; %b =p alloc8 16; %c =p add %a, 3
        call $memset(p %a, w %v, p 15); storel %v, %b; call $memcpy(p %c, p %b, p 7); call $memmove(p %a, p %c, p 6)
        %order =w call $memcmp(p %c, p %b, p 4); %less =l csltw %order, 0; %r =l loadl %c; %r =l add %r, %less; ret %r; }";
    for layout in LAYOUTS {
        assert_eq!(count(&check(text, layout, LEVEL_2), |op| op == Op::Call || op.is_load()), 0);
    }
    let calls = |text: &str, settings| {
        count(optimise(parse(text, LITTLE_64), "builtins", settings).functions.last().unwrap(), |op| op == Op::Call)
    };
    assert_eq!(calls(text, Settings { builtins: false, ..SETTINGS }), 4);
    assert_eq!(calls(&format!("function l $memcpy(l %a, l %b, l %n) {{; @start; ret %a; }}; {text}"), SETTINGS), 1);
}

#[test]
fn volatile_and_atomic_accesses_stay_in_order() {
    let text = "export function $f(l %p, w %n) {; @start; %s =l alloc4 4; %q =l add %p, 1
        @loop; volatile storew 1, %s; volatile storew 1, %s; %a =w volatile loadw %s; %b =w volatile loadw %s
        volatile storeb 0, %p; volatile storeb 0, %q; %c =w atomic_load %p; %d =w atomic_load %p
        atomic_store.i32 %n, %p; atomic_store.i32 %n, %p; fence; fence; %e =w volatile loadub $g
        %n =w sub %n, 1; jnz %n, @loop, @end; @end; ret; }";
    let effects = |function: &Function| {
        let blocks = function.blocks.iter().map(|data| data.insts.iter().map(|&value| function[value]));
        let effects = blocks.map(|insts| insts.filter(Inst::has_effect).map(|inst| inst.origin).collect::<Vec<_>>());
        effects.filter(|list| !list.is_empty()).collect::<Vec<_>>()
    };
    let before = effects(&parse(text, LITTLE_64).functions[0]);
    assert_eq!(before[0].len(), 13);
    assert_eq!(effects(&after(LEVEL_2, text)), before);
}

#[test]
fn a_fence_ends_what_is_known_of_shared_memory() {
    let text = "export function w $f(l %p) {; @start; storew 1, %p; fence; %a =w loadw %p; storew 2, %p; ret %a; }";
    assert_eq!(count(&after(LEVEL_2, text), |op| op.is_load() || op.is_store()), 3);
}

#[test]
fn slots_stay_in_memory_across_setjmp() {
    let text = "export function w $f(l %buffer) {; @start; %s =l alloc4 4; storew 1, %s
        %again =w call $setjmp(l %buffer); jnz %again, @second, @first
        @first; storew 2, %s; call $longjmp(l %buffer, w 1); hlt
        @second; %x =w loadw %s; ret %x; }";
    for passes in ["ssa", LEVEL_2] {
        let function = after(passes, text);
        assert_eq!((count(&function, Op::is_store), count(&function, Op::is_load)), (2, 1));
    }
}

#[test]
fn what_may_fault_stays_below_its_guard() {
    let text = "export function w $f(l %p, w %d, w %n) {; @start; %sum =w copy 0
        @loop; jnz %d, @guarded, @next
        @guarded; %a =w loadw %p; %b =w div %n, %d; %sum =w add %sum, %a; %sum =w xor %sum, %b
        @next; %sum =w add %sum, 1; %more =w cultw %sum, %n; jnz %more, @loop, @end; @end; ret %sum; }";
    let function = after(LEVEL_2, text);
    assert!(function.blocks[0].insts.iter().all(|&value| function[value].op.is_pure()));
    assert_eq!(count(&function, |op| op == Op::Branch), 2);
}

#[test]
fn copies_between_slots_keep_their_bytes_in_any_shape() {
    let mut random = fastrand::Rng::with_seed(3);
    for layout in LAYOUTS.into_iter().cycle().take(600) {
        let mut text = "data $g = { l 3, l 5 }; function l $f(l %sum) {; @start; %x =l copy 1".to_string();
        for slot in ["%s", "%t"] {
            text += &format!("; {slot} =p alloc8 16; storel %sum, {slot}; %a =p add {slot}, 8; storel %sum, %a");
        }
        for round in 0..3 {
            let [from, to, used] = [(); 3].map(|()| random.choice(["%s", "%t", "$g"]).unwrap());
            let (ty, [a, b]) = (random.choice(["l", "l", "w"]).unwrap(), [(); 2].map(|()| 4 * random.u8(0..3)));
            let accesses = random_accesses(&mut random, true).replace("%v", "%v#").replace("%b", "%b#");
            let copy = format!(
                "; %a# =p add {from}, {a}; %c# ={ty} load{ty} %a#; %m =p copy {used}; {accesses}
                 %z# =p add {to}, {b}; store{ty} %c#, %z#"
            );
            text += &copy.replace('#', &format!("_{round}_"));
        }
        check(&format!("{text}; ret %sum; }}"), layout, "split");
    }
}
