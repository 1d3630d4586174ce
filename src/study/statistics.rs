//! Which statistics are taken over the samples, and the columns that hold them.

use std::ops::Range;

use super::columns::{Columns, Content, Fate, Heading};

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Statistic {
    Mean,
    Std,
    Min,
    Max,
    /// The value below which this share lies.
    Quantile(f64),
    /// A bound on the error of the quantiles.
    QuantileError,
    /// The samples that have a finite value.
    Count,
}

impl Statistic {
    pub(crate) const NAMED: [(&str, Self); 5] = [
        ("mean", Self::Mean),
        ("std", Self::Std),
        ("min", Self::Min),
        ("max", Self::Max),
        ("median", Self::Quantile(0.5)),
    ];

    /// The digits of a quantile are those after "0.". `q5` and `q100` would be misread, so they are no names.
    pub(crate) fn named(name: &str) -> Option<Self> {
        let is_clear = |digits: &&str| {
            digits.bytes().all(|byte| byte.is_ascii_digit())
                && (digits.len() == 2 || digits.len() > 2 && !digits.ends_with('0'))
        };
        let quantile =
            || format!("0.{}", name.strip_prefix('q').filter(is_clear)?).parse().ok().map(Self::Quantile);
        Self::NAMED.iter().find(|(known, _)| *known == name).map(|named| named.1).or_else(quantile)
    }
}

/// A study's results as statistics. They have an entry for each point of the sweeps, where the
/// members' results have one for each sample.
#[derive(Debug)]
pub(crate) struct Statistics {
    pub columns: Columns,
    /// For each column, the members' column that it comes from and, if it is a statistic, which.
    pub sources: Vec<(usize, Option<Statistic>)>,
}

impl Statistics {
    /// `is_random` tells the inputs that differ from sample to sample. Fails with a name that would head two columns.
    pub(crate) fn new(
        members: &Columns,
        asked: &[(String, Statistic)],
        is_random: impl Fn(usize) -> bool,
    ) -> Result<Self, String> {
        let (mut headings, mut sources) = (Vec::new(), Vec::new());
        let has_quantiles = asked.iter().any(|(_, statistic)| matches!(statistic, Statistic::Quantile(_)));
        for (column, Heading { name, content }) in members.headings.iter().enumerate() {
            let mut add = |name: &str, content, statistic| {
                headings.push(Heading { name: name.to_owned(), content });
                sources.push((column, statistic));
            };
            match *content {
                Content::Member => add("point", Content::Member, None),
                Content::Input(input) if is_random(input) => {}
                Content::Input(_) | Content::Method | Content::Step | Content::Tolerance | Content::Time => {
                    add(name, *content, None)
                }
                Content::Status => {
                    for (name, fate) in
                        [("count", Fate::Running), ("stopped", Fate::Stopped), ("failed", Fate::Failed)]
                    {
                        add(name, Content::Samples(fate), None);
                    }
                    add(name, Content::Status, None);
                }
                Content::Steps | Content::Rejected => {}
                Content::ErrorEstimate => {
                    add("error_estimate.max", Content::Statistic { by_row: false }, Some(Statistic::Max))
                }
                _ => {
                    let by_row = content.is_by_row();
                    let extras = [
                        (has_quantiles, "q_error", Statistic::QuantileError),
                        (!by_row, "count", Statistic::Count),
                    ];
                    let extras = extras
                        .into_iter()
                        .filter(|extra| extra.0)
                        .map(|(_, name, statistic)| (name, statistic));
                    for (suffix, statistic) in
                        asked.iter().map(|(name, statistic)| (name.as_str(), *statistic)).chain(extras)
                    {
                        add(&format!("{name}.{suffix}"), Content::Statistic { by_row }, Some(statistic));
                    }
                }
            }
        }
        let mut seen = rustc_hash::FxHashSet::default();
        match headings.iter().find(|heading| !seen.insert(&heading.name)) {
            Some(twice) => Err(twice.name.clone()),
            None => Ok(Self { columns: Columns { headings, several_rows: members.several_rows }, sources }),
        }
    }

    /// The members' columns of which statistics are taken, and whether these include quantiles.
    pub(crate) fn quantities(&self) -> Vec<(usize, bool)> {
        let of_one = self.sources.chunk_by(|a, b| a.0 == b.0).filter(|sources| sources[0].1.is_some());
        of_one
            .map(|sources| {
                (sources[0].0, sources.iter().any(|source| source.1 == Some(Statistic::QuantileError)))
            })
            .collect()
    }
}

/// Share `index` of `count` nearly equal ones of some members, which come in points of `samples`. A share is
/// whole points if there are enough, and else a part of one.
pub(crate) fn share(members: Range<u64>, samples: u64, index: u64, count: u64) -> Range<u64> {
    let part =
        |all: u64, index: u64, count: u64| (u128::from(all) * u128::from(index) / u128::from(count)) as u64;
    let (first, points) = (members.start / samples, members.end.div_ceil(samples) - members.start / samples);
    let edge = |point: u64| ((first + point) * samples).clamp(members.start, members.end);
    if points >= count || points == 0 {
        return edge(part(points, index, count))..edge(part(points, index + 1, count));
    }
    let point = part(points, index, count);
    let [own, next] = [point, point + 1]
        .map(|point| (u128::from(point) * u128::from(count)).div_ceil(points.into()) as u64);
    let within = |index: u64| edge(point) + part(edge(point + 1) - edge(point), index - own, next - own);
    within(index)..within(index + 1)
}

#[cfg(test)]
mod tests {
    use super::share;

    #[test]
    fn shares_cover_the_members_and_are_whole_points_or_within_one() {
        for (members, samples) in [(0..70, 10), (0..10, 10), (0..9, 1), (13..17, 10), (0..6, 2)] {
            for count in 1..25 {
                let shares: Vec<_> =
                    (0..count).map(|index| share(members.clone(), samples, index, count)).collect();
                assert!(shares.iter().cloned().flatten().eq(members.clone()));
                for share in shares.iter().filter(|share| !share.is_empty()) {
                    let is_whole = share.start % samples == 0 && share.end % samples == 0;
                    assert!(is_whole || share.start / samples == (share.end - 1) / samples);
                }
            }
        }
    }
}
