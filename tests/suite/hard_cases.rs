//! Inputs of the kinds that break ensemble solvers. Expected values are exact solutions.

use inphase::{Precision, Status, Study, StudyBuilder, Value};

use crate::support::{Device, FAMILIES, bits, close, column, first, largest, refused, released};

/// The families that take any model.
const GENERAL: [&str; 4] = ["dirk4q8", "tirk3", "tsrk4a", "am6"];

fn oscillator() -> StudyBuilder {
    released("x'' = -x").method(FAMILIES).frequency(0)
}

#[track_caller]
fn check(devices: Vec<Device>, study: &StudyBuilder, expected: &[(&str, f64)], tolerance: f64) {
    for device in devices {
        let results = device.solve(study);
        for (name, expected) in expected {
            for (member, &found) in column(&results, name).iter().enumerate() {
                close!(found, *expected, tolerance, "{name} of {} on {device:?}", results.method(member));
            }
        }
    }
}

#[test]
fn the_step_does_not_divide_the_interval() {
    check(Device::all(), &oscillator().step(0.3).end(1), &[("x", 0.540_302_305_868)], 1e-3);
    check(Device::all(), &oscillator().step(0.3).end(1), &[("t", 1.0), ("steps", 4.0)], 0.0);
    check(Device::all(), &oscillator().step(0.1).end(0.01), &[("x", 0.999_950_000_417)], 1e-9);
    let notes = |step: f64| Device::Cpu.solve(&oscillator().step(step).end(1)).summary().notes.concat();
    assert!(notes(0.3).contains("4 steps of 0.25"));
    assert_eq!(notes(0.1), "");
}

#[test]
fn the_last_row_is_kept() {
    for device in Device::kernels(Precision::F32) {
        let results = device.solve(&oscillator().step(0.01).end(1).save_every(10).precision(Precision::F32));
        for times in (0..results.len()).map(|member| results.saved("t", member).unwrap()) {
            assert_eq!((times.len(), times[0], times[10]), (11, 0.0, 1.0));
        }
    }
}

#[test]
fn f32_time_is_too_coarse() {
    let study = Study::builder("x' = cos(t)").initial("x", 0.035_748_797_972).method(GENERAL).frequency(0);
    let study = study.start(100_000).end(100_010).step(0.001).precision(Precision::F32);
    check(Device::kernels(Precision::F32), &study, &[("x", 0.513_677_578_065)], 1e-3);
    assert!(Device::Cpu.run(&study).summary().notes.concat().contains("f32 cannot resolve"));
}

#[test]
fn backward_in_time() {
    let study = oscillator().initial("x", 2).initial("x'", 1).end(-5).step(0.01);
    check(Device::all(), &study, &[("x", 1.526_248_645_590), ("x'", -1.634_186_363_863)], 1e-6);
}

#[test]
fn one_member_does_not_spoil_the_rest() {
    for (device, method) in
        Device::all().into_iter().flat_map(|device| GENERAL.map(|method| (device, method)))
    {
        let study = Study::builder("y' = y^2").method(method).frequency(0).end(2).step(0.001);
        let results = device.run(&study.clone().initial("y", [-1.0, 1.0, 0.25, f64::NAN]));
        assert!(
            results.status(1).is_failure() && results.status(3) == Status::BadInput,
            "{method} on {device:?}"
        );
        close!(column(&results, "t")[1], 1.0, 0.01, "{method} on {device:?}");
        assert!(column(&results, "y")[1].is_finite());
        for (member, start, exact) in [(0, -1.0, -1.0 / 3.0), (2, 0.25, 0.5)] {
            close!(column(&results, "y")[member], exact, 1e-9);
            assert_eq!(
                bits(&column(&results, "y")[member..=member]),
                bits(column(&device.solve(&study.clone().initial("y", start)), "y"))
            );
        }
    }
}

#[test]
fn a_singular_newton_matrix() {
    for device in Device::all() {
        let results = device.run(
            &Study::builder("y' = k*y")
                .parameter("k", [1, 16])
                .initial("y", 1)
                .method("midpoint")
                .end(1)
                .step(0.125),
        );
        close!(first(&results, "y"), std::f64::consts::E, 4e-3);
        assert_eq!(
            (results.status(0), results.status(1), column(&results, "y")[1]),
            (Status::Ok, Status::Singular, 1.0),
            "{device:?}"
        );
    }
}

#[test]
fn newton_does_not_give_up_too_soon() {
    let study = Study::builder("x' = 100 - 1000*x^2")
        .initial("x", 0)
        .method(GENERAL)
        .frequency(0)
        .end(0.01)
        .step(1e-4);
    check(Device::all(), &study, &[("x", 0.315_096_582_513)], 1e-6);
    check(
        Device::kernels(Precision::F32),
        &study.precision(Precision::F32),
        &[("x", 0.315_096_582_513)],
        1e-6,
    );
}

#[test]
fn newton_does_not_fail_unnoticed() {
    let study = Study::builder("y' = y^2").initial("y", 1).method("midpoint").end(0.8).steps(1);
    for precision in Precision::ALL.iter().copied() {
        for device in if precision == Precision::F64 { Device::all() } else { Device::kernels(precision) } {
            let results = device.run(&study.clone().precision(precision));
            assert!(results.status(0).is_failure(), "{device:?} {precision}");
            assert_eq!(["t", "y", "steps"].map(|name| first(&results, name)), [0.0, 1.0, 0.0]);
        }
    }
}

#[test]
fn a_jacobian_that_is_zero_over_zero_at_rest() {
    let study = released("s = sqrt(x'^2 + y'^2)\nx'' = -x - 0.1*x'*s\ny'' = -y - 0.1*y'*s")
        .initial("y", 0)
        .initial("y'", 0);
    let study = study.method(GENERAL).frequency(0).end(1).step(0.01);
    check(Device::all(), &study, &[("x", 0.547_176_755_228)], 1e-6);
    check(Device::all(), &study.initial("x", 0), &[("x", 0.0), ("y'", 0.0)], 0.0);
}

#[test]
fn a_velocity_in_a_nystrom_method() {
    let study = released("x'' = -x - 0.2*x'").end(10).step(0.01);
    refused(study.clone().method("mirkn").build(), &["velocity `x'`", "dirk4q8"]);
    refused(
        Study::builder("y' = -y").initial("y", 1).end(1).steps(1).method("sfb").build(),
        &["`y'` is a first-order equation"],
    );
    check(Device::all(), &study.method("dirk4q8"), &[("x", -0.336_851_680_590)], 1e-6);
}

#[test]
fn a_power_of_a_negative_base() {
    for power in ["3", "3.0", "n"] {
        let study = released(&format!("x'' = -x - x^{power}"))
            .initial("x", -1)
            .parameter("n", [3])
            .method(["dirk4q8", "mirkn"])
            .end(10)
            .step(0.01);
        check(Device::all(), &study, &[("x", -0.798_874_768_997)], 1e-5);
    }
}

#[test]
fn tanh_does_not_overflow() {
    let study = released("x'' = -x - 0.5*tanh(1000*x')").initial("x", 2).method("dirk4q8").end(2).step(1e-4);
    check(Device::all(), &study, &[("x", -0.124_398_657_193)], 1e-7);
    check(
        Device::kernels(Precision::F32),
        &study.precision(Precision::F32),
        &[("x", -0.124_398_657_193)],
        1e-5,
    );
}

#[test]
fn names_do_not_collide_with_generated_code() {
    let study = |name: &str| {
        released(&format!("x'' = -{name}*x - x^3")).parameter(name, [1.5]).method("dirk3q6").end(1).steps(10)
    };
    for device in Device::all() {
        let plain = device.solve(&study("w"));
        for name in ["h", "k1", "gamma", "let", "mod", "f32", "__a", "ω", "sin"] {
            assert_eq!(bits(column(&device.solve(&study(name)), "x")), bits(column(&plain, "x")), "{name}");
        }
    }
    assert!(!study("surprise").build().unwrap().shader().unwrap().wgsl().contains("surprise"));
}

#[test]
fn a_long_run_is_not_cut_short_beside_a_hard_member() {
    let study =
        released("x'' = -x - k*x^3").parameter("k", [0.0, 3e4]).method("crouzeix").end(1000).step(0.01);
    for device in Device::all() {
        let results = device.solve(&study);
        close!(first(&results, "x"), 0.562_379_076_291, 1e-5, "{device:?}");
        assert_eq!(column(&results, "steps"), [100_000.0; 2]);
    }
}

#[test]
fn more_members_than_one_dispatch_or_buffer_holds() {
    for device in Device::all() {
        // The reference has neither dispatches nor buffers, and takes a hundred times as long.
        for count in [1, 63, 65, if matches!(device, Device::Reference) { 5001 } else { 5_000_001 }] {
            let study = released("x'' = -w^2*x")
                .parameter("w", Value::range(1.0, 2.0, count))
                .method("dirk4q8")
                .end(1)
                .steps(10);
            let (study, mut next) = (study.save_every(1).build().unwrap(), 0);
            let summary = device.runner(&study).stream(|table| {
                assert_eq!(std::mem::replace(&mut next, table.members().end), table.members().start);
                let errors = table
                    .column("w")
                    .unwrap()
                    .iter()
                    .zip(table.column("x").unwrap())
                    .map(|(w, x)| x - w.cos());
                close!(largest(errors), 0.0, 1e-3);
                assert_eq!(table.saved("x", 0).unwrap().len(), 11);
                Ok(())
            });
            assert_eq!((summary.unwrap().statuses[&Status::Ok], next), (count.into(), count.into()));
        }
    }
}

#[test]
fn a_value_that_is_not_a_number_fails_its_member_through_any_function() {
    for force in [
        "sqrt(1 - t)",
        "sqrt(1 - t)^2",
        "max(log(1 - t), -1)",
        "sign(asin(t))",
        "tanh(sqrt(1 - t))",
        "atan2(1, sqrt(1 - t))",
        "(1 - t)^0.3",
    ] {
        let study =
            Study::builder(&format!("y' = {force}")).initial("y", 0).method("midpoint").end(2).steps(8);
        for precision in Precision::ALL.iter().copied() {
            for device in if precision == Precision::F64 { Device::all() } else { Device::kernels(precision) }
            {
                let results = device.run(&study.clone().precision(precision));
                assert_eq!(results.status(0), Status::NotFinite, "{force} on {device:?} in {precision}");
                // A switch's argument is followed until just after it has lost its value.
                let is_switch = force.starts_with("max") || force.starts_with("sign");
                let slack = if !is_switch {
                    0.0
                } else if precision == Precision::F32 {
                    1e-5
                } else {
                    1e-10
                };
                close!(first(&results, "t"), 1.0, slack, "{force} on {device:?} in {precision}");
            }
        }
    }
}

#[test]
fn a_blow_up_is_not_stepped_over_to_a_far_root() {
    // Every one of these solutions is infinite before t = 1.9.
    let study = released("x'' = x^3").initial("x", Value::range(1.0, 3.0, 200)).end(4).steps(40).frequency(0);
    for device in Device::all() {
        let results = device.run(&study.clone().method([
            "midpoint",
            "dirk3q6",
            "dirk4q8",
            "sfb",
            "am6",
            "tirk3",
            "mirkn",
            "tsrk4a",
            "tirk-gauss2",
        ]));
        let passed: std::collections::BTreeSet<_> = (0..results.len())
            .filter(|&member| !results.status(member).is_failure())
            .map(|member| results.method(member).name())
            .collect();
        assert!(passed.is_empty(), "{device:?}: {passed:?}");
    }
}

#[test]
fn many_stiff_states_do_not_hide_a_far_root() {
    let equations: String = (0..12).map(|i| format!("\ny{i}' = -k*(y{i} - 1)")).collect();
    let study = (0..12)
        .fold(released(&format!("x'' = x^3{equations}")), |study, i| study.initial(&format!("y{i}"), 1));
    let study = study.initial("x", Value::range(1.0, 3.0, 200)).method("midpoint").end(4).steps(40);
    // The product of their pivots is out of each format's range.
    for (precision, k) in [(Precision::F32, 1e6), (Precision::F64, 1e30)] {
        let reference = (precision == Precision::F64).then_some(Device::Reference);
        for device in Device::kernels(precision).into_iter().chain(reference) {
            let results = device.run(&study.clone().parameter("k", k).precision(precision));
            assert_eq!(results.summary().failures(), 200, "{precision} on {device:?}");
        }
    }
}
