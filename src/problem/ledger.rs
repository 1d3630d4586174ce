//! Keeping tangent vectors apart and in range, and the account of what is scaled out of them.

use super::tangents::Tangents;
use crate::{
    Precision,
    ir::{Number, Unary},
};

/// The parts of the window whose growth rates give an exponent its uncertainty.
const BLOCKS: f64 = 16.0;
/// A vector of the frame is made orthogonal again before less than this share of it is its own.
const LEAST_OWN_SHARE: f64 = 1.0 / 16.0;
/// By how much a vector of the frame may grow or shrink before it is rescaled, and that of a sensitivity, whose
/// floors stay where they are.
const FRAME_RANGE: f64 = 1e6;
const RANGE: f64 = 32.0;
/// A forced vector has the user's units, and is scaled only to stay about this short.
const LONGEST_FORCED: f64 = 1e12;

/// The logarithmic growth of one vector of the frame.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Growth<N> {
    /// In the blocks that are closed, and in the one that is not.
    pub closed: N,
    pub open: N,
    /// The closed blocks' squared departures from the mean rate, each times its duration.
    pub scatter: N,
}

/// A member's accumulators for its tangents. Truths are 1 or 0.
#[derive(Debug, Clone)]
pub(crate) struct Ledger<N> {
    /// The time gone by at which the open block began, or −1 before the window.
    pub block_start: N,
    pub blocks: N,
    /// Whether the run has not left a landing: its start, or one that stopped it.
    pub is_at_landing: N,
    pub growths: Vec<Growth<N>>,
    /// The map of the window is the frame times its growths times this triangle, row by row.
    pub triangle: Vec<N>,
    /// For each vector, whether it has met surfaces at once that leave it no derivative.
    pub is_torn: Vec<N>,
    /// For each sensitivity, the logarithm of what is scaled out, and the delay of the last landing.
    pub scales: Vec<N>,
    pub delays: Vec<N>,
    /// The largest size of each of their entries: so far if it is forced, and otherwise of late.
    pub largest: Vec<N>,
    /// The states' rates at the end.
    pub rates: Vec<N>,
}

/// Where a member is in its run, in time gone by.
#[derive(Clone, Copy)]
pub(crate) struct Progress<N> {
    pub elapsed: N,
    pub after: N,
    pub length: N,
    /// The latest time that the clock cannot tell from `elapsed`.
    reached: N,
}

impl<N: Number> Progress<N> {
    /// With equal steps the time is a product, and a `precision`'s roundings off.
    pub(crate) fn new([elapsed, after, length]: [N; 3], precision: Option<Precision>) -> Self {
        Self {
            elapsed,
            after,
            length,
            reached: elapsed * (1.0 + precision.map_or(0.0, |own| 8.0 * own.epsilon())),
        }
    }
}

/// Vectors as an orthonormal frame times a triangle. One that has nothing of its own is lost, and is zero.
struct Factored<N: Number> {
    frame: Vec<N>,
    /// Each vector's parts along those before it, and last its own, which is 1 if it is lost.
    columns: Vec<Vec<N>>,
    are_lost: Vec<N::Flag>,
}

impl<N: Number> Factored<N> {
    fn new(vectors: &[N], states: usize, precision: Precision) -> Self {
        let mut all = Self { frame: Vec::new(), columns: Vec::new(), are_lost: Vec::new() };
        for vector in vectors.chunks(states) {
            let (mut own, mut column) = (vector.to_vec(), Vec::new());
            for earlier in all.frame.chunks(states) {
                let part = dot(earlier, &own);
                own.iter_mut().zip(earlier).for_each(|(own, &earlier)| *own = *own - part * earlier);
                column.push(part);
            }
            let [length, rest] = [vector, &own].map(|vector| dot(vector, vector).sqrt());
            let is_lost = rest.at_most(length * (64.0 * precision.epsilon()));
            let factor = N::pick(is_lost, 0.0, rest.recip());
            all.frame.extend(own.into_iter().map(|own| own * factor));
            column.push(N::pick(is_lost, 1.0, rest));
            all.columns.push(column);
            all.are_lost.push(is_lost);
        }
        all
    }
}

impl Tangents {
    /// A frame that lies in no subspace that a model is likely to keep, such as that of a symmetry.
    pub(crate) fn first_frame(&self) -> Vec<f64> {
        let entry = |place: usize| xxhash_rust::xxh3::xxh3_64(&(place as u64).to_le_bytes()) as i64 as f64;
        let vectors: Vec<_> = (0..self.frame * self.states).map(entry).collect();
        let once = Factored::new(&vectors, self.states, Precision::F64).frame;
        Factored::new(&once, self.states, Precision::F64).frame
    }
}

impl Ledger<f64> {
    /// The accumulators that it takes.
    pub(crate) fn length(tangents: &Tangents) -> usize {
        if tangents.vectors() == 0 { 0 } else { Self::read(tangents, std::iter::repeat(0.0)).write().len() }
    }
}

impl<N: Number> Ledger<N> {
    pub(crate) fn read(tangents: &Tangents, values: impl IntoIterator<Item = N>) -> Self {
        let (mut values, causes) = (values.into_iter(), tangents.causes.len());
        let mut take = |count: usize| values.by_ref().take(count).collect::<Vec<_>>();
        let growth = |own: &[N]| Growth { closed: own[0], open: own[1], scatter: own[2] };
        let first = take(3);
        Self {
            block_start: first[0],
            blocks: first[1],
            is_at_landing: first[2],
            growths: take(3 * tangents.frame).chunks(3).map(growth).collect(),
            triangle: take(if tangents.keeps_map { tangents.frame.pow(2) } else { 0 }),
            is_torn: take(tangents.vectors()),
            scales: take(causes),
            delays: take(causes),
            largest: take(causes * tangents.states),
            rates: take(causes.min(1) * tangents.states),
        }
    }

    pub(crate) fn write(self) -> Vec<N> {
        let growths = self.growths.iter().flat_map(|own| [own.closed, own.open, own.scatter]).collect();
        let first = vec![self.block_start, self.blocks, self.is_at_landing];
        [first, growths, self.triangle, self.is_torn, self.scales, self.delays, self.largest, self.rates]
            .concat()
    }

    /// Whether steps must still end where the window begins.
    pub(crate) fn awaits_window(&self) -> N::Flag {
        self.block_start.below(0.0) & (!self.growths.is_empty()).into()
    }

    /// What the forcing of each sensitivity is multiplied by.
    pub(crate) fn weights(&self) -> impl Iterator<Item = N> {
        self.scales.iter().map(|&scale| (-scale.max(0.0)).unary(Unary::Exp))
    }

    pub(crate) fn note_sizes(&mut self, vectors: &[N]) {
        let entries = &vectors[vectors.len() - self.largest.len()..];
        self.largest.iter_mut().zip(entries).for_each(|(largest, entry)| *largest = largest.max(entry.abs()));
    }

    /// Whether the window begins here.
    pub(crate) fn opens(&self, now: Progress<N>) -> N::Flag {
        self.awaits_window() & now.after.at_most(now.reached)
    }

    /// Whether the window or a further block does.
    fn begins_block(&self, now: Progress<N>) -> N::Flag {
        let next = self.block_start + (now.length - now.after) * (1.0 / BLOCKS);
        N::pick(self.block_start.below(0.0), now.after, next).at_most(now.reached)
            & (!self.growths.is_empty()).into()
    }

    /// Whether the `vectors` should be rescaled. That starts the method again, so it is done seldom. This
    /// test follows every step, so it takes no root.
    pub(crate) fn is_due(&self, tangents: &Tangents, vectors: &[N], now: Progress<N>) -> N::Flag {
        let (frame, others) = vectors.split_at(tangents.frame * tangents.states);
        let is_below = |size: N, least: f64| size.below(least) & size.above(0.0);
        let (mut due, mut earlier) = (self.begins_block(now), Vec::<(Vec<N>, N)>::new());
        for vector in frame.chunks(tangents.states) {
            let (square, mut own) = (dot(vector, vector), vector.to_vec());
            due = due | square.above(FRAME_RANGE.powi(2)) | is_below(square, FRAME_RANGE.powi(-2));
            for (other, inverse) in &earlier {
                let part = dot(other, &own) * *inverse;
                own.iter_mut().zip(other).for_each(|(own, &other)| *own = *own - part * other);
            }
            let rest = dot(&own, &own);
            due = due | rest.below(square * LEAST_OWN_SHARE.powi(2)) & (!earlier.is_empty()).into();
            earlier.push((own, N::pick(rest.above(0.0), rest.recip(), 0.0)));
        }
        for ((cause, vector), scale) in
            tangents.causes.iter().zip(others.chunks(tangents.states)).zip(&self.scales)
        {
            let length = relative_length(vector, cause.forcing.is_some());
            due = due
                | length.above(RANGE)
                | is_below(length, 1.0 / RANGE) & (scale.above(0.0) | cause.forcing.is_none().into());
        }
        due
    }

    /// Makes the frame orthonormal and brings the other vectors into range. Begins the window, or a block, if it is time.
    pub(crate) fn rescale(
        &mut self,
        tangents: &Tangents,
        vectors: &mut [N],
        now: Progress<N>,
        precision: Precision,
    ) {
        let (frame, others) = vectors.split_at_mut(tangents.frame * tangents.states);
        let are_lost = self.count_in(tangents, frame, precision);
        let opens = self.opens(now);
        self.close_block(now, self.begins_block(now) & !opens);

        // A map must start from a frame that the host knows.
        let is_renewed = opens & are_lost.into_iter().fold(tangents.keeps_map.into(), |any, lost| any | lost);
        let set = |flag: N::Flag, place: &mut N, value: N| *place = N::pick(flag, value, *place);
        frame
            .iter_mut()
            .zip(tangents.first_frame())
            .for_each(|(entry, first)| set(is_renewed, entry, first.into()));
        for (place, entry) in self.triangle.iter_mut().enumerate() {
            set(opens, entry, f64::from(u8::from(place % (tangents.frame + 1) == 0)).into());
        }
        for (growth, is_torn) in self.growths.iter_mut().zip(&mut self.is_torn) {
            [&mut growth.open, is_torn].into_iter().for_each(|place| set(opens, place, 0.0.into()));
        }
        set(opens, &mut self.block_start, now.after);

        let own = others.chunks_mut(tangents.states).zip(self.largest.chunks_mut(tangents.states));
        for ((cause, scale), (vector, largest)) in tangents.causes.iter().zip(&mut self.scales).zip(own) {
            let is_forced = cause.forcing.is_some();
            let length = relative_length(vector, is_forced);
            let next = *scale + N::pick(length.above(0.0), length, 1.0).unary(Unary::Log);
            let next = if is_forced { next.max(0.0) } else { next };
            let factor = (std::mem::replace(scale, next) - next).unary(Unary::Exp);
            for (entry, largest) in vector.iter_mut().zip(largest) {
                *entry = *entry * factor;
                *largest = if is_forced { (*largest * factor).min(1e30) } else { entry.abs() };
            }
        }
    }

    /// Makes the `frame` orthonormal, and adds what that takes out to the open block. Says which vectors are lost.
    pub(crate) fn count_in(
        &mut self,
        tangents: &Tangents,
        frame: &mut [N],
        precision: Precision,
    ) -> Vec<N::Flag> {
        let (k, factored) = (tangents.frame, Factored::new(frame, tangents.states, precision));
        let logs: Vec<_> = self.growths.iter().map(|growth| growth.closed + growth.open).collect();
        for i in 0..if tangents.keeps_map { k } else { 0 } {
            // Rows further down have grown less, so they count for ever less.
            for lower in i + 1..k {
                let part = factored.columns[lower][i] / factored.columns[i][i];
                let share =
                    N::pick(part.abs().above(0.0), part * (logs[lower] - logs[i]).unary(Unary::Exp), 0.0);
                for j in lower..k {
                    self.triangle[i * k + j] =
                        self.triangle[i * k + j] + share * self.triangle[lower * k + j];
                }
            }
        }
        for (vector, growth) in self.growths.iter_mut().enumerate() {
            growth.open = growth.open + factored.columns[vector][vector].unary(Unary::Log);
        }
        frame.copy_from_slice(&factored.frame);
        factored.are_lost
    }

    pub(crate) fn close_block(&mut self, now: Progress<N>, wanted: N::Flag) {
        let (before, duration) = (self.block_start - now.after, now.elapsed - self.block_start);
        for growth in &mut self.growths {
            let departure = growth.open - growth.closed * duration / before;
            let scatter = departure * departure * before / (duration * (before + duration));
            *growth = Growth {
                closed: N::pick(wanted, growth.closed + growth.open, growth.closed),
                open: N::pick(wanted, 0.0, growth.open),
                scatter: N::pick(wanted & before.above(0.0), growth.scatter + scatter, growth.scatter),
            };
        }
        self.blocks = N::pick(wanted, self.blocks + 1.0, self.blocks);
        self.block_start = N::pick(wanted, now.elapsed, self.block_start);
    }
}

fn dot<N: Number>(a: &[N], b: &[N]) -> N {
    N::sum(a.iter().zip(b).map(|(&a, &b)| a * b))
}

/// The length of a sensitivity's vector, over that at which it is kept.
fn relative_length<N: Number>(vector: &[N], is_forced: bool) -> N {
    N::sum(vector.iter().map(|entry| entry.abs())) * if is_forced { 1.0 / LONGEST_FORCED } else { 1.0 }
}
