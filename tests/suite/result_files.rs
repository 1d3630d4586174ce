//! Files that survive failures: resuming, shards, full disks and closed pipes.

use std::{fs, process::Stdio, time::Duration};

use inphase::{Error, ErrorKind, Study};

use crate::{
    command::{Folder, Ran},
    studies::STUDY,
    support::{bits, column},
};

/// Three batches: a fast one, a slow one and another.
const LONG: &str = "run study.toml --backend cpu --set w={from=1,to=2,count=200} --set steps=[10,400000,20] --set output.save={times=[0.33,1]}";

#[test]
fn numbers_read_back_to_the_same_bits() {
    let text = STUDY.replace("w = 1", "w = { from = 1e-300, to = 7, count = 99, scale = 'log' }");
    let (ran, results) = (
        Folder::new(&text).run("run study.toml").ends(0, &[]),
        Study::from_toml(&text).unwrap().run().unwrap(),
    );
    assert!(["w", "x", "x'"].iter().all(|name| bits(&ran.column(name)) == bits(column(&results, name))));
}

#[test]
fn shards_in_order_are_the_whole_run() {
    let folder = Folder::new(STUDY);
    let line = "run study.toml --set w={normal=[1,1]} --set ensemble.samples=5 --method mirkn --method m32(0,3) --set output.save={every=4}";
    let whole = folder.run(line).ends(0, &[]).out;
    let header = whole.split_inclusive('\n').next().unwrap();
    for count in [3, 13] {
        let rows = |index| {
            folder
                .run(&format!("{line} --shard {index}/{count}"))
                .ends(0, &[])
                .out
                .strip_prefix(header)
                .unwrap()
                .to_owned()
        };
        assert_eq!(header.to_owned() + &(0..count).map(rows).collect::<String>(), whole);
    }
}

/// Starts the long run, and sends it a signal once its first batch is in the checkpoint.
fn cut_short(folder: &Folder, name: &str, signal: &str) -> Ran {
    let child = folder.command(&format!("{LONG} -o {name}")).stderr(Stdio::piped()).spawn().unwrap();
    let started =
        || fs::metadata(folder.path(&format!("{name}.checkpoint"))).is_ok_and(|found| found.len() > 20_000);
    assert!((0..60_000).any(|_| {
        std::thread::sleep(Duration::from_millis(1));
        started()
    }));
    folder.shell(&format!("sleep 0.02; kill -{signal} {}", child.id())).ends(0, &[]);
    child.wait_with_output().unwrap().into()
}

#[test]
fn a_run_that_was_cut_short_resumes_to_the_same_bytes() {
    let folder = Folder::new(STUDY);
    for (name, signal) in [("a.csv", "INT"), ("a.npz", "KILL")] {
        folder.run(&format!("{LONG} -o whole-{name}")).ends(0, &[]);
        fs::write(folder.path(name), "an earlier result").unwrap();
        let ran = cut_short(&folder, name, signal);
        assert!(signal == "KILL" || ran.ends(1, &["interrupted", "--resume"]).out.is_empty());
        assert_eq!(folder.read(name), b"an earlier result");

        let resume = format!("{LONG} -o {name} --resume");
        folder.run(&format!("{resume} --set x=2")).ends(2, &["another study"]);
        folder.run(&format!("{resume} --precision f32")).ends(2, &["another precision"]);
        folder.run(&resume.replace("cpu", "reference")).ends(2, &["another back end"]);
        folder.run(&format!("{resume} --shard 0/2")).ends(2, &["another range"]);
        folder.shell(&format!("head -c 50000 study.toml /dev/zero >> {name}.checkpoint")).ends(0, &[]);
        folder.run(&resume).ends(0, &["resuming after 200 members", "members: 600"]);
        assert!(folder.read(name) == folder.read(&format!("whole-{name}")));
    }
    assert_eq!(folder.files(), ["a.csv", "a.npz", "study.toml", "whole-a.csv", "whole-a.npz"]);
}

#[test]
fn a_run_that_fails_as_a_lost_device_does_keeps_its_finished_batches() {
    let folder = Folder::new("");
    let study = Study::from_toml(&STUDY.replace("steps = 10", "steps = [10, 3000000]")).unwrap();
    let (path, checkpoint) = (folder.path("a.csv"), folder.path("a.csv.checkpoint"));
    let lost =
        |_: inphase::Progress<'_>| match fs::read(&checkpoint).is_ok_and(|bytes| !bytes.ends_with(b"\n")) {
            true => Err(Error::new(ErrorKind::Run, "lost")),
            false => Ok(()),
        };
    assert!(
        study
            .runner()
            .on_progress(lost)
            .write(&path)
            .unwrap_err()
            .to_string()
            .contains("holds the first 1 members")
    );
    assert!(!path.exists());
    assert!(
        study.runner().resume(true).write(&path).unwrap().notes.concat().contains("resuming after 1 members")
    );
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_disk_is_an_error_and_spares_the_earlier_result() {
    let folder = Folder::new(&STUDY.replace("w = 1", "w = { from = 1, to = 2, count = 2000 }"));
    folder.shell("inphase run study.toml > /dev/full").ends(1, &["cannot write standard output", "No space"]);
    // The first cap stops the checkpoint, and the second only the result that is made from it.
    for (name, kilobytes) in [("a.npz", 20), ("a.csv", 120), ("a.npz", 112)] {
        fs::write(folder.path(name), "an earlier result").unwrap();
        let ran = folder
            .shell(&format!("trap '' XFSZ; ulimit -f {kilobytes}; inphase run study.toml -o {name}"))
            .ends(1, &["cannot write"]);
        assert_eq!(ran.err.contains("--resume"), kilobytes > 20, "{}", ran.err);
        assert_eq!(folder.read(name), b"an earlier result");
        assert!(!folder.files().concat().contains("partial"));
    }
}

#[test]
fn a_closed_pipe_ends_the_run_quietly() {
    let ran = Folder::new(STUDY)
        .shell("inphase run study.toml --backend cpu --set 'w={from=1, to=2, count=1e9}' | head -2")
        .ends(0, &[]);
    assert_eq!((ran.out.lines().count(), ran.err.as_str()), (2, ""));
}

#[test]
fn a_hang_up_ends_a_run_unless_it_is_under_nohup() {
    let folder = Folder::new(STUDY);
    let script = |start: &str| {
        format!(
            "set -f; {start} \"$PROGRAM\" '{}' -o a.csv & until [ -s a.csv.checkpoint ]; do sleep 0.01; done; kill -HUP $!; wait $!",
            LONG.replace(' ', "' '")
        )
    };
    folder.shell(&script("nohup")).ends(0, &["members: 600"]);
    folder.shell(&script("env --default-signal=HUP")).ends(1, &["interrupted"]);
}

#[test]
fn resuming_a_finished_run_computes_nothing_unless_the_file_is_another() {
    let folder = Folder::new(STUDY);
    let modified = || fs::metadata(folder.path("a.csv")).unwrap().modified().unwrap();
    let line = "run study.toml --set w=[1,nan,2] -o a.csv --resume";
    folder.run(line).ends(3, &["no checkpoint"]);
    let first = modified();
    folder.run(line).ends(3, &["already done", "3 (2 ok, 1 bad_input)"]);
    assert_eq!(modified(), first);
    folder.run(&format!("{line} --plot a.svg")).ends(3, &["no checkpoint"]);
    let picture = folder.read("a.svg");
    folder.run(&format!("{line} --plot a.svg")).ends(3, &["already done"]);
    assert_eq!(folder.read("a.svg"), picture);
    for other in ["--set x=2", "--shard 1/2", "--precision f32", "--backend reference"] {
        folder.run(&format!("{line} {other}")).ends(3, &["no checkpoint"]);
        folder.run(&format!("{line} --backend cpu")).ends(3, &["no checkpoint"]);
    }
    fs::write(folder.path("a.csv"), "something else").unwrap();
    folder.run(line).ends(3, &["no checkpoint"]);
}

#[test]
fn a_run_resumes_on_another_kind_of_processor_and_says_so() {
    let folder = Folder::new(STUDY);
    cut_short(&folder, "a.csv", "KILL");
    let checkpoint = folder.read("a.csv.checkpoint");
    let at = checkpoint.windows(3).position(|word| word == b"CPU").unwrap();
    fs::write(folder.path("a.csv.checkpoint"), [&checkpoint[..at], b"XPU", &checkpoint[at + 3..]].concat())
        .unwrap();
    folder
        .run(&format!("{LONG} -o a.csv --resume"))
        .ends(0, &["resuming after 200", "last digits", "XPU", " and CPU"]);
}

#[test]
fn one_long_member_that_is_interrupted_keeps_its_steps() {
    let (folder, study) =
        (Folder::new(""), Study::from_toml(&STUDY.replace("steps = 10", "steps = 4e9")).unwrap());
    // A run of under a second leaves no snapshot.
    let go = || {
        let began = std::time::Instant::now();
        let stop = move |_: inphase::Progress<'_>| match began.elapsed() > Duration::from_millis(2500) {
            true => Err(Error::new(ErrorKind::Interrupted, "enough")),
            false => Ok(()),
        };
        study
            .runner()
            .backend(inphase::Backend::Cpu)
            .resume(true)
            .on_progress(stop)
            .write(folder.path("a.csv"))
    };
    assert!(go().unwrap_err().to_string().contains("part of the way"));
    assert_eq!(fs::read_dir(folder.path("a.csv.snapshots")).unwrap().count(), 1);
    Study::from_toml(STUDY).unwrap().runner().write(folder.path("a.csv")).unwrap();
    assert_eq!(folder.files(), ["a.csv", "study.toml"]);
}

#[test]
fn a_batch_that_all_cores_prepare_and_assemble_equals_its_small_ranges() {
    let study = Study::from_toml(
        r#"
        model.equations = "x'' = -sqrt(w)*x"
        parameters = { k = { from = 0, to = 19999, count = 20000 }, w = "sqrt(abs(abs(k - 12000) - 5000) - 1)" }
        initial = { x = "k", "x'" = 0 }
        solve = { method = "rk4", end = "0.3 + 0.2*sin(k)", step = 0.1, check = false }
        output = { save = { every = 2 }, measure = { top = "max(x)" } }
        "#,
    )
    .unwrap();
    let whole = study.run().unwrap();
    assert!(whole.summary().failures() == 2 && whole.summary().to_string().contains("in member 7000,"));

    for first in (0..20_000).step_by(800) {
        let part = study.runner().members(first..first + 800).run().unwrap();
        assert!(first > 0 || part.summary().notes == whole.summary().notes);
        for name in ["member", "w", "t", "x", "steps", "top"] {
            for (member, place) in (first as usize..).zip(0..800) {
                assert_eq!(bits(whole.saved(name, member).unwrap()), bits(part.saved(name, place).unwrap()));
            }
        }
    }
}
