//! Lyapunov exponents, Floquet multipliers and sensitivities.

use std::f64::consts::PI;

use inphase::{Precision, Results, Status, Study, StudyBuilder};

use crate::support::{Device, close, column, distance, first, refused, released};

#[track_caller]
fn warns(results: &Results, words: &str) {
    assert!(results.summary().notes.concat().contains(words), "{:?}", results.summary().notes);
}

fn lorenz() -> StudyBuilder {
    let study = Study::builder("x' = 10*(y - x)\ny' = x*(28 - z) - y\nz' = x*y - 8/3*z");
    study.initial("x", 1).initial("y", 1).initial("z", 20).after(20)
}

#[test]
fn mathieus_multipliers_are_right_with_every_family() {
    let study = released("x'' = -(1 - 0.4*cos(2*t))*x").start(-1).after(0).end(PI).check(false);
    let study = study.measure("large", "floquet(1)").measure("small", "floquet(2)");
    let equal =
        ["dirk4q8", "tirk3", "mirkn", "am6"].map(|method| (study.clone().method(method).steps(700), 1e-7));
    // Here the window begins between two steps of one member, and at a step of the other.
    let grids = study.clone().parameter("s", [0.25, 0.2502]).start("-s*pi").method("am6").steps(500);
    for (large, device) in
        Device::all().into_iter().map(|device| (column(&device.solve(&grids), "large").to_vec(), device))
    {
        large.iter().for_each(|&large| close!(large, 1.367_115_355_563, 1e-10, "{device:?}"));
    }
    for (study, bound) in equal.into_iter().chain([(study.accuracy(1e-10), 1e-10)]) {
        for device in Device::all() {
            let results = device.solve(&study);
            close!(first(&results, "large"), 1.367_115_355_563, bound, "{device:?}");
            close!(first(&results, "small"), 0.731_467_169_856, bound, "{device:?}");
        }
    }
}

#[test]
fn lorenz_has_its_exponents_and_is_inaccurate_for_its_trajectory_alone() {
    let study = lorenz().measure("a", "lyapunov(1)").measure("b", "lyapunov(2)").measure("c", "lyapunov(3)");
    for device in Device::all() {
        let results = device.run(&study.clone().end(170).method("dop853").accuracy(1e-4));
        for (name, exponent) in [("a", 0.906), ("b", 0.0), ("c", -14.572)] {
            let uncertainty = first(&results, &format!("{name}_uncertainty"));
            assert!((0.002..0.1).contains(&uncertainty), "{name} {uncertainty} {device:?}");
            close!(first(&results, name), exponent, 3.0 * uncertainty, "{name} {device:?}");
        }
        close!(["a", "b", "c"].map(|name| first(&results, name)).iter().sum::<f64>(), -41.0 / 3.0, 1e-5);
        assert_eq!(results.status(0), Status::Inaccurate);
        warns(&results, "trajectory alone");
    }
}

#[test]
fn the_spot_check_judges_an_exponent_as_a_statistic() {
    let study = lorenz().end(80).method("rk4").measure("c", "lyapunov(3)").measure("a", "lyapunov(1)");
    warns(&Device::Cpu.solve(&study.clone().step(0.01)), "within their uncertainty");
    warns(&Device::Cpu.solve(&study.step(0.1)), "`c` of member 0 is off by more than its uncertainty");
}

#[test]
fn tangents_neither_overflow_nor_sink() {
    // At rest the states say nothing about the steps. The eigenvalues are 5 and -1.
    let saddle = Study::builder("x'' = 4*x' + 5*x").initial("x", 0).initial("x'", 0).end(200);
    let exponents = saddle.clone().after(10).measure("a", "lyapunov(1)").measure("b", "lyapunov(2)");
    let multipliers = saddle.end(100).measure("a", "log(floquet(1))/100").measure("b", "log(floquet(2))/100");
    let decay = Study::builder("x' = -x").initial("x", 1).end(200).measure("s", "log(sensitivity(x, x(0)))");
    // The sensitivity is (exp(t) - 1), far beyond the range of f32.
    let forced = Study::builder("x' = x + p").parameter("p", 0).initial("x", 0).end(200);
    let forced = forced.measure("s", "log(sensitivity(x, p))");
    for (precision, tolerance) in [(Precision::F64, 1e-9), (Precision::F32, 1e-5), (Precision::Df32, 1e-9)] {
        let reference = (precision == Precision::F64).then_some(Device::Reference);
        for device in Device::kernels(precision).into_iter().chain(reference) {
            let run = |study: &StudyBuilder| {
                device.solve(
                    &study.clone().method("dopri5").tolerance(tolerance).precision(precision).check(false),
                )
            };
            for results in [&exponents, &multipliers].map(run) {
                close!(first(&results, "a"), 5.0, 30.0 * tolerance, "{precision:?} {device:?}");
                close!(first(&results, "b"), -1.0, 30.0 * tolerance, "{precision:?} {device:?}");
            }
            close!(first(&run(&decay), "s"), -200.0, 1e3 * tolerance, "{precision:?} {device:?}");
            close!(first(&run(&forced), "s"), 200.0, 1e3 * tolerance, "{precision:?} {device:?}");
        }
    }
}

#[test]
fn a_sensitivity_follows_the_formulas_of_other_inputs() {
    let study = released("x'' = -k*x").parameter("w", 2).parameter("k", "w^2").end(10).accuracy(1e-10);
    let study = study.measure("s", "sensitivity(x, w)");
    let (sin, cos) = 20f64.sin_cos();
    // x = w cos(w (t - w)) at t = 3 w², where the angle is 20 and changes by 9 w² - 2 w.
    let moving = study.clone().initial("x", "w").start("w").end("3*w^2");
    for device in Device::all() {
        let results = device.solve(&study.clone().measure("v", "sensitivity(x*t + w, x'(0))"));
        close!(first(&results, "s"), -9.129_452_507_276, 1e-9, "{device:?}");
        close!(first(&results, "v"), 5.0 * sin, 1e-9, "{device:?}");
        close!(first(&device.solve(&moving), "s"), cos - 2.0 * sin * 32.0, 1e-8, "{device:?}");
    }
}

/// Checks the sensitivity of `of` by `p` against a central difference of whole runs without tangents.
fn agrees_with_differences(study: &StudyBuilder, of: &str, p: f64, devices: &[Device], bound: f64) {
    let plain = study.clone().parameter("p", [p - 1e-5, p + 1e-5]).measure("e", &format!("final({of})"));
    let ends = column(&Device::Reference.solve(&plain.check(false)), "e").to_vec();
    let study = study.clone().parameter("p", p).measure("s", &format!("sensitivity({of}, p)")).check(false);
    for device in devices {
        let (found, expected) = (first(&device.solve(&study), "s"), (ends[1] - ends[0]) / 2e-5);
        assert!(expected.abs() > 1e-3);
        close!(
            found,
            expected,
            bound * expected.abs(),
            "{of} {device:?}\n{}",
            study.clone().build().unwrap().text()
        );
    }
}

#[test]
fn sensitivities_agree_with_differences_of_whole_runs() {
    let duffing = released("x'' = -x - p*x^3 + 0.3*cos(1.2*t)").end(8);
    let stiff = released("x'' = 200*((p - x^2)*x' - x)").end(2);
    let studies = [
        duffing.clone().method("mirkn").steps(100),
        duffing.clone().method("tsrk2").steps(100),
        duffing.clone().method("taylor(12)").tolerance(1e-12),
        duffing.end(-8).method("dirk4q8").steps(100),
        stiff.method("tirk-radau3").tolerance(1e-10),
    ];
    for study in studies {
        agrees_with_differences(&study, "x*x'", 0.7, &Device::all(), 1e-6);
    }
}

#[test]
fn sensitivities_are_right_across_jumps_events_and_stops() {
    let ball = Study::builder("y'' = -9.81\nn' = 0").initial("y", 1).initial("y'", 0).initial("n", 0).end(3);
    let ball = ball
        .event("hit", "y < 0.1*p*t")
        .event_sets("hit", "y'", "-p*y' + 0.1*t")
        .event_sets("hit", "n", "n + 1");
    let cases = [
        (ball.clone(), "y"),
        (ball.clone().stop_when("n > 2.5"), "t + y'"),
        (ball.stop_when("y' > 2*p + 3 - 2*t"), "t + y"),
        (released("x'' = -x - 0.3*p*sign(x')").initial("x", 2).end(20), "x"),
        (released("x'' = -x - 0.6*sign(x') + sin(p*t)").end(14), "x"),
        (released("x'' = -x + sign(sin(p*t)) - abs(x)/2").end(10), "x"),
        // Both halves cross their surfaces at the same instants.
        (released("x'' = -p*sign(x)\nu'' = -0.7*sign(u)").initial("u", 1).initial("u'", 0).end(6), "x + 2*u"),
    ];
    for (study, of) in cases {
        agrees_with_differences(
            &study.clone().method("dopri5").tolerance(1e-12),
            of,
            0.7,
            &Device::all(),
            1e-6,
        );
        agrees_with_differences(
            &study.method("rk4").steps(2000),
            of,
            0.7,
            &[Device::Reference, Device::Cpu],
            1e-6,
        );
    }
}

#[test]
fn a_landing_changes_the_multipliers() {
    // Each bounce shrinks areas of the phase plane by the square of its restitution.
    let ball = Study::builder("y'' = -9.81").initial("y", 1).initial("y'", 0).event("hit", "y < 0").end(3);
    let ball = ball.event_sets("hit", "y'", "-0.8*y'").measure("area", "floquet(1)*floquet(2)");
    // Each of three slips turns a change of x over, and sticking forgets the velocity.
    let block = released("x'' = -x - 0.3*sign(x')").initial("x", 2).end(20).measure("a", "floquet(1)");
    let block = block.measure("b", "floquet(2)").measure("c", "lyapunov(2)");
    let together =
        released("x'' = -sign(x) - sign(u)\nu'' = -sign(x) - sign(u)").initial("u", 1).initial("u'", 0);
    for device in Device::all() {
        close!(first(&device.solve(&ball), "area"), 0.64f64.powi(6), 1e-7, "{device:?}");
        let results = device.solve(&block);
        close!(first(&results, "a"), 1.0, 1e-6, "{device:?}");
        assert_eq!(["b", "c"].map(|name| first(&results, name)), [0.0, f64::NEG_INFINITY]);
        warns(&results, "forgets");
        let results = device.solve(&together.clone().end(2).measure("s", "sensitivity(x, x(0))"));
        warns(&results, "no derivative");
    }
}

#[test]
fn wrong_arguments_are_refused() {
    let cases = [
        ("lyapunov(3)", "from 1 to 2"),
        ("floquet(x)", "from 1 to 2"),
        ("lyapunov()", "from 1 to 2"),
        ("sensitivity(x)", "what it is varied by"),
        ("sensitivity(x, x)", "by a parameter or by an initial value"),
        ("sensitivity(x, 2*w)", "by a parameter or by an initial value"),
        ("sensitivity(max(x), w)", "not a measurement"),
        ("sensitivity(sin'(0), w)", "initial value"),
    ];
    for (text, message) in cases {
        refused(released("x'' = -w*x").parameter("w", 1).end(1).measure("m", text).build(), &[message]);
    }
    let chain = Study::builder("x[i]' = -x[i] for i in 1..100").initial("x[i]", 1).end(1);
    refused(chain.measure("m", "floquet(1)").build(), &["100 tangent vectors"]);
}

#[test]
fn members_that_land_and_rescale_at_different_times_agree_with_the_reference() {
    let frequencies: Vec<_> = (0..70).map(|k| 0.3 + 0.01 * f64::from(k)).collect();
    for equations in ["x'' = -x - 0.3*sign(x') + cos(r*t)", "x'' = -x - 3*r*x' - x^3 + cos(r*t)"] {
        let study = released(equations).parameter("r", &frequencies[..]).after(4).end(40).check(false);
        let study = study.measure("l", "lyapunov(1)").method("dopri5");
        for study in [study.clone().steps(400), study.tolerance(1e-9)] {
            let reference = Device::Reference.solve(&study);
            for device in Device::kernels(Precision::F64) {
                close!(
                    distance(&device.solve(&study), &reference, &["x", "x'", "l"]),
                    0.0,
                    1e-7,
                    "{device:?}"
                );
            }
        }
    }
}
