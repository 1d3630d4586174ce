//! What the unit tests share.

use proptest::test_runner::{Config, RngSeed};

use crate::{
    Adapter, Precision, Study,
    problem::{Batch, Problem},
};

#[path = "../tests/suite/adapters.rs"]
mod shared;
pub(crate) use shared::adapters;

/// For property tests that try the same cases each time.
pub(crate) fn seeded() -> Config {
    Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

/// Five forced Duffing oscillators, one of which blows up.
pub(crate) fn job(solve: &str, output: &str) -> (Problem, Batch) {
    let text = format!(
        "model.equations = \"x'' = -w^2*x - k*x^3 + cos(t)/2\"
         ensemble.members = {{ w = [1, 1.2, 1.5, 2, 1], k = [1, 1, 0, 30, -3] }}
         initial = {{ x = 1, \"x'\" = 0 }}
         [solve]\nend = 4\n{solve}\n[output]\n{output}"
    );
    Study::from_toml(&text).unwrap().first_batch(5).unwrap()
}
