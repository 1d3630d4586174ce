//! Measurements in expressions and inside each other, against closed forms.

use std::f64::consts::TAU;

use inphase::{Status, Study, StudyBuilder};

use crate::support::{Device, close, column, first, refused, released};

/// x = 10 + 2 cos 3t, over whole periods.
fn offset_wave() -> StudyBuilder {
    let study = Study::builder("half(u) = u/2\nx'' = w^2*(10 - x)").parameter("w", 3);
    study.initial("x", 12).initial("x'", 0).end("4*2*pi/w").accuracy(1e-9)
}

#[test]
fn measurements_combine_with_each_other_and_with_parameters() {
    let expected = [
        ("swing", "(max(x) - min(x))/2", 2.0),
        ("own", "half(max(x'))/w + swing", 3.0),
        ("even", "max(x') + min(x')", 0.0),
        ("larger", "max(max(x), 2*min(x))", 16.0),
        ("class", "final(x) > mean(x)", 1.0),
        ("summed", "sum(max(k*x) for k in 1..2)", 36.0),
        ("level", "period(x - mean(x))", TAU / 3.0),
        ("peaks", "peak_period(x)", TAU / 3.0),
        ("spread", "rms(x - mean(x))", 2f64.sqrt()),
        ("fitted", "amplitude(x, 2*pi/level)", 2.0),
    ];
    let study = expected.iter().fold(offset_wave(), |study, (name, text, _)| study.measure(name, text));
    for device in Device::all() {
        let results = device.solve(&study);
        for (name, _, value) in expected {
            close!(first(&results, name), value, 4e-8, "{name} on {device:?}");
        }
    }
}

#[test]
fn periods_hold_with_an_offset_for_two_maxima_a_cycle_and_for_a_decay() {
    let doubled = Study::builder("x' = -sin(t) - 0.8*sin(2*t)").initial("x", 7).end(10.0 * TAU);
    let found = Device::Cpu.solve(&doubled.measure("T", "period(x - (max(x) + min(x))/2)"));
    close!(first(&found, "T"), TAU, 1e-5);
    let damped = released("x'' = 10 - x - 0.2*x'").end(60).measure("T", "peak_period(x)");
    close!(first(&Device::Cpu.solve(&damped), "T"), TAU / 0.99f64.sqrt(), 1e-5);
}

#[test]
fn accuracy_and_the_spot_check_cover_the_combined_value() {
    // The divisor is 10⁻⁷ of its terms, so the quotient loses seven digits.
    let steep = |study: StudyBuilder| study.end(20).measure("q", "1/(max(x') - 0.9999999)");
    let results = Device::Cpu.run(&steep(released("x'' = -x")).accuracy(1e-4));
    assert_eq!(results.status(0), Status::Ok);
    close!(first(&results, "q"), 1e7, 1e3);
    let coarse = Device::Cpu.run(&steep(released("x'' = -x")).method("rk4").steps(200));
    let notes = coarse.summary().notes.join("\n");
    assert!(notes.contains("correct digits") && notes.contains("`q`"), "{notes}");
}

#[test]
fn a_missing_part_is_never_hidden_and_has_its_cause() {
    let study = released("x'' = c - x").parameter("c", [0, 5]).end(20);
    let study = study.measure("a", "min(period(x), 100)").measure("b", "max(x/period(x))");
    let results = Device::Cpu.solve(&study.measure("r", "sqrt(-max(x))"));
    for name in ["a", "b"] {
        assert!(column(&results, name)[0].is_finite() && column(&results, name)[1].is_nan());
    }
    let notes = &results.summary().notes;
    assert!(notes[0].contains("through 0") && notes[1].contains("through 0"), "{notes:?}");
    assert!(notes[2].contains("around them"), "{notes:?}");
}

#[test]
fn a_state_outside_a_measurement_is_refused() {
    refused(offset_wave().measure("a", "max(x) - x'").build(), &["`x'`", "final(x')"]);
    refused(offset_wave().measure("a", "2*peroid(x)").build(), &["unknown measurement", "`period`"]);
    refused(offset_wave().measure("a", "max(x)").stop_when("x > a").build(), &["unknown name `a`"]);
}
