//! Choosing a back end and its devices.

use std::{
    marker::PhantomData,
    sync::{Arc, LazyLock},
};

use super::{
    Adapter, Engine,
    cpu::{self, Cpu},
    dispatch::Dispatcher,
    fleet::{Fleet, Kind, Station},
    gpu,
    kind::Backend,
    probe,
    reference::Reference,
};
use crate::{
    Error, Precision, Result,
    base::{limits, text::listing, threads::with_pool},
    kernel::{Kernel, Role, Target},
    problem::Problem,
};

/// Below this many operations for each method, the CPU is done before a small shader has been compiled.
const WORTH_A_SHADER: f64 = 4e9;
/// Each time that a step has this many operations more, the compilation takes as long again.
const SMALL_SHADER: f64 = 2000.0;
/// Below this many members, a hardware GPU is mostly idle and each member slower than on the CPU.
const WORTH_A_GPU: u64 = 2048;
/// Past this many operations a step, a software driver's compilation outweighs its speed.
const SOFTWARE_KERNEL: usize = 5000;
/// Cards are built with f64 at half the speed of f32, or at a sixteenth and less. A bound between
/// the two lets every shard decide alike, though each measures for itself.
const SLOW_F64: f64 = 8.0;

pub(crate) const GET_AN_ADAPTER: &str =
    "install your GPU's Vulkan driver, or Mesa's software one (`mesa-vulkan-drivers` on Debian and Ubuntu)";

/// What the choice rests on. It is the whole study's, so that every shard chooses alike.
pub(crate) struct Workload<'a> {
    pub backend: Backend,
    pub adapter: Option<&'a str>,
    /// The back end and the device that began the run, which `auto` keeps if they are there.
    pub earlier: Option<(Backend, &'a str)>,
    pub precision: Precision,
    pub problems: &'a [Problem],
    /// For each problem.
    pub members: u64,
    /// A typical member's steps, summed over the methods and the step sizes or tolerances.
    pub steps: f64,
}

pub(crate) struct Chosen {
    pub engine: Arc<Fleet>,
    pub backend: Backend,
    pub notes: Vec<String>,
}

pub(crate) fn choose(workload: &Workload<'_>) -> Result<Chosen> {
    let precision = workload.precision;
    let backend = match (workload.backend, workload.adapter) {
        (Backend::Auto, Some(_)) => Backend::Gpu,
        (Backend::Cpu | Backend::Reference, Some(_)) => {
            return Err(Error::input(format!("the `{}` back end uses no adapter", workload.backend))
                .help("choose `gpu`, or name no adapter"));
        }
        (Backend::Auto, None) if precision == Precision::Df32 => return in_df32(),
        (backend, _) => backend,
    };
    match backend {
        Backend::Reference if precision != Precision::F64 => {
            Err(Error::input(format!("the reference computes in f64 only, not {precision}"))
                .help("choose another back end or precision"))
        }
        Backend::Reference => Ok(chosen(backend, vec![reference_station(Kind::Host)], Vec::new())),
        Backend::Cpu => Ok(chosen(backend, vec![cpu_station(precision, Kind::Host)?], Vec::new())),
        Backend::Gpu => {
            let (adapters, mut notes) = named_adapters(workload.adapter, precision)?;
            notes.extend(
                workload.adapter.is_none().then(|| df32_hint(precision, Some(adapters[0]))).flatten(),
            );
            on_gpu(&adapters, precision, false, notes)
        }
        Backend::Auto => automatic(workload),
    }
}

/// What runs a pilot or a spot check, in f64: the CPU, unless the run itself needed the reference.
pub(crate) fn host_engine(backend: Backend) -> Result<Arc<dyn Engine>> {
    Ok(match backend {
        Backend::Reference => Arc::new(Fleet::new(vec![reference_station(Kind::Host)])),
        _ => on_cpu(Precision::F64, Vec::new())?.engine,
    })
}

fn automatic(workload: &Workload<'_>) -> Result<Chosen> {
    let precision = workload.precision;
    match workload.earlier {
        Some((Backend::Gpu, name))
            if let Some(adapter) = gpu::adapters().find(|adapter| adapter.to_string() == name) =>
        {
            return on_gpu(&adapter.with_twins(), precision, true, Vec::new());
        }
        Some((Backend::Cpu, _)) => return on_cpu(precision, Vec::new()),
        Some((backend @ Backend::Reference, _)) => return choose(&Workload { backend, ..*workload }),
        _ => {}
    }
    let member_steps = workload.members as f64 * workload.steps / workload.problems.len() as f64;
    // A small run is settled without building its kernels twice.
    if workload.members < 512 || member_steps * (workload.problems[0].system.states() as f64).powi(2) < 5e7 {
        return on_cpu(precision, Vec::new());
    }
    let build = |problem| Kernel::build(problem, Target::branching(precision), Role::main(problem));
    let costs = workload.problems.iter().map(|problem| Ok(build(problem)?.program.cost_per_step()));
    let Ok(costs) = costs.collect::<Result<Vec<_>>>() else { return on_cpu(precision, Vec::new()) };
    let (largest, mean) =
        (costs.iter().copied().max().unwrap_or(0), costs.iter().sum::<usize>() as f64 / costs.len() as f64);
    if member_steps * mean < WORTH_A_SHADER * (1.0 + largest as f64 / SMALL_SHADER)
        || largest > limits::SHADER_OPERATIONS / 4
    {
        return on_cpu(precision, Vec::new());
    }
    // A shader reduces an f32 angle in integers, which a software driver does slowly.
    let slow_angles = precision == Precision::F32 && workload.problems[0].system.has_angles();
    // Machine code is ahead of Mesa's software driver, and the interpreter of SwiftShader's kind.
    let software_wins = cpu::is_interpreted() && largest <= SOFTWARE_KERNEL && !slow_angles;
    let (found, faults) = best_adapter(precision, |adapter| match adapter.is_software() {
        true => software_wins && adapter.is_llvmpipe(),
        false => workload.members >= WORTH_A_GPU,
    });
    let mut notes = passed_over(&faults);
    notes.extend(df32_hint(precision, found));
    let Some(adapters) = found.map(Adapter::with_twins) else {
        if notes.is_empty() && !gpu::adapters().any(|adapter| adapter.offers(precision)) {
            notes.push(format!(
                "no adapter offers {precision}, so this runs on the CPU; to get one, {GET_AN_ADAPTER}"
            ));
        }
        return on_cpu(precision, notes);
    };
    match slowness(&adapters, precision).unwrap_or_else(|error| Some(error.message().to_owned())) {
        Some(cause) => on_cpu(precision, [notes, vec![format!("{cause}, so this runs on the CPU")]].concat()),
        None => on_gpu(&adapters, precision, true, notes),
    }
}

/// Says so if these like cards have so little f64 that the CPU is faster than they are together.
fn slowness(cards: &[&Adapter], precision: Precision) -> Result<Option<String>> {
    let card = cards[0];
    if precision != Precision::F64 || card.is_software() {
        return Ok(None);
    }
    let rate = gpu::rate(card, precision)?;
    let ratio = gpu::rate(card, Precision::F32)? / rate;
    let is_slow = ratio > SLOW_F64
        && rate * (cards.len() as f64) < with_pool(|| probe::rate(&Cpu::<f64>(PhantomData)))?;
    Ok(is_slow.then(|| {
        format!("{card} computes f64 at a small fraction of its speed in f32, and slower than the CPU does")
    }))
}

/// What `auto` takes for df32, which only shaders have.
fn in_df32() -> Result<Chosen> {
    let (adapters, notes) = named_adapters(None, Precision::Df32)?;
    if adapters[0].is_software() && !adapters[0].is_llvmpipe() {
        return Err(Error::input(format!("df32 is for GPUs, and {} is a software adapter", adapters[0]))
            .help("f64 on the `cpu` back end is faster and more accurate; the `gpu` back end would try this adapter"));
    }
    on_gpu(&adapters, Precision::Df32, false, notes)
}

/// The best `eligible` adapter that offers the precision and passes its self-test, and why better ones did not.
pub(crate) fn best_adapter(
    precision: Precision,
    eligible: impl Fn(&Adapter) -> bool,
) -> (Option<&'static Adapter>, Vec<Error>) {
    // Only Vulkan has f64, so for that the first is the best. Otherwise OpenGL may know a real GPU.
    let rank = |adapter: &Adapter| match adapter.is_software() && precision != Precision::F64 {
        true => 1 + usize::from(!adapter.is_llvmpipe()),
        false => 0,
    };
    let mut faults = Vec::new();
    let found = (0..3)
        .flat_map(|place| gpu::adapters().filter(move |adapter| rank(adapter) == place))
        .filter(|adapter| adapter.offers(precision) && eligible(adapter))
        .find(|adapter| adapter.check(precision).map_err(|fault| faults.push(fault)).is_ok());
    (found, faults)
}

/// What to say of cards that are there and are not used.
fn passed_over(faults: &[Error]) -> Vec<String> {
    let faults = faults.iter().map(|fault| format!("a GPU is not used: {}", fault.message()));
    faults.chain(gpu::allotment_notes()).collect()
}

/// The best adapter that is `wanted` with its twins, or all in a list of numbers; and remarks.
fn named_adapters(
    wanted: Option<&str>,
    precision: Precision,
) -> Result<(Vec<&'static Adapter>, Vec<String>)> {
    let is_wanted = |adapter: &Adapter| wanted.is_none_or(|wanted| adapter.matches(wanted));
    if let Some(list) = wanted.filter(|wanted| wanted.trim().starts_with('#') && wanted.contains(',')) {
        let each = |number: &str| {
            Ok(named_adapters(Some(&format!("#{}", number.trim().trim_start_matches('#'))), precision)?.0[0])
        };
        return Ok((list.split(',').map(each).collect::<Result<_>>()?, gpu::allotment_notes()));
    }
    let (found, faults) = best_adapter(precision, is_wanted);
    if let Some(adapter) = found {
        return Ok((
            adapter.with_twins().into_iter().filter(|twin| is_wanted(twin)).collect(),
            passed_over(&faults),
        ));
    }
    gpu::check_process()?;
    let hidden: String = gpu::allotment_notes().iter().map(|note| format!("; {note}")).collect();
    let lacking = || gpu::adapters().find(|adapter| is_wanted(adapter))?.check(precision).err();
    Err(faults.into_iter().next().or_else(lacking).unwrap_or_else(|| match wanted {
        Some(wanted) if gpu::adapters().next().is_some() => {
            Error::input(format!("no adapter matches `{wanted}`{hidden}"))
                .help(format!("there are {}", listing(gpu::adapters())))
        }
        _ => Error::run(format!("no GPU adapter was found{hidden}"))
            .help(format!("{GET_AN_ADAPTER}; the `cpu` back end needs none")),
    }))
}

/// Says so if f64 keeps a run off the only real GPU.
fn df32_hint(precision: Precision, chosen: Option<&Adapter>) -> Option<String> {
    if precision != Precision::F64 || chosen.is_some_and(|adapter| !adapter.is_software()) {
        return None;
    }
    let idle =
        gpu::adapters().find(|adapter| !adapter.is_software()).filter(|card| !card.offers(precision))?;
    Some(format!("{idle} has no f64 and stays idle; the precision df32 would use it, with 14 digits"))
}

fn chosen(backend: Backend, stations: Vec<Station>, notes: Vec<String>) -> Chosen {
    Chosen { engine: Arc::new(Fleet::new(stations)), backend, notes }
}

fn reference_station(kind: Kind) -> Station {
    Station::new("CPU (plain f64)".into(), kind, || Ok(Arc::new(Reference)))
}

/// The `cpu` back end, and behind it the reference for kernels that pass its limit.
fn hosts(precision: Precision, kind: Kind) -> Result<Vec<Station>> {
    let last_resort =
        (precision == Precision::F64).then(|| reference_station(Kind::Spare(Backend::Reference)));
    Ok([cpu_station(precision, kind)?].into_iter().chain(last_resort).collect())
}

fn cpu_station(precision: Precision, kind: Kind) -> Result<Station> {
    static DOUBLE: LazyLock<Arc<dyn Engine>> =
        LazyLock::new(|| Arc::new(Dispatcher::new(Cpu::<f64>(PhantomData))));
    static SINGLE: LazyLock<Arc<dyn Engine>> =
        LazyLock::new(|| Arc::new(Dispatcher::new(Cpu::<f32>(PhantomData))));
    let engine = match precision {
        Precision::F64 => DOUBLE.clone(),
        Precision::F32 => SINGLE.clone(),
        Precision::Df32 => {
            return Err(Error::input("df32 is for GPUs, and the `cpu` back end does not have it")
                .help("its f64 is faster and more accurate"));
        }
    };
    Ok(Station::new(cpu::description(), kind, move || Ok(engine.clone())))
}

fn on_cpu(precision: Precision, notes: Vec<String>) -> Result<Chosen> {
    Ok(chosen(Backend::Cpu, hosts(precision, Kind::Host)?, notes))
}

fn on_gpu(
    adapters: &[&'static Adapter],
    precision: Precision,
    may_fall_back: bool,
    notes: Vec<String>,
) -> Result<Chosen> {
    let station = |&adapter: &&'static Adapter| {
        let kind = if adapter.is_software() { Kind::Host } else { Kind::Card };
        Station::new(adapter.to_string(), kind, move || gpu::engine(adapter, precision))
    };
    let spare = if may_fall_back { hosts(precision, Kind::Spare(Backend::Cpu))? } else { Vec::new() };
    Ok(chosen(Backend::Gpu, adapters.iter().map(station).chain(spare).collect(), notes))
}
