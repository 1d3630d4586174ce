//! A batch between two slices, as bytes.

use std::hash::Hash;

use xxhash_rust::xxh3::Xxh3;

use crate::{
    kernel::Role,
    problem::{Batch, Place, Run, Saved},
};

/// How far a run has come, beyond what the processor's memory holds.
#[derive(Clone, Copy)]
pub(super) struct Stage {
    pub role: Role,
    pub slices: u32,
}

/// Tells the runs of one batch apart. `form` is whatever else the meaning of the memory depends on.
pub(super) fn key(form: &str, batch: &Batch) -> u128 {
    let mut hasher = Xxh3::new();
    (env!("CARGO_PKG_VERSION"), form).hash(&mut hasher);
    for (member, &Run { start, end, steps, step_limit, ended, .. }) in batch.runs.iter().enumerate() {
        (steps, step_limit, ended).hash(&mut hasher);
        let rows = [&batch.parameters, &batch.initial, &batch.accumulators].map(|rows| rows.row(member));
        let values = rows.into_iter().flatten().copied().chain(batch.setting_values(member));
        values.chain([start, end]).for_each(|value| value.to_bits().hash(&mut hasher));
    }
    hasher.digest128()
}

pub(super) fn encode(stage: Stage, saved: &[Saved], dump: &[u8]) -> Vec<u8> {
    let mut words = vec![stage.role.code().into(), u64::from(stage.slices)];
    for Saved { places, values } in saved {
        words.extend([places.len() as u64, values.len() as u64]);
        for &Place { t, steps, rejected } in places {
            words.extend([t.to_bits(), steps.into(), rejected.into()]);
        }
        words.extend(values.iter().map(|value| value.to_bits()));
    }
    [bytemuck::cast_slice(&words), dump].concat()
}

/// The stage, the rows of as many `members` as have any, and the processor's dump.
pub(super) fn decode(mut bytes: &[u8], members: usize) -> Option<(Stage, Vec<Saved>, &[u8])> {
    let mut word = || bytes.split_off(..8).map(bytemuck::pod_read_unaligned::<u64>);
    let (code, slices) = (word()?, word()? as u32);
    let role = Role::ALL.into_iter().find(|role| u64::from(role.code()) == code)?;
    let member = |_| {
        let (places, values) = (word()?, word()?);
        let place =
            |_| Some(Place { t: f64::from_bits(word()?), steps: word()? as u32, rejected: word()? as u32 });
        let places = (0..places).map(place).collect::<Option<_>>()?;
        Some(Saved {
            places,
            values: (0..values).map(|_| word().map(f64::from_bits)).collect::<Option<_>>()?,
        })
    };
    let saved = (0..members).map(member).collect::<Option<_>>()?;
    Some((Stage { role, slices }, saved, bytes))
}
