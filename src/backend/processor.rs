//! What runs kernels: a wgpu device, or SIMD lanes.

use std::{ops::Range, time::Duration};

use rayon::prelude::*;

use crate::{
    Result,
    kernel::{Kernel, Target},
};

/// A member's own slots, or those of its saved rows, one row after another.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Area {
    State,
    Rows,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Shape {
    /// Members, rounded up to the processor's granule.
    pub width: usize,
    pub real_slots: usize,
    /// Rows that there is room for, and the slots of reals in each.
    pub rows: usize,
    pub row_slots: usize,
}

/// What the host must respect when it cuts work up.
#[derive(Debug, Clone, Copy)]
pub(super) struct Bounds {
    /// Members come in multiples of this.
    pub granule: usize,
    /// Members that keep the processor busy.
    pub saturation: usize,
    pub members: usize,
    /// Reals in one area, over all members.
    pub reals: usize,
    /// Loop passes after which the driver silently ends a dispatch.
    pub loop_passes: Option<u64>,
    /// How long a dispatch should take.
    pub slice: Duration,
    /// A cautious guess at the operations per second, until a dispatch has been timed.
    pub speed: f64,
}

/// The host shares work among its cores in parts of about this many values. Fewer are not worth
/// waking a core for.
const PART: usize = 1 << 14;

/// The members in such a part, if each has this many values.
pub(super) fn members_in_a_part(values: usize) -> usize {
    PART.div_ceil(values.max(1))
}

/// Sets the slots of some members, given the first of them and zeros.
pub(super) type Fill<'a, V> = &'a (dyn Fn(usize, &mut [V]) + Sync);

/// Values travel member by member: the same slots of each of the [`Shape::width`] members.
pub(super) trait Processor: Send + Sync {
    type Code: Send + Sync;
    type Memory;

    fn target(&self) -> Target;

    fn bounds(&self) -> Bounds;

    /// A guess at how long [`compile`](Self::compile) will take, where that can be long.
    fn compile_time(&self, _: &Kernel) -> Duration {
        Duration::ZERO
    }

    fn compile(&self, kernel: &Kernel) -> Result<Self::Code>;

    /// Memory full of zeros.
    fn allocate(&self, shape: Shape) -> Result<Self::Memory>;

    /// Takes back memory that has served, which [`Self::allocate`] may hand out again.
    fn recycle(&self, _: Self::Memory) {}

    /// Frees what [`Self::recycle`] has kept.
    fn rest(&self) {}

    /// Writes the first `slots` reals of the state of all `width` members, on all cores.
    fn fill_reals(
        &self,
        memory: &mut Self::Memory,
        width: usize,
        slots: usize,
        fill: Fill<'_, f64>,
    ) -> Result<()> {
        let (mut reals, part) = (vec![0.0; slots * width], members_in_a_part(slots));
        reals.par_chunks_mut(part * slots).enumerate().for_each(|(index, reals)| fill(index * part, reals));
        self.write_reals(memory, Area::State, 0, &reals)
    }

    fn write_reals(
        &self,
        memory: &mut Self::Memory,
        area: Area,
        first_slot: usize,
        values: &[f64],
    ) -> Result<()>;

    fn write_counts(
        &self,
        memory: &mut Self::Memory,
        area: Area,
        first_slot: usize,
        values: &[u32],
    ) -> Result<()>;

    fn read_reals(&self, memory: &Self::Memory, area: Area, slots: Range<usize>) -> Result<Vec<f64>>;

    fn read_counts(&self, memory: &Self::Memory, area: Area, slots: Range<usize>) -> Result<Vec<u32>>;

    /// Every bit of the memory, in the processor's own order.
    fn dump(&self, memory: &Self::Memory) -> Result<Vec<u8>>;

    /// Takes the [`Self::dump`] of a memory of the same shape.
    fn restore(&self, memory: &mut Self::Memory, dump: &[u8]) -> Result<()>;

    /// Runs the code for at most `budget` steps and waits for it. Returns the time by the device's
    /// own clock, if it has one.
    fn dispatch(&self, code: &Self::Code, memory: &mut Self::Memory, budget: u32)
    -> Result<Option<Duration>>;
}
