//! Jumps, kinks and events: the surfaces at which a step must end, and what happens there.
//!
//! Within a step the modes are fixed. After it, [`search`] tells from the guards whether a surface
//! was crossed, and shortens the step until it ends there. Then [`settle`] finds the new modes and
//! fires the events. Both are written once, for kernels and for the reference.

mod contact;
mod saltation;
mod search;
mod settle;
mod sliding;

use self::{
    saltation::Saltation,
    sliding::{Slide, along, where_positive},
};
pub(crate) use self::{
    search::{REFUSALS, Scales, Search, Verdict},
    settle::Settling,
};
use super::tangents::Tangents;
use crate::{
    Error, Result,
    base::limits,
    ir::{Binary, Number},
    model::{Evaluator, Expr, Exprs, Levels, Model, Surface, Symbol, Term},
};

/// Expressions that are evaluated together, by a kernel or on the host.
#[derive(Debug, Default)]
pub(crate) struct Terms {
    pub exprs: Vec<Expr>,
    pub evaluator: Evaluator,
}

impl Terms {
    pub(super) fn new(exprs: &Exprs, roots: Vec<Expr>) -> Self {
        Self { evaluator: Evaluator::new(exprs, &roots), exprs: roots }
    }
}

/// Where a member is.
#[derive(Clone, Copy)]
pub(crate) struct Instant<'a, N> {
    pub t: N,
    /// 1, or −1 in a backward run. It stands for [`Symbol::Step`].
    pub direction: N,
    pub y: &'a [N],
    pub tangent: &'a [N],
    pub modes: &'a [N],
}

/// Evaluates terms for one member.
pub(crate) type Evaluate<'a, N> = &'a dyn Fn(&Terms, Instant<'_, N>) -> Vec<N>;

/// A surface with all that is derived from it.
#[derive(Debug)]
struct Switch {
    levels: Levels,
    /// The argument, its region, and its rounding error when the tangents are the states' sizes.
    position: Terms,
    /// How fast the argument rises below the surface, on it and above it.
    speeds: Terms,
    slide: Option<Slide>,
    /// If the surface is where one state has a given value, that state and the value.
    state: Option<(usize, Terms)>,
    /// Whether the argument holds no state, and whether it or the motion along it holds the time.
    is_timed: bool,
    reads_time: bool,
    /// Whether the equations depend on it. Otherwise only an event's condition does.
    acts: bool,
}

#[derive(Debug)]
struct Trigger {
    /// The condition in terms of the modes, and as it is written.
    truth: Terms,
    written: Terms,
    /// The states that it sets, and their new values.
    states: Vec<usize>,
    values: Terms,
    /// See [`Self::find_contacts`].
    contacts: Terms,
}

#[derive(Debug, Default)]
pub(crate) struct Switching {
    switches: Vec<Switch>,
    triggers: Vec<Trigger>,
    /// For each surface two guards, which become positive as the solution leaves its mode downward
    /// and upward. Each has its value, its slope when the tangents are the states' slopes, and its
    /// second derivative.
    guards: Terms,
    /// Their rounding errors.
    noise: Terms,
    /// A mode for each surface, then a flag for each on which the solution can slide, and then the
    /// `weights` of the sensitivities.
    pub modes: usize,
    weights: usize,
    /// If there are tangents.
    saltation: Option<Saltation>,
}

impl Switching {
    /// Leaves in `model` the rates in terms of modes, and after them those of the `tangents`.
    pub(super) fn new(exprs: &mut Exprs, model: &mut Model, tangents: &Tangents) -> Result<Self> {
        let truths = model.events.iter().map(|event| event.truth);
        let roots: Vec<_> = model.rates.iter().copied().chain(truths).collect();
        if model.events.is_empty() && exprs.switches(&roots).is_empty() && tangents.vectors() == 0 {
            return Ok(Self::default());
        }
        let (mut rates, surfaces) = exprs.with_modes(&roots, model.parameters)?;
        let truths = rates.split_off(model.rates.len());
        check_size(exprs, &surfaces, &rates)?;
        let acting: rustc_hash::FxHashSet<_> = exprs.reachable(&rates).into_iter().collect();
        let slides = sliding::mix(exprs, &mut rates, &surfaces, model.parameters)?;
        let modes = surfaces.len() + slides.iter().flatten().count();
        let (mut switches, mut guards, mut bending) = (Vec::new(), Vec::new(), Vec::new());
        for (surface, slide) in surfaces.iter().zip(slides) {
            let speeds = speeds(exprs, surface, slide.as_ref(), &rates)?;
            let own = self::guards(exprs, surface, slide.as_ref(), speeds, speeds[1]);
            // A rest's guard can do without a second derivative, which would be the states' third.
            bending.extend(self::guards(exprs, surface, slide.as_ref(), speeds, Expr::ZERO));
            let noise = exprs.rounding_bounds(&[surface.argument])?[0];
            let state =
                lone_state(exprs, surface).map(|(state, value)| (state, Terms::new(exprs, vec![value])));
            switches.push(Switch {
                levels: surface.levels,
                position: Terms::new(exprs, vec![surface.argument, surface.region, noise]),
                speeds: Terms::new(exprs, speeds.into()),
                slide,
                state,
                is_timed: !holds_states(exprs, surface.argument),
                reads_time: exprs.symbols(&own).any(|symbol| symbol == Symbol::Time),
                acts: acting.contains(&surface.mode),
            });
            guards.extend(own);
        }
        let slopes = exprs.derivatives(&guards, |e, symbol| match symbol {
            Symbol::Time => e.symbol(Symbol::Step),
            Symbol::State(state) => e.symbol(Symbol::Tangent(state)),
            _ => Expr::ZERO,
        })?;
        let speeds = along(exprs, &bending, &rates)?;
        let (bends, noise) = (along(exprs, &speeds, &rates)?, exprs.rounding_bounds(&guards)?);
        let courses = (0..guards.len()).flat_map(|guard| [guards[guard], slopes[guard], bends[guard]]);
        let trigger = |(event, truth): (&crate::model::Event, Expr)| {
            let (states, values) = event.sets.iter().copied().unzip();
            let [truth, written] = [truth, event.truth].map(|truth| Terms::new(exprs, vec![truth]));
            Trigger { truth, written, states, values: Terms::new(exprs, values), contacts: Terms::default() }
        };
        let mut triggers: Vec<_> = model.events.iter().zip(truths).map(trigger).collect();
        triggers.iter_mut().try_for_each(|trigger| trigger.find_contacts(exprs, &surfaces, &rates))?;
        model.rates = rates;
        let (courses, noise) = (Terms::new(exprs, courses.collect()), Terms::new(exprs, noise));
        let mut switching =
            Self { switches, triggers, guards: courses, noise, modes, weights: 0, saltation: None };
        if tangents.vectors() > 0 {
            switching.add_tangents(exprs, model, (&surfaces, &guards), tangents)?;
        }
        Ok(switching)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.switches.is_empty() && self.triggers.is_empty() && self.saltation.is_none()
    }

    pub(crate) fn has_only_tangents(&self) -> bool {
        self.switches.is_empty() && self.triggers.is_empty() && self.saltation.is_some()
    }

    /// The modes before the first landing has found them.
    pub(crate) fn first_modes<N: Number>(&self) -> Vec<N> {
        [vec![0.0.into(); self.modes - self.weights], vec![1.0.into(); self.weights]].concat()
    }

    pub(crate) fn surfaces(&self) -> usize {
        self.switches.len()
    }

    pub(super) fn arguments(&self) -> Vec<Expr> {
        self.switches.iter().map(|switch| switch.position.exprs[0]).collect()
    }

    /// The `parameters`, and after them the modes that the equations as written have at a point.
    pub(crate) fn with_modes_at(&self, t: f64, y: &[f64], parameters: &[f64]) -> Vec<f64> {
        let mut all = [parameters, &vec![0.0; self.modes]].concat();
        for (place, switch) in self.switches.iter().enumerate() {
            let point = crate::model::Point { t, h: 1.0, y, tangent: y, parameters: &all };
            all[parameters.len() + place] = switch.position.evaluator.values(point)[1];
        }
        all
    }
}

/// Each surface has its own copy of all that moves it, so many surfaces on a dense model would take minutes.
fn check_size(exprs: &mut Exprs, surfaces: &[Surface], rates: &[Expr]) -> Result<()> {
    let (arguments, mut terms): (Vec<_>, _) = (surfaces.iter().map(|surface| surface.argument).collect(), 0);
    for speed in along(exprs, &arguments, rates)? {
        terms += exprs.reachable(&[speed]).len();
        if terms > limits::TERMS {
            let error = Error::input(format!(
                "the model is too large for its {} jumps and kinks to be located",
                surfaces.len()
            ));
            return Err(error.help("make it smaller, or smooth them, as with `tanh` for `sign`"));
        }
    }
    Ok(())
}

fn holds_states(exprs: &Exprs, root: Expr) -> bool {
    exprs.symbols(&[root]).any(|symbol| matches!(symbol, Symbol::State(_)))
}

/// See [`Switch::speeds`].
fn speeds(exprs: &mut Exprs, surface: &Surface, slide: Option<&Slide>, rates: &[Expr]) -> Result<[Expr; 3]> {
    let (speed, direction) = (along(exprs, &[surface.argument], rates)?[0], exprs.symbol(Symbol::Step));
    let speed = exprs.mul(direction, speed);
    let Some(slide) = slide else { return Ok([speed; 3]) };
    let [below, above] = surface.sides(exprs);
    let mut with = |mode| exprs.substitute(&[speed], &[(surface.mode, mode), (slide.flag, Expr::ZERO)]);
    Ok([with(below)?[0], with(surface.mode)?[0], with(above)?[0]])
}

/// A rest on the surface ends as soon as `resting`, the speed there, is not zero. The argument
/// itself would show that only after the root of a rounding error.
fn guards(
    exprs: &mut Exprs,
    surface: &Surface,
    slide: Option<&Slide>,
    speeds: [Expr; 3],
    resting: Expr,
) -> [Expr; 2] {
    let Surface { continued: argument, mode, .. } = *surface;
    let (closed, one) = (exprs.number(-1.0), exprs.number(1.0));
    let [down, up] = match surface.levels {
        Levels::Zero => {
            let (depth, is_below) = (exprs.neg(argument), exprs.neg(mode));
            let sinking = exprs.neg(resting);
            let [down, up] = [
                where_positive(exprs, mode, depth, sinking),
                where_positive(exprs, is_below, argument, resting),
            ];
            [where_positive(exprs, is_below, closed, down), where_positive(exprs, mode, closed, up)]
        }
        Levels::Integers => {
            let next = exprs.add(mode, one);
            [exprs.sub(mode, argument), exprs.sub(argument, next)]
        }
    };
    let Some(&Slide { flag, .. }) = slide else { return [down, up] };
    let sinking = exprs.neg(speeds[0]);
    [where_positive(exprs, flag, sinking, down), where_positive(exprs, flag, speeds[2], up)]
}

/// See [`Switch::state`].
fn lone_state(exprs: &Exprs, surface: &Surface) -> Option<(usize, Expr)> {
    let pairs = match exprs.term(surface.argument) {
        _ if surface.levels == Levels::Integers => return None,
        Term::Binary(Binary::Sub, a, b) => [(a, b), (b, a)],
        _ => [(surface.argument, Expr::ZERO); 2],
    };
    pairs.into_iter().find_map(|(state, value)| match exprs.term(state) {
        Term::Symbol(Symbol::State(state)) if !holds_states(exprs, value) => Some((state as usize, value)),
        _ => None,
    })
}
