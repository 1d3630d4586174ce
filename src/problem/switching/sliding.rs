//! Motion along a surface that the equations on both sides lead into, as with dry friction.
//!
//! It follows the mixture of the two sides' rates that stays on the surface (Filippov's solution).

use rustc_hash::{FxHashMap, FxHashSet};

use crate::{
    Result,
    model::{Expr, Exprs, Select, Surface, Symbol},
};

/// What a surface has on which the solution can slide.
#[derive(Debug, Clone)]
pub(super) struct Slide {
    /// The place of the mode that is 1 while it does, and that mode.
    pub place: usize,
    pub flag: Expr,
    /// The places of the flags of those that act on the same states. Each mixture knows only its own surface.
    pub rivals: Vec<usize>,
    /// The states whose rates jump there, each with its jump over that of the argument's rate.
    pub across: Vec<(usize, Expr)>,
}

/// The derivatives of `roots` by time, along a solution with these `rates`.
pub(super) fn along(exprs: &mut Exprs, roots: &[Expr], rates: &[Expr]) -> Result<Vec<Expr>> {
    exprs.derivatives(roots, |e, symbol| match symbol {
        Symbol::Time => e.number(1.0),
        Symbol::State(state) => rates[state as usize],
        _ => Expr::ZERO,
    })
}

/// `yes` where `margin` is positive.
pub(super) fn where_positive(exprs: &mut Exprs, margin: Expr, yes: Expr, no: Expr) -> Expr {
    exprs.select(Select { margin, inclusive: false, yes, no, seamless: false })
}

/// Gives the `rates` their mixtures, and each surface its slide if it can have one. The first mode
/// is the parameter `first`.
pub(super) fn mix(
    exprs: &mut Exprs,
    rates: &mut [Expr],
    surfaces: &[Surface],
    first: usize,
) -> Result<Vec<Option<Slide>>> {
    let plain = rates.to_vec();
    let modes_in = |exprs: &Exprs, root: Expr| -> FxHashSet<usize> {
        let place = |symbol| match symbol {
            Symbol::Parameter(parameter) => (parameter as usize).checked_sub(first),
            _ => None,
        };
        exprs.symbols(&[root]).filter_map(place).collect()
    };
    let speeds = along(exprs, &surfaces.iter().map(|surface| surface.argument).collect::<Vec<_>>(), &plain)?;
    let mut steering: Vec<_> = speeds.iter().map(|&speed| modes_in(exprs, speed)).collect();
    let sliders: Vec<_> =
        (0..surfaces.len()).filter(|&k| surfaces[k].jumps && steering[k].contains(&k)).collect();
    let acting: Vec<_> =
        plain.iter().filter(|_| !sliders.is_empty()).map(|&rate| modes_in(exprs, rate)).collect();
    let places: FxHashMap<_, _> = sliders.iter().copied().zip(surfaces.len()..).collect();
    let mut slides = vec![None; surfaces.len()];
    for &k in &sliders {
        let states: Vec<_> = (0..plain.len()).filter(|&state| acting[state].contains(&k)).collect();
        let roots: Vec<_> = states.iter().map(|&state| plain[state]).chain([speeds[k]]).collect();
        let [below, above] = surfaces[k].sides(exprs);
        let below = exprs.substitute(&roots, &[(surfaces[k].mode, below)])?;
        let above = exprs.substitute(&roots, &[(surfaces[k].mode, above)])?;
        let (rising, falling) = (below[states.len()], above[states.len()]);
        let (flag, sum) =
            (exprs.symbol(Symbol::Parameter((first + places[&k]) as u32)), exprs.sub(rising, falling));
        let mut across = Vec::new();
        for (index, &state) in states.iter().enumerate() {
            let jump = exprs.sub(below[index], above[index]);
            across.push((state, exprs.div(jump, sum)));
            let parts = [exprs.mul(rising, above[index]), exprs.mul(falling, below[index])];
            // A state that is itself the argument then rests exactly.
            let mixture = if parts[0] == parts[1] {
                Expr::ZERO
            } else {
                let difference = exprs.sub(parts[0], parts[1]);
                exprs.div(difference, sum)
            };
            rates[state] = where_positive(exprs, flag, mixture, rates[state]);
            steering[k].extend(&acting[state]);
        }
        let rivals = sliders.iter().filter(|&&other| other != k && steering[k].contains(&other));
        slides[k] = Some(Slide {
            place: places[&k],
            flag,
            rivals: rivals.map(|other| places[other]).collect(),
            across,
        });
    }
    Ok(slides)
}
