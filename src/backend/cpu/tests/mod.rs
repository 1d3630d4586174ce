//! Tests of the machines, of the elementary functions, and of the refilling of lanes.

mod elementary;
mod graphs;
mod kernels;
#[cfg(target_arch = "x86_64")]
mod native;
mod refill;

use super::{
    lane::Lane,
    machine::Machine,
    routine::{Budget, MEMBER},
};

/// Each member's slots after the routine, with the members taken as many at a time as there are lanes.
fn run<T: Lane>(machine: &dyn Machine<T>, members: &[Vec<T>]) -> Vec<Vec<T>> {
    let (mut frame, mut members) = (machine.frame(), members.to_vec());
    for group in members.chunks_mut(machine.lanes()) {
        for (lane, member) in group.iter().enumerate() {
            member.iter().zip(MEMBER..).for_each(|(&value, cell)| frame.cell(cell)[lane] = value);
        }
        machine.run(&mut frame, &mut Budget { passes: i64::MAX, idle_passes: i64::MAX }, &mut |_, _| {});
        for (lane, member) in group.iter_mut().enumerate() {
            member.iter_mut().zip(MEMBER..).for_each(|(value, cell)| *value = frame.cell(cell)[lane]);
        }
    }
    members
}
