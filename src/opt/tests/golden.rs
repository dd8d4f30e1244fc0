//! Each pass on its own: `tests/passes/NAME.ssa` becomes `NAME.after.ssa`. `cargo xtask bless` updates the files.

use std::io::Write;
use std::path::Path;

use super::*;
use crate::ir::print;
use crate::opt::pass_names;

#[test]
fn each_pass_alone() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/passes");
    let mut mint = goldenfile::Mint::new(&folder);
    for pass in pass_names() {
        let input = std::fs::read_to_string(folder.join(format!("{pass}.ssa"))).expect(pass);
        let module = || read::parse_with(&input, LITTLE_64, true);
        let printed = print::module(&optimise(module(), pass, SETTINGS));
        let unchanged = if pass == "ssa" { module() } else { optimise(module(), "ssa", SETTINGS) };
        assert_ne!(printed, print::module(&unchanged), "`{pass}` does nothing to its example");
        mint.new_goldenfile(format!("{pass}.after.ssa")).unwrap().write_all(printed.as_bytes()).unwrap();
    }
}
