//! Ordering a block so that the processor always has something to start. It reorders by itself,
//! but looks only some tens of instructions ahead, which is less than one sine.

use crate::backend::cpu::routine::{Block, Operation};

/// The kinds of execution unit in a rough model of recent processors.
#[derive(Clone, Copy)]
enum Unit {
    Multiplier,
    Adder,
    Logic,
    Divider,
}

/// Time passes in quarters of a cycle.
const CYCLE: u32 = 4;

/// The unit, the time for which it is busy, and the time until the result is there.
fn timing(operation: Operation) -> (Unit, u32, u32) {
    use Operation::*;
    match operation {
        Mul | MulAdd | MulSub | SubMul => (Unit::Multiplier, CYCLE / 2, 4 * CYCLE),
        Add | Sub | Round => (Unit::Adder, CYCLE / 2, 3 * CYCLE),
        Min | Max | Less | AtMost | Equal | Select => (Unit::Multiplier, CYCLE / 2, 2 * CYCLE),
        Div => (Unit::Divider, 5 * CYCLE, 13 * CYCLE),
        Sqrt => (Unit::Divider, 9 * CYCLE, 20 * CYCLE),
        _ => (Unit::Logic, CYCLE / 4, CYCLE),
    }
}

/// The time that one vector takes through the block: if it never waited for a result, and if it
/// waited for nothing else.
pub(super) fn work_and_latency(block: &Block) -> (u32, u32) {
    let (mut busy, mut done) = ([0; 4], Vec::with_capacity(block.nodes.len()));
    for node in &block.nodes {
        let (unit, occupation, latency) = timing(node.operation);
        busy[unit as usize] += occupation;
        done.push(node.sources().map(|source| done[source]).max().unwrap_or(0) + latency);
    }
    let issue = (block.nodes.len() + block.outputs.len()) as u32 * CYCLE / 3;
    (busy.into_iter().fold(issue, u32::max), done.into_iter().max().unwrap_or(0))
}

/// List scheduling. Nodes keep their order, except that while one waits for its operands later
/// ones go first, as long as their results take up no more than some of the `registers`.
pub(super) fn scheduled(block: &Block, registers: usize) -> Block {
    let (count, most_early, window) = (block.nodes.len(), registers / 2, 256);
    // The users of node n are at `starts[n]..starts[n + 1]`.
    let mut starts = vec![0; count + 2];
    block.nodes.iter().flat_map(|node| node.sources()).for_each(|source| starts[source + 2] += 1);
    (1..starts.len()).for_each(|node| starts[node] += starts[node - 1]);
    let mut users = vec![0; starts[count + 1]];
    for (node, index) in block.nodes.iter().zip(0..) {
        for source in node.sources() {
            users[starts[source + 1]] = index;
            starts[source + 1] += 1;
        }
    }
    let mut uses_left: Vec<_> = (0..count).map(|node| starts[node + 1] - starts[node]).collect();
    let mut missing: Vec<_> = block.nodes.iter().map(|node| node.sources().count()).collect();
    let (mut ready_at, mut placed) = (vec![0; count], vec![false; count]);
    let (mut order, mut free_at, mut now) = (Vec::with_capacity(count), [0; 4], 0);
    // The first node without a place, the first past the window, and the live results between them.
    let (mut first, mut horizon, mut early) = (0, 0, 0);
    let mut candidates: Vec<u32> = Vec::new();
    while order.len() < count {
        let reach = (first + window).min(count as u32);
        candidates.extend((horizon..reach).filter(|&node| missing[node as usize] == 0));
        horizon = reach;
        let start = |node: u32| {
            let unit = timing(block.nodes[node as usize].operation).0;
            now.max(ready_at[node as usize]).max(free_at[unit as usize])
        };
        let fits = |node: u32| {
            let frees = |source: usize| source as u32 > first && uses_left[source] == 1;
            node == first || early < most_early || block.nodes[node as usize].sources().any(frees)
        };
        let (mut best, mut best_start) = (0, u32::MAX);
        for (index, &node) in candidates.iter().enumerate() {
            if start(node) < best_start && fits(node) {
                (best, best_start) = (index, start(node));
                if best_start <= now {
                    break;
                }
            }
        }

        let node = candidates.remove(best) as usize;
        let (unit, occupation, latency) = timing(block.nodes[node].operation);
        (now, free_at[unit as usize], placed[node]) = (best_start + 1, best_start + occupation, true);
        order.push(node as u32);
        early += usize::from(uses_left[node] > 0);
        for source in block.nodes[node].sources() {
            uses_left[source] -= 1;
            early -= usize::from(uses_left[source] == 0 && source as u32 >= first);
        }
        for &user in &users[starts[node]..starts[node + 1]] {
            ready_at[user as usize] = ready_at[user as usize].max(best_start + latency);
            missing[user as usize] -= 1;
            if missing[user as usize] == 0 && user < horizon {
                candidates.insert(candidates.partition_point(|&other| other < user), user);
            }
        }
        while placed.get(first as usize) == Some(&true) {
            early -= usize::from(uses_left[first as usize] > 0);
            first += 1;
        }
    }
    block.reordered(&order)
}
