//! What is watched during a run, and the running figures (accumulators) that each member keeps for it.
//!
//! Back ends only update the accumulators. Their first values and the results that follow from them
//! are the host's work, in f64.

use super::{cost::Cost, ledger::Ledger, tangents::Tangents};
use crate::{
    Result,
    model::{Expr, Exprs, Model, Symbol},
};

/// An expression that is followed between the steps.
#[derive(Debug, Clone, PartialEq, Hash)]
pub(crate) struct Signal {
    pub value: Expr,
    /// Its rate of change per step, when each state changes by its tangent.
    pub slope: Expr,
}

impl Signal {
    pub(crate) fn new(exprs: &mut Exprs, value: Expr) -> Result<Self> {
        let slope = exprs.derivatives(&[value], |e, symbol| match symbol {
            Symbol::Time => e.symbol(Symbol::Step),
            Symbol::State(index) => e.symbol(Symbol::Tangent(index)),
            _ => Expr::ZERO,
        })?[0];
        Ok(Self { value, slope })
    }
}

/// A nonlinear part of a watched expression. It can change fast where the states do not.
#[derive(Debug, Clone, PartialEq, Hash)]
pub(crate) struct Nonlinearity {
    pub signal: Signal,
    /// Its error, when that of each state is its tangent. See [`Exprs::rounding_bounds`].
    pub spread: Expr,
    /// An integrand matters only beside its own largest size. Peaks and zeros must be found
    /// however small their surroundings.
    pub is_integrand: bool,
}

#[derive(Debug, Clone, PartialEq, Hash)]
pub(crate) enum Observer {
    /// One accumulator: the highest value. It starts at −∞, and +∞ marks a value that was not finite.
    Peak(Signal),
    /// One accumulator for each expression: its integral over the time gone by. They are smooth except
    /// at the zeros of the kinks.
    Integrals { integrands: Vec<Expr>, kinks: Vec<Expr> },
    /// The accumulators of a [`Crossings`].
    Crossings(Signal),
    /// One accumulator: 1 once a step has had to be taken for a straight line.
    Coarseness,
    /// For step control, which they serve from the start of the run: the inverse of the longest
    /// next step that follows them all, and then the largest size so far of each integrand.
    Nonlinearities(Vec<Nonlinearity>),
}

/// What is known of a signal's upward zero crossings.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Crossings<T> {
    /// −∞ after a value that was not finite.
    pub count: T,
    /// The time gone by at the first and at the last.
    pub first: T,
    pub last: T,
    /// The signal's latest sign, or 0 before it has had one.
    pub side: T,
}

impl<T: Copy> Crossings<T> {
    pub(crate) fn read(accumulators: &[T]) -> Self {
        Self { count: accumulators[0], first: accumulators[1], last: accumulators[2], side: accumulators[3] }
    }

    pub(crate) fn accumulators(self) -> [T; 4] {
        [self.count, self.first, self.last, self.side]
    }
}

impl Observer {
    pub(crate) fn first_accumulators(&self) -> Vec<f64> {
        match self {
            Self::Peak(_) => vec![f64::NEG_INFINITY],
            Self::Integrals { integrands, .. } => vec![0.0; integrands.len()],
            Self::Crossings(_) => vec![0.0; 4],
            Self::Coarseness => vec![0.0],
            Self::Nonlinearities(nonlinearities) => vec![0.0; 1 + nonlinearities.len()],
        }
    }
}

/// The angle of (`cos`, `sin`) should be `exact`.
#[derive(Debug, Clone, Hash)]
pub(crate) struct Phase {
    pub cos: Expr,
    pub sin: Expr,
    pub exact: Expr,
}

/// A member stops where `margin` first becomes positive.
#[derive(Debug, Clone, Hash)]
pub(crate) struct Stop {
    pub margin: Signal,
}

/// The accumulators are those of the observers, then the largest error (+∞ after one that was not
/// finite), then the phase error in turns, which need be only good enough to count whole turns,
/// and the turns that a step is expected to add to it, then the largest sizes, then the counts of work.
#[derive(Debug, Clone, Default, Hash)]
pub(crate) struct Observers {
    pub measuring: Vec<Observer>,
    /// Computed less exact values.
    pub errors: Vec<Expr>,
    pub phase: Option<Phase>,
    pub stop: Option<Stop>,
    /// Those whose largest sizes at the ends of the steps are kept, as the measure of an `accuracy`.
    pub sized: Vec<Expr>,
    /// Under step control, how fast the angles in the watched expressions turn, all together.
    pub turning: Option<Expr>,
    /// Whether each [`Cost`] is counted.
    pub counts_work: bool,
    /// The events whose firings are counted, each in an accumulator after those of the work.
    pub counted: Vec<usize>,
    /// Their ledger and then their entries are the last accumulators.
    pub tangents: Tangents,
}

impl Observers {
    /// Those of the measuring observers before the one at `place`, which is where its own begin.
    pub(crate) fn accumulators_before(&self, place: usize) -> usize {
        self.measuring[..place].iter().map(|observer| observer.first_accumulators().len()).sum()
    }

    pub(crate) fn measuring_accumulators(&self) -> usize {
        self.accumulators_before(self.measuring.len())
    }

    pub(crate) fn error_accumulator(&self) -> Option<usize> {
        (!self.errors.is_empty()).then(|| self.measuring_accumulators())
    }

    pub(crate) fn phase_accumulator(&self) -> Option<usize> {
        self.phase.as_ref().map(|_| self.size_accumulators().start - 2)
    }

    pub(crate) fn size_accumulators(&self) -> std::ops::Range<usize> {
        let first = self.measuring_accumulators()
            + usize::from(!self.errors.is_empty())
            + 2 * usize::from(self.phase.is_some());
        first..first + self.sized.len()
    }

    pub(crate) fn work_accumulators(&self) -> std::ops::Range<usize> {
        let first = self.size_accumulators().end;
        first..first + if self.counts_work { Cost::ACCUMULATORS } else { 0 }
    }

    pub(crate) fn count_accumulators(&self) -> std::ops::Range<usize> {
        let first = self.work_accumulators().end;
        first..first + self.counted.len()
    }

    pub(crate) fn ledger_accumulators(&self) -> std::ops::Range<usize> {
        let first = self.count_accumulators().end;
        first..first + Ledger::length(&self.tangents)
    }

    pub(crate) fn accumulators(&self) -> usize {
        self.ledger_accumulators().end + self.tangents.entries()
    }

    pub(crate) fn coarseness_accumulator(&self) -> Option<usize> {
        let place = self.measuring.iter().position(|observer| *observer == Observer::Coarseness)?;
        Some(self.accumulators_before(place))
    }

    /// The nonlinearities, and the first of their accumulators.
    pub(crate) fn nonlinearities(&self) -> Option<(&[Nonlinearity], usize)> {
        let Some(Observer::Nonlinearities(nonlinearities)) = self.measuring.last() else { return None };
        Some((nonlinearities, self.measuring_accumulators() - 1 - nonlinearities.len()))
    }

    /// What the observers and the stop condition evaluate between the steps.
    pub(crate) fn watched(&self) -> Vec<Expr> {
        let gauged = self.measuring.iter().flat_map(|observer| match observer {
            Observer::Peak(signal) | Observer::Crossings(signal) => vec![signal.value, signal.slope],
            Observer::Integrals { integrands, kinks } => [&integrands[..], kinks].concat(),
            Observer::Coarseness => Vec::new(),
            Observer::Nonlinearities(nonlinearities) => nonlinearities
                .iter()
                .flat_map(|nonlinearity| {
                    [nonlinearity.signal.value, nonlinearity.signal.slope, nonlinearity.spread]
                })
                .collect(),
        });
        gauged.chain(self.stop.iter().flat_map(|stop| [stop.margin.value, stop.margin.slope])).collect()
    }

    /// For equal steps, which may be too long for the observers.
    pub(crate) fn notice_long_steps(&mut self) {
        self.measuring.extend(self.interpolates().then_some(Observer::Coarseness));
    }

    /// For step control, which can keep them short enough. No observer may follow.
    pub(crate) fn avoid_long_steps(&mut self, exprs: &mut Exprs, model: &Model) -> Result<()> {
        self.turning = Some(model.turning_rate(exprs, &self.watched())?).filter(|&rate| rate != Expr::ZERO);
        let nonlinearities = self.find_nonlinearities(exprs)?;
        self.measuring
            .extend((!nonlinearities.is_empty()).then_some(Observer::Nonlinearities(nonlinearities)));
        Ok(())
    }

    fn find_nonlinearities(&self, exprs: &mut Exprs) -> Result<Vec<Nonlinearity>> {
        let (mut integrated, mut searched) =
            (Vec::new(), Vec::from_iter(self.stop.iter().map(|stop| stop.margin.value)));
        for observer in &self.measuring {
            match observer {
                Observer::Peak(signal) | Observer::Crossings(signal) => searched.push(signal.value),
                Observer::Integrals { integrands, .. } => integrated.extend(integrands),
                Observer::Coarseness | Observer::Nonlinearities(_) => {}
            }
        }
        let mut nonlinearities = Vec::new();
        for (roots, is_integrand) in [(integrated, true), (searched, false)] {
            for branch in exprs.branches(&roots) {
                let signal = Signal::new(exprs, branch)?;
                if exprs
                    .symbols(&[signal.slope])
                    .any(|symbol| matches!(symbol, Symbol::Time | Symbol::State(_)))
                {
                    nonlinearities.push(Nonlinearity {
                        signal,
                        spread: exprs.rounding_bounds(&[branch])?[0],
                        is_integrand,
                    });
                }
            }
        }
        Ok(nonlinearities)
    }

    pub(crate) fn counts_crossings(&self) -> bool {
        self.measuring.iter().any(|observer| matches!(observer, Observer::Crossings(_)))
    }

    /// Whether anything looks between the steps.
    pub(crate) fn interpolates(&self) -> bool {
        !self.measuring.is_empty() || self.stop.is_some()
    }
}
