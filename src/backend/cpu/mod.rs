//! The `cpu` back end: a kernel as a tape of instructions over tiles of members, on all cores.

mod execute;
mod lane;
mod registers;
mod tape;
mod trigonometry;

use std::{marker::PhantomData, ops::Range, time::Duration};

use rayon::prelude::*;

pub(super) use self::lane::Lane;
use self::{lane::Register, tape::Tape};
use super::processor::{Area, Bounds, Processor, Shape};
use crate::{
    Result,
    kernel::{Kernel, Target, layout::count},
};

/// The device, by the vector instructions in use.
pub(crate) fn description() -> String {
    let isa = match format!("{:?}", pulp::Arch::new()) {
        arch if arch.starts_with("V4") => "AVX-512",
        arch if arch.starts_with("V3") => "AVX2",
        arch if arch.starts_with("Neon") => "NEON",
        _ => "baseline",
    };
    format!("CPU ({isa})")
}

pub(super) struct Cpu<T>(pub PhantomData<T>);

/// The slots of as many members as a register holds. Each list is the state's, then the rows'.
pub(super) struct Tile<T: Lane> {
    reals: [Vec<Register<T>>; 2],
    counts: [Vec<Register<T>>; 2],
    row_slots: usize,
}

fn write<T: Lane, V: Copy>(
    tiles: &mut [Tile<T>],
    slots: impl Fn(&mut Tile<T>) -> &mut [Register<T>],
    values: &[V],
    convert: fn(V) -> T,
) {
    let width = tiles.len() * Register::<T>::LANES;
    for (index, tile) in tiles.iter_mut().enumerate() {
        for (register, slot) in slots(tile).iter_mut().zip(values.chunks(width)) {
            register
                .lanes_mut()
                .iter_mut()
                .zip(&slot[index * Register::<T>::LANES..])
                .for_each(|(lane, &value)| *lane = convert(value));
        }
    }
}

fn read<T: Lane, V>(
    tiles: &[Tile<T>],
    slots: Range<usize>,
    area: impl Fn(&Tile<T>) -> &[Register<T>],
    convert: fn(T) -> V,
) -> Vec<V> {
    let mut values = Vec::with_capacity(slots.len() * tiles.len() * Register::<T>::LANES);
    for slot in slots {
        tiles
            .iter()
            .for_each(|tile| values.extend(area(tile)[slot].lanes().iter().map(|&lane| convert(lane))));
    }
    values
}

impl<T: Lane> Processor for Cpu<T> {
    type Code = Tape;
    type Memory = Vec<Tile<T>>;

    fn target(&self) -> Target {
        Target::branching(T::PRECISION)
    }

    fn bounds(&self) -> Bounds {
        let (granule, threads) = (Register::<T>::LANES, rayon::current_num_threads());
        Bounds {
            granule,
            saturation: 4 * granule * threads,
            members: (1 << 16).max(64 * granule * threads),
            reals: 1 << 23,
            loop_passes: None,
            slice: Duration::from_millis(200),
            speed: 4e9 * threads as f64,
        }
    }

    fn compile(&self, kernel: &Kernel) -> Result<Tape> {
        Ok(Tape::new(&kernel.program))
    }

    fn allocate(&self, shape: Shape) -> Result<Self::Memory> {
        let zeros = |slots: [usize; 2]| slots.map(|slots| vec![Register::splat(T::zero()); slots]);
        let tile = |_| Tile {
            reals: zeros([shape.real_slots, shape.rows * shape.row_slots]),
            counts: zeros([count::SLOTS, shape.rows * count::ROW_SLOTS]),
            row_slots: shape.row_slots,
        };
        Ok((0..shape.width / Register::<T>::LANES).map(tile).collect())
    }

    fn write_reals(
        &self,
        tiles: &mut Self::Memory,
        area: Area,
        first_slot: usize,
        values: &[f64],
    ) -> Result<()> {
        write(tiles, |tile| &mut tile.reals[area as usize][first_slot..], values, T::narrow);
        Ok(())
    }

    fn write_counts(
        &self,
        tiles: &mut Self::Memory,
        area: Area,
        first_slot: usize,
        values: &[u32],
    ) -> Result<()> {
        write(tiles, |tile| &mut tile.counts[area as usize][first_slot..], values, T::holding);
        Ok(())
    }

    fn read_reals(&self, tiles: &Self::Memory, area: Area, slots: Range<usize>) -> Result<Vec<f64>> {
        Ok(read(tiles, slots, |tile| &tile.reals[area as usize], T::widen))
    }

    fn read_counts(&self, tiles: &Self::Memory, area: Area, slots: Range<usize>) -> Result<Vec<u32>> {
        Ok(read(tiles, slots, |tile| &tile.counts[area as usize], T::count))
    }

    fn dispatch(&self, tape: &Tape, tiles: &mut Self::Memory, budget: u32) -> Result<Option<Duration>> {
        let run = |registers: &mut Vec<Register<T>>, tile: &mut Tile<T>| {
            execute::run(tape, registers, tile, budget);
            let slices = tile.counts[Area::State as usize][count::SLICES].lanes_mut();
            slices.iter_mut().for_each(|lane| *lane = T::holding(lane.count().wrapping_add(1)));
        };
        match &mut tiles[..] {
            // Waking the pool would cost a small run more than its steps.
            [tile] => run(&mut tape.registers(), tile),
            tiles => tiles.par_iter_mut().for_each_init(|| tape.registers(), run),
        }
        Ok(None)
    }
}
