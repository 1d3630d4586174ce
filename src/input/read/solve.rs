//! `[solve]`.

use super::{
    CONTROL_KEYS, STEP_KEYS,
    field::{Field, Section},
};
use crate::{
    Precision, Result,
    base::text::listing,
    input::value::Data,
    method::{Family, Method},
    model::Scope,
    study::plan::{Bounds, Fitting, Setting, StepRule},
};

/// The default for `step_limit`. A member that slides along a jump would hold up its batch for days.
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

/// The step counts, step sizes, tolerances or accuracies, and whether they are a list.
pub(super) fn step_rules(
    solve: &Section<'_>,
    methods: &[Method],
    precision: Precision,
    scope: &mut Scope,
) -> Result<(Vec<StepRule>, bool)> {
    let field = solve.one_of(&STEP_KEYS)?;
    let key = field.map_or("accuracy", |field| field.key);
    let refuse = |message: String| field.or(solve.get("method")).unwrap_or(solve.whole).key_error(message);
    if ["steps", "step"].contains(&key) {
        if let Some(stray) = CONTROL_KEYS.iter().find_map(|key| solve.get(key)) {
            return Err(stray.key_error(format!("`{}` needs `tolerance`", stray.key)));
        }
        if methods.iter().any(Method::is_automatic) {
            return Err(refuse(format!(
                "`{key}` needs a `method`, which `auto` chooses only together with the steps"
            ))
            .help("name one, such as method = \"dop853\", or ask for accuracy = 1e-8 instead"));
        }
    } else if let Some(method) = methods.iter().find(|method| !method.has_step_control()) {
        return Err(refuse(format!("`{method}` has no step control, since it builds on earlier steps"))
            .help("give it `steps` or `step`, or leave out `method` to have one chosen"));
    }
    if let Some(stray) = solve.get("absolute_tolerance").filter(|_| key == "accuracy") {
        return Err(stray
            .key_error("`absolute_tolerance` needs `tolerance`")
            .help("`accuracy` is relative to the size of each state, and needs none"));
    }
    let Some(field) = field else {
        let expr = scope.exprs.number(if precision == Precision::F32 { 1e-3 } else { 1e-6 });
        return Ok((vec![StepRule::Accuracy(Setting { expr, span: None })], false));
    };
    let rule = match key {
        "steps" => StepRule::Steps,
        "step" => StepRule::Step,
        "tolerance" => StepRule::Tolerance,
        _ => StepRule::Accuracy,
    };
    Ok((field.each(|item| setting(item, scope).map(rule))?, field.is_list()))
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

pub(super) fn warnings(methods: &[Method]) -> impl Iterator<Item = String> {
    methods.iter().filter(|method| method.amplifies_oscillations()).map(|method| {
        let remedy = match method.family() {
            Family::Tsrk => "; `tsrk4s(0.45)` and `tsrk4a` do not",
            Family::Multistep => "; `am6` does not",
            _ => "",
        };
        format!("`{method}` amplifies undamped oscillations at every small step size{remedy}")
    })
}
