//! `cargo xtask generate`: machine files to Rust. Nothing is written unless every file is sound.

mod description;
mod expressions;
mod peepholes;
mod rewrites;
mod selection;
mod steps;

use std::path::{Path, PathBuf};

use anyhow::{Context as _, Result, bail, ensure};
use indexmap::IndexMap;
use rayon::prelude::*;
use serde_json::{Value, json};

use crate::machine::operators::{Domain, Shape};
use crate::machine::source::{Sources, Span};
use crate::machine::{self, Loaded, Machine};

#[derive(clap::Args)]
pub struct Arguments {
    /// Write nothing, and fail if the generated code is stale
    #[arg(long)]
    check: bool,
    /// The project whose machines/ to read and whose src/generated/ to write
    #[arg(long, value_name = "FOLDER")]
    root: Option<PathBuf>,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let own = Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
    generate(arguments.root.as_ref().unwrap_or(&own), arguments.check)
}

pub fn generate(root: &Path, check: bool) -> Result<()> {
    let files = render(&root.join("machines"))?;
    let folder = root.join("src/generated");
    std::fs::create_dir_all(&folder)?;
    let mut stale = Vec::new();
    for entry in std::fs::read_dir(&folder)? {
        stale.extend(entry?.file_name().into_string().ok().filter(|name| !files.contains_key(name)));
    }
    let current = |name: &str| std::fs::read_to_string(folder.join(name)).ok().map(|text| text.replace("\r\n", "\n"));
    stale.extend(files.iter().filter(|(name, text)| current(name).as_ref() != Some(text)).map(|entry| entry.0.clone()));
    if check && !stale.is_empty() {
        bail!("src/generated is stale ({}); run `cargo xtask generate`", stale.join(", "));
    }
    for name in stale {
        let path = folder.join(&name);
        let done = files.get(&name).map_or_else(|| std::fs::remove_file(&path), |text| std::fs::write(&path, text));
        done.with_context(|| format!("cannot update {}", path.display()))?;
        eprintln!("updated src/generated/{name}");
    }
    Ok(())
}

/// A machine's name is also that of its generated module.
pub fn check_name(name: &str) -> Result<()> {
    let is_module_name = name.starts_with(|first: char| first.is_ascii_lowercase())
        && name.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'_'))
        && !["algebra", "operators"].contains(&name)
        && !expressions::KEYWORDS.contains(&name);
    ensure!(
        is_module_name,
        "machines/{name}.mach needs another name: small letters, digits and `_`, and no word of Rust"
    );
    Ok(())
}

/// The text of each generated file, by name.
fn render(folder: &Path) -> Result<IndexMap<String, String>> {
    let names = machine::names(folder)?;
    names.iter().try_for_each(|name| check_name(name))?;
    let algebra = machine::load_algebra(folder)?;
    let loaded: Vec<_> = names.par_iter().map(|name| machine::load(folder, name)).collect();
    let faults: indexmap::IndexSet<_> =
        loaded.iter().filter_map(|result| Some(result.as_ref().err()?.to_string())).collect();
    if !faults.is_empty() {
        bail!("the machine files have faults\n\n{}", Vec::from_iter(faults).join("\n\n"));
    }
    let mut tera = tera::Tera::default();
    tera.add_raw_templates([
        ("mod", include_str!("../../../templates/mod.rs.tera")),
        ("operators", include_str!("../../../templates/operators.rs.tera")),
        ("algebra", include_str!("../../../templates/algebra.rs.tera")),
        ("machine", include_str!("../../../templates/machine.rs.tera")),
        ("rewrites", include_str!("../../../templates/rewrites.rs.tera")),
    ])?;
    let mut contexts = vec![
        ("mod", "mod", json!({ "names": names })),
        ("operators", "operators", operators(&algebra.machine)),
        ("algebra", "algebra", algebra_context(&algebra)),
    ];
    contexts.extend(
        names
            .iter()
            .zip(loaded.iter().flatten())
            .map(|(name, loaded)| (name.as_str(), "machine", machine_context(loaded))),
    );
    let file = |(name, template, context)| {
        Ok((format!("{name}.rs"), tera.render(template, &tera::Context::from_value(context)?)?))
    };
    contexts.into_iter().map(file).collect()
}

/// The rules of one machine, of all kinds, numbered as they are generated.
struct Catalogue<'a> {
    sources: &'a Sources,
    entries: Vec<String>,
}

impl Catalogue<'_> {
    /// The rule's number, and its place and text.
    fn add(&mut self, span: Span, text: &str) -> (usize, String) {
        self.entries.push(format!("{} {text}", self.sources.place(span)));
        (self.entries.len() - 1, self.entries[self.entries.len() - 1].clone())
    }
}

fn algebra_context(Loaded { machine, sources }: &Loaded) -> Value {
    let catalogue = &mut Catalogue { sources, entries: Vec::new() };
    json!({ "functions": expressions::functions(machine), "rewrites": rewrites::all(machine, catalogue) })
}

fn machine_context(Loaded { machine, sources }: &Loaded) -> Value {
    let catalogue = &mut Catalogue { sources, entries: Vec::new() };
    json!({
        "machine": description::all(machine),
        "functions": expressions::functions(machine),
        "selection": selection::all(machine, catalogue),
        "rewrites": rewrites::all(machine, catalogue),
        "peepholes": peepholes::peepholes(machine, catalogue),
        "hooks": peepholes::hooks(machine, catalogue),
        "catalogue": catalogue.entries.iter().map(|entry| format!("{:?}", format!("{entry}\n"))).collect::<Vec<_>>(),
    })
}

/// The name of an operator's variant in the library.
fn variant(name: &str) -> String {
    name.split('_').map(|part| part[..1].to_uppercase() + &part[1..]).collect()
}

fn operators(machine: &Machine) -> Value {
    let shape = |shape: &Shape| format!("Shape::{shape:?}").replace('(', "(Type::");
    let domain = |domain: Domain| format!("Domain::{domain:?}").replace('(', "(Type::");
    let operators = machine.operators.values().map(|operator| {
        let properties = operator.properties.iter().filter(|name| *name != "optional");
        json!({
            "name": operator.name,
            "variant": variant(&operator.name),
            "meaning": operator.meaning,
            "late": operator.is("late"),
            "domain": domain(operator.domain),
            "operands": operator.operands.iter().map(shape).collect::<Vec<_>>(),
            "result": shape(&operator.result),
            "properties": properties.map(|name| format!("Properties::{}", name.to_uppercase())).collect::<Vec<_>>(),
        })
    });
    json!({ "operators": operators.collect::<Vec<_>>() })
}
