//! How far apart two runs of one member are, in the measure of `accuracy`.

use crate::{
    Precision, Status,
    model::Point,
    problem::{Outcome, Place, Run, Saved, Saves},
    study::{
        columns::Content,
        measure::{Measured, Measurements},
    },
};

/// What one run of a member reports.
#[derive(Clone, Copy)]
pub(super) struct Report<'a> {
    pub status: Status,
    pub end: Place,
    pub y: &'a [f64],
    pub accumulators: &'a [f64],
    pub saved: Option<&'a Saved>,
    pub measurements: &'a Measurements,
}

impl<'a> Report<'a> {
    pub(super) fn of(outcome: &'a Outcome, member: usize, measurements: &'a Measurements) -> Self {
        let (status, end) = outcome.ends[member];
        let (y, accumulators) = (outcome.y.row(member), outcome.accumulators.row(member));
        Self { status, end, y, accumulators, saved: outcome.saved.get(member), measurements }
    }

    /// The largest size of each state, in a run that keeps them.
    pub(super) fn sizes(&self) -> &'a [f64] {
        &self.accumulators[self.measurements.sizes.start..][..self.y.len()]
    }

    /// Each saved time with its states.
    fn rows(&self) -> impl Iterator<Item = (f64, &'a [f64])> {
        let states = self.y.len();
        self.saved.into_iter().flat_map(move |saved| {
            let width = states + usize::from(self.measurements.phase.is_some());
            saved
                .places
                .iter()
                .zip(saved.values.chunks(width))
                .map(move |(place, row)| (place.t, &row[..states]))
        })
    }
}

/// The largest difference, and the column that has it.
#[derive(Debug, Clone, Copy)]
pub(super) struct Gap {
    pub size: f64,
    pub column: Content,
}

/// Space for comparing, kept from member to member.
#[derive(Default)]
pub(super) struct Comparer {
    measured: [Measured; 2],
}

impl Comparer {
    /// `better` keeps sizes. Rows are compared where both have one at the same time, or of the same firing.
    pub(super) fn gap(
        &mut self,
        (run, parameters): (&Run, &[f64]),
        precision: Precision,
        better: Report<'_>,
        other: Report<'_>,
    ) -> Gap {
        if better.status != other.status || !better.status.is_complete() {
            return Gap { size: f64::INFINITY, column: Content::Status };
        }
        let mut worst = Gap { size: 0.0, column: Content::State(0) };
        let mut note = |size: f64, column: Content| {
            let size = if size.is_nan() { f64::INFINITY } else { size };
            if size > worst.size {
                worst = Gap { size, column };
            }
        };
        let relative = |a: f64, b: f64, size: f64| if a == b { 0.0 } else { (a - b).abs() / size };
        note(relative(better.end.t, other.end.t, run.elapsed(better.end.t)), Content::Time);
        let saves_firings = matches!(run.saves, Saves::Firings);
        if saves_firings {
            note(f64::from(u8::from(better.rows().count() != other.rows().count())), Content::Time);
            for ((own, _), (other, _)) in better.rows().zip(other.rows()) {
                note(relative(own, other, run.elapsed(better.end.t)), Content::Time);
            }
        }
        let mut others = other.rows().peekable();
        let pairs = better.rows().filter_map(|(t, row)| {
            if saves_firings {
                return others.next().map(|(_, other)| (row, other));
            }
            while others
                .next_if(|&(earlier, _)| run.elapsed(earlier) < run.elapsed(t) - run.resolution())
                .is_some()
            {}
            others.next_if(|&(time, _)| (time - t).abs() <= run.resolution()).map(|(_, other)| (row, other))
        });
        for (own, other) in pairs.chain([(better.y, other.y)]) {
            for (state, &size) in better.sizes().iter().enumerate() {
                note(relative(own[state], other[state], size.max(own[state].abs())), Content::State(state));
            }
        }
        for (report, measured) in [better, other].iter().zip(&mut self.measured) {
            let end = Point { t: report.end.t, y: report.y, parameters, ..Point::default() };
            report.measurements.read(run, precision, end, report.accumulators, measured);
        }
        let [own, others] = &mut self.measured;
        for (column, distance) in better.measurements.distances(own, others, better.accumulators).enumerate()
        {
            note(distance, Content::Measured(column));
        }
        worst
    }

    /// As [`Self::gap`], but where the runs differ only as those of a chaotic member must, its column is the
    /// one that says how well that member is known.
    pub(super) fn gap_or_chaos(
        &mut self,
        inputs: (&Run, &[f64]),
        precision: Precision,
        better: Report<'_>,
        other: Report<'_>,
    ) -> Gap {
        let gap = self.gap(inputs, precision, better, other);
        let chaos = (gap.column != Content::Status).then(|| self.chaos(better.measurements)).flatten();
        Gap { column: chaos.unwrap_or(gap.column), ..gap }
    }

    fn chaos(&self, measurements: &Measurements) -> Option<Content> {
        let column = measurements.uncertain().next()?;
        let is_chaos = self.measured.iter().all(|run| measurements.show_chaos(run));
        (is_chaos && self.disputed(measurements).is_none()).then_some(Content::Uncertainty(column))
    }

    /// A measured column with an exponent on which the runs of the last gap disagree, with its value in the better one.
    pub(super) fn disputed(&self, measurements: &Measurements) -> Option<(usize, f64)> {
        measurements
            .disputed(self.measured.each_ref())
            .map(|column| (column, self.measured[0].columns[column]))
    }
}
