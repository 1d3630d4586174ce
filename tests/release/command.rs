//! Every subcommand, flag and exit status, and the keys of the JSON.

use inphase::{Precision, Study};
use serde_json::Value as Json;

use crate::support::{
    Csv, Folder, HARMONIC, METHODS, TIGHT, adapter, check_midpoint_json, check_validation_json, close,
    for_each_w, has_keys, midpoint_lag,
};

#[track_caller]
fn csv(folder: &Folder, line: &str) -> Csv {
    Csv::parse(folder.inphase(line, 0).as_bytes())
}

#[track_caller]
fn json(folder: &Folder, line: &str) -> Json {
    serde_json::from_str(&folder.inphase(line, 0)).unwrap()
}

#[test]
fn help_version_devices_and_completions() {
    let folder = Folder::new();
    for flag in ["--version", "-V"] {
        assert_eq!(folder.inphase(flag, 0).trim(), concat!("inphase ", env!("CARGO_PKG_VERSION")));
    }
    for command in ["run", "new", "methods", "validate", "shader", "devices", "bench", "completions"] {
        for line in ["--help".to_owned(), format!("{command} -h"), format!("help {command}")] {
            assert!(folder.inphase(&line, 0).contains(command), "{line}");
        }
    }
    let devices = folder.inphase("devices", 0);
    assert!(devices.contains("cpu") && devices.contains("reference"));
    for shell in ["bash", "elvish", "fish", "powershell", "zsh"] {
        assert!(folder.inphase(&format!("completions {shell}"), 0).contains("resume"), "{shell}");
    }
}

#[test]
fn run_writes_to_standard_output_or_a_file() {
    let folder = Folder::new();
    for flags in ["", "--backend auto", "--backend CPU", "--backend=reference --precision f64"] {
        let table = csv(&folder, &format!("run study.toml {flags}"));
        assert_eq!(table.header, ["member", "w", "t", "x", "x'", "steps", "status"]);
        assert_eq!((table.texts("steps"), table.texts("status")), (vec!["100"; 3], vec!["ok"; 3]));
        close(&table.numbers("x"), &for_each_w(f64::cos), TIGHT);
    }
    assert_eq!(folder.inphase("run study.toml -o a.csv --plot a.svg --resume", 0), "");
    assert_eq!(folder.inphase("run study.toml --output a.npz --plot a.png", 0), "");
    close(&folder.csv("a.csv").numbers("x"), &for_each_w(f64::cos), TIGHT);
    assert!(folder.read("a.npz").starts_with(b"PK"));
    folder.has_picture("a.svg");
    folder.has_picture("a.png");
}

#[test]
fn run_changes_the_study() {
    let folder = Folder::new();
    let run = |flags: &str| csv(&folder, &format!("run study.toml --backend cpu {flags}"));
    let set = run("--set w=[2,4] --set x=3 --set x'(0)=0 --set end=pi/2 --set output.measure.top=max(x)");
    close(&[set.numbers("x"), set.numbers("top")].concat(), &[-3.0, 3.0, 3.0, 3.0], TIGHT);
    let compared = run("--set w=1 --method midpoint --method tirk-gauss5");
    assert_eq!(compared.texts("method"), ["midpoint", "tirk-gauss5"]);
    close(&compared.numbers("x"), &[(1.0 - 100.0 * midpoint_lag(0.01)).cos(), 1f64.cos()], TIGHT);
    assert_eq!(run("--method midpoint").header, run("").header);
    assert_eq!(
        [run("--shard 0/2").numbers("member"), run("--shard 1/2").numbers("member")],
        [&[0.0][..], &[1.0, 2.0]]
    );
    let single = run("--precision f32").numbers("x");
    close(&single, &for_each_w(f64::cos), 1e-4);
    assert_ne!(single, run("").numbers("x"));
}

#[test]
fn run_and_bench_take_an_adapter() {
    let Some((number, _)) = adapter(Precision::Df32) else { return };
    let (folder, device) = (Folder::new(), format!("--backend gpu --adapter #{number}"));
    let table = csv(&folder, &format!("run study.toml --method midpoint --precision df32 {device}"));
    close(&table.numbers("x"), &for_each_w(|w| (w - 100.0 * midpoint_lag(w / 100.0)).cos()), TIGHT);
    let bench = json(&folder, &format!("bench {device} --precision f32 --family dirk --members 8 --json"));
    assert_eq!(bench["measurements"][0]["backend"], "gpu");
}

#[test]
fn exit_statuses() {
    let folder = Folder::new();
    for line in [
        "no-such-command",
        "run study.toml --no-such-flag",
        "run absent.toml -o a.csv",
        "run study.toml --set no_such_name=1 -o a.csv",
        "run study.toml --shard 2/2 -o a.csv",
        "run study.toml --adapter no-such-adapter -o a.csv",
        "methods no-such-method",
        "new study.toml",
    ] {
        assert_eq!(folder.inphase(line, 2), "");
    }
    assert!(!folder.path("a.csv").exists() && folder.read("study.toml") == HARMONIC.as_bytes());

    folder.inphase("run study.toml --set ensemble.members.w=[1,nan] -o a.csv", 3);
    assert_eq!(folder.csv("a.csv").texts("status"), ["ok", "bad_input"]);
    assert_eq!(
        csv(&folder, "run study.toml --set stop_when=x<0").texts("status"),
        ["ok", "stopped", "stopped"]
    );

    // A run cannot finish if a folder is where its checkpoint goes.
    std::fs::create_dir(folder.path("b.csv.checkpoint")).unwrap();
    folder.inphase("run study.toml -o b.csv", 1);
}

#[test]
fn new_writes_each_template() {
    let folder = Folder::new();
    for name in ["first", "families", "convergence", "response", "poincare", "mathieu", "kepler", "kramarz"] {
        folder.inphase(&format!("new {name}.toml --template {name}"), 0);
        assert!(Study::from_file(folder.path(&format!("{name}.toml"))).unwrap().members() > 0);
    }
    assert_eq!(folder.inphase("new", 0).as_bytes(), folder.read("first.toml"));
}

#[test]
fn methods_lists_and_analyses() {
    let folder = Folder::new();
    let (listing, all) = (folder.inphase("methods", 0), json(&folder, "methods --json"));
    for name in METHODS.split_whitespace() {
        assert!(
            listing.contains(name) && all.as_array().unwrap().iter().any(|one| one["name"] == name),
            "{name}"
        );
    }

    let reports =
        json(&folder, "methods midpoint tirk3 am6-minimax mirkn --fitted 0.25,0.5 --at 0.5,1 --json");
    check_midpoint_json(&reports[0]);
    has_keys(&reports[0], "needs step_control caveat");
    let at = ["omega_h", "phase_lag", "damping", "forced_phase_error"]
        .map(|key| reports[0]["at"][1][key].as_f64());
    close(&at.map(Option::unwrap), &[1.0, midpoint_lag(1.0), 0.0, 0.0], TIGHT);
    close(&[reports[1]["at"][0]["phase_lag"].as_f64().unwrap()], &[0.0], TIGHT);
    has_keys(&reports[1]["dissipation"], "order constant");
    assert_eq!(reports[1]["step_control"], true);
    assert_eq!(reports[2]["fitted_to"], serde_json::json!([0.25, 0.5]));
    assert_eq!([&reports[2]["needs"][0], &reports[3]["needs"][0]], ["band", "y'' = f(t, y)"]);
    assert_eq!(json(&folder, "methods am6-gautschi --fitted 0.25 --json")[0]["needs"][0], "frequency");

    folder.write("own.toml", "[methods.heun]\na = [[], [1]]\nb = ['1/2', '1/2']");
    for words in ["own.toml", "heun --study own.toml"] {
        let own = &json(&folder, &format!("methods {words} --json"))[0];
        assert!(own["name"] == "heun" && own["family"] == "custom" && own["order"] == 2, "{own}");
    }
    assert!(folder.inphase("methods midpoint --plot a.svg", 0).contains("midpoint"));
    folder.has_picture("a.svg");
}

#[test]
fn shader_prints_wgsl_and_writes_spirv() {
    let folder = Folder::new();
    let wgsl =
        folder.inphase("shader study.toml --method midpoint --precision f32 --set w=2 --spirv a.spv", 0);
    assert!(wgsl.contains("@compute") && wgsl != folder.inphase("shader study.toml --method midpoint", 0));
    assert!(folder.read("a.spv").starts_with(&0x0723_0203u32.to_ne_bytes()));
}

#[test]
fn validate_checks_the_chosen_papers() {
    let folder = Folder::new();
    check_validation_json(
        &json(&folder, "validate --backend cpu --precision f64 --family tsrk --json"),
        "tsrk",
    );
    let text = folder.inphase("validate --backend cpu --family multistep --family mirkn --all", 0);
    assert!(text.contains("multistep") && text.contains("mirkn"));
    // The status would be the same for an unknown flag, but the help would lack it.
    folder.inphase("validate --family dirk --family tirk --adapter no-such-adapter", 2);
    assert!(
        folder.inphase("validate --adapter gl --family dirk --family tirk --help", 0).contains("--adapter")
    );
}

#[test]
fn bench_measures_each_family() {
    let (folder, families) = (Folder::new(), ["dirk", "tirk", "mirkn", "tsrk", "multistep"]);
    let flags = families.map(|family| format!("--family {family}")).join(" ");
    let line = format!("bench --backend cpu --precision f64 --precision f32 --members 8,16 {flags}");
    let report = json(&folder, &format!("{line} --json --plot a.svg"));
    folder.has_picture("a.svg");
    assert!(report["format_version"] == 1 && report["version"] == env!("CARGO_PKG_VERSION"));
    let all = report["measurements"].as_array().unwrap();
    for (family, precision, members) in families.iter().flat_map(|&f| [(f, "f64", 8), (f, "f32", 16)]) {
        let wanted = |one: &&Json| {
            one["family"] == family && one["precision"] == precision && one["members"] == members
        };
        let one = all.iter().find(wanted).expect(family);
        assert!(one["backend"] == "cpu" && one["correct"] == true && one["software"] == true, "{one}");
        assert!(["device", "method", "clock"].iter().all(|key| one[key].is_string()), "{one}");
        let numbers = "steps member_steps_per_second operations_per_step operations_per_second kernel_seconds \
                       transfer_seconds compile_seconds total_seconds difference";
        assert!(numbers.split_whitespace().all(|key| one[key].is_number()), "{one}");
    }
    assert!(
        folder.inphase("bench --backend cpu --precision f32 --family dirk --members 8", 0).contains("f32")
    );
}
