//! The IL fuzzer's programs, fully optimised. They reach peepholes that wait for a rare turn of the allocator.

use anyhow::Result;

use super::blame::{Failure, Trial};
use super::build::Tools;
use crate::fuzz::il::generate;

pub fn run(tools: &Tools<'_>, seeds: &[u64]) -> Result<Vec<Trial>> {
    let build = tools.build(&generate::module(seeds), &["-O2"], &[])?;
    let [expected, found] = match build.refusals.is_empty() {
        true => [tools.interpret(&build, "")?, tools.run(&build)?.stdout],
        false => Default::default(),
    };
    let [expected, found] = [&expected, &found].map(|bytes| String::from_utf8_lossy(bytes));
    let (mut expected, mut found, mut trials) = (expected.lines(), found.lines(), Vec::new());
    for seed in seeds {
        let is_own = |name: &str| name.split('.').next() == Some(&format!("p{seed}"));
        let functions = || build.functions.iter().filter(|entry| is_own(entry.0));
        let mut trial =
            Trial { suspects: functions().flat_map(|it| it.1.applied.clone()).collect(), ..Trial::default() };
        let lines = [expected.next(), found.next()];
        let refusal = build.refusals.iter().find(|refusal| refusal.function.as_deref().is_none_or(is_own));
        let (what, detail) = match refusal {
            Some(refusal) => (refusal.what, refusal.message.clone()),
            None if lines[0] == lines[1] => {
                trials.push(trial);
                continue;
            }
            None => ("is the likeliest reason why a random program misbehaves", String::new()),
        };
        if let Some(rule) = refusal.and_then(|refusal| refusal.rule) {
            trial.suspects = [rule].into();
        }
        let detail = format!("`cargo xtask fuzz -n 1 --seed {seed} -t {}` shrinks it\n{detail}", tools.target.name);
        let files = [generate::module(&[*seed]), functions().map(|it| build.assembly(it.0)).collect()];
        trial.failure = Some(Failure { what: what.into(), detail: detail.trim().into(), files });
        trials.push(trial);
        break;
    }
    Ok(trials)
}
