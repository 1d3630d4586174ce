//! The extension module `inphase._native`, under the Python package in `python/inphase`.

mod analysis;
mod results;
mod study;
mod value;

use std::ffi::OsString;

use pyo3::{import_exception, prelude::*};

use crate::{Adapter, Error, ErrorKind, Method};

import_exception!(inphase._errors, InputError);
import_exception!(inphase._errors, RunError);

impl From<Error> for PyErr {
    fn from(error: Error) -> Self {
        match error.kind() {
            ErrorKind::Input => InputError::new_err(error.to_string()),
            _ => RunError::new_err(error.to_string()),
        }
    }
}

#[pyfunction]
fn main(py: Python<'_>, words: Vec<OsString>) -> u8 {
    py.detach(|| crate::cli::main(words))
}

#[pyfunction]
fn methods() -> Vec<String> {
    Method::all().iter().map(Method::to_string).collect()
}

/// Each adapter's name, API, whether it is software, and its precisions.
#[pyfunction]
fn adapters(py: Python<'_>) -> Vec<(&'static str, &'static str, bool, Vec<&'static str>)> {
    let describe = |adapter: &'static Adapter| {
        let precisions = adapter.precisions().into_iter().map(|precision| precision.name()).collect();
        (adapter.name(), adapter.api(), adapter.is_software(), precisions)
    };
    py.detach(|| Adapter::all().into_iter().map(describe).collect())
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<analysis::Analysis>()?;
    module.add_class::<results::Results>()?;
    module.add_class::<study::Study>()?;
    module.add_function(wrap_pyfunction!(adapters, module)?)?;
    module.add_function(wrap_pyfunction!(value::document, module)?)?;
    module.add_function(wrap_pyfunction!(main, module)?)?;
    module.add_function(wrap_pyfunction!(methods, module)?)
}
