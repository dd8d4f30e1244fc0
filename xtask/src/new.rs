//! `cargo xtask new`: the skeleton of a machine file.

use std::fs::File;
use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use serde_json::json;

use crate::{generate, toolchain};

#[derive(clap::Args)]
pub struct Arguments {
    /// The target's name, as `-t` will take it
    name: String,
    /// The GNU triple of its gcc [default: NAME-linux-gnu]
    #[arg(long)]
    triple: Option<String>,
    /// The width of a pointer
    #[arg(long, value_parser = ["32", "64"], default_value = "64")]
    bits: String,
    /// The project whose machines/ gets the file
    #[arg(long, value_name = "FOLDER")]
    root: Option<PathBuf>,
}

pub fn skeleton(name: &str, triple: &str, is_narrow: bool) -> Result<String> {
    let (pointer, word, integers) = if is_narrow { ("i32", 4, "i32") } else { ("i64", 8, "i32 i64") };
    let context = json!({
        "name": name, "triple": triple, "architecture": triple.split('-').next(),
        "pointer": pointer, "word": word, "integers": integers,
    });
    Ok(tera::Tera::one_off(include_str!("../../templates/new.mach.tera"), &tera::Context::from_value(context)?, false)?)
}

pub fn run(Arguments { name, triple, bits, root }: &Arguments) -> Result<()> {
    generate::check_name(name)?;
    let triple = triple.clone().unwrap_or(format!("{name}-linux-gnu"));
    let is_plain = |letter: char| letter.is_ascii_alphanumeric() || "-_.".contains(letter);
    ensure!(
        !triple.is_empty() && triple.chars().all(is_plain),
        "`{triple}` is not a triple, such as riscv64-linux-gnu"
    );
    let text = skeleton(name, &triple, bits == "32")?;
    let path = root.as_deref().unwrap_or(toolchain::repository()).join(format!("machines/{name}.mach"));
    let written = File::create_new(&path).and_then(|mut file| file.write_all(text.as_bytes()));
    written.with_context(|| format!("cannot create {}", path.display()))?;
    println!("created machines/{name}.mach; `cargo xtask generate` says what it lacks");
    Ok(())
}
