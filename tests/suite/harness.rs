//! Tests that know which tools they need. The tests of `xtask` include this file too.

use libtest_mimic::Trial;

/// A test that fails by panicking. It is ignored where one of `tools` is missing, unless `CI` is `true`.
pub fn trial(name: impl Into<String>, tools: &[String], test: impl FnOnce() + Send + 'static) -> Trial {
    let missing = tools.iter().find(|tool| !is_installed(tool)).cloned();
    let ignored = missing.is_some() && std::env::var("CI").as_deref() != Ok("true");
    let run = move || match missing {
        Some(tool) => Err(format!("`{tool}` is not installed; `cargo xtask test` installs it").into()),
        None => {
            test();
            Ok(())
        }
    };
    Trial::test(name, run).with_ignored_flag(ignored)
}

/// One trial for each function named, all needing the same tools.
macro_rules! trials {
    ($group:literal, $tools:expr; $($test:ident),* $(,)?) => {
        vec![$(crate::harness::trial(concat!($group, "::", stringify!($test)), $tools, $test)),*]
    };
}
pub(crate) use trials;

pub fn is_installed(tool: &str) -> bool {
    std::env::split_paths(&std::env::var_os("PATH").unwrap_or_default()).any(|folder| folder.join(tool).is_file())
}
