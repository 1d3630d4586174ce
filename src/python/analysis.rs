//! The analysis of methods, for Python.

use std::path::PathBuf;

use pyo3::prelude::*;

use super::value::convert;
use crate::{Error, Method, StudyBuilder, Value, cli::methods::Report};

#[pyclass(frozen, module = "inphase._native")]
pub(super) struct Analysis(Report);

#[pymethods]
impl Analysis {
    /// `method` is a name, a tableau as a study has it, or the stages of a DIRK to derive.
    #[new]
    fn new(method: &Bound<'_, PyAny>, band: [f64; 2]) -> PyResult<Self> {
        let method = if let Ok(name) = method.extract::<String>() {
            name.parse()?
        } else if let Ok(stages) = method.extract() {
            Method::derive_dirk(stages)?
        } else {
            let document = Value::table([("methods", Value::table([("tableau", convert(method)?)]))]);
            StudyBuilder::from_value(document).methods()?.remove(0)
        };
        Ok(Self(Report::new(&method, band, &[])?))
    }

    fn json(&self) -> PyResult<String> {
        Ok(serde_json::to_string(&self.0).map_err(|cause| Error::run(cause.to_string()))?)
    }

    fn text(&self) -> String {
        self.0.details()
    }

    fn phase_lag(&self, omega_h: f64) -> f64 {
        self.0.analysis.phase_lag(omega_h)
    }

    fn damping(&self, omega_h: f64) -> f64 {
        self.0.analysis.damping(omega_h)
    }

    fn forced_phase_error(&self, omega_h: f64, forcing: f64) -> f64 {
        self.0.analysis.forced_phase_error(omega_h, forcing)
    }

    fn amplification(&self, re: f64, im: f64) -> f64 {
        self.0.analysis.amplification(re, im)
    }

    #[staticmethod]
    fn plot(analyses: Vec<PyRef<'_, Self>>, path: PathBuf) -> PyResult<()> {
        let analyses: Vec<_> = analyses.iter().map(|analysis| analysis.0.analysis.clone()).collect();
        Ok(crate::Analysis::plot(&analyses, path)?)
    }
}
