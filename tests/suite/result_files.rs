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
