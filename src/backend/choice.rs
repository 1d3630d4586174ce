//! Choosing a back end and a device, by fixed rules.

use std::{
    marker::PhantomData,
    sync::{Arc, LazyLock},
};

use super::{
    Adapter, Engine, Monitor, Sizing,
    cpu::{self, Cpu},
    dispatch::Dispatcher,
    gpu,
    reference::Reference,
};
use crate::{
    Error, Precision, Result,
    base::{limits, text::listing, threads::with_pool},
    kernel::{Kernel, Role, Target},
    problem::{Batch, Outcome, Problem},
};

/// What computes the steps.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash, serde::Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Backend {
    /// The fastest that has the precision, by a fixed rule on the whole study and the devices.
    #[default]
    Auto,
    /// WGSL shaders on a wgpu adapter; a software one if there is no other.
    Gpu,
    /// SIMD lanes on all cores. It needs no driver.
    Cpu,
    /// The plain f64 code that the others are checked against.
    Reference,
}

named!(Backend, "back end", Auto = "auto", Gpu = "gpu", Cpu = "cpu", Reference = "reference");

/// Below this many operations for each method, the CPU is done before a small shader has been compiled.
const WORTH_A_SHADER: f64 = 4e9;
/// Each time that a step has this many operations more, the compilation takes as long again.
const SMALL_SHADER: f64 = 2000.0;
/// Below this many members, a hardware GPU is mostly idle and each member slower than on the CPU.
const WORTH_A_GPU: u64 = 2048;
/// Past this many operations a step, a software driver's compilation outweighs its speed.
const SOFTWARE_KERNEL: usize = 5000;

pub(crate) const GET_AN_ADAPTER: &str =
    "install your GPU's Vulkan driver, or Mesa's software one (`mesa-vulkan-drivers` on Debian and Ubuntu)";

/// What the choice rests on. It is the whole study's, so that every shard chooses alike.
pub(crate) struct Workload<'a> {
    pub backend: Backend,
    pub adapter: Option<&'a str>,
    pub precision: Precision,
    pub problems: &'a [Problem],
    /// For each problem.
    pub members: u64,
    /// A typical member's steps, summed over the methods and the step sizes or tolerances.
    pub steps: f64,
}

pub(crate) struct Chosen {
    pub engine: Arc<dyn Engine>,
    pub backend: Backend,
    pub device: String,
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
        (Backend::Auto, None) if precision == Precision::Df32 => Backend::Gpu,
        (backend, _) => backend,
    };
    match backend {
        Backend::Reference if precision != Precision::F64 => {
            Err(Error::input(format!("the reference computes in f64 only, not {precision}"))
                .help("choose another back end or precision"))
        }
        Backend::Reference => Ok(reference(Vec::new())),
        Backend::Cpu => on_cpu(precision, Vec::new()),
        Backend::Gpu => {
            let adapter = best_adapter(workload.adapter, precision)?;
            on_gpu(
                adapter,
                precision,
                workload
                    .adapter
                    .is_none()
                    .then(|| df32_hint(precision, Some(adapter)))
                    .flatten()
                    .into_iter()
                    .collect(),
            )
        }
        Backend::Auto => automatic(workload),
    }
}

/// What runs a pilot or a spot check, in f64: the CPU, unless the run itself needed the reference.
pub(crate) fn host_engine(backend: Backend) -> Result<Arc<dyn Engine>> {
    Ok(if backend == Backend::Reference {
        reference(Vec::new())
    } else {
        on_cpu(Precision::F64, Vec::new())?
    }
    .engine)
}

fn automatic(workload: &Workload<'_>) -> Result<Chosen> {
    let precision = workload.precision;
    let member_steps = workload.members as f64 * workload.steps / workload.problems.len() as f64;
    // A small run is settled without building its kernels twice.
    if workload.members < 512 || member_steps * (workload.problems[0].system.states() as f64).powi(2) < 5e7 {
        return on_cpu(precision, Vec::new());
    }
    let build = |problem| Kernel::build(problem, Target::branching(precision), Role::main(problem));
    let costs = match workload
        .problems
        .iter()
        .map(|problem| Ok(build(problem)?.program.cost_per_step()))
        .collect::<Result<Vec<_>>>()
    {
        Err(error) if precision == Precision::F64 => {
            return Ok(reference(vec![format!("{}, so the reference runs it", error.message())]));
        }
        costs => costs?,
    };
    let (largest, mean) =
        (costs.iter().copied().max().unwrap_or(0), costs.iter().sum::<usize>() as f64 / costs.len() as f64);
    if member_steps * mean < WORTH_A_SHADER * (1.0 + largest as f64 / SMALL_SHADER)
        || largest > limits::SHADER_OPERATIONS / 4
    {
        return on_cpu(precision, Vec::new());
    }
    let Ok(adapter) = best_adapter(None, precision) else {
        let advice =
            format!("no adapter offers {precision}, so this runs on the CPU; to get one, {GET_AN_ADAPTER}");
        return on_cpu(precision, vec![df32_hint(precision, None).unwrap_or(advice)]);
    };
    let notes: Vec<_> = df32_hint(precision, Some(adapter)).into_iter().collect();
    // A shader reduces an f32 angle in integers, which a software driver does slowly.
    let slow_angles = precision == Precision::F32 && workload.problems[0].system.has_angles();
    // Machine code is ahead of a software driver; the interpreter is not.
    let software_wins = cpu::is_interpreted() && largest <= SOFTWARE_KERNEL && !slow_angles;
    if if adapter.is_software() { software_wins } else { workload.members >= WORTH_A_GPU } {
        return on_gpu(adapter, precision, notes.clone()).or_else(|error| {
            on_cpu(precision, [notes, vec![format!("{}, so this runs on the CPU", error.message())]].concat())
        });
    }
    on_cpu(precision, notes)
}

fn best_adapter(wanted: Option<&str>, precision: Precision) -> Result<&'static Adapter> {
    let matching = || gpu::adapters().filter(|adapter| wanted.is_none_or(|wanted| adapter.matches(wanted)));
    // Only Vulkan has f64, so for that the first is the best. Otherwise OpenGL may know a real GPU.
    let hardware = (precision != Precision::F64)
        .then(|| matching().find(|adapter| !adapter.is_software() && adapter.supports(precision)));
    if let Some(adapter) =
        hardware.flatten().or_else(|| matching().find(|adapter| adapter.supports(precision)))
    {
        return Ok(adapter);
    }
    Err(match (matching().next(), wanted) {
        (Some(adapter), _) if precision == Precision::F64 => Error::input(format!("{adapter} has no f64"))
            .help("the precision df32 runs on it, with 14 digits; the `cpu` back end has f64"),
        (Some(_), _) if let Err(error) = gpu::check_process() => error,
        (Some(adapter), _) => Error::input(format!("{adapter} fails the self-test of {precision}"))
            .help("the `cpu` back end has f64 and f32"),
        (None, Some(wanted)) if gpu::adapters().next().is_some() => {
            Error::input(format!("no adapter matches `{wanted}`"))
                .help(format!("there are {}", listing(gpu::adapters())))
        }
        (None, _) => Error::run("no GPU adapter was found")
            .help(format!("{GET_AN_ADAPTER}; the `cpu` back end needs none")),
    })
}

/// Says so if f64 keeps a run off the only real GPU.
fn df32_hint(precision: Precision, chosen: Option<&Adapter>) -> Option<String> {
    if precision != Precision::F64 || chosen.is_some_and(|adapter| !adapter.is_software()) {
        return None;
    }
    let idle = gpu::adapters().find(|adapter| !adapter.is_software())?;
    Some(format!("{idle} has no f64 and stays idle; the precision df32 would use it, with 14 digits"))
}

fn reference(notes: Vec<String>) -> Chosen {
    Chosen {
        engine: pooled(Arc::new(Reference)),
        backend: Backend::Reference,
        device: "CPU (plain f64)".into(),
        notes,
    }
}

fn on_cpu(precision: Precision, notes: Vec<String>) -> Result<Chosen> {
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
    Ok(Chosen { engine: pooled(engine), backend: Backend::Cpu, device: cpu::description(), notes })
}

fn on_gpu(adapter: &Adapter, precision: Precision, notes: Vec<String>) -> Result<Chosen> {
    Ok(Chosen {
        engine: pooled(gpu::engine(adapter, precision)?),
        backend: Backend::Gpu,
        device: adapter.to_string(),
        notes,
    })
}

/// The same engine, safe after a fork.
fn pooled(engine: Arc<dyn Engine>) -> Arc<dyn Engine> {
    struct Pooled(Arc<dyn Engine>);
    impl Engine for Pooled {
        fn sizing(&self, problem: &Problem, monitor: &Monitor) -> Result<Sizing> {
            with_pool(|| self.0.sizing(problem, monitor))
        }

        fn run(&self, problem: &Problem, batch: &Batch, monitor: &Monitor) -> Result<Outcome> {
            with_pool(|| self.0.run(problem, batch, monitor))
        }
    }
    Arc::new(Pooled(engine))
}
