//! The scale that suits a column: linear or logarithmic, and which colours.

use super::{
    axis::Axis,
    neutral::Neutral,
    shading::{Key, Shading},
    sketch::Sketch,
};
use crate::study::{
    columns::Content,
    ensemble::Sweep,
    plot::{AxisSettings, ColorScale, PlotKind, Scale},
};

impl Sketch {
    /// The axis for `values` of a column. `name` stands in for its heading.
    pub(super) fn axis(
        &self,
        (column, name): (usize, &str),
        values: impl Iterator<Item = f64> + Clone,
        settings: &AxisSettings,
        margin: f64,
    ) -> Axis {
        let content = self.study.source(column);
        let sizes = values.clone().map(f64::abs).filter(|&size| size > 0.0 && size.is_finite());
        let spread = sizes.clone().fold(0.0, f64::max) / sizes.fold(f64::INFINITY, f64::min);
        let log = match content {
            _ if settings.scale.is_some() => settings.scale == Some(Scale::Log),
            _ if settings.range.is_some_and(|[low, _]| low <= 0.0) => false,
            Content::Input(_) => {
                matches!(self.sweep(column), Some(Sweep::Range { log: true, from, .. }) if *from > 0.0)
            }
            _ if self.choice.kind == PlotKind::Efficiency => true,
            _ if self.choice.kind == PlotKind::Convergence => {
                column == self.choice.x || !matches!(content, Content::State(_) | Content::Measured(_))
            }
            Content::Error | Content::MaxError | Content::PhaseError | Content::AmplitudeError => {
                spread > 100.0 && !matches!(self.choice.kind, PlotKind::Trajectories | PlotKind::Bands)
            }
            _ => {
                spread > 1e4
                    && !matches!(content, Content::Time | Content::Member)
                    && values.clone().all(|value| value.is_nan() || value > 0.0)
            }
        };
        let signed = matches!(content, Content::PhaseError | Content::AmplitudeError)
            || values.clone().any(|value| value < 0.0);
        let name = if log && signed { format!("|{name}|") } else { name.to_owned() };
        let label = settings.label.clone().unwrap_or(if content == Content::PhaseError {
            name + " (rad)"
        } else {
            name
        });
        settings.range.map_or_else(
            || Axis::around(label.clone(), log, values, margin),
            |ends| Axis::new(label.clone(), log, ends),
        )
    }

    pub(super) fn key(&self, column: usize, values: impl Iterator<Item = f64> + Clone) -> Key {
        let (plot, values) = (self.study.plot_settings(), values.filter(|value| value.is_finite()));
        let (settings, name) = (&plot.color, self.study.headings()[column].name.as_str());
        let axis = self.axis((column, name), values.clone(), settings, 0.0);
        let found =
            [values.clone().fold(f64::INFINITY, f64::min), values.clone().fold(f64::NEG_INFINITY, f64::max)];
        let [low, high] = settings.range.unwrap_or(found);
        let is_measured = matches!(self.study.source(column), Content::Measured(_));
        let whole = || {
            Key::classes(axis.clone(), values.clone(), 1.0)
                .filter(|_| values.clone().all(|value| value.fract() == 0.0))
        };
        let stability = |limit: f64| {
            let limit = settings.range.map_or(limit, |[low, _]| low.max(limit));
            let top = if high > limit { high } else { limit + 1.0 };
            let log = limit >= 1.0 && top > 10.0 * limit;
            Key { axis: Axis::new(axis.label.clone(), log, [limit, top]), shading: Shading::Stability(limit) }
        };
        // A growth rate that is cut off at zero, as by `max`.
        let rests_at_zero = || {
            found[0] == 0.0
                && 10 * values.clone().filter(|&value| value == 0.0).count() > values.clone().count()
        };
        let Neutral { is_exponent, limit } = self.choice.neutral;
        let special = match plot.color_scale {
            Some(ColorScale::Diverging) => Some(Key::diverging(axis.label.clone(), [low, high])),
            Some(ColorScale::Stability) => Some(stability(limit.unwrap_or(0.0))),
            Some(ColorScale::Classes) => whole().or_else(|| {
                let grain = 10f64.powf((found[1].max(-found[0]) / 3.0).log10().floor());
                Key::classes(axis.clone(), values.clone(), grain)
            }),
            None if is_measured
                && settings.range.is_none()
                && let Some(key) = whole() =>
            {
                Some(key)
            }
            None if is_exponent => Some(Key::diverging(axis.label.clone(), [low, high])),
            None if limit.is_some() => limit.map(stability),
            None if is_measured && rests_at_zero() => Some(stability(0.0)),
            _ => None,
        };
        special.unwrap_or(Key { axis, shading: Shading::Sequential })
    }
}
