//! `[solve]` and `[methods]`.

use super::{
    CONTROL_KEYS, STEP_KEYS,
    field::{Field, Section},
};
use crate::{
    Result,
    base::text::listing,
    input::value::Data,
    method::{Family, Method},
    model::{Expr, Scope},
    study::plan::{Setting, StepRule},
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

/// The user's own tableaux.
pub(super) fn own_methods(root: &Section<'_>, scope: &mut Scope) -> Result<Vec<Method>> {
    let mut methods: Vec<Method> = Vec::new();
    for field in root.entries("methods")? {
        super::check_heading(field, "a method")?;
        if field.key.parse::<Method>().is_ok()
            || methods.iter().any(|other| other.name().to_lowercase() == field.key.to_lowercase())
        {
            return Err(field
                .key_error(format!("there is already a method `{}`", field.key))
                .help("choose another name"));
        }
        let section = field.section(&["a", "b", "c"])?;
        let mut numbers = |list: Field<'_>| match &list.value.data {
            Data::List(items) if items.is_empty() => Ok(Vec::new()),
            Data::Numbers(numbers) => Ok(numbers.to_vec()),
            Data::List(_) => list.each(|item| item.finite(scope)),
            _ => Err(list.expected("a list of rows, each a list of numbers")),
        };
        let a = section
            .require("a", "the rows of the matrix, as in a = [[0, 0], [\"1/2\", 0]]")?
            .each(&mut numbers)?;
        let b = section.require("b", "the weights, as in b = [0, 1]")?.each(|item| item.finite(scope))?;
        let c = section.get("c").map(|c| c.each(|item| item.finite(scope))).transpose()?;
        methods.push(
            Method::from_tableau(field.key, &a, &b, c.as_deref())
                .map_err(|error| error.at(field.value.span.clone()))?,
        );
    }
    Ok(methods)
}

pub(super) fn methods(field: Field<'_>, own: &[Method]) -> Result<Vec<Method>> {
    let mut names = Vec::new();
    field.each(|item| {
        let method = match &item.value.data {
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

/// The step counts, step sizes or tolerances, and whether they are a list.
pub(super) fn step_rules(
    solve: &Section<'_>,
    methods: &[Method],
    scope: &mut Scope,
) -> Result<(Vec<StepRule>, bool)> {
    let field = match solve.one_of(&STEP_KEYS)? {
        Some(field) => field,
        None => solve.require("steps", "steps = 1000, step = 0.01 or tolerance = 1e-8")?,
    };
    let absolute = optional_setting(solve, "absolute_tolerance", scope)?;
    if field.key != "tolerance" {
        if let Some(stray) = CONTROL_KEYS.iter().find_map(|key| solve.get(key)) {
            return Err(stray.key_error(format!("`{}` needs `tolerance`", stray.key)));
        }
    } else if let Some(method) = methods.iter().find(|method| !method.has_step_control()) {
        return Err(field
            .key_error(format!("`{method}` has no step control"))
            .help("give it `steps` or `step`, or use `tirk3` or `mirkn`"));
    }
    let mut bound = |key: &str, default: f64| {
        Ok::<_, crate::Error>(
            optional_setting(solve, key, scope)?
                .unwrap_or_else(|| Setting { expr: scope.exprs.number(default), span: None }),
        )
    };
    let (max_step, step_limit) = (bound("max_step", f64::INFINITY)?, bound("step_limit", STEP_LIMIT)?);
    let step_rule = |item: Field<'_>| {
        let value = setting(item, scope)?;
        Ok(match field.key {
            "steps" => StepRule::Steps(value),
            "step" => StepRule::Step(value),
            _ => {
                let thousand = scope.exprs.number(1000.0);
                let absolute = absolute.clone().unwrap_or_else(|| Setting {
                    expr: scope.exprs.div(value.expr, thousand),
                    span: value.span.clone(),
                });
                StepRule::Tolerances([value, absolute, max_step.clone(), step_limit.clone()])
            }
        })
    };
    Ok((field.each(step_rule)?, field.is_list()))
}

/// The frequency, and the two ends of the band. Those that no method needs are 0.
pub(super) fn fitting(solve: &Section<'_>, methods: &[Method], scope: &mut Scope) -> Result<[Setting; 3]> {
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
    let unused = || Setting { expr: Expr::ZERO, span: None };
    let frequency = needed(
        "frequency",
        Method::needs_frequency,
        "add frequency = \"w\" under [solve]; 0 gives the classical method",
    )?;
    let frequency = frequency.map_or(Ok(unused()), |field| setting(field, scope))?;
    let band = needed("band", Method::needs_band, "add band = [0.9, 1.1] under [solve]")?;
    let [low, high] = band
        .map_or(Ok([unused(), unused()]), |field| field.pair("[low, high]", |item| setting(item, scope)))?;
    Ok([frequency, low, high])
}

/// What to say when a Nyström method meets a model that is not y'' = f(t, y).
pub(super) fn second_order_help() -> String {
    let examples = ["dirk4q8", "tirk-gauss3", "tsrk4a", "am6"];
    format!(
        "the methods outside the {} family take any model: {}, and so on",
        Family::Mirkn,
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
