//! Solving stage equations to rounding level.
//!
//! The fast solver is what nearly every step runs: one unpivoted factorisation at a predicted
//! point, and as few iterations as its test allows. It never reports a cause; a member that it
//! gives up on passes to the careful solver, which is full Newton with pivoting and backtracking.
//!
//! Past a blow-up, nonlinear stage equations may still have a far root that is no solution. The
//! model then grows there much faster than a step can follow, so such a root is refused.

use std::ops::Range;

use super::{
    pivots::Pivots,
    stages::{Factors, Grid, Stages, zip_with},
};
use crate::{
    Precision,
    base::numeric::Sparse,
    ir::{Mask, Passes, Real, bundle, repeat, repeat_if},
    kernel::{
        Target,
        ode::{At, Ode, finite_or_zero, size, zeros},
    },
};

/// Unknowns up to which coupled stages share one matrix, in the fast and in the careful solver.
pub(crate) const FAST_WHOLE: usize = 12;
pub(crate) const CAREFUL_WHOLE: usize = 24;
/// Above this many forces, a factorisation costs more than the iterations that it saves.
const OWN_JACOBIAN: usize = 8;
/// Under step control, the share of the tolerance that a solve may leave.
const NEWTON_SHARE: f64 = 0.003;
const CAREFUL_ITERATIONS: u32 = 60;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Effort {
    Fast,
    Careful,
}

/// How the solves of a step have gone. The causes mean something only after a careful solve.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Convergence {
    pub solved: Mask,
    pub singular: Mask,
    pub not_finite: Mask,
    /// The fast solver has met a huge pivot or one that is no number.
    pub unbounded: Mask,
}
bundle!(Convergence: solved, singular, not_finite, unbounded);

impl Convergence {
    pub(crate) fn good() -> Self {
        Self {
            solved: true.into(),
            singular: false.into(),
            not_finite: false.into(),
            unbounded: false.into(),
        }
    }

    /// The first failure of the two.
    fn then(self, later: Self) -> Self {
        Self {
            solved: self.solved & later.solved,
            singular: self.singular | self.solved & later.singular,
            not_finite: self.not_finite | self.solved & later.not_finite,
            unbounded: self.unbounded | later.unbounded,
        }
    }
}

/// The solver for the stages of one step.
pub(crate) struct Newton<'a> {
    pub ode: &'a Ode<'a>,
    pub effort: Effort,
    convergence: Convergence,
    pivots: Pivots,
    target: Target,
    /// The members whose stages are wanted.
    active: Mask,
    /// For each force, a change too small to show in the states at the end of the step.
    negligible: Vec<Real>,
    shared_jacobian: Option<Sparse<Real>>,
    /// Whether a step is refused that is too long for a growing mode, in a linear model too. It
    /// would damp that mode, and from below the tolerance no error estimate would notice.
    pub follows_growth: bool,
}

impl<'a> Newton<'a> {
    pub(crate) fn new(
        ode: &'a Ode<'a>,
        target: Target,
        effort: Effort,
        active: Mask,
        h: Real,
        y: &[Real],
    ) -> Self {
        // An error in a force reaches a position later, through the velocity, so positions count
        // for little. They are there for a member at rest away from the origin.
        let mut weights = vec![tolerance(target.precision) / h.abs()];
        for depth in 0..ode.structure.depth() {
            weights.push(weights[depth] * (1e-3 / h.abs()));
        }
        let mut negligible = zeros(ode.unknowns());
        for (&(unknown, depth), y) in ode.structure.source.iter().zip(y) {
            negligible[unknown] = negligible[unknown] + weights[depth] * y.abs();
        }
        Self {
            ode,
            effort,
            convergence: Convergence::good(),
            pivots: Pivots::none(),
            target,
            active,
            negligible,
            shared_jacobian: None,
            follows_growth: false,
        }
    }

    /// Lets the solves of a step `h` stop well within the error that each state is `allowed`. At the
    /// foot of a root a small update says nothing of the error, so there they still go to rounding.
    pub(crate) fn settle_for(&mut self, h: Real, allowed: &[Real]) {
        if self.ode.jacobian_has_roots() {
            return;
        }
        let mut least = vec![None; self.ode.unknowns()];
        for (&(unknown, depth), &allowed) in self.ode.structure.source.iter().zip(allowed) {
            let change = (0..=depth).fold(allowed * NEWTON_SHARE, |change, _| change * (1.0 / h.abs()));
            least[unknown] = Some(least[unknown].map_or(change, |least: Real| least.min(change)));
        }
        for (negligible, least) in self.negligible.iter_mut().zip(least.into_iter().flatten()) {
            *negligible = *negligible + least;
        }
    }

    /// How the solves so far have gone.
    pub(crate) fn convergence(&self) -> Convergence {
        Convergence {
            solved: self.convergence.solved & self.pivots.are_sound(self.target.precision),
            unbounded: self.convergence.unbounded | self.pivots.are_unbounded(self.target.precision),
            ..self.convergence
        }
    }

    /// Whether the fast solver has met a Jacobian that a shorter step would not make usable.
    pub(crate) fn needs_care(&self) -> Mask {
        self.convergence().unbounded
    }

    /// Counts in solves that were made elsewhere.
    pub(crate) fn include(&mut self, convergence: Convergence) {
        self.convergence = self.convergence.then(convergence);
    }

    /// A solver for use inside a loop, which carries this one's convergence as `convergence`.
    pub(crate) fn within_loop(&self, convergence: Convergence) -> Self {
        Self { convergence, negligible: self.negligible.clone(), shared_jacobian: None, ..*self }
    }

    /// The forces at the stages.
    pub(crate) fn solve(&mut self, stages: &Stages, guess: Grid) -> Grid {
        if stages.is_explicit() {
            return stages.times.iter().zip(&stages.base).map(|(&t, y)| self.ode.forces(t, y)).collect();
        }
        let (k, convergence) = match self.effort {
            Effort::Fast => self.fast(stages, guess),
            Effort::Careful => self.careful(stages, guess),
        };
        self.include(convergence);
        k
    }

    /// The rates of all states at the stages.
    pub(crate) fn slopes(&mut self, stages: &Stages, guess: Grid) -> Grid {
        let k = self.solve(stages, guess);
        stages.states(self.ode, &k).iter().zip(&k).map(|(y, k)| self.ode.slopes(y, k)).collect()
    }

    fn fast(&mut self, stages: &Stages, guess: Grid) -> (Grid, Convergence) {
        let ode = self.ode;
        let predicted = stages.states(ode, &guess);
        let own = |i: usize| ode.jacobian(stages.times[i], &predicted[i]);
        if stages.len() == 1 && ode.structure.own_unknowns() > OWN_JACOBIAN && ode.jacobian_depends_on_state()
        {
            self.shared_jacobian.get_or_insert_with(|| own(0));
        }
        let factors = Factors::new(
            ode,
            stages,
            |i| self.shared_jacobian.clone().unwrap_or_else(|| own(i)),
            FAST_WHOLE,
            false,
        );

        // Coupled stages seldom converge to a far root without the careful solver, and lack the registers.
        let oriented = stages.len() == 1 && ode.jacobian_depends_on_state();
        for lu in factors.parts() {
            self.pivots.include(
                lu,
                oriented || self.follows_growth && lu.is_real(),
                ode.jacobian_has_poles(),
            );
        }

        // Tangents wait for the states, on which their equations depend. They are then linear.
        let own = ode.structure.own_unknowns();
        let (mut k, mut open) = self.iterate(stages, &factors, guess, 0..own);
        if own < ode.unknowns() {
            let (all, unsettled) = self.iterate(stages, &factors, k, own..ode.unknowns());
            (k, open) = (all, open | unsettled);
        }
        (k, Convergence { solved: !open, ..Convergence::good() })
    }

    /// The forces, with these `unknowns` improved by simplified Newton, and the members for which those have not settled.
    fn iterate(
        &self,
        stages: &Stages,
        factors: &Factors,
        guess: Grid,
        unknowns: Range<usize>,
    ) -> (Grid, Mask) {
        let (ode, precision) = (self.ode, self.target.precision);
        let update = |k: &Grid| {
            factors.solve_each(ode, &stages.residual(ode, &stages.states(ode, k), k), unknowns.clone())
        };
        let by_force = |grid: &Grid| {
            (0..ode.unknowns()).map(|a| size(grid.iter().map(|stage| stage[a]))).collect::<Vec<_>>()
        };
        let updates = |change: &Grid| if let [one] = &change[..] { one.clone() } else { by_force(change) };
        let change = update(&guess);
        let k = zip_with(&guess, &change, |k, change| k + change);
        let allowed: Vec<_> = (by_force(&k).into_iter().zip(&self.negligible))
            .map(|(k, &negligible)| negligible * stages.len() as f64 + k * tolerance(precision))
            .collect();

        let wanted = self.active;
        let iterate = |((k, before), open): ((Grid, Vec<Real>), Mask)| {
            let change = update(&k);
            let now = updates(&change);
            // Each force is tested at its own scale. A NaN ends the iteration, and then fails the step.
            let unsettled = Mask::any(unknowns.clone().map(|a| now[a].is_unsettled(before[a], allowed[a])));
            let moved = zip_with(&k, &change, |k, change| k + change);
            // Members that are not wanted may take any value.
            let k = if open == wanted { moved } else { open.select(moved, k) };
            ((k, now), open & unsettled)
        };
        let passes =
            Passes::UpTo(if matches!(factors, Factors::Whole(_)) && self.shared_jacobian.is_none() {
                10
            } else {
                20
            });
        let again = |state: ((Grid, Vec<Real>), Mask)| {
            let next = iterate(state);
            let open = next.1;
            (next, open)
        };
        let first = ((k, updates(&change)), wanted);
        let ((k, _), open) = if self.target.skips_branches {
            let second = iterate(first);
            repeat_if(second.1, passes, second, again)
        } else {
            repeat(passes, first, again)
        };
        (k, open)
    }

    fn careful(&self, stages: &Stages, guess: Grid) -> (Grid, Convergence) {
        #[derive(Clone)]
        struct Search {
            k: Grid,
            /// The last iterate from which a full update was taken, and its excess.
            anchor: Grid,
            anchor_excess: Real,
            iteration: Real,
            open: Mask,
            convergence: Convergence,
        }
        bundle!(Search: k, anchor, anchor_excess, iteration, open, convergence);

        let (ode, precision) = (self.ode, self.target.precision);
        let epsilon = precision.epsilon();
        let first = Search {
            k: guess.clone(),
            anchor: guess,
            anchor_excess: precision.huge().into(),
            iteration: Real::zero(),
            open: self.active & self.convergence.solved,
            convergence: Convergence { solved: false.into(), ..Convergence::good() },
        };
        let last = repeat(Passes::UpTo(CAREFUL_ITERATIONS), first, |search| {
            let (states, magnitudes) = (stages.states(ode, &search.k), stages.magnitudes(ode, &search.k));
            let residual = stages.residual(ode, &states, &search.k);
            let finite = size(residual.concat()).is_finite();

            // The residual has settled when it is within what rounding alone can cause.
            let bounds = |i: usize| {
                ode.evaluate(
                    &ode.driven(&ode.system.rounding),
                    At { tangent: &magnitudes[i], ..At::new(stages.times[i], &states[i]) },
                )
            };
            let noise = zip_with(&(0..stages.len()).map(bounds).collect(), &search.k, |bound, k| {
                finite_or_zero(bound) + k.abs()
            })
            .concat();
            // Pivoting can leak other forces' rounding into one that is exactly zero.
            let leak = search
                .iteration
                .at_least(6.0)
                .select(noise.iter().copied().sum::<Real>() * epsilon, Real::zero());
            let over = |(residual, noise): (Real, Real)| {
                (residual.abs() - ((noise + leak) * (4.0 * epsilon) + precision.tiny())).max(0.0)
            };
            let excess: Real = residual.concat().into_iter().zip(noise).map(over).sum();
            let settled = finite & excess.at_most(0.0);

            let factors = Factors::new(
                ode,
                stages,
                |i| ode.finite_jacobian(stages.times[i], &states[i]),
                CAREFUL_WHOLE,
                true,
            );
            let singular = finite & Mask::any(factors.parts().into_iter().map(|lu| lu.is_singular(epsilon)));
            let advanced =
                zip_with(&search.k, &factors.solve_each(ode, &residual, 0..ode.unknowns()), |k, change| {
                    k + change
                });

            // Newton's method often gets there by way of larger residuals, so it is held back only
            // once it has had its chance.
            let worse = search.iteration.at_least(8.0) & excess.above(search.anchor_excess);
            let retreat = search.iteration.above(0.0) & (!finite | worse);
            let halfway = zip_with(&search.k, &search.anchor, |k, anchor| (k + anchor) * 0.5);
            let ((k, anchor), anchor_excess) = retreat.select(
                ((halfway, search.anchor.clone()), search.anchor_excess),
                ((advanced, search.k.clone()), excess),
            );
            let next = Search {
                k,
                anchor,
                anchor_excess,
                iteration: search.iteration + 1.0,
                open: retreat | finite & !settled & !singular,
                convergence: Convergence {
                    solved: settled & !singular,
                    singular,
                    not_finite: search.convergence.not_finite | !finite,
                    ..search.convergence
                },
            };
            let next = search.open.select(next, search);
            let open = next.open;
            (next, open)
        });
        let Convergence { solved, singular, not_finite, unbounded } = last.convergence;
        let spurious = if self.follows_growth || ode.jacobian_depends_on_state() {
            stages.outruns_step(ode, &last.k)
        } else {
            false.into()
        };
        (
            last.k,
            Convergence { solved: solved & !spurious, singular, not_finite: not_finite & !solved, unbounded },
        )
    }
}

/// The share of a state by which a step's solve may be off.
fn tolerance(precision: Precision) -> f64 {
    // Compensated sums make an f32 state more accurate than one rounding.
    precision.epsilon() * if precision == Precision::F64 { 1.0 } else { 0.25 }
}
