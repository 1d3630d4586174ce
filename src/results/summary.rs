//! What a run reports when it ends.

use std::{collections::BTreeMap, fmt, time::Duration};

use super::Verdict;
use crate::{
    Backend, Precision, Status, Table, Timings, base::text::brief, problem::Cost, study::columns::Content,
};

/// Members of each method and step whose states are kept, to estimate errors where no exact solution is given.
const SAMPLED: usize = 256;

/// Where a run went, how long it took, and what failed. It displays as the command line prints it.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Summary {
    /// The back end that ran it, which is never `Auto`.
    pub backend: Backend,
    /// The adapter or the processor.
    pub device: String,
    /// The number format of the kernels.
    pub precision: Precision,
    /// The number of members with each status.
    pub statuses: BTreeMap<Status, u64>,
    /// Warnings and remarks, such as the step that was really used.
    pub notes: Vec<String>,
    /// One for each method and step or tolerance that was run.
    pub comparisons: Vec<Comparison>,
    /// The parts of the time.
    pub timings: Timings,
    /// The whole time.
    pub total: Duration,
    /// For each kind of failure, the first member and what is known of it.
    pub(crate) examples: BTreeMap<Status, String>,
    /// What `auto` chose, and why.
    pub(crate) choice: Option<String>,
    pub(crate) check: Option<Verdict>,
    /// The hardware GPUs that shared the work.
    pub(crate) cards: usize,
}

/// The members of one method and one step or tolerance. Errors are the worst among those that did not fail.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Comparison {
    /// The method's name.
    pub method: String,
    /// The first member's tolerance or accuracy, in a list of them.
    pub tolerance: Option<f64>,
    /// The mean number of steps.
    pub steps: f64,
    /// The mean number of evaluations of the equations, if work was counted.
    pub evaluations: Option<f64>,
    /// The mean number of Jacobians, if work was counted.
    pub jacobians: Option<f64>,
    /// The mean number of factorisations, if work was counted.
    pub factorisations: Option<f64>,
    /// The worst `max_error`. With neither `[exact]` nor `[phase]`, the largest change of a final
    /// state from here to the method's next entry, among the first members.
    pub error: Option<f64>,
    /// The order that `error` shows, from the method's entry before.
    pub order: Option<f64>,
    /// The worst `phase_error`, in size.
    pub phase_error: Option<f64>,
    /// The order that `phase_error` shows.
    pub phase_order: Option<f64>,
    /// The worst `amplitude_error`, in size.
    pub amplitude_error: Option<f64>,
    /// The fewest correct digits that the spot check found among its members.
    pub correct_digits: Option<f64>,
    /// The time in kernels.
    pub time: Duration,
    /// Members that failed.
    pub failures: u64,
    pub(crate) variant: u64,
    pub(crate) good: u64,
    /// The members that `time` is that of. Those of a checkpoint or a file are not among them.
    pub(crate) timed: u64,
    estimated: bool,
    is_accuracy: bool,
    /// The first sampled member's place in its variant, and the final states from there on.
    sample: (u64, Vec<f64>),
}

impl Summary {
    pub(crate) fn note_once(&mut self, note: &str) {
        if !self.notes.iter().any(|other| other == note) {
            self.notes.push(note.to_owned());
        }
    }

    pub(crate) fn new(backend: Backend, device: String, precision: Precision, notes: Vec<String>) -> Self {
        let (statuses, examples) = Default::default();
        Self {
            backend,
            device,
            precision,
            statuses,
            notes,
            comparisons: Vec::new(),
            timings: Timings::default(),
            total: Duration::ZERO,
            examples,
            choice: None,
            check: None,
            cards: 0,
        }
    }

    /// The number of members.
    pub fn members(&self) -> u64 {
        self.statuses.values().sum()
    }

    /// The number of members that failed.
    pub fn failures(&self) -> u64 {
        self.statuses.iter().filter(|(status, _)| status.is_failure()).map(|(_, count)| count).sum()
    }

    /// Counts in a batch, all of whose members have one method and one step.
    pub(crate) fn add(&mut self, table: &Table, time: Duration) {
        let study = &table.study;
        let column = |content| study.columns().place(content).map(|place| &table.at_end[place][..]);
        let (variant, place) =
            (table.members.start / study.ensemble().len(), table.members.start % study.ensemble().len());
        if self.comparisons.last().is_none_or(|last| last.variant != variant) {
            self.comparisons.push(Comparison {
                method: table.method(0).name().to_owned(),
                tolerance: column(Content::Tolerance)
                    .map(|tolerances| tolerances[0])
                    .filter(|tolerance| !tolerance.is_nan()),
                steps: 0.0,
                evaluations: None,
                jacobians: None,
                factorisations: None,
                timed: 0,
                error: None,
                order: None,
                phase_error: None,
                phase_order: None,
                amplitude_error: None,
                correct_digits: None,
                is_accuracy: study.contents.plan.has_accuracy(),
                time: Duration::ZERO,
                failures: 0,
                variant,
                good: 0,
                estimated: column(Content::MaxError).or(column(Content::PhaseError)).is_none(),
                sample: (place, Vec::new()),
            });
        }
        let Some(entry) = self.comparisons.last_mut() else { return };
        let states: Vec<_> = (0..).map_while(|state| column(Content::State(state))).collect();
        let [times, steps, errors, phases, amplitudes] =
            [Content::Time, Content::Steps, Content::MaxError, Content::PhaseError, Content::AmplitudeError]
                .map(column);
        let means = [&mut entry.evaluations, &mut entry.jacobians, &mut entry.factorisations];
        for (mean, &cost) in means.into_iter().zip(Cost::ALL) {
            let Some(counts) = column(Content::Work(cost)) else { continue };
            let complete = (0..table.len()).filter(|&member| table.status(member).is_complete());
            let before = (mean.unwrap_or(0.0) * entry.good as f64, entry.good);
            let (sum, good) = complete.fold(before, |(sum, good), member| (sum + counts[member], good + 1));
            *mean = (good > 0).then(|| sum / good as f64);
        }
        let (mut counts, mut total_steps) = ([0; Status::ALL.len()], entry.steps * entry.good as f64);
        for member in 0..table.len() {
            let status = table.status(member);
            counts[status as usize] += 1;
            if entry.sample.1.len() < SAMPLED * states.len() {
                entry.sample.1.extend(
                    states.iter().map(|state| if status.is_complete() { state[member] } else { f64::NAN }),
                );
            }
            if status.is_failure() {
                entry.failures += 1;
                let example = || {
                    let (number, t) =
                        (table.members.start + member as u64, times.map_or(0.0, |times| times[member]));
                    let y: Vec<_> = states.iter().map(|state| state[member]).collect();
                    let cause = study
                        .undefined_term(number, t, &y)
                        .map_or(String::new(), |cause| format!(", where {cause}"));
                    format!("the first is member {number}, at t = {}{cause}", brief(t))
                };
                self.examples.entry(status).or_insert_with(example);
            }
            if !status.is_complete() {
                continue;
            }
            entry.good += 1;
            total_steps += steps.map_or(0.0, |steps| steps[member]);
            for (worst, values) in [
                (&mut entry.error, errors),
                (&mut entry.phase_error, phases),
                (&mut entry.amplitude_error, amplitudes),
            ] {
                *worst = values.map(|values| values[member].abs().max(worst.unwrap_or(f64::NAN)));
            }
        }
        entry.steps = total_steps / entry.good.max(1) as f64;
        entry.time += time;
        entry.timed += if time.is_zero() { 0 } else { table.len() as u64 };
        Status::ALL
            .iter()
            .zip(counts)
            .filter(|&(_, count)| count > 0)
            .for_each(|(&status, count)| *self.statuses.entry(status).or_default() += count);
    }

    /// The fewest correct digits that the spot check found, relative to each column's largest size.
    /// `None` if there was no check, or it could not tell.
    pub fn correct_digits(&self) -> Option<f64> {
        self.check.as_ref()?.digits()
    }

    /// Takes in the spot check's verdict on each method and step, by their place in the study.
    pub(crate) fn add_verdicts(&mut self, verdicts: &BTreeMap<u64, Verdict>) {
        let mut doubtful = Vec::new();
        for entry in &mut self.comparisons {
            entry.correct_digits = verdicts.get(&entry.variant).and_then(Verdict::digits);
            doubtful.extend(entry.correct_digits.filter(|&digits| digits < 2.0));
        }
        self.check = verdicts.values().cloned().reduce(|all, verdict| all.and(&verdict));
        let runs = match self.comparisons.len() {
            1 => String::new(),
            all => format!("in {} of the {all} runs compared there are too few digits: ", doubtful.len()),
        };
        self.notes.extend(self.check.as_ref().and_then(|verdict| verdict.warning(&runs)));
    }

    /// Fills in what needs two entries of one method.
    pub(crate) fn conclude(&mut self) {
        for entries in self.comparisons.chunk_by_mut(|a, b| a.method == b.method) {
            for index in 1..entries.len() {
                let [coarse, fine] = &mut entries[index - 1..=index] else { continue };
                // Two runs without a correct digit can agree, as when both have damped an oscillation away.
                let is_meaningful = fine.correct_digits.is_none_or(|digits| digits >= 1.0);
                if coarse.estimated && coarse.sample.0 == fine.sample.0 && is_meaningful {
                    coarse.error = coarse
                        .sample
                        .1
                        .iter()
                        .zip(&fine.sample.1)
                        .map(|(a, b)| (a - b).abs())
                        .reduce(f64::max);
                }
            }
            for index in 1..entries.len() {
                let [coarse, fine] = &mut entries[index - 1..=index] else { continue };
                let refinement = (fine.steps / coarse.steps).ln();
                let order = |coarse: Option<f64>, fine: Option<f64>| {
                    Some((coarse? / fine?).ln() / refinement).filter(|order| order.is_finite())
                };
                (fine.order, fine.phase_order) =
                    (order(coarse.error, fine.error), order(coarse.phase_error, fine.phase_error));
            }
        }
    }

    /// Columns in which no entry has a figure are left out.
    fn comparison_table(&self) -> String {
        let size = |value: Option<f64>| value.map(|value| format!("{value:.2e}"));
        let order = |value: Option<f64>| value.map(|value| format!("{value:.2}"));
        let cells = |entry: &Comparison| {
            [
                ("method", Some(entry.method.clone())),
                (if entry.is_accuracy { "accuracy" } else { "tolerance" }, size(entry.tolerance)),
                ("steps", (entry.good > 0).then(|| format!("{:.0}", entry.steps))),
                ("evaluations", entry.evaluations.map(|mean| format!("{mean:.0}"))),
                (if entry.estimated { "change to next" } else { "max_error" }, size(entry.error)),
                ("order", order(entry.order)),
                ("phase_error", size(entry.phase_error)),
                ("order", order(entry.phase_order)),
                ("amplitude_error", size(entry.amplitude_error)),
                (
                    "correct digits",
                    entry.correct_digits.map(|digits| format!("{:.1}", (digits * 10.0).floor() / 10.0)),
                ),
                ("time", Some(seconds(entry.time))),
                ("failed", (entry.failures > 0).then(|| entry.failures.to_string())),
            ]
        };
        let rows: Vec<_> = self.comparisons.iter().map(cells).collect();
        let shown: Vec<_> =
            (0..rows[0].len()).filter(|&column| rows.iter().any(|row| row[column].1.is_some())).collect();
        let header = shown.iter().map(|&column| rows[0][column].0.to_owned()).collect();
        let lines = rows
            .iter()
            .map(|row| shown.iter().map(|&column| row[column].1.clone().unwrap_or("-".into())).collect());
        crate::base::text::aligned([header].into_iter().chain(lines), &[0])
    }
}

pub(crate) fn seconds(time: Duration) -> String {
    let time = time.as_secs_f64();
    if time < 1.0 { format!("{:.1} ms", time * 1e3) } else { format!("{time:.2} s") }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.comparisons.len() > 1 {
            writeln!(f, "{}", self.comparison_table())?;
        }
        let cards = if self.cards > 1 { format!(", {} cards", self.cards) } else { String::new() };
        writeln!(f, "device:  {} ({} back end, {}{cards})", self.device, self.backend, self.precision)?;
        let counts: Vec<_> =
            self.statuses.iter().map(|(status, count)| format!("{count} {status}")).collect();
        writeln!(
            f,
            "members: {} ({})",
            self.members(),
            if counts.is_empty() { "none in this range".to_owned() } else { counts.join(", ") }
        )?;
        for (status, example) in &self.examples {
            writeln!(f, "  {status}: {example}\n    {}", status.remedy().unwrap_or_default())?;
        }
        if let Some(choice) = &self.choice {
            writeln!(f, "method:  {choice}")?;
        }
        if let Some(verdict) = &self.check {
            writeln!(f, "check:   {verdict}")?;
        }
        write!(
            f,
            "time:    compile {}, kernel {}, total {}",
            seconds(self.timings.compile),
            seconds(self.timings.kernel),
            seconds(self.total)
        )
    }
}
