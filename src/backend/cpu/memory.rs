//! A batch's members between dispatches.

use std::ops::Range;

use bytemuck::Pod;
use rayon::prelude::*;

use super::{lane::Lane, routine::Slots};
use crate::{
    backend::processor::{Area, Shape, members_in_a_part},
    ir::Kind,
    kernel::layout::count,
};

/// The form of a member's record: its own counts and reals, then those of all its saved rows.
#[derive(Debug, Clone, Copy)]
pub(super) struct Record {
    pub own: Slots,
    pub row: Slots,
    pub rows: usize,
}

impl Record {
    pub(super) fn len(self) -> usize {
        self.own.len() + self.rows * self.row.len()
    }

    pub(super) fn place(self, area: Area, kind: Kind, slot: usize) -> usize {
        let rows = Slots { counts: self.rows * self.row.counts, reals: self.rows * self.row.reals };
        match area {
            Area::State => self.own.place(kind, slot),
            Area::Rows => self.own.len() + rows.place(kind, slot),
        }
    }
}

/// One record after another, so that any member can take any lane.
pub(in crate::backend) struct Memory<T> {
    pub(super) record: Record,
    pub(super) numbers: Vec<T>,
}

impl<T: Lane> Memory<T> {
    pub(super) fn zeroed(shape: Shape) -> Self {
        let record = Record {
            own: Slots { counts: count::SLOTS, reals: shape.real_slots },
            row: Slots { counts: count::ROW_SLOTS, reals: shape.row_slots },
            rows: shape.rows,
        };
        Self { record, numbers: bytemuck::zeroed_vec(record.len() * shape.width) }
    }

    pub(super) fn members(&self) -> usize {
        self.numbers.len() / self.record.len()
    }

    pub(super) fn write<V: Copy + Sync>(
        &mut self,
        area: Area,
        kind: Kind,
        first_slot: usize,
        values: &[V],
        convert: impl Fn(V) -> T + Sync,
    ) {
        let (first, slots, length) =
            (self.record.place(area, kind, first_slot), values.len() / self.members(), self.record.len());
        let members = self.numbers.par_chunks_mut(length).zip(values.par_chunks(slots.max(1)));
        members.with_min_len(members_in_a_part(slots)).for_each(|(record, values)| {
            record[first..].iter_mut().zip(values).for_each(|(number, &value)| *number = convert(value));
        });
    }

    pub(super) fn read<V: Pod + Send>(
        &self,
        area: Area,
        kind: Kind,
        slots: Range<usize>,
        convert: impl Fn(T) -> V + Sync,
    ) -> Vec<V> {
        let (first, slots) = (self.record.place(area, kind, slots.start), slots.len());
        let mut values = bytemuck::zeroed_vec(slots * self.members());
        let members = self.numbers.par_chunks(self.record.len()).zip(values.par_chunks_mut(slots.max(1)));
        members.with_min_len(members_in_a_part(slots)).for_each(|(record, values)| {
            values.iter_mut().zip(&record[first..]).for_each(|(value, &number)| *value = convert(number));
        });
        values
    }
}
