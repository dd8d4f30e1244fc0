//! `retile analyze`: the answers of one analysis, beside the program as it was written.

mod answers;
mod render;

use std::path::PathBuf;

use clap::{Args, ValueEnum};

use super::{Failure, input, output, targets};
use crate::dataflow::Listing;
use crate::read::{self, nearest};
pub use answers::Report;

/// The most blocks times statements in one function. The answers, and their text, can be as large as that product.
const MAX_SIZE: usize = 1 << 30;

#[derive(Args)]
#[group(skip)]
pub struct Arguments {
    analysis: Analysis,
    /// QBE IL or LLVM IR; - is standard input
    file: PathBuf,
    /// How to write the answers
    #[arg(long, value_enum, default_value = "text")]
    format: Format,
    /// Only this function
    #[arg(long, value_name = "NAME")]
    function: Option<String>,
    /// For `chains`: only these blocks, with the ends that are live into and out of them
    #[arg(long, value_name = "BLOCK,...", value_delimiter = ',')]
    region: Vec<String>,
    /// The machine whose pointer width to use (see `retile targets`)
    #[arg(short, long)]
    target: Option<String>,
    /// Write to this file and not to standard output
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Analysis {
    /// Variables that some path reads before it writes them
    Liveness,
    /// Definitions that arrive on some path
    #[value(alias = "downward-exposed-definitions")]
    ReachingDefinitions,
    /// Definitions that arrive on every path
    AvailableDefinitions,
    /// Expressions that every path has computed, and those that are computed again
    AvailableExpressions,
    /// Uses ahead, with no write of their variable on the way
    UpwardExposedUses,
    /// Uses behind, with no write of their variable since
    DownwardExposedUses,
    /// Definitions ahead, with no other of their variable on the way
    UpwardExposedDefinitions,
    /// Reads of temporaries and slots that may not have been written
    Uninitialized,
    /// Variables that hold one constant on every path
    Constants,
    /// The definitions that each use may see, and the uses that each definition may feed
    Chains,
    /// The dominator tree
    Dominators,
    /// Dominance frontiers, and the phis that they call for
    Frontiers,
    /// The nest of natural loops
    Loops,
    /// The trees of extended basic blocks
    ExtendedBlocks,
}

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    Text,
    Json,
    /// A graph for Graphviz
    Dot,
}

pub fn main(arguments: &Arguments) -> Result<(), Failure> {
    if !arguments.region.is_empty() && arguments.analysis != Analysis::Chains {
        return Err(Failure::Usage("`--region` goes only with `chains`".into()));
    }
    let sources = input::load(std::slice::from_ref(&arguments.file))?;
    let target = targets::choose_for(arguments.target.as_deref(), &sources)?;
    let module = read::read(&sources, target.0.layout, &read::Settings::as_written(target))?;
    let listed = |function| (function, Listing::new(function, &module.globals, &sources));
    let mut listings: Vec<_> = module.functions.iter().map(listed).collect();
    if let Some(name) = &arguments.function {
        let index = find("function", '$', name, listings.iter().map(|(_, listing)| listing.name()))?;
        listings = vec![listings.swap_remove(index)];
    }
    if !arguments.region.is_empty() && listings.len() > 1 {
        return Err(Failure::Usage("`--region` needs `--function`, since there are several".into()));
    }

    let mut reports = Vec::new();
    for (function, listing) in &listings {
        if listing.blocks().len().saturating_mul(listing.statements().count()) > MAX_SIZE {
            return Err(Failure::Other(format!("${} is too large to list facts for each block", listing.name())));
        }
        let mut region = vec![arguments.region.is_empty(); listing.blocks().len()];
        for name in &arguments.region {
            region[find("block", '@', name, listing.blocks().iter().map(|block| &*block.name))?] = true;
        }
        reports.push(Report::new(arguments.analysis, function, listing, &module.globals, &region));
    }
    let text = match arguments.format {
        Format::Text => render::text(&reports, &sources),
        Format::Json => render::json(&reports, &sources),
        Format::Dot => render::dot(&reports, &sources),
    };
    output::write(arguments.output.as_deref(), &[text])
}

pub fn find<'a>(
    kind: &str,
    sigil: char,
    name: &str,
    names: impl Iterator<Item = &'a str> + Clone,
) -> Result<usize, Failure> {
    let name = name.strip_prefix(sigil).unwrap_or(name);
    names.clone().position(|known| known == name).ok_or_else(|| {
        let hint =
            nearest(name.as_bytes(), names).map_or(String::new(), |near| format!("; did you mean `{sigil}{near}`?"));
        Failure::Usage(format!("there is no {kind} `{sigil}{name}`{hint}"))
    })
}
