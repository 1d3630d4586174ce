//! The path that a hardware GPU takes, on the mock cards of `tests/mock_card`.

use std::{fs, path::PathBuf, process::Command, sync::LazyLock};

use inphase::Precision;

use crate::{
    adapters::adapters,
    command::{Folder, Ran},
    support::{close, in_repository, largest},
};

const STUDY: &str = r#"
model.equations = "x'' = -w^2*sin(x)"
parameters.w = { from = 1, to = 2, count = 100 }
initial = { x = 1, "x'" = 0 }
solve = { method = "rk4", end = 2, steps = [20, 21, 22, 23, 24, 25, 26, 27], check = false }
"#;
/// Enough work for `auto` to want a card, of which little is done, since the members stop early.
const LARGE: &str = "--set w={from=1,to=2,count=2048} --set steps=[20000,20001] --set stop_when=t>0.00125";
/// So many batches that halfway through, whichever way they overlap, some are finished and some not begun.
const MANY: &str =
    "--set steps=[10,11,12,13,14,15,16,17,18,19,20,21,22,23,24,25,26,27,28,29,30,31,32,33,34,35,36,37,38,39]";
const LOST: i32 = -4;
const OUT_OF_MEMORY: i32 = -2;

static DRIVERS: LazyLock<PathBuf> = LazyLock::new(|| {
    let folder = PathBuf::from(env!("CARGO_TARGET_TMPDIR")).join("mock_card");
    fs::create_dir_all(&folder).unwrap();
    assert!(Command::new(in_repository("tests/mock_card/build")).arg(&folder).status().unwrap().success());
    folder
});

struct Machine {
    folder: Folder,
    cards: usize,
}

impl Machine {
    /// None without lavapipe, on which the cards run.
    fn with(cards: usize) -> Option<Self> {
        let has_lavapipe = adapters(Precision::F64).iter().any(|adapter| adapter.name().contains("llvmpipe"));
        has_lavapipe.then(|| Self { folder: Folder::new(STUDY), cards })
    }

    fn run(&self, variables: &[(&str, &str)], line: &str) -> Ran {
        let drivers =
            std::env::join_paths((0..self.cards).map(|card| DRIVERS.join(format!("card{card}.json"))));
        fs::write(self.folder.path("log"), "").unwrap();
        let mut command = self.folder.command(line);
        command
            .env("VK_ICD_FILENAMES", drivers.unwrap())
            .env("WGPU_BACKEND", "vulkan")
            .env("MOCK_LOG", "log");
        let ran =
            Ran::from(command.env_remove("CUDA_VISIBLE_DEVICES").envs(variables.to_vec()).output().unwrap());
        assert!(!ran.err.contains("panicked"), "{variables:?}: {}", ran.err);
        ran
    }

    /// For each call of a function on a card in the last run, its threads.
    fn calls(&self, card: usize, function: &str) -> Vec<u32> {
        let (log, start) =
            (fs::read_to_string(self.folder.path("log")).unwrap(), format!("{card} {function} "));
        log.lines().filter_map(|line| line.strip_prefix(&start)?.parse().ok()).collect()
    }

    fn same(&self, name: &str, other: &str) -> bool {
        self.folder.read(name) == self.folder.read(other)
    }
}

#[track_caller]
fn agree(found: &Ran, expected: &Ran, tolerance: f64) {
    let (found, expected) = (found.column("x"), expected.column("x"));
    assert_eq!(found.len(), expected.len());
    close!(largest(found.iter().zip(&expected).map(|(found, expected)| found - expected)), 0.0, tolerance);
}

#[test]
fn a_card_agrees_with_the_reference() {
    let Some(machine) = Machine::with(1) else { return };
    for (options, precision, tolerance) in [
        ("--set steps=40 --method mirkn --method am6 --method tirk3 --set frequency=w", "f64", 1e-12),
        ("--set tolerance=1e-10 --method dop853 --set output.save={interval=0.3}", "f64", 1e-9),
        ("--set steps=40", "df32", 1e-11),
        ("--set steps=40", "f32", 1e-5),
    ] {
        let found =
            machine.run(&[], &format!("run study.toml {options} --backend gpu --precision {precision}"));
        let expected = machine.run(&[], &format!("run study.toml {options} --backend reference"));
        agree(&found.ends(0, &["Mock card on vulkan"]), &expected, tolerance);
    }
}

#[test]
fn a_failure_of_any_call_is_an_error_that_keeps_finished_work() {
    let Some(machine) = Machine::with(1) else { return };
    let line = &format!("run study.toml {MANY} --backend gpu -o a.csv --resume");
    machine.run(&[], &line.replace("a.csv", "whole.csv")).ends(0, &[]);
    let failures = [
        ("vkCreateDevice", LOST),
        ("vkCreateShaderModule", OUT_OF_MEMORY),
        ("vkCreatePipelineLayout", OUT_OF_MEMORY),
        ("vkCreateComputePipelines", OUT_OF_MEMORY),
        ("vkCreateBuffer", OUT_OF_MEMORY),
        ("vkAllocateMemory", OUT_OF_MEMORY),
        ("vkBindBufferMemory", OUT_OF_MEMORY),
        ("vkMapMemory", OUT_OF_MEMORY),
        ("vkAllocateDescriptorSets", OUT_OF_MEMORY),
        ("vkCreateQueryPool", OUT_OF_MEMORY),
        ("vkAllocateCommandBuffers", OUT_OF_MEMORY),
        ("vkEndCommandBuffer", OUT_OF_MEMORY),
        ("vkGetSemaphoreCounterValue", LOST),
        ("vkQueueSubmit", LOST),
        ("vkWaitSemaphores", LOST),
    ];
    let calls = failures.map(|(function, _)| machine.calls(0, function).len());
    for ((function, code), calls) in failures.into_iter().zip(calls) {
        // How many buffers are made depends on how the batches overlap, but every batch waits.
        let is_late = code == LOST && calls > 20;
        for call in [1].into_iter().chain(is_late.then_some(calls / 2)) {
            let failure = format!("0:{function}:{call}:{code}");
            let ran = machine.run(&[("MOCK_FAIL", &failure)], line);
            assert!(ran.status == Some(1) && !ran.err.contains("self-test"), "{failure}: {ran:?}");
            assert!(!machine.folder.path("a.csv").exists());
        }
        if is_late {
            machine.run(&[], line).ends(0, &["resuming after"]);
            assert!(machine.same("a.csv", "whole.csv"), "{function}");
            fs::remove_file(machine.folder.path("a.csv")).unwrap();
        }
    }
}

#[test]
fn auto_takes_a_sound_card_and_leaves_any_other_with_a_warning() {
    let Some(machine) = Machine::with(1) else { return };
    let line = format!("run study.toml {LARGE}");
    let on_card = machine.run(&[], &line).ends(0, &["Mock card on vulkan (gpu back end"]);
    assert!(!on_card.err.contains("warning"), "{}", on_card.err);
    let last_pipeline = machine.calls(0, "vkCreateComputePipelines").len();
    for (variable, value, warning) in [
        ("MOCK_FAIL", "0:vkAllocateMemory:1:-2", "a GPU is not used"),
        ("MOCK_FAIL", &format!("0:vkCreateComputePipelines:{last_pipeline}:-2"), "was given up"),
        ("MOCK_QUIRK", "single-constants", "fails the self-test of f64"),
        ("MOCK_QUIRK", "single-terms", "fails the self-test of `sin`"),
        ("MOCK_QUIRK", "slow-f64", "slower than the CPU"),
        ("MOCK_QUIRK", "no-f64", "has no f64"),
        ("CUDA_VISIBLE_DEVICES", "MIG-a0a0", "MIG slice"),
    ] {
        agree(&machine.run(&[(variable, value)], &line).ends(0, &[warning, "cpu back end"]), &on_card, 1e-12);
    }
    let software = [("MOCK_QUIRK", "software"), ("INPHASE_CPU", "interpreter")];
    machine.run(&software, &format!("{line} --shard 0/100")).ends(0, &["cpu back end"]);
    machine.run(&software, "run study.toml --precision df32").ends(2, &["software adapter"]);
}

#[test]
fn a_run_goes_on_where_its_card_is_lost_or_missing() {
    let Some(machine) = Machine::with(1) else { return };
    let line = &format!("run study.toml {MANY} --backend gpu -o a.csv");
    let expected = machine.run(&[], &line.replace(" -o a.csv", ""));
    let waits = machine.calls(0, "vkWaitSemaphores").len();
    let (late, early) = (format!("0:vkWaitSemaphores:{}:-4", waits / 2), "0:vkWaitSemaphores:5:-4");
    for elsewhere in [("CUDA_VISIBLE_DEVICES", ""), ("MOCK_FAIL", early)] {
        machine.run(&[("MOCK_FAIL", &late)], line).ends(1, &["the GPU failed", "--resume"]);
        let resumed = machine.run(&[elsewhere], &format!("run study.toml {MANY} -o a.csv --resume"));
        let resumed = resumed
            .ends(0, &["resuming after", "last digits", "Mock card on vulkan and CPU", "cpu back end"]);
        agree(
            &Ran { out: fs::read_to_string(machine.folder.path("a.csv")).unwrap(), ..resumed },
            &expected,
            1e-13,
        );
    }
}

#[test]
fn two_cards_give_the_bytes_of_one() {
    let Some(machine) = Machine::with(2) else { return };
    let line = "run study.toml --backend gpu --set w={from=1,to=2,count=20000}";
    let used =
        || [0, 1].map(|card| machine.calls(card, "vkCmdDispatch").iter().any(|&threads| threads >= 20_000));
    machine.run(&[], &format!("{line} -o both.npz")).ends(0, &["2 cards"]);
    assert_eq!(used(), [true, true]);
    machine
        .run(&[("MOCK_FAIL", "1:vkQueueSubmit:3:-4")], &format!("{line} -o rest.npz"))
        .ends(0, &["take over"]);
    assert!(machine.same("rest.npz", "both.npz"));
    machine.run(&[("CUDA_VISIBLE_DEVICES", "GPU-a1a1a1a1-a1a1")], &format!("{line} -o one.npz")).ends(0, &[]);
    assert!(used() == [false, true] && machine.same("one.npz", "both.npz"));
    for choice in [("CUDA_VISIBLE_DEVICES", "1"), ("CUDA_VISIBLE_DEVICES", "0")] {
        assert_eq!(machine.run(&[choice], "devices").out.matches("Mock card").count(), 1);
    }
    machine.run(&[], &format!("{line} --adapter #1 -o one.npz")).ends(0, &[]);
    assert!(used()[0] != used()[1]);
    machine.run(&[], &format!("{line} --adapter #0,#2")).ends(2, &["no adapter matches `#2`"]);
    machine.run(&[("CUDA_VISIBLE_DEVICES", "")], line).ends(1, &["CUDA_VISIBLE_DEVICES allots no card"]);
}

#[test]
fn saved_rows_do_not_starve_a_card_and_its_buffers_are_used_again() {
    let Some(machine) = Machine::with(1) else { return };
    let line = "run study.toml --backend gpu --set w={from=1,to=2,count=70000} -o a.npz";
    for options in [
        "--set steps=30 --set output.save={every=1}",
        "--set tolerance=1e-3 --method tsit5 --set output.save={every=9}",
    ] {
        machine.run(&[], &format!("{line} {options}")).ends(0, &[]);
        // The first two dispatches are self-tests.
        let threads = machine.calls(0, "vkCmdDispatch").split_off(2);
        assert!(threads.len() > 1 && threads.iter().all(|&threads| threads >= 32_768), "{threads:?}");
    }
    let steps: Vec<_> = (1..=60).map(|steps| steps.to_string()).collect();
    machine.run(&[], &format!("run study.toml --backend gpu --set steps=[{}]", steps.join(","))).ends(0, &[]);
    assert!(machine.calls(0, "vkCreateBuffer").len() < 100);
}

#[test]
fn validate_and_bench_test_the_card_that_is_there() {
    let Some(machine) = Machine::with(1) else { return };
    let (mac, lacks) =
        ([("MOCK_QUIRK", "no-f64")], "not tested: f64 on #0, since Mock card on vulkan has no f64");
    let out = machine.run(&mac, "validate --family tsrk").ends(0, &[]).out;
    assert!(out.contains("Mock card on vulkan (gpu back end, df32)") && out.contains(lacks), "{out}");
    assert!(machine.calls(0, "vkCmdDispatch").len() > 50);
    let out = machine.run(&mac, "validate --family tsrk --precision f64").ends(0, &[]).out;
    assert!(out.contains("cpu back end") && out.contains("not tested: df32, f32 on #0"), "{out}");
    let out = machine.run(&mac, "bench --family mirkn --precision f32 --members 64").ends(0, &[]).out;
    assert!(out.starts_with("Mock card") && out.contains(lacks), "{out}");
    machine
        .run(&[("MOCK_QUIRK", "single-terms")], "validate --family tsrk")
        .ends(1, &["fails the self-test"]);
}
