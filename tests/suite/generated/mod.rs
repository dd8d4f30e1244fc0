//! Programs too large or too regular to write by hand. Each prints numbers, which Rust works out too.

mod operators;
mod sizes;

use libtest_mimic::Trial;

use crate::harness::trial;
use crate::tools::{Folder, LEVELS, Toolchain};

/// Appends a line of IL.
macro_rules! emit {
    ($text:expr, $($format:tt)*) => {{
        $text += &format!($($format)*);
        $text.push('\n');
    }};
}
use emit;

const PRELUDE: &str = r#"
data $format = { b "%lld\n", b 0 }

export function $show(l %value) {
@start
	call $printf(p $format, ..., l %value)
	ret
}

# A number that no optimiser knows.
function l $hide(l %value) {
@start
	%cell =p alloc8 8
	volatile storel %value, %cell
	%value =l volatile loadl %cell
	ret %value
}
"#;

#[derive(Default)]
struct Program {
    definitions: String,
    /// The body of `main`.
    main: String,
    /// What each call of `$show` has to print, and what that is.
    expected: Vec<(i64, String)>,
}

impl Program {
    /// Adds a function of `l %x`, and calls it with `x`.
    fn run(&mut self, body: &str, x: i64) {
        let name = self.definitions.len();
        emit!(self.definitions, "function $f{name}(l %x) {{\n@start\n{body}ret\n}}");
        emit!(self.main, "%x =l call $hide(l {x})\ncall $f{name}(l %x)");
    }

    fn check(&self, toolchain: Toolchain, level: &str) {
        let Program { definitions, main, expected } = self;
        let folder = Folder::new();
        let text = format!("{PRELUDE}{definitions}export function w $main() {{\n@start\n{main}ret 0\n}}\n");
        let printed = toolchain.run(&folder.write("generated.ssa", text), &[level]);
        let faults = printed.lines().zip(expected).filter(|(line, (value, _))| line.parse() != Ok(*value));
        let faults: Vec<_> = faults.map(|(line, (value, what))| format!("{what}: {line}, not {value}")).collect();
        assert!(faults.is_empty(), "{} wrong:\n{}", faults.len(), faults[..faults.len().min(20)].join("\n"));
        assert_eq!(printed.lines().count(), expected.len());
    }
}

pub fn trials() -> Vec<Trial> {
    let mut trials = Vec::new();
    let mut add = |name: &str, toolchain: Toolchain, levels: &[&'static str], make: fn() -> Program| {
        for &level in levels {
            let name = format!("generated::{name}::{}::{}", toolchain.name(), &level[1..]);
            trials.push(trial(name, &toolchain.tools(), move || make().check(toolchain, level)));
        }
    };
    for toolchain in Toolchain::all() {
        add("immediates", toolchain, &LEVELS, operators::immediates);
        add("floats", toolchain, &LEVELS, operators::floats);
        add("offsets", toolchain, &LEVELS, sizes::offsets);
        add("frames", toolchain, &LEVELS, sizes::frames);
        add("pressure", toolchain, &LEVELS, sizes::pressure);
        add("crossings", toolchain, &LEVELS, sizes::crossings);
        add("branches", toolchain, &LEVELS, || sizes::branches(&[10, 300, 2_500]));
        add("longest_branches", toolchain, &["-O0"], || sizes::branches(&[56_000]));
    }
    for toolchain in Toolchain::all().filter(|it| Some(it.0) == retile::Target::host()) {
        add("growth", toolchain, &LEVELS, sizes::growth);
    }
    trials
}
