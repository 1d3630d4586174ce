//! The slopes at the knots of a cubic spline.

/// How a spline is closed.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Ends {
    /// The first two pieces are one cubic, and so are the last two.
    NotAKnot,
    Periodic,
}

/// For pieces of these `widths`, whose chords have the slopes `chords`.
pub(super) fn slopes(widths: &[f64], chords: &[f64], ends: Ends) -> Vec<f64> {
    let n = widths.len();
    // Where two pieces meet their curvatures agree: the weights of three slopes, and their sum.
    let joint = |left: usize, right: usize| {
        let (a, b) = (widths[left], widths[right]);
        [b, 2.0 * (a + b), a, 3.0 * (b * chords[left] + a * chords[right])]
    };
    let joints = (1..n).map(|right| joint(right - 1, right));
    if n == 1 {
        return vec![chords[0]; 2];
    }
    if ends == Ends::Periodic {
        // The inner slopes depend linearly on the one at the ends, which the last joint then fixes.
        let with_ends = |slope: f64, scale: f64| {
            let inner = joints.clone().map(|[a, b, c, sum]| [a, b, c, scale * sum]);
            let end = [0.0, 1.0, 0.0, slope];
            tridiagonal([end].into_iter().chain(inner).chain([end]).collect())
        };
        let (level, unit, [a, b, c, sum]) = (with_ends(0.0, 1.0), with_ends(1.0, 0.0), joint(n - 1, 0));
        let end = (sum - a * level[n - 1] - c * level[1]) / (a * unit[n - 1] + b + c * unit[1]);
        return level.iter().zip(unit).map(|(level, unit)| level + end * unit).collect();
    }
    let end = |outer: usize, inner: usize| {
        let (a, b) = (widths[outer], widths[inner]);
        if n == 2 {
            // Three points make a parabola.
            return (1.0, 1.0, 2.0 * chords[outer]);
        }
        (b, a + b, ((3.0 * a + 2.0 * b) * b * chords[outer] + a * a * chords[inner]) / (a + b))
    };
    let (first, last) = (end(0, 1), end(n - 1, n - 2));
    let rows =
        [[0.0, first.0, first.1, first.2]].into_iter().chain(joints).chain([[last.1, last.0, 0.0, last.2]]);
    tridiagonal(rows.collect())
}

/// Each row has the entries before, on and after the diagonal, and its right side.
fn tridiagonal(mut rows: Vec<[f64; 4]>) -> Vec<f64> {
    for place in 1..rows.len() {
        let [_, pivot, after, right] = rows[place - 1];
        let factor = rows[place][0] / pivot;
        rows[place][1] -= factor * after;
        rows[place][3] -= factor * right;
    }
    let mut next = 0.0;
    let backward = rows.iter().rev().map(|[_, pivot, after, right]| {
        next = (right - after * next) / pivot;
        next
    });
    let mut solution: Vec<_> = backward.collect();
    solution.reverse();
    solution
}
