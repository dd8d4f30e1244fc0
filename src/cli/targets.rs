//! Choosing and listing targets.

use super::Failure;
use crate::Target;
use crate::read::{self, Sources, nearest};

/// The target of this name, or else the host.
pub fn choose(name: Option<&str>) -> Result<Target, Failure> {
    name.map_or_else(Target::host, Target::find).ok_or_else(|| {
        let names: Vec<_> = Target::all().map(Target::name).collect();
        let fault = match name.map(|name| (name, nearest(name.as_bytes(), &names))) {
            None => "no target matches this machine, so `-t` must name one.".into(),
            Some((name, None)) => format!("unknown target `{name}`."),
            Some((name, Some(near))) => format!("unknown target `{name}`; did you mean `{near}`?"),
        };
        Failure::Usage(format!("{fault} The targets are: {}", names.join(", ")))
    })
}

/// The target of this name, or else of the sources' triple, or else the host.
pub fn choose_for(name: Option<&str>, sources: &Sources) -> Result<Target, Failure> {
    let named = if name.is_none() { read::named_target(sources)? } else { None };
    named.map_or_else(|| choose(name), Ok)
}

pub fn table() -> String {
    let line = |target: Target| {
        let order = if target.0.layout.big_endian { "big" } else { "little" };
        let (name, bits, triple) = (target.name(), target.pointer().bits(), target.triple());
        let (emulator, mark) =
            (target.emulator().unwrap_or("-"), if Some(target) == Target::host() { "default" } else { "" });
        format!("{name:12} {bits}  {order:6}  {triple:24} {emulator:14} {mark}").trim_end().to_owned() + "\n"
    };
    Target::all().map(line).collect()
}
