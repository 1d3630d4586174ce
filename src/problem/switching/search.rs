//! Finding the surface that a step has crossed, by real steps of the method.
//!
//! Between the ends of an attempt a guard is taken for a cubic, give or take what its second
//! derivatives tell of the rest. An attempt in which it may have passed zero is made again, shorter.
//! One that ends so near the zero that a parabola leads there has landed.

use super::{Evaluate, Instant, Switch, Switching};
use crate::{Precision, ir::Number};

/// Attempts after which a guard that only may have passed zero is taken not to have. One that
/// leaves its surface with a high power of the time is in doubt on every scale.
const DOUBTS: f64 = 8.0;
/// Attempts after which each is at most half of the one before.
const SECANTS: f64 = 12.0;

/// Attempts that were too long, within one equal step and with no landing, after which a search has failed.
pub(crate) const REFUSALS: f64 = 4096.0;

/// What a member remembers from attempt to attempt.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Search<N> {
    /// The size that should lead to a surface, or 0.
    pub aim: N,
    /// The attempts in a row that were too long.
    pub tries: N,
}

/// The times that an attempt is measured against.
#[derive(Clone, Copy)]
pub(crate) struct Scales<N> {
    /// The step that would be taken if there were no surfaces.
    pub usual: N,
    /// The least change that the member's clock can show, and that the time can.
    pub clock: N,
    pub time: N,
    /// The error that a landing may make, as a share of the states.
    pub leeway: N,
    pub precision: Precision,
    /// Whether the problem may be stiff, so that the states' errors swamp a second derivative.
    pub is_implicit: bool,
}

impl<N: Number> Scales<N> {
    /// For a member of which `elapsed` has gone by, of a run of this `length` from `start`.
    pub(crate) fn new(
        (is_controlled, is_implicit): (bool, bool),
        precision: Precision,
        [start, elapsed, length]: [N; 3],
        usual: N,
        leeway: N,
    ) -> Self {
        let epsilon = precision.epsilon();
        let shown = if is_controlled { elapsed + length * epsilon } else { usual };
        let time = (start.abs() + elapsed + shown) * (2.0 * epsilon);
        Self { usual, clock: shown * (2.0 * epsilon), time, leeway, precision, is_implicit }
    }

    /// The fraction of the next step, after so many `steps`, that is at `place` on the grid, and how
    /// closely that is known.
    pub(crate) fn fraction(place: N, steps: N, precision: Precision) -> [N; 2] {
        [place - steps, (steps + 1.0) * (2.0 * precision.epsilon())]
    }
    /// An attempt this short has landed on whatever it has crossed.
    pub(crate) fn shortest(&self) -> N {
        (self.usual * libm::pow(self.precision.epsilon(), 0.75)).max(self.clock * 4.0)
    }

    fn resolution(&self, switch: &Switch) -> N {
        if switch.reads_time { self.time.max(self.clock) } else { self.clock }
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Verdict<N> {
    /// By how much the attempt has passed its landing.
    pub back: N,
    /// For each surface 1 or −1 if it is crossed upward or downward there, 2 if its argument has
    /// jumped or lost its value, and otherwise 0.
    pub hits: Vec<N>,
    /// Its `tries` are 0 if the attempt stands.
    pub search: Search<N>,
}

pub(super) const JUMPED: f64 = 2.0;

impl<N: Number> Verdict<N> {
    pub(crate) fn stands(&self) -> N::Flag {
        self.search.tries.at_most(0.0)
    }

    pub(crate) fn lands(&self) -> N::Flag {
        self.stands() & N::sum(self.hits.iter().map(|hit| hit.abs())).above(0.0)
    }

    /// By how much the attempt is cut.
    pub(crate) fn cut(&self) -> N {
        N::pick(self.lands(), self.back, 0.0)
    }

    /// The states at the landing, from those at the end of an attempt of `size` and the slopes at both ends.
    pub(crate) fn landed(&self, y: &[N], [first, last]: [&[N]; 2], [size, direction]: [N; 2]) -> Vec<N> {
        let (cut, share) = (self.cut(), self.cut() / size * 0.5);
        let back = |((&y, &first), &last): ((&N, &N), &N)| {
            N::pick(cut.abs().above(0.0), y - cut * direction * (last - (last - first) * share), y)
        };
        y.iter().zip(first).zip(last).map(back).collect()
    }

    /// That of a member at its start, where every mode is still to be found.
    pub(crate) fn first(surfaces: usize) -> Self {
        let zero = N::from(0.0);
        Self { back: zero, hits: vec![JUMPED.into(); surfaces], search: Search { aim: zero, tries: zero } }
    }
}

/// Whether it is no NaN, by a test that a driver cannot fold away.
pub(super) fn has_value<N: Number>(value: N) -> N::Flag {
    (value.abs() + 1.0).recip().is_finite()
}

/// A guard over an attempt, by the fraction of it.
#[derive(Clone, Copy)]
struct Course<N> {
    values: [N; 2],
    slopes: [N; 2],
}

impl<N: Number> Course<N> {
    fn pick(flag: N::Flag, yes: Self, no: Self) -> Self {
        let pick = |yes: [N; 2], no: [N; 2]| [0, 1].map(|end| N::pick(flag, yes[end], no[end]));
        Self { values: pick(yes.values, no.values), slopes: pick(yes.slopes, no.slopes) }
    }

    /// The cubic's coefficients of θ² and θ³.
    fn higher_terms(self) -> [N; 2] {
        let (rise, [first, last]) = (self.values[1] - self.values[0], self.slopes);
        [rise * 3.0 - first * 2.0 - last, first + last - rise * 2.0]
    }

    /// Where it rises through zero, if it ends above: that of a parabola, improved by Newton's method.
    fn root(self) -> N {
        // In units of the rise, squares stay in range.
        let unit = (self.values[1] - self.values[0]).recip();
        let scaled = Self { values: self.values.map(|x| x * unit), slopes: self.slopes.map(|x| x * unit) };
        let (start, slope, [square, cube]) = (scaled.values[0], scaled.slopes[0], scaled.higher_terms());
        let bend = -slope + 1.0;
        let root = (slope * slope - bend * start * 4.0).max(0.0).sqrt();
        let first = N::pick(slope.above(0.0), start * -2.0 / (slope + root), (root - slope) / (bend * 2.0));
        (0..3).fold(first, |x, _| {
            let rate = (cube * x * 3.0 + square * 2.0) * x + slope;
            let next = x - (((cube * x + square) * x + slope) * x + start) / rate;
            N::pick(rate.above(0.0) & next.above(0.0) & next.below(1.0), next, x)
        })
    }
}

impl Switching {
    /// The guards at a point whose tangents are the states' slopes in the direction of the run.
    pub(crate) fn guards<N: Number>(&self, evaluate: Evaluate<'_, N>, at: Instant<'_, N>) -> Vec<N> {
        evaluate(&self.guards, at)
    }

    /// `size`, or less if the search or a guard that depends on the time alone foretells a surface.
    /// Such a guard needs no tangents.
    pub(crate) fn aim<N: Number>(&self, guards: &[N], search: Search<N>, scales: Scales<N>, size: N) -> N {
        let size = N::pick(search.aim.above(0.0), size.min(search.aim), size);
        let timed = self.switches.iter().zip(guards.chunks(6)).filter(|(switch, _)| switch.is_timed);
        timed.flat_map(|(_, guards)| guards.chunks(3)).fold(size, |size, guard| {
            let time = -guard[0] / guard[1];
            let bend = guard[2] * time / guard[1];
            let is_straight = guard[1].above(0.0) & bend.abs().at_most(0.25);
            let time = (time - time * bend * 0.5).max(scales.shortest());
            // A surface within rounding of the step's end is landed on there.
            N::pick(is_straight & (time + scales.time).below(size), time, size)
        })
    }

    /// Judges an attempt of `size` from `guards` at its start to its `end`, past which a landing may
    /// lie by no more than `room`.
    pub(crate) fn judge<N: Number>(
        &self,
        evaluate: Evaluate<'_, N>,
        (guards, end): (&[N], Instant<'_, N>),
        [size, room]: [N; 2],
        search: Search<N>,
        scales: Scales<N>,
    ) -> Verdict<N> {
        let (zero, precision, no) = (N::from(0.0), scales.precision, N::Flag::from(false));
        let sizes: Vec<_> = end.y.iter().map(|y| y.abs()).collect();
        let (last, noise) =
            (self.guards(evaluate, end), evaluate(&self.noise, Instant { tangent: &sizes, ..end }));
        let (is_aimed, is_shortest) = (search.aim.above(0.0), size.at_most(scales.shortest() * 1.5));
        let reach = scales.leeway.max(precision.epsilon()).sqrt();
        let finite_or_zero = |value: N| N::pick(value.is_finite(), value, 0.0);

        // Of the guards that refuse the attempt, the one that seems to pass zero first.
        let (mut leader, mut earliest) = (Course { values: [zero; 2], slopes: [zero; 2] }, N::from(2.0));
        let (mut leader_crossed, mut any_lost, mut landings) = (no, no, Vec::new());
        let (mut back, mut lands, mut ahead) = (zero, no, size * 0.25);
        for (guard, (first, last)) in guards.chunks(3).zip(last.chunks(3)).enumerate() {
            let switch = &self.switches[guard / 2];
            // A landing may have left it a little above zero.
            let offset = first[0].max(0.0);
            let course = Course {
                values: [first[0] - offset, last[0] - offset],
                slopes: [first[1] * size, last[1] * size],
            };
            let ([from, to], [leaving, arriving], rate) = (course.values, course.slopes, last[1]);
            let spread = finite_or_zero(noise[guard] + leaving.abs() + arriving.abs() + (to - from).abs());
            let rounding = spread * (4.0 * precision.epsilon()) + precision.tiny();
            let band = rounding + finite_or_zero(scales.resolution(switch) * rate.abs());
            let crossed = to.above(band);

            let (distance, is_steep) = (to / rate, (rate * scales.usual).above(rounding * 16.0));
            let is_near = is_steep
                & distance.abs().at_most((scales.usual * reach).min(size))
                & (distance.abs() * (rate - first[1]).abs()).at_most(arriving * reach)
                & (-distance).at_most(room);
            let is_there = (is_steep | is_aimed & rate.above(0.0)) & to.abs().at_most(band);
            let is_lost = has_value(first[0]) & !has_value(last[0]);
            let has_jumped = is_lost | is_shortest & crossed & !is_near & !is_steep;
            let has_landed = is_near | is_there | is_shortest & (crossed | is_lost);
            let distance = N::pick(is_near & !(is_there & room.at_most(0.0)), distance, 0.0);

            // The quartic that bounds it lies below its control points.
            let [square, cube] = course.higher_terms();
            let mut doubt = finite_or_zero(
                (first[2] * size * size - square * 2.0).abs()
                    + (last[2] * size * size - square * 2.0 - cube * 6.0).abs(),
            );
            let crookedness = (leaving - (to - from)).abs() + (arriving - (to - from)).abs();
            if scales.is_implicit && !switch.is_timed {
                doubt = doubt.min(crookedness * 16.0);
            }
            let middle = (from + to) * 0.5 + (leaving - arriving + doubt) * (1.0 / 6.0);
            let top = (from + leaving * 0.25).max(middle).max(to - arriving * 0.25);
            let may_cross = top.above(to.max(0.0) + band * 4.0) & search.tries.below(DOUBTS) & !is_shortest;

            let crossed = crossed & !has_landed;
            let peaks = leaving.above(0.0) & arriving.below(0.0) & doubt.below(crookedness);
            let share =
                N::pick(crossed, from / (from - to), N::pick(peaks, leaving / (leaving - arriving), 0.25));
            let leads = (crossed | may_cross) & !earliest.at_most(share);
            (leader, earliest) =
                (Course::pick(leads, course, leader), N::pick(leads, finite_or_zero(share), earliest));
            leader_crossed = leads & crossed | !leads & leader_crossed;

            back = N::pick(has_landed & (!lands | distance.above(back)), distance, back);
            (lands, any_lost) = (lands | has_landed, any_lost | is_lost);
            let way = N::pick(has_jumped, JUMPED, if guard % 2 == 0 { -1.0 } else { 1.0 });
            landings.push((
                has_landed | is_lost,
                N::pick(is_lost, size, distance + finite_or_zero(band / rate).abs()),
                way,
            ));
            let next = -to / rate;
            ahead = N::pick(rate.above(0.0) & next.above(0.0) & next.below(ahead), next, ahead);
        }

        let hit = |hit: N, &(has_landed, latest, way): &(N::Flag, N, N)| {
            N::pick(has_landed & back.at_most(latest), way, hit)
        };
        let hits = landings.chunks(2).map(|pair| pair.iter().fold(zero, hit)).collect();
        // An argument may lose its value in a branch that another surface is just ending. Otherwise that place is sought.
        let earliest = N::pick(any_lost & !lands & earliest.above(1.5), 0.25, earliest);
        let refused = earliest.below(1.5);
        let share = finite_or_zero(N::pick(leader_crossed, leader.root(), earliest)).max(1.0 / 64.0);
        let share = N::pick(search.tries.below(SECANTS), share, share.min(0.5));
        let shorter = (size * share).min(size - scales.clock * 2.0).max(scales.shortest());
        // An attempt that has fallen short is followed by Newton's method, for as long as that converges.
        let onward = N::pick(is_aimed & !lands & ahead.below(size * 0.25), ahead.max(scales.shortest()), 0.0);
        let search = Search {
            aim: N::pick(refused, shorter, onward),
            tries: N::pick(refused, search.tries + 1.0, 0.0),
        };
        Verdict { back, hits, search }
    }
}
