//! The phase that a long step is expected to lose. The angle of a solution gives its phase error
//! only up to whole turns, so where one step loses about half a turn, the analysis must say how many.

use std::f64::consts::TAU;

use crate::{Method, method::analysis::Characteristic, problem::Run};

/// Lags are tabulated at ωh = [`FIRST`] × [`RATIO`]ᵏ, up to about 10⁶.
const FIRST: f64 = 2.0;
const RATIO: f64 = 1.05;
const ENTRIES: i32 = 270;

pub(super) struct Drift<'a> {
    method: &'a Method,
    /// The band that the table is for, and the angle that one step turns at each entry.
    table: Option<([f64; 2], Vec<f64>)>,
}

impl<'a> Drift<'a> {
    pub(super) fn new(method: &'a Method) -> Self {
        Self { method, table: None }
    }

    /// In turns, for a member whose exact phase gains `angle` in a step. It is 0 where the lag is
    /// small enough to be seen as it is.
    pub(super) fn per_step(&mut self, run: &Run, parameters: &[f64], angle: f64) -> f64 {
        let (v, band) = (angle.abs(), if self.method.fitting.is_some() { run.fitted() } else { [0.0; 2] });
        if run.steps == 0 || !v.is_finite() || v < FIRST + band[1] {
            return 0.0;
        }
        let place = (((v / FIRST).ln() / RATIO.ln()).round() as usize).min(ENTRIES as usize - 1);
        let is_shared = self.method.sweep.is_none();
        let table = self.table.take().filter(|(own, table)| is_shared && *own == band && place < table.len());
        let (_, turned) = self.table.insert(table.unwrap_or_else(|| {
            let entries =
                if self.method.fitting.is_some() || !is_shared { place as i32 + 1 } else { ENTRIES };
            let nodes: Vec<_> = (0..entries).map(|k| FIRST * RATIO.powi(k)).collect();
            let errors = Characteristic::cleaned(&self.method.member(parameters).coefficients(band))
                .errors_along(&nodes);
            (band, nodes.iter().zip(errors).map(|(v, (lag, _))| v - lag).collect())
        }));
        let lag = v - turned[place];
        if lag.abs() > 1.5 { lag * angle.signum() / TAU } else { 0.0 }
    }
}
