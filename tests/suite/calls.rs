//! The calling convention, both ways against gcc, on fixed and random signatures.
//!
//! For each signature, C calls an IL function that reports what it got, calls a C function with fresh
//! values, and returns one. Every value sits at the very end of a page, so a read past it faults.

use std::fmt::Write;

use libtest_mimic::Trial;

use crate::tools::{Folder, LEVELS, Toolchain, output, trial};

/// How the IL passes it, how the IL stores it, and its name in C.
const SCALARS: [(&str, &str, &str); 9] = [
    ("sb", "b", "signed char"),
    ("ub", "b", "unsigned char"),
    ("sh", "h", "short"),
    ("uh", "h", "unsigned short"),
    ("w", "w", "int"),
    ("l", "l", "long long"),
    ("p", "p", "char *"),
    ("s", "s", "float"),
    ("d", "d", "double"),
];

/// Those that a variadic call does not widen.
const UNPROMOTED: [&str; 4] = ["w", "l", "p", "d"];

/// Fields, each an earlier type and perhaps a count. `|` makes a union and `^` aligns to 16.
const AGGREGATES: [&str; 36] = [
    "",
    "sb",
    "ub*3",
    "sh*3",
    "ub*5",
    "ub*7",
    "ub*9",
    "ub*15",
    "ub*17",
    "w w",
    "w l",
    "l l",
    "l*3",
    "w*9",
    "s",
    "d",
    "s s",
    "s*3",
    "s*4",
    "s*5",
    "d d",
    "d*4",
    "s d",
    "s w",
    "d w",
    "sb d",
    "s s w",
    "p s",
    "| s w",
    "| s*2 d",
    "| d*2 d",
    "| l*2 d",
    "^ l",
    "^ d d",
    ":t14 :t16",
    ":t0 d :t15",
];

const PRELUDE: &str = r#"
#include <stdarg.h>
#include <stddef.h>
#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

static int checks;

static void *fresh(size_t size) {
    static unsigned state = 1;
    size_t page = sysconf(_SC_PAGESIZE);
    unsigned char *end = (unsigned char *)mmap(0, 2 * page, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) + page;
    mprotect(end, page, PROT_NONE);
    /* Any bytes but those that would make a NaN. */
    for (size_t i = 1; i <= size; i++) end[-i] = (state = state * 1103515245 + 12345) >> 16 & 0xbf;
    return end - size;
}

__attribute__((noinline)) static void check(int same, const char *what) {
    max_align_t local, *volatile address = &local;
    if ((size_t)address % _Alignof(max_align_t)) printf("misaligned stack at %s\n", what);
    if (!same) printf("wrong %s\n", what);
    checks++;
}
"#;

#[derive(Clone)]
struct Signature {
    params: Vec<String>,
    /// How many come before the `...`, if there is one.
    fixed: Option<usize>,
    result: String,
}

fn signatures() -> Vec<Signature> {
    let aggregates = (0..AGGREGATES.len()).map(|index| format!(":t{index}"));
    let types: Vec<String> = SCALARS.iter().map(|scalar| scalar.0.into()).chain(aggregates).collect();
    let mut random = fastrand::Rng::with_seed(1);
    let mut all = Vec::new();
    for ty in &types {
        // So many of one type run out of registers part of the way through one.
        let params = [vec!["w".into(), "s".into()], vec![ty.clone(); 5], vec!["w".into(), "d".into()]].concat();
        all.push(Signature { params, fixed: None, result: ty.clone() });
    }
    for round in 0..40 {
        let pick = |random: &mut fastrand::Rng| {
            let among = if random.bool() { SCALARS.len() } else { types.len() };
            types[random.usize(..among)].clone()
        };
        let mut params: Vec<_> = (0..random.usize(..16)).map(|_| pick(&mut random)).collect();
        let fixed = (round % 3 == 0).then_some(params.len() + 1);
        if fixed.is_some() {
            params.extend((0..random.usize(2..22)).map(|_| UNPROMOTED[random.usize(..4)].to_owned()));
        }
        all.push(Signature { params, fixed, result: pick(&mut random) });
    }
    all
}

fn stored_as(ty: &str) -> &str {
    SCALARS.iter().find(|scalar| scalar.0 == ty).map_or(ty, |scalar| scalar.1)
}

fn c_name(ty: &str) -> String {
    format!("{}_t", ty.trim_start_matches(':'))
}

#[derive(Default)]
struct Programs {
    il: String,
    c: String,
    main: String,
    checks: usize,
}

impl Programs {
    fn types(&mut self) -> std::fmt::Result {
        for (ty, _, c_type) in SCALARS {
            writeln!(self.c, "typedef {c_type} {ty}_t;\n#define same_{ty}_t(a, b) ((a) == (b))")?;
        }
        for (index, spec) in AGGREGATES.iter().enumerate() {
            let (is_union, is_aligned) = (spec.starts_with('|'), spec.starts_with('^'));
            let (mut il, mut c, mut same) = (Vec::new(), String::new(), String::from("1"));
            for (number, field) in spec.trim_start_matches(['|', '^']).split_whitespace().enumerate() {
                let (ty, count) = field.split_once('*').unwrap_or((field, "1"));
                il.push(format!("{} {count}", stored_as(ty)));
                write!(
                    c,
                    "{}{} f{number}[{count}]; ",
                    if is_aligned && number == 0 { "_Alignas(16) " } else { "" },
                    c_name(ty)
                )?;
                if count == "1" {
                    c = c.replace("[1]", "");
                    write!(same, " && same_{}(a.f{number}, b.f{number})", c_name(ty))?;
                }
                for at in (0..count.parse().unwrap()).filter(|_: &u32| count != "1") {
                    write!(same, " && same_{}(a.f{number}[{at}], b.f{number}[{at}])", c_name(ty))?;
                }
            }
            let body = if is_union { format!("{{ {} }}", il.join(" } { ")) } else { il.join(", ") };
            writeln!(self.il, "type :t{index} = {}{{ {body} }}", if is_aligned { "align 16 " } else { "" })?;
            writeln!(self.c, "typedef {} {{ {c}}} t{index}_t;", if is_union { "union" } else { "struct" })?;
            writeln!(self.c, "static int same_t{index}_t(t{index}_t a, t{index}_t b) {{ return {same}; }}")?;
        }
        Ok(())
    }

    /// Declares the value `name`, and `got_name` to compare with it.
    fn value(&mut self, name: &str, ty: &str, description: &str) -> std::fmt::Result {
        let c_type = c_name(ty);
        writeln!(self.main, "{name} = fresh(sizeof *{name});")?;
        writeln!(self.c, "{c_type} *{name};")?;
        self.checks += 2;
        writeln!(self.c, "void got_{name}({c_type} *it) {{ check(same_{c_type}(*it, *{name}), \"{description}\"); }}")
    }

    fn report(&mut self, name: &str, ty: &str, temporary: &str) -> std::fmt::Result {
        if ty.starts_with(':') {
            return writeln!(self.il, "call $got_{name}(p {temporary})");
        }
        writeln!(self.il, "store{} {temporary}, %cell\ncall $got_{name}(p %cell)", stored_as(ty))
    }

    fn fetch(&mut self, name: &str, ty: &str) -> std::fmt::Result {
        match ty {
            _ if ty.starts_with(':') => writeln!(self.il, "%{name} =p loadp extern ${name}"),
            // The bits above a narrow value are wrong, for whoever has to extend it to mend.
            "sb" | "ub" | "sh" | "uh" => {
                writeln!(
                    self.il,
                    "%at =p loadp extern ${name}\n%{name} =w load{ty} %at\n%{name} =w xor %{name}, 1431633920"
                )
            }
            _ => writeln!(self.il, "%at =p loadp extern ${name}\n%{name} ={ty} load{ty} %at"),
        }
    }

    fn signature(&mut self, id: usize, Signature { params, fixed, result }: &Signature) -> std::fmt::Result {
        let count = fixed.unwrap_or(params.len());
        let names: Vec<_> = (0..params.len()).map(|index| format!("v{id}_{index}")).collect();
        let typed = || params.iter().zip(&names);
        let list = |items: Vec<String>| {
            let mut items = items;
            fixed.inspect(|&at| items.insert(at, "...".into()));
            items.join(", ")
        };
        let (back, shown) = (format!("r{id}"), format!("{result} f{id}({})", list(params.clone())));
        for (index, (ty, name)) in typed().enumerate() {
            self.value(name, ty, &format!("argument {index} of {shown}"))?;
        }
        self.value(&back, result, &format!("result of {shown}"))?;

        let c_params = list(typed().take(count).map(|(ty, name)| format!("{} a{name}", c_name(ty))).collect());
        let c_result = c_name(result);
        writeln!(self.c, "{c_result} il{id}({c_params});\n{c_result} c{id}({c_params}) {{")?;
        if fixed.is_some() {
            writeln!(self.c, "va_list list; va_start(list, a{});", names[count - 1])?;
        }
        for (index, (ty, name)) in typed().enumerate() {
            let c_type = c_name(ty);
            let value = if index < count { format!("a{name}") } else { format!("va_arg(list, {c_type})") };
            writeln!(self.c, "check(same_{c_type}({value}, *{name}), \"argument {index} sent to C's {shown}\");")?;
        }
        writeln!(self.c, "return *{back};\n}}")?;
        let arguments = names.iter().map(|name| format!("*{name}")).collect::<Vec<_>>().join(", ");
        writeln!(self.main, "check(same_{c_result}(il{id}({arguments}), *{back}), \"result sent to C by {shown}\");")?;

        let il_params = list(typed().take(count).map(|(ty, name)| format!("{ty} %a{name}")).collect());
        writeln!(self.il, "export function {result} $il{id}({il_params}) {{\n@start")?;
        writeln!(
            self.il,
            "%cell =p alloc8 8\n%list =p alloc8 32{}",
            if fixed.is_some() { "\nvastart %list" } else { "" }
        )?;
        for (index, (ty, name)) in typed().enumerate() {
            if index >= count {
                writeln!(self.il, "%a{name} ={ty} vaarg %list")?;
            }
            self.report(name, ty, &format!("%a{name}"))?;
        }
        typed().try_for_each(|(ty, name)| self.fetch(name, ty))?;
        writeln!(
            self.il,
            "%got ={result} call $c{id}({})",
            list(typed().map(|(ty, name)| format!("{ty} %{name}")).collect())
        )?;
        self.report(&back, result, "%got")?;
        self.fetch(&back, result)?;
        writeln!(self.il, "ret %{back}\n}}")
    }
}

fn both_ways(toolchain: Toolchain) {
    let mut programs = Programs::default();
    programs.types().unwrap();
    signatures().iter().enumerate().for_each(|(id, signature)| programs.signature(id, signature).unwrap());
    let Programs { il, c, main, checks } = programs;
    let folder = Folder::new();
    let il = folder.write("calls.ssa", il);
    let c = folder.write("calls.c", format!("{PRELUDE}{c}int main(void) {{\n{main}printf(\"%d\\n\", checks);\n}}\n"));
    let object = folder.path("calls.o");
    output(toolchain.gcc().args(["-Og", "-Wno-psabi", "-c", "-o"]).arg(&object).arg(c));
    for level in LEVELS {
        let program = toolchain.link(&[toolchain.compile(&il, &[level], &folder), object.clone()], &folder);
        assert_eq!(output(&mut toolchain.command(&program)), format!("{checks}\n"), "at {level}");
    }
}

pub fn trials() -> Vec<Trial> {
    let for_target = |it: Toolchain| trial(format!("calls::{}", it.name()), &it.tools(), move || both_ways(it));
    Toolchain::all().map(for_target).collect()
}
