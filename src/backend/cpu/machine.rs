//! What runs a routine on a fixed number of lanes: the interpreter, or native code.

use std::marker::PhantomData;

use super::{
    lane::Lane,
    routine::{Budget, Cell, Gather, RowAccess},
};

/// Does the accesses to saved rows, between the frame and wherever the rows are.
pub(super) type Rows<'a, T> = &'a mut dyn FnMut(&mut Frame<T>, &[RowAccess]);

pub(super) trait Machine<T: Lane>: Send + Sync {
    fn lanes(&self) -> usize;

    /// A frame for [`Self::run`], in which all cells are zero.
    fn frame(&self) -> Frame<T>;

    /// Runs the routine once, from its first step to its last.
    fn run(&self, frame: &mut Frame<T>, budget: &mut Budget, rows: Rows<'_, T>);
}

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
struct CacheLine([u8; 64]);

/// A machine's working memory: the routine's cells, then whatever else the machine needs.
pub(super) struct Frame<T> {
    lines: Vec<CacheLine>,
    lanes: usize,
    lane: PhantomData<T>,
}

impl<T: Lane> Frame<T> {
    pub(super) fn zeroed(lanes: usize, numbers: usize) -> Self {
        let lines = (numbers * size_of::<T>()).div_ceil(size_of::<CacheLine>());
        Self { lines: vec![CacheLine([0; 64]); lines], lanes, lane: PhantomData }
    }

    pub(super) fn gather(&mut self, gathers: &[Gather], shared: &[f64]) {
        let (lanes, numbers) = (self.lanes, self.numbers());
        for gather in gathers {
            let [index, value] = [gather.index, gather.value].map(|cell| cell as usize * lanes);
            for lane in 0..lanes {
                numbers[value + lane] =
                    T::narrow(shared[gather.stretch.place(numbers[index + lane].widen())]);
            }
        }
    }

    /// Everything, aligned to 64 bytes.
    #[inline(always)]
    pub(super) fn numbers(&mut self) -> &mut [T] {
        bytemuck::cast_slice_mut(&mut self.lines)
    }

    #[inline(always)]
    pub(super) fn cell(&mut self, cell: Cell) -> &mut [T] {
        let lanes = self.lanes;
        &mut self.numbers()[cell as usize * lanes..][..lanes]
    }
}
