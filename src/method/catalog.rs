//! The names of methods.

use super::{
    Coefficients, Family, Fitting, Method, dirk, explicit, mirkn, multistep::Kind, tirk::Tirk, tsrk,
};
use crate::{
    Error, Result,
    model::{Formula, Scope},
};

pub(super) const AUTO: &str = "auto";

/// Where it must be analysed, it is the method that it most often stands for.
pub(super) fn automatic() -> Method {
    Method::new(AUTO, Family::Explicit, explicit::named("dop853").expect("it is one of the names"))
}

pub(super) fn names() -> Vec<String> {
    let mut names: Vec<String> = dirk::NAMES.map(String::from).into();
    names.extend(Tirk::all().map(Tirk::name));
    names.extend(
        ["tirk3", "mirkn", "m32(ph1)", "m32(ph2)", "m32(l1)", "m32(l2)", "sfb", "numerov"].map(String::from),
    );
    names.extend(["tsrk2", "tsrk4a", "tsrk4s"].map(String::from));
    for (stem, _) in Kind::NAMED {
        names.extend(["", "-gautschi", "-minimax"].map(|variant| format!("{stem}{variant}")));
    }
    names.extend(explicit::NAMES.map(String::from));
    names
}

pub(super) fn parse(text: &str) -> Result<Method> {
    let name = text.trim().to_lowercase();
    if name == AUTO {
        return Ok(automatic());
    }
    let compact: String = name.split_whitespace().collect();
    if let Some(method) = explicit::yardsticks::multistep(&compact) {
        return Ok(Method { name, ..method });
    }
    let (family, classical, fitting) = match plain(&compact) {
        Some(found) => found,
        None if compact.contains('(') => {
            let (family, classical) = with_parameters(&name).map_err(|mut error| {
                // The place is within the name, which callers point at as a whole.
                error.take_span();
                error
            })?;
            (family, classical, None)
        }
        None => return Err(unknown(text)),
    };
    Ok(Method { fitting, ..Method::new(&name, family, classical) })
}

fn unknown(name: &str) -> Error {
    let help = "`inphase methods` lists them, and [methods.NAME] defines your own";
    Error::input(format!("unknown method `{name}`")).suggest(name, names().iter().map(String::as_str), help)
}

fn plain(name: &str) -> Option<(Family, Coefficients, Option<Fitting>)> {
    if let Some(tableau) = dirk::named(name) {
        return Some((Family::Dirk, Coefficients::RungeKutta(tableau), None));
    }
    if let Some(tirk) =
        Tirk::all().find(|tirk| tirk.name() == name).or((name == "tirk3").then_some(Tirk::THREE))
    {
        return Some((Family::Tirk, Coefficients::RungeKutta(tirk.tableau(0.0)), Some(Fitting::Tirk(tirk))));
    }
    if let Some(coefficients) = explicit::named(name) {
        return Some((Family::Explicit, coefficients, None));
    }
    if name == "numerov" {
        return Some((Family::Mirkn, Coefficients::Numerov, None));
    }
    if let Some(nystrom) = mirkn::named(name) {
        return Some((Family::Mirkn, Coefficients::Nystrom(nystrom), None));
    }
    if let Some(two_step) = tsrk::named(name) {
        return Some((Family::Tsrk, Coefficients::TwoStep(two_step), None));
    }
    let (kind, variant) =
        Kind::NAMED.iter().find_map(|&(stem, kind)| Some((kind, name.strip_prefix(stem)?)))?;
    let fitting = match variant {
        "" => None,
        "-gautschi" => Some(Fitting::Gautschi(kind)),
        "-minimax" => Some(Fitting::Minimax(kind)),
        _ => return None,
    };
    Some((Family::Multistep, Coefficients::Multistep(kind.conventional()), fitting))
}

fn with_parameters(name: &str) -> Result<(Family, Coefficients)> {
    let forms = "the forms are m23(t), m23(t, s), m32(t), m32(t, s), m32(ph1), m32(ph2), m32(l1), m32(l2), \
                 tsrk2(theta, a), tsrk4(c1, c2), tsrk4s(theta) and taylor(order), with numbers for the parameters";
    let malformed =
        |cause: &str| Error::input(format!("cannot read the method `{name}`: {cause}")).help(forms);
    let (stem, formulas) = Formula::call(name).map_err(|error| malformed(error.message()))?;
    let mut parameters = Vec::new();
    for formula in &formulas {
        let value = Scope::default().evaluate(formula).map_err(|error| malformed(error.message()))?;
        parameters.push(
            value.filter(|value| value.is_finite()).ok_or_else(|| malformed("a parameter is not finite"))?,
        );
    }
    let nystrom = |nystrom| (Family::Mirkn, Coefficients::Nystrom(nystrom));
    let two_step = |two_step| (Family::Tsrk, Coefficients::TwoStep(two_step));
    let (family, mut classical) = match (stem.base.as_str(), &parameters[..]) {
        ("m23", [t, s @ ..]) if s.len() <= 1 => nystrom(mirkn::m23(*t, s.first().copied())),
        ("m32", [t, s @ ..]) if s.len() <= 1 => nystrom(mirkn::m32(*t, s.first().copied())),
        ("tsrk2", &[theta, a]) => two_step(tsrk::one_stage(theta, a)),
        ("tsrk4", &[c1, c2]) => two_step(tsrk::two_stage(c1, c2)),
        ("tsrk4s", &[theta]) => two_step(tsrk::semi_implicit(theta)),
        ("taylor", &[order]) => (Family::Explicit, Coefficients::Taylor(taylor_order(order)?)),
        _ => return Err(malformed("no family has this name and this number of parameters")),
    };
    // Parameters that are within rounding of a pole give huge coefficients instead of infinite ones.
    if !classical.weights_mut().iter().all(|weight| weight.abs() < 1e10) {
        return Err(Error::input(format!(
            "`{name}` does not exist: these parameters make a denominator vanish"
        )));
    }
    match &classical {
        Coefficients::TwoStep(method) if !method.is_zero_stable() => {
            let message =
                format!("`{name}` is not zero-stable: it has θ = {}", crate::base::text::brief(method.theta));
            Err(Error::input(message).help("a two-step method converges only for -1 < θ ≤ 1"))
        }
        _ => Ok((family, classical)),
    }
}

fn taylor_order(order: f64) -> Result<usize> {
    let orders = explicit::TAYLOR_ORDERS;
    orders.clone().find(|&whole| whole as f64 == order).ok_or_else(|| {
        let (lowest, highest) = orders.into_inner();
        Error::input(format!(
            "the order of `taylor` is a whole number from {lowest} to {highest}, not {order}"
        ))
    })
}
