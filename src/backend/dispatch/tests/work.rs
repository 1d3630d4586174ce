//! The work that kernels do, pinned so that a slower solver shows without a stopwatch.

use super::*;
use crate::{
    Study,
    ir::{Passes, Statement},
};

/// Whether the fast kernel leaves any of the batch to the careful one, which is compiled only then.
fn needs_care(engine: &Dispatcher<impl Processor>, (problem, batch): &(Problem, Batch)) -> bool {
    engine.run(problem, batch, &Monitor::default()).unwrap();
    let roles: Vec<_> = engine.cache.lock().unwrap().keys().map(|&(_, role)| role).collect();
    roles.contains(&Role::Careful)
}

fn in_f64() -> Dispatcher<impl Processor> {
    Dispatcher::new(Cpu::<f64>(Default::default()))
}

fn in_f32() -> Dispatcher<impl Processor> {
    Dispatcher::new(Cpu::<f32>(Default::default()))
}

/// One forced Duffing oscillator, with cubic stiffness `k`.
fn duffing(k: f64, method: &str, steps: u32) -> (Problem, Batch) {
    let study = Study::builder("x'' = -0.9*x - k*x^3 + cos(t)/2").initial("x", 1).initial("x'", 0);
    let study = study.parameter("k", [k]).method(method).frequency(1).end(4).steps(steps);
    study.build().unwrap().first_batch(1).unwrap()
}

fn limit_loops(body: &mut [Statement], most: u32) {
    for statement in body {
        if let Statement::Loop(inner) = statement {
            if let Passes::UpTo(passes) = &mut inner.passes {
                *passes = most.min(*passes);
            }
            limit_loops(&mut inner.body, most);
        }
    }
}

/// The most Newton iterations that any solve takes, found as the fewest with which the fast kernel
/// gets through. Built without branches, it takes one iteration and then the rest in a loop.
fn newton_iterations(job: &(Problem, Batch)) -> Option<u32> {
    (2..=10).find(|iterations| {
        let (engine, problem) = (in_f64(), &job.0);
        let target = Target { skips_branches: false, ..engine.processor.target() };
        let mut kernel = Kernel::build(problem, target, Role::Fast).unwrap();
        limit_loops(&mut kernel.program.body, iterations - 1);
        let whole =
            engine.compiled(problem, (problem.fingerprint(), Role::Fast), &Monitor::default()).unwrap();
        let limited = Compiled { code: engine.processor.compile(&kernel).unwrap(), ..*whole };
        engine
            .cache
            .lock()
            .unwrap()
            .insert((problem.fingerprint(), Role::Fast), Arc::new(Mutex::new(Some(Arc::new(limited)))));
        !needs_care(&engine, job)
    })
}

/// Fewer are welcome: lower the figure. More mean a worse predictor, matrix or stopping test.
#[test]
fn newton_takes_no_more_iterations_than_it_did() {
    let pinned = [
        ("dirk4q8", [9, 3]),
        ("tirk3", [4, 2]),
        ("tirk-gauss6", [4, 2]),
        ("mirkn", [5, 2]),
        ("numerov", [3, 2]),
        ("tsrk4a", [7, 2]),
        ("am6", [4, 2]),
    ];
    let found = pinned.map(|(method, _)| {
        (method, [20, 400].map(|steps| newton_iterations(&duffing(1.0, method, steps)).unwrap()))
    });
    assert_eq!(found, pinned);
}

#[test]
fn only_hard_members_pass_to_the_careful_kernel() {
    // At k = 100 a period has seven steps. The last member blows up.
    let members = [0.0, 1.0, 10.0, 100.0, 1e3, -3.0];
    for (method, easy) in [("dirk4q8", 2), ("tirk3", 3), ("mirkn", 3), ("tsrk4a", 3), ("am6", 3)] {
        let hard = members.into_iter().filter(|&k| needs_care(&in_f64(), &duffing(k, method, 40)));
        assert_eq!(Vec::from_iter(hard), members[easy..], "{method}");
    }
}

/// 32 easy states, but for one that grows at a `rate`.
fn large(method: &str, growing: usize, rate: f64) -> (Problem, Batch) {
    let equation =
        |i| format!("y{i}' = sin(t) - y{i}^3/1e9 + {}*y{i}\n", if i == growing { rate } else { 0.0 });
    let study = Study::builder(&(0..32).map(equation).collect::<String>());
    let study = (0..32).fold(study, |study, i| study.initial(&format!("y{i}"), 0));
    study.method(method).frequency(0).end(0.01).steps(1).build().unwrap().first_batch(1).unwrap()
}

#[test]
fn a_large_model_needs_care_only_for_a_small_pivot() {
    for method in ["dirk4q8", "tirk-gauss4", "midpoint"] {
        let job = large(method, 0, 1.0);
        assert!(!needs_care(&in_f32(), &job) && !needs_care(&in_f64(), &job), "{method}");
    }
    // The pivot 1 − hλ/2 is 0.002, which is small for f32 alone.
    for growing in [0, 31] {
        let job = large("midpoint", growing, 199.6);
        assert!(needs_care(&in_f32(), &job) && !needs_care(&in_f64(), &job), "state {growing}");
    }
}
