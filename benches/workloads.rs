//! The workloads of `docs/performance.md`, in members a second, upload and readback included.

use std::{path::Path, time::Duration};

use criterion::{Criterion, SamplingMode, Throughput, criterion_group, criterion_main};
use inphase::{Backend, StudyBuilder};

/// The reference takes the middle 64th of the members, or it would take minutes.
const REFERENCE_SHARE: u64 = 64;

fn study(name: &str) -> StudyBuilder {
    StudyBuilder::from_file(
        Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("benches/studies/{name}.toml")),
    )
    .unwrap()
}

fn workload(criterion: &mut Criterion, name: &str, study: StudyBuilder) {
    let study = study.check(false).build().unwrap();
    let mut group = criterion.benchmark_group(format!("{name}/{}", study.methods()[0]));
    group
        .sample_size(10)
        .sampling_mode(SamplingMode::Flat)
        .warm_up_time(Duration::from_secs(1))
        .measurement_time(Duration::from_secs(3));
    for backend in [Backend::Gpu, Backend::Cpu, Backend::Reference] {
        let count = if backend == Backend::Reference { REFERENCE_SHARE } else { 1 };
        if let Err(error) = study.runner().backend(backend).members(0..1).run() {
            eprintln!("{name} is not measured on `{backend}`: {error}");
            continue;
        }
        group.throughput(Throughput::Elements(study.members() / count)).bench_function(
            backend.name(),
            |bencher| {
                bencher.iter(|| {
                    let results = study.runner().backend(backend).shard(count / 2, count).run().unwrap();
                    assert_eq!(results.summary().failures(), 0);
                });
            },
        );
    }
}

fn workloads(criterion: &mut Criterion) {
    let untuned =
        ["pendulum", "kepler", "lorenz", "henon-heiles", "morse", "relaxation", "toda", "stiff-relaxation"];
    for name in ["duffing", "duffing-accurate", "rotation", "kramarz", "chain"].into_iter().chain(untuned) {
        workload(criterion, name, study(name));
    }
    workload(criterion, "chain", study("chain").method("mirkn"));
    for name in ["duffing", "pendulum", "lorenz"] {
        workload(criterion, &format!("{name}-exponent"), study(name).measure("exponent", "lyapunov(1)"));
    }
}

criterion_group!(benches, workloads);
criterion_main!(benches);
