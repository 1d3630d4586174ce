//! Gathering a run's points as its batches go by, and laying them out as a figure.

use std::{collections::BTreeMap, io::Write, ops::Range, path::Path};

use super::{
    axis::Axis,
    choice::{CURVES, Choice, choose},
    figure::{Figure, Layer, Mark, Panel, Style},
    heatmap,
    picture::Picture,
    work,
};
use crate::{
    Comparison, Error, Result, Study, Summary, Table,
    base::text::with_digits,
    output::{Destination, Format, extension},
    study::{
        columns::Content,
        ensemble::Sweep,
        plot::{AxisSettings, PlotKind, Scale},
    },
};

/// Members in a picture, all of whose points are held in memory.
const MEMBERS: u64 = 20_000_000;
const TRAJECTORIES: u64 = 7;

/// The points of one curve, cloud or map: x, then a value for each panel, then the colour's.
#[derive(Default)]
struct Series {
    name: String,
    points: Vec<f64>,
    failed: Vec<f64>,
}

pub(crate) enum PlotFile {
    Picture(Picture),
    Table(Destination),
}

pub(crate) struct Sketch {
    study: Study,
    members: Range<u64>,
    choice: Choice,
    columns: Vec<usize>,
    /// The swept columns whose values tell series apart.
    keys: Vec<usize>,
    series: BTreeMap<(u64, Vec<u64>), (usize, Series)>,
    failures: u64,
    inaccurate: u64,
}

impl Sketch {
    pub(crate) fn new(study: &Study, members: Range<u64>) -> Result<Self> {
        if members.end - members.start > MEMBERS {
            return Err(Error::input(format!("a plot is limited to {MEMBERS} members"))
                .help("plot a shard, or a coarser sweep"));
        }
        let choice = choose(study);
        let columns = [choice.x].into_iter().chain(choice.y.iter().copied()).chain(choice.color).collect();
        let mut sketch = Self {
            study: study.clone(),
            members,
            choice,
            columns,
            keys: Vec::new(),
            series: BTreeMap::new(),
            failures: 0,
            inaccurate: 0,
        };
        let others: Vec<_> = (0..study.headings().len())
            .filter(|column| !sketch.columns.contains(column))
            .filter_map(|column| Some((column, sketch.sweep(column)?.len())))
            .collect();
        let count = others.iter().fold(study.variants(), |count, (_, length)| count.saturating_mul(*length));
        sketch.keys = match sketch.choice.kind {
            PlotKind::Curves if count > 100 * CURVES => {
                return Err(Error::input(format!("the plot would have {count} curves"))
                    .help("choose another `kind` under [plot]"));
            }
            PlotKind::Scatter if count > CURVES || sketch.choice.color.is_some() => Vec::new(),
            PlotKind::Heatmap | PlotKind::Convergence | PlotKind::Efficiency => Vec::new(),
            _ => others.into_iter().filter(|&(_, length)| length > 1).map(|(column, _)| column).collect(),
        };
        Ok(sketch)
    }

    fn sweep(&self, column: usize) -> Option<&Sweep> {
        self.study
            .ensemble()
            .sweeps()
            .find(|(name, _)| *name == self.study.headings()[column].name)
            .map(|(_, sweep)| sweep)
    }

    fn against_pace(&self) -> bool {
        matches!(
            self.study.headings()[self.choice.x].content,
            Content::Step | Content::Tolerance | Content::Steps
        ) || self.choice.compares_methods()
    }

    /// Whether a member is among the few, evenly spread, whose trajectories are drawn.
    fn is_drawn(&self, member: u64) -> bool {
        let (count, place) = (self.members.end - self.members.start, member - self.members.start);
        count <= CURVES || (0..TRAJECTORIES).any(|k| k * (count - 1) / (TRAJECTORIES - 1) == place)
    }

    pub(crate) fn add(&mut self, table: &Table) {
        let (kind, width) = (self.choice.kind, self.columns.len());
        for member in 0..table.len() {
            let (number, failed) = (table.members.start + member as u64, !table.status(member).is_complete());
            // An inaccurate member is drawn, and marked as well.
            let inaccurate = table.status(member) == crate::Status::Inaccurate;
            self.failures += u64::from(failed);
            self.inaccurate += u64::from(inaccurate);
            let variant = number / self.study.ensemble().len();
            let group = match kind {
                PlotKind::Trajectories if !self.is_drawn(number) => continue,
                PlotKind::Trajectories => number,
                _ if self.against_pace() => self.study.variant_of(number).method as u64,
                _ => variant,
            };
            let key =
                (group, self.keys.iter().map(|&column| table.at_end[column][member].to_bits()).collect());
            if !self.series.contains_key(&key) {
                self.series.insert(
                    key.clone(),
                    (self.series.len(), Series { name: self.name(table, member), ..Series::default() }),
                );
            }
            let Some((_, series)) = self.series.get_mut(&key) else { continue };
            let last = self.columns.iter().map(|&column| table.at_end[column][member]);
            let is_input = |column: usize| !table.study.headings()[column].content.is_by_row();
            if failed || inaccurate {
                // Its place among the inputs is known. Its results are good only as the end of a trajectory.
                series.failed.extend(last.clone().zip(&self.columns).map(|(value, &column)| {
                    if kind == PlotKind::Trajectories
                        || is_input(column) && self.study.headings()[column].content != Content::MaxError
                    {
                        value
                    } else {
                        f64::NAN
                    }
                }));
            }
            if matches!(kind, PlotKind::Trajectories | PlotKind::Scatter)
                && (kind == PlotKind::Trajectories || !failed)
            {
                let all: Vec<_> = self.columns.iter().map(|&column| table.series(column, member)).collect();
                let rows = all.iter().map(|values| values.len()).max().unwrap_or(1);
                series.points.extend(
                    (0..rows).flat_map(|row| all.iter().map(move |values| values[row.min(values.len() - 1)])),
                );
            } else if self.choice.compares_methods() && !failed {
                // One point for each step size: the worst member.
                let point = Self::point_of(&self.study, number) * width;
                series.points.resize(series.points.len().max(point + width), f64::NAN);
                series.points[point..]
                    .iter_mut()
                    .zip(last)
                    .for_each(|(worst, value)| *worst = worst.max(value.abs()));
            } else if !self.choice.compares_methods() {
                series.points.extend(last.enumerate().map(|(index, value)| {
                    if failed && (index > 0 || kind != PlotKind::Curves) { f64::NAN } else { value }
                }));
            }
        }
    }

    /// The place of a member's step or tolerance on its method's curve.
    fn point_of(study: &Study, member: u64) -> usize {
        let variant = study.variant_of(member);
        variant.step_rule - study.contents.plan.rules_of[variant.method].start
    }

    /// Takes in the work of each method and step, which is known only after the run.
    pub(crate) fn conclude(&mut self, summary: &Summary) {
        let (study, width) = (&self.study, self.columns.len());
        let x = (!study.plot_settings().against_time).then(|| study.headings()[self.choice.x].content);
        for entry in summary.comparisons.iter().filter(|_| self.choice.kind == PlotKind::Efficiency) {
            let first = entry.variant * study.ensemble().len();
            let key = (study.variant_of(first).method as u64, Vec::new());
            let Some((_, series)) = self.series.get_mut(&key) else { continue };
            if let Some(point) = series.points.get_mut(Self::point_of(study, first) * width) {
                *point = work::of(entry, x);
            }
            if x.is_none() {
                series.failed.clear();
            }
        }
    }

    /// The numbers behind a figure that compares methods, as CSV.
    fn table(&self, summary: &Summary) -> String {
        let (study, width) = (&self.study, self.columns.len());
        let shown = |entry: &Comparison| {
            let first = entry.variant * study.ensemble().len();
            let series = self.series.get(&(study.variant_of(first).method as u64, Vec::new()));
            let point =
                series.and_then(|(_, series)| series.points.chunks(width).nth(Self::point_of(study, first)));
            point.map_or(vec![f64::NAN; width], <[f64]>::to_vec)
        };
        work::table(study, &self.columns, summary.comparisons.iter().map(|entry| (entry, shown(entry))))
    }

    /// Checks a file for the figure, or for its table, before anything is run.
    pub(crate) fn file(&self, path: &Path) -> Result<PlotFile> {
        if extension(path) != "csv" {
            return Picture::new(path).map(PlotFile::Picture);
        }
        if !self.choice.compares_methods() {
            return Err(Error::input(format!(
                "a plot of the kind `{}` has no table to save",
                self.choice.kind
            ))
            .help(
                "its numbers are the results themselves; for the picture, end its name with .svg or .png",
            ));
        }
        let destination = Destination::new(path)?;
        Format::of(path, &destination, &self.study).map(|_| PlotFile::Table(destination))
    }

    pub(crate) fn save(&self, file: &PlotFile, summary: &Summary) -> Result<()> {
        match file {
            PlotFile::Picture(picture) => picture.save(&self.figure()),
            PlotFile::Table(destination) => {
                destination.write(|file| file.write_all(self.table(summary).as_bytes()))
            }
        }
    }

    fn name(&self, table: &Table, member: usize) -> String {
        let trajectory = self.choice.kind == PlotKind::Trajectories;
        let part = |(column, heading): (usize, &crate::study::columns::Heading)| {
            let own = match heading.content {
                Content::Method => return Some(table.method(member).name().to_owned()),
                Content::Step | Content::Tolerance => {
                    !self.against_pace() && !table.at_end[column][member].is_nan()
                }
                Content::Input(_) => {
                    self.keys.contains(&column)
                        || trajectory
                            && self
                                .study
                                .ensemble()
                                .variables
                                .iter()
                                .any(|variable| variable.heading == heading.name)
                }
                _ => false,
            };
            own.then(|| {
                format!(
                    "{} = {}",
                    heading.name,
                    with_digits(
                        table.at_end[column][member],
                        if self.keys.contains(&column) && !trajectory { 10 } else { 6 }
                    )
                )
            })
        };
        self.study.headings().iter().enumerate().filter_map(part).take(3).collect::<Vec<_>>().join(", ")
    }

    fn values(&self, index: usize) -> impl Iterator<Item = f64> + Clone {
        let placed = index == 0 || self.choice.color.is_some() && index + 1 < self.columns.len();
        let lists = self
            .series
            .values()
            .flat_map(move |(_, series)| [&series.points[..], if placed { &series.failed } else { &[] }]);
        lists.flat_map(move |points| points.iter().skip(index).step_by(self.columns.len()).copied())
    }

    /// The axis for one of the gathered columns.
    fn axis(&self, index: usize, settings: &AxisSettings, margin: f64) -> Axis {
        let (column, values) = (self.columns[index], self.values(index));
        let heading = &self.study.headings()[column];
        let sizes = values.clone().map(f64::abs).filter(|&size| size > 0.0 && size.is_finite());
        let spread = sizes.clone().fold(0.0, f64::max) / sizes.fold(f64::INFINITY, f64::min);
        let log = match heading.content {
            _ if settings.scale.is_some() => settings.scale == Some(Scale::Log),
            _ if settings.range.is_some_and(|[low, _]| low <= 0.0) => false,
            Content::Input(_) => {
                matches!(self.sweep(column), Some(Sweep::Range { log: true, from, .. }) if *from > 0.0)
            }
            _ if self.choice.kind == PlotKind::Efficiency => true,
            _ if self.choice.kind == PlotKind::Convergence => {
                index == 0 || !matches!(heading.content, Content::State(_) | Content::Measured(_))
            }
            Content::Error | Content::MaxError | Content::PhaseError | Content::AmplitudeError => {
                spread > 100.0 && self.choice.kind != PlotKind::Trajectories
            }
            _ => {
                spread > 1e4
                    && !matches!(heading.content, Content::Time | Content::Member)
                    && values.clone().all(|value| value.is_nan() || value > 0.0)
            }
        };
        let signed = matches!(heading.content, Content::PhaseError | Content::AmplitudeError)
            || values.clone().any(|value| value < 0.0);
        let name = if log && signed { format!("|{}|", heading.name) } else { heading.name.clone() };
        let label = settings.label.clone().unwrap_or(if heading.content == Content::PhaseError {
            name + " (rad)"
        } else if index == 0 && self.study.plot_settings().against_time {
            "time for a member (s)".into()
        } else {
            name
        });
        settings.range.map_or_else(
            || Axis::around(label.clone(), log, values, margin),
            |ends| Axis::new(label.clone(), log, ends),
        )
    }

    fn figure(&self) -> Figure {
        let (settings, Choice { kind, y, color, .. }, width) =
            (self.study.plot_settings(), &self.choice, self.columns.len());
        let mut ordered: Vec<_> = self.series.values().collect();
        ordered.sort_by_key(|(order, _)| order);
        let all: Vec<_> = ordered.into_iter().map(|(_, series)| series).collect();
        let style = |index: usize| match kind {
            PlotKind::Scatter => Style::nth(index, Mark::Dots),
            _ => Style::nth(
                index,
                if all[index].points.len() <= 30 * width { Mark::Beads } else { Mark::Line },
            ),
        };
        let pairs = |points: &[f64], index: usize| {
            let mut pairs: Vec<_> = points.chunks(width).map(|point| [point[0], point[index]]).collect();
            if matches!(kind, PlotKind::Curves | PlotKind::Convergence) {
                pairs.sort_by(|a, b| a[0].total_cmp(&b[0]));
            }
            pairs
        };
        let bar = color.map(|_| self.axis(width - 1, &settings.color, 0.0));
        let panel = |index: usize, margin: f64| Panel {
            x: self.axis(0, &settings.x, margin),
            y: self.axis(index, &settings.y, margin * 2.0),
            color: bar.clone(),
            ..Panel::default()
        };
        let rows: Vec<Vec<Panel>> = if *kind == PlotKind::Heatmap {
            let exact = [0, 1].map(|index| self.sweep(self.columns[index]).is_some());
            let mut maps = all
                .iter()
                .take(12)
                .map(|series| {
                    heatmap::draw(
                        Panel { title: series.name.clone(), ..panel(1, 0.0) },
                        &series.points,
                        &series.failed,
                        width,
                        exact,
                    )
                })
                .peekable();
            std::iter::from_fn(|| maps.peek().is_some().then(|| maps.by_ref().take(2).collect())).collect()
        } else {
            let layers = |index: usize| {
                let good = all.iter().enumerate().map(|(place, series)| match color {
                    Some(_) => Layer::Shaded(
                        series
                            .points
                            .chunks(width)
                            .map(|point| [point[0], point[index], point[width - 1]])
                            .collect(),
                    ),
                    None => Layer::Series(style(place), pairs(&series.points, index)),
                });
                good.chain(
                    all.iter().map(|series| Layer::Series(Style::FAILURE, pairs(&series.failed, index))),
                )
                .collect()
            };
            (1..=y.len()).map(|index| vec![Panel { layers: layers(index), ..panel(index, 0.025) }]).collect()
        };

        let named = all
            .iter()
            .enumerate()
            .filter(|(_, series)| !series.name.is_empty() && color.is_none() && all.len() as u64 <= CURVES);
        let mut legend: Vec<_> = named.map(|(index, series)| (series.name.clone(), style(index))).collect();
        for (count, what) in [(self.failures, "failed"), (self.inaccurate, "inaccurate")] {
            legend.extend((count > 0).then(|| (format!("{count} {what}"), Style::FAILURE)));
        }
        let members = self.members.end - self.members.start;
        let last =
            rows.last().and_then(|row| row.first()).map(|panel| panel.color.as_ref().unwrap_or(&panel.y));
        let is_blank =
            !self.values(width - 1).any(|value| last.is_some_and(|axis| axis.share(value).is_finite()));
        let title = match kind {
            _ if is_blank => format!(
                "no value of {} can be shown on this scale",
                self.study.headings()[self.columns[width - 1]].name
            ),
            PlotKind::Trajectories if members > all.len() as u64 => {
                format!("{} of {members} members", all.len())
            }
            PlotKind::Convergence | PlotKind::Efficiency if self.study.ensemble().len() > 1 => {
                format!("worst of {} members", self.study.ensemble().len())
            }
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
        }
    }
}
