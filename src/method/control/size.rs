//! The size of the next step.

use super::Settings;
use crate::ir::Number;

const SAFETY: f64 = 0.85;
/// The most that a step may grow or shrink at once.
pub(super) const CHANGE: f64 = 5.0;

/// A tenth of the time in which the states would change by their own size. The shares of the
/// interval are no round numbers, lest the stages miss a force whose period divides it.
pub(crate) fn first_size<N: Number>(settings: &Settings<N>, length: N, y: &[N], slopes: &[N]) -> N {
    let weights: Vec<_> = y
        .iter()
        .zip(settings.inverse_sizes())
        .map(|(y, inverse)| inverse / (y.abs() * inverse + 1.0))
        .collect();
    let size =
        |values: &[N]| N::sum(values.iter().zip(&weights).map(|(value, &weight)| value.abs() * weight));
    let time = size(y) / size(slopes) * 0.1;
    N::pick(time.is_finite() & time.above(0.0), time.min(length * 0.012_345_67), length * 1.234_567e-5)
}

/// The step that would just have met the tolerance last time: 0 before the first, and negative
/// after a rejection.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Memory<N>(pub N);

/// The size after an attempt of `size`, cut from one `proposed`, whose error had this weighted mean
/// square and falls with this `power` of the step.
///
/// Where the best step has been shrinking it is expected to go on so (Gustafsson, ACM Trans. Math.
/// Softw. 20, 1994), which saves most rejections on the way into a close encounter or a sharp turn.
pub(crate) fn next_size<N: Number>(
    Memory(before): Memory<N>,
    [size, proposed]: [N; 2],
    (square, power): (N, usize),
    accepted: N::Flag,
) -> (N, Memory<N>) {
    let excess = root(square, 2 * power).max(SAFETY / CHANGE).min(CHANGE);
    let best = size / N::pick(square.is_finite(), excess, CHANGE);
    let trend = (best / before.abs().max(best)).max(0.6);
    let next = best * N::pick(accepted, trend, 1.0) * SAFETY;

    // A step that was cut short says nothing against the longer one.
    let was_cut = accepted & size.below(proposed * 0.5) & size.below(next);
    let next = N::pick(was_cut, next.max(proposed), N::pick(before.below(0.0), next.min(size), next));
    (next, Memory(N::pick(accepted, best, -before.abs().max(best))))
}

/// About the `degree`-th root, from square roots: they cost a tenth of a general power. The
/// exponent is within 7% of the true one.
pub(super) fn root<N: Number>(value: N, degree: usize) -> N {
    let (wanted, mut reached) = (1.0 / degree as f64, 0.0);
    let (mut product, mut factor, mut exponent) = (N::from(1.0), value, 1.0);
    while reached < 0.93 * wanted {
        if reached + exponent <= 1.07 * wanted {
            (product, reached) = (product * factor, reached + exponent);
        }
        (factor, exponent) = (factor.sqrt(), exponent / 2.0);
    }
    product
}

#[cfg(test)]
mod tests {
    #[test]
    fn roots_have_nearly_the_exponent_asked_for() {
        for degree in 1..=60 {
            let exponent = super::root(1e8, degree).log10() / 8.0;
            assert!((exponent * degree as f64 - 1.0).abs() <= 0.0701, "{degree}: {exponent}");
        }
    }
}
