//! The spot check, and other ways in which a run says that a number is not to be trusted.

use std::f64::consts::PI;

use inphase::{Results, Status, Study, StudyBuilder};

use crate::support::{Device, bits, close, column, first, released};

fn warns(results: &Results) -> bool {
    results.summary().notes.iter().any(|note| note.contains("correct digits"))
}

#[test]
fn it_counts_the_digits_and_changes_nothing() {
    for device in Device::all() {
        let study = released("x'' = -x").method("rk4").end(10).steps(100);
        let (results, unchecked) = (device.solve(&study), device.solve(&study.clone().check(false)));
        let error =
            (first(&results, "x") - 10f64.cos()).abs().max((first(&results, "x'") + 10f64.sin()).abs());
        close!(results.summary().correct_digits().unwrap(), -error.log10(), 0.05);
        assert!(
            results.summary().to_string().contains("\ncheck:   5.1 correct digits"),
            "{}",
            results.summary()
        );
        assert!(!warns(&results) && !unchecked.summary().to_string().contains("check:"));
        assert_eq!(bits(column(&results, "x")), bits(column(&unchecked, "x")));
        assert_eq!(device.solve(&study.exact("x", "cos(t)")).summary().correct_digits(), None);
    }
}

#[test]
fn wrong_numbers_that_are_ok_get_a_warning() {
    let cases: [StudyBuilder; 5] = [
        released("x'' = -100*x").method("dirk4q8").end(100).steps(1000),
        released("x'' = -256*x").method("am6").end(100).steps(1000),
        released("x'' = -x - 0.2*x'").method("tirk3").end(500).tolerance(1e-6).measure("period", "period(x)"),
        // Right at the end, where it has died away, and wrong on the way.
        released("x'' = -100*x - x'").method("midpoint").end(200).steps(2000).save_times([2.0, 200.0]),
        Study::builder("x' = x^2").initial("x", 1).method("rk4").end(1.01).steps(2),
    ];
    for study in cases {
        let results = Device::Cpu.run(&study);
        assert!(
            results.status(0) == Status::Ok && warns(&results),
            "{}{}",
            study.build().unwrap().text(),
            results.summary()
        );
    }
}

#[test]
fn two_wrong_answers_that_agree_are_not_shown_as_converged() {
    let results = Device::Cpu.solve(&released("x'' = -100*x").method("dirk4q8").end(100).steps([500, 1000]));
    assert!(warns(&results));
    assert!(
        results
            .summary()
            .comparisons
            .iter()
            .all(|entry| entry.error.is_none() && entry.correct_digits < Some(1.0))
    );
}

#[test]
fn a_measurement_that_is_not_finite_is_counted_with_its_cause() {
    let study = released("x'' = c - x").parameter("c", [0, 5, 6]).end(20).measure("T", "period(x)");
    let notes = Device::Cpu.solve(&study).summary().notes.join("\n");
    assert!(
        notes.contains("`T` is not a finite number in 2 members, from member 1 on")
            && notes.contains("through 0"),
        "{notes}"
    );
}

#[test]
fn an_offset_does_not_spoil_a_fit() {
    let study = released("x'' = 10 - x")
        .initial("x", 11)
        .end(10)
        .measure("A", "amplitude(x, 1)")
        .measure("lag", "phase(x, 1)");
    for device in Device::all() {
        let results = device.solve(&study.clone().accuracy(1e-9));
        close!(first(&results, "A"), 1.0, 1e-8);
        close!(first(&results, "lag"), 0.0, 1e-8);
    }
}

#[test]
fn the_phase_error_keeps_its_turns_when_a_step_loses_more_than_half_of_one() {
    for (device, w) in Device::all().into_iter().zip([6.0f64, 6.0, 40.0]) {
        let study = released("x'' = -w^2*x")
            .parameter("w", w)
            .method("midpoint")
            .end(100)
            .steps(100)
            .phase("x", "-x'/w", "w*t");
        let lag = w - 2.0 * (w / 2.0).atan();
        assert!(lag > PI);
        close!(first(&device.solve(&study), "phase_error"), 100.0 * lag, 1e-9, "{device:?}");
    }
}
