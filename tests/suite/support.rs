//! Devices to run on, and small studies to start from.

use std::path::{Path, PathBuf};

use inphase::{Adapter, Backend, ErrorKind, Precision, Results, Runner, Study, StudyBuilder};

use crate::adapters::adapters;

/// One method of each family.
pub const FAMILIES: [&str; 5] = ["dirk4q8", "tirk3", "mirkn", "tsrk4a", "am6"];

#[derive(Debug, Clone, Copy)]
pub enum Device {
    Reference,
    Cpu,
    Gpu(&'static Adapter),
}

impl Device {
    pub fn shaders(precision: Precision) -> Vec<Self> {
        adapters(precision).into_iter().map(Self::Gpu).collect()
    }

    /// Those that run kernels.
    pub fn kernels(precision: Precision) -> Vec<Self> {
        (precision != Precision::Df32)
            .then_some(Self::Cpu)
            .into_iter()
            .chain(Self::shaders(precision))
            .collect()
    }

    /// All three back ends, in f64.
    pub fn all() -> Vec<Self> {
        [vec![Self::Reference], Self::kernels(Precision::F64)].concat()
    }

    pub fn backend(self) -> Backend {
        match self {
            Self::Reference => Backend::Reference,
            Self::Cpu => Backend::Cpu,
            Self::Gpu(_) => Backend::Gpu,
        }
    }

    pub fn runner(self, study: &Study) -> Runner<'static> {
        let runner = study.runner().backend(self.backend());
        if let Self::Gpu(adapter) = self { runner.adapter(adapter.to_string()) } else { runner }
    }

    #[track_caller]
    pub fn run(self, builder: &StudyBuilder) -> Results {
        self.runner(&builder.clone().build().unwrap()).run().unwrap()
    }

    /// A run in which no member may fail.
    #[track_caller]
    pub fn solve(self, builder: &StudyBuilder) -> Results {
        let results = self.run(builder);
        assert_eq!(results.summary().failures(), 0, "{}: {}", results.method(0), results.summary());
        results
    }
}

/// A model in `x`, from rest at 1.
pub fn released(equations: &str) -> StudyBuilder {
    Study::builder(equations).initial("x", 1).initial("x'", 0)
}

#[track_caller]
pub fn column<'a>(results: &'a Results, name: &str) -> &'a [f64] {
    results.column(name).unwrap_or_else(|| panic!("no column {name}"))
}

#[track_caller]
pub fn first(results: &Results, name: &str) -> f64 {
    column(results, name)[0]
}

/// A column of the first member's saved rows.
#[track_caller]
pub fn rows<'a>(results: &'a Results, name: &str) -> &'a [f64] {
    results.saved(name, 0).unwrap_or_else(|| panic!("no saved column {name}"))
}

/// The largest size, or NaN if there is one.
pub fn largest(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().map(f64::abs).max_by(f64::total_cmp).unwrap()
}

/// The largest difference in some columns.
pub fn distance(a: &Results, b: &Results, names: &[&str]) -> f64 {
    largest(names.iter().flat_map(|name| column(a, name).iter().zip(column(b, name)).map(|(a, b)| a - b)))
}

pub fn bits(values: &[f64]) -> Vec<u64> {
    values.iter().map(|value| value.to_bits()).collect()
}

/// Asserts that two numbers are within a tolerance, which NaN never is.
macro_rules! close {
    ($found:expr, $expected:expr, $tolerance:expr $(, $($context:tt)+)?) => {{
        let (found, expected, tolerance): (f64, f64, f64) = ($found, $expected, $tolerance);
        assert!((found - expected).abs() <= tolerance, "{found:e} is not within {tolerance:e} of {expected:e} {}", String::new() $(+ &format!($($context)+))?);
    }};
}
pub(crate) use close;

/// Asserts that something was refused as bad input, in words that include all of `parts`.
#[track_caller]
pub fn refused<T>(result: inphase::Result<T>, parts: &[&str]) {
    let Err(error) = result else { panic!("it was accepted, though {parts:?} was expected") };
    assert_eq!(error.kind(), ErrorKind::Input, "{error}");
    assert!(parts.iter().all(|part| error.to_string().contains(part)), "{parts:?} is not in:\n{error}");
}

pub fn in_repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}
