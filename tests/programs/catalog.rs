//! Real C programs, for the tests and the benchmarks.
//!
//! Each is a library from the crate that ships its sources, and a driver in this folder. A driver takes
//! one argument, a scale: at 1 it runs for a moment and prints what `NAME.txt` holds, on every target.

use std::io::{Error, Result};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

pub struct Program {
    pub name: &'static str,
    package: &'static str,
    folder: &'static str,
    files: &'static str,
    defines: &'static str,
}

pub static PROGRAMS: [Program; 5] = [
    Program {
        name: "lua",
        package: "lua-src",
        folder: "lua-5.4.9",
        files: "lapi lauxlib lbaselib lcode lcorolib lctype ldebug ldo ldump lfunc lgc llex lmathlib lmem lobject \
                lopcodes lparser lstate lstring lstrlib ltable ltablib ltm lundump lvm lzio",
        defines: "",
    },
    Program {
        name: "sqlite",
        package: "libsqlite3-sys",
        folder: "sqlite3",
        files: "sqlite3",
        // Its intrinsics include inline assembly.
        defines: "SQLITE_THREADSAFE=0 SQLITE_OMIT_LOAD_EXTENSION SQLITE_DISABLE_INTRINSIC",
    },
    Program {
        name: "bzip2",
        package: "bzip2-sys",
        folder: "bzip2-1.0.8",
        files: "blocksort bzlib compress crctable decompress huffman randtable",
        defines: "BZ_NO_STDIO",
    },
    Program {
        name: "zlib",
        package: "libz-sys",
        folder: "src/zlib",
        files: "adler32 compress crc32 deflate inffast inflate inftrees trees uncompr zutil",
        defines: "",
    },
    Program { name: "lz4", package: "lz4-sys", folder: "liblz4/lib", files: "lz4 lz4hc", defines: "" },
];

impl Program {
    /// Every C file, the driver last, and the flags that they need. `home` is this file's folder.
    /// The first call downloads the crates.
    pub fn sources(&self, home: &Path) -> Result<(Vec<PathBuf>, Vec<String>)> {
        let mut cargo = Command::new(env!("CARGO"));
        cargo.args(["metadata", "--quiet", "--locked", "--format-version=1", "--manifest-path"]);
        let listing = cargo.arg(home.join("Cargo.toml")).stderr(Stdio::inherit()).output()?;
        let listing: serde_json::Value = serde_json::from_slice(&listing.stdout).unwrap_or_default();
        let package = listing["packages"].as_array().into_iter().flatten().find(|it| it["name"] == self.package);
        let manifest = package.and_then(|package| package["manifest_path"].as_str());
        let manifest = manifest.ok_or_else(|| Error::other(format!("cargo could not fetch {}", self.package)))?;
        let folder = Path::new(manifest).with_file_name(self.folder);
        let files = self.files.split_whitespace().map(|stem| folder.join(format!("{stem}.c")));
        let defines = self.defines.split_whitespace().map(|name| format!("-D{name}"));
        let driver = home.join(format!("{}_driver.c", self.name));
        Ok((files.chain([driver]).collect(), defines.chain([format!("-I{}", folder.display())]).collect()))
    }
}
