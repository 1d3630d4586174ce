//! How many vectors go through a routine side by side. Each fills the time for which the others
//! wait, but they share the registers, and each makes the code longer.

use crate::backend::cpu::routine::{Block, Operation, Routine};

const MOST: usize = 4;
/// A chain is longer than its operations, since some of its values pass through memory.
const MARGIN: f64 = 1.35;
/// With their loads and stores, about this many operations fit in the cache of decoded instructions.
/// Longer code runs at the speed of decoding.
const CACHED_OPERATIONS: usize = 2500;

pub(in crate::backend::cpu) fn vectors_in_flight(routine: &Routine) -> usize {
    let (blocks, _) = routine.hot_and_cold();
    let operations: usize = blocks.iter().map(|block| block.nodes.len()).sum();
    let latency: f64 = blocks.iter().map(|block| latency(block)).sum();
    let work: f64 = blocks.iter().map(|block| work(block)).sum();
    let filling = (MARGIN * latency / work.max(1.0)).round() as usize;
    // Waiting costs more than decoding, so a second vector is allowed in any case.
    let fitting = (CACHED_OPERATIONS / operations.max(1)).max(2);
    filling.min(fitting).clamp(1, MOST)
}

/// The cycles along the longest chain of the block, on a typical recent processor.
fn latency(block: &Block) -> f64 {
    let mut done: Vec<u32> = Vec::with_capacity(block.nodes.len());
    for node in &block.nodes {
        let cycles = match node.operation {
            Operation::Sqrt => 20,
            Operation::Div => 13,
            Operation::Mul | Operation::MulAdd | Operation::MulSub | Operation::SubMul => 4,
            Operation::Add | Operation::Sub | Operation::Round => 3,
            _ => 1,
        };
        done.push(node.sources().map(|source| done[source]).max().unwrap_or(0) + cycles);
    }
    done.into_iter().max().unwrap_or(0).into()
}

/// The cycles that the block would take if it never waited for a result.
fn work(block: &Block) -> f64 {
    let count = |operation| block.nodes.iter().filter(|node| node.operation == operation).count() as f64;
    let on_the_divider = 5.0 * count(Operation::Div) + 9.0 * count(Operation::Sqrt);
    on_the_divider.max((block.nodes.len() + block.outputs.len()) as f64 / 2.0)
}
