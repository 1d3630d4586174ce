//! `accuracy`: what is reported is within it, or the member says that it is not.

use std::f64::consts::PI;

use inphase::{Precision, Results, Status, Study, StudyBuilder, Value};
use proptest::{
    prelude::*,
    test_runner::{Config, RngAlgorithm, TestRng, TestRunner},
};

use crate::support::{Device, bits, close, column, first, refused, released};

fn range(from: f64, to: f64, count: u32) -> Value {
    Value::table([("from", from), ("to", to), ("count", count.into())])
}

fn total_steps(results: &Results) -> f64 {
    column(results, "steps").iter().sum()
}

#[test]
fn a_study_needs_only_equations_values_and_an_end() {
    for device in Device::all() {
        let results = device.solve(&released("x'' = -100*x").end(100));
        close!(first(&results, "x"), 1000f64.cos(), 1e-6, "{device:?}");
        assert!(first(&results, "error_estimate") <= 1e-6);
        assert_eq!(
            results.names().collect::<Vec<_>>(),
            ["member", "t", "x", "x'", "error_estimate", "steps", "rejected", "status"]
        );
        assert!(results.summary().to_string().contains("auto chose rkn12, since"), "{}", results.summary());
    }
}

#[test]
fn lower_precisions_meet_what_they_can_and_flag_the_rest() {
    for (precision, accuracy) in [(Precision::F32, 1e-3), (Precision::Df32, 1e-9)] {
        for device in Device::kernels(precision) {
            let study = released("x'' = -x - x'/5").end(10).precision(precision).accuracy(accuracy);
            let w = 0.99f64.sqrt();
            let exact = (-1f64).exp() * ((10.0 * w).cos() + 0.1 / w * (10.0 * w).sin());
            close!(first(&device.solve(&study), "x"), exact, accuracy, "{device:?}");
        }
    }
    // Rounded to f32, the frequency alone is off by more than this over 10⁴ radians.
    let long = released("x'' = -w^2*x").parameter("w", 1.1).end(1e4).precision(Precision::F32).accuracy(1e-4);
    assert_eq!(Device::Cpu.run(&long).status(0), Status::Inaccurate);
    let overflows =
        released("x'' = -1.327e20*x/abs(x)^3").initial("x", 1e13).end(2e9).precision(Precision::F32);
    assert_eq!(Device::Cpu.run(&overflows).status(0), Status::Inaccurate);
}

/// x is a damped oscillation under a force, and y follows it at the rate `rate`. Lengths are in
/// units of `size` and `other`, and times in units of `tick`.
#[test]
fn linear_and_forced_problems_keep_the_promise_in_any_units() {
    let power = |low: f64, high: f64| (low..high).prop_map(|power| 10f64.powf(power));
    let cases = (
        power(-12.0, 12.0),
        power(-12.0, 12.0),
        power(-12.0, 12.0),
        power(-0.3, 7.0),
        0.0..0.5f64,
        0.2..3.0f64,
        -1.0..1.0f64,
        any::<bool>(),
    );
    let mut runner =
        TestRunner::new_with_rng(Config::default(), TestRng::deterministic_rng(RngAlgorithm::ChaCha));
    let members: Vec<_> = (0..48)
        .map(|_| proptest::strategy::ValueTree::current(&cases.new_tree(&mut runner).unwrap()))
        .collect();
    type Complex = nalgebra::Complex<f64>;
    let (mut rows, mut exact) = (Vec::<[f64; 7]>::new(), Vec::new());
    for &(size, other, tick, rate, damping, forcing, start, at_rest) in &members {
        let (start, i) = (if at_rest { 0.0 } else { start }, Complex::I);
        let (free, forced): (Complex, Complex) =
            (-damping + i * f64::sqrt(1.0 - damping * damping), i * forcing);
        let response = 1.0 / (forced * forced + 2.0 * damping * forced + 1.0);
        let real = start - response.re;
        let ringing = real + i * (real * free.re + (response * forced).re) / free.im;
        let waves = [(response, forced), (ringing, free)];
        let x = move |t: f64| waves.iter().map(|(a, s)| (a * (s * t).exp()).re).sum::<f64>();
        let y = move |t: f64| {
            waves
                .iter()
                .map(|(a, s)| (a * rate / (s + rate) * ((s * t).exp() - (-rate * t).exp())).re)
                .sum::<f64>()
        };
        let peak =
            |f: &dyn Fn(f64) -> f64| (0..=2000).map(|k| f(f64::from(k) / 100.0).abs()).fold(0.0, f64::max);
        rows.push([size, other, tick, rate, damping, forcing, start * size]);
        exact.push([(x(20.0) * size, peak(&x) * size), (y(20.0) * other, peak(&y) * other)]);
    }
    let equations =
        "x'' = (size*cos(forcing*t/tick) - x)/tick^2 - 2*damping*x'/tick\ny' = rate/tick*(x*other/size - y)";
    let names = ["size", "other", "tick", "rate", "damping", "forcing", "x"];
    let study = names.iter().enumerate().fold(Study::builder(equations), |study, (place, name)| {
        study.members(name, &rows.iter().map(|row| row[place]).collect::<Vec<_>>())
    });
    let study = study.initial("x'", 0).initial("y", 0).end("20*tick");
    for (device, accuracy) in Device::all().into_iter().zip([1e-4, 1e-9, 1e-6]).chain([(Device::Cpu, 1e-4)]) {
        let results = device.solve(&study.clone().accuracy(accuracy));
        assert!(results.summary().to_string().contains("proved stiff"), "{}", results.summary());
        for (member, exact) in exact.iter().enumerate() {
            for (name, (value, size)) in ["x", "y"].into_iter().zip(exact) {
                close!(
                    column(&results, name)[member],
                    *value,
                    accuracy * size,
                    "{name} of {:?} on {device:?}",
                    rows[member]
                );
            }
        }
    }
}

#[test]
fn pulses_and_switches_in_time_are_not_stepped_over() {
    let square = -(0.005f64).tanh() * (1.0 - (-2f64).exp());
    let cases = [
        ("x' = exp(-(t-10)^2) + exp(-(t-80)^2)", 2.0 * PI.sqrt(), 2.0 * PI.sqrt()),
        ("x' = exp(-((t-77)/1e-4)^2)", 1e-4 * PI.sqrt(), 1e-4 * PI.sqrt()),
        ("x' = (sign(sin(pi*t)) - x)/100", square, 0.01),
        ("x' = sign(t - 120) - sign(t - 120.001)", 0.002, 0.002),
        ("x' = max(0, 0.01 - abs(t - 33))", 1e-4, 1e-4),
        ("x' = tanh((t - 50)/1e-3) - tanh((t - 50.1)/1e-3)", 0.2, 0.2),
    ];
    for device in Device::all() {
        for (equations, exact, size) in cases {
            let study = Study::builder(equations).initial("x", 0).end(200);
            close!(
                first(&device.solve(&study.clone().accuracy(1e-7)), "x"),
                exact,
                1e-7 * size,
                "{equations} on {device:?}"
            );
        }
    }
    for method in ["tirk3", "dopri5", "dirk4q8"] {
        for (equations, exact, size) in cases {
            let study = Study::builder(equations).initial("x", 0).end(200).method(method).tolerance(1e-9);
            close!(first(&Device::Cpu.solve(&study), "x"), exact, 1e-5 * size, "{equations} by {method}");
        }
    }
}

#[test]
fn a_step_may_land_on_a_switch() {
    let study =
        Study::builder("x' = if(t > p and t < p + 0.001, 1, 0)").parameter("p", range(1.0, 99.0, 1000));
    let results = Device::Cpu.solve(&study.initial("x", 0).end(100).accuracy(1e-8));
    column(&results, "x").iter().for_each(|&x| close!(x, 0.001, 1e-11));
}

#[test]
fn a_narrow_feature_in_a_state_is_seen_coming() {
    let cases = [
        ("exp(-((s - p)/0.3)^2)", 0.3 * PI.sqrt()),
        ("tanh((s - p)/0.01) - tanh((s - p - 0.2)/0.01)", 0.4),
        ("max(0, 0.1 - abs(s - p))", 0.01),
    ];
    for device in Device::all() {
        for (bump, area) in cases {
            let study = Study::builder(&format!("s' = 1\nx' = {bump}")).parameter("p", range(5.0, 95.0, 7));
            let results = device.solve(&study.initial("s", 0).initial("x", 1).end(100));
            column(&results, "x").iter().for_each(|&x| close!(x, 1.0 + area, 1e-6, "{bump} on {device:?}"));
        }
    }
}

/// x falls to 10⁻¹³⁶ and comes back to 1, while y makes the member stiff.
#[test]
fn a_stiff_member_does_not_lose_a_mode_that_grows_from_nothing() {
    let study = Study::builder("x' = (t - 25)*x\ny' = 1e6*(1 - y)").initial("x", 1).initial("y", 0).end(50);
    for device in Device::all() {
        let results = device.run(&study);
        assert!(results.status(0) != Status::Ok || (first(&results, "x") - 1.0).abs() < 1e-6, "{device:?}");
    }
}

#[test]
fn saved_rows_measurements_and_stops_are_held_to_it() {
    let w = 0.99f64.sqrt();
    let x = |t: f64| 1e-9 * (-0.1 * t).exp() * ((w * t).cos() + 0.1 / w * (w * t).sin());
    let damped = released("x'' = -x - 0.2*x'").initial("x", 1e-9).accuracy(1e-8);
    for device in Device::all() {
        for study in [damped.clone().save_every(1), damped.clone().save_interval(0.37)] {
            let results = device.solve(&study.end(20));
            let rows = results.saved("t", 0).unwrap().iter().zip(results.saved("x", 0).unwrap());
            assert!(rows.len() > 10);
            rows.for_each(|(&t, &found)| close!(found, x(t), 1e-17, "at {t} on {device:?}"));
        }
        // The last crossings are of a signal 10²² times smaller than the first.
        let results =
            device.solve(&damped.clone().end(500).measure("period", "period(x)").measure("low", "min(x)"));
        close!(first(&results, "period"), 2.0 * PI / w, 1e-8 * 2.0 * PI, "{device:?}");
        close!(first(&results, "low"), x(PI / w), 1e-17, "{device:?}");

        // The first zero of the Lane-Emden function of index 3/2, past which the equation has no value.
        let star = Study::builder("y'' = -2*y'/t - y^1.5")
            .initial("y", 1)
            .initial("y'", 0)
            .start(1e-8)
            .end(9)
            .stop_when("y < 0");
        let results = device.solve(&star.accuracy(1e-8));
        assert_eq!(results.status(0), Status::Stopped);
        close!(first(&results, "t"), 3.653_753_736_2, 4e-8, "{device:?}");
    }
}

fn lorenz(members: u32) -> StudyBuilder {
    Study::builder("x' = 10*(y - x)\ny' = x*(rho - z) - y\nz' = x*y - 8/3*z")
        .parameter("rho", range(10.0, 40.0, members))
        .initial("x", 1)
        .initial("y", 0)
        .initial("z", 0)
        .end(100)
}

#[test]
fn chaotic_members_keep_their_numbers_and_are_flagged() {
    let results = Device::Cpu.run(&lorenz(31));
    for (member, &rho) in column(&results, "rho").iter().enumerate() {
        if rho <= 20.0 {
            assert_eq!(results.status(member), Status::Ok, "{rho}");
            close!(column(&results, "z")[member], rho - 1.0, 1e-4);
        } else if rho >= 27.0 {
            assert_eq!(results.status(member), Status::Inaccurate, "{rho}");
            assert!(
                column(&results, "error_estimate")[member] > 1e-3 && column(&results, "t")[member] == 100.0
            );
        }
    }
    // They are given up long before the tightest tolerance.
    let tight = Device::Cpu.run(&lorenz(31).tolerance(1e-13).method("dop853").check(false));
    assert!(total_steps(&results) < 0.7 * total_steps(&tight));
    let summary = results.summary().to_string();
    assert!(summary.contains("Poincaré section or a statistic"), "{summary}");
}

#[test]
fn a_shard_makes_the_same_choices_as_the_whole() {
    let relaxation = released("x'' = mu*((1 - x^2)*x' - x)").initial("x", 2).end(2);
    let mu = Value::table([
        ("from", Value::from(1)),
        ("to", 1e5.into()),
        ("count", 300.into()),
        ("scale", "log".into()),
    ]);
    let study = relaxation.parameter("mu", mu).build().unwrap();
    let whole = Device::Cpu.runner(&study).run().unwrap();
    assert_eq!(whole.summary().failures(), 0, "{}", whole.summary());
    assert!(whole.summary().to_string().contains("proved stiff"), "{}", whole.summary());
    for members in [0..7, 150..231, 299..300] {
        let part = Device::Cpu.runner(&study).members(members.clone()).run().unwrap();
        for name in ["x", "steps", "error_estimate"] {
            assert_eq!(
                bits(column(&part, name)),
                bits(&column(&whole, name)[members.start as usize..members.end as usize])
            );
        }
    }
}

#[test]
fn a_failure_stays_a_failure_and_names_its_term() {
    for device in Device::all() {
        let results = device.run(&Study::builder("x' = x^2").initial("x", 1).end(2));
        assert!(results.status(0).is_failure() && results.status(0) != Status::Inaccurate, "{device:?}");
        close!(first(&results, "t"), 1.0, 1e-3);
        assert!(first(&results, "error_estimate").is_nan());

        let gate = Study::builder("n' = 0.01*(V + 55)/(1 - exp(-(V + 55)/10))*(1 - n)")
            .parameter("V", -55)
            .initial("n", 0.3);
        let summary = device.run(&gate.end(5)).summary().to_string();
        assert!(
            ["not_finite", "is 0/0", "exprel", "V + 55"]
                .iter()
                .all(|part| summary.contains(part) || summary.contains(&part.replace("V + 55", "55 + V"))),
            "{summary}"
        );
    }
}

#[test]
fn keys_that_do_not_go_with_it_are_refused() {
    let study = released("x'' = -x").end(1);
    let text =
        "[model]\nequations = \"x' = 1\"\n[initial]\nx = 0\n[solve]\nend = 1\naccuracy = 1e-6\nsteps = 10";
    refused(StudyBuilder::from_toml(text).unwrap().build(), &["accuracy", "steps"]);
    refused(study.clone().steps(10).build(), &["`steps` needs a `method`"]);
    refused(study.clone().method("am6").build(), &["no step control"]);
    refused(study.clone().absolute_tolerance(1e-9).build(), &["needs `tolerance`"]);
    refused(study.clone().accuracy(0).build(), &["`accuracy` is 0"]);
    refused(study.clone().check("no").build(), &["`true` or `false`"]);
    refused(study.method("taylor(1)").build(), &["from 2 to 30"]);
}
