//! Which picture suits a study.

use crate::{
    Study,
    problem::Cost,
    study::{
        columns::Content,
        plot::{PlotKind, PlotSettings},
    },
};

/// The most curves that a reader can tell apart.
pub(super) const CURVES: u64 = 21;

/// Columns are places among the study's.
pub(super) struct Choice {
    pub kind: PlotKind,
    pub x: usize,
    /// One for each panel.
    pub y: Vec<usize>,
    pub color: Option<usize>,
}

impl Choice {
    /// Whether it has a curve for each method, through the worst member of each step or tolerance.
    pub(super) fn compares_methods(&self) -> bool {
        matches!(self.kind, PlotKind::Convergence | PlotKind::Efficiency)
    }
}

pub(super) fn choose(study: &Study) -> Choice {
    let (columns, settings) = (study.columns(), study.plot_settings());
    let place = |content| columns.place(content);
    let named = |name: &str| study.headings().iter().position(|heading| heading.name == name);
    let first_state = place(Content::State(0)).unwrap_or(0);
    let errors: Vec<_> = [Content::PhaseError, Content::MaxError].into_iter().filter_map(place).collect();
    let mut sweeps: Vec<_> = study
        .ensemble()
        .sweeps()
        .filter(|(_, sweep)| sweep.len() > 1)
        .filter_map(|(name, sweep)| Some((named(name)?, sweep.len())))
        .collect();
    sweeps.sort_by_key(|&(_, length)| std::cmp::Reverse(length));
    let loose: Vec<_> = study
        .ensemble()
        .variables
        .iter()
        .filter(|variable| !variable.is_swept())
        .filter_map(|variable| named(&variable.heading))
        .collect();
    let pace = match (place(Content::Step), place(Content::Tolerance)) {
        (Some(_), Some(_)) => place(Content::Steps),
        (step, tolerance) => step.or(tolerance),
    };

    let kind = settings.kind.unwrap_or_else(|| {
        default_kind(
            study,
            settings,
            &sweeps,
            !loose.is_empty(),
            pace.is_some() && (!errors.is_empty() || study.ensemble().len() == 1),
        )
    });
    let mut inputs: Vec<_> = sweeps.iter().map(|&(column, _)| column).chain(loose).chain(pace).collect();
    let measured: Vec<_> = (0..3).filter_map(|index| place(Content::Measured(index))).collect();
    let phase: Vec<_> =
        [Content::PhaseError, Content::AmplitudeError].into_iter().filter_map(place).collect();
    let outputs = [measured, phase, errors.clone()]
        .into_iter()
        .find(|found| !found.is_empty())
        .unwrap_or(vec![first_state]);
    let (x, y, color) = match kind {
        PlotKind::Trajectories => (
            place(Content::Time),
            [first_state]
                .into_iter()
                .chain(place(Content::PhaseError))
                .chain(place(Content::Error))
                .collect(),
            None,
        ),
        PlotKind::Convergence => (pace, if errors.is_empty() { outputs } else { errors }, None),
        PlotKind::Efficiency => (
            place(Content::Work(Cost::Evaluations)).or(place(Content::Steps)),
            if errors.is_empty() { outputs } else { errors },
            None,
        ),
        PlotKind::Heatmap => {
            inputs.truncate(2);
            inputs.sort_unstable();
            inputs.sort_by_key(|column| settings.y.columns.contains(column));
            let x = settings.x.columns.first().or(inputs.first()).copied();
            (x, vec![inputs.into_iter().find(|&column| Some(column) != x).unwrap_or(0)], Some(outputs[0]))
        }
        // A section over a long sweep is a bifurcation diagram.
        PlotKind::Scatter
            if study.saves_interval() && matches!(sweeps[..], [(_, length)] if length > 100) =>
        {
            (Some(inputs[0]), vec![first_state], None)
        }
        PlotKind::Scatter if study.saves_interval() && place(Content::State(1)).is_some() => {
            (Some(first_state), vec![first_state + 1], None)
        }
        PlotKind::Scatter if columns.several_rows => (place(Content::Time), vec![first_state], None),
        PlotKind::Scatter if inputs.len() > 1 && settings.y.columns.is_empty() && study.variants() == 1 => {
            (Some(inputs[0]), vec![inputs[1]], Some(outputs[0]))
        }
        PlotKind::Scatter | PlotKind::Curves => (inputs.first().copied(), outputs, None),
    };
    Choice {
        kind,
        x: settings.x.columns.first().copied().or(x).unwrap_or(0),
        y: if settings.y.columns.is_empty() { y } else { settings.y.columns.clone() },
        color: settings
            .color
            .columns
            .first()
            .copied()
            .or(color)
            .filter(|_| matches!(kind, PlotKind::Heatmap | PlotKind::Scatter)),
    }
}

fn default_kind(
    study: &Study,
    settings: &PlotSettings,
    sweeps: &[(usize, u64)],
    loose: bool,
    converges: bool,
) -> PlotKind {
    let x = settings.x.columns.first().map(|&column| study.headings()[column].content);
    let against_input = matches!(x, Some(Content::Input(_)));
    let curves = study.members() / sweeps.first().map_or(1, |&(_, length)| length);
    let has = |content| study.columns().place(content).is_some();
    let compares_work =
        has(Content::Work(Cost::Evaluations)) && (has(Content::MaxError) || has(Content::PhaseError));
    match sweeps {
        _ if study.saves_interval() && x != Some(Content::Time) => PlotKind::Scatter,
        _ if study.columns().several_rows && !against_input => PlotKind::Trajectories,
        _ if converges && x.is_none() && compares_work => PlotKind::Efficiency,
        _ if converges && !against_input => PlotKind::Convergence,
        [_, (_, shorter)]
            if !loose
                && (*shorter > 4 || curves > CURVES || !settings.color.columns.is_empty())
                && study.variants() <= 12 =>
        {
            PlotKind::Heatmap
        }
        [_, ..]
            if !loose
                && curves <= CURVES
                && (x.is_none() || against_input)
                && settings.color.columns.is_empty() =>
        {
            PlotKind::Curves
        }
        _ => PlotKind::Scatter,
    }
}
