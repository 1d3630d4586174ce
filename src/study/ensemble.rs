//! The values that vary. Each follows from a member's number alone.

use std::{ops::Range, sync::Arc};

use xxhash_rust::xxh3::xxh3_128_with_seed;

use super::members::MemberTable;
use crate::{Result, problem::Rows};

#[derive(Debug)]
pub(crate) enum Sweep {
    List(Arc<[f64]>),
    Range { from: f64, to: f64, count: u64, log: bool },
}

impl Sweep {
    pub(crate) fn len(&self) -> u64 {
        match self {
            Self::List(values) => values.len() as u64,
            Self::Range { count, .. } => *count,
        }
    }

    pub(crate) fn value(&self, index: u64) -> f64 {
        match *self {
            Self::List(ref values) => values[index as usize],
            Self::Range { from, .. } if index == 0 => from,
            Self::Range { to, count, .. } if index == count - 1 => to,
            Self::Range { from, to, count, log } => {
                let between = |from: f64, to: f64| from + index as f64 * ((to - from) / (count - 1) as f64);
                // libm gives every machine the same bits.
                if log {
                    libm::pow(10.0, between(libm::log10(from.abs()), libm::log10(to.abs()))).copysign(from)
                } else {
                    between(from, to)
                }
            }
        }
    }
}

#[derive(Debug)]
pub(crate) enum Variation {
    /// A column of the table of members.
    Column(usize),
    Sweep(Sweep),
    Uniform([f64; 2]),
    Normal([f64; 2]),
}

/// A value that varies freely. Others may be computed from it.
#[derive(Debug)]
pub(crate) struct Variable {
    /// Its column in the results.
    pub heading: String,
    pub variation: Variation,
}

impl Variable {
    pub(crate) fn is_random(&self) -> bool {
        matches!(self.variation, Variation::Uniform(_) | Variation::Normal(_))
    }
    #[cfg(feature = "plot")]
    pub(crate) fn is_swept(&self) -> bool {
        matches!(self.variation, Variation::Sweep(_))
    }
}

/// The members of one method and one step size. The table's rows vary slowest, then the sweeps in
/// the order of `variables`, then the samples.
#[derive(Debug)]
pub(crate) struct Ensemble {
    pub variables: Vec<Variable>,
    pub table: Option<MemberTable>,
    pub samples: u64,
    pub seed: u64,
    pub carry: Option<Carry>,
}

/// The sweep along which each member starts where the one before ended. The members that differ
/// only in their place along it are a chain.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Carry {
    /// A place among the variables.
    #[cfg_attr(not(feature = "plot"), expect(dead_code))]
    pub variable: usize,

    /// From a member's number to the next one's in its chain.
    pub stride: u64,
    pub length: u64,
}

impl Carry {
    pub(crate) fn place(self, member: u64) -> u64 {
        member / self.stride % self.length
    }

    pub(crate) fn before(self, member: u64) -> Option<u64> {
        (self.place(member) > 0).then(|| member - self.stride)
    }

    pub(crate) fn first(self, member: u64) -> u64 {
        member - self.place(member) * self.stride
    }
}

impl Ensemble {
    pub(crate) fn sweeps(&self) -> impl Iterator<Item = (&str, &Sweep)> {
        self.variables.iter().filter_map(|variable| match &variable.variation {
            Variation::Sweep(sweep) => Some((variable.heading.as_str(), sweep)),
            _ => None,
        })
    }

    /// The chains along a variable, unless it is random.
    pub(crate) fn chains_along(&self, variable: usize) -> Option<Carry> {
        let length = |variable: &Variable| match &variable.variation {
            Variation::Sweep(sweep) => Some(sweep.len()),
            _ => None,
        };
        let (stride, length) = match self.variables[variable].variation {
            Variation::Column(_) => (self.members_a_row(), self.table.as_ref()?.len()),
            _ => (
                self.variables[variable + 1..]
                    .iter()
                    .filter_map(length)
                    .fold(self.samples, u64::saturating_mul),
                length(&self.variables[variable])?,
            ),
        };
        Some(Carry { variable, stride, length })
    }

    /// The members in a chain, which is 1 without `carry`.
    pub(crate) fn chain_length(&self) -> u64 {
        self.carry.map_or(1, |carry| carry.length)
    }

    fn members_a_row(&self) -> u64 {
        self.sweeps().fold(self.samples, |product, (_, sweep)| product.saturating_mul(sweep.len()))
    }

    pub(crate) fn len(&self) -> u64 {
        self.members_a_row().saturating_mul(self.table.as_ref().map_or(1, MemberTable::len))
    }

    /// The value of each variable for a range of members.
    pub(crate) fn values(&self, members: Range<u64>) -> Result<Rows> {
        let a_row = self.members_a_row();
        let rows = members.start / a_row..members.end.div_ceil(a_row);
        let table =
            self.table.as_ref().map(|table| table.rows(rows.clone())).transpose()?.unwrap_or_default();
        let mut values = Rows::new(self.variables.len(), (members.end - members.start) as usize);
        for member in members {
            let mut stride = a_row;
            values.push(self.variables.iter().map(|variable| match &variable.variation {
                Variation::Column(column) => table.row((member / a_row - rows.start) as usize)[*column],
                Variation::Sweep(sweep) => {
                    stride /= sweep.len();
                    sweep.value(member / stride % sweep.len())
                }
                Variation::Uniform([low, high]) => low + (high - low) * self.draw(variable, member)[0],
                Variation::Normal([mean, deviation]) => {
                    let [radius, angle] = self.draw(variable, member);
                    mean + deviation
                        * (-2.0 * libm::log(1.0 - radius)).sqrt()
                        * libm::cos(std::f64::consts::TAU * angle)
                }
            }));
        }
        Ok(values)
    }

    /// Two numbers in [0, 1) from a hash of the seed, the name and the member. So adding a random
    /// value to a study leaves the others as they were. A chain keeps its first member's draws.
    fn draw(&self, variable: &Variable, member: u64) -> [f64; 2] {
        let member = self.carry.map_or(member, |carry| carry.first(member));
        let stream = xxh3_128_with_seed(variable.heading.as_bytes(), self.seed) as u64;
        let bits = xxh3_128_with_seed(&(u128::from(member) << 64 | u128::from(stream)).to_le_bytes(), stream);
        [bits as u64, (bits >> 64) as u64].map(|word| (word >> 11) as f64 / (1u64 << 53) as f64)
    }
}

/// `count` of `all` places, the first and the last among them. The golden ratio spreads the rest
/// over every axis of a grid, where equal strides could stay in one column.
pub(crate) fn spread(all: u64, count: u64) -> Vec<u64> {
    if all <= count {
        return (0..all).collect();
    }
    let inner = (1..).map(|k| ((f64::from(k) * 0.618_033_988_749_895).fract() * all as f64) as u64);
    let mut places: Vec<_> = [0, all - 1].into_iter().chain(inner).take(count as usize).collect();
    places.sort_unstable();
    places.dedup();
    places
}
