//! One run at a fixed step for every named method of the papers, which `scripts/runs.py` made in
//! 40 digits. The problem is nonlinear and forced, and the steps are long, so every coefficient shows.

use super::{
    cell::{Finding, Row},
    trial::{Rig, problem},
};
use crate::{Family, Method, Result};

pub(super) fn of(family: Family) -> Vec<Row> {
    let mut rows = Row::all(include_str!("tables/runs.csv"));
    rows.retain(|row| row.method.parse::<Method>().is_ok_and(|method| method.family() == family));
    rows
}

pub(super) fn check(rig: &Rig<'_>, row: &Row, _: &[Row]) -> Result<Finding> {
    let study = problem("x'' = -x - x^3/2 + cos(3*t/2)/2", &[("x", 1.0), ("x'", 0.5)])
        .frequency(row.setting("omega"))
        .band(row.setting("low"), row.setting("high"))
        .steps(row.setting("steps"))
        .end(row.setting("steps") * row.setting("h"));
    let trial = rig.run(&row.method, study)?;
    Ok(trial.within(trial.get(row.quantity.trim_end_matches("_end")), row.expected(), row.tolerance()))
}
