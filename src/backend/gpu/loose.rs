//! The results in df32 that need not be normalised. That takes a third of an operation, and a sum
//! does as well without, since it adds the low parts in any case.

use crate::ir::{Binary, Id, Op, Program, Statement};

/// The low part grows with each sum that leaves it, and its rounding error too.
const LONGEST_CHAIN: u8 = 4;

/// For each node, whether it is a sum or a product that goes only into sums.
pub(super) fn results(program: &Program) -> Vec<bool> {
    let mut computed = Vec::new();
    gather(&program.body, &mut computed);
    let terms = |id: Id| match program.node(id).op {
        Op::Binary(Binary::Add | Binary::Sub, a, b) => Some([a, b].map(|term| program.holder(term).index())),
        _ => None,
    };
    let mut other_uses = program.uses();
    computed.iter().filter_map(|&id| terms(id)).flatten().for_each(|term| other_uses[term] -= 1);

    let mut chains = vec![0; other_uses.len()];
    for id in computed.into_iter().filter(|id| other_uses[id.index()] == 0) {
        chains[id.index()] = match terms(id) {
            Some([a, b]) => (chains[a].max(chains[b]) + 1) % (LONGEST_CHAIN + 1),
            None => u8::from(matches!(program.node(id).op, Op::Binary(Binary::Mul, ..))),
        };
    }
    chains.into_iter().map(|chain| chain > 0).collect()
}

fn gather(body: &[Statement], computed: &mut Vec<Id>) {
    for statement in body {
        match statement {
            Statement::Compute(id) => computed.push(*id),
            Statement::Loop(inner) => gather(&inner.body, computed),
        }
    }
}
