//! Routines as x86-64 machine code, generated in the process.

mod assembler;
mod compile;
#[cfg(test)]
mod emulator;
mod in_flight;
mod isa;
mod opcodes;
mod registers;
mod self_test;

use std::{io, sync::Arc};

use memmap2::{Mmap, MmapMut};

use self::compile::{Compiled, Pause};
#[cfg(test)]
pub(super) use self::emulator::Emulator;
pub(super) use self::{in_flight::vectors_in_flight, isa::Isa, self_test::passes_self_test};
use super::{
    lane::Lane,
    machine::{Frame, Machine, Rows},
    routine::{Budget, Routine, Step, wrap_angles},
};

/// What executes machine code: the processor, or in tests an emulator.
pub(super) trait Executor: Send + Sync + Sized {
    fn new(isa: Isa, code: &[u8]) -> io::Result<Self>;

    /// Runs the code from the offset `resume` until it pauses, and returns the number of the pause.
    ///
    /// # Safety
    ///
    /// The code must be that of [`compile::compile`], `resume` one of the offsets that came with it,
    /// and the frame as large as it asks and aligned to 64 bytes.
    unsafe fn enter(&self, frame: &mut [u8], budget: &mut Budget, resume: usize) -> u32;
}

/// Executable memory, which has stopped being writable before.
pub(super) struct Pages(pub Mmap);

impl Executor for Pages {
    fn new(isa: Isa, code: &[u8]) -> io::Result<Self> {
        if !isa.is_available() {
            return Err(io::Error::other(format!("the processor lacks {}", isa.name())));
        }
        let mut pages = MmapMut::map_anon(code.len())?;
        pages.copy_from_slice(code);
        pages.make_exec().map(Self)
    }

    unsafe fn enter(&self, frame: &mut [u8], budget: &mut Budget, resume: usize) -> u32 {
        // The convention is named, so on Windows too the Rust compiler passes the arguments in
        // these registers, and itself keeps those that Windows wants kept.
        type Entry = unsafe extern "sysv64" fn(*mut u8, *mut Budget, *const u8) -> u32;
        // SAFETY: The pages are executable, and begin with a function of this type in instructions
        // that the processor has. It changes only registers that the convention leaves to it, the
        // budget, and the frame within the size that the caller vouches for.
        unsafe {
            let entry = std::mem::transmute::<*const u8, Entry>(self.0.as_ptr());
            entry(frame.as_mut_ptr(), budget, self.0[resume..].as_ptr())
        }
    }
}

pub(super) struct Native<T, E = Pages> {
    routine: Arc<Routine>,
    executor: E,
    compiled: Compiled,
    /// The lanes in one vector.
    width: usize,
    vectors: usize,
    lane: std::marker::PhantomData<T>,
}

impl<T: Lane, E: Executor> Native<T, E> {
    /// Fails if the system forbids generated code.
    pub(super) fn new(routine: Arc<Routine>, isa: Isa, vectors: usize) -> io::Result<Self> {
        let mut compiled =
            compile::compile(&routine, isa, T::PRECISION, vectors).map_err(io::Error::other)?;
        if i32::try_from(compiled.code.len().max(compiled.slots as usize * isa.bytes())).is_err() {
            return Err(io::Error::other("the kernel is too large for offsets of 32 bits"));
        }
        let executor = E::new(isa, &std::mem::take(&mut compiled.code))?;
        let width = isa.bytes() / size_of::<T>();
        Ok(Self { routine, executor, compiled, width, vectors, lane: std::marker::PhantomData })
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
        let mut resume = self.compiled.start;
        loop {
            let slots = &mut frame.numbers()[..self.compiled.slots as usize * self.width];
            // SAFETY: The code and the offsets are of one compilation, a frame is aligned, and the
            // line above has checked its size.
            let number = unsafe { self.executor.enter(bytemuck::cast_slice_mut(slots), budget, resume) };
            let (pause, next) = self.compiled.pauses[number as usize];
            match pause {
                Pause::Finished => return,
                Pause::Wrap(slot) => wrap_angles(&mut slots[slot as usize * self.width..][..self.width]),
                Pause::Rows(step) => match &self.routine.steps[step] {
                    Step::Rows(accesses) => rows(frame, accesses),
                    Step::Gather(gathers) => frame.gather(gathers, &self.routine.shared),
                    _ => {}
                },
            }
            resume = next;
        }
    }
}
