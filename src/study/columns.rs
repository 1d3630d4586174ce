//! The columns of a study's results.

use super::{
    combination::Combination,
    measure::Measurements,
    plan::{Plan, SaveRule},
};
use crate::problem::Cost;

/// Arrays of a `.npz` file that describe the run.
pub(crate) const PROVENANCE: [&str; 6] =
    ["format_version", "version", "study", "backend", "device", "precision"];

/// The samples of a point, by what has become of them at a saved time.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Fate {
    Running,
    Stopped,
    Failed,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Content {
    Member,
    /// A place among the parameters and the initial values.
    Input(usize),
    Method,
    Step,
    Tolerance,
    Time,
    State(usize),
    Measured(usize),
    /// That of the measured column with this place, which holds a Lyapunov exponent.
    Uncertainty(usize),
    Error,
    MaxError,
    PhaseError,
    AmplitudeError,
    ErrorEstimate,
    Steps,
    Rejected,
    Work(Cost),
    Status,
    /// Over the samples of a point, in place of the members' values.
    Statistic {
        by_row: bool,
    },
    Samples(Fate),
}

impl Content {
    /// Whether it has a value of its own at each saved time.
    pub(crate) fn is_by_row(self) -> bool {
        self.is_trajectory()
            || matches!(self, Self::PhaseError | Self::AmplitudeError | Self::Steps | Self::Rejected)
    }

    /// Whether its array holds those values, in place of the one at the end.
    pub(crate) fn is_trajectory(self) -> bool {
        matches!(
            self,
            Self::Time | Self::State(_) | Self::Error | Self::Statistic { by_row: true } | Self::Samples(_)
        )
    }

    pub(crate) fn is_integer(self) -> bool {
        matches!(self, Self::Member | Self::Samples(_) | Self::Steps | Self::Rejected | Self::Work(_))
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Heading {
    pub name: String,
    pub content: Content,
}

#[derive(Debug)]
pub(crate) struct Columns {
    pub headings: Vec<Heading>,
    /// Whether a member may have several rows.
    pub several_rows: bool,
}

impl Columns {
    /// Fails with a name that would head two columns.
    pub(crate) fn new(
        plan: &Plan,
        states: &[String],
        measurements: &Measurements,
        compares_methods: bool,
        compares_steps: bool,
    ) -> Result<Self, String> {
        let (controlled, exact, phase) =
            (plan.is_controlled(), measurements.errors.is_some(), measurements.phase.is_some());
        let mut headings = Vec::new();
        let mut add = |present: bool, name: &str, content: Content| {
            headings.extend(present.then(|| Heading { name: name.to_owned(), content }))
        };
        add(true, "member", Content::Member);
        plan.inputs
            .iter()
            .enumerate()
            .for_each(|(index, (name, expr))| add(plan.varies(*expr), name, Content::Input(index)));
        add(compares_methods, "method", Content::Method);
        add(compares_steps && plan.has_equal_steps(), "step", Content::Step);
        add(
            compares_steps && controlled,
            if plan.has_accuracy() { "accuracy" } else { "tolerance" },
            Content::Tolerance,
        );
        add(true, "t", Content::Time);
        states.iter().enumerate().for_each(|(index, name)| add(true, name, Content::State(index)));
        for (index, Combination { name, .. }) in measurements.combinations.columns.iter().enumerate() {
            add(true, name, Content::Measured(index));
            let is_uncertain = measurements.uncertain().any(|column| column == index);
            add(is_uncertain, &format!("{name}_uncertainty"), Content::Uncertainty(index));
        }
        add(exact, "error", Content::Error);
        add(exact, "max_error", Content::MaxError);
        add(phase, "phase_error", Content::PhaseError);
        add(phase, "amplitude_error", Content::AmplitudeError);
        add(plan.has_accuracy(), "error_estimate", Content::ErrorEstimate);
        add(true, "steps", Content::Steps);
        add(controlled, "rejected", Content::Rejected);
        Cost::ALL
            .iter()
            .for_each(|&cost| add(!measurements.work.is_empty(), cost.name(), Content::Work(cost)));
        add(true, "status", Content::Status);

        let mut seen: rustc_hash::FxHashSet<_> = PROVENANCE.map(str::to_owned).into_iter().collect();
        seen.extend(
            headings
                .iter()
                .filter(|heading| heading.content.is_by_row())
                .map(|heading| format!("{}(t)", heading.name)),
        );
        match headings.iter().find(|heading| !seen.insert(heading.name.clone())) {
            Some(twice) => Err(twice.name.clone()),
            None => Ok(Self { headings, several_rows: !matches!(plan.save, SaveRule::End) }),
        }
    }

    pub(crate) fn place(&self, content: Content) -> Option<usize> {
        self.headings.iter().position(|heading| heading.content == content)
    }
}
