//! What is watched during a run, and the running figures (tallies) that each member keeps for it.
//!
//! Back ends only update the tallies. Their first values and the results that follow from them
//! are the host's work, in f64.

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
pub(crate) struct Bend {
    pub signal: Signal,
    /// Its error, when that of each state is its tangent. See [`Exprs::rounding_bounds`].
    pub spread: Expr,
    /// An integrand matters only beside its own largest size. Peaks and zeros must be found
    /// however small their surroundings.
    pub is_integrand: bool,
}

#[derive(Debug, Clone, PartialEq, Hash)]
pub(crate) enum Gauge {
    /// One tally: the highest value. It starts at −∞, and +∞ marks a value that was not finite.
    Peak(Signal),
    /// One tally for each expression: its integral over the time gone by. They are smooth except
    /// at the zeros of the kinks.
    Integrals { integrands: Vec<Expr>, kinks: Vec<Expr> },
    /// Four tallies: the number of upward zero crossings (−∞ after a value that was not finite),
    /// the time gone by at the first and at the last, and the latest sign (0 before any).
    Crossings(Signal),
    /// One tally: 1 once a step has had to be taken for a straight line.
    Coarseness,
    /// For step control, which they serve from the start of the run: the inverse of the longest
    /// next step that follows them all, and then the largest size so far of each integrand.
    Bends(Vec<Bend>),
}

impl Gauge {
    pub(crate) fn first_tallies(&self) -> Vec<f64> {
        match self {
            Self::Peak(_) => vec![f64::NEG_INFINITY],
            Self::Integrals { integrands, .. } => vec![0.0; integrands.len()],
            Self::Crossings(_) => vec![0.0; 4],
            Self::Coarseness => vec![0.0],
            Self::Bends(bends) => vec![0.0; 1 + bends.len()],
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

/// A member stops where `margin` first becomes positive, or zero if `inclusive`.
#[derive(Debug, Clone, Hash)]
pub(crate) struct Stop {
    pub margin: Signal,
    pub inclusive: bool,
}

/// The tallies are those of the gauges, then the largest error (+∞ after one that was not
/// finite), then the phase error in turns, which need be only good enough to count whole turns.
#[derive(Debug, Clone, Default, Hash)]
pub(crate) struct Probes {
    pub gauges: Vec<Gauge>,
    /// Computed less exact values.
    pub errors: Vec<Expr>,
    pub phase: Option<Phase>,
    pub stop: Option<Stop>,
    /// Under step control, how fast the angles in the watched expressions turn, all together.
    pub turning: Option<Expr>,
}

impl Probes {
    pub(crate) fn gauge_tallies(&self) -> usize {
        self.gauges.iter().map(|gauge| gauge.first_tallies().len()).sum()
    }

    pub(crate) fn error_tally(&self) -> Option<usize> {
        (!self.errors.is_empty()).then(|| self.gauge_tallies())
    }

    pub(crate) fn phase_tally(&self) -> Option<usize> {
        self.phase.as_ref().map(|_| self.tallies() - 1)
    }

    pub(crate) fn tallies(&self) -> usize {
        self.gauge_tallies() + usize::from(!self.errors.is_empty()) + usize::from(self.phase.is_some())
    }

    pub(crate) fn coarseness_tally(&self) -> Option<usize> {
        (self.gauges.last() == Some(&Gauge::Coarseness)).then(|| self.gauge_tallies() - 1)
    }

    /// The bends, and the first of their tallies.
    pub(crate) fn bends(&self) -> Option<(&[Bend], usize)> {
        let Some(Gauge::Bends(bends)) = self.gauges.last() else { return None };
        Some((bends, self.gauge_tallies() - 1 - bends.len()))
    }

    /// What the gauges and the stop condition evaluate between the steps.
    pub(crate) fn watched(&self) -> Vec<Expr> {
        let gauged = self.gauges.iter().flat_map(|gauge| match gauge {
            Gauge::Peak(signal) | Gauge::Crossings(signal) => vec![signal.value, signal.slope],
            Gauge::Integrals { integrands, kinks } => [&integrands[..], kinks].concat(),
            Gauge::Coarseness => Vec::new(),
            Gauge::Bends(bends) => {
                bends.iter().flat_map(|bend| [bend.signal.value, bend.signal.slope, bend.spread]).collect()
            }
        });
        gauged.chain(self.stop.iter().flat_map(|stop| [stop.margin.value, stop.margin.slope])).collect()
    }

    /// Sees to it that steps too long for the probes are avoided, under step control, or else noticed.
    pub(crate) fn guard(&mut self, exprs: &mut Exprs, model: &Model, controlled: bool) -> Result<()> {
        if controlled {
            self.turning =
                Some(model.turning_rate(exprs, &self.watched())?).filter(|&rate| rate != Expr::ZERO);
            let bends = self.find_bends(exprs)?;
            self.gauges.extend((!bends.is_empty()).then_some(Gauge::Bends(bends)));
        } else if self.interpolates() {
            self.gauges.push(Gauge::Coarseness);
        }
        Ok(())
    }

    fn find_bends(&self, exprs: &mut Exprs) -> Result<Vec<Bend>> {
        let (mut integrated, mut searched) =
            (Vec::new(), Vec::from_iter(self.stop.iter().map(|stop| stop.margin.value)));
        for gauge in &self.gauges {
            match gauge {
                Gauge::Peak(signal) | Gauge::Crossings(signal) => searched.push(signal.value),
                Gauge::Integrals { integrands, .. } => integrated.extend(integrands),
                Gauge::Coarseness | Gauge::Bends(_) => {}
            }
        }
        let mut bends = Vec::new();
        for (roots, is_integrand) in [(integrated, true), (searched, false)] {
            for branch in exprs.branches(&roots) {
                let signal = Signal::new(exprs, branch)?;
                if exprs
                    .symbols(&[signal.slope])
                    .any(|symbol| matches!(symbol, Symbol::Time | Symbol::State(_)))
                {
                    bends.push(Bend { signal, spread: exprs.rounding_bounds(&[branch])?[0], is_integrand });
                }
            }
        }
        Ok(bends)
    }

    /// Whether anything looks between the steps.
    pub(crate) fn interpolates(&self) -> bool {
        !self.gauges.is_empty() || self.stop.is_some()
    }
}
