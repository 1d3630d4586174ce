//! Laying out what a sketch has gathered as a figure.

use super::{
    axis::Axis,
    bands,
    choice::CURVES,
    curves::broken_at_jumps,
    figure::{Figure, Layer, Panel},
    heatmap,
    histogram::Histogram,
    series::Series,
    shading::Key,
    sketch::Sketch,
    style::{Mark, Style},
};
use crate::study::{
    columns::Content,
    plot::{AxisSettings, ColorScale, PlotKind, Scale},
};

const MAPS: usize = 12;
const MARGIN: f64 = 0.025;

/// The rows of panels, and the legend of their series.
type Layout = (Vec<Vec<Panel>>, Vec<(String, Style)>);

impl Sketch {
    pub(super) fn figure(&self) -> Figure {
        let (settings, all, width) = (self.study.plot_settings(), self.series(), self.columns.len());
        let key = self.choice.color.map(|column| self.key(column, self.values(&all, width - 1)));
        let (rows, mut legend) = match (self.choice.kind, &key) {
            (PlotKind::Bands, _) => self.bands(&all),
            (PlotKind::Histogram, _) => self.histograms(&all),
            (PlotKind::Heatmap, Some(key)) => (self.maps(&all, key), Vec::new()),
            _ => self.points(&all, key.as_ref()),
        };
        legend.extend(key.iter().flat_map(Key::legend).chain(self.legend_of_gaps()));
        let mut notes = self.notes_on_gaps();
        if settings.color_scale == Some(ColorScale::Classes)
            && key.as_ref().is_some_and(|key| key.bar().is_some())
        {
            notes.push("There are too many different values to give each a colour.".into());
        }
        let mut is_blank = false;
        for (index, axis) in self.value_axes(&rows, key.as_ref()) {
            let (name, values) = (&self.study.headings()[self.columns[index]].name, self.values(&all, index));
            let zeros = values.clone().filter(|&value| axis.log && value == 0.0).count();
            notes
                .extend((zeros > 0).then(|| {
                    format!("{name} is 0 in {zeros} of its values, which a log scale cannot show.")
                }));
            is_blank = !values.into_iter().any(|value| axis.share(value).is_finite());
        }
        let members = self.members.end - self.members.start;
        let title = match self.choice.kind {
            _ if is_blank && self.unfired > 0 => "no firing to show".to_owned(),
            _ if is_blank => format!(
                "no value of {} can be shown on this scale",
                self.study.headings()[self.columns[width - 1]].name
            ),
            _ if self.is_by_member() && members > all.len() as u64 => {
                format!("{} of {}", all.len(), self.counted(members))
            }
            PlotKind::Convergence | PlotKind::Efficiency
                if self.study.ensemble().len() > self.study.pooled() =>
            {
                format!("worst of {}", self.counted(self.study.ensemble().len() / self.study.pooled()))
            }
            PlotKind::Bands if self.study.statistics().is_none() => self.counted(members),
            _ => String::new(),
        };
        let size = [
            if rows.first().is_some_and(|row| row.len() > 1) { 1100 } else { 800 },
            200 + 280 * rows.len().max(1) as u32,
        ];
        Figure {
            title: settings.title.clone().unwrap_or(title),
            size: settings.size.unwrap_or(size),
            rows,
            legend,
            notes,
        }
    }

    /// The axes that show results, each with the place of its column among those gathered.
    fn value_axes<'a>(&self, rows: &'a [Vec<Panel>], key: Option<&'a Key>) -> Vec<(usize, &'a Axis)> {
        let panels = (1..).zip(rows.iter().flatten());
        match (self.choice.kind, key) {
            (PlotKind::Bands, _) => Vec::new(),
            (_, Some(key)) => vec![(self.columns.len() - 1, &key.axis)],
            (PlotKind::Histogram, _) => panels.map(|(index, panel)| (index, &panel.x)).collect(),
            _ => panels.map(|(index, panel)| (index, &panel.y)).collect(),
        }
    }

    fn values<'a>(&self, all: &'a [&Series], index: usize) -> impl Iterator<Item = f64> + Clone + use<'a> {
        let width = self.columns.len();
        let placed = index == 0 || self.choice.color.is_some() && index + 1 < width;
        let lists = all
            .iter()
            .flat_map(move |series| [&series.points[..], if placed { &series.failed } else { &[] }]);
        lists.flat_map(move |points| points.iter().skip(index).step_by(width).copied())
    }

    fn heading(&self, index: usize) -> (usize, &str) {
        let is_time = index == 0 && self.study.plot_settings().against_time;
        (
            self.columns[index],
            if is_time { "time for a member (s)" } else { &self.study.headings()[self.columns[index]].name },
        )
    }

    fn panel(&self, all: &[&Series], index: usize, key: Option<&Key>, margin: f64) -> Panel {
        let settings = self.study.plot_settings();
        Panel {
            x: self.axis(self.heading(0), self.values(all, 0), &settings.x, margin),
            y: self.axis(self.heading(index), self.values(all, index), &settings.y, 2.0 * margin),
            color: key.cloned(),
            ..Panel::default()
        }
    }

    fn maps(&self, all: &[&Series], key: &Key) -> Vec<Vec<Panel>> {
        let exact =
            [0, 1].map(|index| self.sweep(self.columns[index]).is_some() || self.choice.along.is_some());
        let map = |(series, title)| {
            heatmap::draw(
                Panel { title, ..self.panel(all, 1, Some(key), 0.0) },
                series,
                self.columns.len(),
                exact,
            )
        };
        let mut maps = all.iter().copied().zip(names(all)).take(MAPS).map(map).peekable();
        std::iter::from_fn(|| maps.peek().is_some().then(|| maps.by_ref().take(2).collect())).collect()
    }

    /// Curves, trajectories and clouds.
    fn points(&self, all: &[&Series], key: Option<&Key>) -> Layout {
        let (kind, width) = (self.choice.kind, self.columns.len());
        let style = |place: usize| {
            let is_sparse = all[place].points.len() <= 30 * width;
            let mark = if kind == PlotKind::Scatter {
                Mark::Dots
            } else if is_sparse {
                Mark::Beads
            } else {
                Mark::Line
            };
            let style = Style::nth(place, mark);
            // Where the way back retraces the way out, both show.
            Style {
                dash: style.dash + usize::from(has_legs(all) && all[place].way.ends_with("falling")),
                ..style
            }
        };
        let panel = |index: usize| {
            let mut panel = self.panel(all, index, key, MARGIN);
            let pairs = |points: &[f64]| {
                points.chunks(width).map(|point| [point[0], point[index]]).collect::<Vec<_>>()
            };
            let can_jump = kind == PlotKind::Curves
                && !self.against_pace()
                && matches!(self.study.source(self.columns[index]), Content::State(_) | Content::Measured(_));
            for (place, series) in all.iter().enumerate() {
                let mut line = pairs(&series.points);
                if matches!(kind, PlotKind::Curves | PlotKind::Convergence) && self.choice.along.is_none() {
                    line.sort_by(|a, b| a[0].total_cmp(&b[0]));
                }
                if can_jump {
                    line = broken_at_jumps(&line, |[x, y]| [panel.x.share(x), panel.y.share(y)]);
                }
                let shaded =
                    || series.points.chunks(width).map(|point| [point[0], point[index], point[width - 1]]);
                panel.layers.push(
                    key.map_or(Layer::Series(style(place), line), |_| Layer::Shaded(shaded().collect())),
                );
            }
            for series in all {
                let mut missing = pairs(&series.missing);
                missing.retain(|point| key.is_some() || !point[1].is_finite());
                panel.layers.push(Layer::Series(Style::MISSING, missing));
                panel.layers.push(Layer::Series(
                    Style::FAILURE,
                    [pairs(&series.failed), pairs(&series.doubtful)].concat(),
                ));
            }
            vec![panel]
        };
        let legend = if key.is_none() { legend(all, style) } else { Vec::new() };
        ((1..=self.choice.y.len()).map(panel).collect(), legend)
    }

    fn bands(&self, all: &[&Series]) -> Layout {
        let (settings, style) = (self.study.plot_settings(), |place| Style::nth(place, Mark::Line));
        let counts: Vec<_> = all.iter().map(|series| series.spread.counts()).collect();
        let places = counts.iter().flatten().map(|point| point[0]);
        let x = self.axis(self.heading(0), places, &settings.x, MARGIN);
        let mut entries = legend(all, style);
        let mut rows = Vec::new();
        for (index, quantity) in self.quantities.iter().enumerate() {
            let parts = |(place, series): (usize, &&Series)| {
                series.spread.parts(index, quantity, style(place), all.len() == 1)
            };
            let parts: Vec<_> = all.iter().enumerate().map(parts).collect();
            if let (0, Some(first)) = (index, parts.first()) {
                entries.extend(bands::legend(first, if all.len() == 1 { style(0).color } else { [90; 3] }));
            }
            let mut layers: Vec<_> = parts.into_iter().flatten().map(|(_, layer)| layer).collect();
            layers.sort_by_key(|layer| matches!(layer, Layer::Series(..)));
            let heights: Vec<_> = layers.iter().flat_map(Layer::heights).collect();
            let y = self.axis(
                (self.columns[index + 1], &quantity.name),
                heights.into_iter(),
                &settings.y,
                2.0 * MARGIN,
            );
            rows.push(vec![Panel { x: x.clone(), y, layers, ..Panel::default() }]);
        }
        // Bands are of the survivors, so their number is shown where it changes.
        let heights = || counts.iter().flatten().map(|point| point[1]);
        let most = heights().fold(self.study.pooled() as f64, f64::max);
        if heights().any(|count| count < most) {
            let y = Axis::new("samples with a value", false, [0.0, 1.05 * most]);
            let layers = counts
                .into_iter()
                .enumerate()
                .map(|(place, line)| Layer::Series(style(place), line))
                .collect();
            rows.push(vec![Panel { x, y, layers, ..Panel::default() }]);
        }
        (rows, entries)
    }

    fn histograms(&self, all: &[&Series]) -> Layout {
        let settings = self.study.plot_settings();
        let panel = |index: usize| {
            let values: Vec<Vec<_>> =
                all.chunks(1).map(|series| self.values(series, index).collect()).collect();
            let span = self.axis(self.heading(index), values.iter().flatten().copied(), &settings.x, 0.0);
            let histogram = Histogram::new(&span, &values);
            let AxisSettings { scale, label, range, .. } = &settings.y;
            let (log, top) = (*scale == Some(Scale::Log), histogram.tallest());
            let ends = range.unwrap_or(if log { [0.5, 1.5 * top] } else { [0.0, 1.05 * top] });
            vec![Panel {
                x: match settings.x.range {
                    Some(_) => span,
                    None => Axis::around(span.label, span.log, histogram.edges(), MARGIN),
                },
                y: Axis::new(label.as_deref().unwrap_or("members"), log, ends),
                layers: histogram.layers(ends[0]),
                ..Panel::default()
            }]
        };
        ((1..=self.choice.y.len()).map(panel).collect(), legend(all, |place| Style::nth(place, Mark::Line)))
    }
}

fn has_legs(all: &[&Series]) -> bool {
    ["rising", "falling"].iter().all(|way| all.iter().any(|series| series.way.ends_with(way)))
}

fn names(all: &[&Series]) -> Vec<String> {
    let has_legs = has_legs(all);
    let name = |series: &&Series| {
        let parts = [&series.name[..], if has_legs { &series.way } else { "" }];
        parts.into_iter().filter(|part| !part.is_empty()).collect::<Vec<_>>().join(", ")
    };
    all.iter().map(name).collect()
}

fn legend(all: &[&Series], style: impl Fn(usize) -> Style) -> Vec<(String, Style)> {
    let named =
        names(all).into_iter().enumerate().filter(|(_, name)| !name.is_empty() && all.len() as u64 <= CURVES);
    named.map(|(place, name)| (name, style(place))).collect()
}
