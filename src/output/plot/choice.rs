//! Which picture suits a study.

use super::{neutral::Neutral, section};
use crate::{
    Result, Study,
    problem::Cost,
    study::{
        columns::Content,
        ensemble::Variable,
        plan::{SaveRule, Setting},
        plot::{AxisSettings, PlotKind, PlotSettings},
    },
};

/// The most curves that a reader can tell apart.
pub(super) const CURVES: u64 = 21;
/// The most bands, histograms or chosen trajectories in a panel.
pub(super) const OVERLAID: u64 = 7;
/// The most orbits that a section colours one by one.
const ORBITS: u64 = 100;
/// The most saved times at which bands are drawn unasked.
const BAND_ROWS: f64 = 1e5;

/// Columns are places among the study's.
pub(super) struct Choice {
    pub kind: PlotKind,
    pub x: usize,
    /// One for each panel.
    pub y: Vec<usize>,
    pub color: Option<usize>,
    /// The input in whose order a curve runs, if that is not the order of x.
    pub along: Option<usize>,
    /// The most clouds of a scatter plot that get a colour each.
    pub clouds: u64,
    pub neutral: Neutral,
}

impl Choice {
    /// Whether it has a curve for each method, through the worst member of each step or tolerance.
    pub(super) fn compares_methods(&self) -> bool {
        matches!(self.kind, PlotKind::Convergence | PlotKind::Efficiency)
    }
}

/// What a study offers to a picture. Columns stand for the first of their statistics, if it takes any.
struct Survey<'a> {
    study: &'a Study,
    settings: &'a PlotSettings,
    /// With their lengths, from the longest.
    sweeps: Vec<(usize, u64)>,
    /// The random inputs, and those from the table of members.
    loose: Vec<usize>,
    carried: Option<usize>,
    pace: Option<usize>,
    errors: Vec<usize>,
    is_section: bool,
}

pub(super) fn choose(study: &Study) -> Result<Choice> {
    let (survey, settings) = (Survey::of(study)?, study.plot_settings());
    let kind = settings.kind.unwrap_or_else(|| survey.kind());
    let (x, y, color) = survey.columns(kind);
    let given = |axis: &AxisSettings| axis.columns.first().copied();
    let y = if settings.y.columns.is_empty() { y } else { settings.y.columns.clone() };
    let (x, y) = match kind {
        PlotKind::Histogram => given(&settings.x).map_or((y[0], y), |x| (x, vec![x])),
        _ => (given(&settings.x).or(x).unwrap_or(0), y),
    };
    let color =
        given(&settings.color).or(color).filter(|_| matches!(kind, PlotKind::Heatmap | PlotKind::Scatter));
    // An x that is computed from a sweep follows that sweep.
    let is_derived = survey.sweeps.iter().all(|&(sweep, _)| sweep != x)
        && matches!(study.source(x), Content::Input(_) | Content::Measured(_) | Content::State(_));
    let along = survey.carried.filter(|&carried| carried == x || is_derived);
    let along = along.or(survey.sweeps.first().map(|sweep| sweep.0).filter(|_| is_derived));
    Ok(Choice {
        kind,
        x,
        y,
        color,
        along: along.filter(|_| matches!(kind, PlotKind::Curves | PlotKind::Bands | PlotKind::Heatmap)),
        clouds: if survey.is_section && matches!(study.source(x), Content::State(_)) {
            ORBITS
        } else {
            CURVES
        },
        neutral: color.map_or(Ok(Neutral::default()), |column| Neutral::of(study, column))?,
    })
}

/// Whether members have the same saved times if they agree in the variables for which `is_same` holds.
pub(super) fn shares_times(study: &Study, is_same: impl Fn(&str) -> bool) -> bool {
    let (plan, variables) = (&study.contents.plan, &study.ensemble().variables);
    let is_shared = |setting: &Setting| {
        plan.variables_in(setting.expr).into_iter().all(|place| is_same(&variables[place].heading))
    };
    plan.timing().is_some_and(|settings| settings.into_iter().all(is_shared))
}

impl<'a> Survey<'a> {
    fn of(study: &'a Study) -> Result<Self> {
        let (ensemble, place) = (study.ensemble(), |content| study.column_for(content));
        let named = |name: &str| study.headings().iter().position(|heading| heading.name == name);
        let sweeps = ensemble.sweeps().filter(|(_, sweep)| sweep.len() > 1);
        let mut sweeps: Vec<_> =
            sweeps.filter_map(|(name, sweep)| Some((named(name)?, sweep.len()))).collect();
        sweeps.sort_by_key(|&(_, length)| std::cmp::Reverse(length));
        let loose = ensemble.variables.iter().filter(|variable| !variable.is_swept());
        Ok(Self {
            study,
            settings: study.plot_settings(),
            sweeps,
            loose: loose.filter_map(|variable| named(&variable.heading)).collect(),
            carried: ensemble.carry.and_then(|carry| named(&ensemble.variables[carry.variable].heading)),
            pace: match (place(Content::Step), place(Content::Tolerance)) {
                (Some(_), Some(_)) => place(Content::Steps),
                (step, tolerance) => step.or(tolerance),
            },
            errors: [Content::PhaseError, Content::MaxError].into_iter().filter_map(place).collect(),
            is_section: study.statistics().is_none() && section::is_saved(study)?,
        })
    }

    fn kind(&self) -> PlotKind {
        let Self { study, settings, sweeps, loose, .. } = self;
        let (ensemble, has_statistics) = (study.ensemble(), study.statistics().is_some());
        let x = settings.x.columns.first().map(|&column| study.source(column));
        let (against_input, in_time) =
            (matches!(x, Some(Content::Input(_))), matches!(x, None | Some(Content::Time)));
        let is_plain = (x.is_none() || against_input) && settings.color.columns.is_empty();
        let entries = study.members() / study.pooled();
        let curves = entries / sweeps.first().map_or(1, |&(_, length)| length);
        let converges =
            !has_statistics && self.pace.is_some() && (!self.errors.is_empty() || ensemble.len() == 1);
        let has = |content| study.columns().place(content).is_some();
        let compares_work = has(Content::Work(Cost::Evaluations)) && !self.errors.is_empty();
        let is_interval = matches!(study.contents.plan.save, SaveRule::Interval(_));

        let wants_bands = has_statistics && (settings.y.columns.is_empty() || settings.names_quantity);
        let is_monte_carlo = !has_statistics
            && ensemble.variables.iter().any(Variable::is_random)
            && ensemble.table.is_none()
            && ensemble.samples > CURVES
            && study.members() / ensemble.samples <= OVERLAID;
        let can_pool = || {
            let is_swept = |name: &str| ensemble.sweeps().any(|(own, _)| own == name);
            shares_times(study, is_swept) && study.typical_work(0).is_ok_and(|(_, rows)| rows <= BAND_ROWS)
        };
        let is_unset = is_plain && x.is_none() && settings.y.columns.is_empty();
        match sweeps[..] {
            _ if self.is_section && x != Some(Content::Time) => PlotKind::Scatter,
            _ if is_interval && !has_statistics && !in_time => PlotKind::Scatter,
            _ if study.columns().several_rows && in_time && (wants_bands || is_monte_carlo && can_pool()) => {
                PlotKind::Bands
            }
            _ if study.columns().several_rows && !against_input => PlotKind::Trajectories,
            _ if converges && x.is_none() && compares_work => PlotKind::Efficiency,
            _ if converges && !against_input => PlotKind::Convergence,
            _ if self.carried.is_some() && is_plain && entries / ensemble.chain_length() <= OVERLAID => {
                PlotKind::Curves
            }
            [_, (_, shorter)]
                if loose.is_empty()
                    && (shorter > 4 || curves > CURVES || !settings.color.columns.is_empty())
                    && study.variants() <= 12 =>
            {
                PlotKind::Heatmap
            }
            _ if wants_bands && is_plain && loose.is_empty() && curves <= OVERLAID => PlotKind::Bands,
            [_, ..] if loose.is_empty() && curves <= CURVES && is_plain => PlotKind::Curves,
            // Two random inputs make a map, as of basins.
            [] if is_monte_carlo && is_unset && loose.len() != 2 => PlotKind::Histogram,
            _ => PlotKind::Scatter,
        }
    }

    /// The usual x, y and colour of a kind.
    fn columns(&self, kind: PlotKind) -> (Option<usize>, Vec<usize>, Option<usize>) {
        let Self { study, settings, sweeps, errors, pace, .. } = self;
        let place = |content| study.column_for(content);
        let (time, first_state) = (place(Content::Time), place(Content::State(0)).unwrap_or(0));
        let mut inputs: Vec<_> =
            sweeps.iter().map(|sweep| sweep.0).chain(self.loose.iter().copied()).chain(*pace).collect();
        let measured: Vec<_> = (0..3).filter_map(|index| place(Content::Measured(index))).collect();
        let phase: Vec<_> =
            [Content::PhaseError, Content::AmplitudeError].into_iter().filter_map(place).collect();
        let outputs = [measured, phase, errors.clone()]
            .into_iter()
            .find(|found| !found.is_empty())
            .unwrap_or(vec![first_state]);
        let free: Vec<_> = section::free_states(study)
            .into_iter()
            .filter_map(|state| place(Content::State(state)))
            .collect();
        let is_cut = matches!(study.contents.plan.save, SaveRule::Interval(_) | SaveRule::On(_));
        let in_time =
            study.columns().several_rows && settings.x.columns.first().is_none_or(|&x| Some(x) == time);
        match kind {
            PlotKind::Trajectories | PlotKind::Bands if in_time || kind == PlotKind::Trajectories => (
                time,
                [first_state]
                    .into_iter()
                    .chain(place(Content::PhaseError))
                    .chain(place(Content::Error))
                    .collect(),
                None,
            ),
            PlotKind::Convergence => (*pace, if errors.is_empty() { outputs } else { errors.clone() }, None),
            PlotKind::Efficiency => (
                place(Content::Work(Cost::Evaluations)).or(place(Content::Steps)),
                if errors.is_empty() { outputs } else { errors.clone() },
                None,
            ),
            PlotKind::Heatmap => {
                inputs.truncate(2);
                inputs.sort_unstable();
                inputs.sort_by_key(|column| settings.y.columns.contains(column));
                let x = settings.x.columns.first().or(inputs.first()).copied();
                // An x that is no input of its own stands for the carried one.
                let replaced = x.filter(|x| inputs.contains(x)).or(self.carried);
                (
                    x,
                    vec![inputs.into_iter().find(|&column| Some(column) != replaced).unwrap_or(0)],
                    Some(outputs[0]),
                )
            }
            // A section over a long sweep is a bifurcation diagram.
            PlotKind::Scatter if is_cut && matches!(sweeps[..], [(_, length)] if length > ORBITS) => {
                (Some(inputs[0]), vec![free.first().copied().or(time).unwrap_or(0)], None)
            }
            // A position and its velocity, passing over one whose partner is fixed on the section.
            PlotKind::Scatter if is_cut && free.len() > 1 => {
                let skip = usize::from(free.len() > 2 && free[..2] != [first_state, first_state + 1]);
                (Some(free[skip]), vec![free[skip + 1]], None)
            }
            PlotKind::Scatter if study.columns().several_rows => {
                (time, vec![free.first().copied().unwrap_or(first_state)], None)
            }
            PlotKind::Scatter
                if inputs.len() > 1 && settings.y.columns.is_empty() && study.variants() == 1 =>
            {
                (Some(inputs[0]), vec![inputs[1]], Some(outputs[0]))
            }
            _ => (self.carried.or(inputs.first().copied()), outputs, None),
        }
    }
}
