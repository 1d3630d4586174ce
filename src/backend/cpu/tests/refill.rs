//! Members of very different lengths, through a machine whose passes are counted.

use std::sync::{
    Arc,
    atomic::{AtomicI64, Ordering::Relaxed},
};

use crate::{
    backend::{
        cpu::{
            interpreter::Interpreter,
            lane::Lane,
            machine::{Frame, Machine, Rows},
            memory::Memory,
            refill::Code,
            routine::{Budget, Slots, lower},
        },
        processor::Shape,
    },
    ir::{self, Count, Passes, Real},
    kernel::layout::count,
};

/// Adds up the passes of all its lanes, busy or not.
struct Metered<M>(M, Arc<AtomicI64>);

impl<M: Machine<f64>> Machine<f64> for Metered<M> {
    fn lanes(&self) -> usize {
        self.0.lanes()
    }

    fn frame(&self) -> Frame<f64> {
        self.0.frame()
    }

    fn run(&self, frame: &mut Frame<f64>, budget: &mut Budget, rows: Rows<'_, f64>) {
        let before = budget.passes;
        self.0.run(frame, budget, rows);
        self.1.fetch_add((before - budget.passes) * self.lanes() as i64, Relaxed);
    }
}

#[test]
fn short_members_give_their_lanes_to_others() {
    let logistic = || {
        let total = Count::load(count::TOTAL);
        let last = ir::repeat(Passes::Steps, (Real::load(0), Count::load(count::STEPS)), |(x, steps)| {
            let (active, next) = (steps.below(total), (0..20).fold(x, |x, _| 3.9 * x * (1.0 - x)));
            let steps = steps.increment(active);
            ((active.select(next, x), steps), steps.below(total))
        });
        ir::store(&last, 0, count::STEPS);
    };
    let slots = Slots { counts: count::SLOTS, reals: 1 };
    let routine = Arc::new(lower(&ir::build(logistic).unwrap(), f64::PRECISION, slots));
    let passes = Arc::new(AtomicI64::new(0));
    let narrow = Metered(Interpreter::<1>::new(routine.clone()), passes.clone());
    let wide = Metered(Interpreter::<2>::new(routine.clone()), passes.clone());
    let code = Code::new(&routine, Box::new(narrow), Some(Box::new(wide)));

    // One member in sixteen takes a hundred times as long, so without refilling 7% of passes would be of use.
    let length = |member: usize| if member.is_multiple_of(16) { 2000 } else { 20 };
    let start = |member: usize| 0.1 + member as f64 / 20_000.0;
    let mut memory = Memory::<f64>::zeroed(Shape { width: 8000, real_slots: 1, rows: 0, row_slots: 0 });
    for (member, record) in memory.numbers.chunks_mut(slots.len()).enumerate() {
        (record[count::TOTAL], record[count::SLOTS]) = (f64::holding(length(member)), start(member));
    }
    let pool = rayon::ThreadPoolBuilder::new().num_threads(2).build().unwrap();
    pool.install(|| code.dispatch(&mut memory, 1 << 20));

    for (member, record) in memory.numbers.chunks(slots.len()).enumerate() {
        let expected = (0..20 * length(member)).fold(start(member), |x, _| 3.9 * x * (1.0 - x));
        assert_eq!(
            (u64::from(record[count::STEPS].count()), record[count::SLOTS]),
            (length(member), expected)
        );
    }
    let useful = (0..memory.members()).map(length).sum::<u64>() as f64 / passes.load(Relaxed) as f64;
    assert!(useful > 0.8, "{useful}");
}
