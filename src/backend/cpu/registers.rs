//! Register allocation for a tape.

use rustc_hash::{FxHashMap, FxHashSet};

use super::tape::{Code, Draft, Instruction, Tape};
use crate::ir::{Id, Op, Program};

/// Gives each value a register from its first mention to its last, and computes a loop
/// variable's next value in place where nothing reads the old one afterwards.
pub(super) fn allocate(program: &Program, drafts: &[Draft], mut loops: Vec<(usize, usize)>) -> Tape {
    let mut spans: FxHashMap<Id, (usize, usize)> = FxHashMap::default();
    for (at, draft) in drafts.iter().enumerate() {
        draft.operands.iter().chain(&draft.result).for_each(|&id| spans.entry(id).or_insert((at, at)).1 = at);
    }
    let homes = in_place(drafts, &spans);
    let home = |id: Id| homes.get(&id).copied().unwrap_or(id);
    for (id, variable) in &homes {
        let last = spans.remove(id).map_or(0, |span| span.1);
        spans.entry(*variable).and_modify(|span| span.1 = span.1.max(last));
    }
    // What enters a loop is needed again in its next pass.
    loops.sort_unstable();
    let mut endings = vec![Vec::new(); drafts.len()];
    let mut registers = FxHashMap::default();
    let mut constants = Vec::new();
    let mut ordered: Vec<_> = spans.into_iter().collect();
    ordered.sort_unstable();
    for (id, (first, last)) in ordered {
        if let Some(node) = program.nodes.get(id.index())
            && let Op::Constant(bits) = node.op
        {
            registers.insert(id, constants.len() as u32);
            constants.push((constants.len() as u32, node.kind, bits));
            continue;
        }
        let entered = loops[loops.partition_point(|&(top, _)| top <= first)..]
            .iter()
            .take_while(|&&(top, _)| top <= last);
        endings[entered.map(|&(_, bottom)| bottom).fold(last, usize::max)].push(id);
    }

    let (mut free, mut register_count) = (Vec::new(), constants.len().max(1));
    let (mut instructions, mut moved) = (Vec::new(), Vec::new());
    for (draft, ending) in drafts.iter().zip(endings) {
        let mut operands = [0; 3];
        operands.iter_mut().zip(&draft.operands).for_each(|(operand, &id)| *operand = registers[&home(id)]);
        let result = draft.result.map(home);
        free.extend(ending.iter().filter(|&&id| Some(id) != result).map(|id| registers[id]));
        let mut fresh = || {
            free.pop().unwrap_or_else(|| {
                register_count += 1;
                register_count as u32 - 1
            })
        };
        let register = result.map_or(0, |id| *registers.entry(id).or_insert_with(&mut fresh));
        free.extend(result.filter(|id| ending.contains(id)).map(|_| register));
        moved.push(instructions.len() as u32);
        if draft.code != Code::Copy || register != operands[0] {
            instructions.push(Instruction {
                code: draft.code,
                result: register,
                operands,
                extra: draft.extra,
            });
        }
    }
    moved.push(instructions.len() as u32);
    for jump in
        instructions.iter_mut().filter(|instruction| matches!(instruction.code, Code::Skip | Code::Again(..)))
    {
        jump.extra = moved[jump.extra as usize];
    }
    Tape { instructions, constants, register_count }
}

/// The values that can be computed straight into the loop variable that they are copied to: those
/// made in the same run of instructions without jumps, after the variable's last read.
fn in_place(drafts: &[Draft], spans: &FxHashMap<Id, (usize, usize)>) -> FxHashMap<Id, Id> {
    let (mut homes, mut last_mention, mut straight_from) = (FxHashMap::default(), FxHashMap::default(), 0);
    let landings: FxHashSet<usize> =
        drafts.iter().filter(|draft| draft.code == Code::Skip).map(|draft| draft.extra as usize).collect();
    for (at, draft) in drafts.iter().enumerate() {
        if landings.contains(&at) {
            straight_from = at;
        }
        match (draft.code, draft.result) {
            (Code::Skip | Code::Enter(_) | Code::Again(..), _) => straight_from = at + 1,
            (Code::Copy, Some(variable)) => {
                let (value, made) = (draft.operands[0], spans[&draft.operands[0]].0);
                let computed = made >= straight_from
                    && drafts[made].result == Some(value)
                    && drafts[made].code != Code::Copy;
                if computed && last_mention.get(&variable).is_some_and(|&read| read <= made) {
                    homes.entry(value).or_insert(variable);
                }
            }
            _ => {}
        }
        last_mention.extend(draft.operands.iter().chain(&draft.result).map(|&id| (id, at)));
    }
    homes
}
