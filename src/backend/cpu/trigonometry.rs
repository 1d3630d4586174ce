//! Sine and cosine without branches, so that they vectorise. A forced model spends most of its time here.

use super::lane::Lane;
use crate::ir::Unary;

const REACH: f64 = 1e12;

/// Whether [`sine`] can take every one of these.
#[inline(always)]
pub(super) fn reaches<T: Lane>(lanes: &[T]) -> bool {
    let mut beyond = false;
    for lane in lanes {
        beyond |= lane.widen().abs() > REACH;
    }
    !beyond
}

/// Any function on one lane, with the same bits as on a whole vector.
#[inline(never)]
pub(super) fn any_unary(function: Unary, x: f64) -> f64 {
    match function {
        Unary::Sin | Unary::Cos if x.abs() <= REACH => sine(x, u64::from(function == Unary::Cos)),
        _ => function.apply(x),
    }
}

/// The sine of `x` plus `shift` quarter turns.
#[inline(always)]
pub(super) fn sine(x: f64, shift: u64) -> f64 {
    /// Adding it rounds to an integer, and leaves that in the low bits.
    const ROUNDER: f64 = 1.5 * (1u64 << 52) as f64;
    const HALF_PI: [f64; 3] =
        [std::f64::consts::FRAC_PI_2, 6.123_233_995_736_766e-17, -1.497_384_904_859_169_8e-33];
    let shifted = x.mul_add(std::f64::consts::FRAC_2_PI, ROUNDER);
    let (turns, quadrant) = (ROUNDER - shifted, shifted.to_bits().wrapping_add(shift));
    let r = turns.mul_add(HALF_PI[2], turns.mul_add(HALF_PI[1], turns.mul_add(HALF_PI[0], x)));
    let z = r * r;
    let size = if quadrant & 1 == 0 {
        (r * z).mul_add(series(z, const { terms(3) }), r)
    } else {
        z.mul_add(series(z, const { terms(2) }), 1.0)
    };
    f64::from_bits(size.to_bits() ^ (quadrant & 2) << 62)
}

#[inline(always)]
fn series(z: f64, [a, b, c, d, e, f, g, h]: [f64; 8]) -> f64 {
    h.mul_add(z, g).mul_add(z, f).mul_add(z, e).mul_add(z, d).mul_add(z, c).mul_add(z, b).mul_add(z, a)
}

/// −1/first!, 1/(first + 2)!, and so on.
const fn terms(first: u64) -> [f64; 8] {
    let (mut terms, mut factorial, mut k) = ([0.0; 8], -((first * (first - 1)) as f64), 0);
    while k < 8 {
        terms[k] = 1.0 / factorial;
        let order = first + 2 * k as u64;
        factorial *= -(((order + 1) * (order + 2)) as f64);
        k += 1;
    }
    terms
}
