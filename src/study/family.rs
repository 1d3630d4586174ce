//! The members of a family of methods that are no methods.

use rayon::prelude::*;

use super::planner::Fault;
use crate::{Method, Status, base::threads::with_pool, problem::Batch};

/// Ends such members as `bad_input`. Gives the first, by its place in the batch, and its fault.
pub(super) fn screen(method: &Method, refits: bool, batch: &mut Batch) -> Option<(usize, Fault)> {
    method.sweep.as_ref()?;
    let Batch { runs, parameters, .. } = batch;
    let faults = runs.par_iter_mut().enumerate().with_min_len(64).filter_map(|(member, run)| {
        let v =
            (run.steps > 0 || run.band[1] == 0.0).then(|| if run.steps > 0 { run.fitted()[1] } else { 0.0 });
        let check = |v| method.check_member(parameters.row(member), v).err();
        let message = check(v).or_else(|| check(None).filter(|_| refits))?;
        (run.ended.replace(Status::BadInput) != Some(Status::BadInput)).then_some((member, message))
    });
    with_pool(|| faults.min()).map(|(member, message)| (member, Fault { message, span: None, shared: false }))
}
