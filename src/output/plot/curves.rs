//! Where a curve must not be joined.

use rustc_hash::FxHashMap;

/// A step is a jump if it is this share of the axis, and this much steeper than the curve on both sides.
const HEIGHT: f64 = 0.03;
const STEEPER: f64 = 5.0;

/// The points with a gap at each jump. `shares` places a point on the axes.
pub(super) fn broken_at_jumps(points: &[[f64; 2]], shares: impl Fn([f64; 2]) -> [f64; 2]) -> Vec<[f64; 2]> {
    let step = |pair: &[[f64; 2]]| {
        let [from, to] = [pair[0], pair[1]].map(&shares);
        (to[1] - from[1], (to[1] - from[1]) / (to[0] - from[0]).abs())
    };
    let steps: Vec<_> = points.windows(2).map(step).collect();
    let is_jump = |place: usize| {
        let (rise, slope) = steps[place];
        // Where two branches alternate, a jump's neighbours are jumps back and forth.
        let is_calm = |side: &mut dyn Iterator<Item = &(f64, f64)>| {
            let mut sign = slope.signum();
            for _ in 0..4 {
                let Some(&(_, other)) = side.next() else { break };
                if STEEPER * other.abs() < slope.abs() {
                    // One flat step alone may be the crest of a coarse wave.
                    return !side.next().is_some_and(|next| 2.0 * next.1.abs() > slope.abs());
                } else if other.signum() != -sign {
                    break;
                }
                sign = -sign;
            }
            false
        };
        rise.abs() > HEIGHT
            && is_calm(&mut steps[..place].iter().rev())
            && is_calm(&mut steps[place + 1..].iter())
    };
    let gap_after = |place: usize| (place < steps.len() && is_jump(place)).then_some([f64::NAN; 2]);
    points
        .iter()
        .enumerate()
        .flat_map(|(place, &point)| [point].into_iter().chain(gap_after(place)))
        .collect()
}

/// Follows the chains of `carry`, to tell the way out from the way back.
#[derive(Default)]
pub(super) struct Legs(FxHashMap<u64, Leg>);

#[derive(Clone, Copy, Default)]
pub(super) struct Leg {
    at: [f64; 2],
    /// The axis along which the chain moves, and whether it falls.
    pub way: Option<(usize, bool)>,
    pub is_back: bool,
    pub has_just_turned: bool,
}

impl Legs {
    /// The leg of the next member of a chain, which is `at` these inputs.
    pub(super) fn step(&mut self, chain: u64, at: [f64; 2]) -> Leg {
        let leg = self.0.entry(chain).or_insert(Leg { at, ..Leg::default() });
        let way = (0..2)
            .find(|&axis| at[axis] != leg.at[axis])
            .map(|axis| (axis, at[axis] < leg.at[axis]))
            .or(leg.way);
        let has_just_turned = leg.way.is_some() && way != leg.way;
        *leg = Leg { at, way, is_back: leg.is_back != has_just_turned, has_just_turned };
        *leg
    }
}

#[cfg(test)]
mod tests {
    use super::broken_at_jumps;

    fn gaps(count: u32, curve: impl Fn(f64) -> f64) -> usize {
        let points: Vec<_> =
            (0..=count).map(|k| f64::from(k) / f64::from(count)).map(|x| [x, curve(x)]).collect();
        broken_at_jumps(&points, |point| point).len() - points.len()
    }

    #[test]
    fn jumps_are_broken_and_steep_curves_are_not() {
        assert_eq!(gaps(100, |x| if x < 0.503 { 0.5 + (0.503 - x).sqrt() } else { 0.1 * x }), 1);
        assert_eq!(gaps(10, |x| if x < 0.55 { x } else { 0.0 }), 1);
        assert_eq!(gaps(100, |x| if (x - 0.5).abs() < 0.001 { 1.0 } else { 0.1 * x }), 2);
        assert_eq!(gaps(100, |x| (60.0 * (x - 0.5)).tanh()), 0);
        assert_eq!(gaps(100, |x| 0.01 / (x - 0.5).hypot(0.01)), 0);
        assert_eq!(gaps(10, |x| (30.0 * (x - 1.0)).exp()), 0);
        assert_eq!(gaps(100, |x| (150.0 * x).sin()), 0);
    }
}
