//! What a landing does to tangent vectors.
//!
//! A neighbouring solution meets the surface later by a small delay. So a vector is first moved on by
//! the old rates times that delay, then changed as the events change the states, and then moved back by
//! the new rates. Each state takes the delay of the surface that can act on it, so that parts of a
//! model that do not interact may land at the same instant.

use rustc_hash::FxHashSet;

use super::{Evaluate, Instant, Switching, Terms, search::JUMPED, sliding::along};
use crate::{
    Precision, Result,
    ir::Number,
    model::{Expr, Exprs, Model, Surface, Symbol},
    problem::{ledger::Ledger, tangents::Tangents},
};

#[derive(Debug, Default)]
pub(super) struct Saltation {
    rates: Terms,
    crossings: Vec<Crossing>,
    /// For each slide its flag's place, and the entries that put the vectors along its surface.
    projections: Vec<(usize, Vec<usize>, Terms)>,
}

#[derive(Debug)]
struct Crossing {
    surface: usize,
    /// The states whose values or rates it can change, or that its events read.
    reach: Vec<usize>,
    /// The changes of its two guards with time, and then along each vector.
    changes: Terms,
}

impl Switching {
    /// Derives all that tangents need, and adds their rates to the `model`'s.
    pub(super) fn add_tangents(
        &mut self,
        exprs: &mut Exprs,
        model: &mut Model,
        (surfaces, guards): (&[Surface], &[Expr]),
        tangents: &Tangents,
    ) -> Result<()> {
        let (rates, first_weight) = (model.rates.clone(), model.parameters + self.modes);
        let vectors = || (0..tangents.vectors()).map(|vector| (vector, first_weight));
        let mut saltation = Saltation { rates: Terms::new(exprs, rates.clone()), ..Saltation::default() };
        let reaches = self.reaches(exprs, &rates, surfaces);
        for (surface, reach) in reaches.into_iter().enumerate().filter(|(_, reach)| !reach.is_empty()) {
            let guards = &guards[2 * surface..][..2];
            let mut changes = along(exprs, guards, &rates)?;
            for vector in vectors() {
                changes.extend(tangents.vary(exprs, guards, vector, Expr::ZERO)?);
            }
            saltation.crossings.push(Crossing { surface, reach, changes: Terms::new(exprs, changes) });
        }
        for (switch, surface) in self.switches.iter().zip(surfaces) {
            let Some(slide) = &switch.slide else { continue };
            let (mut places, mut values) = (Vec::new(), Vec::new());
            for vector in vectors() {
                let rise = tangents.vary(exprs, &[surface.argument], vector, Expr::ZERO)?[0];
                for &(state, share) in &slide.across {
                    let place = tangents.place(vector.0, state);
                    let (entry, part) = (exprs.symbol(Symbol::State(place as u32)), exprs.mul(share, rise));
                    places.push(place);
                    values.push(match &switch.state {
                        Some((lone, value)) if *lone == state => {
                            tangents.vary(exprs, &value.exprs, vector, Expr::ZERO)?[0]
                        }
                        _ => exprs.sub(entry, part),
                    });
                }
            }
            saltation.projections.push((slide.place, places, Terms::new(exprs, values)));
        }
        for trigger in &mut self.triggers {
            let (states, mut values) = (trigger.states.clone(), trigger.values.exprs.clone());
            for vector in vectors() {
                for (index, &state) in states.iter().enumerate() {
                    let delay = exprs.symbol(Symbol::Tangent((vector.0 * tangents.states + state) as u32));
                    values.extend(tangents.vary(exprs, &[values[index]], vector, delay)?);
                    trigger.states.push(tangents.place(vector.0, state));
                }
            }
            trigger.values = Terms::new(exprs, values);
        }
        for vector in vectors() {
            model.rates.extend(tangents.vary(exprs, &rates, vector, Expr::ZERO)?);
        }
        (self.weights, self.saltation) = (tangents.causes.len(), Some(saltation));
        self.modes += self.weights;
        Ok(())
    }

    /// See [`Crossing::reach`]. A kink reaches nothing, since it leaves the rates as they were.
    fn reaches(&self, exprs: &Exprs, rates: &[Expr], surfaces: &[Surface]) -> Vec<Vec<usize>> {
        let symbols = |roots: &[Expr]| exprs.symbols(roots).collect::<Vec<_>>();
        let state = |&state: &usize| Symbol::State(state as u32);
        // What may change, if any of what it depends on does.
        let mut links = Vec::new();
        for (switch, surface) in self.switches.iter().zip(surfaces) {
            let speeds = if switch.slide.is_some() { &switch.speeds.exprs[..] } else { &[] };
            links.push((
                symbols(&[speeds, &[surface.argument]].concat()),
                symbols(&[surface.mode]),
                Vec::new(),
            ));
        }
        for trigger in &self.triggers {
            let sets = trigger.states.iter().map(state).collect();
            links.push((symbols(&trigger.truth.exprs), sets, symbols(&trigger.values.exprs)));
        }
        let rates: Vec<_> = rates.iter().map(|&rate| symbols(&[rate])).collect();
        let reach = |surface: &Surface| {
            let mut changed: FxHashSet<_> =
                exprs.symbols(&[surface.mode]).filter(|_| surface.jumps).collect();
            let (mut read, mut open) = (FxHashSet::default(), Vec::from_iter(&links));
            while let Some(link) = open.iter().position(|link| link.0.iter().any(|own| changed.contains(own)))
            {
                let (_, changes, reads) = open.swap_remove(link);
                changed.extend(changes);
                read.extend(changes.iter().chain(reads).copied());
            }
            let is_reached = |own: &usize| {
                read.contains(&state(own)) || rates[*own].iter().any(|own| changed.contains(own))
            };
            (0..rates.len()).filter(is_reached).collect()
        };
        surfaces.iter().map(reach).collect()
    }

    /// Moves the vectors in `at` on to where neighbours land. Gives the states with them, and each entry's delay.
    pub(crate) fn before_landing<N: Number>(
        &self,
        evaluate: Evaluate<'_, N>,
        at: Instant<'_, N>,
        hits: &[N],
        (ledger, precision): (Option<&mut Ledger<N>>, Precision),
    ) -> (Vec<N>, Vec<N>) {
        let (Some(saltation), Some(ledger)) = (&self.saltation, ledger) else {
            return (at.y.to_vec(), Vec::new());
        };
        let (n, frame, zero) = (saltation.rates.exprs.len(), ledger.growths.len(), N::from(0.0));
        let (mut delays, mut is_taken) = (vec![zero; at.y.len() - n], vec![N::Flag::from(false); n]);
        let mut latest = vec![zero; ledger.is_torn.len()];
        for Crossing { surface, reach, changes } in &saltation.crossings {
            let (hit, changes) = (hits[*surface], evaluate(changes, at));
            let crosses = hit.abs().above(0.0) & hit.below(JUMPED);
            let change = |pair: usize| N::pick(hit.above(0.0), changes[2 * pair + 1], changes[2 * pair]);
            for (vector, is_torn) in ledger.is_torn.iter_mut().enumerate() {
                let delay =
                    N::pick(change(1 + vector).abs().above(0.0), -change(1 + vector) / change(0), 0.0);
                let (delay, mut tears) = (N::pick(delay.is_finite(), delay, 0.0), !delay.is_finite());
                for &state in reach {
                    let own = &mut delays[vector * n + state];
                    let differs = (*own - delay).abs().above(delay.abs() * precision.epsilon().sqrt());
                    tears = tears | is_taken[state] & differs;
                    *own = N::pick(crosses, delay, *own);
                }
                *is_torn = N::pick(crosses & tears, 1.0, *is_torn);
                latest[vector] = N::pick(crosses, delay, latest[vector]);
            }
            reach.iter().for_each(|&state| is_taken[state] = is_taken[state] | crosses);
        }
        let y = saltation.moved(evaluate, at, &delays, 1.0);
        // The first landing is delayed with the start, and has no rates before it.
        let is_first = ledger.is_at_landing.above(0.0);
        for (cause, delay) in ledger.delays.iter_mut().enumerate() {
            let own = &mut delays[(frame + cause) * n..][..n];
            own.iter_mut().for_each(|own| *own = N::pick(is_first, *delay, *own));
            *delay = N::pick(is_first, *delay, latest[frame + cause]);
        }
        (y, delays)
    }

    /// The states in `at`, and its vectors moved back to the time of the landing.
    pub(crate) fn after_landing<N: Number>(
        &self,
        evaluate: Evaluate<'_, N>,
        at: Instant<'_, N>,
        delays: &[N],
    ) -> Vec<N> {
        let Some(saltation) = &self.saltation else { return at.y.to_vec() };
        let mut y = saltation.moved(evaluate, at, delays, -1.0);
        for (flag, places, values) in &saltation.projections {
            for (&place, value) in places.iter().zip(evaluate(values, Instant { y: &y.clone(), ..at })) {
                y[place] = N::pick(at.modes[*flag].above(0.5), value, y[place]);
            }
        }
        y
    }
}

impl Saltation {
    fn moved<N: Number>(
        &self,
        evaluate: Evaluate<'_, N>,
        at: Instant<'_, N>,
        delays: &[N],
        sign: f64,
    ) -> Vec<N> {
        let (rates, mut y) = (evaluate(&self.rates, at), at.y.to_vec());
        for ((entry, &delay), &rate) in y[rates.len()..].iter_mut().zip(delays).zip(rates.iter().cycle()) {
            *entry = N::pick(delay.abs().above(0.0), *entry + rate * delay * sign, *entry);
        }
        y
    }
}
