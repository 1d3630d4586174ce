//! The spread of the samples, as nested bands about their mean.

use rustc_hash::FxHashMap;

use super::{
    figure::Layer,
    style::{BAND_OPACITY, Mark, Style, tint},
};
use crate::{
    Study, Table,
    base::text::with_digits,
    results::statistics::{Cell, quantile_bytes},
    study::{
        columns::{Content, Fate},
        statistics::Statistic::{self, Max, Mean, Min, Quantile, Std},
    },
};

/// What the bands of one panel are made of.
pub(super) struct Quantity {
    pub name: String,
    /// The column of its first statistic, or of the members' own values.
    column: usize,
    statistics: Vec<Statistic>,
    /// The column that counts the samples behind a study's statistics.
    count: Option<usize>,
}

impl Quantity {
    /// That of which `column` is a statistic, or else the column itself, whose statistics are taken at `places` values of x.
    pub(super) fn of(study: &Study, column: usize, places: f64) -> Self {
        const MOST_BYTES: f64 = 3e8;
        let name = study.headings()[column].name.as_str();
        let Some(statistics) = study.statistics() else {
            let has_room = places * quantile_bytes(study.ensemble().len()) as f64 <= MOST_BYTES;
            let inner = if has_room { [0.05, 0.25, 0.75, 0.95].map(Quantile).to_vec() } else { vec![Std] };
            return Self {
                name: name.into(),
                column,
                statistics: [vec![Mean, Min, Max], inner].concat(),
                count: None,
            };
        };
        let (sources, running) =
            (&statistics.sources, study.columns().place(Content::Samples(Fate::Running)));
        let (source, Some(_)) = sources[column] else {
            return Self { name: name.into(), column, statistics: vec![Mean], count: running };
        };
        let first = sources.iter().position(|own| own.0 == source).unwrap_or(column);
        let own = sources[first..].iter().take_while(|own| own.0 == source).filter_map(|own| own.1);
        Self {
            name: name.rsplit_once('.').map_or(name, |(quantity, _)| quantity).into(),
            column: first,
            count: sources.iter().position(|&own| own == (source, Some(Statistic::Count))).or(running),
            statistics: own
                .take_while(|own| !matches!(own, Statistic::QuantileError | Statistic::Count))
                .collect(),
        }
    }
}

/// The samples at one value of x.
struct Slice {
    x: f64,
    /// Those with a value, in the quantity that has fewest.
    count: f64,
    /// For each quantity its samples or, where the study has taken them, its statistics.
    cells: Vec<Cell>,
    given: Vec<Vec<f64>>,
}

#[derive(Default)]
pub(super) struct Spread {
    slices: Vec<Slice>,
    places: FxHashMap<u64, usize>,
}

/// Lines and bands with their names. The bands come first, from the widest.
pub(super) type Parts = Vec<(String, Layer)>;

impl Spread {
    /// Takes in a member, or a point's statistics.
    pub(super) fn add(&mut self, table: &Table, entry: usize, x: usize, quantities: &[Quantity]) {
        let (study, status) = (&table.study, table.status(entry));
        let in_time = study.headings()[x].content == Content::Time && study.columns().several_rows;
        let rows = if in_time { table.series(x, entry).len() } else { 1 };
        let value = |column: usize, row: usize| {
            table
                .series(column, entry)
                .get(row)
                .filter(|_| in_time)
                .copied()
                .unwrap_or(table.at_end[column][entry])
        };
        if study.statistics().is_some() {
            self.slices.extend((0..rows).map(|row| {
                let given =
                    |own: &Quantity| (0..own.statistics.len()).map(|k| value(own.column + k, row)).collect();
                let given = quantities.iter().map(given).collect();
                Slice {
                    x: value(x, row),
                    count: quantities
                        .iter()
                        .filter_map(|own| Some(value(own.count?, row)))
                        .fold(f64::NAN, f64::min),
                    cells: Vec::new(),
                    given,
                }
            }));
            return;
        }
        // One that ended early has a last row at a time of its own.
        let is_early = !status.is_complete() || in_time && status == crate::Status::Stopped;
        for row in 0..rows - usize::from(is_early) {
            let x = value(x, row);
            let place = *self.places.entry(x.to_bits()).or_insert(self.slices.len());
            if place == self.slices.len() {
                self.slices.push(Slice {
                    x,
                    count: 0.0,
                    cells: vec![Cell::default(); quantities.len()],
                    given: Vec::new(),
                });
            }
            let slice = &mut self.slices[place];
            for (cell, own) in slice.cells.iter_mut().zip(quantities) {
                cell.add(value(own.column, row), !own.statistics.contains(&Std));
            }
            slice.count = slice.cells.iter().map(Cell::count).min().unwrap_or(0) as f64;
        }
    }

    fn ordered(&self) -> Vec<&Slice> {
        let mut slices: Vec<_> = self.slices.iter().collect();
        slices.sort_by(|a, b| a.x.total_cmp(&b.x));
        slices
    }

    pub(super) fn counts(&self) -> Vec<[f64; 2]> {
        self.ordered().into_iter().map(|slice| [slice.x, slice.count]).collect()
    }

    /// The quantity at `place`. Among other series it keeps one band, since more could not be told apart.
    pub(super) fn parts(
        &self,
        place: usize,
        Quantity { statistics, .. }: &Quantity,
        style: Style,
        is_alone: bool,
    ) -> Parts {
        let read = |slice: &Slice| match slice.cells.get(place) {
            Some(cell) => (slice.x, cell.read(statistics.iter().copied()).collect()),
            None => (slice.x, slice.given[place].clone()),
        };
        let rows: Vec<(f64, Vec<f64>)> = self.ordered().into_iter().map(read).collect();
        let find = |wanted: Statistic| statistics.iter().position(|&own| own == wanted);
        let band = |ends: &dyn Fn(&[f64]) -> [f64; 2]| {
            Layer::Band(
                style.color,
                rows.iter().map(|(x, values)| [*x, ends(values)[0], ends(values)[1]]).collect(),
            )
        };
        let pairs = pairs(statistics);
        let between = |&[low, high]: &[usize; 2]| {
            let name = format!("{} to {}", name(statistics[low]), name(statistics[high]));
            (name, band(&|values| [values[low], values[high]]))
        };
        let mut parts: Parts = pairs.iter().map(between).collect();
        let has_extremes = pairs.first().is_some_and(|pair| statistics[pair[0]] == Min);
        if let (Some(mean), Some(std), true) =
            (find(Mean), find(Std), pairs.len() == usize::from(has_extremes))
        {
            parts.push((
                "mean ± std".into(),
                band(&|values| [-1.0, 1.0].map(|side| values[mean] + side * values[std])),
            ));
        }
        if !is_alone && parts.len() > 1 {
            parts = vec![parts.remove(usize::from(has_extremes))];
        }
        let is_line = |&own: &usize| {
            !pairs.as_flattened().contains(&own) && (statistics[own] != Std || find(Mean).is_none())
        };
        let mut lines: Vec<_> = (0..statistics.len()).filter(is_line).collect();
        lines.sort_by_key(|&own| (statistics[own] != Mean, statistics[own] != Quantile(0.5)));
        let mark = if rows.len() <= 30 { Mark::Beads } else { Mark::Line };
        for (dash, own) in lines.into_iter().take(if is_alone { 4 } else { 1 }).enumerate() {
            let points = rows.iter().map(|(x, values)| [*x, values[own]]).collect();
            parts.push((name(statistics[own]), Layer::Series(Style { dash, mark, ..style }, points)));
        }
        parts
    }
}

/// The places of the statistics that bound a band, from the outermost inward.
fn pairs(statistics: &[Statistic]) -> Vec<[usize; 2]> {
    let share = |(place, statistic): (usize, &Statistic)| match *statistic {
        Min => Some((0.0, place)),
        Max => Some((1.0, place)),
        Quantile(share) => Some((share, place)),
        _ => None,
    };
    let mut shares: Vec<(f64, usize)> = statistics.iter().enumerate().filter_map(share).collect();
    shares.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mirror = |&(low, place): &(f64, usize)| {
        shares
            .iter()
            .find(|(high, _)| low < 0.5 && (low + high - 1.0).abs() < 1e-12)
            .map(|high| [place, high.1])
    };
    shares.iter().filter_map(mirror).collect()
}

fn name(statistic: Statistic) -> String {
    match (Statistic::NAMED.iter().find(|named| named.1 == statistic), statistic) {
        (None, Quantile(share)) => format!("{}%", with_digits(100.0 * share, 10)),
        (named, _) => named.map_or("", |named| named.0).into(),
    }
}

/// Each band has the colour that it shows over the wider ones.
pub(super) fn legend(parts: &Parts, color: [u8; 3]) -> Vec<(String, Style)> {
    let entry = |(depth, (name, layer)): (usize, &(String, Layer))| match layer {
        Layer::Series(style, _) => (name.clone(), Style { color, ..*style }),
        _ => (name.clone(), Style::area(tint(color, 1.0 - (1.0 - BAND_OPACITY).powi(depth as i32 + 1)))),
    };
    parts.iter().enumerate().rev().map(entry).collect()
}
