//! `retile explain`: the record, and the page in a browser.

use std::path::Path;
use std::process::Command;

use libtest_mimic::Trial;
use retile::Target;
use serde_json::{Value, json};

use crate::harness::trials;
use crate::tools::{Folder, LEVELS, files, finish, in_repository, output, retile};

const BROWSER: &str = "chromium";

pub fn trials() -> Vec<Trial> {
    let mut all = trials!("explain", &[];
        the_record_is_of_the_real_compilation, spills_name_their_values, values_keep_their_names,
        a_missing_function_is_bad_usage);
    all.extend(trials!("explain", &[BROWSER.into()]; the_page_follows_a_value, names_stay_text));
    all
}

pub fn record(input: &Path, flags: &[&str]) -> Value {
    serde_json::from_str(&output(retile().args(["explain", "--format", "json"]).args(flags).arg(input))).unwrap()
}

pub fn list(value: &Value) -> &[Value] {
    value.as_array().unwrap()
}

fn text(instruction: &Value) -> String {
    list(&instruction["pieces"]).iter().map(|piece| piece.as_str().or(piece["register"].as_str()).unwrap()).collect()
}

fn the_record_is_of_the_real_compilation() {
    let inputs = files("tests/golden", "ssa").into_iter().map(|file| file.1);
    for input in inputs.chain([in_repository("examples/explain.ssa")]) {
        for (target, level) in Target::all().flat_map(|target| LEVELS.map(|level| (target, level))) {
            let flags = ["-t", target.name(), level];
            let (record, assembly) = (record(&input, &flags), output(retile().args(flags).arg(&input)));
            for code in list(&record["functions"]).iter().map(|it| &it["code"]).filter(|code| !code.is_null()) {
                let mut rest = code["assembly"].as_str().unwrap();
                assert!(assembly.contains(rest), "{input:?} {flags:?}\n{rest}\nis not in\n{assembly}");
                for line in list(&code["finished"]).iter().map(text) {
                    rest = rest.split_once(&line).unwrap_or_else(|| panic!("no `{line}` in\n{rest}")).1;
                }
            }
        }
    }
}

fn spills_name_their_values() {
    let loads: String = (0..40).map(|n| format!("%v{n} =w volatile loadw $data\n")).collect();
    let stores: String = (0..40).map(|n| format!("volatile storew %v{n}, $data\n")).collect();
    let folder = Folder::new();
    let input =
        folder.write("input.ssa", format!("export function $f() {{\n@start\n{loads}call $g()\n{stores}ret\n}}"));
    for target in Target::all() {
        let code = record(&input, &["-t", target.name()])["functions"][0]["code"].take();
        let [spilled, reloaded] = [("spill", "writes"), ("reload", "reads")].map(|(kind, way)| {
            let all = list(&code["allocated"]).iter().flat_map(|block| list(&block["instructions"]));
            let places = all.filter(|inst| inst["kind"] == kind).map(|inst| &inst[way][0]);
            let named = places.map(|place| format!("{} {}", code["values"][place[1][0].to_string()][0], place[0]));
            named.filter(|fact| fact.starts_with("\"v")).collect::<std::collections::BTreeSet<_>>()
        });
        assert!(spilled.len() >= 10, "{spilled:?}");
        assert_eq!(spilled, reloaded);
    }
}

/// Both a parameter, which lowering replaces, and a value that lives only inside a tree.
fn values_keep_their_names() {
    let text = "export function w $f(w %x, w %y) {\n@start\n%inner =w div %x, %y\n%all =w xor %inner, %y\nret %all\n}";
    let folder = Folder::new();
    for target in Target::all() {
        let code = record(&folder.write("input.ssa", text), &["-t", target.name()])["functions"][0]["code"].take();
        let all = list(&code["allocated"]).iter().flat_map(|block| list(&block["instructions"]));
        let read = all.flat_map(|inst| list(&inst["reads"])).flat_map(|place| list(&place[1]));
        let names: Vec<_> = read.filter_map(|vreg| code["values"][vreg.to_string()].as_array()).flatten().collect();
        for name in ["x", "y", "inner", "all"] {
            assert!(names.iter().any(|&known| known == name), "{}: no {name} in {names:?}", target.name());
        }
    }
}

fn a_missing_function_is_bad_usage() {
    let (folder, input) = (Folder::new(), in_repository("examples/explain.ssa"));
    let result = finish(retile().args(["explain", "--function", "sum_abov", "-o"]).arg(folder.path("out")).arg(input));
    assert_eq!(result.status.code(), Some(2));
    assert!(String::from_utf8_lossy(&result.stderr).contains("did you mean `$sum_above`"));
    assert!(!folder.path("out").exists());
}

/// Opens the report of `input`, and gives what the function of `tests/suite/explain.js` with this name returns there.
fn in_browser(input: &Path, probe: &str) -> Value {
    let folder = Folder::new();
    let page = output(retile().arg("explain").arg(input));
    let probes = include_str!("explain.js");
    let page = folder.write("page.html", format!("{page}<script>{probes}\nanswer({probe});</script>"));
    let mut browser = Command::new(BROWSER);
    browser.args(["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync", "--dump-dom"]);
    browser.args(["--disable-background-networking", "--disable-component-update"]);
    // Chromium's sandbox refuses to run as root.
    browser.args((output(Command::new("id").arg("-u")).trim() == "0").then_some("--no-sandbox"));
    let result = finish(browser.arg(format!("--user-data-dir={}", folder.path("profile").display())).arg(page));
    let document = String::from_utf8_lossy(&result.stdout);
    let answer = document.split_once("<output id=\"answer\">").and_then(|it| it.1.split_once("</output>"));
    let answer = answer.unwrap_or_else(|| panic!("{}\n{document:.2000}", String::from_utf8_lossy(&result.stderr))).0;
    serde_json::from_str(&answer.replace("&lt;", "<").replace("&gt;", ">").replace("&amp;", "&")).unwrap()
}

fn the_page_follows_a_value() {
    let seen = in_browser(&in_repository("examples/explain.ssa"), "followItem");
    assert_eq!(seen["blocks"], json!(["@start", "@test", "@body", "@take", "@next", "@done"]), "{seen}");
    assert_eq!((&seen["edges"], &seen["backEdges"]), (&json!(7), &json!(1)));
    assert_eq!(seen["liveIntoTake"], json!(["%array", "%count", "%i", "%item", "%limit", "%sum"]));
    assert!(list(&seen["addedBySsa"]).iter().any(|line| line.as_str().unwrap().contains("phi")), "{seen}");
    assert!(seen["rule"].as_str().unwrap().contains(".mach:"), "{seen}");
    assert_eq!(seen["before"], json!([]));
    assert_eq!(seen["after"], json!(["passes", "graph", "trees", "registers", "assembly"]));
    assert_eq!(seen["cleared"], json!([]));
}

fn names_stay_text() {
    let name = "</script><img src=x onerror=alert(1)><!--/* script */";
    let text =
        format!("export function w $\"{name}\"() {{\n@start\n%x =w call $\"<b>&amp;\"()\n%y =w add %x, 1\nret %y\n}}");
    let folder = Folder::new();
    let seen = in_browser(&folder.write("<i>é.ssa", text), "readNames");
    assert_eq!(seen["function"], format!("${name}"), "{seen}");
    assert!(seen["file"].as_str().unwrap().ends_with("<i>é.ssa"));
    assert_eq!(seen["withCallee"], json!(["passes", "trees", "registers", "assembly"]));
    assert_eq!(seen["injected"], 0);
}
