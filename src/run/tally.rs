//! What the summary learns from each batch, beyond its table.

use std::{collections::BTreeMap, time::Duration};

use rustc_hash::FxHashSet;

use super::{check::Sample, solver::Route};
use crate::{
    Status, Summary, Table,
    model::Point,
    problem::Outcome,
    study::{
        Choice, Study,
        columns::Content,
        measure::{Measured, Reading},
        planner::Remark,
        prepare::Prepared,
    },
};

const COARSE: &str = "the model is stiff or has a cusp, so within some steps `measure` and `stop_when` saw only a straight line; check them with shorter steps, or use a `tolerance`";

/// A batch that has been run.
pub(super) struct Computed {
    pub prepared: Prepared,
    pub outcome: Outcome,
    pub routes: Vec<Route>,
    /// With an `accuracy`, each member's estimated error and the column that has it.
    pub doubts: Vec<(f64, Content)>,
    pub time: Duration,
}

impl Computed {
    fn is_only_chaotic(&self, member: usize) -> bool {
        self.outcome.ends[member].0 == Status::Inaccurate
            && matches!(self.doubts[member].1, Content::Uncertainty(_))
    }
}

pub(super) struct Tally<'a> {
    study: &'a Study,
    pub sample: Sample,
    /// The kinds of remark that have been made, for each step rule.
    noted: FxHashSet<(Remark, usize)>,
    /// Under `auto`, its choice and the members on each route.
    routes: Option<(&'a Choice, [u64; 3])>,
    /// For each measurement, the finished members in which it is no finite number, the first, and its cause.
    missing: BTreeMap<usize, (u64, u64, &'static str)>,
    /// The members that are inaccurate only because they are chaotic.
    chaotic: u64,
}

impl<'a> Tally<'a> {
    pub(super) fn new(study: &'a Study, sample: Sample) -> Self {
        Self {
            study,
            sample,
            noted: FxHashSet::default(),
            routes: None,
            missing: BTreeMap::new(),
            chaotic: 0,
        }
    }

    pub(super) fn add(
        &mut self,
        summary: &mut Summary,
        choice: &'a Choice,
        computed: &Computed,
        table: &Table,
    ) {
        let Computed { prepared, outcome, routes, .. } = computed;
        let step_rule = self.study.variant_of(prepared.members.start).step_rule;
        for (&kind, note) in &prepared.notes {
            if self.noted.insert((kind, step_rule)) {
                summary.note_once(note);
            }
        }
        let complete = || (0..outcome.ends.len()).filter(|&member| outcome.ends[member].0.is_complete());
        if let Some(accumulator) = choice.first.observers().coarseness_accumulator()
            && choice.first.control.is_none()
            && complete().any(|member| outcome.accumulators.row(member)[accumulator] > 0.0)
        {
            summary.note_once(COARSE);
        }
        self.give_examples(summary, computed);
        self.chaotic +=
            (0..outcome.ends.len()).filter(|&member| computed.is_only_chaotic(member)).count() as u64;
        for reading in 0..self.study.contents.measurements.combinations.columns.len() {
            let Some(column) = self.study.columns().place(Content::Measured(reading)) else { continue };
            for member in complete().filter(|&member| !table.at_end[column][member].is_finite()) {
                let first = || {
                    (0, prepared.members.start + member as u64, cause(self.study, computed, member, reading))
                };
                self.missing.entry(reading).or_insert_with(first).0 += 1;
            }
        }
        if choice.reason.is_some() {
            let (_, counts) = self.routes.get_or_insert((choice, [0; 3]));
            routes.iter().for_each(|&route| counts[route as usize] += 1);
        }
        self.sample.take_from(prepared, outcome);
    }

    /// For the first member with each kind of failure, what the table does not show.
    fn give_examples(&self, summary: &mut Summary, computed: &Computed) {
        let Computed { prepared, outcome, doubts, .. } = computed;
        if let Some((member, fault)) = &prepared.fault {
            summary
                .examples
                .entry(Status::BadInput)
                .or_insert_with(|| format!("in member {member}, {}", fault.message));
        }
        let is_first = |&member: &usize| {
            let status = outcome.ends[member].0;
            status == Status::Inaccurate
                && !computed.is_only_chaotic(member)
                && !summary.examples.contains_key(&status)
        };
        if let Some(member) = (0..outcome.ends.len()).find(is_first) {
            let (estimate, column) = doubts[member];
            let name = self
                .study
                .columns()
                .place(column)
                .map_or("status", |place| &self.study.headings()[place].name);
            let doubt = if estimate < 0.05 {
                format!("may be off by {estimate:.1e}")
            } else {
                "has no confirmed digit".to_owned()
            };
            summary.examples.insert(
                Status::Inaccurate,
                format!(
                    "the first is member {}, whose `{name}` {doubt}",
                    prepared.members.start + member as u64
                ),
            );
        }
    }

    pub(super) fn conclude(&self, summary: &mut Summary) {
        for (&reading, (count, first, cause)) in &self.missing {
            let measurement = &self.study.contents.measurements.combinations.columns[reading];
            let members = if *count == 1 {
                format!("member {first}")
            } else {
                format!("{count} members, from member {first} on")
            };
            summary
                .notes
                .push(format!("`{}` is not a finite number in {members}: {cause}", measurement.name));
        }
        if self.chaotic > 0 {
            let members = if self.chaotic == 1 {
                "1 member is".to_owned()
            } else {
                format!("{} members are", self.chaotic)
            };
            summary.notes.push(format!("{members} chaotic, and `inaccurate` for the trajectory alone, which no run can follow for long; the Lyapunov exponents agree from run to run within their uncertainty"));
        }
        summary.choice = self.routes.map(|(choice, counts)| {
            let others = [
                (Route::Rescue, &choice.rescue, "on which that failed"),
                (Route::Stiff, &choice.stiff, "that proved stiff"),
            ];
            let others = others.into_iter().filter_map(|(route, problem, why)| {
                let (count, method) = (counts[route as usize], &problem.as_ref()?.method);
                (count > 0).then(|| {
                    format!("{method} for {count} {} {why}", if count == 1 { "member" } else { "members" })
                })
            });
            let first = format!("{}, since {}", choice.first.method, choice.reason.unwrap_or_default());
            let parts: Vec<_> =
                (counts[Route::First as usize] > 0).then_some(first).into_iter().chain(others).collect();
            format!("auto chose {}", parts.join("; "))
        });
    }
}

/// Why a measured column of this member is no finite number.
fn cause(
    study: &Study,
    Computed { prepared, outcome, .. }: &Computed,
    member: usize,
    column: usize,
) -> &'static str {
    let (measurements, batch, mut measured) =
        (&study.contents.measurements, &prepared.batch, Measured::default());
    let (t, y, parameters) = (outcome.ends[member].1.t, outcome.y.row(member), batch.parameters.row(member));
    let end = Point { t, y, parameters, ..Point::default() };
    measurements.read(
        &batch.runs[member],
        study.precision(),
        end,
        outcome.accumulators.row(member),
        &mut measured,
    );
    let lost = |among: &[usize]| {
        among.iter().copied().find(|&reading| !measurements.values(&measured)[reading].is_finite())
    };
    let outermost = lost(&measurements.combinations.columns[column].readings);
    let Some(reading) =
        std::iter::successors(outermost, |&reading| lost(&measurements.readings[reading].inner)).last()
    else {
        return "its measurements are finite, but the expression around them overflows or is undefined";
    };
    match measurements.readings[reading].reading {
        Reading::Linearised(_) => measured.figures[reading].fault,
        other => other.why_missing(),
    }
}
