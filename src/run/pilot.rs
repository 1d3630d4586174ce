//! A trial of a few members, from which all the others take their first settings. It is the same
//! for every shard, batch and back end.

use super::{
    ladder::{Briefing, Ladder},
    solver::{Outset, Route, Solver},
};
use crate::{
    Result,
    problem::Batch,
    study::{Study, ensemble::spread, planner::BackendLimits, prepare::prepare},
};

impl Briefing {
    const MEMBERS: u64 = 16;

    /// The members that a pilot takes. It would not pay for a small ensemble.
    pub(super) fn pilot_size(study: &Study) -> Option<u64> {
        Some((study.ensemble().len() / 64).min(Self::MEMBERS)).filter(|&size| size >= 4)
    }

    pub(super) fn without_pilot(study: &Study) -> Self {
        Self { is_sweep: study.ensemble().len() > Self::MEMBERS, ..Self::default() }
    }

    /// For the members from `first` on that have one method and one step rule.
    pub(super) fn from_pilot(study: &Study, first: u64, size: u64, solver: Solver<'_>) -> Result<Self> {
        let (mut briefing, mut batch) = (Self::without_pilot(study), Batch::default());
        let limits = BackendLimits { precision: study.precision(), ..BackendLimits::default() };
        for member in spread(study.ensemble().len(), size).into_iter().map(|place| first + place) {
            batch.append(prepare(study, member..member + 1, limits)?.batch);
        }
        let (outcome, routes) = if study.contents.plan.has_accuracy() {
            let (measurements, unhurried) = (&study.contents.measurements, Self::default());
            let mut ladder = Ladder::new(solver, &unhurried, study.precision(), &batch);
            ladder.descend()?;
            briefing.learn_tolerance(&ladder);
            let complete = (0..batch.runs.len()).filter(|&member| ladder.best.ends[member].0.is_complete());
            let least = |state: usize| {
                let sizes = complete
                    .clone()
                    .map(|member| ladder.best.accumulators.row(member)[measurements.sizes.start + state]);
                sizes.filter(|&size| size > 0.0).reduce(f64::min).unwrap_or(0.0)
            };
            briefing.sizes = (0..batch.initial.width()).map(least).collect();
            let routes = ladder.routes();
            (ladder.best, routes)
        } else {
            solver.solve(&batch, |_| Outset::default())?
        };
        let ran = || {
            outcome
                .ends
                .iter()
                .zip(&routes)
                .filter(|((status, end), _)| status.is_complete() && end.steps > 0)
        };
        let explicit =
            ran().filter(|(_, route)| **route != Route::Stiff).map(|((_, end), _)| end.steps).max();
        let all = |route: Route| ran().count() > 0 && ran().all(|(_, own)| *own == route);
        briefing.outset = Outset {
            route: [Route::Stiff, Route::Rescue]
                .into_iter()
                .find(|&route| all(route))
                .unwrap_or(Route::First),
            patience: explicit.unwrap_or(0).saturating_mul(4).max(briefing.outset.patience),
        };
        Ok(briefing)
    }

    /// Halving the tolerance costs every member a tenth, and a third run doubles the cost of the
    /// member that needs it. So the first tolerance should do for nearly all.
    fn learn_tolerance(&mut self, ladder: &Ladder<'_>) {
        let confirmed = ladder.descents.iter().filter(|descent| descent.is_confirmed() && descent.runs > 1);
        let mut shares: Vec<_> =
            confirmed.map(|descent| descent.needed_tolerance() / descent.accuracy()).collect();
        shares.sort_by(f64::total_cmp);
        if let Some(share) = shares.get(shares.len() / 6) {
            (self.tolerance_share, self.vouches) = (share / 2.0, true);
        }
    }
}
