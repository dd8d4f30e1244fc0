//! Textbook programs, in tests/analysis, and the answers that `retile analyze` must give for them.

use std::fs;

use libtest_mimic::Trial;
use serde_json::Value;

use crate::harness::trials;
use crate::tools::{Folder, Toolchain, finish, in_repository, output, retile};

pub fn trials() -> Vec<Trial> {
    trials!["analysis", &[];
        constants_meet_at_joins, constants_start_optimistic, constants_are_not_distributive,
        constants_pass_phis_and_widths, liveness, reaching_definitions, chains, chains_of_a_region,
        available_definitions, available_expressions, loads_are_available_until_a_store, exposed_uses_and_definitions,
        dominators, frontiers_and_phis, extended_blocks, loops, only_r8_is_uninitialized, warnings_name_their_lines,
        warnings_scale, text_and_graph, bad_names_are_usage_errors,
    ]
}

fn analyze(analysis: &str, file: &str, flags: &[&str]) -> std::process::Command {
    let mut command = retile();
    command.args(["analyze", analysis, "-t", Toolchain::all().next().unwrap().name()]).args(flags);
    command.arg(in_repository(&format!("tests/analysis/{file}.ssa")));
    command
}

/// The blocks of one function.
struct Answers(Vec<Value>);

impl Answers {
    fn new(analysis: &str, file: &str, function: &str) -> Answers {
        Answers::with(analysis, file, &["--function", function])
    }

    fn with(analysis: &str, file: &str, flags: &[&str]) -> Answers {
        let json: Value = serde_json::from_str(&output(analyze(analysis, file, flags).arg("--format=json"))).unwrap();
        Answers(json["functions"][0]["blocks"].as_array().unwrap().clone())
    }

    fn lines(&self) -> impl Iterator<Item = &Value> {
        self.0.iter().flat_map(|block| block["lines"].as_array().unwrap())
    }

    /// The items in order, without sigils. A definition or use is its line's number from the comment, or is left out.
    fn words<'a>(&self, lists: impl IntoIterator<Item = &'a Value>) -> String {
        let word = |item: &Value| {
            let item = item.as_str().unwrap().replace(['%', '@'], "");
            let Some(line) = item.split_once(':').and_then(|(_, line)| line.parse::<u64>().ok()) else {
                return Some(item);
            };
            let text = self.lines().find(|it| it["line"] == line).unwrap()["text"].as_str().unwrap();
            text.split_once("# ").map(|(_, number)| number.to_string())
        };
        let mut words: Vec<String> = lists.into_iter().flat_map(Value::as_array).flatten().filter_map(word).collect();
        words.sort();
        words.join(" ")
    }

    fn find(&self, name: &str) -> &Value {
        self.0.iter().find(|block| block["name"] == format!("@{name}")).unwrap()
    }

    fn block(&self, name: &str, fact: &str) -> String {
        assert!(self.find(name)["facts"][fact].is_array(), "@{name} has no `{fact}`");
        self.words([&self.find(name)["facts"][fact]])
    }

    /// The fact for each block, separated by bars.
    fn row(&self, fact: &str) -> String {
        self.0.iter().map(|block| self.words([&block["facts"][fact]])).collect::<Vec<_>>().join("|")
    }

    /// The fact of all the lines of each block.
    fn row_of_lines(&self, fact: &str) -> String {
        let of_block =
            |block: &Value| self.words(block["lines"].as_array().unwrap().iter().map(|it| &it["facts"][fact]));
        self.0.iter().map(of_block).collect::<Vec<_>>().join("|")
    }

    /// The items about `variable` of the line with this number in its comment.
    fn chain(&self, number: u32, fact: &str, variable: &str) -> String {
        let line = self.lines().find(|line| line["text"].as_str().unwrap().ends_with(&format!("# {number}"))).unwrap();
        let items = line["facts"][fact].as_array().unwrap().iter();
        self.words([&items
            .filter(|item| item.as_str().unwrap().starts_with(&format!("%{variable}:")))
            .cloned()
            .collect()])
    }
}

fn constants(function: &str) -> Answers {
    Answers::new("constants", "constants", function)
}

fn constants_meet_at_joins() {
    assert_eq!(constants("diamond").block("join", "out"), "a=6 x=3");
    assert_eq!(constants("one_arm_assigns").row("in"), "|x=3|x=3|x=3|");
    assert_eq!(constants("both_arms_agree").block("join", "out"), "a=1 b=2 c=7 x=6");
}

fn constants_start_optimistic() {
    assert_eq!(constants("loop").block("end", "in"), "a=6 x=3");
    assert_eq!(constants("loop_assigns").block("if", "in"), "");
    assert_eq!(constants("loop_assigns").block("end", "in"), "x=4");
    let answers = constants("diamond_then_loop");
    assert_eq!(answers.block("join", "in"), "a=4 k=2");
    assert_eq!(answers.block("join", "out"), "a=4 k=4");
    assert_eq!(answers.block("body", "in"), "a=4");
    assert_eq!(answers.block("body", "out"), "a=4 b=2 y=8");
    assert_eq!(answers.block("end", "out"), "a=4");
}

fn constants_are_not_distributive() {
    assert_eq!(constants("not_distributive").row("out"), "|a=2 b=3|a=3 b=2|");
}

fn constants_pass_phis_and_widths() {
    let expected = "is=1 long=4294967297 word=2||half=d_0.5 same=2";
    assert_eq!(constants("phis_and_widths").row_of_lines("constant"), expected);
}

fn liveness() {
    let answers = Answers::new("liveness", "liveness", "f");
    // @start writes the parameters, and @exit follows the textbook's four blocks.
    assert_eq!(answers.row("gen"), "|r2 r4|r1 r5||r3 r7 r8|");
    assert_eq!(answers.row("in"), "r8|r2 r4 r5 r8|r1 r5 r8|r3 r8|r3 r7 r8|");
    assert_eq!(answers.block("B4", "out"), "");
}

fn reaching_definitions() {
    let answers = Answers::new("reaching-definitions", "definitions", "reaching");
    assert_eq!(answers.row("in"), "|1 2 3 4 5 6 7 8|2 3 4 5 6 7 8|2 3 4 5 6 7 8|3 4 5 6 7 8|3 4 5 6 7 8");
    assert_eq!(answers.row("out"), "1 2 3|2 3 4 5 6 7 8|3 4 5 6 8|3 4 5 7 8|3 4 5 6 7 8|3 4 5 6 7 8 9");
}

fn chains() {
    let answers = Answers::new("chains", "definitions", "reaching");
    assert_eq!(answers.chain(4, "from", "r1"), "1 4");
    assert_eq!(answers.chain(5, "from", "r2"), "2 6 7");
    assert_eq!(answers.chain(8, "from", "r2"), "6 7");
    assert_eq!(answers.chain(4, "feeds", "r1"), "4 5 8");
}

fn chains_of_a_region() {
    let answers = Answers::with("chains", "definitions", &["--function=reaching", "--region=B2,B3,B4"]);
    // What goes round the loop leaves the region and comes in again.
    assert_eq!(answers.chain(4, "from", "r1"), "r1:in");
    assert_eq!(answers.chain(7, "from", "r2"), "r2:in");
    assert_eq!(answers.chain(4, "feeds", "r1"), "5 r1:out");
    assert_eq!(answers.row_of_lines("feeds"), "|5 r1:out|r2:out|r2:out||");
}

fn available_definitions() {
    assert_eq!(Answers::new("reaching-definitions", "definitions", "available").block("join", "in"), "1 2 3 4");
    assert_eq!(Answers::new("available-definitions", "definitions", "available").block("join", "in"), "1");
}

fn available_expressions() {
    let answers = Answers::new("available-expressions", "expressions", "f");
    let (r3_r4, r6_r9) = ("mul.i32(r3, r4)", "mul.i32(r6, r9)");
    assert_eq!(answers.row("in"), format!("|{r3_r4} {r6_r9}|{r3_r4} {r6_r9}|{r6_r9}"));
    assert_eq!(answers.row_of_lines("redundant"), format!("|{r3_r4}|{r3_r4}|{r6_r9}"));
}

fn loads_are_available_until_a_store() {
    let answers = Answers::new("available-expressions", "expressions", "memory");
    assert_eq!(answers.row_of_lines("redundant"), "|add.i32(a, b) load.i32(p)|");
}

fn exposed_uses_and_definitions() {
    let answers = |analysis| Answers::new(analysis, "definitions", "reaching");
    // r2 in 7; r1 and r2 in 8; then r1 in 4, r2 in 5 and r8 in 9. Line 8 hides the use of r4 in 9.
    assert_eq!(answers("upward-exposed-uses").block("B4", "in"), "4 7 8 9");
    assert_eq!(answers("upward-exposed-uses").block("B3", "in"), "4 8 9");
    // r1 in 5 and both operands of 8. Lines 6 and 7 hide r2 in 5, and 4 and 7 hide their own uses.
    assert_eq!(answers("downward-exposed-uses").block("B6", "in"), "5 8 8");
    assert_eq!(answers("upward-exposed-definitions").block("B3", "in"), "4 5 6 8 9");
    assert_eq!(answers("downward-exposed-definitions").block("B3", "out"), "3 4 5 6 8");
}

fn dominators() {
    assert_eq!(Answers::new("dominators", "graphs", "dominators").row("idom"), "|B0|B1|B1|B3|B3|B3|B1|B7");
}

fn frontiers_and_phis() {
    let answers = Answers::new("frontiers", "graphs", "dominators");
    assert_eq!(answers.row("frontier"), "|B1|B7|B7|B6|B6|B7|B1|");
    assert_eq!(answers.row("phis"), "|a b c d i|||||c d|a b c d|");
    assert_eq!(answers.row("live phis"), "|i|||||c d|a b c d|");
}

fn extended_blocks() {
    let answers = Answers::new("extended-blocks", "graphs", "extended");
    assert_eq!(answers.row("root"), "Start|Start|B2|B2|B2|B2|B2|B7|B7");
    assert_eq!(answers.row("parent"), "|Start||B2|B2|B3|B3||B7");
}

fn loops() {
    let answers = Answers::new("loops", "graphs", "nest");
    assert_eq!(answers.row("loops"), "|outer|inner outer|outer|outer|outer|outer||");
    assert_eq!(answers.block("outer", "heads"), "fork inner latch left outer right");
    assert_eq!(answers.find("dead")["reachable"], false);
}

fn only_r8_is_uninitialized() {
    assert_eq!(Answers::new("uninitialized", "liveness", "f").row_of_lines("uninitialized"), "||||r8|");
}

/// The first line of each warning.
fn warnings(file: &std::path::Path, flags: &[&str]) -> Vec<String> {
    let target = Toolchain::all().next().unwrap().name();
    let done = finish(retile().args(["-O0", "--emit=il", "-t", target]).args(flags).arg(file));
    assert!(done.status.success() && !done.stdout.is_empty());
    String::from_utf8(done.stderr).unwrap().lines().filter(|line| line.contains("warning:")).map(String::from).collect()
}

fn warnings_name_their_lines() {
    let file = in_repository("tests/analysis/uninitialized.ssa");
    let text = fs::read_to_string(&file).unwrap();
    let expected: Vec<_> =
        text.lines().zip(1..).filter_map(|(text, line)| Some((line, text.split_once(" # ")?.1))).collect();
    let found = warnings(&file, &["-Wuninitialized"]);
    assert_eq!(found.len(), expected.len(), "{found:#?}");
    for (warning, (line, what)) in found.iter().zip(expected) {
        let message = format!("warning: {what} may be read before it is written");
        assert!(warning.contains(&format!("uninitialized.ssa:{line}:")) && warning.contains(&message), "{warning}");
    }
    assert_eq!(warnings(&file, &[]), [""; 0]);
}

/// More doubtful variables than the solver takes at once, of which one is really unwritten.
fn warnings_scale() {
    let diamond = |n| {
        let other = if n == 2500 { String::new() } else { format!("\t%v{n} =w copy 2\n") };
        format!(
            "\tjnz %c, @a{n}, @b{n}\n@a{n}\n\t%v{n} =w copy 1\n\tjmp @j{n}\n@b{n}\n{other}@j{n}\n\t%c =w add %c, %v{n}\n"
        )
    };
    let text = format!("function w $f(w %c) {{\n@start\n{}\tret %c\n}}\n", (0..3000).map(diamond).collect::<String>());
    let found = warnings(&Folder::new().write("many.ssa", text), &["-Wuninitialized"]);
    assert!(matches!(&found[..], [only] if only.contains("%v2500 may")), "{found:#?}");
}

fn text_and_graph() {
    let squeeze =
        |text: String| text.lines().map(|it| it.split_whitespace().collect::<Vec<_>>().join(" ") + "\n").collect();
    let text: String = squeeze(output(&mut analyze("liveness", "liveness", &[])));
    let block =
        "@B3 # in: %r3 %r8\n# gen: -\n14 %r2 =l copy 0\n15 %r7 =l copy 23\n16 %r1 =l copy 4\n# out: %r3 %r7 %r8\n@B4";
    assert!(text.starts_with("function $f\n") && text.contains(block), "{text}");

    let graph = output(&mut analyze("dominators", "graphs", &["--format=dot", "--function=$extended"]));
    let edges =
        |is_tree| graph.lines().filter(|line| line.contains(" -> ") && line.contains("dashed") == is_tree).count();
    assert!(graph.starts_with("digraph {") && graph.contains("# idom: @B2\\l"), "{graph}");
    assert_eq!((edges(false), edges(true)), (11, 8));
}

fn bad_names_are_usage_errors() {
    for (analysis, flag, message) in [
        ("loops", "--function=extendid", "did you mean `$extended`?"),
        ("chains", "--region=B1", "needs `--function`"),
        ("loops", "--region=B1", "only with `chains`"),
        ("livenes", "--format=text", "liveness"),
    ] {
        let done = finish(&mut analyze(analysis, "graphs", &[flag]));
        let stderr = String::from_utf8_lossy(&done.stderr);
        assert!(done.status.code() == Some(2) && stderr.contains(message), "{stderr}");
    }
}
