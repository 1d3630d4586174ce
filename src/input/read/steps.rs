//! How each method's steps are chosen: `steps`, `step`, `tolerance` or `accuracy` under `[solve]`.

use std::ops::Range;

use super::{
    CONTROL_KEYS, STEP_KEYS,
    field::{Field, Section},
    solve::setting,
};
use crate::{
    Precision, Result,
    base::text::listing,
    method::Method,
    model::Scope,
    study::plan::{Setting, StepRule},
};

const BY_METHOD: &str = "to mix them, name the methods, as in tolerance = { dop853 = [1e-6, 1e-9] }";

#[derive(Default)]
pub(super) struct Steps {
    pub rules: Vec<StepRule>,
    /// For each method, its part of the rules.
    pub rules_of: Vec<Range<usize>>,
    /// Whether they are given as a list or by method.
    pub are_compared: bool,
}

/// The value of one of the four keys, for one method or for all that are not named.
#[derive(Clone, Copy)]
struct Given<'a> {
    key: &'a str,
    field: Field<'a>,
}

impl Steps {
    fn add(&mut self, Given { key, field }: Given<'_>, scope: &mut Scope) -> Result<Range<usize>> {
        let rule = match key {
            "steps" => StepRule::Steps,
            "step" => StepRule::Step,
            "tolerance" => StepRule::Tolerance,
            _ => StepRule::Accuracy,
        };
        let first = self.rules.len();
        self.rules.extend(field.each(|item| setting(item, scope).map(rule))?);
        self.are_compared |= field.is_list();
        Ok(first..self.rules.len())
    }
}

pub(super) fn read(
    solve: &Section<'_>,
    (methods, own): (&[Method], &[Method]),
    precision: Precision,
    scope: &mut Scope,
    notes: &mut Vec<String>,
) -> Result<Steps> {
    let mut fields: Vec<_> = STEP_KEYS.iter().filter_map(|key| solve.get(key)).collect();
    fields.sort_by_key(|field| field.place);
    check_keys(solve, &fields)?;
    let method_field = solve.get("method").unwrap_or(solve.whole);
    if fields.is_empty() {
        methods.iter().try_for_each(|method| check_method(method, "accuracy", method_field))?;
        let expr = scope.exprs.number(if precision == Precision::F32 { 1e-3 } else { 1e-6 });
        let rules = vec![StepRule::Accuracy(Setting { expr, span: None })];
        return Ok(Steps { rules, rules_of: vec![0..1; methods.len()], are_compared: false });
    }

    let common = fields.iter().find(|field| !field.is_table()).map(|&field| Given { key: field.key, field });
    let mut named: Vec<Option<Given<'_>>> = vec![None; methods.len()];
    for table in fields.iter().filter(|field| field.is_table()) {
        for field in table.fields()? {
            let name = field.key.trim().to_lowercase();
            let is_named = |method: &Method| method.name().to_lowercase() == name;
            if let Some(place) = methods.iter().position(is_named) {
                if named[place].replace(Given { key: table.key, field }).is_some() {
                    return Err(field.key_error(format!("the steps of `{}` are given twice", field.key)));
                }
            } else if own.iter().any(is_named) || name.parse::<Method>().is_ok() {
                notes.push(format!("`{}` names `{}`, which is not under `method`", table.key, field.key));
            } else {
                let error = field.key_error(format!("`{}` is none of the methods", field.key));
                let help = format!("a table under `{}` names some of {}", table.key, listing(methods));
                return Err(error.suggest(field.key, methods.iter().map(Method::name), help));
            }
        }
    }

    let (mut steps, mut common_rules) = (Steps::default(), None);
    for (method, named) in methods.iter().zip(named) {
        let given = named.or(common).ok_or_else(|| {
            method_field
                .error(format!("nothing gives the steps of `{method}`"))
                .help("name it as the others are named, or give `steps` for all that are not")
        })?;
        check_method(method, given.key, given.field)?;
        let rules = match common_rules.clone().filter(|_| named.is_none()) {
            Some(rules) => rules,
            None => steps.add(given, scope)?,
        };
        if named.is_none() {
            common_rules = Some(rules.clone());
        }
        steps.are_compared |= named.is_some();
        steps.rules_of.push(rules);
    }
    Ok(steps)
}

/// `fields` are those of the four keys that are given.
fn check_keys(solve: &Section<'_>, fields: &[Field<'_>]) -> Result<()> {
    let has = |key: &str| solve.get(key).is_some();
    let rivals: Vec<_> = fields.iter().filter(|field| has("accuracy") || !field.is_table()).collect();
    if let [first, second, ..] = rivals[..] {
        let error = second.key_error(format!("`{}` and `{}` cannot both be given", first.key, second.key));
        return Err(error.help(if has("accuracy") {
            "keep one".into()
        } else {
            format!("keep one; {BY_METHOD}")
        }));
    }
    if has("tolerance") {
        return Ok(());
    }
    if has("steps") || has("step") {
        let stray = CONTROL_KEYS.iter().find_map(|key| solve.get(key));
        return stray
            .map_or(Ok(()), |stray| Err(stray.key_error(format!("`{}` needs `tolerance`", stray.key))));
    }
    solve.get("absolute_tolerance").map_or(Ok(()), |stray| {
        Err(stray
            .key_error("`absolute_tolerance` needs `tolerance`")
            .help("`accuracy` is relative to the size of each state, and needs none"))
    })
}

fn check_method(method: &Method, key: &str, at: Field<'_>) -> Result<()> {
    let is_equal = ["steps", "step"].contains(&key);
    if is_equal && method.is_automatic() {
        return Err(at
            .key_error(format!("`{key}` needs a `method`, which `auto` chooses only together with the steps"))
            .help("name one, such as method = \"dop853\", or ask for accuracy = 1e-8 instead"));
    }
    if !is_equal && !method.has_step_control() {
        return Err(at
            .key_error(format!("`{method}` has no step control, since it builds on earlier steps"))
            .help("give it `steps` or `step`, or leave out `method` to have one chosen"));
    }
    Ok(())
}
