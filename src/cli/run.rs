//! `retile run`: compile, link and run.

use std::env;
use std::ffi::{OsStr, OsString};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode, ExitStatus, Stdio};

use clap::Args;

use super::compile::{CodeArguments, Emit};
use super::{Failure, input, note, output, targets};
use crate::Target;
use crate::read::Sources;

#[derive(Args)]
#[group(skip)]
pub struct Arguments {
    /// QBE IL, LLVM IR or C (through clang), each a module of its own; .s, .o, .a and .so go to the linker
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
    /// Link with this library, as well as C's and the maths library
    #[arg(short = 'l', value_name = "LIBRARY")]
    libraries: Vec<String>,
    #[command(flatten)]
    code: CodeArguments,
    /// The program's arguments
    #[arg(last = true, value_name = "ARGS")]
    arguments: Vec<OsString>,
}

pub fn main(arguments: &Arguments) -> Result<ExitCode, Failure> {
    arguments.code.check_usage()?;
    let first_llvm = arguments.files.iter().find(|file| file.extension().is_some_and(|extension| extension == "ll"));
    let llvm = first_llvm.map(|file| input::load(std::slice::from_ref(file))).transpose()?;
    let target = targets::choose_for(arguments.code.target.as_deref(), &llvm.unwrap_or_default())?;
    let folder = tempfile::Builder::new().prefix("retile").tempdir();
    let folder = folder.map_err(|error| Failure::Other(format!("cannot make a temporary folder: {error}")))?;
    let program = folder.path().join("program");

    let mut linker = linker(target);
    linker.arg("-o").arg(&program);
    for (index, file) in arguments.files.iter().enumerate() {
        let sources = match file.extension().and_then(OsStr::to_str) {
            Some("s" | "S" | "o" | "a" | "so") => {
                linker.arg(Path::new(".").join(file));
                continue;
            }
            Some("c") => translate_c(file, target)?,
            _ => input::load(std::slice::from_ref(file))?,
        };
        let assembly = folder.path().join(format!("{index}.s"));
        output::write(Some(&assembly), &arguments.code.compile(target, &sources, Emit::Asm)?)?;
        linker.arg(assembly);
    }
    linker.args(arguments.libraries.iter().map(|library| format!("-l{library}"))).arg("-lm");
    if !status(linker.stdin(Stdio::null()))?.success() {
        return Err(Failure::Other("the program did not link".into()));
    }

    let mut command = match target.emulator() {
        _ if target.is_host() => Command::new(&program),
        Some(emulator) => {
            let mut command = Command::new(emulator);
            command.arg(&program);
            command
        }
        None => return Err(Failure::Other(format!("{} has no emulator to run its code", target.name()))),
    };
    status(command.args(&arguments.arguments)).map(exit_code)
}

fn linker(target: Target) -> Command {
    if target.is_host() {
        return Command::new("cc");
    }
    // Static, so that the emulator needs no path to the target's libraries.
    let mut command = Command::new(format!("{}-gcc", target.triple()));
    command.arg("-static");
    command
}

/// Uses clang as a front end only: none of LLVM's passes run.
fn translate_c(file: &Path, target: Target) -> Result<Sources, Failure> {
    let mut clang = Command::new(clang());
    clang.arg(format!("--target={}", target.triple()));
    clang.args(["-S", "-emit-llvm", "-O2", "-Xclang", "-disable-llvm-passes", "-o", "-", "--"]).arg(file);
    let done = clang.stderr(Stdio::inherit()).output().map_err(|error| cannot_start(&clang, &error))?;
    if !done.status.success() {
        return Err(Failure::Other(format!("clang did not accept {}", file.display())));
    }
    let mut sources = Sources::default();
    sources.add(&format!("{}.ll", file.display()), done.stdout.into())?;
    Ok(sources)
}

/// `$CLANG`, or `clang`, or the newest `clang-N` on the path.
fn clang() -> OsString {
    let newest = || {
        let path = env::var_os("PATH")?;
        if env::split_paths(&path).any(|folder| folder.join("clang").exists()) {
            return None;
        }
        let entries = env::split_paths(&path).flat_map(std::fs::read_dir).flatten().flatten();
        let versions =
            entries.filter_map(|entry| entry.file_name().to_str()?.strip_prefix("clang-")?.parse::<u32>().ok());
        versions.max().map(|version| format!("clang-{version}").into())
    };
    env::var_os("CLANG").or_else(newest).unwrap_or_else(|| "clang".into())
}

fn status(command: &mut Command) -> Result<ExitStatus, Failure> {
    command.status().map_err(|error| cannot_start(command, &error))
}

fn cannot_start(command: &Command, error: &std::io::Error) -> Failure {
    let program = command.get_program().display();
    Failure::Other(match error.kind() {
        ErrorKind::NotFound => format!("this needs `{program}`, which is not installed"),
        _ => format!("cannot run `{program}`: {error}"),
    })
}

/// The program's own status, and for a signal what a shell would give.
fn exit_code(status: ExitStatus) -> ExitCode {
    #[cfg(unix)]
    if let Some(signal) = std::os::unix::process::ExitStatusExt::signal(&status) {
        const BROKEN_PIPE: i32 = 13;
        if signal != BROKEN_PIPE {
            note(format_args!("the program was stopped by {status}"));
        }
        return ExitCode::from(128 + signal as u8);
    }
    ExitCode::from(status.code().unwrap_or(1) as u8)
}
