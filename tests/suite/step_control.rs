//! `tolerance`: every one-step method, on every back end.

use inphase::{Method, Precision, Study, StudyBuilder};

use crate::support::{Device, close, first, largest, released};

/// A forced nonlinear oscillator whose solution is cos t.
fn forced() -> StudyBuilder {
    released("x'' = -x - x^3 + cos(t)^3 + (exp(x) - exp(cos(t)))/10")
        .exact("x", "cos(t)")
        .exact("x'", "-sin(t)")
        .end(10)
}

fn one_step_methods() -> impl Iterator<Item = Method> {
    let series = ["taylor(4)", "taylor(13)"].map(|name| name.parse().unwrap());
    Method::all().into_iter().filter(Method::has_step_control).chain(series)
}

#[test]
fn the_error_follows_the_tolerance_for_every_one_step_method() {
    for method in one_step_methods() {
        for device in [Device::Reference, Device::Cpu] {
            for tolerance in [1e-5, 1e-8] {
                let results = device.solve(&forced().method(method.clone()).tolerance(tolerance));
                let (error, steps) = (first(&results, "max_error"), first(&results, "steps"));
                // The flow stretches an error less than tenfold.
                assert!(
                    error < 10.0 * steps * tolerance,
                    "{method} on {device:?}: {error:e} in {steps} steps"
                );
                assert!(first(&results, "rejected") < 4.0 + steps / 2.0, "{method} on {device:?}");
            }
        }
    }
}

#[test]
fn shaders_take_the_steps_of_the_reference() {
    for method in
        ["dopri5", "dop853", "rkn12", "taylor(11)", "rk4", "dirk4q8", "tirk-gauss4", "tirk3", "mirkn", "sfb"]
    {
        let study = forced().method(method).frequency(0.9).tolerance(1e-8);
        let expected = Device::Reference.solve(&study);
        for device in Device::kernels(Precision::F64) {
            let results = device.solve(&study);
            let steps = first(&expected, "steps");
            close!(first(&results, "steps"), steps, 1.0 + 0.1 * steps, "{method} on {device:?}");
            close!(first(&results, "x"), 10f64.cos(), 10.0 * steps * 1e-8, "{method} on {device:?}");
        }
    }
}

/// Each step of a rotation can be held against the exact rotation of the row before.
#[test]
fn no_step_is_further_off_than_the_tolerance_says() {
    for method in one_step_methods() {
        let (size, tolerance) = (1e-9, 1e-7);
        let study = released("x'' = -x")
            .initial("x", size)
            .end(20)
            .method(method.clone())
            .tolerance(tolerance)
            .save_every(1);
        let results = Device::Cpu.solve(&study);
        let [t, x, v] = ["t", "x", "x'"].map(|name| results.saved(name, 0).unwrap());
        let excess = |k: usize| {
            let (sin, cos) = (t[k] - t[k - 1]).sin_cos();
            let errors = [(x, x[k - 1] * cos + v[k - 1] * sin), (v, v[k - 1] * cos - x[k - 1] * sin)];
            let [a, b] = errors.map(|(y, exact)| {
                (y[k] - exact) / (tolerance * (size / 1000.0 + y[k].abs().max(y[k - 1].abs())))
            });
            a.hypot(b) / 2f64.sqrt()
        };
        // An estimate is no bound, but it is no more than a small factor off.
        let worst = largest((1..t.len()).map(excess));
        assert!(worst < 3.0, "{method}: {worst}");
    }
}

#[test]
fn a_users_tableau_gets_step_control_and_may_be_called_rk4() {
    let text = "[model]\nequations = \"x' = -x\"\n[initial]\nx = 1\n[methods.rk4]\na = [[], [1]]\nb = [0.5, 0.5]\n\
                [solve]\nmethod = \"rk4\"\nend = 1\nsteps = 1";
    let study = StudyBuilder::from_toml(text).unwrap();
    for device in Device::all() {
        assert_eq!(first(&device.solve(&study), "x"), 0.5);
        close!(first(&device.solve(&study.clone().accuracy(1e-7)), "x"), (-1f64).exp(), 1e-7);
    }
}

#[test]
fn a_root_at_the_start_does_not_end_the_iteration_early() {
    for device in Device::all() {
        let study = Study::builder("x' = 1\ny' = sqrt(x)").initial("x", 0).initial("y", 0).end(0.001);
        for study in [study.clone().method("tirk3").tolerance(1e-9), study.clone().accuracy(1e-8)] {
            close!(first(&device.solve(&study), "y"), 2.0 / 3.0 * 0.001f64.powf(1.5), 1e-10, "{device:?}");
        }
        // t = -2√x - 2 ln(1 - √x).
        let tank = Study::builder("x' = 1 - sqrt(x)").initial("x", 0).method("dirk4q8").end(1).steps(1000);
        close!(first(&device.solve(&tank), "x"), 0.487_609_534_847, 1e-4, "{device:?}");
    }
}

#[test]
fn the_series_knows_every_function() {
    let sum = "sin(x) + cos(x)*tan(x) + asin(x)*acos(x) + atan(x)/cosh(x) + sinh(x)*tanh(x) + exp(-x)*log(1 + x) \
               + sqrt(1 + x) + (1 + x)^0.3 + (2 + t)^x + atan2(x, 1 + t) + 1/(1 + x^2)";
    let study = Study::builder(&format!("x' = ({sum})/20")).initial("x", 0.1).end(1);
    let expected = first(&Device::Reference.solve(&study.clone().method("tirk-gauss6").steps(20)), "x");
    for device in Device::all() {
        close!(
            first(&device.solve(&study.clone().method("taylor(12)").steps(10)), "x"),
            expected,
            1e-13,
            "{device:?}"
        );
    }
}

#[test]
fn a_series_does_not_follow_a_root_through_zero() {
    let study = Study::builder("x' = 1\ny' = sqrt(x^2)")
        .initial("x", -1)
        .initial("y", 0)
        .end(3)
        .method("taylor(8)")
        .tolerance(1e-9);
    for device in Device::all() {
        let results = device.run(&study);
        assert!(results.status(0).is_failure() || (first(&results, "y") - 2.5).abs() < 1e-6, "{device:?}");
    }
}
