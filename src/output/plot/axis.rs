//! Axes: their ranges, and round numbers along them.

use crate::base::text::with_digits;

#[derive(Debug, Clone, Default)]
pub(crate) struct Axis {
    pub label: String,
    pub log: bool,
    /// In the axis' own measure, which is the logarithm on a log axis.
    ends: [f64; 2],
}

impl Axis {
    pub(crate) fn new(label: impl Into<String>, log: bool, ends: [f64; 2]) -> Self {
        let mut axis = Self { label: label.into(), log, ends };
        axis.ends = ends.map(|end| axis.measure(end));
        axis
    }

    /// An axis that holds all the values that it can show, and a `margin` as a share of their range.
    pub(crate) fn around(
        label: impl Into<String>,
        log: bool,
        values: impl Iterator<Item = f64>,
        margin: f64,
    ) -> Self {
        let axis = Self { label: label.into(), log, ends: [0.0; 2] };
        let shown = values.map(|value| axis.measure(value)).filter(|value| value.abs() < 1e300);
        let (low, high) = shown
            .fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), value| (low.min(value), high.max(value)));
        let ends = match high - low {
            f64::NEG_INFINITY => [0.0, 1.0],
            range if range > 1e-13 * high.abs() && range > 1e-290 => {
                [low - margin * range, high + margin * range]
            }
            _ => [-1.0, 1.0]
                .map(|side| low + side * if log || low.abs() < 1e-290 { 0.5 } else { 0.1 * low.abs() }),
        };
        Self { ends, ..axis }
    }

    /// A log axis shows sizes.
    pub(super) fn measure(&self, value: f64) -> f64 {
        if self.log { value.abs().log10() } else { value }
    }

    /// From 0 at the low end to 1 at the high one.
    pub(super) fn share(&self, value: f64) -> f64 {
        (self.measure(value) - self.ends[0]) / (self.ends[1] - self.ends[0])
    }

    pub(super) fn value(&self, share: f64) -> f64 {
        let measure = self.ends[0] + share * (self.ends[1] - self.ends[0]);
        if self.log { 10f64.powf(measure) } else { measure }
    }

    /// The share and the text of each tick, for about `count` with text. Minor ones have none.
    pub(super) fn ticks(&self, count: f64) -> Vec<(f64, String)> {
        let [low, high] = self.ends;
        let ticks = if self.log && high - low > 0.9 {
            decades(low, high, count)
        } else {
            round_numbers(self.value(0.0), self.value(1.0), count)
        };
        ticks
            .into_iter()
            .map(|(value, text)| (self.share(value), text.replace('-', "−")))
            .filter(|(share, _)| (-1e-9..=1.0 + 1e-9).contains(share))
            .collect()
    }
}

fn raised(exponent: i32) -> String {
    let digit =
        |c: char| c.to_digit(10).and_then(|digit| "⁰¹²³⁴⁵⁶⁷⁸⁹".chars().nth(digit as usize)).unwrap_or('⁻');
    exponent.to_string().chars().map(digit).collect()
}

fn typeset(value: f64) -> String {
    let text = with_digits(value, 14);
    let text = if value.abs() >= 1e6 { format!("{:e}", text.parse().unwrap_or(value)) } else { text };
    text.split_once('e').map_or(text.clone(), |(mantissa, exponent)| {
        format!("{mantissa}×10{}", raised(exponent.parse().unwrap_or(0)))
    })
}

fn round_numbers(low: f64, high: f64, count: f64) -> Vec<(f64, String)> {
    let rough = (high - low) / count;
    let power = 10f64.powf(rough.log10().floor());
    let step =
        power * [1.0, 2.0, 5.0].into_iter().find(|factor| factor * power * 1.4 >= rough).unwrap_or(10.0);
    (0..20)
        .map(|k| ((low / step).floor() + f64::from(k)) * step + 0.0)
        .map(|value| (value, typeset(value)))
        .collect()
}

fn decades(low: f64, high: f64, count: f64) -> Vec<(f64, String)> {
    let stride = ((high - low) / (count + 1.0)).ceil().max(1.0) as i32;
    let digits = if high - low <= 8.0 { 1..10 } else { 1..2 };
    let tick = |exponent: i32, digit: i32| {
        let value = f64::from(digit) * 10f64.powi(exponent);
        let text = match digit {
            1 | 2 | 5 if high - low < 0.4 * count => typeset(value),
            1 if exponent % stride == 0 => format!("10{}", raised(exponent)),
            _ => String::new(),
        };
        (value, text)
    };
    (low.floor() as i32..=high.ceil() as i32)
        .flat_map(|exponent| digits.clone().map(move |digit| tick(exponent, digit)))
        .collect()
}
