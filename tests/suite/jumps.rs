//! Jumps and kinks in the equations. Right values are closed forms, pieced together at the jumps.

use std::f64::consts::PI;

use inphase::{Precision, Status, Study, StudyBuilder, Value};

use crate::support::{Device, close, column, first, released, rows};

/// x'' = −x − 0.05 sign(x') from rest at 1: half a swing about 0.05, and then one about −0.05.
fn rubbing(t: f64) -> [f64; 2] {
    [-0.05 + 0.85 * t.cos(), -0.85 * t.sin()]
}

fn error(results: &inphase::Results, exact: [f64; 2]) -> f64 {
    (first(results, "x") - exact[0]).hypot(first(results, "x'") - exact[1])
}

#[test]
fn a_jump_within_an_equal_step_costs_no_digits() {
    let study = released("x'' = -x - 0.05*sign(x')").method("dirk4q8").steps(400).end(4).check(false);
    for device in Device::all() {
        let results = device.solve(&study);
        // The method itself loses 0.045 h⁴ of the amplitude in each step.
        close!(error(&results, rubbing(4.0)), 0.0, 400.0 * 0.045 * 1e-8, "{device:?}");
        assert_eq!(first(&results, "steps"), 400.0);
    }
}

#[test]
fn every_family_keeps_its_order_across_a_jump() {
    // From rest at 1 the force is −x − 1 until x = 0, at t = π/3, and −x + 1 for twice that long.
    let exact = [1.0 - 2.0 * (2.5 - 2.0 * PI / 3.0_f64).cos(), 2.0 * (2.5 - 2.0 * PI / 3.0_f64).sin()];
    let orders = [
        ("rk4", 4),
        ("verlet", 2),
        ("mirkn", 4),
        ("numerov", 4),
        ("tsrk4a", 4),
        ("am6", 6),
        ("tirk-gauss2", 4),
        ("taylor(5)", 5),
    ];
    for (method, order) in orders {
        let study = released("x'' = -x - sign(x)").method(method).frequency(0.5).end(2.5).check(false);
        let reference =
            [40, 160].map(|steps| error(&Device::Reference.solve(&study.clone().steps(steps)), exact));
        assert!(
            (reference[0] / reference[1]).log2() / 2.0 > f64::from(order) - 0.6,
            "{method}: {reference:?}"
        );
        for device in Device::kernels(Precision::F64) {
            close!(
                error(&device.solve(&study.clone().steps(40)), exact),
                reference[0],
                1e-12,
                "{method} {device:?}"
            );
        }
    }
}

#[test]
fn a_fitted_method_stays_exact_across_a_kink() {
    // Two half swings at one frequency, though the equations have a kink between them.
    let study = released("x'' = -4*max(x, 0) - 4*min(x, 0)")
        .method("tirk3")
        .frequency(2)
        .steps(7)
        .end(5)
        .check(false);
    for device in Device::all() {
        close!(error(&device.solve(&study), [10f64.cos(), -2.0 * 10f64.sin()]), 0.0, 1e-12, "{device:?}");
    }
}

#[test]
fn dry_friction_sticks() {
    let study = Study::builder("x'' = -x - 0.3*sign(x')").initial("x", 2).initial("x'", 0).end(20);
    let study =
        study.save_times([3.0 * PI - 0.5, 3.0 * PI + 0.01, 20.0]).measure("slip", "mean(abs(sign(x')))");
    for device in Device::all() {
        for study in [study.clone().accuracy(1e-9), study.clone().method("tirk-gauss3").steps(400)] {
            let results = device.solve(&study);
            close!(rows(&results, "x")[0], 0.3 - 0.5 * 0.5f64.cos(), 1e-9, "{device:?}");
            close!(rows(&results, "x")[1], -0.2, 1e-9);
            assert_eq!(rows(&results, "x")[2], rows(&results, "x")[1]);
            assert_eq!(rows(&results, "x'")[1..], [0.0; 2]);
        }
    }
}

#[test]
fn a_block_on_a_belt_sticks_and_slips_however_the_friction_is_written() {
    // It rides the belt until the spring's force is 1, at t = 2, and then swings about x = 1.
    let exact = [1.0 + 0.5 * 3f64.sin(), 0.5 * 3f64.cos()];
    for friction in ["sign(0.5 - x')", "if(x' > 0.5, -1, if(x' < 0.5, 1, 0))", "2*heaviside(1 - 2*x') - 1"] {
        let study =
            Study::builder(&format!("x'' = -x + {friction}")).initial("x", 0).initial("x'", 0.5).end(5);
        for device in [Device::Reference, Device::Cpu] {
            close!(
                error(&device.solve(&study.clone().accuracy(1e-10)), exact),
                0.0,
                1e-9,
                "{friction} {device:?}"
            );
        }
    }
}

#[test]
fn static_friction_holds_beyond_the_kinetic() {
    // It rides the belt until the force is 1.5, at t = 3.
    let equations = "x'' = -x + if(x' == 0.5, max(-1.5, min(1.5, x)), sign(0.5 - x'))";
    let study = Study::builder(equations).initial("x", 0).initial("x'", 0.5).end(4).accuracy(1e-10);
    let exact = [1.0 + 0.5 * (1f64.cos() + 1f64.sin()), 0.5 * (1f64.cos() - 1f64.sin())];
    for device in [Device::Reference, Device::Cpu] {
        close!(error(&device.solve(&study), exact), 0.0, 1e-9, "{device:?}");
    }
}

#[test]
fn motion_slides_along_a_curved_surface() {
    // It spirals out to the unit circle, and goes round on it.
    let equations = "s = sign(1 - x^2 - y^2)\nx' = -y + s*x\ny' = x + s*y";
    let study = Study::builder(equations).initial("x", 0.5).initial("y", 0).end(10).accuracy(1e-8);
    for device in Device::all() {
        let results = device.solve(&study);
        close!(first(&results, "x"), 10f64.cos(), 1e-8, "{device:?}");
        close!(first(&results, "y"), 10f64.sin(), 1e-8, "{device:?}");
    }
}

#[test]
fn separate_blocks_stick_at_once_and_what_cannot_be_followed_chatters() {
    let two = |equations: &str| {
        Study::builder(equations).initial("x", 1).initial("y", 2).end(5).tolerance(1e-8).check(false)
    };
    for device in Device::all() {
        let separate = device.solve(&two("x' = 0.1*y - sign(x)\ny' = 0.5 - 2*sign(y)"));
        assert_eq!([first(&separate, "x"), first(&separate, "y")], [0.0; 2]);
        // It slides on x = 0 from t = 2/3, and meets y = 0 at 1.8.
        let coupled =
            device.run(&two("x' = -sign(x) - 0.5*sign(y)\ny' = 0.1*sign(x)*sign(y) - 1.1*sign(y) + 0.05"));
        assert_eq!(coupled.status(0), Status::Chattering, "{device:?}");
    }
    // A relay that switches ever faster reaches the origin in a finite time.
    let twisting = released("x'' = -sign(x) - 0.5*sign(x')").end(20).tolerance(1e-8).check(false);
    let ratio = (1.0f64 / 3.0).sqrt();
    for device in [Device::Reference, Device::Cpu] {
        let results = device.run(&twisting);
        assert_eq!(results.status(0), Status::Chattering);
        close!(first(&results, "t"), (2.0 + 2.0 / 3.0) / (1.0 - ratio), 1e-7, "{device:?}");
    }
}

#[test]
fn a_branch_that_ends_at_its_surface_is_followed() {
    // A ball meets a Hertz contact at speed 1, stays for 2.94328 times its deepest dent, and leaves as fast.
    let duration = 2.943_275_184 * 1.25f64.powf(0.4);
    for force in ["max(x, 0)^1.5", "if(x > 0, x*sqrt(x), 0)"] {
        let study = Study::builder(&format!("x'' = -{force}")).initial("x", -1).initial("x'", 1).end(6);
        for study in [study.clone().accuracy(1e-8), study.method("rk4").steps(6000).check(false)] {
            for device in [Device::Reference, Device::Cpu] {
                close!(
                    error(&device.solve(&study), [1.0 + duration - 6.0, -1.0]),
                    0.0,
                    1e-7,
                    "{force} {device:?}"
                );
            }
        }
    }
}

#[test]
fn switches_in_time_are_met_however_many_fall_in_a_step() {
    // Fifty and a quarter periods of a square wave, whose integral is then a quarter period.
    let waves = ["sign(sin(2*pi*t))", "if(mod(t, 1) < 0.5, 1, -1)", "1 - 2*mod(floor(2*t), 2)"];
    for wave in waves {
        let study = Study::builder(&format!("x' = {wave}")).initial("x", 0).check(false);
        let studies: [StudyBuilder; 2] = [study.clone().method("rk4").steps(3), study.tolerance(1e-6)];
        for (study, end) in studies.into_iter().zip([50.25, -50.25]) {
            for device in Device::all() {
                close!(first(&device.solve(&study.clone().end(end)), "x"), 0.25, 1e-11, "{wave} {device:?}");
            }
        }
    }
}

#[test]
fn lower_precisions_land_too_and_neighbours_do_not_matter() {
    let study = released("x'' = -x - m*sign(x')").end(4).check(false);
    let sweep = Value::from(&[0.3, 0.05, 0.9, 0.2, 2.0][..]);
    for (precision, bound) in [(Precision::F32, 1e-5), (Precision::Df32, 1e-9), (Precision::F64, 1e-9)] {
        for device in Device::kernels(precision) {
            let study = study.clone().precision(precision).method("rk4").steps(400);
            let alone = device.solve(&study.clone().parameter("m", &[0.05][..]));
            close!(error(&alone, rubbing(4.0)), 0.0, bound, "{precision} {device:?}");
            let among = device.solve(&study.parameter("m", sweep.clone()));
            assert_eq!(column(&among, "x")[1].to_bits(), first(&alone, "x").to_bits());
        }
    }
}

#[test]
fn a_stage_past_the_end_does_not_see_a_kink_there() {
    let study = released("x'' = -x + 1000*max(t - 10, 0)").method("mirkn").end(10).steps(100);
    for device in Device::all() {
        close!(first(&device.solve(&study), "x'"), 0.544_021_110_889, 1e-4, "{device:?}");
    }
}

#[test]
fn uneven_knots_of_a_table_are_reached_without_a_search() {
    // The integral of the table is that of its three trapezoids.
    let study = Study::builder("x' = f(t)").table("f", &[0.0, 1.0, 3.0, 20.0], &[0.0, 2.0, -1.0, 1.0]);
    for device in Device::all() {
        let results = device.solve(&study.clone().initial("x", 0).end(20).method("dop853").tolerance(1e-10));
        close!(first(&results, "x"), 2.0, 1e-12, "{device:?}");
        assert!(first(&results, "rejected") <= 3.0, "{device:?}");
    }
}
