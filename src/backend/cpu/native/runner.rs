//! A machine made of generated code, and the host's part in running it.

use std::{io, marker::PhantomData, sync::Arc};

use super::{
    compile::{self, Compiled, Pause},
    executor::{Executor, Pages},
    isa::Isa,
};
use crate::backend::cpu::{
    lane::Lane,
    machine::{Frame, Machine, Rows},
    routine::{Budget, Routine, Step, mend_large_angle},
};

pub(in crate::backend::cpu) struct Native<T, E = Pages> {
    routine: Arc<Routine>,
    executor: E,
    compiled: Compiled,
    /// The lanes in one vector.
    width: usize,
    vectors: usize,
    lane: PhantomData<T>,
}

impl<T: Lane, E: Executor> Native<T, E> {
    /// Fails if the system forbids generated code.
    pub(in crate::backend::cpu) fn new(routine: Arc<Routine>, isa: Isa, vectors: usize) -> io::Result<Self> {
        let mut compiled =
            compile::compile(&routine, isa, T::PRECISION, vectors).map_err(io::Error::other)?;
        if i32::try_from(compiled.code.len().max(compiled.slots as usize * isa.bytes())).is_err() {
            return Err(io::Error::other("the kernel is too large for offsets of 32 bits"));
        }
        let executor = E::new(isa, &std::mem::take(&mut compiled.code))?;
        let width = isa.bytes() / size_of::<T>();
        Ok(Self { routine, executor, compiled, width, vectors, lane: PhantomData })
    }
}

impl<T: Lane, E: Executor> Machine<T> for Native<T, E> {
    fn lanes(&self) -> usize {
        self.width * self.vectors
    }

    fn frame(&self) -> Frame<T> {
        let mut frame = Frame::zeroed(self.lanes(), self.compiled.slots as usize * self.width);
        let slots = frame.numbers().chunks_mut(self.width).skip(self.compiled.first_constant as usize);
        slots.zip(&self.routine.constants).for_each(|(slot, &bits)| slot.fill(T::holding(bits)));
        frame
    }

    fn run(&self, frame: &mut Frame<T>, budget: &mut Budget, rows: Rows<'_, T>) {
        let mut entry = self.compiled.start;
        loop {
            let slots = &mut frame.numbers()[..self.compiled.slots as usize * self.width];
            // SAFETY: The code and the entries are of one compilation, a frame is aligned, and the
            // line above has checked its size.
            let number = unsafe { self.executor.enter(bytemuck::cast_slice_mut(slots), budget, entry) };
            let (pause, next) = self.compiled.pauses[number as usize];
            match pause {
                Pause::Finished => return,
                Pause::LargeAngles { function, values, angles } => {
                    for lane in 0..self.width {
                        let [value, angle] = [values, angles].map(|slot| slot as usize * self.width + lane);
                        slots[value] = mend_large_angle(function, slots[value], slots[angle]);
                    }
                }
                Pause::Step(step) => match &self.routine.steps[step] {
                    Step::Rows(accesses) => rows(frame, accesses),
                    Step::Gather(gathers) => frame.gather(gathers, &self.routine.shared),
                    _ => {}
                },
            }
            entry = next;
        }
    }
}
