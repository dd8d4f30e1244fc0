//! Textbook answers of instruction selection, read from the record that `retile explain` makes.

use libtest_mimic::Trial;
use retile::Target;
use serde_json::Value;

use crate::explain::{list, record};
use crate::harness::trial;
use crate::tools::{Folder, output, retile};

type Test = fn(Target);

pub fn trials() -> Vec<Trial> {
    let tests: [(&str, Test); 4] = [
        ("increment", increment),
        ("scaled_index", scaled_index),
        ("branch_on_comparison", branch_on_comparison),
        ("hungrier_subtree_first", hungrier_subtree_first),
    ];
    let for_each_target = |(name, test): (&'static str, Test)| {
        Target::all()
            .map(move |target| trial(format!("selection::{name}::{}", target.name()), &[], move || test(target)))
    };
    tests.into_iter().flat_map(for_each_target).collect()
}

fn is_among(target: Target, architectures: &[&str]) -> bool {
    architectures.iter().any(|name| target.triple().starts_with(name))
}

fn code(target: Target, text: &str) -> Value {
    record(&Folder::new().write("input.ssa", text), &["-t", target.name()])["functions"][0]["code"].take()
}

fn tree_with<'a>(code: &'a Value, op: &str) -> &'a Value {
    let has_it = |tree: &&Value| list(&tree["nodes"]).iter().any(|node| node["op"] == op);
    list(&code["trees"]).iter().find(has_it).unwrap_or_else(|| panic!("no tree has a {op}"))
}

/// Each node of the cover, with the nonterminal derived there.
fn steps(tree: &Value) -> impl Iterator<Item = (&Value, usize)> {
    let number = |value: &Value| value.as_u64().unwrap() as usize;
    list(&tree["steps"]).iter().map(move |step| (&tree["nodes"][number(&step[0])], number(&step[1])))
}

/// The operator that each instruction was emitted for, apart from those that only make an address or a number.
fn operators(tree: &Value) -> Vec<&str> {
    let node_of = |inst: &Value| steps(tree).find(|(node, goal)| node["choices"][goal][1] == inst["rule"]).unwrap().0;
    let nodes = list(&tree["instructions"]).iter().map(node_of);
    nodes.filter(|node| !list(&node["kids"]).is_empty()).map(|node| node["op"].as_str().unwrap()).collect()
}

/// `A = A + 1`
fn increment(target: Target) {
    let text = "export function $f() {\n@start\n%a =w loadw $A\n%b =w add %a, 1\nstorew %b, $A\nret\n}\n\
                export data $A = { w 0 }";
    let code = code(target, text);
    if is_among(target, &["x86_64"]) {
        assert_eq!(operators(tree_with(&code, "store")), ["store"]);
        assert_eq!(list(&code["finished"]).len(), 2, "with the return: {}", code["assembly"]);
    } else {
        assert_eq!(operators(tree_with(&code, "store")), ["load", "add", "store"]);
    }
}

/// `B = A[i]`
fn scaled_index(target: Target) {
    let text = "export function $f(p %A, p %i) {\n@start\n%offset =p mul %i, 4\n%at =p add %A, %offset\n\
                %item =w loadw %at\nstorew %item, $B\nret\n}\nexport data $B = { w 0 }";
    let code = code(target, text);
    let operators = operators(tree_with(&code, "load"));
    if is_among(target, &["x86_64", "aarch64", "arm"]) {
        assert_eq!(operators, ["load", "store"], "{}", code["assembly"]);
    } else {
        assert!(operators.len() > 2 && operators.ends_with(&["load", "store"]), "{operators:?}");
    }
}

/// `if x < y goto L`
fn branch_on_comparison(target: Target) {
    const IN_A_REGISTER: usize = 0;
    for op in ["slt", "ult"] {
        let text = format!(
            "export function $f(w %x, w %y) {{\n@start\n%less =w c{op}w %x, %y\njnz %less, @L, @end\n\
             @L\ncall $g()\n@end\nret\n}}"
        );
        let code = code(target, &text);
        let tree = tree_with(&code, "branch");
        assert!(list(&tree["nodes"]).iter().any(|node| node["name"] == "less" && node["op"] == op), "{tree}");
        assert!(!steps(tree).any(|(node, goal)| node["name"] == "less" && goal == IN_A_REGISTER), "{tree}");
        assert!(list(&tree["instructions"]).len() <= 2, "a comparison and a branch: {}", code["assembly"]);
        let mut in_registers = code["values"].as_object().unwrap().values().flat_map(list);
        assert!(!in_registers.any(|name| name == "less"), "{}", code["values"]);
    }
}

/// `(a+b) * ((c+d) * (e+f))`, and its mirror image.
fn hungrier_subtree_first(target: Target) {
    let names = ["a", "b", "c", "d", "e", "f"];
    let loads: String = names.map(|name| format!("%{name} =w loadw $leaf_{name}\n")).concat();
    for (operands, level) in [("%ab, %right", "-O0"), ("%ab, %right", "-O2"), ("%right, %ab", "-O2")] {
        let text = format!(
            "export function w $f() {{\n@start\n{loads}%ab =w add %a, %b\n%cd =w add %c, %d\n%ef =w add %e, %f\n\
             %right =w mul %cd, %ef\n%all =w mul {operands}\nret %all\n}}"
        );
        let folder = Folder::new();
        let assembly = output(retile().args(["-t", target.name(), level]).arg(folder.write("input.ssa", text)));
        let places = names.map(|name| assembly.find(&format!("leaf_{name}")).unwrap());
        assert!(places[2..].iter().max() < places[..2].iter().min(), "{level}\n{assembly}");
    }
}
