//! The study file: every key, the language of its equations, and the columns that it asks for.

use std::f64::consts::{FRAC_PI_2, PI};

use inphase::{Precision, Results, Status, Study, StudyBuilder};

use crate::support::{Folder, HARMONIC, TIGHT, close, column, for_each_w, harmonic, run};

/// [`HARMONIC`] with some lines left out, and with `more` at its end, which is within `[solve]`.
fn text(without: &[&str], more: &str) -> String {
    let kept =
        HARMONIC.lines().filter(|line| !without.iter().any(|key| line.starts_with(&format!("{key} ="))));
    kept.chain([more]).collect::<Vec<_>>().join("\n")
}

#[track_caller]
fn solve(without: &[&str], more: &str) -> Results {
    run(StudyBuilder::from_toml(&text(without, more)).unwrap())
}

#[test]
fn the_language_of_equations() {
    let u = 0.5f64;
    let cases = [
        ("sin(u)", u.sin()),
        ("cos(u)", u.cos()),
        ("tan(u)", u.tan()),
        ("asin(u)", u.asin()),
        ("acos(u)", u.acos()),
        ("atan(u)", u.atan()),
        ("atan2(u, -2)", u.atan2(-2.0)),
        ("sinh(u)", u.sinh()),
        ("cosh(u)", u.cosh()),
        ("tanh(u)", u.tanh()),
        ("exp(u)", u.exp()),
        ("log(u)", u.ln()),
        ("sqrt(u)", u.sqrt()),
        ("abs(-u) + sign(-u)", -0.5),
        ("min(u, 2) - max(u, 2)", -1.5),
        ("pow(u, 3) + u**2 + (-u)^3", 0.25),
        ("-u^2 + 2^3^2 + 1/2", 512.25),
        ("pi + π + 1e-1", 2.0 * PI + 0.1),
        ("−u² · 4 × 3 ÷ 2", -1.5),
        ("2*t", 1.0),
        ("later + Ω # a comment", 4.0),
    ];
    for (expression, integral) in cases {
        let study = Study::builder(&format!("y' = {expression}\nlater = 2*u")).initial("y", 0);
        let study = study.parameter("u", [u]).parameter("Ω", 3).method("midpoint").end(1).steps(1);
        close(column(&run(study), "y"), &[integral], TIGHT);
    }

    let mixed = Study::builder("x''' = 6\nz″ = x′").initial("x", 0).initial("x'(0)", 0).initial("x″", 0);
    let results =
        run(mixed.initial("z", 0).initial("z'", 0).method("tirk-gauss4").frequency(0).end(1).steps(2));
    assert!(results.names().eq(["member", "t", "x", "x'", "x''", "z", "z'", "steps", "status"]));
    close(
        &["x", "x'", "x''", "z", "z'"].map(|name| column(&results, name)[0]),
        &[1.0, 3.0, 6.0, 0.25, 1.0],
        TIGHT,
    );
}

#[test]
fn the_encodings_of_a_study() {
    let (folder, study) = (Folder::new(), format!("format_version = 1 # é\n{HARMONIC}"));
    let utf16: Vec<_> = format!("\u{feff}{study}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let windows: Vec<_> = study.replace('\n', "\r\n").chars().map(|c| c as u8).collect();
    for bytes in [study.into_bytes(), utf16, windows] {
        folder.write("study.toml", bytes);
        let results = run(StudyBuilder::from_file(folder.path("study.toml")).unwrap());
        close(column(&results, "x"), &for_each_w(f64::cos), TIGHT);
    }
}

#[test]
fn sweeps_nest_in_the_order_of_the_file() {
    let study = r#"
        [model]
        equations = "y' = k + b + a"
        [initial]
        y = ["1/4", 0.5]
        [parameters]
        b = { from = 1, to = 2, count = 2, scale = "linear" }
        a = { from = 10, to = 1000, count = 3, scale = "log" }
        [ensemble]
        members = { k = [0, 5000] }
        samples = 2
        [solve]
        method = ["midpoint", "crouzeix"]
        end = 1
        steps = [1, 2]
    "#;
    let results = run(StudyBuilder::from_toml(study).unwrap());
    let factor = |stride: usize, values: &[f64]| -> Vec<f64> {
        (0..192).map(|member| values[member / stride % values.len()]).collect()
    };
    close(column(&results, "y(0)"), &factor(2, &[0.25, 0.5]), 0.0);
    close(column(&results, "a"), &factor(4, &[10.0, 100.0, 1000.0]), TIGHT);
    close(column(&results, "b"), &factor(12, &[1.0, 2.0]), 0.0);
    close(column(&results, "k"), &factor(24, &[0.0, 5000.0]), 0.0);
    close(column(&results, "step"), &factor(48, &[1.0, 0.5]), 0.0);
    assert_eq!([95, 96].map(|member| results.method(member).name()), ["midpoint", "crouzeix"]);
}

#[test]
fn files_of_members() {
    let header = format!("{:117}\n", "{'descr': '<f8', 'fortran_order': False, 'shape': (2, 2), }");
    let numbers = [1.5, 3.0, 2.0, 4.0].map(f64::to_le_bytes).concat();
    let npy = [b"\x93NUMPY\x01\x00\x76\x00", header.as_bytes(), &numbers].concat();
    let cases: [(_, &[u8], _); 7] = [
        ("a.csv", b"w,x\n1.5,3\n2,4\n", ""),
        ("a.csv", b"w,label,x(0)\n1.5,a,3\n2,b,4\n", "ignore = ['label']"),
        ("a.csv", b"w;x\n1,500;3\n2;4\n", "decimal = ','"),
        ("a.csv", b"w|x\n1.500|3\n2|4\n", "decimal = '.'"),
        ("a.txt", b"# w x\n15D-1 3\n\n2 4\n", ""),
        ("a.txt", b"1.5\t3\n2\t4\n", "columns = ['w', 'x']"),
        ("a.npy", &npy, "columns = ['w', 'x']"),
    ];
    let folder = Folder::new();
    for (name, contents, keys) in cases {
        folder.write(name, contents);
        folder.write("study.toml", text(&[], &format!("[ensemble]\nfile = '{name}'\n{keys}")));
        let results = run(StudyBuilder::from_file(folder.path("study.toml")).unwrap());
        close(column(&results, "x"), &[3.0 * 1.5f64.cos(), 4.0 * 2f64.cos()], TIGHT);
    }
}

#[test]
fn the_keys_of_solve() {
    let backward = solve(&["steps", "end"], "start = 2\nend = '2 - 1/w'\nstep = '0.01/w'");
    close(column(&backward, "x'"), &for_each_w(|w| w * 1f64.sin()), TIGHT);
    close(column(&backward, "steps"), &[100.0; 3], 0.0);

    let banded = solve(&["method", "frequency"], "method = 'AM6-Minimax'\nband = ['0.99*w', '1.01*w']");
    close(column(&banded, "x"), &for_each_w(f64::cos), TIGHT);

    let stopped = solve(&[], "stop_when = 'x < 0 and t >= 0.6 or t > 0.9'");
    close(column(&stopped, "t"), &[0.9, PI / 4.0, 0.6], TIGHT);
    assert_eq!(stopped.status(0), Status::Stopped);

    let control = "method = 'mirkn'\ntolerance = 1e-8\nabsolute_tolerance = 1e-10\nmax_step = 0.001";
    let limited = solve(&["method", "steps"], &format!("{control}\nstep_limit = '600*w'"));
    assert_eq!([0, 1].map(|member| limited.status(member)), [Status::StepTooSmall, Status::Ok]);
    close(&column(&limited, "x")[1..], &[2f64.cos(), 3f64.cos()], 1e-6);

    for (word, precision) in [("f64", Precision::F64), ("df32", Precision::Df32), ("f32", Precision::F32)] {
        assert_eq!(
            Study::from_toml(&text(&[], &format!("precision = '{word}'"))).unwrap().precision(),
            precision
        );
    }
}

#[test]
fn a_tableau_with_its_own_nodes() {
    // One step samples y' = t at the node, which is by default the row sum.
    for (nodes, expected) in [("", 0.0), ("c = ['3/4']", 0.75)] {
        let study = format!(
            "model.equations = \"y' = t\"\ninitial.y = 0\nsolve = {{ method = 'own', end = 1, steps = 1 }}\n\
             [methods.own]\na = [[]]\nb = [1]\n{nodes}"
        );
        close(column(&run(StudyBuilder::from_toml(&study).unwrap()), "y"), &[expected], TIGHT);
    }
}

#[test]
fn the_keys_of_output() {
    for (keys, times) in [
        ("save = 'end'", &[1.0][..]),
        ("save = { every = 60 }", &[0.0, 0.6, 1.0]),
        ("save = { times = ['1/3', 1] }", &[1.0 / 3.0, 1.0]),
        ("save = { interval = '0.4/w' }\nafter = 0.1", &[0.1, 0.5, 0.9]),
    ] {
        close(solve(&[], &format!("[output]\n{keys}")).saved("t", 0).unwrap(), times, TIGHT);
    }
    // Two whole periods of cos wt, in which x' = w cos(wt + π/2).
    let measurements = [
        ("final(x + 1)", 1f64.cos() + 1.0),
        ("min(x)", -1.0),
        ("max(x')", 2.0),
        ("mean(x + 3)", 3.0),
        ("rms(x)", 0.5f64.sqrt()),
        ("period(x)", PI),
        ("amplitude(x', w)", 2.0),
        ("phase(x', w)", -FRAC_PI_2),
    ];
    for (measurement, expected) in measurements {
        let study = text(&[], &format!("[output]\nafter = '1/w'\nmeasure = {{ m = \"{measurement}\" }}"));
        let study = StudyBuilder::from_toml(&study).unwrap().parameter("w", 2).end("(1 + 4*pi)/w").steps(500);
        close(column(&run(study), "m"), &[expected], TIGHT);
    }
}

#[test]
fn the_keys_of_exact_and_phase() {
    let more = "[exact]\n\"x'\" = '1 - w*sin(w*t)'\n[phase]\ncos = 'x'\nsin = \"-x'/w\"\nexact = 'w*t + t/4'\namplitude = 2";
    let results = solve(&[], more);
    let errors =
        ["error", "max_error", "phase_error", "amplitude_error"].map(|name| column(&results, name)[2]);
    close(&errors, &[1.0, 1.0, 0.25, -0.5], TIGHT);
}

#[test]
fn the_columns_and_their_order() {
    let full = harmonic().parameter("fixed", 1).initial("x'", [0, 1]).method(["tirk3", "mirkn"]);
    let full = full.measure("z", "max(x)").measure("a", "min(x)").exact("x", "0").phase("x", "-x'/w", "w*t");
    let names = |builder| run(builder).names().collect::<Vec<_>>().join(" ");
    let middle = "t x x' z a error max_error phase_error amplitude_error steps";
    assert_eq!(names(full.clone().steps([50])), format!("member w x'(0) method step {middle} status"));
    assert_eq!(
        names(full.tolerance([1e-4])),
        format!("member w x'(0) method tolerance {middle} rejected status")
    );
    assert_eq!(names(harmonic().method("mirkn").tolerance(1e-4)), "member w t x x' steps rejected status");
}

#[test]
#[cfg(feature = "plot")]
fn the_keys_of_plot() {
    let folder = Folder::new();
    let draw = |keys: &str, name: &str| {
        let study = StudyBuilder::from_toml(&text(&[], &format!("[plot]\n{keys}"))).unwrap();
        let study = study.initial("x", [1, 2]).steps([10, 20]).exact("x", "cos(w*t)").save_every(5);
        run(study).plot(folder.path(name)).unwrap();
        folder.has_picture(name);
        folder.read(name)
    };
    let kinds = ["curves", "heatmap", "convergence", "trajectories", "scatter"];
    let pictures = kinds.map(|kind| draw(&format!("kind = '{kind}'\ny_scale = 'linear'"), "a.svg"));
    assert_eq!(std::collections::HashSet::from(pictures).len(), kinds.len());

    let keys = r#"
        kind = "scatter"
        x = "w"
        y = "x"
        color = "x(0)"
        x_scale = "log"
        y_scale = "linear"
        color_scale = "log"
        x_range = [0.5, 4]
        y_range = [-2, 2]
        color_range = [1, 2]
        x_label = "Across"
        y_label = "Upward"
        color_label = "Shade"
        title = "Heading"
        size = [640, 480]
    "#;
    let svg = String::from_utf8(draw(keys, "a.svg")).unwrap();
    assert!(["Across", "Upward", "Shade", "Heading"].iter().all(|label| svg.contains(label)));
    // A PNG's header has its width and height here.
    let png = draw("y = ['x', \"x'\"]\nsize = [300, 400]", "a.png");
    assert_eq!(png[16..24], [600u32, 800].map(u32::to_be_bytes).concat());
}
