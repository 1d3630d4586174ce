//! From Python's objects to a study's values. The package has already reduced them to plain kinds.

use numpy::{Element, PyArray1, PyArrayMethods};
use pyo3::{
    IntoPyObjectExt,
    prelude::*,
    types::{PyBool, PyDict, PyInt, PyList, PyString},
};

use crate::{Error, Value, input::value::Data};

pub(super) fn convert(object: &Bound<'_, PyAny>) -> PyResult<Value> {
    Ok(if let Ok(table) = object.cast::<PyDict>() {
        let entries = table.iter().map(|(key, value)| Ok((key.extract::<String>()?, convert(&value)?)));
        Value::table(entries.collect::<PyResult<Vec<_>>>()?)
    } else if let Ok(list) = object.cast::<PyList>() {
        list.iter().map(|item| convert(&item)).collect::<PyResult<Vec<_>>>()?.into()
    } else if object.is_instance_of::<PyString>() {
        object.extract::<String>()?.into()
    } else if object.is_instance_of::<PyBool>() {
        Data::Flag(object.extract()?).into()
    } else if object.is_instance_of::<PyInt>()
        && let Ok(integer) = object.extract::<i64>()
    {
        integer.into()
    } else if let Ok(array) = object.cast::<PyArray1<f64>>() {
        Data::Numbers(elements(array)?.into()).into()
    } else {
        object.extract::<f64>()?.into()
    })
}

/// An array that was unpickled may be misaligned, which NumPy's own copy of it is not.
pub(super) fn elements<T: Element>(array: &Bound<'_, PyArray1<T>>) -> PyResult<Vec<T>> {
    array.to_vec().or_else(|_| Ok(array.call_method0("copy")?.cast::<PyArray1<T>>()?.to_vec()?))
}

/// A study's text as dicts and lists.
#[pyfunction]
pub(super) fn document<'py>(py: Python<'py>, text: &str) -> PyResult<Bound<'py, PyAny>> {
    fn object(py: Python<'_>, value: toml::Value) -> PyResult<Bound<'_, PyAny>> {
        match value {
            toml::Value::Integer(integer) => integer.into_bound_py_any(py),
            toml::Value::Float(number) => number.into_bound_py_any(py),
            toml::Value::Boolean(flag) => flag.into_bound_py_any(py),
            toml::Value::String(text) => text.into_bound_py_any(py),
            toml::Value::Datetime(date) => date.to_string().into_bound_py_any(py),
            toml::Value::Array(items) => items
                .into_iter()
                .map(|item| object(py, item))
                .collect::<PyResult<Vec<_>>>()?
                .into_bound_py_any(py),
            toml::Value::Table(entries) => {
                let dict = PyDict::new(py);
                entries.into_iter().try_for_each(|(key, value)| dict.set_item(key, object(py, value)?))?;
                Ok(dict.into_any())
            }
        }
    }
    let table = text.parse().map_err(|cause| Error::input(format!("not valid TOML: {cause}")))?;
    object(py, toml::Value::Table(table))
}
