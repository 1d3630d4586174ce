//! An ensemble integrator for oscillatory differential equations.
//!
//! Write a model as text and sweep its parameters. Generated WGSL shaders, or SIMD lanes where
//! there is no GPU, step every member with an implicit method and measure it on the way.
//!
//! ```
//! use inphase::{Study, Value};
//!
//! let study = Study::builder("x'' = -w^2*x")
//!     .parameter("w", Value::range(1.0, 2.0, 100))
//!     .initial("x", 1)
//!     .initial("x'", 0)
//!     .method("dirk4q8")
//!     .end(100)
//!     .steps(2000)
//!     .phase("x", "-x'/w", "w*t")
//!     .build()?;
//! let results = study.run()?;
//! let lags = results.column("phase_error").expect("the study has a [phase]");
//! assert!(lags.iter().all(|lag| lag.abs() < 2e-6));
//! # Ok::<(), inphase::Error>(())
//! ```
//!
//! A [`Study`] comes from a [`StudyBuilder`] or a file. Its [`Runner`] chooses a [`Backend`] and
//! gives [`Results`], a stream of [`Table`]s or a file. A [`Method`] has an [`Analysis`], and a
//! [`Validator`] recomputes the tables of the papers that the methods come from.
//!
//! The features `cli` and `plot` are on by default, and a library user can leave them out.

#[macro_use]
mod base;

mod backend;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod input;
mod ir;
mod kernel;
mod method;
mod model;
mod output;
mod problem;
#[cfg(feature = "python")]
mod python;
mod results;
mod run;
mod study;
#[cfg(test)]
mod testing;
mod validate;

pub use crate::{
    backend::{Adapter, Backend, Shader, Timings},
    base::{
        error::{Error, ErrorKind, Result},
        precision::Precision,
    },
    input::{StudyBuilder, Value},
    method::{
        Family, Method,
        analysis::{Analysis, Butcher, LeadingError, Stability},
    },
    problem::Status,
    results::{Comparison, Results, Summary, Table},
    run::{Progress, Runner},
    study::Study,
    validate::{Cell, Validation, Validator, Verdict},
};

#[cfg(doctest)]
#[doc = include_str!("../docs/rust.md")]
struct Manual;
