//! Finding peaks, crossings and stops within a step.

use super::dense::DenseOutput;
use crate::{
    ir::{Mask, Real},
    problem::{Signal, Stop},
};

/// A part of a step, and the members for which it counts.
#[derive(Clone, Copy)]
pub(crate) struct Window {
    pub from: Real,
    pub to: Real,
    pub counts: Mask,
}

/// Where the signal times `side`, which is ±1, peaks inside the window, or else the window's end.
pub(crate) fn peak(curve: &DenseOutput<'_>, signal: &Signal, side: Real, window: Window) -> Real {
    let [first, last] = [window.from, window.to].map(|theta| curve.value(signal.slope, theta));
    curve.root(
        signal.slope,
        window.counts & (first * side).above(0.0) & (last * side).below(0.0),
        (window.from, first),
        (window.to, last),
    )
}

/// Whether the signal times `direction`, with these values at the window's ends, rises through zero,
/// and where. Between ends on one side, it may turn on the other.
pub(crate) fn find_rise(
    curve: &DenseOutput<'_>,
    signal: &Signal,
    window: Window,
    direction: Real,
    was_low: Mask,
    [first, last]: [Real; 2],
) -> (Mask, Real) {
    let is_high = last.above(0.0);
    let toward_zero = is_high.select(-direction, direction);
    let on_one_side = Window { counts: window.counts & is_high.select(!was_low, was_low), ..window };
    let theta = peak(curve, signal, toward_zero, on_one_side);
    let turn = (theta, curve.value(signal.value, theta));
    let grazes = theta.below(window.to) & (turn.1 * toward_zero).above(0.0);
    let crosses = grazes | window.counts & was_low & is_high;
    let low = (grazes & is_high).select(turn, (window.from, first.min(0.0) * direction));
    let high = (grazes & !is_high).select(turn, (window.to, last * direction));
    (crosses, curve.root(signal.value, crosses, low, high))
}

/// Whether the condition comes to hold in the window, even if only briefly, and where the window ends.
pub(crate) fn find_stop(curve: &DenseOutput<'_>, stop: &Stop, window: Window) -> (Mask, Real) {
    let margin = |theta: Real| curve.value(stop.margin.value, theta);
    let holds = |margin: Real| margin.above(0.0);
    let top = peak(
        curve,
        &stop.margin,
        1.0.into(),
        Window { counts: window.counts & !holds(margin(window.to)), ..window },
    );
    let stopped = window.counts & holds(margin(top));
    let theta = curve.root(
        stop.margin.value,
        stopped,
        (window.from, margin(window.from).min(0.0)),
        (top, margin(top)),
    );
    (stopped, stopped.select(theta, window.to))
}
