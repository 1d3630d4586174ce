//! `[events]`.

use super::{
    field::{Field, Section},
    keys::{Given, Keys},
};
use crate::{
    Error, Result,
    base::text::listing,
    model::{Event, Formula, Scope, Survey, Symbol, is_name},
};

pub(super) const EVENT_KEYS: [&str; 2] = ["when", "set"];

/// `scope` is the model's.
pub(super) fn read(
    root: &Section<'_>,
    states: &[String],
    survey: &mut Survey,
    scope: &mut Scope,
) -> Result<Vec<Event>> {
    let event = |field: Field<'_>| {
        if EVENT_KEYS.contains(&field.key) && field.fields().is_err() | (field.key == "set") {
            let error = field.key_error("an event needs a name");
            return Err(error.help(format!("put `{}` under a heading such as [events.bounce]", field.key)));
        }
        if !is_name(field.key) {
            let error =
                field.key_error(format!("`{}` cannot be the name of an event", field.key.escape_debug()));
            return Err(error.help("a name is letters, digits and _"));
        }
        let section = field.section(&EVENT_KEYS)?;
        let when = section.require("when", "when = \"x < 0\"")?;
        let [truth, _] =
            when.inside(Formula::parse(when.text()?).and_then(|formula| scope.condition(&formula)))?;
        if scope.exprs.symbols(&[truth]).all(|symbol| matches!(symbol, Symbol::Parameter(_))) {
            let error =
                when.error("this condition cannot change during a run, so the event would never fire");
            return Err(error.help("let it depend on a state or on `t`"));
        }
        let keys = Keys::read(section.entries("set")?, &root.entries("parameters")?, survey, "new values")?;
        if let Some((name, field)) =
            keys.singles.iter().find(|(name, _)| !states.contains(name) && scope.meaning(name).is_some())
        {
            let error = field.key_error(format!("`{name}` is not a state, and an event can set only states"));
            return Err(error.help(format!("to let it change, make it one: add {name}' = 0 to the equations, and its first value under [initial]")));
        }
        let mut sets = Vec::new();
        for (state, given) in keys.for_states(states)?.into_iter().enumerate() {
            if let Some(Given { field, indices }) = given {
                sets.push((state, scope.with_indices(&indices, |scope| field.expr(scope))?));
            }
        }
        Ok(Event { name: field.key.to_owned(), truth, sets })
    };
    root.entries("events")?.into_iter().map(event).collect()
}

/// The place of the event that `name` stands for.
pub(super) fn named(name: &str, events: &[Event]) -> Result<usize> {
    let names = || events.iter().map(|event| event.name.as_str());
    names().position(|own| own == name).ok_or_else(|| {
        let help = match events {
            [] => format!(
                "define it under [events.{}], with when = \"x > 0\"",
                if is_name(name) { name } else { "NAME" }
            ),
            _ => format!("the events are {}", listing(names())),
        };
        Error::input(format!("`{}` is not an event", name.escape_debug())).suggest(name, names(), help)
    })
}
