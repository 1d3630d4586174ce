//! Statistics over the samples, against the members' own rows.

use std::fs;

use inphase::{Error, ErrorKind, Results, Status, Study, StudyBuilder, Value};

use crate::support::{Device, close, column, refused, released};

const ALL: [&str; 7] = ["mean", "std", "min", "max", "q05", "q50", "q975"];

/// Samples that blow up, stop or run on, at all times.
fn mixed(samples: u32) -> StudyBuilder {
    let study =
        Study::builder("x' = a*x^2 - b").parameter("b", [0.0, 0.5]).parameter("a", Value::normal(0.0, 1.0));
    let study = study.initial("x", 1).samples(samples).stop_when("x < 0.3").end(2).method("rk4").steps(40);
    study.save_interval(0.25).measure("last", "final(t)").check(false)
}

fn expected(mut values: Vec<f64>) -> [f64; 7] {
    values.sort_by(f64::total_cmp);
    let (count, largest) = (values.len() as f64, values[values.len() - 1]);
    let mean = values.iter().sum::<f64>() / count;
    let squares = values.iter().map(|value| ((value - mean) / largest).powi(2)).sum::<f64>();
    let quantile = |share: f64| {
        let rank = share * (count - 1.0);
        values[rank as usize] + rank.fract() * (values[rank.ceil() as usize] - values[rank as usize])
    };
    [
        mean,
        largest * (squares / (count - 1.0)).sqrt(),
        values[0],
        largest,
        quantile(0.05),
        quantile(0.5),
        quantile(0.975),
    ]
}

#[test]
fn statistics_are_of_the_members_that_were_running_at_each_time() {
    for device in Device::all() {
        let (members, pooled) = (device.run(&mixed(60)), device.run(&mixed(60).statistics(ALL)));
        assert_eq!((pooled.len(), &pooled.summary().statuses), (2, &members.summary().statuses));
        for point in 0..2 {
            let own = || 60 * point..60 * (point + 1);
            let compare = |name: &str, row: usize, values: Vec<f64>| {
                for (statistic, value) in ALL.iter().zip(expected(values)) {
                    let found = pooled.saved(&format!("{name}.{statistic}"), point).unwrap()[row];
                    close!(found, value, 1e-13 * value.abs().max(1.0), "{name}.{statistic} in row {row}");
                }
            };
            assert_eq!(pooled.saved("t", point).unwrap().len(), 9);
            for (row, &t) in pooled.saved("t", point).unwrap().iter().enumerate() {
                assert_eq!(t, 0.25 * row as f64);
                let is_running = |&member: &usize| {
                    members.status(member) == Status::Ok || column(&members, "t")[member] > t
                };
                let values: Vec<_> =
                    own().filter(is_running).map(|member| members.saved("x", member).unwrap()[row]).collect();
                let stopped = own()
                    .filter(|member| !is_running(member) && members.status(*member) == Status::Stopped)
                    .count();
                let counts = ["count", "stopped", "failed"]
                    .map(|name| pooled.saved(name, point).unwrap()[row] as usize);
                assert_eq!(counts, [values.len(), stopped, 60 - values.len() - stopped]);
                compare("x", row, values);
            }
            let ends: Vec<_> =
                own().map(|member| column(&members, "last")[member]).filter(|t| t.is_finite()).collect();
            assert_eq!(column(&pooled, "last.count")[point], ends.len() as f64);
            compare("last", 0, ends);
            assert!(column(&pooled, "stopped")[point] > 0.0 && column(&pooled, "failed")[point] > 0.0);
        }
    }
}

#[test]
fn times_that_no_sample_reaches_keep_their_rows() {
    let results = Device::Cpu
        .run(&mixed(5).stop_when("t > 0.6").parameter("a", Value::uniform(0.0, 0.1)).statistics("mean"));
    assert_eq!(results.saved("count", 0).unwrap(), [5.0, 5.0, 5.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]);
    assert_eq!((column(&results, "t")[0], results.status(0)), (2.0, Status::Stopped));
    assert!(column(&results, "x.mean")[0].is_nan());
}

#[test]
fn shards_and_resuming_give_the_same_bytes() {
    let (folder, text) = (tempfile::tempdir().unwrap(), |path| fs::read_to_string(path).unwrap());
    let saved = |results: Results| {
        results.save(folder.path().join("saved.csv")).map(|()| text(folder.path().join("saved.csv"))).unwrap()
    };
    let study = mixed(8000).steps(8).save_interval(1).statistics(ALL).build().unwrap();
    let whole = saved(Device::Cpu.runner(&study).run().unwrap());
    let shards = |count: u64| -> Vec<_> {
        let write = |index: u64| {
            let path = folder.path().join(format!("{index}-{count}.csv"));
            Device::Cpu.runner(&study).shard(index, count).write(&path).map(|_| path).unwrap()
        };
        (0..count).rev().map(write).collect()
    };
    let (two, five) = (shards(2), shards(5));
    assert_eq!(text(two[1].clone()) + text(two[0].clone()).split_once('\n').unwrap().1, whole);
    assert_eq!(saved(study.merge(&five).unwrap()), whole);
    refused(study.merge(&five[1..]), &["no shard has the members 12000 to 15999"]);
    refused(mixed(8001).statistics(ALL).build().unwrap().merge(&five), &["another study"]);

    // Many rows make small batches.
    let study = mixed(500).parameter("b", [0.0, 0.1]).stop_when("x > 1.02").save_interval(0.001).steps(2000);
    let (study, path) = (study.statistics("std").build().unwrap(), folder.path().join("cut.csv"));
    let part = folder.path().join("cut.csv.checkpoint.part");
    let cut = study.runner().backend(inphase::Backend::Cpu).on_progress(|_| {
        if part.exists() { Err(Error::new(ErrorKind::Interrupted, "enough")) } else { Ok(()) }
    });
    assert_eq!(cut.write(&path).unwrap_err().kind(), ErrorKind::Interrupted);
    let summary = Device::Cpu.runner(&study).resume(true).write(&path).unwrap();
    assert!(
        summary.members() == 1000 && !summary.notes.join("").contains("after 0") && !part.exists(),
        "{:?}",
        summary.notes
    );
    assert_eq!(text(path), saved(Device::Cpu.runner(&study).run().unwrap()));
}

#[test]
fn samples_that_do_not_share_their_times_are_refused() {
    let study = || {
        released("x'' = -w*x").parameter("w", Value::uniform(1.0, 2.0)).samples(3).end(1).statistics("mean")
    };
    refused(study().save_interval("1/w").build(), &["same times", "random"]);
    refused(study().save_every(1).build(), &["same times"]);
    refused(study().parameter("w", 1).samples(1).build(), &["has none"]);
    for name in ["q5", "q100", "average"] {
        refused(study().statistics(name).build(), &["unknown statistic", "q05"]);
    }
    assert!(column(&Device::Cpu.solve(&study().end("1/w")), "t")[0].is_nan());
}
