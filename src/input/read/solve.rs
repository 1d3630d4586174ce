//! `[solve]`.

use super::field::{Field, Section};
use crate::{
    Result,
    base::text::listing,
    input::value::Data,
    method::{Family, Method},
    model::Scope,
    study::plan::{Bounds, Fitting, Setting},
};

/// The default for `step_limit`. A stiff member under an explicit method would hold up its batch for days.
const STEP_LIMIT: f64 = 1e7;

pub(super) fn setting(field: Field<'_>, scope: &mut Scope) -> Result<Setting> {
    Ok(Setting { expr: field.expr(scope)?, span: field.value.span.clone() })
}

pub(super) fn optional_setting(
    section: &Section<'_>,
    key: &str,
    scope: &mut Scope,
) -> Result<Option<Setting>> {
    section.get(key).map(|field| setting(field, scope)).transpose()
}

pub(super) fn methods(field: Field<'_>, own: &[Method]) -> Result<Vec<Method>> {
    let mut names = Vec::new();
    field.each(|item| {
        let method = match &item.value.data {
            Data::Method(method) if method.sweep.is_some() => {
                let error = item.error(format!("`{method}` uses the swept parameters of another study"));
                return Err(error.help("define it under [methods] in this one"));
            }
            Data::Method(method) => Method::clone(method),
            _ => {
                let name = item.text()?.trim().to_lowercase();
                own.iter()
                    .find(|method| method.name().to_lowercase() == name)
                    .cloned()
                    .map_or_else(|| item.choice(), Ok)?
            }
        };
        if names.contains(&method.name().to_owned()) {
            return Err(item.error(format!("`{method}` is listed twice")));
        }
        names.push(method.name().to_owned());
        Ok(method)
    })
}

pub(super) fn bounds(solve: &Section<'_>, scope: &mut Scope) -> Result<Bounds> {
    let absolute_tolerance = optional_setting(solve, "absolute_tolerance", scope)?;
    let mut bound = |key: &str, default: f64| {
        let given = optional_setting(solve, key, scope);
        given.map(|given| given.unwrap_or_else(|| Setting { expr: scope.exprs.number(default), span: None }))
    };
    let (max_step, step_limit) = (bound("max_step", f64::INFINITY)?, bound("step_limit", STEP_LIMIT)?);
    Ok(Bounds { absolute_tolerance, max_step, step_limit })
}

pub(super) fn fitting(solve: &Section<'_>, methods: &[Method], scope: &mut Scope) -> Result<Fitting> {
    let needed = |key: &str, needs: fn(&Method) -> bool, example: &str| match (
        solve.get(key),
        methods.iter().find(|method| needs(method)),
    ) {
        (None, Some(method)) => Err(solve
            .get("method")
            .unwrap_or(solve.whole)
            .error(format!("`{method}` needs a `{key}` to be fitted to"))
            .help(example)),
        (field, _) => Ok(field),
    };
    let frequency = needed(
        "frequency",
        |method| method.needs_frequency() && method.family() != Family::Tirk,
        "add frequency = \"w\" under [solve]; 0 gives the classical method",
    )?;
    let frequency = frequency.map_or(Ok(Setting::ZERO), |field| setting(field, scope))?;
    let band = needed("band", Method::needs_band, "add band = [0.9, 1.1] under [solve]")?;
    let band =
        band.map_or(Ok([Setting::ZERO; 2]), |field| field.pair("[low, high]", |item| setting(item, scope)))?;
    Ok(Fitting { frequency, band })
}

/// What to say when a Nyström method meets a model that is not y'' = f(t, y).
pub(super) fn second_order_help() -> String {
    let examples = ["dop853", "tirk-gauss3", "dirk4q8", "am6"];
    format!(
        "leave out `method` to have one chosen, or name one that takes any model: {}, and so on",
        listing(examples)
    )
}

pub(super) fn warnings<'a>(methods: impl Iterator<Item = &'a Method>) -> impl Iterator<Item = String> {
    methods.filter(|method| method.amplifies_oscillations()).map(|method| {
        let remedy = match method.family() {
            Family::Tsrk => "; `tsrk4s(0.45)` and `tsrk4a` do not",
            Family::Multistep => "; `am6` does not",
            _ => "",
        };
        format!("`{method}` amplifies undamped oscillations at every small step size{remedy}")
    })
}
