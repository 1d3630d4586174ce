//! Keys that name an element, as `x[3]'` does, or all elements, as `x[i]'` does.

use super::{
    equations::Survey,
    scope::Indices,
    syntax::{Formula, Node, element_name, split_name, with_primes},
};
use crate::{Error, Result};

#[derive(Debug, Clone, PartialEq)]
enum Slot {
    At(i64),
    Any(String),
}

#[derive(Debug, Clone)]
pub(crate) struct Pattern {
    pub base: String,
    slots: Vec<Slot>,
    pub primes: usize,
}

impl Pattern {
    /// An index that is a bare name stands for any value, unless it `is_parameter` or a constant.
    pub(crate) fn parse(key: &str, survey: &mut Survey, is_parameter: impl Fn(&str) -> bool) -> Result<Self> {
        let Node::Name(name) = Formula::parse(key)?.node else {
            return Err(Error::input("expected a name, such as x, x[3] or x[i]"));
        };
        let slot = |index: &Formula| match index.plain_name() {
            Some(name) if !is_parameter(name) && !survey.scope.constants.contains_key(name) => {
                Ok(Slot::Any(name.to_owned()))
            }
            _ => survey.scope.whole_number(index).map(Slot::At),
        };
        Ok(Self {
            slots: name.indices.iter().map(slot).collect::<Result<_>>()?,
            base: name.base,
            primes: name.primes,
        })
    }

    /// The whole name, if it stands for just one.
    pub(crate) fn single(&self) -> Option<String> {
        let indices =
            self.slots.iter().map(|slot| if let Slot::At(index) = slot { Some(*index) } else { None });
        Some(with_primes(&element_name(&self.base, &indices.collect::<Option<Vec<_>>>()?), self.primes))
    }

    /// The values of its free indices for which it means the whole name `name`.
    pub(crate) fn indices_for(&self, name: &str) -> Option<Indices> {
        let (base, values, primes) = split_name(name);
        if (base, values.len(), primes) != (&self.base, self.slots.len(), self.primes) {
            return None;
        }
        let mut indices = Indices::new();
        for (slot, value) in self.slots.iter().zip(values) {
            let wanted = match slot {
                Slot::At(index) => *index,
                Slot::Any(index) => {
                    indices.iter().find(|(known, _)| known == index).map(|known| known.1).unwrap_or_else(
                        || {
                            indices.push((index.clone(), value));
                            value
                        },
                    )
                }
            };
            if wanted != value {
                return None;
            }
        }
        Some(indices)
    }
}

/// Sorts whole names by their indices.
pub(crate) fn element_order(name: &str) -> Vec<i64> {
    split_name(name).1
}
