//! The `cpu` back end: kernels on the SIMD lanes of all cores, as native code or through an
//! interpreter. `docs/cpu.md` describes it.

mod generator;
mod interpreter;
mod lane;
mod machine;
mod memory;
#[cfg(target_arch = "x86_64")]
mod native;
mod refill;
mod routine;
#[cfg(test)]
mod tests;

use std::{marker::PhantomData, ops::Range, sync::Arc, time::Duration};

pub(super) use self::lane::Lane;
use self::{
    generator::Generator,
    memory::Memory,
    refill::Code,
    routine::{Routine, Slots},
};
use super::processor::{Area, Bounds, Processor, Shape};
use crate::{
    Result,
    ir::Kind,
    kernel::{Kernel, Target, layout::count},
};

/// The device, by the vector instructions in use.
pub(crate) fn description() -> String {
    format!("CPU ({})", Generator::chosen().unwrap_or(Generator::Interpreter).name())
}

pub(super) fn is_interpreted() -> bool {
    matches!(Generator::chosen().unwrap_or(Generator::Interpreter), Generator::Interpreter)
}

/// Where a processor gets its code. Tests have other sources than the process's own choice.
trait Source: Send + Sync {
    fn code<T: Lane>(routine: &Arc<Routine>) -> Result<Code<T>>;
}

pub(super) struct Chosen;

impl Source for Chosen {
    fn code<T: Lane>(routine: &Arc<Routine>) -> Result<Code<T>> {
        Ok(Generator::chosen()?.code(routine))
    }
}

pub(super) struct Cpu<T, S = Chosen>(pub PhantomData<(T, S)>);

impl<T: Lane, S: Source> Processor for Cpu<T, S> {
    type Code = Code<T>;
    type Memory = Memory<T>;

    fn target(&self) -> Target {
        Target::branching(T::PRECISION)
    }

    fn bounds(&self) -> Bounds {
        let threads = rayon::current_num_threads();
        Bounds {
            granule: 1,
            saturation: 2048 / size_of::<T>() * threads,
            members: (1 << 16).max(4096 * threads),
            reals: 1 << 23,
            loop_passes: None,
            slice: Duration::from_millis(200),
            speed: 1e10 * threads as f64,
        }
    }

    fn compile(&self, kernel: &Kernel) -> Result<Code<T>> {
        let slots = Slots { counts: count::SLOTS, reals: kernel.real_slots };
        S::code(&Arc::new(routine::lower(&kernel.program, T::PRECISION, slots)))
    }

    fn allocate(&self, shape: Shape) -> Result<Memory<T>> {
        Ok(Memory::zeroed(shape))
    }

    fn write_reals(
        &self,
        memory: &mut Memory<T>,
        area: Area,
        first_slot: usize,
        values: &[f64],
    ) -> Result<()> {
        memory.write(area, Kind::Real, first_slot, values, T::narrow);
        Ok(())
    }

    fn write_counts(
        &self,
        memory: &mut Memory<T>,
        area: Area,
        first_slot: usize,
        values: &[u32],
    ) -> Result<()> {
        memory.write(area, Kind::Count, first_slot, values, |count| T::holding(count.into()));
        Ok(())
    }

    fn read_reals(&self, memory: &Memory<T>, area: Area, slots: Range<usize>) -> Result<Vec<f64>> {
        // Which NaN an operation gives depends on the order of its operands, and so on the machine.
        Ok(memory.read(area, Kind::Real, slots, |real| if real.is_nan() { f64::NAN } else { real.widen() }))
    }

    fn read_counts(&self, memory: &Memory<T>, area: Area, slots: Range<usize>) -> Result<Vec<u32>> {
        Ok(memory.read(area, Kind::Count, slots, T::count))
    }

    fn dump(&self, memory: &Memory<T>) -> Result<Vec<u8>> {
        Ok(bytemuck::cast_slice(&memory.numbers).to_vec())
    }

    fn restore(&self, memory: &mut Memory<T>, dump: &[u8]) -> Result<()> {
        bytemuck::cast_slice_mut(&mut memory.numbers).copy_from_slice(dump);
        Ok(())
    }

    fn dispatch(&self, code: &Code<T>, memory: &mut Memory<T>, budget: u32) -> Result<Option<Duration>> {
        code.dispatch(memory, budget);
        Ok(None)
    }
}
