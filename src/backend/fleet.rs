//! The devices of one run. Each batch goes to the least busy, and one that fails hands its work on.

use std::sync::{Arc, Mutex};

use super::{Engine, Monitor, Sizing, kind::Backend};
use crate::{
    Result,
    base::threads::{locked, with_pool},
    problem::{Batch, Outcome, Problem},
};

/// Batches under way on each card: while one is stepped, one can be loaded and one read back.
const BATCHES_A_CARD: usize = 3;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Card,
    /// A software adapter, the `cpu` back end or the reference, where one batch takes all cores.
    Host,
    /// A back end on the CPU, for when all stations before it have failed.
    Spare(Backend),
}

pub(super) struct Station {
    device: String,
    kind: Kind,
    /// A card is opened when it gets its first batch.
    open: Box<dyn Fn() -> Result<Arc<dyn Engine>> + Send + Sync>,
    engine: Mutex<Option<Arc<dyn Engine>>>,
}

impl Station {
    pub(super) fn new(
        device: String,
        kind: Kind,
        open: impl Fn() -> Result<Arc<dyn Engine>> + Send + Sync + 'static,
    ) -> Self {
        Self { device, kind, open: Box::new(open), engine: Mutex::default() }
    }

    fn engine(&self) -> Result<Arc<dyn Engine>> {
        let mut kept = locked(&self.engine);
        let engine = kept.take().map_or_else(&self.open, Ok)?;
        Ok(kept.insert(engine).clone())
    }
}

#[derive(Default, Clone)]
struct Standing {
    batches: usize,
    has_served: bool,
    has_failed: bool,
}

pub(crate) struct Fleet {
    stations: Vec<Station>,
    standings: Mutex<Vec<Standing>>,
    /// The devices that computed the members of a checkpoint.
    earlier: Mutex<Vec<String>>,
    notes: Mutex<Vec<String>>,
}

impl Fleet {
    pub(super) fn new(stations: Vec<Station>) -> Self {
        let standings = Mutex::new(vec![Standing::default(); stations.len()]);
        Self { stations, standings, earlier: Mutex::default(), notes: Mutex::default() }
    }

    /// The stations that take batches now.
    fn working(&self, standings: &[Standing]) -> Vec<usize> {
        let sound = (0..self.stations.len()).filter(|&station| !standings[station].has_failed);
        let (spare, regular): (Vec<_>, _) =
            sound.partition(|&station| matches!(self.stations[station].kind, Kind::Spare(_)));
        if regular.is_empty() { spare[..1].to_vec() } else { regular }
    }

    fn count(&self, kind: Kind) -> usize {
        let working = self.working(&locked(&self.standings));
        working.into_iter().filter(|&station| self.stations[station].kind == kind).count()
    }

    /// The hardware GPUs that take batches now.
    pub(crate) fn cards(&self) -> usize {
        self.count(Kind::Card)
    }

    /// How many batches should be computed at once.
    pub(crate) fn appetite(&self) -> usize {
        (BATCHES_A_CARD * self.cards()).max(1)
    }

    /// The back end that has taken over from the chosen one, if any has.
    pub(crate) fn fallback(&self) -> Option<Backend> {
        let first = self.working(&locked(&self.standings))[0];
        if let Kind::Spare(backend) = self.stations[first].kind { Some(backend) } else { None }
    }

    pub(crate) fn cards_used(&self) -> usize {
        let standings = locked(&self.standings);
        self.stations
            .iter()
            .zip(&*standings)
            .filter(|(station, now)| station.kind == Kind::Card && now.has_served)
            .count()
    }

    /// Counts in the [`Self::devices`] of an earlier part of the run.
    pub(crate) fn follow(&self, devices: &str) {
        *locked(&self.earlier) = devices.split(" and ").map(str::to_owned).collect();
    }

    /// Each kind of device that has had a part in the results, or else the one that is about to.
    pub(crate) fn devices(&self) -> String {
        let (standings, mut names) = (locked(&self.standings), locked(&self.earlier).clone());
        let mut serving: Vec<_> =
            (0..standings.len()).filter(|&station| standings[station].has_served).collect();
        if serving.is_empty() && names.is_empty() {
            serving = self.working(&standings)[..1].to_vec();
        }
        for station in serving {
            let name = &self.stations[station].device;
            names.extend((!names.contains(name)).then(|| name.clone()));
        }
        names.join(" and ")
    }

    /// What has gone wrong since the last call.
    pub(crate) fn take_notes(&self) -> Vec<String> {
        std::mem::take(&mut locked(&self.notes))
    }

    /// Lets the least busy station do `work`, and the next if that one's device fails. The last is
    /// never given up, so its error ends the run.
    fn assign<T: Send>(&self, serves: bool, work: impl Fn(&dyn Engine) -> Result<T> + Sync) -> Result<T> {
        loop {
            let chosen = {
                let mut standings = locked(&self.standings);
                let least = self
                    .working(&standings)
                    .into_iter()
                    .min_by_key(|&station| if serves { standings[station].batches } else { 0 });
                let chosen = least.expect("the last station is never given up");
                standings[chosen].batches += usize::from(serves);
                chosen
            };
            let result = with_pool(|| work(&*self.stations[chosen].engine()?));
            let mut standings = locked(&self.standings);
            standings[chosen].batches -= usize::from(serves);
            standings[chosen].has_served |= serves && result.is_ok();
            let Some(fault) = result.as_ref().err().filter(|error| error.is_device_fault()) else {
                return result;
            };
            if (0..standings.len()).all(|other| other == chosen || standings[other].has_failed) {
                return result;
            }
            if !std::mem::replace(&mut standings[chosen].has_failed, true) {
                let heir = match self.stations[self.working(&standings)[0]].kind {
                    Kind::Spare(Backend::Reference) => "the reference runs this",
                    Kind::Spare(_) => "this runs on the CPU",
                    _ => "the other cards take over",
                };
                locked(&self.notes).push(format!(
                    "{} was given up, so {heir}: {}",
                    self.stations[chosen].device,
                    fault.message()
                ));
            }
        }
    }
}

impl Engine for Fleet {
    fn sizing(&self, problem: &Problem, monitor: &Monitor) -> Result<Sizing> {
        self.assign(false, |engine| engine.sizing(problem, monitor))
    }

    fn run(&self, problem: &Problem, batch: &Batch, monitor: &Monitor) -> Result<Outcome> {
        let done = monitor.members_done();
        self.assign(true, |engine| {
            monitor.set_members_done(done);
            engine.run(problem, batch, monitor)
        })
    }
}

impl Drop for Fleet {
    fn drop(&mut self) {
        self.stations
            .iter()
            .filter_map(|station| locked(&station.engine).take())
            .for_each(|engine| engine.rest());
    }
}
