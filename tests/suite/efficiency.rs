//! Counts of work, and studies that compare it.

use inphase::{Precision, Results, StudyBuilder, Value};

use crate::{
    command::Folder,
    own_methods::{ADAMS, CHAWLA, study},
    support::{Device, bits, column, first, refused, released},
};

/// Bogacki and Shampine's pair as it is printed, with the end of the step as a fourth stage.
const PRINTED_PAIR: &str = "a = [[], ['1/2'], [0, '3/4'], ['2/9', '1/3', '4/9']]\n\
                            b = ['2/9', '1/3', '4/9', 0]\nb_hat = ['7/24', '1/4', '1/3', '1/8']";

fn work(results: &Results) -> [f64; 3] {
    ["evaluations", "jacobians", "factorisations"].map(|name| first(results, name))
}

#[test]
fn explicit_methods_take_the_evaluations_that_their_papers_give() {
    // The evaluations at the start, and in each step.
    let equal = [
        ("rk4", 0, 4),
        ("dopri5", 0, 6),
        ("mine", 0, 3),
        ("verlet", 1, 1),
        ("blanes-moan4", 1, 6),
        ("rkn6", 1, 5),
    ];
    let controlled = [("dopri5", 6), ("mine", 3), ("rkn6", 5), ("dop853", 12), ("rk4", 12), ("taylor(8)", 9)];
    let study = study(PRINTED_PAIR).work(true).measure("peak", "max(x)");
    for device in Device::all() {
        for (method, start, each) in equal {
            let results = device.solve(&study.clone().method(method).steps(50));
            assert_eq!(work(&results), [f64::from(start + 50 * each), 0.0, 0.0], "{method} on {device:?}");
        }
        for (method, each) in controlled {
            let results = device.solve(&study.clone().method(method).tolerance(1e-5));
            let attempts = first(&results, "steps") + first(&results, "rejected");
            assert_eq!(
                work(&results),
                [1.0 + attempts * f64::from(each), 0.0, 0.0],
                "{method} on {device:?}"
            );
        }
    }
}

#[test]
fn methods_with_history_pay_for_their_start_once() {
    for (method, each) in [(ADAMS, 1.0), (CHAWLA, 2.0)] {
        for device in Device::all() {
            let study = study(method)
                .with(&["model", "equations"], "g = t\nx'' = -x + cos(t)")
                .work(true)
                .steps([100, 300]);
            let results = device.solve(&study);
            let evaluations = column(&results, "evaluations");
            assert_eq!(evaluations[1] - evaluations[0], 200.0 * each, "{method} on {device:?}");
            assert!(evaluations[0] > 100.0 * each + 10.0);
        }
    }
}

#[test]
fn implicit_methods_count_their_own_iterations() {
    let duffing = released("x'' = -x - k*x^3").method("midpoint").end(4).steps(40).work(true);
    for device in Device::kernels(Precision::F64) {
        // A constant matrix is factored once. One iteration solves a linear stage, and a second confirms it.
        assert_eq!(
            work(&device.solve(&released("x'' = -x").method("midpoint").end(4).steps(40).work(true))),
            [80.0, 1.0, 1.0]
        );
        let together = device.solve(&duffing.clone().parameter("k", [0.0, 3.0]));
        assert_eq!(column(&together, "factorisations"), [40.0, 40.0]);
        let evaluations = column(&together, "evaluations");
        assert!(evaluations[0] == 80.0 && evaluations[1] > 100.0, "{evaluations:?} on {device:?}");
    }
    // The reference takes a new Jacobian in every iteration.
    let [evaluations, jacobians, factorisations] = work(&Device::Reference.solve(&duffing.parameter("k", 3)));
    assert!(evaluations >= 120.0 && jacobians == evaluations && factorisations == evaluations);
}

#[test]
fn counting_changes_no_result_and_an_accuracy_pays_for_all_its_runs() {
    let study = released("x'' = -x - x^3").method("dopri5").end(10).accuracy(1e-6);
    for device in Device::all() {
        let [plain, counted] = [false, true].map(|work| device.solve(&study.clone().work(work)));
        assert_eq!(bits(column(&plain, "x")), bits(column(&counted, "x")));
        let last_run = 1.0 + 6.0 * (first(&counted, "steps") + first(&counted, "rejected"));
        assert!((1.2..2.5).contains(&(first(&counted, "evaluations") / last_run)), "{device:?}");
    }
}

#[test]
fn f32_counts_past_its_whole_numbers() {
    let study = released("x'' = -x").method("taylor(29)").end(10).steps(600_001).work(true).check(false);
    assert_eq!(first(&Device::Cpu.solve(&study.precision(Precision::F32)), "evaluations"), 29.0 * 600_001.0);
}

const MIXED: &str = r#"
[model]
equations = "x'' = -w^2*x"
[parameters]
w = [1, 2]
[initial]
x = 1
"x'" = 0
[exact]
x = "cos(w*t)"
[plot]
kind = "efficiency"
[solve]
method = ["quinlan-tremaine8", "dopri5", "rk4"]
end = 4
steps = [40, 80]
tolerance = { dopri5 = [1e-4, 1e-6, 1e-8] }
"#;

#[test]
fn each_method_of_a_mixed_study_runs_as_it_would_alone() {
    let watched = |text: &str| {
        let study = StudyBuilder::from_toml(text).unwrap().measure("top", "max(sin(x)*t)");
        study.with(&["output", "save"], Value::table([("times", [1.01, 3.0])]))
    };
    let (mixed, plain) = (watched(MIXED), watched(MIXED.split("tolerance").next().unwrap()));
    let alone = [
        plain.clone().method("quinlan-tremaine8"),
        plain.clone().method("dopri5").tolerance([1e-4, 1e-6, 1e-8]),
        plain.method("rk4"),
    ];
    for device in Device::all() {
        let (together, alone) = (device.solve(&mixed), alone.each_ref().map(|study| device.solve(study)));
        for name in ["t", "x", "top", "max_error", "steps", "evaluations"] {
            let expected: Vec<_> = alone.iter().flat_map(|results| bits(column(results, name))).collect();
            assert_eq!(bits(column(&together, name)), expected, "{name} on {device:?}");
        }
        let given = |name| column(&together, name).iter().map(|value| !value.is_nan()).collect::<Vec<_>>();
        assert!(given("step").iter().zip(given("tolerance")).all(|(&step, tolerance)| step != tolerance));
    }
}

#[test]
fn steps_by_method_are_checked() {
    for (old, new, part) in [
        ("{ dopri5 =", "{ dopri6 =", "`dopri6` is none of the methods"),
        ("{ dopri5 =", "{ quinlan-tremaine8 =", "has no step control"),
        ("steps = [40, 80]", "", "nothing gives the steps of `quinlan-tremaine8`"),
        ("steps = [40, 80]", "steps = { dopri5 = 10 }", "given twice"),
        ("tolerance =", "accuracy =", "cannot both be given"),
        ("{ dopri5 = [1e-4, 1e-6, 1e-8] }", "1e-6", "name the methods"),
        ("[plot]", "[plot]\nx = 'w'", "a measure of work"),
        ("[exact]\nx = \"cos(w*t)\"", "", "needs an error"),
    ] {
        refused(StudyBuilder::from_toml(&MIXED.replace(old, new)).unwrap().build(), &[part]);
    }
    let finer = StudyBuilder::from_toml(MIXED).unwrap().set("steps=100").unwrap();
    assert_eq!(finer.build().unwrap().members(), 2 * (1 + 3 + 1));
}

#[test]
fn the_table_behind_the_plot_has_mean_work_and_the_worst_error() {
    let folder = Folder::new(MIXED);
    folder.run("run study.toml -o all.csv --plot work.svg --plot work.csv").ends(0, &[]);
    let read = |name| std::fs::read_to_string(folder.path(name)).unwrap();
    let table = read("work.csv");
    let rows: Vec<Vec<_>> = table.lines().map(|line| line.split(',').collect()).collect();
    let names = "method,tolerance,steps,evaluations,jacobians,factorisations,max_error,kernel_seconds,failed";
    assert_eq!((rows[0].join(","), rows.len()), (names.to_owned(), 8));
    assert_eq!(rows[7][..4], ["rk4", "NaN", "80.0", "320.0"]);
    let results = Device::Cpu.solve(&StudyBuilder::from_toml(MIXED).unwrap());
    let [evaluations, errors] = ["evaluations", "max_error"].map(|name| &column(&results, name)[6..8]);
    let found = [1, 3, 6].map(|place| rows[4][place].parse::<f64>().unwrap());
    assert_eq!(found, [1e-6, (evaluations[0] + evaluations[1]) / 2.0, errors[0].max(errors[1])]);
    assert!(["evaluations", "dopri5", "worst of 2"].iter().all(|text| read("work.svg").contains(text)));

    folder.run("run study.toml -o all.csv --set plot.x=time --plot time.svg").ends(0, &[]);
    assert!(read("time.svg").contains("time for a member") && !read("time.svg").contains("no value"));
    folder.run("run study.toml -o new.csv --plot ./new.csv").ends(2, &["both the results and"]);
}
