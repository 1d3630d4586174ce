//! Chains of members, each of which starts where the one before ended. A batch is run in rounds, one
//! for each place along the chains, so that different chains still run side by side.

use std::{collections::BTreeMap, sync::Mutex};

use rustc_hash::FxHashMap;

use super::{
    ladder::{Briefing, Ladder},
    solver::{Route, Solver},
};
use crate::{
    Result, Study,
    base::threads::locked,
    problem::{Batch, Outcome},
    study::{
        columns::Content,
        ensemble::Carry,
        planner::{BackendLimits, Remark},
        prepare::{Prepared, prepare_carried},
    },
};

/// What came of a batch: each member's route and, with an `accuracy`, its estimated error and that one's column.
pub(super) type Solved = (Outcome, Vec<Route>, Vec<(f64, Content)>);

/// The states from which a member starts. Both are empty after one that failed.
#[derive(Default)]
struct Handover {
    state: Vec<f64>,
    /// With an `accuracy`, that of a whole second chain at looser tolerances. It drifts from the first as errors add up.
    shadow: Vec<f64>,
}

/// What earlier batches have left for later ones, by the member that takes it.
#[derive(Default)]
pub(super) struct Chains(Mutex<FxHashMap<u64, Handover>>);

/// The members of a batch that would have `usual` without chains, such that a round has `least`.
pub(super) fn batch_size(carry: Carry, usual: usize, least: usize, most: usize) -> usize {
    let (stride, length) = (carry.stride as usize, carry.length as usize);
    if stride >= usual {
        return usual;
    }
    let (size, block) = (least.saturating_mul(length).min(most).max(usual), stride * length);
    if size > block { size - size % block } else { size }
}

impl Chains {
    /// Leaves in `prepared` the starts that its members had. Those before them that no batch has run, as
    /// in another shard, are run first.
    pub(super) fn solve(
        &self,
        (study, carry, limits): (&Study, Carry, BackendLimits),
        solver: Solver<'_>,
        briefing: &Briefing,
        prepared: &mut Prepared,
    ) -> Result<Solved> {
        let (mut waiting, range) = (locked(&self.0), prepared.members.clone());
        let mut rounds = BTreeMap::<u64, Vec<u64>>::new();
        for member in range.clone() {
            let missing = |later: &u64| {
                carry.before(*later).filter(|&before| before < range.start && !waiting.contains_key(later))
            };
            std::iter::successors(Some(member), missing)
                .for_each(|member| rounds.entry(carry.place(member)).or_default().push(member));
        }
        // Errors add up along a chain.
        let briefing = &Briefing {
            tolerance_share: briefing.tolerance_share / (carry.length as f64).sqrt(),
            ..briefing.clone()
        };
        let count = prepared.batch.runs.len();
        let states =
            study.headings().iter().filter(|heading| matches!(heading.content, Content::State(_))).count();
        let mut outcome = Outcome::unstarted(&prepared.batch, study.columns().several_rows);
        let (mut routes, mut doubts) = (vec![Route::First; count], vec![(0.0, Content::Status); count]);
        prepared.given = Some(prepared.batch.initial.clone());
        let most = solver.engine.sizing(&solver.choice.first, solver.monitor)?.most;
        for members in rounds.values().flat_map(|round| round.chunks(most)) {
            let starts: Vec<_> =
                members.iter().map(|member| waiting.remove(member).unwrap_or_default()).collect();
            let batch = prepare_carried(study, members, |place| &starts[place].state, limits)?;
            let shadows = study
                .contents
                .plan
                .has_accuracy()
                .then(|| prepare_carried(study, members, |place| &starts[place].shadow, limits));
            let ((mut found, own_routes, own_doubts), shadows) =
                round(solver, briefing, &batch, shadows.transpose()?)?;
            solver.monitor.settle(members.iter().filter(|member| range.contains(member)).count());
            for (place, &member) in members.iter().enumerate() {
                let end = |outcome: &Outcome| {
                    outcome.ends[place].0.is_complete().then(|| outcome.y.row(place)[..states].to_vec())
                };
                if carry.place(member) + 1 < carry.length {
                    let handover = end(&found).map(|state| Handover {
                        shadow: shadows.as_ref().and_then(end).unwrap_or_else(|| state.clone()),
                        state,
                    });
                    waiting.insert(member + carry.stride, handover.unwrap_or_default());
                }
                let Some(own) = member.checked_sub(range.start).map(|own| own as usize) else { continue };
                if let Some(failed) = carry.before(member).filter(|_| starts[place].state.is_empty()) {
                    prepared.notes.entry(Remark::ChainRestarted).or_insert_with(|| {
                        format!("member {failed} failed and left no state to carry, so member {member} starts from the initial values, as does any other after a failure")
                    });
                }
                prepared.batch.take_start(own, &batch, place);
                outcome.take_over(own, &mut found, place);
                routes[own] = own_routes[place];
                doubts[own] = own_doubts.get(place).copied().unwrap_or(doubts[own]);
            }
        }
        Ok((outcome, routes, doubts))
    }
}

/// Runs one member of each of some chains and, with an `accuracy`, of their shadows.
fn round(
    solver: Solver<'_>,
    briefing: &Briefing,
    batch: &Batch,
    shadows: Option<Batch>,
) -> Result<(Solved, Option<Outcome>)> {
    let Some(shadows) = shadows else {
        let (outcome, routes) = solver.solve(batch, |_| briefing.outset)?;
        return Ok(((outcome, routes, Vec::new()), None));
    };
    let mut ladder = Ladder::new(solver, briefing, solver.precision, batch);
    ladder.descend()?;
    let (shadows, routes) = (ladder.compare_starts(&shadows)?, ladder.routes());
    let (outcome, doubts) = ladder.conclude();
    Ok(((outcome, routes, doubts), Some(shadows)))
}
