//! What goes into a back end and what comes out, for a range of members.

use std::{ops::Range, sync::Arc};

use rayon::prelude::*;

use super::Status;
use crate::{
    Error, Result,
    base::{
        limits,
        threads::{pieces, with_pool},
    },
    method::control::Settings,
};

/// The same number of values for each member, member by member.
#[derive(Debug, Clone, Default)]
pub(crate) struct Rows {
    width: usize,
    values: Vec<f64>,
}

impl Rows {
    pub(crate) fn new(width: usize, room: usize) -> Self {
        Self { width, values: Vec::with_capacity(width * room) }
    }

    pub(crate) fn width(&self) -> usize {
        self.width
    }

    pub(crate) fn row(&self, member: usize) -> &[f64] {
        &self.values[member * self.width..][..self.width]
    }

    pub(crate) fn row_mut(&mut self, member: usize) -> &mut [f64] {
        &mut self.values[member * self.width..][..self.width]
    }

    fn pick(&self, members: &[usize]) -> Self {
        let mut picked = Self::new(self.width, members.len());
        members.iter().for_each(|&member| picked.values.extend_from_slice(self.row(member)));
        picked
    }

    pub(crate) fn push(&mut self, row: impl IntoIterator<Item = f64>) {
        self.values.extend(row);
    }
}

/// The times that a member saves before its end.
#[derive(Debug, Clone, Default)]
pub(crate) enum Saves {
    #[default]
    End,
    Every(u32),
    /// Each firing of an event.
    Firings,
    /// Within the interval, in the order in which the run meets them.
    Times(Arc<[f64]>),
    /// The spacing is negative in a backward run.
    Interval {
        first: f64,
        spacing: f64,
        count: u64,
    },
}

/// A row to save: the last state on the grid that is not past it.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Mark {
    /// Unknown where step control chooses the steps and times are saved.
    pub step: u32,
    /// Unknown where step control chooses the steps and steps are saved.
    pub time: f64,
}

/// One member's interval and settings.
#[derive(Debug, Clone, Default)]
pub(crate) struct Run {
    pub start: f64,
    pub end: f64,
    /// Zero under step control.
    pub steps: u32,
    /// The time gone by at which measurements begin.
    pub after: f64,
    /// The fitted frequencies; a single one stands at both ends.
    pub band: [f64; 2],
    /// Under step control, the relative tolerance, and [`Settings::decay`].
    pub tolerance: f64,
    pub decay: f64,
    /// Under step control, the longest step, and the most steps or rejections.
    pub max_step: f64,
    pub step_limit: u32,
    pub saves: Saves,
    /// Set if it ends before its first step.
    pub ended: Option<Status>,
}

impl Run {
    pub(crate) fn step(&self) -> f64 {
        (self.end - self.start) / f64::from(self.steps)
    }

    /// The band in units of ωh.
    pub(crate) fn fitted(&self) -> [f64; 2] {
        self.band.map(|frequency| frequency * self.step().abs())
    }

    pub(crate) fn time_after_steps(&self, steps: f64) -> f64 {
        if steps == f64::from(self.steps) { self.end } else { self.start + steps * self.step() }
    }

    pub(crate) fn time_after(&self, elapsed: f64) -> f64 {
        if elapsed == self.elapsed(self.end) {
            self.end
        } else {
            self.start + elapsed.copysign(self.end - self.start)
        }
    }

    pub(crate) fn elapsed(&self, time: f64) -> f64 {
        (time - self.start).abs()
    }

    /// Times that differ by no more than this differ only by rounding.
    pub(crate) fn resolution(&self) -> f64 {
        4.0 * f64::EPSILON * self.start.abs().max(self.end.abs())
    }

    pub(crate) fn mark(&self, row: u64) -> Option<Mark> {
        let time = match self.saves {
            _ if self.ended.is_some() => return None,
            Saves::End | Saves::Firings => return None,
            Saves::Every(every) => {
                let step = u32::try_from(row * u64::from(every))
                    .ok()
                    .filter(|&step| self.steps == 0 || step < self.steps)?;
                return Some(Mark { step, time: self.time_after_steps(step.into()) });
            }
            Saves::Times(ref times) => *times.get(row as usize)?,
            Saves::Interval { first, spacing, count } => {
                (row < count).then_some(first + row as f64 * spacing)?
            }
        };
        let time =
            if self.elapsed(time) >= self.elapsed(self.end) - self.resolution() { self.end } else { time };
        let steps = (self.elapsed(time) + self.resolution()) / self.step().abs();
        Some(Mark { step: if time == self.end { self.steps } else { (steps as u32).min(self.steps) }, time })
    }

    /// The number of marks, where that is known beforehand.
    pub(crate) fn marks(&self) -> Option<u64> {
        match self.saves {
            Saves::End => Some(0),
            Saves::Firings => None,
            Saves::Every(every) => (self.steps > 0).then(|| self.steps.div_ceil(every).into()),
            Saves::Times(ref times) => Some(times.len() as u64),
            Saves::Interval { count, .. } => Some(count),
        }
    }
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Batch {
    pub runs: Vec<Run>,
    pub parameters: Rows,
    pub initial: Rows,
    pub accumulators: Rows,
    /// Under step control, each state's absolute tolerance.
    pub floors: Rows,
}

impl Batch {
    /// A batch of these members.
    pub(crate) fn pick(&self, members: &[usize]) -> Self {
        Self {
            runs: members.iter().map(|&member| self.runs[member].clone()).collect(),
            parameters: self.parameters.pick(members),
            initial: self.initial.pick(members),
            accumulators: self.accumulators.pick(members),
            floors: self.floors.pick(members),
        }
    }

    /// Takes over, for `member`, how the one at `place` in another batch starts.
    pub(crate) fn take_start(&mut self, member: usize, other: &Self, place: usize) {
        self.runs[member].ended = other.runs[place].ended;
        self.initial.row_mut(member).copy_from_slice(other.initial.row(place));
        self.accumulators.row_mut(member).copy_from_slice(other.accumulators.row(place));
    }

    /// Adds the members of another batch of the same problem.
    pub(crate) fn append(&mut self, mut other: Self) {
        self.runs.append(&mut other.runs);
        let own = [&mut self.parameters, &mut self.initial, &mut self.accumulators, &mut self.floors];
        for (own, other) in
            own.into_iter().zip([other.parameters, other.initial, other.accumulators, other.floors])
        {
            own.width = other.width;
            own.values.extend(other.values);
        }
    }

    /// Fills this empty batch with `count` members on all cores. `make` gives the batch for at most
    /// `size` of them, and something more that is handed back in order.
    pub(crate) fn fill_in_parts<T: Send>(
        &mut self,
        (count, size): (usize, usize),
        make: impl Fn(Range<usize>) -> Result<(Self, T)> + Sync,
    ) -> Result<Vec<T>> {
        let Self { runs, parameters, initial, accumulators, floors } = self;
        with_pool(|| {
            runs.par_extend(rayon::iter::repeat_n(Run::default(), count));
            let mut rows = [parameters, initial, accumulators, floors].map(|rows| {
                rows.values = vec![0.0; rows.width * count];
                pieces(&mut rows.values, std::iter::repeat(rows.width * size))
            });
            let places = runs.chunks_mut(size).map(|runs| (runs, rows.each_mut().map(Iterator::next)));
            let places = places.collect::<Vec<_>>().into_par_iter().enumerate();
            places
                .map(|(index, (runs, rows))| {
                    let (mut part, more) = make(index * size..index * size + runs.len())?;
                    runs.swap_with_slice(&mut part.runs);
                    let made = [part.parameters, part.initial, part.accumulators, part.floors];
                    rows.into_iter()
                        .flatten()
                        .zip(made)
                        .for_each(|(own, made)| own.copy_from_slice(&made.values));
                    Ok(more)
                })
                .collect()
        })
    }

    /// A member's [`Settings`], in the order in which they are read.
    pub(crate) fn setting_values(&self, member: usize) -> impl Iterator<Item = f64> {
        let Run { band: [_, frequency], max_step, tolerance, decay, .. } = self.runs[member];
        let common = Settings {
            frequency,
            max_step,
            relative: tolerance,
            decay,
            floors: Vec::new(),
            states: 0,
            relative_vectors: 0,
        }
        .common();
        common.into_iter().chain(self.floors.row(member).iter().copied())
    }

    pub(crate) fn settings(&self, member: usize) -> Settings<f64> {
        let values: Vec<_> = self.setting_values(member).collect();
        Settings::read(self.floors.width(), |index| values[index])
    }
}

/// A place on a member's grid.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Place {
    pub t: f64,
    pub steps: u32,
    pub rejected: u32,
}

/// The states at the marks that one member reached.
#[derive(Debug, Clone, Default)]
pub(crate) struct Saved {
    pub places: Vec<Place>,
    /// For each place the states, and then the turns of phase error if they are counted.
    pub values: Vec<f64>,
}

impl Saved {
    /// Under step control, nothing tells beforehand how many steps will be saved.
    pub(crate) fn check_limit(&self) -> Result<()> {
        if self.places.len() as u64 > limits::ROWS {
            return Err(Error::run(format!("a member passed the limit of {} saved times", limits::ROWS))
                .help("save less often"));
        }
        Ok(())
    }
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Outcome {
    pub ends: Vec<(Status, Place)>,
    pub y: Rows,
    pub accumulators: Rows,
    /// Empty where only the end is saved.
    pub saved: Vec<Saved>,
}

impl Outcome {
    pub(crate) fn with_room(batch: &Batch, members: usize) -> Self {
        let (y, accumulators) =
            (Rows::new(batch.initial.width(), members), Rows::new(batch.accumulators.width(), members));
        Self { ends: Vec::with_capacity(members), y, accumulators, saved: Vec::new() }
    }

    /// The outcome of one member.
    pub(crate) fn pick(&self, member: usize) -> Self {
        Self {
            ends: vec![self.ends[member]],
            y: self.y.pick(&[member]),
            accumulators: self.accumulators.pick(&[member]),
            saved: self.saved.get(member).cloned().into_iter().collect(),
        }
    }

    /// Takes over, for `member`, what came of the one at `place` in another outcome.
    pub(crate) fn take_over(&mut self, member: usize, other: &mut Self, place: usize) {
        self.ends[member] = other.ends[place];
        self.y.row_mut(member).copy_from_slice(other.y.row(place));
        self.accumulators.row_mut(member).copy_from_slice(other.accumulators.row(place));
        if let Some(saved) = other.saved.get_mut(place) {
            self.saved[member] = std::mem::take(saved);
        }
    }

    /// Gives `member` and the one at `place` in another outcome the sum of their `counts`, so that the
    /// work of both runs stays with whichever is kept.
    pub(crate) fn pool(&mut self, member: usize, other: &mut Self, place: usize, counts: Range<usize>) {
        let (own, other) = (self.accumulators.row_mut(member), other.accumulators.row_mut(place));
        for count in counts {
            own[count] += other[count];
            other[count] = own[count];
        }
    }

    /// The outcome of members that have not begun.
    pub(crate) fn unstarted(batch: &Batch, saves: bool) -> Self {
        let end = |run: &Run| (Status::BadInput, Place { t: run.start, steps: 0, rejected: 0 });
        Self {
            ends: batch.runs.iter().map(end).collect(),
            y: batch.initial.clone(),
            accumulators: batch.accumulators.clone(),
            saved: vec![Saved::default(); if saves { batch.runs.len() } else { 0 }],
        }
    }

    /// Adds a member as it came in, if it ended before its first step.
    pub(crate) fn push_if_ended(&mut self, batch: &Batch, member: usize) -> bool {
        let run = &batch.runs[member];
        let Some(status) = run.ended else { return false };
        self.ends.push((status, Place { t: run.start, steps: 0, rejected: 0 }));
        self.y.push(batch.initial.row(member).iter().copied());
        self.accumulators.push(batch.accumulators.row(member).iter().copied());
        true
    }
}
