//! The keys of `[parameters]`, `[initial]` and `[exact]`, which may name one element or all.

use rustc_hash::FxHashMap;

use super::{field::Field, state_named};
use crate::{
    Error, Result,
    base::text::listing,
    model::{Indices, Pattern, Survey},
};

/// An entry, with the values that its key's indices have for one name.
#[derive(Clone)]
pub(super) struct Given<'a> {
    pub field: Field<'a>,
    pub indices: Indices,
}

/// The entries of a table, by the names that they stand for.
pub(super) struct Keys<'a> {
    /// In the order of the table.
    pub singles: Vec<(String, Field<'a>)>,
    places: FxHashMap<String, usize>,
    pub patterns: Vec<(Pattern, Field<'a>)>,
}

impl<'a> Keys<'a> {
    /// `what` is what the table gives, in the plural.
    pub(super) fn read(
        fields: Vec<Field<'a>>,
        parameters: &[Field<'_>],
        survey: &mut Survey,
        what: &str,
    ) -> Result<Self> {
        let mut keys = Self { singles: Vec::new(), places: FxHashMap::default(), patterns: Vec::new() };
        for field in fields {
            let mut name = state_named(field.key);
            if name.contains('[') {
                let is_parameter = |name: &str| parameters.iter().any(|parameter| parameter.key == name);
                let pattern = Pattern::parse(&name, survey, is_parameter).map_err(|error| {
                    let error =
                        field.key_error(format!("cannot read the key `{}`: {}", field.key, error.message()));
                    error.help("a key names one element, as x[3] and x[N] do, or all, as x[i] does")
                })?;
                let Some(single) = pattern.single() else {
                    keys.patterns.push((pattern, field));
                    continue;
                };
                name = single;
            }
            if keys.places.insert(name.clone(), keys.singles.len()).is_some() {
                return Err(field.key_error(format!("`{name}` has two {what}")));
            }
            keys.singles.push((name, field));
        }
        Ok(keys)
    }

    /// The entry for `name` that leaves the fewest indices free.
    pub(super) fn find(&self, name: &str) -> Result<Option<Given<'a>>> {
        if let Some(&place) = self.places.get(name) {
            return Ok(Some(Given { field: self.singles[place].1, indices: Indices::new() }));
        }
        let matches = self.patterns.iter().filter_map(|(pattern, field)| {
            Some(Given { field: *field, indices: pattern.indices_for(name)? })
        });
        let mut matches: Vec<_> = matches.collect();
        matches.sort_by_key(|given| given.indices.len());
        match &matches[..] {
            [first, second, ..] if first.indices.len() == second.indices.len() => {
                let message =
                    format!("both `{}` and `{}` give `{name}` a value", first.field.key, second.field.key);
                Err(second
                    .field
                    .key_error(message)
                    .help(format!("keep one, or give \"{name}\" a value of its own")))
            }
            _ => Ok(matches.into_iter().next()),
        }
    }

    /// The entry for each state. Every key must name a state.
    pub(super) fn for_states(&self, states: &[String]) -> Result<Vec<Option<Given<'a>>>> {
        let stray_single = self
            .singles
            .iter()
            .find(|(name, _)| !states.contains(name))
            .map(|(name, field)| (name.clone(), field));
        let mut idle = self
            .patterns
            .iter()
            .filter(|(pattern, _)| states.iter().all(|state| pattern.indices_for(state).is_none()));
        match stray_single.or_else(|| idle.next().map(|(_, field)| (state_named(field.key), field))) {
            Some((name, field)) => Err(not_a_state(&name, *field, states)),
            None => states.iter().map(|state| self.find(state)).collect(),
        }
    }
}

fn not_a_state(name: &str, field: Field<'_>, states: &[String]) -> Error {
    const LISTED: usize = 12;
    let help = match states {
        [first, second, .., last] if states.len() > LISTED => {
            format!("the states are {}, … `{last}`", listing([first, second]))
        }
        _ => format!("the states are {}", listing(states)),
    };
    // One element is no slip for another.
    let plain = states.iter().map(String::as_str).filter(|state| !state.contains('['));
    field.key_error(format!("`{name}` is not a state")).suggest(name, plain, help)
}
