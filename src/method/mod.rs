//! Methods as data: their coefficients, their names, and what follows from the coefficients.

pub(crate) mod analysis;
mod catalog;
pub(crate) mod control;
mod digits;
pub(crate) mod dirk;
pub(crate) mod explicit;
mod formulas;
mod identity;
mod laurent;
pub(crate) mod mirkn;
pub(crate) mod multistep;
pub(crate) mod positions;
mod reuse;
pub(crate) mod scaling;
pub(crate) mod sheet;
pub(crate) mod sweep;
mod tableau;
pub(crate) mod tirk;
pub(crate) mod tsrk;
mod variation;

use std::{fmt, str::FromStr, sync::Arc};

use self::{
    formulas::Formulas,
    positions::{Positions, Rule},
    sheet::{Kind, Sheet},
    sweep::Sweep,
    variation::Pattern,
};
pub(crate) use self::{mirkn::Nystrom, multistep::Recurrence, reuse::Reuse, tableau::Tableau, tsrk::TwoStep};
use crate::{Error, Result, base::text::brief, model::Exprs};

/// The paper, or the user, that a method comes from.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, serde::Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Family {
    /// Diagonally implicit Runge-Kutta (van der Houwen and Sommeijer, 1989).
    Dirk,
    /// Trigonometric collocation (Nguyen, Sidje and Cong, 2007).
    Tirk,
    /// Mono-implicit Runge-Kutta-Nyström (Van Hecke and others, 1997), and its comparison methods.
    Mirkn,
    /// Two-step Runge-Kutta (Jackiewicz, Renaut and Feldstein, 1991).
    Tsrk,
    /// Fitted linear multistep (van der Houwen and Sommeijer, 1984).
    Multistep,
    /// A user's own method.
    Custom,
    /// Explicit methods and Taylor series, for problems that are not stiff.
    Explicit,
}

named!(
    Family,
    "family",
    Dirk = "dirk",
    Tirk = "tirk",
    Mirkn = "mirkn",
    Tsrk = "tsrk",
    Multistep = "multistep",
    Custom = "custom",
    Explicit = "explicit"
);

/// The numbers that define a step.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Coefficients {
    RungeKutta(Tableau),
    Nystrom(Nystrom),
    Numerov,
    TwoStep(TwoStep),
    Multistep(Recurrence),
    Positions(Positions),
    /// The Taylor series of the solution, up to this power.
    Taylor(usize),
}

impl Coefficients {
    pub(crate) fn stages(&self) -> Option<&Tableau> {
        match self {
            Self::RungeKutta(stages)
            | Self::Nystrom(Nystrom { stages, .. })
            | Self::TwoStep(TwoStep { stages, .. })
            | Self::Positions(Positions { rule: Rule::Hybrid(stages), .. }) => Some(stages),
            Self::Numerov | Self::Multistep(_) | Self::Positions(_) | Self::Taylor(_) => None,
        }
    }

    /// See [`Tableau::rounding`].
    pub(crate) fn rounding(&self) -> f64 {
        match self {
            Self::Multistep(Recurrence { rounding, .. })
            | Self::Positions(Positions { rule: Rule::Linear { rounding, .. }, .. }) => *rounding,
            other => other.stages().map_or(0.0, |tableau| tableau.rounding),
        }
    }

    /// All that a step reads: the weights, and then the nodes, the factors and the embedded weights.
    pub(crate) fn numbers(mut self) -> Vec<f64> {
        let mut numbers: Vec<_> = self.weights_mut().into_iter().map(|weight| *weight).collect();
        if let Some(Tableau { c, scaling, embedded, .. }) = self.stages() {
            numbers.extend(c);
            numbers.extend(scaling.iter().flat_map(scaling::Scaling::numbers));
            numbers.extend(embedded.iter().flatten());
        }
        if let Self::Nystrom(method) = &self {
            numbers.extend(method.embedded.iter().flatten());
        }
        numbers
    }

    /// The weights in a fixed order.
    pub(crate) fn weights_mut(&mut self) -> Vec<&mut f64> {
        match self {
            Self::RungeKutta(Tableau { a, b, .. }) => a.iter_mut().chain(b).collect(),
            Self::Nystrom(Nystrom { stages: Tableau { a, b, .. }, position, .. }) => {
                a.iter_mut().chain(b).chain(position).collect()
            }
            Self::Numerov | Self::Taylor(_) => Vec::new(),
            Self::TwoStep(TwoStep { stages: Tableau { a, b, .. }, old, theta, .. }) => {
                a.iter_mut().chain(b).chain(old).chain([theta]).collect()
            }
            Self::Multistep(Recurrence { beta, tau, .. }) => beta.iter_mut().chain(tau).collect(),
            Self::Positions(Positions { rule, velocity }) => match rule {
                Rule::Hybrid(Tableau { a, b, .. }) => a.iter_mut().chain(b).chain(velocity).collect(),
                Rule::Linear { tau, beta, .. } => beta.iter_mut().chain(tau).chain(velocity).collect(),
            },
        }
    }
}

/// How coefficients depend on a member's frequencies.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Fitting {
    Tirk(tirk::Tirk),
    Gautschi(multistep::Kind),
    Minimax(multistep::Kind),
    /// By the method's closed forms in v.
    Formulas,
}

/// An integration method. Parse one from its name, as in `"dirk4q8".parse()` or
/// `"m32(-1/144)".parse()`.
#[derive(Debug, Clone, PartialEq)]
pub struct Method {
    name: String,
    family: Family,
    /// For a fitted method, the coefficients at frequency 0. For a family, those of a typical member.
    pub(crate) classical: Coefficients,
    pub(crate) fitting: Option<Fitting>,
    formulas: Option<Arc<Formulas>>,
    pub(crate) sweep: Option<Arc<Sweep>>,
    /// For a typed method whose entries vary.
    pattern: Option<Arc<Pattern>>,
    /// Its table in a study file, if it was read from one.
    pub(crate) typed: Option<Arc<toml::Value>>,
}

impl Method {
    fn new(name: &str, family: Family, classical: Coefficients) -> Self {
        Self {
            name: name.to_owned(),
            family,
            classical,
            fitting: None,
            formulas: None,
            sweep: None,
            pattern: None,
            typed: None,
        }
    }

    /// Every method that has a name without parameters.
    pub fn all() -> Vec<Self> {
        catalog::names().iter().filter_map(|name| name.parse().ok()).collect()
    }

    /// A Runge-Kutta method from the rows of its matrix, which may stop early where the rest is
    /// zero, its weights, and its nodes (by default the row sums).
    ///
    /// # Errors
    /// If the sizes disagree, an entry is not finite, or the weights do not sum to 1.
    pub fn from_tableau(name: &str, a: &[Vec<f64>], b: &[f64], c: Option<&[f64]>) -> Result<Self> {
        let nodes = c.map(|c| ("c", vec![c.to_vec()]));
        let sheet = Sheet::new(
            Kind::RungeKutta,
            [("a", a.to_vec()), ("b", vec![b.to_vec()])].into_iter().chain(nodes),
        );
        let entries = a.iter().flatten().chain(b).chain(c.unwrap_or_default()).copied();
        sheet.with_decimals(entries).method(name, &Exprs::default(), &[]).map_err(|(_, error)| error)
    }

    /// Derives the singly diagonally implicit method of highest dispersion order for 1 to 6 stages:
    /// order 2 for one stage, 6 for two, and twice the stage count from three on. Where several
    /// reach it, this is the one with the largest diagonal, which is the most stable.
    ///
    /// # Errors
    /// For any other number of stages.
    pub fn derive_dirk(stages: usize) -> Result<Self> {
        let tableau = dirk::derive(stages)?;
        Ok(Self::new(&format!("derived-dirk{stages}"), Family::Custom, Coefficients::RungeKutta(tableau)))
    }

    /// The name, as results show it.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The paper, or the user, that the method comes from.
    pub fn family(&self) -> Family {
        self.family
    }

    /// Whether this is `auto`, which stands for a method chosen for each study and member.
    pub fn is_automatic(&self) -> bool {
        self.family == Family::Explicit && self.name == catalog::AUTO
    }

    pub(crate) fn automatic() -> Self {
        catalog::automatic()
    }

    /// Whether it follows Taylor series.
    pub(crate) fn expands(&self) -> bool {
        matches!(self.classical, Coefficients::Taylor(_))
    }

    /// The method at frequency 0, which needs no coefficients of its own for each step.
    pub(crate) fn unfitted(&self) -> Self {
        let pattern = self.pattern.clone().filter(|_| self.sweep.is_some());
        Self { fitting: None, formulas: None, pattern, ..self.clone() }
    }

    /// Whether this method is fitted to a study's `frequency`. For the `tirk` methods that defaults to 0.
    pub fn needs_frequency(&self) -> bool {
        matches!(self.fitting, Some(Fitting::Tirk(_) | Fitting::Gautschi(_) | Fitting::Formulas))
    }

    /// Whether a study must give this method a `band`.
    pub fn needs_band(&self) -> bool {
        matches!(self.fitting, Some(Fitting::Minimax(_)))
    }

    /// Whether the method takes only models y'' = f(t, y).
    pub fn needs_second_order(&self) -> bool {
        matches!(
            self.classical,
            Coefficients::Nystrom(_) | Coefficients::Numerov | Coefficients::Positions(_)
        )
    }

    /// Whether the method can choose its own steps from a `tolerance`.
    pub fn has_step_control(&self) -> bool {
        self.starting_steps() == 0
    }

    /// The number of steps that a starter takes before the method has its history.
    pub(crate) fn starting_steps(&self) -> u32 {
        match &self.classical {
            Coefficients::RungeKutta(_) | Coefficients::Nystrom(_) | Coefficients::Taylor(_) => 0,
            Coefficients::Numerov | Coefficients::TwoStep(_) => 1,
            Coefficients::Multistep(recurrence) => recurrence.tau.len() as u32 - 1,
            Coefficients::Positions(method) => method.starting_steps() as u32,
        }
    }

    /// The bound on ωh for the highest fitted frequency ω.
    pub(crate) fn fitting_limit(&self) -> f64 {
        match self.fitting {
            None | Some(Fitting::Formulas) => {
                self.formulas.as_ref().map_or(f64::INFINITY, |formulas| formulas.limit)
            }
            // So close to the pole the coefficients are too large to give any digits.
            Some(Fitting::Tirk(tirk)) => tirk.pole() * (1.0 - 1e-9),
            Some(Fitting::Gautschi(_)) => multistep::HIGHEST_NODE / 3.0,
            Some(Fitting::Minimax(kind)) => kind.highest_band(),
        }
    }

    /// Whether that bound is a pole of the coefficients.
    pub(crate) fn fit_ends_at_pole(&self) -> bool {
        self.family == Family::Tirk || self.formulas.as_ref().is_some_and(|formulas| formulas.ends_at_pole)
    }

    /// The ωh up to which the coefficients are so smooth that a short series gives all their digits.
    pub(crate) fn smooth_reach(&self) -> f64 {
        self.formulas.as_ref().map_or(f64::INFINITY, |formulas| formulas.reach)
    }

    /// The coefficients for the band `[low, high]` of ωh; a single frequency is `high`.
    pub(crate) fn coefficients(&self, [low, high]: [f64; 2]) -> Coefficients {
        match self.fitting {
            Some(_) if high == 0.0 => self.classical.clone(),
            None | Some(Fitting::Formulas) => match &self.formulas {
                Some(formulas) => formulas.coefficients(high, &self.classical),
                None => self.classical.clone(),
            },
            Some(Fitting::Tirk(tirk)) => Coefficients::RungeKutta(tirk.tableau(high)),
            Some(Fitting::Gautschi(kind)) => {
                Coefficients::Multistep(kind.fitted([high, 2.0 * high, 3.0 * high]))
            }
            Some(Fitting::Minimax(kind)) => {
                Coefficients::Multistep(kind.fitted(multistep::minimax_nodes(low, high)))
            }
        }
    }

    pub(crate) fn check_fitting(&self, [low, high]: [f64; 2]) -> Result<()> {
        let limit = self.fitting_limit();
        if (0.0..=high).contains(&low) && high <= limit {
            return Ok(());
        }
        Err(Error::input(format!("`{self}` can be fitted to ωh from 0 to {}, low end first", brief(limit))))
    }
}

impl FromStr for Method {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        catalog::parse(name)
    }
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.name)
    }
}
