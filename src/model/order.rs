//! Putting definitions and equations in the order in which they can be worked out.

use std::collections::{VecDeque, hash_map::Entry};

use rustc_hash::FxHashMap;

/// An order of `0..count` in which each comes after all that it `needs`, or else one that needs
/// itself.
pub(crate) fn dependency_order(
    count: usize,
    needs: impl Fn(usize) -> Vec<usize>,
) -> Result<Vec<usize>, usize> {
    #[derive(Clone, Copy, PartialEq)]
    enum Mark {
        New,
        Open,
        Placed,
    }
    let mut marks = vec![Mark::New; count];
    let mut order = Vec::with_capacity(count);
    let mut pending: Vec<_> = (0..count).rev().map(|index| (index, false)).collect();
    while let Some((index, ready)) = pending.pop() {
        match marks[index] {
            _ if ready => {
                marks[index] = Mark::Placed;
                order.push(index);
            }
            Mark::Placed => {}
            Mark::Open => return Err(index),
            Mark::New => {
                marks[index] = Mark::Open;
                pending.push((index, true));
                pending.extend(needs(index).into_iter().map(|need| (need, false)));
            }
        }
    }
    Ok(order)
}

/// `0..count` in the smallest groups such that each needs only itself and earlier ones. This is
/// Tarjan's algorithm, with its own stack.
pub(super) fn dependency_groups(count: usize, needs: impl Fn(usize) -> Vec<usize>) -> Vec<Vec<usize>> {
    const PLACED: usize = usize::MAX;
    // For each one seen, the lowest place in `open` that it is known to lead to.
    let mut lowest: Vec<Option<usize>> = vec![None; count];
    let (mut groups, mut open) = (Vec::new(), Vec::new());
    for root in 0..count {
        let mut path = Vec::new();
        let mut entering = lowest[root].is_none().then_some(root);
        loop {
            if let Some(index) = entering.take() {
                lowest[index] = Some(open.len());
                path.push((index, open.len(), needs(index)));
                open.push(index);
            }
            let Some((index, place, left)) = path.last_mut() else { break };
            match left.last() {
                Some(&need) if lowest[need].is_none() => entering = Some(need),
                Some(&need) => {
                    lowest[*index] = lowest[*index].min(lowest[need]);
                    left.pop();
                }
                None => {
                    if lowest[*index] == Some(*place) {
                        let mut group = open.split_off(*place);
                        group.iter().for_each(|&member| lowest[member] = Some(PLACED));
                        group.sort_unstable();
                        groups.push(group);
                    }
                    path.pop();
                }
            }
        }
    }
    groups
}

/// Gives as many equations as can be an unknown of their own, from those that they `hold`, best
/// first. Returns the equation of each unknown.
pub(super) fn assignment(holds: &[Vec<usize>], unknowns: usize) -> Vec<Option<usize>> {
    let mut owner: Vec<Option<usize>> = vec![None; unknowns];
    let mut owned: Vec<Option<usize>> = vec![None; holds.len()];
    for equation in 0..holds.len() {
        // The nearest free unknown, by way of equations that could give up theirs for another.
        let mut reached_from = FxHashMap::default();
        let mut pending = VecDeque::from([equation]);
        let mut free = None;
        while let (None, Some(from)) = (free, pending.pop_front()) {
            for &unknown in &holds[from] {
                if let Entry::Vacant(entry) = reached_from.entry(unknown) {
                    entry.insert(from);
                    pending.extend(owner[unknown]);
                    free = free.or(owner[unknown].is_none().then_some(unknown));
                }
            }
        }
        while let Some(unknown) = free {
            owner[unknown] = reached_from.get(&unknown).copied();
            free = owner[unknown].and_then(|taker| owned[taker].replace(unknown));
        }
    }
    owner
}
