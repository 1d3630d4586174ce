//! What a back end is asked to integrate and to observe, and what it answers.

mod batch;
mod cost;
mod horizon;
mod ledger;
mod observers;
mod status;
mod switching;
mod tangents;

use std::{hash::Hash, sync::Arc};

use xxhash_rust::xxh3::Xxh3;

pub use self::status::Status;
pub(crate) use self::{
    batch::{Batch, Outcome, Place, Rows, Run, Saved, Saves},
    cost::Cost,
    horizon::Horizon,
    ledger::{Growth, Ledger, Progress},
    observers::{Crossings, Nonlinearity, Observer, Observers, Phase, Signal, Stop},
    switching::{Instant, REFUSALS, Scales, Search, Settling, Switching, Terms, Verdict},
    tangents::{Cause, Tangents},
};
use crate::{
    Precision, Result,
    method::{Coefficients, Method, Tableau, control::Rules, tirk::Tirk},
    model::{Expr, Exprs, Jacobian, Model, Series, Symbol, Term},
};

/// A model with everything that is derived from it.
#[derive(Debug)]
pub(crate) struct System {
    pub exprs: Exprs,
    /// With its rates in terms of modes, which follow the parameters, and after them those of the [`Tangents`].
    pub model: Model,
    /// The same as the study gives it.
    pub written: Model,
    pub switching: Switching,
    pub jacobian: Jacobian,
    /// See [`Exprs::rounding_bounds`].
    pub rounding: Vec<Expr>,
    /// See [`Model::time_derivatives`]. Empty unless an observer interpolates.
    pub derivatives: Vec<Expr>,
    /// Empty unless a method may follow Taylor series.
    pub series: Series,
    pub horizon: Horizon,
    /// Whether the equations have no kink and no jump.
    pub is_smooth: bool,
    pub reads_time: bool,
    pub observers: Observers,
    fingerprint: u128,
}

impl System {
    pub(crate) fn new(
        mut exprs: Exprs,
        written: Model,
        observers: Observers,
        methods: &[Method],
    ) -> Result<Self> {
        let mut model = written.clone();
        let switching = Switching::new(&mut exprs, &mut model, &observers.tangents)?;
        let own_rates = &model.rates[..written.rates.len()];
        let jacobian = Jacobian::new(&mut exprs, own_rates)?;
        let rounding = exprs.rounding_bounds(&model.rates)?;
        let derivatives = match methods.iter().map(|method| Interpolation::of(method).derivatives).max() {
            Some(count) if observers.interpolates() => model.time_derivatives(&mut exprs, count)?,
            _ => Vec::new(),
        };
        let reads_time = exprs.symbols(&written.rates).any(|symbol| symbol == Symbol::Time);
        let is_smooth = exprs.switches(&written.rates).is_empty();
        let expands = |method: &Method| method.expands() || method.is_automatic() && is_smooth;
        let series = if methods.iter().any(expands) {
            Series::new(&mut exprs, &model.rates)
        } else {
            Series::default()
        };
        // Only an `accuracy` keeps sizes, and only it promises enough to pay for following the states.
        let horizon =
            Horizon::new(&mut exprs, own_rates, &switching.arguments(), !observers.sized.is_empty())?;
        let mut hasher = Xxh3::new();
        (&exprs, &model.rates, model.parameters, &model.events, &observers).hash(&mut hasher);
        Ok(Self {
            exprs,
            model,
            written,
            switching,
            jacobian,
            rounding,
            derivatives,
            series,
            horizon,
            is_smooth,
            reads_time,
            observers,
            fingerprint: hasher.digest128(),
        })
    }

    /// Whether the equations have a sine, a cosine or a tangent.
    pub(crate) fn has_angles(&self) -> bool {
        !self.exprs.angles(&self.model.rates).is_empty()
    }

    /// Whether it is y'' = f(t, y), with positions and velocities in turn.
    pub(crate) fn is_second_order(&self) -> bool {
        let velocity = |pair: usize| Term::Symbol(Symbol::State(2 * pair as u32 + 1));
        let forces: Vec<_> = self.written.rates.iter().copied().skip(1).step_by(2).collect();
        self.states().is_multiple_of(2)
            && self
                .model
                .rates
                .iter()
                .step_by(2)
                .enumerate()
                .all(|(pair, &rate)| self.exprs.term(rate) == velocity(pair))
            && !self
                .exprs
                .symbols(&forces)
                .any(|symbol| matches!(symbol, Symbol::State(state) if state % 2 == 1))
    }

    /// Whether steps may be cut short, to land on a surface or to rescale tangents.
    pub(crate) fn lands(&self) -> bool {
        !self.switching.is_empty()
    }

    /// Whether a method's equal steps may be cut short, and its weights are then fitted to the part.
    pub(crate) fn refits(&self, method: &Method) -> bool {
        self.lands() && method.fitting.is_some() && method.starting_steps() == 0
    }

    pub(crate) fn states(&self) -> usize {
        self.written.rates.len()
    }

    /// All that is stepped: the states, and the entries of the tangent vectors.
    pub(crate) fn width(&self) -> usize {
        self.model.rates.len()
    }
}

/// How a member knows that it has reached a saved time.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Saving {
    EndOnly,
    AtSteps,
    /// Where the steps are not known beforehand: under step control, or between landings.
    AtTimes,
    /// At each firing of this event.
    OnEvent(usize),
}

#[derive(Debug, Clone)]
pub(crate) struct Problem {
    pub system: Arc<System>,
    pub method: Method,
    /// `None` for equal steps.
    pub control: Option<Rules>,
    pub saving: Saving,
    /// Whether the system's observers are in use.
    pub observing: bool,
}

impl Problem {
    pub(crate) fn new(system: Arc<System>, method: Method, control: Option<Rules>, saving: Saving) -> Self {
        Self { system, method, control, saving, observing: true }
    }

    pub(crate) fn with_method(&self, method: Method) -> Self {
        Self { method, ..self.clone() }
    }

    /// Those of [`Observers::nonlinearities`], if there is step control for them to guide.
    pub(crate) fn nonlinearities(&self) -> Option<(&[Nonlinearity], usize)> {
        self.control.and(self.observers().nonlinearities())
    }

    /// Whether it has step control, and whether its steps may be long beside a stiff mode.
    pub(crate) fn stepping(&self) -> (bool, bool) {
        (self.control.is_some(), self.method.is_implicit() || self.method.starting_steps() > 0)
    }

    /// See [`System::refits`].
    pub(crate) fn refits(&self) -> bool {
        self.control.is_none() && self.system.refits(&self.method)
    }

    /// The values in a saved row: the states, and the turns of phase error if they are counted.
    pub(crate) fn row_width(&self) -> usize {
        self.system.states() + usize::from(self.observers().phase.is_some())
    }

    pub(crate) fn with_saving(&self, saving: Saving) -> Self {
        Self { saving, ..self.clone() }
    }

    pub(crate) fn observers(&self) -> &Observers {
        static NONE: Observers = Observers {
            measuring: Vec::new(),
            errors: Vec::new(),
            phase: None,
            stop: None,
            sized: Vec::new(),
            turning: None,
            counts_work: false,
            counted: Vec::new(),
            tangents: Tangents { states: 0, frame: 0, keeps_map: false, causes: Vec::new() },
        };
        if self.observing { &self.system.observers } else { &NONE }
    }

    /// The same equations and method, for single steps to times off the grid.
    pub(crate) fn bare(&self) -> Self {
        Self { control: None, saving: Saving::EndOnly, observing: false, ..self.clone() }
    }

    /// Equal for problems that need the same kernels.
    pub(crate) fn fingerprint(&self) -> u128 {
        let mut hasher = Xxh3::new();
        (self.system.fingerprint, format!("{:?}", self.method), self.control, self.saving, self.observing)
            .hash(&mut hasher);
        hasher.digest128()
    }
}

/// How finely observers look into a step, so that they are more accurate than the method.
///
/// The solution within a step is the Hermite polynomial that matches some time derivatives at both
/// ends. Each of the step's panels may hold one turning point, and has a Gauss rule.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Interpolation {
    pub derivatives: usize,
    pub panels: u32,
    points: usize,
}

impl Interpolation {
    /// Iterations that locating a root may take: a jump needs about one for each bit.
    pub(crate) const ROOT_ITERATIONS: u32 = 48;

    /// On a stiff problem the k-th derivative multiplies the states' own errors by (hλ)ᵏ. Where the
    /// polynomial's terms grow, the next two thus tell how much of a term is noise, and it is kept
    /// only if it is this many times larger.
    pub(crate) const SIGNAL_TO_NOISE: f64 = 4.0;

    /// An undamped fast mode's noise grows in stairs, since position and velocity have unlike errors.
    /// So where a term's next but one is this many times larger, its noise is told from the next
    /// two pairs of terms, and without those it is dropped.
    pub(crate) const NOISE_JUMP: f64 = 64.0;

    /// Beside a zero of a fractional power, derivatives are huge and say nothing of the rest of the
    /// step. So a term before larger ones is dropped if it is this many times the curvature so far.
    pub(crate) const CUSP_GROWTH: f64 = 16.0;

    /// Under step control, the fewest steps of a watched run. Free flight would need none.
    pub(crate) const LEAST_STEPS: f64 = 64.0;

    /// Under step control, the most that a step may turn an angle in a watched expression.
    pub(crate) const TURN: f64 = 0.5;

    pub(crate) fn of(method: &Method) -> Self {
        // Collocation, fitted methods and those of a high order are accurate at long steps.
        let collocates = matches!(&method.classical, Coefficients::RungeKutta(tableau)
            if tableau.blocks().iter().any(|block| block.len() > 2));
        let is_high = match &method.classical {
            Coefficients::Taylor(order) => *order > 4,
            other => other.stages().is_some_and(|tableau| tableau.stages() > 4),
        };
        match &method.classical {
            Coefficients::Multistep(_) | Coefficients::Positions(_) => {
                Self { derivatives: 5, panels: 1, points: 6 }
            }
            _ if collocates || is_high || method.fitting.is_some() => {
                Self { derivatives: 7, panels: 3, points: 6 }
            }
            _ => Self { derivatives: 3, panels: 1, points: 4 },
        }
    }

    /// Under step control a watched expression may depart from a cubic, within a step, by this share
    /// of its change, or by the root of the tolerance if that is less. The Gauss rule's error is
    /// about the square of that share.
    pub(crate) const CUBIC_DEFECT: f64 = 1e-3;

    /// How many times more an integrand may depart, since each panel has its own rule.
    pub(crate) fn leeway(self) -> f64 {
        self.panels.pow(3).into()
    }

    /// The share of the interval below which such a departure shortens no step. At a pole it never ends.
    pub(crate) fn shortest_share(precision: Precision) -> f64 {
        (64.0 * precision.epsilon()).max(1e-6)
    }

    /// Nodes `c` and weights `b` on [0, 1].
    pub(crate) fn quadrature(self) -> Tableau {
        Tirk::gauss(self.points)
    }
}
