//! The study file: its values, the order of its members, and its errors.

use inphase::{Results, Study, StudyBuilder};

use crate::support::{Device, bits, close, column, refused};

pub const STUDY: &str = r#"[model]
equations = """
x'' = -w^2*x
"""

[parameters]
w = 1

[initial]
x = 1
"x'" = 0

[solve]
method = "dirk3q6"
end = 1
steps = 10
"#;

fn with(assignments: &[&str]) -> inphase::Result<StudyBuilder> {
    assignments
        .iter()
        .try_fold(StudyBuilder::from_toml(STUDY)?, |builder, assignment| builder.set(assignment))
}

fn run(assignments: &[&str]) -> Results {
    Device::Cpu.run(&with(assignments).unwrap())
}

#[test]
fn a_sweep_is_idle_unless_something_uses_its_shorthand() {
    let is_idle = |user: &str| {
        let model = "model.equations=\"wall = w/2\\nx'' = -x\"";
        run(&[model, "w=[1, 1.5]", user]).summary().notes.concat().contains("nothing uses it")
    };
    assert!(is_idle("end=2"));
    for user in [
        "events.hit={ when = 'x < wall' }",
        "events.hit={ when = 'x < 0', set = { x = 'wall' } }",
        "output.measure.gap='min(x - wall)'",
        "stop_when='x < wall'",
    ] {
        assert!(!is_idle(user), "{user}");
    }
}

#[test]
fn members_nest_as_documented() {
    let results = run(&[
        "method=['midpoint', 'MIRKN']",
        "steps=[1, 2]",
        "ensemble.members={ \"x'\" = [5, 6] }",
        "x=[3, 4]",
        "w=[1, 2]",
    ]);
    assert_eq!(
        results.names().collect::<Vec<_>>(),
        ["member", "w", "x(0)", "x'(0)", "method", "step", "t", "x", "x'", "steps", "status"]
    );
    for member in 0..32 {
        let bit = |place: usize| (member >> place & 1) as f64;
        let found = ["member", "steps", "x'(0)", "w", "x(0)"].map(|name| column(&results, name)[member]);
        assert_eq!(found, [member as f64, 1.0 + bit(3), 5.0 + bit(2), 1.0 + bit(1), 3.0 + bit(0)]);
        assert_eq!(results.method(member).name(), ["midpoint", "mirkn"][member / 16]);
    }
}

#[test]
fn ranges_include_their_ends_and_values_may_depend_on_others() {
    assert_eq!(column(&run(&["w={ from = 2, to = 1, count = 5 }"]), "w"), [2.0, 1.75, 1.5, 1.25, 1.0]);
    assert_eq!(
        column(&run(&["w={ from = 0.1, to = 100, count = 4, scale = 'log' }"]), "w"),
        [0.1, 1.0, 10.0, 100.0]
    );
    let results = run(&["w=2*pi/T", "parameters.T=[1, 2]", "x=T", "end=T", "start=-T"]);
    assert_eq!((column(&results, "t"), column(&results, "x(0)")), (&[1.0, 2.0][..], &[1.0, 2.0][..]));
}

#[test]
fn random_values_have_their_distribution_and_are_the_same_for_every_method() {
    let random = [
        "w={ uniform = [1, 3] }",
        "x={ normal = [5, 0.5] }",
        "ensemble.samples=20000",
        "method=['midpoint', 'mirkn']",
    ];
    let results = run(&random);
    for (name, mean, deviation) in [("w", 2.0, 3f64.sqrt().recip()), ("x(0)", 5.0, 0.5)] {
        let (draws, again) = column(&results, name).split_at(20_000);
        assert_eq!(draws, again);
        close!(draws.iter().sum::<f64>() / 2e4, mean, 0.015);
        close!((draws.iter().map(|draw| (draw - mean).powi(2)).sum::<f64>() / 2e4).sqrt(), deviation, 0.01);
    }
    close!(
        column(&results, "w")
            .iter()
            .zip(column(&results, "x(0)"))
            .map(|(w, x)| (w - 2.0) * (x - 5.0))
            .sum::<f64>()
            / 4e4,
        0.0,
        0.01
    );
    assert_ne!(column(&run(&[&random[..], &["ensemble.seed=1"]].concat()), "w")[0], column(&results, "w")[0]);
}

#[test]
fn errors_point_at_their_line_and_suggest_a_fix() {
    for (old, new, parts) in [
        ("-w^2*x", "-W^2*x", &["study:3:8", "did you mean `w`"][..]),
        ("steps =", "stepz =", &["study:16:1", "did you mean `steps`"]),
        ("[solve]", "[solver]", &["study:13:", "did you mean `solve`"]),
        ("\"x'\" = 0", "", &["`x'` has no initial value", "study:9:", "\"x'\" = 0"]),
        ("\"x'\" = 0", "x' = 0", &["study:11:", "needs quotes"]),
        ("\"dirk3q6\"", "“dirk3q6”", &["U+201C", "straight quotes"]),
        ("dirk3q6", "dirk3p6", &["study:14:", "did you mean `dirk3q6`"]),
        ("dirk3q6", "am6-gautschi", &["needs a `frequency`"]),
        ("dirk3q6", "am6-minimax", &["needs a `band`"]),
        ("end = 1", "end = 2*pi", &["end = \"2*pi\""]),
        ("steps = 10", "steps = 10\nstep = 0.1", &["cannot both be given"]),
        ("steps = 10", "steps = 2.5", &["whole number"]),
        ("steps = 10", "step = -0.1", &["must be positive"]),
        ("steps = 10", "steps = 10\nmax_step = 1", &["needs `tolerance`"]),
        ("steps = 10", "steps = 10\nsave = 'end'", &["belongs under [output]"]),
        ("w = 1", "w = []", &["empty list"]),
        ("w = 1", "w = 'w'", &["in terms of itself"]),
        ("w = 1", "w = { uniform = [0, 1] }", &["samples"]),
        ("w = 1", "w = { from = 0, to = 1, count = 3, scale = 'log' }", &["log scale"]),
        ("w = 1", "w = 1\nsteps = [1, 2]", &["two columns", "study:8:"]),
        ("steps = 10", "steps = 10\n[output]\nmeasure = { x = 'max(x)' }", &["two columns", "study:18:"]),
        ("steps = 10", "steps = 10\n[output]\nmeasure = { '=cmd()' = 'max(x)' }", &["cannot be the name"]),
        ("steps = 10", "steps = 10\n[output]\nmeasure = { a = 'peak(x)' }", &["unknown measurement"]),
        ("steps = 10", "steps = 10\n[exact]\nx = 'x'", &["depends on a computed state"]),
        ("steps = 10", "steps = 10\n[methods.mine]\na = [[0.5]]\nb = [0.9]", &["sum to 0.9"]),
        ("[model]", "format_version = 2\n[model]", &["format version 1", "update"]),
    ] {
        refused(Study::from_toml(&STUDY.replace(old, new)), parts);
    }
    refused(with(&["W=2"]), &["did you mean `w`"]);
}

#[test]
fn files_from_windows_editors_give_the_same_bits() {
    let (text, folder) = (format!("# Größe\n{STUDY}").replace('\n', "\r\n"), tempfile::tempdir().unwrap());
    let utf16 =
        |bytes: fn(u16) -> [u8; 2]| format!("\u{feff}{text}").encode_utf16().flat_map(bytes).collect();
    let windows_1252 = text.chars().map(|c| c as u8).collect();
    for bytes in [
        format!("\u{feff}{text}").into_bytes(),
        utf16(u16::to_le_bytes),
        utf16(u16::to_be_bytes),
        windows_1252,
    ] {
        let path = folder.path().join("study.toml");
        std::fs::write(&path, bytes).unwrap();
        assert_eq!(
            bits(column(&Study::from_file(&path).unwrap().run().unwrap(), "x")),
            bits(column(&run(&[]), "x"))
        );
    }
}

#[test]
fn a_changed_study_has_a_text_that_gives_it_again() {
    let own = inphase::Method::derive_dirk(5).unwrap();
    let study = with(&["w=[0.1, 0.30000000000000004]"]).unwrap().method(own).build().unwrap();
    let again = Study::from_toml(&study.text()).unwrap();
    assert_eq!(bits(column(&again.run().unwrap(), "x")), bits(column(&study.run().unwrap(), "x")));
}
