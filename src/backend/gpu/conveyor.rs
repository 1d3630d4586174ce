//! Moving a member's state between the buffer and variables through one short loop.
//!
//! Mesa's software driver makes a loop with branches of every load and store, and its compile time
//! grows as those branches times the values that are alive across them. So the variables form a
//! queue: each pass moves them all along and transfers a few at one end.

use std::ops::Range;

use crate::ir::{Kind, Op, Program, Statement};

/// Slots that a pass transfers.
const WIDTH: u32 = 4;
/// Fewer slots than this compile as fast one by one.
const LEAST: u32 = 12;

pub(super) struct Conveyor {
    /// A multiple of [`WIDTH`] slots. Any that the kernel does not store go back unchanged.
    slots: Range<u32>,
}

impl Conveyor {
    /// The conveyor for the reals that a program stores, if they are enough to need one.
    pub(super) fn of(program: &Program) -> Option<Self> {
        let stored = program.body.iter().filter_map(|statement| {
            let &Statement::Compute(id) = statement else { return None };
            let node = program.node(id);
            match node.op {
                Op::Store(slot, _) if node.kind == Kind::Real => Some(slot),
                _ => None,
            }
        });
        let (first, end) = (stored.clone().min()?, stored.max()? + 1);
        (end - first >= LEAST).then(|| Self { slots: first + (end - first) % WIDTH..end })
    }

    /// The variable that stands for a slot, if it is one of the conveyor's.
    pub(super) fn variable(&self, slot: u32) -> Option<String> {
        self.slots.contains(&slot).then(|| format!("held{slot}"))
    }

    pub(super) fn loading(&self) -> Vec<String> {
        let declarations = self.slots.clone().map(|slot| format!("var held{slot} = Real();"));
        let last = self.slots.end - WIDTH;
        let loads = (0..WIDTH).map(|k| format!("held{} = reals[place(slot + {k}u, thread)];", last + k));
        declarations.chain(self.looped(self.moves().chain(loads))).collect()
    }

    pub(super) fn storing(&self) -> Vec<String> {
        let first = self.slots.start;
        let stores = (0..WIDTH).map(|k| format!("reals[place(slot + {k}u, thread)] = held{};", first + k));
        self.looped(stores.chain(self.moves())).collect()
    }

    fn moves(&self) -> impl Iterator<Item = String> {
        (self.slots.start..self.slots.end - WIDTH).map(|slot| format!("held{slot} = held{};", slot + WIDTH))
    }

    fn looped(&self, body: impl Iterator<Item = String>) -> impl Iterator<Item = String> {
        let Range { start, end } = self.slots;
        // A bound that the compiler knew would be unrolled.
        let head = format!("for (var slot = {start}u; slot < slice.zero + {end}u; slot += {WIDTH}u) {{");
        [head].into_iter().chain(body.map(|line| format!("    {line}"))).chain(["}".into()])
    }
}
