//! Gathering a run's points as its batches go by.

use std::{collections::BTreeMap, ops::Range};

use super::{
    bands::Quantity,
    choice::{CURVES, Choice, OVERLAID, choose, shares_times},
    curves::{Leg, Legs},
    series::Series,
    work,
};
use crate::{
    Error, Result, Status, Study, Summary, Table,
    base::text::with_digits,
    study::{
        columns::{Content, Heading},
        ensemble::Sweep,
        plan::SaveRule,
        plot::PlotKind,
    },
};

/// Members in a picture, all of whose points are held in memory.
const MEMBERS: u64 = 20_000_000;

/// With statistics, points take the place of members throughout.
pub(crate) struct Sketch {
    pub(super) study: Study,
    pub(super) members: Range<u64>,
    pub(super) choice: Choice,
    /// x, then one for each panel, then the colour's.
    pub(super) columns: Vec<usize>,
    /// For bands, one for each panel.
    pub(super) quantities: Vec<Quantity>,
    /// The swept columns whose values tell series apart.
    keys: Vec<usize>,
    legs: Legs,
    series: BTreeMap<(u64, bool, Vec<u64>), (usize, Series)>,
    pub(super) failures: u64,
    pub(super) doubts: u64,
    /// For each of the columns, the members that finished without a value in it.
    pub(super) missing: Vec<u64>,
    /// The members that have no point on a section, since its event never fired.
    pub(super) unfired: u64,
}

impl Sketch {
    pub(crate) fn new(study: &Study, members: Range<u64>) -> Result<Self> {
        let choice = choose(study)?;
        let kind = choice.kind;
        if members.end - members.start > MEMBERS && kind != PlotKind::Bands {
            return Err(Error::input(format!("a plot is limited to {MEMBERS} members"))
                .help("plot a shard, or a coarser sweep"));
        }
        if kind == PlotKind::Histogram && study.statistics().is_some() {
            return Err(Error::input(
                "a histogram needs each member's value, which `statistics` does not keep",
            )
            .help("leave out `statistics`, or choose `bands` as the `kind` under [plot]"));
        }
        let columns: Vec<_> =
            [choice.x].into_iter().chain(choice.y.iter().copied()).chain(choice.color).collect();
        let mut sketch = Self {
            study: study.clone(),
            members,
            choice,
            missing: vec![0; columns.len()],
            columns,
            quantities: Vec::new(),
            keys: Vec::new(),
            legs: Legs::default(),
            series: BTreeMap::new(),
            failures: 0,
            doubts: 0,
            unfired: 0,
        };
        let others: Vec<_> = (0..study.headings().len())
            .filter(|&column| !sketch.columns.contains(&column) && Some(column) != sketch.choice.along)
            .filter_map(|column| Some((column, sketch.sweep(column)?.len())))
            .collect();
        let count = others.iter().fold(study.variants(), |count, (_, length)| count.saturating_mul(*length));
        sketch.keys = match kind {
            PlotKind::Curves if count > 100 * CURVES => {
                return Err(Error::input(format!("the plot would have {count} curves"))
                    .help("choose another `kind` under [plot]"));
            }
            PlotKind::Scatter if count > sketch.choice.clouds || sketch.choice.color.is_some() => Vec::new(),
            PlotKind::Bands | PlotKind::Histogram
                if study.statistics().is_none() && !sketch.keeps_apart(count) =>
            {
                Vec::new()
            }
            PlotKind::Heatmap | PlotKind::Convergence | PlotKind::Efficiency => Vec::new(),
            _ => others.into_iter().filter(|&(_, length)| length > 1).map(|(column, _)| column).collect(),
        };
        if kind == PlotKind::Bands {
            sketch.quantities = sketch.band_quantities(count.min(OVERLAID))?;
        }
        Ok(sketch)
    }

    /// Whether `count` groups of members are each a distribution of its own, or are pooled into one.
    fn keeps_apart(&self, count: u64) -> bool {
        let along = self.sweep(self.choice.x).map_or(1, Sweep::len);
        count <= OVERLAID && self.study.members() > count.saturating_mul(along)
    }

    fn band_quantities(&self, series: u64) -> Result<Vec<Quantity>> {
        let (study, in_time) = (&self.study, self.content(0) == Content::Time);
        let is_key = |name: &str| self.keys.iter().any(|&key| study.headings()[key].name == name);
        let places = if study.statistics().is_some() {
            0.0
        } else if in_time && study.columns().several_rows && shares_times(study, is_key) {
            study.typical_work(0)?.1
        } else if let Some(sweep) =
            self.sweep(self.choice.along.unwrap_or(self.choice.x)).filter(|_| !in_time)
        {
            sweep.len() as f64
        } else {
            return Err(Error::input("bands need a sweep along x, or saved times that all members share")
                .help("save at an `interval` that does not vary, or choose another `kind` under [plot]"));
        };
        let cells = places * (series * self.choice.y.len() as u64) as f64;
        Ok(self.choice.y.iter().map(|&column| Quantity::of(study, column, cells)).collect())
    }

    pub(super) fn sweep(&self, column: usize) -> Option<&Sweep> {
        self.study
            .ensemble()
            .sweeps()
            .find(|(name, _)| *name == self.study.headings()[column].name)
            .map(|(_, sweep)| sweep)
    }

    /// Of one of the gathered columns.
    pub(super) fn content(&self, index: usize) -> Content {
        self.study.headings()[self.columns[index]].content
    }

    pub(super) fn against_pace(&self) -> bool {
        matches!(self.content(0), Content::Step | Content::Tolerance | Content::Steps)
            || self.choice.compares_methods()
    }

    /// Whether each member is a series of its own, of which only a few are drawn.
    pub(super) fn is_by_member(&self) -> bool {
        let has_own_bands = self.study.statistics().is_some() && self.content(0) == Content::Time;
        self.choice.kind == PlotKind::Trajectories || self.choice.kind == PlotKind::Bands && has_own_bands
    }

    /// Whether a member is among those few, which are evenly spread.
    fn is_drawn(&self, member: u64) -> bool {
        let (count, place) = (self.members.end - self.members.start, member - self.members.start);
        count <= if self.choice.kind == PlotKind::Bands { OVERLAID } else { CURVES }
            || (0..OVERLAID).any(|k| k * (count - 1) / (OVERLAID - 1) == place)
    }

    /// In the order in which they began.
    pub(super) fn series(&self) -> Vec<&Series> {
        let mut ordered: Vec<_> = self.series.values().collect();
        ordered.sort_by_key(|(order, _)| order);
        ordered.into_iter().map(|(_, series)| series).collect()
    }

    pub(crate) fn add(&mut self, table: &Table) {
        let mut last = Vec::new();
        for member in 0..table.len() {
            let (status, number) = (table.status(member), table.members.start + member as u64);
            // Statistics stand, whatever became of some of their samples.
            let failed = !status.is_complete() && self.study.statistics().is_none();
            let doubtful = status.is_failure() && !failed;
            self.failures += u64::from(failed);
            self.doubts += u64::from(doubtful);
            last.clear();
            last.extend(self.columns.iter().map(|&column| table.at_end[column][member]));
            let first = number * self.study.pooled();
            let group = match self.is_by_member() {
                true if !self.is_drawn(number) => continue,
                true => number,
                false if self.against_pace() => self.study.variant_of(first).method as u64,
                false => first / self.study.ensemble().len(),
            };
            for (count, value) in self.missing.iter_mut().zip(&last) {
                *count += u64::from(!failed && !value.is_finite());
            }
            let leg = self.leg(first, &last);
            let key = (
                group,
                leg.is_back,
                self.keys.iter().map(|&column| table.at_end[column][member].to_bits()).collect(),
            );
            let fresh =
                || (self.series.len(), Series { name: self.name(table, member), ..Series::default() });
            let fresh = (!self.series.contains_key(&key)).then(fresh);
            let (_, series) = self.series.entry(key).or_insert(fresh.unwrap_or_default());
            if let Some((axis, falls)) = leg.way.filter(|_| series.way.is_empty()) {
                let name = &self.study.headings()[self.columns[axis]].name;
                series.way = format!("{name} {}", if falls { "falling" } else { "rising" });
            }
            let (kind, width) = (self.choice.kind, last.len());
            let has_unfired = kind == PlotKind::Scatter
                && !failed
                && matches!(self.study.contents.plan.save, SaveRule::On(_))
                && self.columns.iter().any(|&column| {
                    !table.by_row[column].is_empty() && table.series(column, member).len() == 1
                });
            self.unfired += u64::from(has_unfired);
            if has_unfired || failed && kind != PlotKind::Trajectories {
                // Its place among the inputs is known. Its results are good only as the end of a trajectory.
                let is_result = |column: usize| {
                    let content = self.study.headings()[column].content;
                    content.is_by_row() || content == Content::MaxError
                };
                last.iter_mut()
                    .zip(&self.columns)
                    .filter(|(_, column)| is_result(**column))
                    .for_each(|(value, _)| *value = f64::NAN);
            }
            let is_missing = !failed && last.iter().any(|value| !value.is_finite());
            for (marks, applies) in [
                (&mut series.failed, failed),
                (&mut series.doubtful, doubtful),
                (&mut series.missing, is_missing),
            ] {
                marks.extend(if applies && kind != PlotKind::Bands { &last[..] } else { &[] });
            }
            match kind {
                PlotKind::Bands => series.spread.add(table, member, self.choice.x, &self.quantities),
                PlotKind::Scatter | PlotKind::Convergence | PlotKind::Efficiency | PlotKind::Histogram
                    if failed => {}
                PlotKind::Trajectories | PlotKind::Scatter => {
                    let all: Vec<_> =
                        self.columns.iter().map(|&column| table.series(column, member)).collect();
                    let rows = all.iter().map(|values| values.len()).max().unwrap_or(1);
                    // The row at which a member ends is no point of a section.
                    let is_off_section = kind == PlotKind::Scatter
                        && self.columns.iter().any(|&column| !table.by_row[column].is_empty())
                        && match self.study.contents.plan.save {
                            SaveRule::Interval(_) => {
                                status == Status::Stopped && self.study.statistics().is_none()
                            }
                            SaveRule::On(_) => true,
                            _ => false,
                        };
                    series.points.extend(
                        (0..rows - usize::from(is_off_section))
                            .flat_map(|row| all.iter().map(move |values| values[row.min(values.len() - 1)])),
                    );
                }
                PlotKind::Convergence | PlotKind::Efficiency => {
                    // One point for each step size: the worst member.
                    let point = Self::point_of(&self.study, first) * width;
                    series.points.resize(series.points.len().max(point + width), f64::NAN);
                    series.points[point..]
                        .iter_mut()
                        .zip(&last)
                        .for_each(|(worst, value)| *worst = worst.max(value.abs()));
                }
                PlotKind::Curves | PlotKind::Heatmap | PlotKind::Histogram => {
                    if leg.has_just_turned {
                        series.points.resize(series.points.len() + width, f64::NAN);
                    }
                    let is_lost = |index: usize| failed && (index > 0 || kind != PlotKind::Curves);
                    series
                        .points
                        .extend((0..width).map(|index| if is_lost(index) { f64::NAN } else { last[index] }));
                }
            }
        }
    }

    /// The place of a member's step or tolerance on its method's curve.
    pub(super) fn point_of(study: &Study, member: u64) -> usize {
        let variant = study.variant_of(member);
        variant.step_rule - study.contents.plan.rules_of[variant.method].start
    }

    /// Takes in the work of each method and step, which is known only after the run.
    pub(crate) fn conclude(&mut self, summary: &Summary) {
        let (study, width) = (&self.study, self.columns.len());
        let x = (!study.plot_settings().against_time).then(|| study.headings()[self.choice.x].content);
        for entry in summary.comparisons.iter().filter(|_| self.choice.kind == PlotKind::Efficiency) {
            let first = entry.variant * study.ensemble().len();
            let key = (study.variant_of(first).method as u64, false, Vec::new());
            let Some((_, series)) = self.series.get_mut(&key) else { continue };
            if let Some(point) = series.points.get_mut(Self::point_of(study, first) * width) {
                *point = work::of(entry, x);
            }
            if x.is_none() {
                series.failed.clear();
                series.doubtful.clear();
                series.missing.clear();
            }
        }
    }

    /// That of a member's method, where methods are compared.
    pub(super) fn curve_of(&self, member: u64) -> Option<&Series> {
        self.series
            .get(&(self.study.variant_of(member).method as u64, false, Vec::new()))
            .map(|(_, series)| series)
    }

    /// The two branches of a hysteresis loop are kept apart.
    fn leg(&mut self, member: u64, point: &[f64]) -> Leg {
        let is_input = |index: usize| matches!(self.content(index), Content::Input(_));
        let at = [0, 1].map(|index| if is_input(index) { point[index] } else { 0.0 });
        match self.study.ensemble().carry {
            Some(carry) if matches!(self.choice.kind, PlotKind::Curves | PlotKind::Heatmap) => {
                self.legs.step(carry.first(member), at)
            }
            _ => Leg::default(),
        }
    }

    fn name(&self, table: &Table, member: usize) -> String {
        let by_member = self.is_by_member();
        let part = |(column, heading): (usize, &Heading)| {
            let is_variable =
                || self.study.ensemble().variables.iter().any(|variable| variable.heading == heading.name);
            let own = match heading.content {
                Content::Method => return Some(table.method(member).name().to_owned()),
                Content::Step | Content::Tolerance => {
                    !self.against_pace() && !table.at_end[column][member].is_nan()
                }
                Content::Input(_) => self.keys.contains(&column) || by_member && is_variable(),
                _ => false,
            };
            let digits = if by_member { 6 } else { 10 };
            own.then(|| format!("{} = {}", heading.name, with_digits(table.at_end[column][member], digits)))
        };
        self.study.headings().iter().enumerate().filter_map(part).take(3).collect::<Vec<_>>().join(", ")
    }
}
