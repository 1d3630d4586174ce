//! Letting values whose lives do not overlap share a cell, so that a routine's cells stay in the cache.

use super::{Cell, Limit, Operand, Step};

/// Renumbers the cells from `fixed` up to `count`, and returns how many there then are in all.
pub(super) fn share(steps: &mut [Step], fixed: Cell, count: Cell) -> usize {
    let mut lives: Vec<Option<(usize, usize)>> = vec![None; count as usize];
    let mut loops = Vec::new();
    for (at, step) in steps.iter_mut().enumerate() {
        visit(step, |cell| lives[*cell as usize].get_or_insert((at, at)).1 = at);
        if let Step::Repeat { to, .. } = step {
            loops.push((*to, at));
        }
    }
    let (mut births, mut deaths) = (vec![Vec::new(); steps.len()], vec![Vec::new(); steps.len()]);
    loops.sort_unstable();
    for (cell, life) in lives.into_iter().enumerate().skip(fixed as usize) {
        let Some((first, last)) = life else { continue };
        // What enters a loop is needed again in its next pass.
        let later = &loops[loops.partition_point(|&(top, _)| top <= first)..];
        let entered = later.iter().take_while(|&&(top, _)| top <= last);
        births[first].push(cell);
        deaths[entered.map(|&(_, bottom)| bottom).fold(last, usize::max)].push(cell);
    }

    let (mut numbers, mut free, mut used): (Vec<Cell>, _, _) = ((0..count).collect(), Vec::new(), fixed);
    for ((step, born), dying) in steps.iter_mut().zip(births).zip(deaths) {
        for cell in born {
            numbers[cell] = free.pop().unwrap_or_else(|| {
                used += 1;
                used - 1
            });
        }
        visit(step, |cell| *cell = numbers[*cell as usize]);
        free.extend(dying.into_iter().map(|cell| numbers[cell]));
    }
    used as usize
}

fn visit(step: &mut Step, mut visitor: impl FnMut(&mut Cell)) {
    match step {
        Step::Compute(block) => {
            block.outputs.iter_mut().for_each(|(cell, _)| visitor(cell));
            let mut read = |mut operand| {
                if let Operand::Cell(cell) = &mut operand {
                    visitor(cell);
                }
                operand
            };
            block.nodes.iter_mut().for_each(|node| *node = node.map(&mut read));
            block.outputs.iter_mut().for_each(|(_, value)| *value = read(*value));
        }
        Step::Rows(accesses) => {
            for access in accesses {
                [&mut access.row, &mut access.value]
                    .into_iter()
                    .chain(&mut access.only)
                    .for_each(&mut visitor);
            }
        }
        Step::Gather(gathers) => {
            gathers.iter_mut().flat_map(|gather| [&mut gather.index, &mut gather.value]).for_each(visitor);
        }
        Step::Repeat { limit: Limit::Counter(cell), .. } => visitor(cell),
        Step::Skip { .. } | Step::Repeat { .. } => {}
    }
}
