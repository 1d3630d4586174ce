//! Sums without rounding, which are therefore the same in any order.

use num_bigint::BigInt;
use num_traits::{Float, ToPrimitive};
use serde::{Deserialize, Serialize};

/// A number in base 2³². A digit has room for 2⁴⁰ terms, so nothing is carried until the end.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
struct Sum {
    /// The power of the base that the first digit counts.
    lowest: i32,
    digits: Vec<i128>,
}

impl Sum {
    fn digit(&mut self, power: i32) -> &mut i128 {
        if self.digits.is_empty() {
            self.lowest = power;
        }
        if power < self.lowest {
            self.digits.splice(..0, std::iter::repeat_n(0, (self.lowest - power) as usize));
            self.lowest = power;
        }
        let place = (power - self.lowest) as usize;
        if place >= self.digits.len() {
            self.digits.resize(place + 1, 0);
        }
        &mut self.digits[place]
    }

    /// Adds a `mantissa` of up to 53 bits times 2 to the `exponent`.
    fn add(&mut self, mantissa: i128, exponent: i32) {
        *self.digit(exponent >> 5) += mantissa << (exponent & 31);
    }

    fn merge(&mut self, other: &Self) {
        (other.lowest..).zip(&other.digits).for_each(|(power, digit)| *self.digit(power) += digit);
    }

    /// In units of the base to this `power`, which is at most the lowest.
    fn whole(&self, power: i32) -> BigInt {
        (self.lowest..)
            .zip(&self.digits)
            .map(|(own, &digit)| BigInt::from(digit) << (32 * (own - power)))
            .sum()
    }
}

/// `numerator`/`denominator` times 2 to the even `exponent`, as a number near 2⁶⁴ and an even exponent.
fn quotient(numerator: BigInt, denominator: u128, exponent: i32) -> (f64, i32) {
    let shift = (64 + denominator.ilog2() as i32 - numerator.bits() as i32) & !1;
    let scaled = if shift >= 0 { numerator << shift } else { numerator >> -shift };
    ((scaled / denominator).to_f64().unwrap_or(f64::NAN), exponent - shift)
}

/// The sums of some finite values and of their squares.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Moments {
    pub count: u64,
    values: Sum,
    squares: Sum,
}

impl Moments {
    pub(super) fn add(&mut self, value: f64) {
        self.count += 1;
        if value != 0.0 {
            let (mantissa, exponent, sign) = value.integer_decode();
            let (mantissa, exponent) = (i128::from(mantissa), i32::from(exponent));
            self.values.add(mantissa * i128::from(sign), exponent);
            self.squares.add((mantissa * mantissa) & ((1 << 53) - 1), 2 * exponent);
            self.squares.add((mantissa * mantissa) >> 53, 2 * exponent + 53);
        }
    }

    pub(super) fn merge(&mut self, other: &Self) {
        self.count += other.count;
        self.values.merge(&other.values);
        self.squares.merge(&other.squares);
    }

    pub(super) fn mean(&self) -> f64 {
        if self.count == 0 {
            return f64::NAN;
        }
        let power = self.values.lowest;
        let (mean, exponent) = quotient(self.values.whole(power), self.count.into(), 32 * power);
        libm::scalbn(mean, exponent)
    }

    /// That of a sample, with n − 1.
    pub(super) fn deviation(&self) -> f64 {
        if self.count < 2 {
            return f64::NAN;
        }
        let (power, count) = (self.values.lowest, u128::from(self.count));
        let spread = self.squares.whole(2 * power) * count - self.values.whole(power).pow(2);
        let (variance, exponent) = quotient(spread, count * (count - 1), 64 * power);
        libm::scalbn(variance.sqrt(), exponent / 2)
    }
}

#[cfg(test)]
mod tests {
    use super::Moments;

    fn of(values: &[f64]) -> [f64; 2] {
        let mut moments = Moments::default();
        values.iter().for_each(|&value| moments.add(value));
        [moments.mean(), moments.deviation()]
    }

    #[test]
    fn nothing_cancels_overflows_or_underflows() {
        assert_eq!(of(&[1e15 - 1.0, 1e15, 1e15 + 1.0]), [1e15, 1.0]);
        assert_eq!(of(&[1e300, -3.0, -1e300])[0], -1.0);
        assert_eq!(of(&[0.1; 7]), [0.1, 0.0]);
        assert_eq!(of(&[0.0; 2]), [0.0; 2]);
        for scale in [2f64.powi(1020), f64::MIN_POSITIVE / 1024.0] {
            assert_eq!(of(&[scale, 2.0 * scale, 3.0 * scale]), [2.0 * scale, scale]);
        }
    }
}
