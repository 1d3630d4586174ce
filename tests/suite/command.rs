//! The `inphase` command.

use std::{
    fs,
    path::PathBuf,
    process::{Command, Output},
};

use inphase::Precision;
use tempfile::TempDir;

use crate::{
    adapters::adapters,
    studies::STUDY,
    support::{close, in_repository, largest},
};

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_inphase");

/// A working directory with a `study.toml`.
pub struct Folder(TempDir);

#[derive(Debug)]
pub struct Ran {
    pub status: Option<i32>,
    pub out: String,
    pub err: String,
}

impl From<Output> for Ran {
    fn from(Output { status, stdout, stderr }: Output) -> Self {
        Self {
            status: status.code(),
            out: String::from_utf8_lossy(&stdout).into(),
            err: String::from_utf8_lossy(&stderr).into(),
        }
    }
}

impl Ran {
    /// Asserts the exit status, and that standard error has all of `parts`.
    #[track_caller]
    pub fn ends(self, status: i32, parts: &[&str]) -> Self {
        assert!(
            self.status == Some(status) && parts.iter().all(|part| self.err.contains(part)),
            "{:?}, {parts:?}:\n{}",
            self.status,
            self.err
        );
        self
    }

    pub fn column(&self, name: &str) -> Vec<f64> {
        let mut reader = csv::Reader::from_reader(self.out.as_bytes());
        let place = reader.headers().unwrap().iter().position(|heading| heading == name).unwrap();
        reader.records().map(|record| record.unwrap()[place].parse().unwrap()).collect()
    }

    fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.out).unwrap()
    }
}

impl Folder {
    pub fn new(study: &str) -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        fs::write(folder.path("study.toml"), study).unwrap();
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    pub fn files(&self) -> Vec<String> {
        let mut names: Vec<_> = fs::read_dir(&self.0)
            .unwrap()
            .map(|entry| entry.unwrap().file_name().into_string().unwrap())
            .collect();
        names.sort();
        names
    }

    /// The words of `line` are separated by spaces alone.
    pub fn command(&self, line: &str) -> Command {
        // An emulator does not follow a test into the programs that it starts.
        let emulator = std::env::var("INPHASE_EMULATOR").ok();
        let mut command = Command::new(emulator.as_deref().unwrap_or(PROGRAM));
        command.args(emulator.map(|_| PROGRAM)).args(line.split(' ')).current_dir(&self.0);
        command
    }

    pub fn run(&self, line: &str) -> Ran {
        self.command(line).output().unwrap().into()
    }

    /// Runs a script in which `inphase` is the program under test.
    pub fn shell(&self, script: &str) -> Ran {
        let script = format!("set -eo pipefail; inphase() {{ \"$PROGRAM\" \"$@\"; }}\n{script}");
        Command::new("bash")
            .args(["-c", &script])
            .env("PROGRAM", PROGRAM)
            .current_dir(&self.0)
            .output()
            .unwrap()
            .into()
    }
}

#[test]
fn exit_statuses_tell_the_outcomes_apart() {
    let folder = Folder::new(STUDY);
    let good = folder
        .run("run study.toml --set w=[1,2]")
        .ends(0, &["device:", "members: 2 (2 ok)", "compile", "kernel", "total"]);
    assert!(good.out.starts_with("member,w,t,x,x',steps,status\n0,1.0,1.0,0.54"));
    let spoilt = folder
        .run("run study.toml --set w=[1,nan]")
        .ends(3, &["1 bad_input", "correct these members' values"]);
    assert!(spoilt.out.ends_with(",0,bad_input\n"));
    for bad in [
        "run study.toml --method rk5 -o a.csv",
        "run study.toml -o a.txt",
        "run study.toml -o no/a.csv",
        "run study.toml -o a.csv --plot a.pdf",
        "run lost.toml",
        "run study.toml --shard 2/2",
        "fly",
    ] {
        assert_eq!(folder.run(bad).ends(2, &["error"]).out, "");
    }
    assert_eq!(folder.files(), ["study.toml"]);
}

#[test]
#[cfg(target_os = "linux")]
fn without_an_adapter_auto_runs_on_the_cpu_and_says_how_to_get_one() {
    let folder = Folder::new(STUDY);
    let run = |line: &str| Ran::from(folder.command(line).env("WGPU_BACKEND", "metal").output().unwrap());
    run("run study.toml --set w={from=1,to=2,count=16384} --set steps=20000 -o a.npz")
        .ends(0, &["cpu back end", "mesa-vulkan-drivers"]);
    run("run study.toml --backend gpu").ends(1, &["no GPU adapter", "mesa-vulkan-drivers"]);
}

#[test]
fn devices_lists_each_adapter_with_its_precisions_and_no_noise() {
    let ran = Ran::from(Folder::new("").command("devices").env_remove("XDG_RUNTIME_DIR").output().unwrap());
    for adapter in adapters(Precision::Df32) {
        assert!(ran.out.lines().any(|line| line.contains(adapter.name())
            && line.contains(adapter.api())
            && line.contains("df32 f32")));
        assert!(!ran.err.contains("XDG"), "{}", ran.err);
    }
    assert!(ran.ends(0, &[]).out.contains("reference"));
}

#[test]
fn methods_gives_figures_as_text_json_and_pictures() {
    let folder = Folder::new(&fs::read_to_string(in_repository("examples/tableau.toml")).unwrap());
    let list = folder.run("methods").ends(0, &[]).out;
    assert!(list.lines().any(|line| line.starts_with("tirk-radau3") && line.contains("not A-stable")));
    let json =
        folder.run("methods dirk4q8 rk4 --study study.toml --json --plot methods.svg").ends(0, &[]).json();
    close!(json[0]["dispersion"]["constant"].as_f64().unwrap(), 0.631_070_680_5, 1e-10);
    close!(json[1]["dispersion"]["constant"].as_f64().unwrap(), 1.0 / 120.0, 1e-15);
    assert!(String::from_utf8(folder.read("methods.svg")).unwrap().contains(">rk4</text>"));
}

#[test]
fn validate_shows_printed_expected_and_computed_values() {
    let out = Folder::new("").run("validate --family dirk --backend cpu").ends(0, &[]).out;
    let erratum = out
        .lines()
        .find(|line| line.contains("N=8000") && line.starts_with("dirk4q8") && line.contains("8.75"))
        .unwrap();
    assert!(erratum.contains(" 8.7 "), "{erratum}");
    assert!(
        out.contains("erratum") && out.trim_end().ends_with(" 0 cannot be checked\n    0 failed"),
        "{out}"
    );
}

#[test]
fn bench_checks_what_it_times() {
    let folder = Folder::new("");
    let json = folder
        .run("bench --family mirkn --precision f64 --members 64,256 --json --plot speed.png")
        .ends(0, &[])
        .json();
    let all = json["measurements"].as_array().unwrap();
    assert_eq!(all.len(), 2 * (1 + adapters(Precision::F64).len()));
    assert!(all.iter().all(|one| one["correct"] == true && one["operations_per_step"].as_u64() > Some(50)));
    assert!(folder.read("speed.png").starts_with(b"\x89PNG"));
}

#[test]
fn a_newcomer_gets_a_study_a_shader_and_completions() {
    let folder = Folder::new("precious");
    folder.run("new study.toml").ends(2, &["already exists"]);
    assert_eq!(folder.read("study.toml"), b"precious");
    folder.run("new first.toml").ends(0, &["inphase run first.toml"]);
    assert!(folder.run("shader first.toml --spirv first.spv").ends(0, &[]).out.contains("@compute"));
    assert_eq!(folder.read("first.spv")[..4], 0x0723_0203u32.to_ne_bytes());
    assert!(folder.run("completions bash").ends(0, &[]).out.contains("--resume"));
    assert!(folder.run("run --help").ends(0, &[]).out.contains("Examples:"));
}

#[test]
fn a_plot_shows_failures_and_keeps_a_users_text_as_text() {
    let folder = Folder::new(&format!("{STUDY}[plot]\ntitle = '<script>&'"));
    for sweep in [
        "--set w=[1,nan,2] --set x=[1,2,3,4,5,6]",
        "--set w=[1,1e200,2]",
        "--set w=[1,nan] --set output.save={every=1}",
    ] {
        folder.run(&format!("run study.toml {sweep} --plot a.svg")).ends(3, &[]);
        let svg = String::from_utf8(folder.read("a.svg")).unwrap();
        assert!(svg.contains(" failed</text>") && svg.contains("&lt;script&gt;&amp;"));
    }
}

mod examples {
    use super::*;

    fn run(name: &str, options: &str) -> Ran {
        let folder =
            Folder::new(&fs::read_to_string(in_repository(&format!("examples/{name}.toml"))).unwrap());
        let ran = folder.run(format!("run study.toml --plot a.png {options}").trim_end()).ends(0, &[]);
        assert!(folder.read("a.png").starts_with(b"\x89PNG"));
        ran
    }

    /// The value in `name` of the member whose `key` is nearest to `at`.
    fn near(ran: &Ran, name: &str, keys: &[(&str, f64)]) -> f64 {
        let (columns, values): (Vec<_>, _) =
            (keys.iter().map(|(key, _)| ran.column(key)).collect(), ran.column(name));
        let distance = |row: usize| {
            columns.iter().zip(keys).map(|(column, (_, at))| (column[row] - at).abs()).sum::<f64>()
        };
        values[(0..values.len()).min_by(|&a, &b| distance(a).total_cmp(&distance(b))).unwrap()]
    }

    #[test]
    fn the_chains_energy_leaves_its_first_mode_and_returns() {
        let shares = run("fput", "").column("mode1");
        let away = shares.iter().position(|&share| share < 0.6).unwrap();
        assert!(shares[0] > 0.99 && shares[away..].iter().any(|&share| share > 0.95));
    }

    #[test]
    fn a_stiff_structure_feels_the_grounds_own_peak() {
        // Each corner of the record starts a ringing of its change of slope over w, which is at most 50/126.
        let peak = near(&run("spectrum", ""), "acceleration", &[("period", 0.05), ("zeta", 0.1)]);
        assert!((peak - 3.1).abs() < 0.4, "{peak}");
    }

    #[test]
    fn the_rattle_stays_on_its_side_of_the_wall() {
        let ran = run("impact", "--set W={from=2.6,to=3,count=24}");
        assert!(ran.column("x").len() > 24 * 20 && ran.column("x").iter().all(|&x| x >= 0.0));
    }

    #[test]
    fn the_block_rides_its_belt_until_the_spring_pulls_it_off() {
        // It sticks while the spring's force is below the static friction, which is 1.
        let ran = run("stick-slip", "");
        assert_eq!(largest(ran.column("x'").iter().map(|speed| speed.max(0.0))), 0.3);
        close!(near(&ran, "x'", &[("belt", 0.1), ("t", 9.9)]), 0.1, 1e-12);
        assert!(near(&ran, "x'", &[("belt", 0.1), ("t", 10.5)]) < 0.099);
    }

    #[test]
    fn the_section_lies_on_its_energy_surface() {
        let ran = run("henon-heiles", "--set end=300");
        let [x, y, u, v] = ["x", "y", "x'", "y'"].map(|name| ran.column(name));
        let energy = |k: usize| {
            (u[k] * u[k] + v[k] * v[k] + x[k] * x[k] + y[k] * y[k]) / 2.0 + x[k] * x[k] * y[k]
                - y[k].powi(3) / 3.0
        };
        close!(largest((0..x.len()).map(|k| energy(k) - 0.125)), 0.0, 1e-7);
        assert!(x.len() > 40 * 30 && x.iter().filter(|x| x.abs() > 1e-12).count() <= 40);
    }

    #[test]
    fn the_network_locks_when_the_coupling_is_strong() {
        let ran = run("kuramoto", "");
        // Locked, r is the mean of sqrt(1 - (w/(K r))²).
        let w = |i: i32| (std::f64::consts::PI * (f64::from(i) / 17.0 - 0.5)).tan();
        let locked = (0..100).fold(1.0, |r: f64, _| {
            (1..=16).map(|i| (1.0 - (w(i) / (8.0 * r)).powi(2)).sqrt()).sum::<f64>() / 16.0
        });
        assert!(
            near(&ran, "order", &[("K", 0.0)]) < 0.3
                && (near(&ran, "order", &[("K", 8.0)]) - locked).abs() < 1e-9
        );
    }

    #[test]
    fn the_hysteresis_loop_has_both_branches() {
        let ran = run("hysteresis", "--set s={from=-1.2,to=1.2,count=49}");
        close!(near(&ran, "peak", &[("s", -0.5)]), 1.391188128, 2e-6);
        close!(near(&ran, "peak", &[("s", 0.5)]), 0.247430895, 2e-6);
    }

    #[test]
    fn the_mean_of_a_dephasing_ensemble_dies_away() {
        let ran = run("dephasing", "--set ensemble.samples=1000");
        for ((t, mean), std) in ran.column("t").into_iter().zip(ran.column("x.mean")).zip(ran.column("x.std"))
        {
            close!(mean, (-(0.05 * t).powi(2) / 2.0).exp() * t.cos(), 4.0 * std / 1000f64.sqrt() + 1e-6);
        }
    }

    #[test]
    fn first() {
        // The period of a pendulum of amplitude θ is 1 + θ²/16 + 11θ⁴/3072 + … of the small one.
        close!(run("first", "").column("period")[0], 1.0 + 0.01 / 16.0 + 11e-4 / 3072.0, 1e-7);
    }

    #[test]
    fn duffing() {
        let ran = run("duffing", "");
        let [w, x, v] = ["w", "x", "x'"].map(|name| ran.column(name));
        let energy = |member: usize, x: f64, v: f64| v * v + (w[member] * x).powi(2) + x.powi(4) / 2.0;
        close!(
            largest(
                (0..65_536)
                    .map(|member| energy(member, x[member], v[member]) / energy(member, 1.0, 0.0) - 1.0)
            ),
            0.0,
            1e-3
        );
        // Machine code is ahead of a software adapter, and a real one ahead of both.
        let has_hardware = adapters(Precision::F64).iter().any(|adapter| !adapter.is_software());
        let compiles = ran.err.contains("CPU (AVX2)") || ran.err.contains("CPU (AVX-512)");
        assert!(
            if has_hardware {
                ran.err.contains("gpu back end")
            } else {
                compiles || !cfg!(target_arch = "x86_64")
            },
            "{}",
            ran.err
        );
    }

    #[test]
    fn families() {
        let ran = run("families", "");
        close!(ran.column("phase_error")[2 * 2048], 5000.0 * 139.0 / 7680.0 * 0.05f64.powi(5), 1e-6);
        assert!(ran.err.contains("am6-minimax"));
    }

    #[test]
    fn convergence_and_tableau() {
        let errors = run("convergence", "").column("max_error");
        close!((errors[3] / errors[4]).log2(), 3.0, 0.1);
        close!(run("tableau", "").column("phase_error")[5], 100.0 - 3200.0 * (1.0f64 / 32.0).atan(), 1e-11);
    }

    #[test]
    fn response() {
        // Far above resonance the response is nearly linear.
        let ran = run("response", "--set W={from=0.5,to=2.5,count=64}");
        close!(near(&ran, "peak", &[("a", 0.1), ("W", 2.5)]), 0.1 / 5.25f64.hypot(0.25), 1e-5);
        close!(near(&ran, "lag", &[("a", 0.1), ("W", 2.5)]), 0.25f64.atan2(-5.25), 1e-3);
    }

    #[test]
    fn poincare() {
        let x = run("poincare", "").column("x");
        assert_eq!(x.len(), 1024 * 101);
        assert!(
            largest(x.iter().copied()) < 1.6 && x.iter().any(|&x| x < -1.0) && x.iter().any(|&x| x > 1.0)
        );
    }

    #[test]
    fn mathieu() {
        let ran = run("mathieu", "");
        // The first tongue grows at the rate q/2, and between the tongues nothing grows.
        close!(near(&ran, "growth", &[("a", 1.0), ("q", 0.2)]), 0.1, 2e-3);
        close!(near(&ran, "multiplier", &[("a", 2.5), ("q", 0.5)]), 1.0, 1e-6);
    }

    #[test]
    fn lyapunov() {
        // A weak drive leaves the decay of half the damping. At a = 1.5 and W = 2/3 there is chaos.
        let ran = run("lyapunov", "--set W=2/3 --set a=[0.5,1.5]");
        close!(ran.column("exponent")[0], -0.25, 2e-3);
        assert!(ran.column("exponent")[1] > 3.0 * ran.column("exponent_uncertainty")[1]);
    }

    #[test]
    fn kepler() {
        let ran = run("kepler", "");
        close!(largest(ran.column("drift")), 0.0, 1e-5);
        assert!(ran.column("steps")[255] > 2.0 * ran.column("steps")[0]);
    }

    #[test]
    fn kramarz() {
        let ran = run("kramarz", "");
        let (mu, t) = (ran.column("mu"), ran.column("t"));
        close!(largest(ran.column("max_error")[..1024].iter().copied()), 0.0, 1e-4);
        assert!((1024..1536).all(|member| (t[member] == 100.0) == (mu[member] * 0.0025 < 6.0)));
    }

    #[test]
    fn two_step_and_multistep() {
        let amplitudes = run("two-step", "").column("amplitude_error");
        assert!(amplitudes[255] > 0.0 && amplitudes[511] < 0.0);
        close!(run("multistep", "").column("period")[767], std::f64::consts::TAU / 15.0, 1e-6);
    }
}
