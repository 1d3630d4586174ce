//! The spot check of a study that sets its own steps or tolerance: a few of its members are solved
//! again, to a confirmed accuracy, and the digits that agree are counted. It changes no result.

use std::{collections::BTreeMap, ops::Range, sync::Arc, time::Duration};

use super::{
    compare::{Comparer, Gap, Report},
    ladder::{Briefing, Ladder},
    solver::Solver,
};
use crate::{
    ErrorKind, Method, Precision, Result, Status,
    backend::{Engine, Monitor},
    method::control::Rules,
    model::Point,
    problem::{Batch, Outcome, Problem, Rows, Saves, Saving, System},
    results::Verdict,
    study::{Check, Choice, Study, columns::Content, ensemble::spread, prepare::Prepared},
};

const MEMBERS: u64 = 16;
/// Saved rows of each member that are compared.
const ROWS: u64 = 32;
const ACCURACY: f64 = 1e-8;

/// The members that will be checked, with what the run made of them.
pub(super) struct Sample {
    wanted: Vec<u64>,
    taken: Vec<(u64, Outcome)>,
    batch: Batch,
}

impl Sample {
    /// Among `members`, the same places for each method and step where the range allows.
    pub(super) fn new(study: &Study, members: &Range<u64>) -> Self {
        let (count, mut wanted) = (study.ensemble().len(), Vec::new());
        if study.contents.check.is_some() && study.rules == Rules::Standard && !members.is_empty() {
            let variants = members.start / count..members.end.div_ceil(count);
            let each = (MEMBERS / (variants.end - variants.start)).max(2);
            for variant in variants {
                let (first, end) =
                    (members.start.max(variant * count), members.end.min((variant + 1) * count));
                wanted.extend(spread(end - first, each).into_iter().map(|place| first + place));
            }
        }
        Self { wanted, taken: Vec::new(), batch: Batch::default() }
    }

    pub(super) fn take_from(&mut self, Prepared { members, batch, .. }: &Prepared, outcome: &Outcome) {
        for &member in self.wanted.iter().filter(|member| members.contains(member)) {
            let place = (member - members.start) as usize;
            if !outcome.ends[place].0.is_complete() || batch.runs[place].ended.is_some() {
                continue;
            }
            let (mut own, found) = (batch.pick(&[place]), outcome.pick(place));
            if let Some(saved) = found.saved.first().filter(|_| !matches!(own.runs[0].saves, Saves::Firings))
            {
                let rows = spread(saved.places.len() as u64, ROWS);
                own.runs[0].saves =
                    Saves::Times(rows.into_iter().map(|row| saved.places[row as usize].t).collect());
            }
            self.batch.append(own);
            self.taken.push((member, found));
        }
    }

    /// A verdict for each method and step that has a member in the sample. The check of a run that
    /// took the time `spent` ends in a small share of it, unless both are too short to matter.
    pub(super) fn judge(
        mut self,
        study: &Study,
        engine: &dyn Engine,
        spent: Duration,
    ) -> BTreeMap<u64, Verdict> {
        let Some(check) = study.contents.check.as_ref().filter(|_| !self.taken.is_empty()) else {
            return BTreeMap::new();
        };
        let allowed = if spent.as_secs_f64() < 0.8 { Duration::from_secs(2) } else { spent / 14 };
        let (monitor, briefing) =
            (&Monitor::until(allowed), Briefing { is_sweep: true, ..Briefing::default() });
        let choice = self.as_accuracy(study, check);
        let mut ladder = choice.as_ref().ok().map(|choice| {
            let solver = Solver {
                engine,
                precision: Precision::F64,
                monitor,
                choice,
                measurements: &check.measurements,
            };
            Ladder::new(solver, &briefing, Precision::F64, &self.batch)
        });
        // The run's own results stand, whatever keeps its check from finishing.
        let out_of_time = ladder
            .as_mut()
            .and_then(|ladder| ladder.descend().err())
            .is_some_and(|error| error.kind() == ErrorKind::Interrupted);

        let (mut verdicts, mut comparer) = (BTreeMap::<_, Verdict>::new(), Comparer::default());
        for (place, (member, found)) in self.taken.iter().enumerate() {
            let verdict = verdicts.entry(member / study.ensemble().len()).or_default();
            verdict.out_of_time = out_of_time;
            let Some(ladder) =
                ladder.as_ref().filter(|ladder| ladder.descents[place].runs > 1 || ladder.has_failed(place))
            else {
                verdict.undecided += 1;
                continue;
            };
            let (inputs, own) = (
                (&self.batch.runs[place], self.batch.parameters.row(place)),
                Report::of(found, 0, &study.contents.measurements),
            );
            let better = Report::of(&ladder.best, place, &check.measurements);
            let Gap { size, column } = comparer.gap(inputs, study.precision(), better, own);
            let heading = |column| {
                study
                    .columns()
                    .place(column)
                    .map_or("status", |place| &study.headings()[place].name)
                    .to_owned()
            };
            let is_chaotic = matches!(ladder.descents[place].gap.column, Content::Uncertainty(_))
                && column != Content::Status;
            // Runs that have parted say nothing of an exponent but what its statistics do.
            let name = || heading(if is_chaotic { Content::State(0) } else { column });
            if is_chaotic {
                let disputed = comparer.disputed(&check.measurements);
                verdict.add_chaotic(
                    disputed.map(|(column, value)| (*member, heading(Content::Measured(column)), value)),
                );
            }
            match better.status {
                // The equations themselves may chatter or stall, which says nothing against the run.
                Status::StepTooSmall if better.end.steps.max(better.end.rejected) >= 100_000 => {
                    verdict.undecided += 1
                }
                _ if column == Content::Status => verdict.add(*member, size, 0.0, name),
                _ => verdict.add(*member, size, ladder.descents[place].gap.size, name),
            }
        }
        verdicts
    }

    /// Turns the sample into members of the same study with an `accuracy`.
    fn as_accuracy(&mut self, study: &Study, check: &Check) -> Result<Choice> {
        let (auto, model) = (Method::automatic(), study.contents.system.written.clone());
        let system =
            System::new(check.exprs.clone(), model, check.observers.clone(), std::slice::from_ref(&auto))?;
        let batch = &mut self.batch;
        (batch.accumulators, batch.floors) = (Rows::new(system.observers.accumulators(), 0), Rows::default());
        for (member, run) in batch.runs.iter_mut().enumerate() {
            let (y, parameters) = (batch.initial.row(member), batch.parameters.row(member));
            let start = Point { t: run.start, y, parameters, ..Point::default() };
            batch.accumulators.push(check.measurements.first_accumulators(start, &mut Vec::new()));
            let max_step = if run.steps == 0 { run.max_step } else { f64::INFINITY };
            (run.steps, run.tolerance, run.max_step, run.step_limit) = (0, ACCURACY, max_step, 1_000_000);
        }
        let saving = match study.saving(0) {
            Saving::AtSteps => Saving::AtTimes,
            saving => saving,
        };
        Ok(Choice::new(Problem::new(Arc::new(system), auto, Some(Rules::Standard), saving), ACCURACY * 1e-2))
    }
}
