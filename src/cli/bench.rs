//! `inphase bench`: a sweep of Duffing oscillators on each device, precision and family, or the
//! published yardstick on Lorenz's equations.

use std::time::Duration;

use serde::Serialize;

use super::{
    Exit,
    args::Bench,
    terminal::{Bar, print, print_json},
};
use crate::{
    Adapter, Backend, Error, Family, Precision, Result, Results, Runner, Study, Value,
    backend::cpu_description,
    base::text::aligned,
    kernel::{Kernel, Role, Target},
    output::plot::{Axis, Figure, Layer, Mark, Panel, Picture, Style},
};

const METHODS: [(Family, &str); 5] = [
    (Family::Dirk, "dirk3q6"),
    (Family::Tirk, "tirk3"),
    (Family::Mirkn, "mirkn"),
    (Family::Tsrk, "tsrk4a"),
    (Family::Multistep, "am6"),
];
/// The one case of `--lorenz`.
const YARDSTICK: (Family, &str) = (Family::Explicit, "tsit5");
/// Members, and the milliseconds that DiffEqGPU.jl takes for them on a V100 (Utkarsh and others, Comput.
/// Methods Appl. Mech. Eng. 419, 2024).
const PUBLISHED: [(u32, f64); 2] = [(524_288, 9.7), (8_388_608, 145.0)];
/// Members that are compared with the reference, spread over the ensemble.
const CHECKED: u64 = 8;
/// Sizes stop growing once a run takes this long.
const LONG_ENOUGH: Duration = Duration::from_millis(200);

#[derive(Serialize)]
struct Measurement {
    device: String,
    /// Its number in `inphase devices`.
    adapter: Option<usize>,
    backend: Backend,
    software: bool,
    precision: Precision,
    family: Family,
    method: &'static str,
    members: u32,
    steps: u32,
    /// By the kernel time.
    member_steps_per_second: f64,
    /// The fewest that a step takes, in the precision's own numbers.
    operations_per_step: usize,
    operations_per_second: f64,
    /// `timestamps`, or `host` where the device has none.
    clock: &'static str,
    kernel_seconds: f64,
    transfer_seconds: f64,
    compile_seconds: f64,
    total_seconds: f64,
    /// The largest difference from the reference, relative where a state is larger than 1.
    difference: f64,
    correct: bool,
}

/// An adapter with its number, or else the CPU.
type Device = Option<(usize, &'static Adapter)>;

fn steps(method: &str) -> u32 {
    if method == YARDSTICK.1 { 1000 } else { 250 }
}

fn study(method: &str, precision: Precision, members: u32) -> Result<Study> {
    let builder = if method == YARDSTICK.1 {
        Study::builder("x' = 10*(y - x)\ny' = x*(rho - z) - y\nz' = x*y - 8/3*z")
            .parameter("rho", Value::range(0.0, 21.0, members))
            .initial("y", 0)
            .initial("z", 0)
            .end(1)
    } else {
        Study::builder("x'' = -w^2*x - x^3")
            .parameter("w", Value::range(1.0, 2.0, members))
            .initial("x'", 0)
            .frequency(1.8)
            .end(5)
    };
    builder.initial("x", 1).method(method).steps(steps(method)).precision(precision).check(false).build()
}

fn runner(study: &Study, device: Device) -> Runner<'static> {
    let runner = study.runner().on_progress(|_| super::terminal::check_interrupt());
    match device {
        Some((number, _)) => runner.backend(Backend::Gpu).adapter(format!("#{number}")),
        None => runner.backend(Backend::Cpu),
    }
}

fn difference(results: &Results, method: &str) -> Result<f64> {
    let (members, mut worst) = (results.len() as u64, 0.0);
    let exact = study(method, Precision::F64, members as u32)?;
    for member in (0..CHECKED).map(|k| k * (members - 1) / (CHECKED - 1)) {
        let reference = exact.runner().backend(Backend::Reference).members(member..member + 1).run()?;
        let off = |state: &str| {
            let expected = reference.column(state)?[0];
            Some((results.column(state)?[member as usize] - expected).abs() / expected.abs().max(1.0))
        };
        worst = exact
            .contents
            .system
            .model
            .states
            .iter()
            .map(|state| off(state).unwrap_or(f64::NAN))
            .chain([worst])
            .max_by(f64::total_cmp)
            .unwrap_or(f64::NAN);
    }
    Ok(worst)
}

fn series(
    device: Device,
    precision: Precision,
    (family, method): (Family, &'static str),
    sizes: &[u32],
) -> Result<Vec<Measurement>> {
    let small = study(method, precision, 1)?;
    let compile = runner(&small, device).run()?.summary().timings.compile;
    let operations = Kernel::build(&small.problems()[0], Target::branching(precision), Role::Fast)?
        .program
        .arithmetic_per_step();
    let allowed = match precision {
        Precision::F64 => 1e-11,
        Precision::Df32 => 1e-10,
        Precision::F32 => 1e-4,
    };
    let mut found = Vec::new();
    for members in if sizes.is_empty() { (0..6).map(|k| 256 << (3 * k)).collect() } else { sizes.to_vec() } {
        let results = runner(&study(method, precision, members)?, device).run()?;
        let (summary, difference) = (results.summary(), difference(&results, method)?);
        let kernel = summary.timings.device.filter(|time| !time.is_zero());
        let seconds = kernel.unwrap_or(summary.timings.kernel).as_secs_f64();
        let rate = f64::from(members) * f64::from(steps(method)) / seconds;
        found.push(Measurement {
            device: summary.device.clone(),
            adapter: device.map(|(number, _)| number),
            backend: summary.backend,
            software: device.is_none_or(|(_, adapter)| adapter.is_software()),
            precision,
            family,
            method,
            members,
            steps: steps(method),
            member_steps_per_second: rate,
            operations_per_step: operations,
            operations_per_second: rate * operations as f64,
            clock: if kernel.is_some() { "timestamps" } else { "host" },
            kernel_seconds: seconds,
            transfer_seconds: summary.timings.transfer.as_secs_f64(),
            compile_seconds: compile.as_secs_f64(),
            total_seconds: summary.total.as_secs_f64(),
            difference,
            correct: difference <= allowed && summary.failures() == 0,
        });
        if sizes.is_empty() && summary.total * 4 > LONG_ENOUGH {
            break;
        }
    }
    Ok(found)
}

fn devices(args: &Bench) -> Result<Vec<Device>> {
    let (backend, wanted) = (args.device.backend, args.device.adapter.as_deref());
    let adapters = if matches!(backend, Backend::Auto | Backend::Gpu) { Adapter::all() } else { Vec::new() };
    let mut devices: Vec<_> = adapters
        .into_iter()
        .enumerate()
        .filter(|(_, adapter)| wanted.is_none_or(|wanted| adapter.matches(wanted)))
        .map(Some)
        .collect();
    devices.extend((matches!(backend, Backend::Auto | Backend::Cpu) && wanted.is_none()).then_some(None));
    if devices.is_empty() {
        return Err(Error::input("no device matches").help(format!(
            "`inphase devices` lists the adapters; `--backend cpu` measures the {}",
            cpu_description()
        )));
    }
    Ok(devices)
}

pub(super) fn bench(args: &Bench) -> Result<Exit> {
    let picture = args.plot.as_deref().map(Picture::new).transpose()?;
    let mut cases = Vec::new();
    for device in devices(args)? {
        let offered =
            device.map_or(vec![Precision::F64, Precision::F32], |(_, adapter)| adapter.precisions());
        for precision in offered.into_iter().filter(|precision| match &args.precision[..] {
            [] => !args.lorenz || *precision == Precision::F32,
            chosen => chosen.contains(precision),
        }) {
            let wanted = if args.lorenz { &[YARDSTICK][..] } else { &METHODS }.iter().copied().filter(
                |(family, _)| args.families.family.is_empty() || args.families.family.contains(family),
            );
            cases.extend(wanted.map(|method| (device, precision, method)));
        }
    }
    if cases.is_empty() {
        return Err(
            Error::input("no device that was chosen has that precision").help("`inphase devices` lists them")
        );
    }
    let (bar, mut all) = (Bar::new("cases"), Vec::new());
    for (done, &(device, precision, method)) in cases.iter().enumerate() {
        bar.show(done as u64, cases.len() as u64)?;
        let published = PUBLISHED.map(|(members, _)| members);
        // The larger size would take a software device a minute.
        let published =
            &published[..if device.is_some_and(|(_, adapter)| !adapter.is_software()) { 2 } else { 1 }];
        let sizes = if args.lorenz && args.members.is_empty() { published } else { &args.members };
        all.extend(series(device, precision, method, sizes)?);
    }
    drop(bar);
    let untested = match args.device.backend {
        Backend::Cpu => vec!["any GPU, since the `cpu` back end was asked for".to_owned()],
        _ => crate::validate::untested(|card, tested| {
            let is_card = |device: Device| device.is_some_and(|(_, adapter)| std::ptr::eq(adapter, card));
            cases.iter().any(|&(device, precision, _)| is_card(device) && precision == tested)
        }),
    };
    if args.json {
        print_json(
            &serde_json::json!({ "format_version": 1, "version": env!("CARGO_PKG_VERSION"), "measurements": all, "untested": untested }),
        )?;
    } else {
        print(&all.chunk_by(|a, b| a.adapter == b.adapter).map(table).collect::<String>())?;
        untested.iter().try_for_each(|what| print(&format!("not tested: {what}\n")))?;
        for (members, time) in PUBLISHED.iter().filter(|_| args.lorenz) {
            print(&format!(
                "published for DiffEqGPU.jl on a V100, in f32: {members} members in {time} ms of kernel time\n"
            ))?;
        }
    }
    picture.map_or(Ok(()), |picture| picture.save(&figure(&all)))?;
    Ok(if all.iter().all(|measurement| measurement.correct) { Exit::Success } else { Exit::Failure })
}

fn table(all: &[Measurement]) -> String {
    let header = [
        "precision",
        "method",
        "members",
        "member-steps/s",
        "Gop/s",
        "kernel ms",
        "transfer ms",
        "compile ms",
        "off reference",
    ]
    .map(str::to_owned)
    .into();
    let row = |m: &Measurement| {
        let times = [m.kernel_seconds, m.transfer_seconds, m.compile_seconds]
            .map(|seconds| format!("{:.2}", seconds * 1e3));
        let rates =
            [format!("{:.2e}", m.member_steps_per_second), format!("{:.1}", m.operations_per_second / 1e9)];
        let check = format!("{:.0e} {}", m.difference, if m.correct { "ok" } else { "WRONG" });
        [m.precision.to_string(), m.method.to_owned(), m.members.to_string()]
            .into_iter()
            .chain(rates)
            .chain(times)
            .chain([check])
            .collect()
    };
    let kind = if all[0].backend == Backend::Gpu && all[0].software { ", a software adapter" } else { "" };
    let clock = if all[0].clock == "host" { "the host's clock" } else { "timestamp queries" };
    format!(
        "{}{kind}; {} steps, kernel time by {clock}\n{}\n",
        all[0].device,
        all[0].steps,
        aligned([header].into_iter().chain(all.iter().map(row)), &[0, 1])
    )
}

fn figure(all: &[Measurement]) -> Figure {
    let x = Axis::around("members", true, all.iter().map(|m| m.members.into()), 0.05);
    let y = Axis::around("member-steps a second", true, all.iter().map(|m| m.member_steps_per_second), 0.05);
    let style = |family: Family| Style::nth(family as usize, Mark::Beads);
    let curve = |curve: &[Measurement]| {
        Layer::Series(
            style(curve[0].family),
            curve.iter().map(|m| [m.members.into(), m.member_steps_per_second]).collect(),
        )
    };
    let panel = |group: &[Measurement]| {
        let mut words = group[0].device.split(' ');
        let title = format!(
            "{} {}, {}",
            words.next().unwrap_or(""),
            words.next_back().unwrap_or(""),
            group[0].precision
        );
        Panel {
            title,
            x: x.clone(),
            y: y.clone(),
            color: None,
            layers: group.chunk_by(|a, b| a.family == b.family).map(curve).collect(),
        }
    };
    let rows: Vec<Vec<_>> = all
        .chunk_by(|a, b| a.adapter == b.adapter)
        .map(|device| device.chunk_by(|a, b| a.precision == b.precision).map(panel).collect())
        .collect();
    let used =
        METHODS.into_iter().chain([YARDSTICK]).filter(|(family, _)| all.iter().any(|m| m.family == *family));
    let legend = used.map(|(family, method)| (method.to_owned(), style(family))).collect();
    Figure {
        title: format!(
            "{}: kernel speed against ensemble size",
            if all[0].method == YARDSTICK.1 { "Lorenz's equations" } else { "Duffing oscillators" }
        ),
        size: [1100, 60 + 300 * rows.len() as u32],
        rows,
        legend,
        ..Figure::default()
    }
}
