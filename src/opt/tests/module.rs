//! What may be inlined and dropped.

use super::*;
use crate::ir::print;

fn names(module: &Module) -> Vec<String> {
    module.functions.iter().map(|it| String::from_utf8_lossy(&module.globals.symbols[it.name].name).into()).collect()
}

fn calls_left(callee: &str, call: &str, settings: Settings) -> usize {
    let text = format!("{callee}; export function w $f(w %x) {{; @start; %r =w call {call}; ret %r; }}");
    count(optimise(parse(&text, LITTLE_64), LEVEL_2, settings).functions.last().unwrap(), |op| op == Op::Call)
}

#[test]
fn only_a_definition_that_is_sure_to_run_is_inlined() {
    let callee = |linkage| format!("{linkage} function w $g(w %x) {{; @start; ret %x; }}");
    let shared = Settings { pic: true, ..SETTINGS };
    assert_eq!(calls_left(&callee("export"), "$g(w %x)", SETTINGS), 0);
    assert_eq!(calls_left(&callee("export"), "$g(w %x)", shared), 1);
    assert_eq!(calls_left(&callee("export hidden"), "$g(w %x)", shared), 0);
    assert_eq!(calls_left(&callee("export weak"), "$g(w %x)", SETTINGS), 1);
    assert_eq!(calls_left(&callee(""), "$g(w %x, w %x)", SETTINGS), 1);
}

#[test]
fn dynamic_allocation_is_not_inlined() {
    let callee = "function w $g(w %x) {; @start; %n =l extuw %x; %p =l alloc16 %n; %y =w loadw %p; ret %y; }";
    assert_eq!(calls_left(callee, "$g(w %x)", SETTINGS), 1);
}

#[test]
fn aggregates_are_still_passed_by_value() {
    let text = r#"type :pair = { w, w }; data $format = { b "%d %d", b 0 }
        function :pair $bump(:pair %p) {; @start; %x =w loadw %p; %x =w add %x, 1; storew %x, %p; ret %p; }
        export function w $main() {; @start; %s =p alloc4 8; storel 0, %s; %t =:pair call $bump(:pair %s)
        %old =w loadw %s; %new =w loadw %t; call $printf(p $format, ..., w %old, w %new); ret 0; }"#;
    for layout in LAYOUTS {
        let module = optimise(parse(text, layout), LEVEL_2, SETTINGS);
        assert_eq!(output(&module), "0 1");
        assert_eq!(constants(&module.functions[0]), [[None, Some(0), Some(1)]]);
    }
}

#[test]
fn unused_local_functions_are_dropped() {
    let function = |head: &str, body: &str| format!("{head}() {{; @start; {body}; ret; }};");
    let text = [
        function("function $ping", "call $pong()"),
        function("function $pong", "call $ping()"),
        function("function $inlined", ""),
        function("function $in_data", ""),
        function("function $passed", ""),
        function("keep function $kept", ""),
        function("export function $f", "call $inlined(); call $h(l $passed)"),
        "data $table = { l $in_data }".into(),
    ];
    let module = optimise(parse(&text.concat(), LITTLE_64), LEVEL_2, SETTINGS);
    assert_eq!(names(&module), ["in_data", "passed", "kept", "f"]);
}

#[test]
fn threads_do_not_change_the_result() {
    let mut random = fastrand::Rng::with_seed(3);
    let function = |index| {
        let (first, second) = (random.usize(..200), random.usize(..=index));
        format!(
            "export function w $f{index}(w %x) {{; @start; jnz %x, @on, @end
            @on; %y =w call $f{first}(w %x); %x =w call $f{second}(w %y); @end; %x =w mul %x, {index}; ret %x; }};"
        )
    };
    let text: String = (0..200).map(function).collect();
    let printed =
        |threads| print::module(&optimise(parse(&text, LITTLE_64), LEVEL_2, Settings { threads, ..SETTINGS }));
    assert_eq!(printed(1), printed(4));
}

#[test]
fn library_names_mean_nothing_if_they_are_defined_or_builtins_are_off() {
    let caller =
        "export function d $f(d %x, w %n) {; @start; %r =d call $sqrt(d %x); %n =w call $abs(w %n); jnz %n, @fail, @end
                  @fail; call $exit(w 1); call $after(); @end; ret %r; }";
    let own =
        "export weak function d $sqrt(d %x) {; @start; ret %x; }; export weak function $exit(w %x) {; @start; ret; }
               export weak function w $abs(w %x) {; @start; ret %x; };";
    let calls_and_roots = |text: &str, builtins| {
        let function =
            optimise(parse(text, LITTLE_64), LEVEL_2, Settings { builtins, ..SETTINGS }).functions.pop().unwrap();
        [Op::Call, Op::Sqrt].map(|wanted| count(&function, |op| op == wanted))
    };
    assert_eq!(calls_and_roots(caller, true), [2, 1]);
    assert_eq!(calls_and_roots(caller, false), [4, 0]);
    assert_eq!(calls_and_roots(&format!("{own} {caller}"), true), [4, 0]);
}
