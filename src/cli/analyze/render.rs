//! Reports as text, JSON or a Graphviz graph.

use std::fmt::Write;

use serde_json::{Value, json};

use super::answers::{Facts, Report};
use crate::dataflow::Block;
use crate::read::Sources;

/// The column at which facts start, unless a line is longer.
const FACT_COLUMN: usize = 44;

/// A line of the input, with the facts of all its statements.
struct Line {
    number: usize,
    text: String,
    facts: Facts,
}

fn lines(report: &Report, block: &Block, sources: &Sources) -> Vec<Line> {
    let mut lines: Vec<Line> = Vec::new();
    for statement in &block.statements {
        let Some((number, parts)) = sources.line(statement.origin) else { continue };
        if lines.last().is_none_or(|last| last.number != number) {
            let text = String::from_utf8_lossy(&parts.concat()).trim().replace(char::is_control, " ");
            lines.push(Line { number, text, facts: Facts::new() });
        }
        let facts = &mut lines.last_mut().expect("there is a line").facts;
        for (label, items) in &report.statements[statement.index] {
            match facts.iter_mut().find(|(known, _)| known == label) {
                Some((_, known)) => known.extend_from_slice(items),
                None => facts.push((label, items.clone())),
            }
        }
    }
    // A block that falls through has a jump at the next one's label.
    lines.retain(|line| !line.text.starts_with('@') || !line.facts.is_empty());
    lines
}

fn fact((label, items): &(&str, Vec<String>)) -> String {
    format!("{label}: {}", if items.is_empty() { "-".into() } else { items.join(" ") })
}

/// The rows of one block: what was written on the left, and one fact on the right.
fn rows(report: &Report, block: &Block, sources: &Sources) -> Vec<(String, String)> {
    let mut rows = Vec::new();
    let mut push = |left: String, facts: Vec<String>| {
        let mut left = Some(left);
        rows.extend(facts.into_iter().map(|fact| (left.take().unwrap_or_default(), fact)));
        rows.extend(left.filter(|left| !left.is_empty()).map(|left| (left, String::new())));
    };
    let facts = report.blocks[block.index].as_ref();
    let list = |facts: &Facts| facts.iter().map(fact).collect();
    push(format!("@{}", block.name), facts.map_or(vec!["unreachable".into()], |facts| list(&facts.at_start)));
    for line in lines(report, block, sources) {
        push(format!("{:5}  {}", line.number, line.text), list(&line.facts));
    }
    push(String::new(), facts.map_or(Vec::new(), |facts| list(&facts.at_end)));
    rows
}

pub fn text(reports: &[Report], sources: &Sources) -> String {
    let function = |report: &Report| {
        let mut text = format!("function ${}\n", report.listing.name());
        for (left, fact) in report.listing.blocks().iter().flat_map(|block| rows(report, block, sources)) {
            _ = if fact.is_empty() { writeln!(text, "{left}") } else { writeln!(text, "{left:FACT_COLUMN$} # {fact}") };
        }
        text
    };
    reports.iter().map(function).collect::<Vec<_>>().join("\n")
}

pub fn json(reports: &[Report], sources: &Sources) -> String {
    fn object<'a>(facts: impl Iterator<Item = &'a (&'static str, Vec<String>)>) -> Value {
        facts.map(|(label, items)| (*label, items.clone())).collect()
    }
    let function = |report: &Report| {
        let blocks = report.listing.blocks();
        let label = |block: usize| format!("@{}", blocks[block].name);
        let line = |it: Line| json!({ "line": it.number, "text": it.text, "facts": object(it.facts.iter()) });
        let block = |block: &Block| {
            let facts = &report.blocks[block.index];
            json!({
                "name": label(block.index),
                "reachable": facts.is_some(),
                "successors": Value::from_iter(block.edges.iter().map(|edge| label(edge.to))),
                "facts": object(facts.iter().flat_map(|facts| facts.at_start.iter().chain(&facts.at_end))),
                "lines": Value::from_iter(lines(report, block, sources).into_iter().map(line)),
            })
        };
        json!({ "name": format!("${}", report.listing.name()), "blocks": Value::from_iter(blocks.iter().map(block)) })
    };
    format!("{:#}\n", json!({ "functions": Value::from_iter(reports.iter().map(function)) }))
}

pub fn dot(reports: &[Report], sources: &Sources) -> String {
    let escape = |text: &str| text.replace(char::is_control, " ").replace('\\', "\\\\").replace('"', "\\\"");
    let mut graph = String::from("digraph {\n  node [shape=box, fontname=monospace];\n");
    for (index, report) in reports.iter().enumerate() {
        _ = writeln!(graph, "  subgraph cluster{index} {{\n    label=\"${}\";", escape(report.listing.name()));
        for block in report.listing.blocks() {
            let row = |(left, fact): (String, String)| {
                escape(&if fact.is_empty() { left } else { format!("{left:7}  # {fact}") }) + "\\l"
            };
            let label: String = rows(report, block, sources).into_iter().map(row).collect();
            let node = |block: usize| format!("f{index}b{block}");
            _ = writeln!(graph, "    {} [label=\"{label}\"];", node(block.index));
            for edge in &block.edges {
                _ = writeln!(graph, "    {} -> {};", node(block.index), node(edge.to));
            }
            if let Some(parent) = report.blocks[block.index].as_ref().and_then(|facts| facts.parent) {
                let style = "style=dashed, color=blue, constraint=false";
                _ = writeln!(graph, "    {} -> {} [{style}];", node(parent), node(block.index));
            }
        }
        graph.push_str("  }\n");
    }
    graph + "}\n"
}
