//! The value at which a measure of stability passes from stable to unstable.

use crate::{
    Result, Study,
    study::{
        columns::Content, measure::Reading, planner::BackendLimits, prepare::prepare, stability::Linearised,
        statistics::Statistic,
    },
};

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Neutral {
    /// Whether the column is made of Lyapunov exponents, and is 0 where they are.
    pub is_exponent: bool,
    /// If it rises with Floquet multipliers, its value where they pass 1 by more than their error.
    pub limit: Option<f64>,
}

impl Neutral {
    pub(super) fn of(study: &Study, column: usize) -> Result<Self> {
        let statistic = study.statistics().and_then(|statistics| statistics.sources[column].1);
        let is_spread =
            matches!(statistic, Some(Statistic::Std | Statistic::QuantileError | Statistic::Count));
        let (Content::Measured(place), false) = (study.source(column), is_spread) else {
            return Ok(Self::default());
        };
        let (measurements, middle) = (&study.contents.measurements, study.ensemble().len() / 2);
        let batch = prepare(study, middle..middle + 1, BackendLimits::default())?.batch;
        let where_all_are = |reading: f64| {
            let (mut known, mut values) = (batch.parameters.row(0).to_vec(), Vec::new());
            known.truncate(measurements.combinations.first);
            known.resize(measurements.combinations.first + measurements.readings.len(), reading);
            measurements.combinations.values(&known, &mut Vec::new(), &mut values);
            values[place]
        };
        let readings = &measurements.combinations.columns[place].readings;
        let is_of = |wanted: fn(Linearised) -> bool| {
            let fits = |&own: &usize| matches!(measurements.readings[own].reading, Reading::Linearised(own) if wanted(own));
            !readings.is_empty() && readings.iter().all(fits)
        };
        let error = match batch.runs[0].tolerance {
            0.0 => 1e-5,
            tolerance => tolerance * if study.contents.plan.has_accuracy() { 10.0 } else { 100.0 },
        };
        let limit = where_all_are(1.0 + error.max(1e4 * study.precision().epsilon()).min(1e-2));
        Ok(Self {
            is_exponent: is_of(|own| matches!(own, Linearised::Exponent(_))) && where_all_are(0.0) == 0.0,
            limit: (is_of(|own| matches!(own, Linearised::Multiplier(_))) && limit > where_all_are(1.0))
                .then_some(limit),
        })
    }
}
