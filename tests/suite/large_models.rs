//! Models of a thousand states on the CPU, and of over a hundred in a shader.

use std::f64::consts::PI;

use inphase::{Backend, Precision, Status, Study, StudyBuilder};

use crate::support::{Device, close, distance, first, refused};

/// Each device, with the states that it is tried on.
fn devices() -> Vec<(Device, u32)> {
    let shader = Device::shaders(Precision::F64).into_iter().take(1).map(|device| (device, 128));
    [(Device::Reference, 1024), (Device::Cpu, 1024)].into_iter().chain(shader).collect()
}

/// A linear chain in one normal mode, of the angular frequency √2.
fn normal_mode(states: u32) -> StudyBuilder {
    Study::builder("x[i]'' = x[mod(i+1, N)] - 2*x[i] + x[mod(i-1, N)] for i in 0..N-1")
        .parameter("N", states / 2)
        .initial("x[i]", "sin(pi*i/2 + 1)")
        .initial("x[i]'", 0)
        .exact("x[i]", "sin(pi*i/2 + 1)*cos(sqrt(2)*t)")
        .end(1)
}

#[test]
fn a_ring_keeps_its_normal_mode() {
    for (device, states) in devices() {
        // The leading terms of the methods' phase errors, at θ = √2/20.
        for (method, error) in [("rk4", 3.0e-7), ("midpoint", 5.9e-4)] {
            let found = first(&device.solve(&normal_mode(states).method(method).steps(20)), "max_error");
            assert!((0.5 * error..error).contains(&found), "{device:?} {method}: {found:e}");
        }
    }
}

#[test]
fn auto_leaves_a_kernel_past_the_limit_to_the_reference() {
    let study = normal_mode(4096).method("tirk-gauss6").steps(1).build().unwrap();
    let results = study.run().unwrap();
    assert_eq!(results.summary().backend, Backend::Reference);
    assert!(results.summary().notes.concat().contains("passes the limit"));
    close!(first(&results, "max_error"), 0.0, 1e-10);
    refused(Device::Cpu.runner(&study).run(), &["passes the limit"]);
}

#[test]
fn every_family_solves_a_long_chain_as_the_reference_does() {
    let chain = Study::builder(
        "f(d) = d + d^3\nx[0] = 0\nx[N+1] = 0\nx[i]'' = f(x[i+1] - x[i]) - f(x[i] - x[i-1]) for i in 1..N",
    );
    let chain = chain.parameter("N", 100).initial("x[i]", "sin(7*i)/2").initial("x[i]'", 0).frequency(0);
    for method in ["dirk4q8", "tirk-gauss3", "mirkn", "tsrk4a", "am6"] {
        let study = chain.clone().method(method).end(1).steps(12).with(&["solve", "check"], false);
        let (kernel, reference) = (Device::Cpu.solve(&study), Device::Reference.solve(&study));
        assert!(distance(&kernel, &reference, &["x[1]", "x[50]'", "x[100]"]) < 1e-12, "{method}");
    }
}

#[test]
fn auto_finds_that_diffusion_is_stiff() {
    let rod = Study::builder("u[0] = 0\nu[N+1] = 0\nu[i]' = 1e6*(u[i+1] - 2*u[i] + u[i-1]) for i in 1..N");
    let rod = rod.parameter("N", 200).initial("u[i]", "sin(pi*i/(N+1))").end(0.02).tolerance(1e-7);
    let results = Device::Cpu.solve(&rod);
    let decay = (-4e6 * (PI / 402.0).sin().powi(2) * 0.02).exp();
    close!(first(&results, "u[100]"), (PI * 100.0 / 201.0).sin() * decay, 1e-6);
    // An explicit method would need over 10,000 steps.
    assert!(first(&results, "steps") < 200.0, "{}", results.summary());
}

#[test]
fn a_stiff_mean_field_is_solved_through_its_hub() {
    // The mean decays at once, and what is left of each state at the rate 1.
    let crowd = Study::builder("m = sum(y[j] for j in 1..N)/N\ny[i]' = -y[i] - 1e6*m for i in 1..N");
    for (device, states) in devices() {
        let crowd = crowd.clone().parameter("N", states).initial("y[i]", "i/N").method("tirk-radau2");
        let results = device.solve(&crowd.end(1).steps(20).with(&["solve", "check"], false));
        // The method's stability function, at -1/20.
        let factor = (1.0 - 0.05 / 3.0) / (1.0 + 0.1 / 3.0 + 0.0025 / 6.0f64);
        close!(
            first(&results, "y[1]"),
            (0.5 / f64::from(states) - 0.5) * factor.powi(20),
            1e-10,
            "{device:?}"
        );
    }
}

#[test]
fn a_zero_on_the_diagonal_is_no_singular_matrix() {
    // With h = 1 the midpoint rule's matrix is I - J/2, and for each pair [0 -1; 1 0] or [1 -1; -1 1].
    let pairs = |equations: &str| {
        let study = Study::builder(equations).initial("a[i]", "i").initial("b[i]", 1);
        study.method("midpoint").end(1).steps(1).with(&["solve", "check"], false)
    };
    for device in Device::all() {
        let turned = device
            .solve(&pairs("a[i]' = 2*a[i] + 2*b[i] for i in 1..30\nb[i]' = 2*b[i] - 2*a[i] for i in 1..30"));
        // (I - J/2)⁻¹ (I + J/2) = [-1 2; -2 -1].
        close!(first(&turned, "a[7]"), -5.0, 1e-12, "{device:?}");
        close!(first(&turned, "b[7]"), -15.0, 1e-12, "{device:?}");
        let singular = device.run(&pairs("a[i]' = 2*b[i] for i in 1..30\nb[i]' = 2*a[i] for i in 1..30"));
        assert_eq!(singular.status(0), Status::Singular, "{device:?}");
    }
}

#[test]
fn a_long_cascade_of_integrators_is_solved_to_rounding() {
    let cascade = Study::builder("y[i]' = y[i+1] for i in 1..199\ny[200]' = -y[200]^3").initial("y[i]", 1);
    let cascade = cascade.method("midpoint").end(1e-4).steps(10).with(&["solve", "check"], false);
    close!(first(&Device::Cpu.solve(&cascade), "y[200]"), 1.0002f64.powf(-0.5), 1e-13);
}
