//! Counts of work, and studies that compare it.

use inphase::{Precision, Results};

use crate::{
    own_methods::{ADAMS, CHAWLA, study},
    support::{Device, bits, column, first, released},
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
