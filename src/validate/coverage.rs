//! Which device and precision a validation tests, and which it leaves untested.

use crate::{
    Adapter, Backend, Precision, Result,
    backend::{allotment_notes, best_adapter, test_functions},
};

pub(super) struct Subject {
    pub backend: Backend,
    /// The adapter, as a runner takes it.
    pub wanted: Option<String>,
    pub precision: Precision,
    adapter: Option<&'static Adapter>,
}

impl Subject {
    /// It is the shaders that most need checking, though one member at a time is faster on the CPU.
    /// A hardware GPU in any precision comes before a software adapter.
    pub(super) fn new(backend: Backend, wanted: Option<&str>, precision: Option<Precision>) -> Result<Self> {
        let precisions = precision.as_ref().map_or(Precision::ALL, std::slice::from_ref);
        let best = |software: bool| {
            let eligible = |adapter: &Adapter| {
                adapter.is_software() == software && wanted.is_none_or(|wanted| adapter.matches(wanted))
            };
            // Unless it is asked for, a software adapter is worth testing only in f64.
            let is_optional = software && backend == Backend::Auto && wanted.is_none();
            precisions[..if is_optional { 1 } else { precisions.len() }]
                .iter()
                .find_map(|&precision| Some((best_adapter(precision, eligible).0?, precision)))
        };
        let found =
            matches!(backend, Backend::Auto | Backend::Gpu).then(|| best(false).or_else(|| best(true)));
        let Some((adapter, precision)) = found.flatten() else {
            return Ok(Self {
                backend,
                wanted: wanted.map(str::to_owned),
                precision: precisions[0],
                adapter: None,
            });
        };
        test_functions(adapter, precision)?;
        let place = crate::backend::adapters().position(|other| std::ptr::eq(other, adapter));
        Ok(Self {
            backend: Backend::Gpu,
            wanted: place.map(|place| format!("#{place}")),
            precision,
            adapter: Some(adapter),
        })
    }

    pub(super) fn untested(&self) -> Vec<String> {
        if matches!(self.backend, Backend::Cpu | Backend::Reference) {
            return vec![format!("any GPU, since the `{}` back end was asked for", self.backend)];
        }
        untested(|adapter, precision| {
            self.adapter.is_some_and(|own| std::ptr::eq(own, adapter)) && precision == self.precision
        })
    }
}

/// For each hardware GPU, the precisions that were not `tested`, and why if it lacks them.
pub(crate) fn untested(tested: impl Fn(&Adapter, Precision) -> bool) -> Vec<String> {
    let mut lines = Vec::new();
    let cards: Vec<_> =
        Adapter::all().into_iter().enumerate().filter(|(_, adapter)| !adapter.is_software()).collect();
    for &(place, card) in &cards {
        let mut sound = Vec::new();
        for &precision in Precision::ALL.iter().filter(|&&precision| !tested(card, precision)) {
            match card.check(precision) {
                Ok(()) => sound.push(precision.name()),
                Err(error) => lines.push(format!("{precision} on #{place}, since {}", error.message())),
            }
        }
        lines.extend((!sound.is_empty()).then(|| format!("{} on #{place}, {card}", sound.join(", "))));
    }
    lines.extend(cards.is_empty().then(|| "any hardware GPU, since none was found".to_owned()));
    lines.extend(allotment_notes().into_iter().map(|note| format!("a card, perhaps: {note}")));
    lines
}
