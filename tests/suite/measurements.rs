//! Measurements in the kernel, against closed forms and the analysis.

use std::f64::consts::{PI, TAU};

use inphase::{Method, Status, Study, StudyBuilder, Value};

use crate::support::{Device, FAMILIES, close, column, first, largest, released};

/// x = 1/4 + 2 cos(3t − 0.7), which the method follows to rounding with five steps a period.
fn wave() -> StudyBuilder {
    Study::builder("x'' = -9*(x - 0.25)")
        .initial("x", "0.25 + 2*cos(0.7)")
        .initial("x'", "6*sin(0.7)")
        .method("tirk-gauss3")
        .frequency(3)
}

#[test]
fn measurements_have_no_sampling_error() {
    let (after, end) = (1.234, 10.0);
    let integral = |f: fn(f64) -> f64| (f(3.0 * end - 0.7) - f(3.0 * after - 0.7)) / (3.0 * (end - after));
    let expected = [
        ("max(x)", 2.25),
        ("min(x)", -1.75),
        ("max(abs(x'))", 6.0),
        ("mean(x)", 0.25 + 2.0 * integral(f64::sin)),
        ("rms(x - 0.25)", (2.0 + integral(|angle| (2.0 * angle).sin())).sqrt()),
        (
            "mean(abs(x - 0.25))",
            2.0 * integral(|angle| 2.0 * (angle / PI).round() + (angle - PI * (angle / PI).round()).sin()),
        ),
        ("period(x)", TAU / 3.0),
        ("amplitude(x - 0.25, 3)", 2.0),
        ("phase(x - 0.25, 3)", 0.7),
        ("final(x^2 + t)", (0.25 + 2.0 * 29.3f64.cos()).powi(2) + 10.0),
        ("period(x + 5)", f64::NAN),
    ];
    let study = expected
        .iter()
        .fold(wave().end(end).steps(24).after(after), |study, (text, _)| study.measure(text, text));
    for device in Device::all() {
        let results = device.solve(&study);
        for (name, value) in &expected[..10] {
            close!(first(&results, name), *value, 1e-11, "{name} on {device:?}");
        }
        assert!(first(&results, expected[10].0).is_nan());
    }
}

#[test]
fn measurements_are_as_accurate_as_each_family_backward_too() {
    let study = released("x'' = -x").parameter("T", [20, -20]).frequency(0).end("T");
    let study = study.measure("top", "max(x')").measure("period", "period(x)").measure("lag", "phase(x', 1)");
    // What the analysis says that the method itself loses of the wave in all its steps.
    let drift = |name: &str| {
        let analysis = name.parse::<Method>().unwrap().analysis();
        200.0 * analysis.phase_lag(0.1).hypot(analysis.damping(0.1))
    };
    let equal = FAMILIES.map(|method| (study.clone().method(method).steps(200), drift(method)));
    let controlled = ["tirk3", "mirkn"].map(|method| (study.clone().method(method).tolerance(1e-7), 5e-7));
    for (study, allowed) in equal.into_iter().chain(controlled) {
        for device in Device::all() {
            let results = device.solve(&study);
            for (name, exact) in [("top", 1.0), ("period", TAU), ("lag", -PI / 2.0)] {
                for &found in column(&results, name) {
                    close!(found, exact, allowed, "{name} of {} on {device:?}", results.method(0));
                }
            }
        }
    }
}

#[test]
fn a_member_stops_where_its_condition_first_holds() {
    let falling = released("x'' = -w^2*x")
        .parameter("w", [1.0, 2.0, 0.01])
        .frequency(0)
        .end(3)
        .stop_when("x < 0.5")
        .save_interval(0.3);
    for study in
        [falling.clone().method(FAMILIES).steps(300), falling.method(["tirk3", "mirkn"]).tolerance(1e-8)]
    {
        for device in Device::all() {
            let results = device.solve(&study);
            for member in 0..results.len() {
                let (w, times) = (column(&results, "w")[member], results.saved("t", member).unwrap());
                let (status, end, rows) =
                    [(Status::Stopped, PI / 3.0, 5), (Status::Stopped, PI / 6.0, 3), (Status::Ok, 3.0, 11)]
                        [member % 3];
                assert_eq!(
                    (results.status(member), times.len()),
                    (status, rows),
                    "{} on {device:?}",
                    results.method(member)
                );
                close!(times[rows - 1], end, 1e-6);
                close!(column(&results, "x")[member], (w * end).cos(), 1e-12);
            }
        }
    }
}

#[test]
fn a_condition_that_holds_only_between_two_steps_or_from_the_start_is_seen() {
    for device in Device::all() {
        let results = device
            .solve(&wave().parameter("top", [2.2499, 0.0, 2.2501]).end(10).steps(24).stop_when("x > top"));
        assert_eq!(
            [0, 1, 2].map(|member| results.status(member)),
            [Status::Stopped, Status::Stopped, Status::Ok]
        );
        close!(first(&results, "t"), (0.7 - 0.999_95f64.acos()) / 3.0, 1e-10, "{device:?}");
        assert_eq!(column(&results, "t")[1], 0.0);
    }
}

fn rotating() -> StudyBuilder {
    released("x'' = -x").phase("x", "-x'", "t").frequency(0.2).band(0.2, 0.6)
}

#[test]
fn the_drift_of_phase_and_amplitude_is_what_the_analysis_predicts() {
    const STEP: f64 = 0.4;
    for name in [
        "midpoint",
        "dirk4q8",
        "tirk3",
        "tirk-gauss2",
        "mirkn",
        "m32(l2)",
        "numerov",
        "tsrk4a",
        "tsrk4s",
        "am6",
        "am6-minimax",
        "bd6-gautschi",
    ] {
        let method: Method = name.parse().unwrap();
        let analysis = if method.needs_band() {
            method.fitted_analysis(0.2 * STEP, 0.6 * STEP)
        } else {
            method.fitted_analysis(0.0, 0.2 * STEP)
        }
        .unwrap();
        for device in Device::all() {
            let results = device.solve(&rotating().method(name).step(STEP).end(20_000.0 * STEP));
            let (lag, damping) = (analysis.phase_lag(STEP), analysis.damping(STEP));
            close!(first(&results, "phase_error") / 20_000.0, lag, 0.01 * lag.abs(), "{name} on {device:?}");
            let decay = first(&results, "x").hypot(first(&results, "x'")).ln() / 20_000.0;
            close!(
                first(&results, "amplitude_error"),
                (20_000.0 * decay).exp_m1(),
                1e-9 * (20_000.0 * decay).exp().max(1.0)
            );
            if analysis.dissipation.is_some() {
                close!(-decay, damping, 0.01 * damping.abs(), "{name} on {device:?}");
            } else {
                // An elliptical orbit only swings about its amplitude.
                close!(first(&results, "amplitude_error"), 0.0, 0.01, "{name} on {device:?}");
            }
        }
    }
}

#[test]
fn the_phase_holds_over_millions_of_radians_with_steps_past_half_a_period() {
    for device in Device::kernels(inphase::Precision::F64) {
        let exact = device.solve(&rotating().method("tirk-gauss3").frequency(1).end(4e6).step(4));
        close!(first(&exact, "phase_error"), 0.0, 1e-8, "{device:?}");
        let lagging = device.solve(&rotating().method("midpoint").end(4e6).step(4));
        close!(first(&lagging, "phase_error"), 1e6 * (4.0 - 2.0 * 2f64.atan()), 1e-8, "{device:?}");
    }
}

#[test]
fn a_convergence_study_reports_errors_and_orders() {
    let results = Device::Cpu
        .solve(&rotating().exact("x", "cos(t)").method(["dirk3q6", "mirkn"]).end(50).steps([1000, 2000]));
    let entries = &results.summary().comparisons;
    assert_eq!(
        entries.iter().map(|entry| (entry.method.as_str(), entry.steps)).collect::<Vec<_>>(),
        [("dirk3q6", 1000.0), ("dirk3q6", 2000.0), ("mirkn", 1000.0), ("mirkn", 2000.0)]
    );
    close!(entries[1].order.unwrap(), 3.0, 0.1);
    close!(entries[1].phase_order.unwrap(), 6.0, 0.1);
    close!(entries[3].order.unwrap(), 4.0, 0.1);
    assert_eq!(column(&results, "step"), [0.05, 0.025, 0.05, 0.025]);
}

#[test]
fn step_control_keeps_steps_short_enough_for_what_is_watched() {
    let stiff = Study::builder("x' = 1e6*(cos(t) - x) - sin(t)")
        .initial("x", 1)
        .method("tirk3")
        .frequency(0)
        .end(60)
        .tolerance(1e-6);
    let rotor = Study::builder("x'' = 0")
        .initial("x", 0)
        .initial("x'", 5)
        .method(["tirk3", "mirkn"])
        .frequency(0)
        .end(60)
        .tolerance(1e-8);
    for device in Device::all() {
        let results = device.solve(
            &stiff
                .clone()
                .measure("size", "amplitude(x, 1)")
                .measure("period", "period(x)")
                .measure("low", "min(x)"),
        );
        for (name, exact) in [("size", 1.0), ("period", TAU), ("low", -1.0)] {
            close!(first(&results, name), exact, 1e-5, "{name} on {device:?}");
        }
        close!(
            first(&device.solve(&stiff.clone().stop_when("x < -0.9")), "t"),
            (-0.9f64).acos(),
            1e-5,
            "{device:?}"
        );
        let results = device
            .solve(&rotor.clone().measure("period", "period(sin(x))").measure("mean", "mean(cos(t)^2)"));
        for member in 0..2 {
            close!(column(&results, "period")[member], TAU / 5.0, 1e-10, "{device:?}");
            close!(column(&results, "mean")[member], 0.5 + 120f64.sin() / 240.0, 1e-10, "{device:?}");
        }
    }
}

#[test]
fn a_zero_at_the_start_of_a_step_is_not_taken_for_the_crossing() {
    let thrown = Study::builder("x'' = -10")
        .initial("x", [0.0, 1e-15])
        .initial("x'", 1)
        .method("mirkn")
        .end(10)
        .steps(10)
        .stop_when("x < 0");
    let clipped = released("x'' = -x")
        .method("tirk-gauss3")
        .frequency(1)
        .end(20)
        .steps(100)
        .measure("period", "period(max(x, 0))");
    for device in Device::all() {
        close!(
            largest(column(&device.solve(&thrown), "t").iter().map(|t| t - 0.2)),
            0.0,
            1e-12,
            "{device:?}"
        );
        close!(first(&device.solve(&clipped), "period"), TAU, 1e-11, "{device:?}");
    }
}

#[test]
fn stiffness_at_equal_steps_invents_no_peaks_and_gets_a_warning() {
    let rising = Study::builder("x' = k*(1 - x)").initial("x", 0).method("tirk3").end(1).steps(100);
    let following = Study::builder("x' = -k*(x - cos(t)) - sin(t)")
        .initial("x", 1)
        .method(["tirk-gauss3", "dirk4q8", "bd6"])
        .end(20)
        .steps(200);
    for (study, allowed) in [(rising, 0.07), (following, 0.02)] {
        let study = study
            .parameter("k", Value::log_range(1e2, 1e10, 33))
            .frequency(0)
            .measure("top", "max(x)")
            .save_every(1);
        for device in Device::all() {
            let results = device.solve(&study);
            for member in 0..results.len() {
                let on_the_grid = largest(results.saved("x", member).unwrap().iter().copied());
                close!(on_the_grid, 1.0, allowed);
                close!(column(&results, "top")[member], on_the_grid, 0.01, "member {member} on {device:?}");
            }
            assert!(results.summary().notes.concat().contains("straight line"));
        }
    }
    let smooth = released("x'' = -x - x^3")
        .method(["midpoint", "dirk2q6", "dirk4q8", "mirkn", "tsrk2", "am6"])
        .end(50)
        .steps([200, 5000])
        .check(false)
        .measure("top", "max(x)");
    assert_eq!(Device::Cpu.solve(&smooth).summary().notes.concat(), "");
}

#[test]
fn an_undamped_stiff_spring_invents_no_peaks_in_the_velocity() {
    // x = cos t.
    let spring = released("x'' = -k*(x - cos(t)) - cos(t)").parameter("k", Value::log_range(1e6, 1e12, 13));
    let spring = spring.frequency(0).end(20).measure("speed", "max(abs(x'))");
    let controlled = spring.clone().method("tirk3").tolerance(1e-5).stop_when("abs(x') > 1.1");
    let (equal, h) = (|method: &str| spring.clone().method(method).steps(400), 0.05);
    // A straight line cuts h²/8 off a peak, and stages of low order leave an error of a few h² in it.
    for (study, allowed) in [
        (controlled, 1e-4),
        (equal("tirk3"), h * h / 8.0),
        (equal("tirk-radau4"), h * h / 8.0),
        (equal("dirk4q8"), h * h),
        (equal("tsrk4a"), 4.0 * h * h),
    ] {
        for device in Device::all() {
            let results = device.solve(&study);
            for (member, &speed) in column(&results, "speed").iter().enumerate() {
                let context = format!("member {member} of {} on {device:?}", results.method(member));
                assert_eq!(results.status(member), Status::Ok, "{context}");
                close!(speed, 1.0, allowed, "{context}");
            }
        }
    }
}

#[test]
fn step_control_follows_an_expression_that_bends_where_the_solution_does_not() {
    let flight = Study::builder("x'' = 0").initial("x", -5000).initial("x'", 1).end(10_000);
    let flight = flight.method(["tirk3", "mirkn"]).frequency(0).tolerance(1e-10);
    // Two wells, of which only the second is deep enough to stop in.
    let wells = flight.clone().stop_when("((x - 7)^2 - 100)^2 - 100*(x - 7) + 999 < 0");
    let margin = |x: f64| ((x - 7.0).powi(2) - 100.0).powi(2) - 100.0 * (x - 7.0) + 999.0;
    for device in Device::all() {
        let passing = device.solve(&flight.clone().after(4000).measure("near", "mean(1/(1 + x^2))"));
        let stopped = device.solve(&wells);
        for member in 0..2 {
            let exact = (1000f64.atan() + 5000f64.atan()) / 6000.0;
            close!(column(&passing, "near")[member] / exact, 1.0, 1e-9, "{device:?}");
            let x = column(&stopped, "x")[member];
            assert!(
                stopped.status(member) == Status::Stopped && (16.0..17.0).contains(&x),
                "{x} on {device:?}"
            );
            close!(margin(x), 0.0, 1e-6, "{device:?}");
        }
    }
}

#[test]
fn a_kink_a_flat_zero_or_mere_noise_in_an_expression_costs_few_steps() {
    let study = released("x'' = -x").method(["tirk3", "mirkn"]).frequency(0).end(30).tolerance(1e-8);
    for device in Device::all() {
        let plain = device.solve(&study.clone().measure("m", "max(x)"));
        for measurement in ["mean(x*abs(x) + sign(x))", "mean(x^8)", "max(abs(x^2 + x'^2 - 1))"] {
            let results = device.solve(&study.clone().measure("m", measurement));
            for (steps, plain) in column(&results, "steps").iter().zip(column(&plain, "steps")) {
                assert!(*steps < 2.0 * plain, "{measurement} took {steps} steps, not {plain}, on {device:?}");
            }
        }
    }
}

#[test]
fn a_fit_over_too_small_an_angle_is_not_a_number() {
    let study =
        wave().parameter("T", [1e-2, 1e-7]).end("T").steps(4).measure("size", "amplitude(x - 0.25, 3)");
    let results = Device::Cpu.solve(&study);
    close!(first(&results, "size"), 2.0, 1e-10);
    assert!(column(&results, "size")[1].is_nan());
    assert!(first(&Device::Cpu.solve(&study.measure("size", "amplitude(x, 3)")), "size").is_nan());
}

#[test]
fn a_stop_on_a_saved_step_has_one_row() {
    let study = released("x'' = -x").method("am6").end(10).steps(100).save_every(3).stop_when("t >= 0.3");
    for device in Device::all() {
        let results = device.solve(&study);
        let times = results.saved("t", 0).unwrap();
        assert_eq!(times.len(), 2, "{times:?} on {device:?}");
        close!(times[1], 0.3, 1e-15);
    }
}
