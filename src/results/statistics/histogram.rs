//! Quantiles in bounded memory, from counts of values that agree in their leading bits.
//!
//! As few bits are dropped as keep the bins within a limit. That depends on the values alone, so the
//! result is the same in any order, which it is not with t-digest or KLL. Unlike DDSketch's, the bins
//! also grow fine enough for a small spread about a large value.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

pub(super) const BINS: usize = 7000;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Histogram {
    dropped: u32,
    counts: FxHashMap<i64, u64>,
}

/// Turns the bits of a float into an integer in the same order, and back.
fn ordered(bits: i64) -> i64 {
    bits ^ ((bits >> 63) & i64::MAX)
}

impl Histogram {
    pub(super) fn add(&mut self, value: f64) {
        self.count(ordered(value.to_bits() as i64) >> self.dropped, 1);
    }

    fn count(&mut self, bin: i64, count: u64) {
        *self.counts.entry(bin).or_default() += count;
        if self.counts.len() > BINS {
            let mut bins: Vec<_> = self.counts.keys().copied().collect();
            bins.sort_unstable();
            let fits = |more: &u32| bins.chunk_by(|a, b| a >> more == b >> more).count() <= BINS;
            self.drop_bits((1..64).find(fits).unwrap_or(63));
        }
    }

    fn drop_bits(&mut self, more: u32) {
        let bins: Vec<_> = self.counts.drain().collect();
        self.dropped += more;
        bins.into_iter().for_each(|(bin, count)| *self.counts.entry(bin >> more).or_default() += count);
    }

    pub(super) fn merge(&mut self, other: &Self) {
        self.drop_bits(other.dropped.saturating_sub(self.dropped));
        for (&bin, &count) in &other.counts {
            self.count(bin >> (self.dropped - other.dropped), count);
        }
    }

    /// `range` holds the least and the greatest value.
    pub(super) fn ranks(&self, range: [f64; 2]) -> Ranks {
        let mut bins: Vec<_> = self.counts.iter().map(|(&bin, &count)| (bin, count)).collect();
        bins.sort_unstable();
        let edge = |bits: i64| f64::from_bits(ordered(bits) as u64).max(range[0]).min(range[1]);
        let bins = bins.into_iter().scan(0, |below, (bin, count)| {
            let first = bin << self.dropped;
            *below += count;
            Some((*below - count..*below, [first, first | ((1 << self.dropped) - 1)].map(edge)))
        });
        Ranks(bins.collect())
    }
}

/// For each bin, the ranks of its values and their bounds.
pub(super) struct Ranks(Vec<(std::ops::Range<u64>, [f64; 2])>);

impl Ranks {
    /// The value of this rank, if those of a bin are evenly spread, and how far off that can be.
    fn value(&self, rank: u64) -> [f64; 2] {
        let (ranks, [low, high]) = &self.0[self.0.partition_point(|(ranks, _)| ranks.end <= rank)];
        let share = ((rank - ranks.start) as f64 + 0.5) / (ranks.end - ranks.start) as f64;
        [low + share * (high - low), share.max(1.0 - share) * (high - low)]
    }

    /// A quantile, linear between neighbouring ranks, and a bound on its error.
    pub(super) fn quantile(&self, share: f64) -> [f64; 2] {
        let Some((last, _)) = self.0.last() else { return [f64::NAN; 2] };
        let rank = share * (last.end - 1) as f64;
        let [below, above] = [rank.floor(), rank.ceil()].map(|rank| self.value(rank as u64));
        [0, 1].map(|part| below[part] + rank.fract() * (above[part] - below[part]))
    }
}

#[cfg(test)]
mod tests {
    use super::Histogram;

    #[test]
    fn quantiles_are_within_their_bound_and_the_same_in_any_order() {
        let shapes: [fn(f64) -> f64; 3] = [|u| u - 0.3, |u| 1e6 + 1e-3 * u, |u| (60.0 * u).exp()];
        for shape in shapes {
            let sorted: Vec<_> = (0..=20_000).map(|k| shape(f64::from(k) / 2e4)).collect();
            let [mut whole, mut few, mut rest] = std::array::from_fn(|_| Histogram::default());
            sorted.iter().for_each(|&value| whole.add(value));
            sorted[..100].iter().for_each(|&value| few.add(value));
            sorted[100..].iter().rev().for_each(|&value| rest.add(value));
            few.merge(&rest);
            assert_eq!((few.dropped, &few.counts), (whole.dropped, &whole.counts));
            for rank in [1000, 10_000, 19_000] {
                let [value, bound] = whole.ranks([sorted[0], sorted[20_000]]).quantile(rank as f64 / 2e4);
                assert!((value - sorted[rank]).abs() <= bound * 1.001, "{value} ± {bound}");
                // The values about zero leave room for 512 bins an octave, each of at most 20 ranks.
                assert!(bound < sorted[rank + 20] - sorted[rank], "{bound}");
            }
        }
    }
}
