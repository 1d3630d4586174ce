//! Steps in which nothing happens. With short equal steps that is nearly all of them, and their two
//! ends then tell the observers as much as the curve between would, at a tenth of the cost.

use super::dense::Span;
use crate::{
    ir::{Mask, Real},
    kernel::ode::{At, Ode, all_finite},
    problem::{Crossings, Observer, Observers, Signal},
};

/// Whether no signal turns or crosses zero in the step, and the accumulators after it if so.
/// `None` if an observer needs the curve in every step.
pub(super) fn glance(
    ode: &Ode<'_>,
    observers: &Observers,
    span: &Span,
    accumulators: &[Real],
) -> Option<(Mask, Vec<Real>)> {
    let ends = |signal: &Signal| {
        let [first, last] = [(span.t, &span.from), (span.t + span.h, &span.to)].map(|(t, y)| {
            let tangent: Vec<_> = ode.rates(t, y).into_iter().map(|rate| rate * span.h).collect();
            ode.evaluate(&[signal.value, signal.slope], At { t, h: span.h, y, tangent: &tangent })
        });
        let finite = all_finite(&[&first[..], &last].concat());
        ([first[0], last[0]], [first[1], last[1]], finite)
    };
    let has_no_peak = |[first, last]: [Real; 2]| first.below(0.0) | last.above(0.0);
    let (mut quiet, mut updated) = (Mask::from(true), Vec::new());
    for observer in &observers.measuring {
        let own = &accumulators[updated.len()..][..observer.first_accumulators().len()];
        match observer {
            Observer::Peak(signal) => {
                let (values, slopes, finite) = ends(signal);
                quiet = quiet & finite & has_no_peak(slopes);
                updated.push(own[0].max(values[0]).max(values[1]));
            }
            Observer::Crossings(signal) => {
                let ([_, value], [first, last], finite) = ends(signal);
                let side =
                    Crossings::read(own).side * span.h.above(0.0).select(Real::from(1.0), (-1.0).into());
                // Only a turn towards zero and back could hide two crossings.
                quiet =
                    quiet & finite & (value * side).above(0.0) & has_no_peak([-first * side, -last * side]);
                updated.extend(own);
            }
            Observer::Coarseness => updated.extend(own),
            Observer::Integrals { .. } | Observer::Nonlinearities(_) => return None,
        }
    }
    if let Some(stop) = &observers.stop {
        let ([_, margin], slopes, finite) = ends(&stop.margin);
        quiet = quiet & finite & margin.below(0.0) & has_no_peak(slopes);
    }
    Some((quiet, updated))
}
