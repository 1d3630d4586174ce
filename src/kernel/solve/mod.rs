//! Solving the stage equations of implicit methods.

pub(super) mod lu;
pub(super) mod newton;
mod pivots;
pub(super) mod stages;
