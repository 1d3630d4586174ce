//! The papers' own step control, with which `validate` reproduces their tables.

mod mirkn;
mod tirk3;

use super::{Control, Controller, embedded::NystromPair};
use crate::method::{Coefficients, control::Rules};

pub(super) fn controller<'a>(control: Control<'a>, rules: Rules) -> Box<dyn Controller + 'a> {
    match &control.problem.method.classical {
        Coefficients::Nystrom(method) => Box::new(mirkn::Mirkn {
            pair: NystromPair(control, method),
            tolerance: control.settings.relative,
        }),
        _ => Box::new(tirk3::Tirk3::new(control, rules)),
    }
}
