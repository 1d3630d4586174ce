//! How a value is distributed over the members.

use super::{
    axis::Axis,
    figure::Layer,
    style::{Mark, Style},
};

pub(super) struct Histogram {
    /// The bins' edges.
    edges: Vec<f64>,
    /// For each series, the members in each bin.
    counts: Vec<Vec<f64>>,
}

impl Histogram {
    /// Bins over `span`, as wide as Freedman and Diaconis advise. Whole numbers get whole bins.
    pub(super) fn new(span: &Axis, series: &[Vec<f64>]) -> Self {
        let shown = |value: &&f64| (-1e-9..=1.0 + 1e-9).contains(&span.share(**value));
        let mut shares: Vec<_> =
            series.iter().flatten().filter(shown).map(|&value| span.share(value)).collect();
        shares.sort_unstable_by(f64::total_cmp);
        let quartile = |k: usize| shares.get(shares.len() * k / 4).copied().unwrap_or(0.0);
        let each = (shares.len() / series.len().max(1)) as f64;
        let advised = each.cbrt() / (2.0 * (quartile(3) - quartile(1)));
        let bins = advised.max(each.log2() + 1.0).clamp(10.0, 100.0).ceil();
        let (low, high) = (span.value(0.0).ceil(), span.value(1.0).floor());
        let edges: Vec<_> = if !span.log
            && high - low < 1e9
            && high.abs() < 1e15
            && series.iter().flatten().filter(shown).all(|value| value.fract() == 0.0)
        {
            let width = ((high - low + 1.0) / bins.max(30.0)).ceil().max(1.0);
            (0..=((high - low) / width) as u32 + 1).map(|bin| low - 0.5 + f64::from(bin) * width).collect()
        } else {
            (0..=bins as u32).map(|bin| span.value(f64::from(bin) / bins)).collect()
        };
        let inner: Vec<_> = edges[1..edges.len() - 1].iter().map(|&edge| span.share(edge)).collect();
        let count = |values: &Vec<f64>| {
            let mut counts = vec![0.0; edges.len() - 1];
            values
                .iter()
                .filter(shown)
                .for_each(|&value| counts[inner.partition_point(|&edge| edge <= span.share(value))] += 1.0);
            counts
        };
        Self { counts: series.iter().map(count).collect(), edges }
    }

    pub(super) fn edges(&self) -> impl Iterator<Item = f64> {
        self.edges.iter().copied()
    }

    pub(super) fn tallest(&self) -> f64 {
        self.counts.iter().flatten().copied().fold(1.0, f64::max)
    }

    /// The bars stand on `floor`.
    pub(super) fn layers(&self, floor: f64) -> Vec<Layer> {
        let bars = |(index, counts): (usize, &Vec<f64>)| {
            let style = Style::nth(index, Mark::Line);
            let top = |(edges, count): (&[f64], &f64)| [edges[0], edges[1]].map(|x| [x, count.max(floor)]);
            let tops: Vec<_> = self.edges.windows(2).zip(counts).flat_map(top).collect();
            let [first, last] = [0, self.edges.len() - 1].map(|edge| [self.edges[edge], floor]);
            let area = Layer::Band(style.color, tops.iter().map(|&[x, y]| [x, floor, y]).collect());
            [area, Layer::Series(style, [vec![first], tops, vec![last]].concat())]
        };
        self.counts.iter().enumerate().flat_map(bars).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::{Axis, Histogram};

    fn of(values: Vec<f64>) -> Histogram {
        Histogram::new(&Axis::around("", false, values.iter().copied(), 0.0), &[values])
    }

    #[test]
    fn every_value_is_in_one_bin() {
        let counts = of(vec![1.0, 2.0, 2.0, 4.0, f64::NAN]);
        assert_eq!(
            (counts.edges, &counts.counts[0]),
            (vec![0.5, 1.5, 2.5, 3.5, 4.5], &vec![1.0, 2.0, 0.0, 1.0])
        );
        assert_eq!(of((0..1000).map(|k| f64::from(k) / 7.0).collect()).counts[0].iter().sum::<f64>(), 1000.0);
        assert_eq!(of(vec![0.3; 5]).tallest(), 5.0);
    }
}
