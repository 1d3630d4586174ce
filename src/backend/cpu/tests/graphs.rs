//! Random graphs through every machine, and through a plain reading of the graph.

use std::sync::Arc;

use proptest::{collection::vec, prelude::*, test_runner::RngSeed};

use super::run;
use crate::{
    backend::cpu::{
        interpreter::Interpreter,
        lane::Lane,
        routine::{Slots, lower},
    },
    ir::{self, Binary, Count, Id, Kind, Mask, Op, Passes, Program, Real, Statement, Stretch, Unary, bundle},
};

const SLOTS: Slots = Slots { counts: 3, reals: 40 };
const MEMBERS: usize = 37;

/// What to do, and three numbers that pick the operands.
type Gene = (u8, [usize; 3]);

#[derive(Clone)]
struct Pool {
    reals: Vec<Real>,
    counts: Vec<Count>,
    masks: Vec<Mask>,
}
bundle!(Pool: reals, counts, masks);

/// Mostly a recent item, so that chains grow long, and otherwise any.
fn pick<T: Copy>(items: &[T], number: usize) -> T {
    let reach = if number.is_multiple_of(3) { items.len() } else { items.len().min(4) };
    items[items.len() - 1 - number / 3 % reach]
}

fn last<T: Copy>(items: &[T], count: usize) -> Vec<T> {
    items[items.len() - count..].to_vec()
}

impl Pool {
    /// An `exact` graph has no elementary function, and no product that fusing would change.
    fn grow(&mut self, mut genes: &[Gene], exact: bool, depth: usize) {
        while let Some((&(choice, numbers), rest)) = genes.split_first() {
            genes = rest;
            let [a, b, c] = numbers.map(|number| pick(&self.reals, number));
            let [m, n, _] = numbers.map(|number| pick(&self.counts, number));
            let [p, q, _] = numbers.map(|number| pick(&self.masks, number));
            let factor = if exact { p.select(Real::from(2.0), (-1.0).into()) } else { b };
            match choice {
                0 => self.reals.push(a + b),
                1 => self.reals.push(a - b),
                2 => self.reals.push(a * factor),
                3 => self.reals.push(a / b),
                4 | 5 => self.reals.push(a * factor + c),
                6 => self.reals.push(a * factor - c),
                7 => self.reals.push(c - a * factor),
                8 => self.reals.extend([-a, b.abs().sqrt()]),
                9 => self.reals.extend([a.min(b), b.max(c)]),
                10 => self.reals.extend([a.round(), m.to_real()]),
                11 => self.reals.push(a.sum_error(b)),
                12 => self.reals.push(a + numbers[1] as f64 / 64.0),
                13 | 14 => self.reals.push(p.select(a, b)),
                15 => self.masks.extend([a.below(b), b.at_most(c)]),
                16 => self.masks.extend([a.is_finite(), a.is_unsettled(b, c)]),
                17 => self.masks.extend([m.below(n), m.equals(n)]),
                18 => self.masks.extend([p & q, !p | q, p & !a.below(c)]),
                19 => self.counts.extend([m.increment(p), q.select(m, n)]),
                20 if !exact => self.reals.push(a.unary(Unary::NAMED[numbers[1] % Unary::NAMED.len()].1)),
                21 if !exact => {
                    self.reals.push(a.binary(Binary::NAMED[numbers[2] % Binary::NAMED.len()].1, b))
                }
                23 => self.reals.push(Real::shared(Stretch { start: numbers[1] as u32 % 4, last: 3 }, a)),
                22 if depth < 3 => {
                    let body;
                    (body, genes) = genes.split_at((numbers[0] % 40).min(genes.len()));
                    self.repeat(body, numbers, exact, depth);
                }
                _ => {}
            }
        }
    }

    /// A loop that each member goes through as often as one of its counts says, at most three times.
    fn repeat(&mut self, body: &[Gene], numbers: [usize; 3], exact: bool, depth: usize) {
        let shape = |pool: &Self| Self {
            reals: last(&pool.reals, 1 + numbers[1] % 6),
            counts: last(&pool.counts, 1),
            masks: last(&pool.masks, 1),
        };
        let (guard, wanted) = (pick(&self.masks, numbers[2]), Count::load(numbers[2] % 2));
        let passes = [Passes::UpTo(1), Passes::UpTo(2), Passes::Steps][numbers[2] / 7 % 3];
        let first = (shape(self), (Count::from(0), guard));
        let entry = if numbers[1].is_multiple_of(5) { true.into() } else { guard };
        let (after, _) = ir::repeat_if(entry, passes, first, |(state, (done, active))| {
            let mut pool = self.clone();
            pool.extend(state.clone());
            pool.grow(body, exact, depth + 1);
            let (mut next, done) = (shape(&pool), done.increment(active));
            next.reals.rotate_left(1);
            // Once no member asks, nothing need be kept, and variables may simply trade places.
            let is_uniform = entry != guard && passes == Passes::UpTo(1);
            let again = active & done.below(wanted) & done.below(3);
            ((if is_uniform { next } else { active.select(next, state) }, (done, again)), again)
        });
        self.extend(after);
    }

    fn extend(&mut self, other: Self) {
        self.reals.extend(other.reals);
        self.counts.extend(other.counts);
        self.masks.extend(other.masks);
    }
}

fn program(genes: &[Gene], exact: bool) -> Program {
    let record = || {
        let mut pool = Pool {
            reals: (0..SLOTS.reals).map(Real::load).collect(),
            counts: (0..SLOTS.counts).map(Count::load).collect(),
            masks: vec![Real::load(0).below(Real::load(1))],
        };
        pool.grow(genes, exact, 0);
        let spaced =
            (0..SLOTS.reals).map(|k| pool.reals[pool.reals.len() - 1 - k * (pool.reals.len() / SLOTS.reals)]);
        ir::store(&(spaced.collect::<Vec<_>>(), last(&pool.counts, SLOTS.counts)), 0, 0);
    };
    Program {
        shared: Arc::new((0..7).map(|k| f64::from(k) * 0.7 - 2.0).collect()),
        ..ir::build(record).unwrap()
    }
}

fn members<T: Lane>(numbers: &[u16]) -> Vec<Vec<T>> {
    let real = |number: u16| match number % 200 {
        0 => f64::NAN,
        1 => f64::INFINITY,
        2 => -1e15 * f64::from(number),
        3..=9 => 0.0,
        _ => (f64::from(number) - 30_000.0) / 7001.0,
    };
    let member = |numbers: &[u16]| {
        let counts = [u64::from(numbers[0] % 4), u64::from(numbers[1] % 5), u64::from(numbers[2]) * 65_001];
        counts
            .map(T::holding)
            .into_iter()
            .chain(numbers[3..].iter().map(|&number| T::narrow(real(number))))
            .collect()
    };
    numbers.chunks(SLOTS.len()).map(member).collect()
}

/// For comparison: all NaN are alike.
fn bits<T: Lane>(members: &[Vec<T>]) -> Vec<Vec<u64>> {
    let bits = |(slot, value): (usize, &T)| match slot < SLOTS.counts {
        true => value.count().into(),
        false if value.is_nan() => u64::MAX,
        false => value.widen().to_bits(),
    };
    members.iter().map(|member| member.iter().enumerate().map(bits).collect()).collect()
}

/// One member's way through a graph.
struct Reading<'a, T> {
    program: &'a Program,
    before: &'a [T],
    after: Vec<T>,
    values: Vec<T>,
}

impl<T: Lane> Reading<'_, T> {
    fn value(&self, id: Id) -> T {
        let id = self.program.holder(id);
        match (self.program.node(id).op, self.program.node(id).kind) {
            (Op::Constant(bits), Kind::Real) => T::narrow(f64::from_bits(bits)),
            (Op::Constant(bits), Kind::Count) => T::holding(bits),
            (Op::Constant(bits), Kind::Mask) => T::mask(bits != 0),
            _ => self.values[id.index()],
        }
    }

    fn follow(&mut self, body: &[Statement]) {
        for statement in body {
            let inner = match statement {
                Statement::Compute(id) => {
                    self.values[id.index()] = self.compute(*id);
                    continue;
                }
                Statement::Loop(inner) => inner,
            };
            let assign = |reading: &mut Self, which: usize| {
                let values: Vec<_> =
                    inner.variables.iter().map(|variable| reading.value(variable[which])).collect();
                inner
                    .variables
                    .iter()
                    .zip(values)
                    .for_each(|(variable, value)| reading.values[variable[0].index()] = value);
            };
            assign(self, 1);
            let mut again = inner.guard.is_none_or(|guard| self.value(guard).holds());
            for _ in 0..if let Passes::UpTo(most) = inner.passes { most } else { u32::MAX } {
                if !again {
                    break;
                }
                self.follow(&inner.body);
                again = inner.again.is_some_and(|again| self.value(again).holds());
                assign(self, 2);
            }
        }
    }

    fn compute(&mut self, id: Id) -> T {
        let node = self.program.node(id);
        let [a, b, c] = [0, 1, 2].map(|k| node.op.operands().nth(k).map_or(T::nan(), |id| self.value(id)));
        match node.op {
            Op::Load(slot) => self.before[SLOTS.place(node.kind, slot as usize)],
            Op::Store(slot, _) => {
                std::mem::replace(&mut self.after[SLOTS.place(node.kind, slot as usize)], a)
            }
            Op::Shared(stretch, _) => T::narrow(self.program.shared[stretch.place(a.widen())]),
            Op::Neg(_) => -a,
            Op::Unary(function, _) => T::narrow(function.apply(a.widen())),
            Op::Binary(Binary::Min, ..) if b < a => b,
            Op::Binary(Binary::Max, ..) if b > a => b,
            Op::Binary(Binary::Min | Binary::Max, ..) => a,
            Op::Binary(function, ..) => T::narrow(function.apply(a.widen(), b.widen())),
            Op::Round(_) => T::narrow(a.widen().round_ties_even()),
            Op::SumError(..) => (a - ((a + b) - ((a + b) - a))) + (b - ((a + b) - a)),
            Op::Finite(_) => T::mask(a.widen().abs() < T::PRECISION.huge()),
            Op::Unsettled { .. } => T::mask(a.abs() > c && a * a >= c * b.abs()),
            Op::Less(count, _) if self.program.node(count).kind == Kind::Count => {
                T::mask(a.count() < b.count())
            }
            Op::Less(..) => T::mask(a < b),
            Op::AtMost(..) => T::mask(a <= b),
            Op::Equal(..) => T::mask(a.count() == b.count()),
            Op::And(..) => T::mask(a.holds() && b.holds()),
            Op::Or(..) => T::mask(a.holds() || b.holds()),
            Op::Not(_) => T::mask(!a.holds()),
            Op::Select { .. } if a.holds() => b,
            Op::Select { .. } => c,
            Op::Increment(..) => T::holding(u64::from(a.count()) + u64::from(b.holds())),
            Op::ToReal(_) => T::narrow(a.count().into()),
            other => panic!("{other:?} is in no random graph"),
        }
    }
}

#[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables, reason = "only native code has vectors"))]
fn check<T: Lane>(genes: &[Gene], numbers: &[u16], exact: bool, vectors: usize) {
    let (program, members) = (program(genes, exact), members::<T>(numbers));
    let routine = Arc::new(lower(&program, T::PRECISION, SLOTS));
    let expected = bits(&run(&Interpreter::<1>::new(routine.clone()), &members));
    if exact {
        let read = |before: &Vec<T>| {
            let values = vec![T::nan(); program.nodes.len()];
            let mut reading = Reading { program: &program, before, after: before.clone(), values };
            reading.follow(&program.body);
            reading.after
        };
        assert_eq!(bits(&members.iter().map(read).collect::<Vec<_>>()), expected, "the graph as read");
    }
    assert_eq!(bits(&run(&Interpreter::<8>::new(routine.clone()), &members)), expected, "more lanes");
    #[cfg(target_arch = "x86_64")]
    for isa in crate::backend::cpu::native::Isa::ALL {
        use crate::backend::cpu::native::{Emulator, Native};
        let emulated = Native::<T, Emulator>::new(routine.clone(), isa, vectors).unwrap();
        assert_eq!(bits(&run(&emulated, &members)), expected, "{isa:?}, emulated");
        if isa.is_available() {
            let native = Native::<T>::new(routine.clone(), isa, vectors).unwrap();
            assert_eq!(bits(&run(&native, &members)), expected, "{isa:?}");
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 200, rng_seed: RngSeed::Fixed(1), failure_persistence: None, max_shrink_time: 20_000, ..ProptestConfig::default() })]

    #[test]
    fn every_machine_gives_the_same_bits(
        genes in vec((0..24u8, [0..10_000usize, 0..10_000, 0..10_000]), 1..250),
        numbers in vec(any::<u16>(), MEMBERS * SLOTS.len()).no_shrink(),
        exact: bool,
        vectors in 1..=4usize,
    ) {
        check::<f64>(&genes, &numbers, exact, vectors);
        check::<f32>(&genes, &numbers, exact, vectors);
    }
}
