//! The calling convention, both ways against gcc.
//!
//! For each signature, C calls an IL function that reports what it got, calls a C function with the same values, and
//! returns one. A wrong value is traced to the phrase that should have placed it.

use std::fmt::Write;
use std::path::Path;

use anyhow::Result;
use fastrand::Rng;
use indexmap::IndexSet;

use super::blame::{Finding, Suspect};
use super::build::Tools;
use super::signatures::{Signature, Signatures, Ty};
use crate::machine::source::Span;
use crate::machine::{Loaded, Machine};

const MAX_FINDINGS: usize = 3;

#[derive(Default)]
pub struct Outcome {
    pub signatures: usize,
    pub applied: IndexSet<Suspect>,
    pub findings: Vec<Finding>,
}

fn with_dots(mut items: Vec<String>, fixed: Option<usize>) -> String {
    fixed.inspect(|&at| items.insert(at, "...".into()));
    items.join(", ")
}

fn c_side(id: usize, Signature { params, fixed, result }: &Signature) -> Result<String> {
    let (named, last, mut text) = (fixed.unwrap_or(params.len()), params.len(), String::new());
    let check = |index: usize, ty: Ty, value: &str| {
        let (c, il) = (ty.c(), ty.il());
        let is_extended = ty.is_narrow() || il == "sw" || il == "uw";
        let wide = format!("check_wide({index}, (int)it, (int)*({c} *)values[{index}]);");
        let wide = if is_extended { wide.as_str() } else { "" };
        format!("{{ {c} it = {value}; {c} copy = it; check(1, {index}, same_{c}, &copy, sizeof it); {wide} }}")
    };
    let list =
        with_dots(params[..named].iter().enumerate().map(|(at, ty)| format!("{} a{at}", ty.c())).collect(), *fixed);
    writeln!(text, "{0} il{id}({list});\n{0} c{id}({list}) {{", result.c())?;
    if fixed.is_some() {
        writeln!(text, "va_list list; va_start(list, a{});", named - 1)?;
    }
    for (index, &ty) in params.iter().enumerate() {
        let value = if index < named { format!("a{index}") } else { format!("va_arg(list, {})", ty.c()) };
        writeln!(text, "{}", check(index, ty, &value))?;
    }
    writeln!(text, "return *({} *)values[{last}];\n}}\nstatic void try{id}(void) {{", result.c())?;
    for (index, ty) in params.iter().chain([result]).enumerate() {
        writeln!(text, "fresh({index}, sizeof({}));", ty.c())?;
    }
    let arguments: Vec<_> = params.iter().enumerate().map(|(at, ty)| format!("*({} *)values[{at}]", ty.c())).collect();
    writeln!(text, "{}\n}}", check(last, *result, &format!("il{id}({})", arguments.join(", "))))?;
    Ok(text)
}

/// Values go to C and come from it through globals, so that only the signature under test needs the convention.
fn il_side(machine: &Machine, id: usize, Signature { params, fixed, result }: &Signature) -> Result<String> {
    let (named, last, mut text) = (fixed.unwrap_or(params.len()), params.len(), String::new());
    let report = |index: usize, ty: Ty, temp: &str| {
        let store =
            if let Ty::Scalar(_) = ty { format!("store{} {temp}, %cell\n", ty.stored()) } else { String::new() };
        let address = if store.is_empty() { temp } else { "%cell" };
        format!("{store}storep {address}, extern $got\nstorew {index}, extern $got_index\ncall $got_{}()", ty.c())
    };
    let fetch = |index: usize, ty: Ty| {
        let pointer = format!("%v{index} =p loadp extern $values+{}", index as i64 * machine.pointer().bits() / 8);
        match ty.il().as_str() {
            _ if matches!(ty, Ty::Aggregate(_)) => pointer,
            // The bits above a narrow value are wrong, for whoever has to extend it to mend.
            il if ty.is_narrow() => {
                format!("{pointer}\n%n{index} =w load{il} %v{index}\n%n{index} =w xor %n{index}, 1431633920")
            }
            _ => format!("{pointer}\n%n{index} ={0} load{0} %v{index}", ty.stored()),
        }
    };
    let temp = |index: usize, ty: Ty| format!("%{}{index}", if let Ty::Scalar(_) = ty { 'n' } else { 'v' });
    let list =
        with_dots(params[..named].iter().enumerate().map(|(at, ty)| format!("{} %a{at}", ty.il())).collect(), *fixed);
    writeln!(text, "export function {} $il{id}({list}) {{\n@start\n%cell =p alloc8 8", result.il())?;
    if fixed.is_some() {
        let bytes = machine.settings.number("convention", "va_list N bytes").unwrap_or_default();
        writeln!(text, "%list =p alloc8 {bytes}\nvastart %list")?;
    }
    for (index, &ty) in params.iter().enumerate() {
        if index >= named {
            writeln!(text, "%a{index} ={} vaarg %list", ty.stored())?;
        }
        writeln!(text, "{}", report(index, ty, &format!("%a{index}")))?;
    }
    params.iter().enumerate().try_for_each(|(index, &ty)| writeln!(text, "{}", fetch(index, ty)))?;
    let arguments = params.iter().enumerate().map(|(at, &ty)| format!("{} {}", ty.il(), temp(at, ty))).collect();
    writeln!(text, "%back ={} call $c{id}({})", result.il(), with_dots(arguments, *fixed))?;
    writeln!(text, "{}\n{}\nret {}\n}}", report(last, *result, "%back"), fetch(last, *result), temp(last, *result))?;
    Ok(text)
}

/// C never passes a single after the `...`, so its `vaarg` is only compiled.
const SINGLES: &str = "export function s $single(w %count, ...) {\n@start\n%list =p alloc8 64\nvastart %list\n\
                       %it =s vaarg %list\nret %it\n}\n";

pub fn check(tools: &Tools<'_>, loaded: &Loaded, seed: u64, folder: &Path) -> Result<Outcome> {
    let (machine, signatures) = (&loaded.machine, Signatures::new(&mut Rng::with_seed(seed)));
    let mut c = format!("{}{}void *got; int got_index;\n", include_str!("convention.c"), signatures.c_types()?);
    let types: IndexSet<_> =
        signatures.all.iter().flat_map(|it| it.params.iter().chain([&it.result])).map(|ty| ty.c()).collect();
    for ty in types {
        writeln!(c, "void got_{ty}(void) {{ check(0, got_index, same_{ty}, got, sizeof({ty})); }}")?;
    }
    let mut functions = Vec::new();
    for (id, signature) in signatures.all.iter().enumerate() {
        c += &c_side(id, signature)?;
        functions.push(il_side(machine, id, signature)?);
    }
    let tries: String = (0..signatures.all.len()).map(|id| format!("try{id}, ")).collect();
    let object = tools.object(folder, "convention", &format!("{c}void (*tries[])(void) = {{ {tries}0 }};\n"))?;

    let mut outcome = Outcome { signatures: signatures.all.len(), ..Outcome::default() };
    for level in ["-O0", "-O1", "-O2"] {
        let build = tools.build(&(signatures.il_types() + &functions.concat() + SINGLES), &[level], &[&object])?;
        outcome.applied.extend(build.functions.values().flat_map(|function| &function.applied));
        if let Some(refusal) = build.refusals.first() {
            let rule = refusal.rule.map(|rule| tools.suspects.key(rule).clone());
            let (span, name) = rule.unwrap_or((machine.span, "this machine".into()));
            let fault = span.fault(format!("{name} {}, in a call", refusal.what));
            outcome.findings.push(Finding { fault, detail: refusal.message.clone(), files: None });
            break;
        }
        let output = String::from_utf8_lossy(&tools.run(&build)?.stdout).into_owned();
        let mut failed = IndexSet::new();
        for (id, mut finding) in output.lines().filter_map(|line| finding(machine, &signatures, line)) {
            let is_new =
                failed.insert(id) && outcome.findings.iter().all(|known| known.fault.span != finding.fault.span);
            let il = format!("# retile -t {} {level}\n{}{}", machine.name, signatures.il_types(), functions[id]);
            finding.files = Some([il, build.assembly(&format!("il{id}"))]);
            outcome.findings.extend((is_new && outcome.findings.len() < MAX_FINDINGS).then_some(finding));
        }
        if outcome.findings.is_empty() && output != "done\n" {
            let fault = machine.span.fault("calls between this machine's code and gcc's crash");
            outcome.findings.push(Finding { fault, detail: output, files: None });
        }
    }
    Ok(outcome)
}

/// A line of the program's output: the signature, who sent the value, its position, what is wrong, and both values.
fn finding(machine: &Machine, signatures: &Signatures, line: &str) -> Option<(usize, Finding)> {
    let [id, from_il, index, what, ref values @ ..] = line.split(' ').collect::<Vec<_>>()[..] else { return None };
    let (id, index): (usize, usize) = (id.parse().ok()?, index.parse().ok()?);
    let signature = signatures.all.get(id)?;
    let ty = signature.params.get(index).copied().unwrap_or(signature.result);
    let value = if index < signature.params.len() { format!("argument {}", index + 1) } else { "the result".into() };
    let way = if from_il == "1" { "from this machine's code to gcc's" } else { "from gcc's code to this machine's" };
    let (span, message) = match what {
        "misaligned" => (phrase(machine, &["align N"]), "the stack is not aligned as gcc expects at a call".into()),
        "unextended" => {
            (phrase(machine, &["words extend", "integer arguments"]), format!("{value} is not extended as gcc expects"))
        }
        "crash" => (responsible(machine, signature, index, ty), format!("the program crashes about {value} {way}")),
        _ => (responsible(machine, signature, index, ty), format!("{value} does not get {way}")),
    };
    let params = with_dots(signature.params.iter().map(|ty| ty.c()).collect(), signature.fixed).replace("_t", "");
    let mut detail =
        format!("signature ({params}) -> {}\ntype      {}", signature.result.il(), signatures.describe(ty));
    if let [expected, found] = values {
        detail += &format!("\nexpected  {expected}\nfound     {found}");
    }
    Some((id, Finding { fault: span.fault(message), detail, files: None }))
}

/// The first phrase that the file has, of those that start like these.
fn phrase(machine: &Machine, starts: &[&str]) -> Span {
    let find = |start: &&str| machine.settings.given.iter().find(|entry| entry.0.1.starts_with(start));
    starts.iter().find_map(find).map_or(machine.span, |entry| entry.1.span)
}

fn responsible(machine: &Machine, signature: &Signature, index: usize, ty: Ty) -> Span {
    let is_result = index >= signature.params.len();
    let starts: &[&str] = match ty {
        _ if !is_result && signature.fixed.is_some_and(|fixed| index >= fixed) => &["variadic", "va_list"],
        Ty::Aggregate(_) if is_result => &["aggregate results", "aggregates", "integer results"],
        Ty::Aggregate(_) => &["aggregates", "other aggregates", "integer arguments"],
        _ if ty.is_float() && is_result => &["float results", "integer results"],
        _ if ty.is_float() => &["float arguments", "integer arguments"],
        _ if is_result => &["integer results"],
        _ => &["integer arguments"],
    };
    phrase(machine, starts)
}
