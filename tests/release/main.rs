//! What release 0.1.0 promised: a program written against it keeps working, and what it stored
//! still opens. A later release adds to these tests, and changes neither them nor `stored/`.
//!
//! Free to change, and so not tested: wording, the counts of `validate`, the steps that step control
//! takes, last digits, the names of devices, and refusals that may become features. Lists of names
//! and of JSON keys may grow.

#[cfg(feature = "cli")]
mod command;
mod keys;
mod library;
mod methods;
mod stored;
mod support;
mod types;
