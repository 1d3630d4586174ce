//! The elementary functions, without branches or tables, in the working precision.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_2_PI, FRAC_PI_2, LN_2, LOG2_E};

use super::{
    block::Operation,
    polynomials::{self, Polynomial},
    recorder::{Recorder, Value},
};
use crate::{Precision, backend::cpu::lane::Lane, ir::Unary};

const HALF_PI: [f64; 3] = [FRAC_PI_2, 6.123_233_995_736_766e-17, -1.497_384_904_859_169_8e-33];
const LOG_TWO: [f64; 2] = [LN_2, 2.319_046_813_846_299_6e-17];
const TWO_THIRDS: [f64; 2] = [2.0 / 3.0, 3.700_743_415_417_188e-17];

/// Up to this angle, a rounded product finds the nearest quarter turn well enough.
fn largest_angle(precision: Precision) -> f64 {
    if precision == Precision::F32 { 5e4 } else { 1e12 }
}

/// The vector code's `value` of a trigonometric function, or the right one if the angle was too large for it.
pub(in crate::backend::cpu) fn mend_large_angle<T: Lane>(function: Unary, value: T, angle: T) -> T {
    let exact = match function {
        Unary::Sin => libm::sin,
        Unary::Cos => libm::cos,
        _ => libm::tan,
    };
    if angle.widen().abs() > largest_angle(T::PRECISION) { T::narrow(exact(angle.widen())) } else { value }
}

impl Recorder {
    fn fraction_bits(&self) -> u8 {
        self.either(52, 23)
    }

    fn exponent_bias(&self) -> f64 {
        self.either(1023.0, 127.0)
    }

    /// Adding it rounds to an integer, and leaves that in the low bits.
    fn rounder(&self) -> f64 {
        1.5 * (1u64 << self.fraction_bits()) as f64
    }

    /// A sum of f64, as a sum of numbers of the working precision.
    fn parts<const N: usize>(&self, mut parts: [f64; N]) -> [f64; N] {
        if self.precision == Precision::F32 {
            let (mut rest, mut small) = (parts[0], parts[1]);
            for part in &mut parts {
                *part = f64::from(rest as f32);
                rest = (rest - *part) + std::mem::take(&mut small);
            }
        }
        parts
    }
}

pub(super) fn unary(function: Unary, x: Value<'_>) -> Value<'_> {
    let cathetus = || ((1.0 - x) * (1.0 + x)).sqrt();
    let at_any_angle = |value: Value<'_>| {
        let large = x.recorder.real(largest_angle(x.recorder.precision)).below(x.abs());
        x.recorder.apply(Operation::LargeAngle(function), &[value.operand, large.operand, x.operand])
    };
    match function {
        Unary::Sin => at_any_angle(Quadrant::of(x).sine()),
        Unary::Cos => at_any_angle(Quadrant::of(x).cosine()),
        Unary::Tan => at_any_angle(Quadrant::of(x).tangent()),
        Unary::Asin => first_quadrant_angle(x.abs(), cathetus()) ^ x.sign(),
        Unary::Acos => mirrored(first_quadrant_angle(cathetus(), x.abs()), x),
        Unary::Atan => first_quadrant_angle(x.abs(), x.recorder.real(1.0)) ^ x.sign(),
        Unary::Sinh => sinh(x),
        Unary::Cosh => {
            let half = exponential(x.abs(), None, -1.0);
            half + 0.25 / half
        }
        Unary::Tanh => tanh(x),
        Unary::Exp => exponential(x, None, 0.0),
        Unary::Log => log(x),
        Unary::Sqrt => x.sqrt(),
        Unary::Abs => x.abs(),
        Unary::Sign | Unary::Reciprocal => unreachable!("{function:?} is made of selects"),
    }
}

/// Horner's rule; for a long polynomial on the even and the odd terms apart, which halves the wait.
fn polynomial<'a>(x: Value<'a>, polynomial: &Polynomial) -> Value<'a> {
    let single = polynomial.single.iter().map(|&coefficient| coefficient.into()).collect();
    let coefficients: Vec<f64> = x.recorder.either(polynomial.double.to_vec(), single);
    let horner = |x: Value<'a>, first: usize, stride: usize| {
        let terms = coefficients[first..].iter().step_by(stride).rev().map(|&term| x.recorder.real(term));
        terms.reduce(|sum, term| sum.mul_add(x, term)).expect("a polynomial has terms")
    };
    if coefficients.len() < 8 {
        return horner(x, 0, 1);
    }
    horner(x * x, 1, 2).mul_add(x, horner(x * x, 0, 2))
}

/// r + r³p(r²).
fn odd_series<'a>(r: Value<'a>, tail: &Polynomial) -> Value<'a> {
    let square = r * r;
    polynomial(square, tail).mul_add(r * square, r)
}

/// An angle as whole quarter turns, in the low bits, and the sine and cosine of the rest.
struct Quadrant<'a> {
    turns: Value<'a>,
    sine: Value<'a>,
    cosine: Value<'a>,
}

impl<'a> Quadrant<'a> {
    fn of(x: Value<'a>) -> Self {
        let recorder = x.recorder;
        let turns = x.mul_add(FRAC_2_PI, recorder.rounder());
        let whole = turns - recorder.rounder();
        let rest = recorder.parts(HALF_PI).into_iter().fold(x, |rest, part| whole.sub_mul(part, rest));
        let sine = odd_series(rest, &polynomials::SINE);
        let cosine = polynomial(rest * rest, &polynomials::COSINE).mul_add(rest * rest, 1.0);
        Self { turns, sine, cosine }
    }

    /// One bit of the turns, in the place of the sign.
    fn bit(&self, bit: u8) -> Value<'a> {
        self.turns << (self.turns.recorder.width() - 1 - bit)
    }

    fn sine(&self) -> Value<'a> {
        self.bit(0).select(self.cosine, self.sine) ^ self.bit(1).sign()
    }

    fn cosine(&self) -> Value<'a> {
        self.bit(0).select(self.sine, self.cosine) ^ (self.bit(0) ^ self.bit(1).sign())
    }

    fn tangent(&self) -> Value<'a> {
        let odd = self.bit(0);
        (odd.select(self.cosine, self.sine) / odd.select(self.sine, self.cosine)) ^ odd
    }
}

/// The angle of a point whose coordinates are not negative, and not both zero or both infinite.
fn first_quadrant_angle<'a>(y: Value<'a>, x: Value<'a>) -> Value<'a> {
    let steep = x.below(y);
    let angle = odd_series(steep.select(x, y) / steep.select(y, x), &polynomials::ARCTANGENT);
    let [high, low, _] = x.recorder.parts(HALF_PI);
    steep.select(high - (angle - low), angle)
}

/// π less the angle, where the sign of `x` is set.
fn mirrored<'a>(angle: Value<'a>, x: Value<'a>) -> Value<'a> {
    let [high, low, _] = x.recorder.parts(HALF_PI);
    x.select(2.0 * high - (angle - 2.0 * low), angle)
}

pub(super) fn atan2<'a>(y: Value<'a>, x: Value<'a>) -> Value<'a> {
    let (height, width) = (y.abs(), x.abs());
    let diagonal = height.equals(0.0).clears(y.recorder.real(FRAC_PI_2 / 2.0));
    mirrored(height.equals(width).select(diagonal, first_quadrant_angle(height, width)), x) ^ y.sign()
}

/// With x + `correction` = k ln 2 + r: k + `offset` in the low bits, and eʳ − 1.
fn reduced_exponential<'a>(x: Value<'a>, correction: Option<Value<'a>>, offset: f64) -> [Value<'a>; 2] {
    let rounder = x.recorder.rounder() + offset;
    let shifted = x.mul_add(LOG2_E, rounder);
    let whole = shifted - rounder;
    let rest = x.recorder.parts(LOG_TWO).into_iter().fold(x, |rest, part| whole.sub_mul(part, rest));
    let rest = correction.map_or(rest, |correction| rest + correction);
    [shifted, polynomial(rest, &polynomials::EXPONENTIAL).mul_add(rest * rest, rest)]
}

/// Past this size of x, eˣ has overflowed or vanished.
fn largest_exponent(recorder: &Recorder) -> f64 {
    recorder.either(750.0, 110.0)
}

/// e to the power x + `correction`, times 2 to the power `doublings`.
fn exponential<'a>(x: Value<'a>, correction: Option<Value<'a>>, doublings: f64) -> Value<'a> {
    let (recorder, largest) = (x.recorder, largest_exponent(x.recorder));
    let x = recorder.real(-largest).max(recorder.real(largest).min(x));
    let [exponents, excess] = reduced_exponential(x, correction, 2.0 * recorder.exponent_bias() + doublings);
    // The power of two comes as two factors, so that overflow and underflow happen by themselves.
    let first = exponents >> 1 << recorder.fraction_bits();
    let second = (exponents << recorder.fraction_bits()).int_sub(first);
    excess.mul_add(first, first) * second
}

fn sinh(x: Value<'_>) -> Value<'_> {
    let (size, half) = (x.abs(), exponential(x.abs(), None, -1.0));
    size.below(1.0).select(odd_series(size, &polynomials::HYPERBOLIC_SINE), half - 0.25 / half) ^ x.sign()
}

fn tanh(x: Value<'_>) -> Value<'_> {
    let recorder = x.recorder;
    let size = recorder.real(20.0).min(x.abs());
    let [exponent, excess] = reduced_exponential(size + size, None, recorder.exponent_bias());
    let scale = exponent << recorder.fraction_bits();
    let grown = excess.mul_add(scale, scale - 1.0);
    (grown / (grown + 2.0)) ^ x.sign()
}

/// The k and f of a positive x = 2ᵏ(1 + f), with 1 + f between 1/√2 and √2.
fn exponent_and_fraction(x: Value<'_>) -> [Value<'_>; 2] {
    let (recorder, bits) = (x.recorder, x.recorder.fraction_bits());
    let subnormal = x.below(recorder.either(f64::MIN_POSITIVE, f32::MIN_POSITIVE.into()));
    let normal = subnormal.select(x * (1u64 << bits) as f64, x);
    let bias = subnormal.select(recorder.exponent_bias() + f64::from(bits), recorder.exponent_bias());
    let shifted = normal.int_add(recorder.bits(recorder.encode(1.0) - recorder.encode(FRAC_1_SQRT_2)));
    let mantissa = (shifted & recorder.bits((1 << bits) - 1)).int_add(FRAC_1_SQRT_2);
    [(shifted >> bits).small_to_real() - bias, mantissa - 1.0]
}

/// The logarithm, given its value for an x that is positive and finite.
fn log_anywhere<'a>(x: Value<'a>, ordinary: Value<'a>) -> Value<'a> {
    // A mask that holds is a NaN.
    let special = x.equals(0.0).select(f64::NEG_INFINITY, x | x.below(0.0));
    (x.recorder.real(0.0).below(x) & x.below(f64::INFINITY)).select(ordinary, special)
}

/// From ln(1 + f) = 2 artanh s, where s = f/(2 + f) and so 2s = f − sf.
fn log(x: Value<'_>) -> Value<'_> {
    let ([k, f], [high, low]) = (exponent_and_fraction(x), x.recorder.parts(LOG_TWO));
    let s = f / (f + 2.0);
    let deficit = polynomial(s * s, &polynomials::LOGARITHM).sub_mul(s * s, f);
    log_anywhere(x, k.mul_add(high, f - s.mul_sub(deficit, k * low)))
}

/// The logarithm and its rounding error. A power multiplies that error by up to several hundred.
fn extended_log(x: Value<'_>) -> [Value<'_>; 2] {
    let ([k, f], recorder) = (exponent_and_fraction(x), x.recorder);
    let ([log_two, log_two_error], [ratio, ratio_error]) =
        (recorder.parts(LOG_TWO), recorder.parts(TWO_THIRDS));
    let s = f / (f + 2.0);
    let (twice, square) = (s + s, s * s);
    // What s lacks, times the derivative of 2 artanh s.
    let remainder = s.sub_mul(f, f - twice) * (1.0 - s);
    let from_s = remainder.mul_add(square.mul_add(square, square), remainder);
    let cube = square * s;
    let cube_error = s.mul_sub(s, square).mul_add(s, square.mul_sub(s, cube));
    let cubic = cube * ratio;
    let cubic_error = cube_error.mul_add(ratio, cube.mul_add(ratio_error, cube.mul_sub(ratio, cubic)));
    let whole = k * log_two;
    let whole_error = k.mul_add(log_two_error, k.mul_sub(log_two, whole));
    let tail = polynomial(square, &polynomials::LOGARITHM_TAIL) * (cube * square);
    // Each term is smaller than the sum before it, unless that is zero.
    let [sum, error] = [twice, cubic, tail]
        .into_iter()
        .fold([whole, whole_error + cubic_error + from_s], |[sum, error], term| {
            [sum + term, error + (term - ((sum + term) - sum))]
        });
    [log_anywhere(x, sum), error]
}

/// As C's `pow`. An exponent that is known to be a `fraction` saves the tests for whole ones.
pub(super) fn pow<'a>(x: Value<'a>, y: Value<'a>, fraction: bool) -> Value<'a> {
    let recorder = x.recorder;
    let [log, log_error] = extended_log(x.abs());
    let product = y * log;
    let error =
        y.mul_add(log_error, y.mul_sub(log, product)) & product.abs().below(largest_exponent(recorder));
    let size = exponential(product, Some(error), 0.0);
    let negative = x.below(0.0) & recorder.real(f64::NEG_INFINITY).below(x);
    if fraction {
        return size | negative;
    }
    let is_whole = |value: Value<'a>| value.round().equals(value);
    let size = (y.equals(0.0) | x.abs().equals(1.0)).select(1.0, size);
    (size ^ (is_whole(y * 0.5).clears(is_whole(y)) & x.sign())) | is_whole(y).clears(negative)
}
