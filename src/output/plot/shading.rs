//! How a value becomes a colour.

use super::{
    axis::Axis,
    style::{Color, Mark, Style, tint},
};
use crate::base::text::with_digits;

/// The most classes that get a colour each.
const CLASSES: usize = 14;
const STABLE: Color = [244, 241, 232];

#[derive(Debug, Clone, Default)]
pub(super) enum Shading {
    #[default]
    Sequential,
    /// Pale at zero, with a hue for each sign.
    Diverging,
    /// Pale up to this limit and dark just above it, so that the weakest instability stands out.
    Stability(f64),
    /// A colour for each of these rising values.
    Classes(Vec<f64>),
}

/// A scale of colours. A value's *level* is its share of the axis, the number of its class, or −1 if it is stable.
#[derive(Debug, Clone, Default)]
pub(crate) struct Key {
    pub(super) axis: Axis,
    pub(super) shading: Shading,
}

impl Key {
    /// Each sign has its hue's whole range, unless it reaches so much less far that it may be noise.
    pub(super) fn diverging(label: String, [low, high]: [f64; 2]) -> Self {
        let least = Some(high.max(-low) / 10.0).filter(|&least| least > 0.0).unwrap_or(1.0);
        Self {
            axis: Axis::new(label, false, [low.min(-least), high.max(least)]),
            shading: Shading::Diverging,
        }
    }

    /// `None` if the values, rounded to multiples of `grain`, are too many.
    pub(super) fn classes(axis: Axis, values: impl Iterator<Item = f64>, grain: f64) -> Option<Self> {
        let mut classes = Vec::new();
        for class in values.map(|value| (value / grain).round() * grain + 0.0) {
            if !classes.contains(&class) {
                (classes.len() < CLASSES).then(|| classes.push(class))?;
            }
        }
        classes.sort_by(f64::total_cmp);
        (!classes.is_empty()).then_some(Self { axis, shading: Shading::Classes(classes) })
    }

    pub(super) fn level(&self, value: f64) -> Option<f64> {
        let level = match &self.shading {
            Shading::Classes(classes) => {
                classes.windows(2).filter(|pair| value > pair[0].midpoint(pair[1])).count() as f64
            }
            Shading::Stability(limit) if value <= *limit => -1.0,
            _ => self.axis.share(value).clamp(0.0, 1.0),
        };
        (value.is_finite() && !level.is_nan()).then_some(level)
    }

    pub(super) fn color(&self, level: f64) -> Color {
        match self.shading {
            Shading::Classes(_) => {
                let Style { color, dash: round, .. } = Style::nth(level as usize, Mark::Area);
                if round == 0 { color } else { tint(color, 0.4) }
            }
            Shading::Diverging => {
                let zero = self.axis.share(0.0);
                let side = (level - zero) / if level < zero { zero } else { 1.0 - zero };
                colorous::PURPLE_ORANGE.eval_continuous(0.5 + 0.45 * side).as_array()
            }
            _ if level < 0.0 => STABLE,
            _ => colorous::VIRIDIS.eval_continuous(level).as_array(),
        }
    }

    /// The axis of its colour bar, if it has one.
    pub(super) fn bar(&self) -> Option<&Axis> {
        (!matches!(self.shading, Shading::Classes(_))).then_some(&self.axis)
    }

    /// The colours that the bar does not show.
    pub(super) fn legend(&self) -> Vec<(String, Style)> {
        let entry = |relation: &str, value: f64, digits, level: f64| {
            let text = format!("{relation} {}", with_digits(value, digits).replace('-', "−"));
            (text, Style::area(self.color(level)))
        };
        match &self.shading {
            Shading::Classes(classes) => classes
                .iter()
                .enumerate()
                .map(|(place, &class)| entry(&format!("{} =", self.axis.label), class, 10, place as f64))
                .collect(),
            &Shading::Stability(limit) => {
                vec![entry("≤", limit, if limit.abs() < 0.5 { 2 } else { 12 }, -1.0)]
            }
            _ => Vec::new(),
        }
    }
}
