//! Running the compiler and each target's toolchain.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::{Read, Seek};
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};
use std::time::{Duration, Instant};

use retile::Target;
use tempfile::TempDir;

pub const LEVELS: [&str; 3] = ["-O0", "-O1", "-O2"];

pub fn retile() -> Command {
    Command::new(env!("CARGO_BIN_EXE_retile"))
}

pub fn in_repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// The files of a folder of the repository that have this extension, each with its stem, in order.
pub fn files(folder: &str, extension: &str) -> Vec<(String, PathBuf)> {
    let paths = fs::read_dir(in_repository(folder)).unwrap().map(|entry| entry.unwrap().path());
    let wanted = paths.filter(|path| path.extension() == Some(OsStr::new(extension)));
    let mut files: Vec<_> = wanted.map(|path| (path.file_stem().unwrap().to_string_lossy().into(), path)).collect();
    assert!(!files.is_empty(), "{folder} has no .{extension} file");
    files.sort();
    files
}

/// Runs a command with no input. One that hangs is stopped, and fails the test.
pub fn finish(command: &mut Command) -> Output {
    const PATIENCE: Duration = Duration::from_secs(300);
    let [mut stdout, mut stderr] = [(); 2].map(|()| tempfile::tempfile().unwrap());
    command.stdin(Stdio::null()).stdout(stdout.try_clone().unwrap()).stderr(stderr.try_clone().unwrap());
    let mut child = command.spawn().unwrap_or_else(|error| panic!("{command:?}: {error}"));
    let start = Instant::now();
    let status = loop {
        if let Some(status) = child.try_wait().unwrap() {
            break status;
        }
        if start.elapsed() > PATIENCE {
            child.kill().and_then(|()| child.wait()).unwrap();
            panic!("{command:?} did not end");
        }
        std::thread::sleep((start.elapsed() / 10).clamp(Duration::from_millis(1), Duration::from_millis(100)));
    };
    let contents = |file: &mut File| {
        let mut bytes = Vec::new();
        file.rewind().and_then(|()| file.read_to_end(&mut bytes)).unwrap();
        bytes
    };
    Output { status, stdout: contents(&mut stdout), stderr: contents(&mut stderr) }
}

/// The output of a command that has to succeed with no warning.
#[track_caller]
pub fn output(command: &mut Command) -> String {
    let Output { status, stdout, stderr } = finish(command);
    let [stdout, stderr] = [stdout, stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
    assert!(status.success() && stderr.is_empty(), "{command:?}: {status}\n{stderr:.3000}{stdout:.3000}");
    stdout
}

/// A temporary folder.
pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Folder {
        Folder(TempDir::new().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> PathBuf {
        fs::write(self.path(name), contents).unwrap();
        self.path(name)
    }
}

/// How to build and run a target's programs here.
#[derive(Clone, Copy)]
pub struct Toolchain(pub Target);

impl Toolchain {
    pub fn all() -> impl Iterator<Item = Toolchain> {
        Target::all().map(Toolchain)
    }

    pub fn name(self) -> &'static str {
        self.0.name()
    }

    fn is_host(self) -> bool {
        Some(self.0) == Target::host()
    }

    /// The name of a GNU tool, such as `gcc`.
    pub fn tool(self, name: &str) -> String {
        if self.is_host() { name.into() } else { format!("{}-{name}", self.0.triple()) }
    }

    fn emulator(self) -> Option<&'static str> {
        (!self.is_host()).then(|| self.0.emulator().unwrap_or("an emulator"))
    }

    /// What has to be installed.
    pub fn tools(self) -> Vec<String> {
        [self.tool("gcc")].into_iter().chain(self.emulator().map(String::from)).collect()
    }

    pub fn gcc(self) -> Command {
        Command::new(self.tool("gcc"))
    }

    /// Compiles `input`, with every check on, to a file of the folder.
    pub fn compile(self, input: &Path, flags: &[&str], folder: &Folder) -> PathBuf {
        let assembly = folder.path(&format!("{}.s", input.file_name().unwrap().display()));
        output(retile().args(["--check", "-t", self.name()]).args(flags).arg("-o").arg(&assembly).arg(input));
        assembly
    }

    /// Links with no warning, in the way that runs fastest here.
    pub fn link(self, inputs: &[PathBuf], folder: &Folder) -> PathBuf {
        self.link_with(inputs, if self.is_host() { &[] } else { &["-static"] }, folder.path("program"))
    }

    pub fn link_with(self, inputs: &[PathBuf], flags: &[&str], program: PathBuf) -> PathBuf {
        output(
            self.gcc().args(inputs).args(flags).args(["-Wl,--fatal-warnings", "-lm", "-pthread", "-o"]).arg(&program),
        );
        program
    }

    /// The command that runs a program of this target.
    pub fn command(self, program: &Path) -> Command {
        let Some(emulator) = self.emulator() else { return Command::new(program) };
        let mut command = Command::new(emulator);
        command.arg("-L").arg(Path::new("/usr").join(self.0.triple())).arg(program);
        command
    }

    /// Compiles, links and runs, and gives the output.
    pub fn run(self, input: &Path, flags: &[&str]) -> String {
        let folder = Folder::new();
        output(&mut self.command(&self.link(&[self.compile(input, flags, &folder)], &folder)))
    }
}

/// The tools for programs that run on this machine.
pub fn host_tools() -> Vec<String> {
    Target::host().map_or(vec!["a target for this machine".into()], |host| Toolchain(host).tools())
}
