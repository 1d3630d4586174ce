//! What is kept of the samples of one point. Nothing in it depends on their order, so batches, shards and
//! workers can be merged to the same bits.

mod histogram;
mod sum;

use std::ops::Range;

use serde::{Deserialize, Serialize};

use self::{histogram::Histogram, sum::Moments};
use crate::{
    Status,
    study::{columns::Fate, statistics::Statistic},
};

/// About the most that the quantiles of one column at one time take, for this many samples.
pub(crate) fn quantile_bytes(samples: u64) -> u64 {
    20 * samples.min(histogram::BINS as u64)
}

/// The finite values of one column at one time.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Cell {
    moments: Moments,
    range: Option<[f64; 2]>,
    histogram: Histogram,
}

impl Cell {
    pub(crate) fn add(&mut self, value: f64, for_quantiles: bool) {
        if value.is_finite() {
            // Zero has one form, or the least of 0 and -0 would depend on their order.
            let value = value + 0.0;
            self.moments.add(value);
            self.widen([value; 2]);
            if for_quantiles {
                self.histogram.add(value);
            }
        }
    }

    fn widen(&mut self, [low, high]: [f64; 2]) {
        self.range = Some(self.range.map_or([low, high], |own| [own[0].min(low), own[1].max(high)]));
    }

    fn merge(&mut self, other: &Self) {
        self.moments.merge(&other.moments);
        other.range.into_iter().for_each(|range| self.widen(range));
        self.histogram.merge(&other.histogram);
    }

    pub(crate) fn count(&self) -> u64 {
        self.moments.count
    }

    /// The error of the quantiles must follow them.
    pub(crate) fn read(&self, statistics: impl Iterator<Item = Statistic>) -> impl Iterator<Item = f64> {
        let range = self.range.unwrap_or([f64::NAN; 2]);
        let (ranks, mut worst) = (self.histogram.ranks(range), f64::NAN);
        statistics.map(move |statistic| match statistic {
            Statistic::Mean => self.moments.mean(),
            Statistic::Std => self.moments.deviation(),
            Statistic::Min => range[0],
            Statistic::Max => range[1],
            Statistic::Quantile(share) => {
                let [value, error] = ranks.quantile(share);
                worst = worst.max(error);
                value
            }
            Statistic::QuantileError => worst,
            Statistic::Count => self.count() as f64,
        })
    }
}

/// Takes more values that the samples should share. One in which they differ becomes NaN.
pub(crate) fn agree(shared: &mut Vec<f64>, values: impl Iterator<Item = f64>) {
    for (place, value) in values.enumerate() {
        match shared.get_mut(place) {
            Some(own) if *own != value => *own = f64::NAN,
            Some(_) => {}
            None => shared.push(value),
        }
    }
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Pool {
    pub members: Range<u64>,
    /// For each of the members' columns, the value that they share.
    pub shared: Vec<f64>,
    /// The saved times that any has reached.
    pub times: Vec<f64>,
    /// For each quantity, a cell for each of those times, or one if it does not change with time.
    pub cells: Vec<Vec<Cell>>,
    /// For each number of saved times reached, the members with each [`Fate`] after them.
    pub fates: Vec<[u64; 3]>,
    /// The members with each status.
    pub statuses: Vec<u64>,
}

impl Pool {
    /// Takes in the samples that follow its own.
    pub(crate) fn merge(&mut self, other: &Self) {
        fn each<T: Default>(own: &mut Vec<T>, other: &[T], merge: impl Fn(&mut T, &T)) {
            own.resize_with(own.len().max(other.len()), T::default);
            own.iter_mut().zip(other).for_each(|(own, other)| merge(own, other));
        }
        self.members.end = other.members.end;
        agree(&mut self.shared, other.shared.iter().copied());
        agree(&mut self.times, other.times.iter().copied());
        each(&mut self.cells, &other.cells, |own, other| each(own, other, Cell::merge));
        each(&mut self.fates, &other.fates, |own, other| (0..3).for_each(|fate| own[fate] += other[fate]));
        each(&mut self.statuses, &other.statuses, |own, other| *own += other);
    }

    /// For each saved time, the members with each [`Fate`].
    pub(crate) fn census(&self) -> impl Iterator<Item = [u64; 3]> {
        (0..).scan([self.members.end - self.members.start, 0, 0], |now, row: usize| {
            for fate in [Fate::Stopped, Fate::Failed].map(|fate| fate as usize) {
                let left = self.fates.get(row).map_or(0, |fates| fates[fate]);
                now[Fate::Running as usize] -= left;
                now[fate] += left;
            }
            Some(*now)
        })
    }

    /// A failure if any member has one, `stopped` if all stopped, and else `ok`.
    pub(crate) fn status(&self) -> Status {
        let found = Status::ALL.iter().zip(&self.statuses).filter(|(_, count)| **count > 0);
        found
            .map(|(&status, _)| status)
            .min_by_key(|status| (!status.is_failure(), status.is_complete()))
            .unwrap_or(Status::Ok)
    }
}
