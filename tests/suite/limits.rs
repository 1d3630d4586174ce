//! Each limit has its refusal, within a cap on memory and on processor time.

use crate::{command::Folder, studies::STUDY};

#[track_caller]
fn check(study: &str, options: &str, message: &str) {
    let folder = Folder::new(study);
    folder
        .shell(&format!("ulimit -d 500000 -t 20; inphase run study.toml -o a.npz {options}"))
        .ends(2, &[message]);
    assert_eq!(folder.files(), ["study.toml"]);
}

fn decays(states: usize) -> String {
    let lines = |line: fn(usize) -> String| (0..states).map(line).collect::<String>();
    format!(
        "solve = {{ method = 'midpoint', end = 1, steps = 1 }}\nmodel.equations = '''\n{}'''\n[initial]\n{}",
        lines(|k| format!("y{k}' = -y{k}\n")),
        lines(|k| format!("y{k} = 1\n"))
    )
}

#[test]
fn states() {
    check(&decays(4097), "", "limit of 4096");
    check(&STUDY.replace("x'' =", &format!("x{} =", "'".repeat(1_000_000))), "", "limit of 4096");
    Folder::new(&decays(4096)).run("run study.toml --set check=false").ends(0, &["cpu back end"]);
}

#[test]
fn members() {
    check(STUDY, "--set 'w={from=1, to=2, count=10000000001}'", "limit of 10^10");
    check(
        STUDY,
        "--set 'w={from=1, to=2, count=1e10}' --set 'x={from=1, to=2, count=1e10}'",
        "limit of 10^10",
    );
    check(STUDY, "--set 'w={uniform=[1, 2]}' --set ensemble.samples=1e30", "limit of 10000000000");
    let last = Folder::new(STUDY)
        .run("run study.toml --backend cpu --set w={from=1,to=2,count=1e10} --shard 9999999999/10000000000");
    assert!(last.ends(0, &[]).out.contains("\n9999999999,2.0,"));
}

#[test]
fn steps_and_saved_times() {
    check(STUDY, "--set steps=4000000001", "limit of 4·10^9");
    check(STUDY, "--set step=1e-300", "limit of 4·10^9");
    check(STUDY, "--set steps=4e9 --set 'output.save={every=1}'", "limit of 10000000");
    check(STUDY, "--set 'output.save={interval=1e-300}'", "limit of 10000000");
}

#[test]
fn the_size_of_the_study() {
    check(&format!("{STUDY}#{}", " ".repeat(4_000_000)), "", "limit of 4 MB");
    Folder::new("").shell("ulimit -d 500000; inphase run /dev/zero").ends(2, &["limit of 4 MB"]);
    check(STUDY, "--set ensemble.file=/dev/zero", "not a line of text");
}

#[test]
fn nesting() {
    for opening in ["(", "sin(", "2^"] {
        check(&STUDY.replace("-w^2*x", &(opening.repeat(500_000) + "x")), "", "limit of 200");
    }
    check(&STUDY.replace("w = 1", &format!("w = {}", "[".repeat(500_000))), "", "not valid TOML");
}

#[test]
fn stages() {
    check(&format!("{STUDY}[methods.wide]\na = [[1]]\nb = [{}]", "0,".repeat(33)), "", "limit of 32 stages");
}
