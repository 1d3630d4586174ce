//! Measurements and stops at cusps, grazes, undefined conditions and the shortest windows.

use std::f64::consts::{PI, TAU};

use inphase::{Status, Study};

use crate::support::{Device, close, column, first, released};

#[test]
fn a_step_that_ends_beside_a_cusp_invents_no_peak() {
    // x only rises, to 2√π Γ((p + 1)/2) / Γ(p/2 + 1), and is symmetric about its middle.
    let (powers, ends) = ([0.5, 1.5], [4.792_560_938_942_369, 3.496_076_739_056_16]);
    let study = Study::builder("x' = abs(sin(t))^p").parameter("p", powers).initial("x", 0);
    let study = study.method("tirk3").frequency(0).end(TAU).stop_when("x > 5");
    let study = study.measure("low", "min(x)").measure("top", "max(x)").measure("mean", "mean(x)");
    // At equal steps the method's own error is of the order of (π/50)^(p + 1).
    for (study, allowed) in [(study.clone().steps(100), (PI / 50.0).powf(1.5)), (study.tolerance(1e-8), 1e-5)]
    {
        for device in Device::all() {
            let results = device.solve(&study);
            for (member, end) in ends.into_iter().enumerate() {
                assert_eq!(results.status(member), Status::Ok, "{device:?}");
                for (name, exact) in [("low", 0.0), ("top", end), ("mean", end / 2.0)] {
                    close!(column(&results, name)[member], exact, allowed, "{name} on {device:?}");
                }
            }
        }
    }
}

#[test]
fn a_period_counts_two_crossings_within_one_step() {
    let study = released("x'' = -x").parameter("T", [100, -100]).parameter("level", [0.9999, -0.9999]);
    let study = study.method("tirk3").frequency(1).end("T").measure("period", "period(x - level)");
    for study in [study.clone().steps(300), study.tolerance(1e-8)] {
        for device in Device::all() {
            for period in column(&device.solve(&study), "period") {
                close!(*period, TAU, 1e-6, "{device:?}");
            }
        }
    }
}

#[test]
fn a_condition_that_is_not_a_number_fails_its_member_and_an_infinite_one_does_not() {
    let falling = Study::builder("x' = -1").initial("x", [1, 3]).method("tirk3").frequency(0).end(2);
    let falling = falling.stop_when("sqrt(x) > 2 or exp(1000*x) < -1").save_every(1);
    for study in [falling.clone().steps(21), falling.tolerance(1e-6)] {
        for device in Device::all() {
            let results = device.run(&study);
            assert_eq!([results.status(0), results.status(1)], [Status::NotFinite, Status::Ok], "{device:?}");
            let (t, times) = (first(&results, "t"), results.saved("t", 0).unwrap());
            assert!((1.0..1.1).contains(&t) && times.is_sorted_by(|a, b| a < b), "{times:?} on {device:?}");
            close!(first(&results, "x"), 1.0 - t, 1e-14, "{device:?}");
        }
    }
}

#[test]
fn a_mean_holds_over_a_window_of_a_few_roundings() {
    let study = released("x'' = -x").method("tirk3").frequency(1).end(5).steps(50).after(5.0 - 4e-15);
    let study = study.measure("mean", "mean(x)").measure("rms", "rms(x)");
    for device in Device::all() {
        let results = device.solve(&study);
        for name in ["mean", "rms"] {
            close!(first(&results, name), 5f64.cos(), 1e-13, "{name} on {device:?}");
        }
    }
}
