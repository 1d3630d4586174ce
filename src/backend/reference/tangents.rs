//! A member's tangent vectors between its steps.

use super::Member;
use crate::{
    Precision,
    problem::{Ledger, Progress},
};

impl Member<'_> {
    /// The member's ledger, if it has tangents.
    pub(super) fn ledger(&self) -> Option<Ledger<f64>> {
        let observers = self.problem.observers();
        let own = &self.accumulators[observers.ledger_accumulators()];
        (!own.is_empty()).then(|| Ledger::read(&observers.tangents, own.iter().copied()))
    }

    pub(super) fn keep(&mut self, ledger: Ledger<f64>) {
        self.accumulators.splice(self.problem.observers().ledger_accumulators(), ledger.write());
    }

    /// The time gone by at which the window begins, while steps must still end there.
    pub(super) fn window_ahead(&self) -> Option<f64> {
        self.ledger()?.awaits_window().then_some(self.run.after)
    }

    /// After a step, rescales the vectors if that is due, and says whether it has. It would divide an
    /// equal step, so it waits for a point where the method `may_start` again. The last of the
    /// `parameters` are the weights of the sensitivities.
    pub(super) fn rescale(&mut self, elapsed: f64, may_start: bool, parameters: &mut [f64]) -> bool {
        let Some(mut ledger) = self.ledger() else { return false };
        let (tangents, run) = (&self.problem.observers().tangents, self.run);
        let vectors = &mut self.y.as_mut_slice()[tangents.states..];
        let rounding = self.problem.control.is_none().then_some(Precision::F64);
        let now = Progress::new([elapsed, run.after, run.elapsed(run.end)], rounding);
        ledger.note_sizes(vectors);
        let is_due = (may_start || ledger.opens(now)) && ledger.is_due(tangents, vectors, now);
        if is_due {
            ledger.rescale(tangents, vectors, now, Precision::F64);
            let first = parameters.len() - tangents.causes.len();
            parameters[first..].iter_mut().zip(ledger.weights()).for_each(|(own, weight)| *own = weight);
        }
        self.keep(ledger);
        is_due
    }

    /// Notes the rates at which the states move on, for a sensitivity whose end moves.
    pub(super) fn note_last_rates(&mut self, parameters: &[f64]) {
        let Some(mut ledger) = self.ledger() else { return };
        let rates = self.ode.with_parameters(parameters).observed(self.place.t, &self.y);
        ledger.rates.iter_mut().zip(&rates).for_each(|(own, &rate)| *own = rate);
        self.keep(ledger);
    }
}
