//! A batch's members between dispatches.

use std::ops::Range;

use super::{lane::Lane, routine::Slots};
use crate::{
    backend::processor::{Area, Shape},
    ir::Kind,
    kernel::layout::count,
};

/// The form of a member's record: its own slots, then those of each saved row.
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

    pub(super) fn place_in_row(self, row: usize, kind: Kind, slot: usize) -> usize {
        self.own.len() + row * self.row.len() + self.row.place(kind, slot)
    }

    fn place(self, area: Area, kind: Kind, slot: usize) -> usize {
        let in_row = if kind == Kind::Real { self.row.reals } else { self.row.counts };
        match area {
            Area::State => self.own.place(kind, slot),
            Area::Rows => self.place_in_row(slot / in_row, kind, slot % in_row),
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

    pub(super) fn write<V: Copy>(
        &mut self,
        area: Area,
        kind: Kind,
        first_slot: usize,
        values: &[V],
        convert: impl Fn(V) -> T,
    ) {
        let members = self.members();
        let slots = first_slot..first_slot + values.len() / members;
        let places: Vec<_> = slots.map(|slot| self.record.place(area, kind, slot)).collect();
        for (member, record) in self.numbers.chunks_mut(self.record.len()).enumerate() {
            for (slot, &place) in places.iter().enumerate() {
                record[place] = convert(values[slot * members + member]);
            }
        }
    }

    pub(super) fn read<V: Copy + Default>(
        &self,
        area: Area,
        kind: Kind,
        slots: Range<usize>,
        convert: impl Fn(T) -> V,
    ) -> Vec<V> {
        let members = self.members();
        let places: Vec<_> = slots.map(|slot| self.record.place(area, kind, slot)).collect();
        let mut values = vec![V::default(); places.len() * members];
        for (member, record) in self.numbers.chunks(self.record.len()).enumerate() {
            for (slot, &place) in places.iter().enumerate() {
                values[slot * members + member] = convert(record[place]);
            }
        }
        values
    }
}
