//! Members that start where the one before ended.

use inphase::{Status, Study, StudyBuilder, Value};

use crate::support::{Device, bits, close, column, refused, released};

#[test]
fn a_response_curve_has_two_branches() {
    let study = Study::builder("x'' = -x - 0.1*x' - x^3 + 0.3*cos(W*t)").initial("x", 0).initial("x'", 0);
    let study = study.parameter("way", [1, -1]).parameter("s", Value::range(-0.5, 0.0, 11));
    let study = study.parameter("W", "1.5 + way*s").carry("s").end("100*2*pi/W").after("98*2*pi/W");
    let study = study.measure("top", "max(x)");
    for device in Device::all() {
        let study = match device {
            Device::Cpu => study.clone().accuracy(1e-7),
            _ => study.clone().method("dop853").steps(2400).check(false),
        };
        let results = device.solve(&study);
        close!(column(&results, "top")[10], 1.391188128, 2e-7, "on {device:?}");
        close!(column(&results, "top")[21], 0.247430895, 2e-7, "on {device:?}");
    }
}

/// Each member turns the state by `w` times `k`.
fn turns() -> StudyBuilder {
    let study =
        Study::builder("x' = -k*w*y\ny' = k*w*x").parameter("k", [1, 2]).parameter("w", [0.5, 1.0, 1.5, 2.0]);
    study.initial("x", [1, 2, 3]).initial("y", 0).carry("w").end(1).save_times([0.0, 1.0])
}

#[test]
fn any_range_of_members_has_the_bits_of_the_whole_run() {
    for study in [turns().accuracy(1e-9), turns().method("dop853").steps(40)] {
        let study = study.build().unwrap();
        let whole = Device::Cpu.runner(&study).run().unwrap();
        for member in 0..24 {
            let (k, angle, radius) =
                (1 + member / 12, [0.5, 1.5, 3.0, 5.0][member / 3 % 4], (1 + member % 3) as f64);
            close!(column(&whole, "x")[member], radius * (k as f64 * angle).cos(), 3e-9);
            assert_eq!(column(&whole, "x(0)")[member], radius);
        }
        for range in [0..5, 5..7, 7..20, 23..24] {
            let part =
                Device::Cpu.runner(&study).members(range.start as u64..range.end as u64).run().unwrap();
            for name in whole.names().filter(|&name| name != "status") {
                assert_eq!(bits(column(&part, name)), bits(&column(&whole, name)[range.clone()]), "{name}");
            }
        }
    }
}

#[test]
fn an_error_that_grows_along_the_chain_is_not_called_accurate() {
    // Each member is easy, but the chain as a whole is one long chaotic run.
    let lorenz = Study::builder("x' = 10*(y - x)\ny' = x*(r - z) - y\nz' = x*y - 8/3*z");
    let study = lorenz.initial("x", -8).initial("y", 8).initial("z", 27).parameter("r", vec![28.0; 20]);
    let results = Device::Cpu.run(&study.carry("r").end(3).accuracy(1e-6));
    assert_eq!([results.status(0), results.status(19)], [Status::Ok, Status::Inaccurate]);
}

#[test]
fn after_a_failure_a_chain_starts_again_and_says_so() {
    let study =
        Study::builder("x' = a*x^2").parameter("a", [-1, 5, -1, -1]).initial("x", 1).carry("a").end(1);
    let results = Device::Cpu.run(&study.accuracy(1e-8));
    assert!(results.status(1).is_failure());
    close!(column(&results, "x")[2], 0.5, 1e-8);
    close!(column(&results, "x")[3], 1.0 / 3.0, 1e-8);
    assert!(results.summary().notes.join("").contains("member 2 starts from the initial values"));
}

#[test]
fn a_chain_keeps_its_random_draws() {
    let study = released("x'' = -w*x*k").parameter("k", [1, 2]).parameter("w", Value::uniform(1.0, 2.0));
    let results = Device::Cpu.solve(&study.samples(2).carry("k").end(1));
    let w = column(&results, "w");
    assert!(w[..2] == w[2..] && w[0] != w[1]);
}

#[test]
fn only_a_swept_parameter_can_be_carried_along() {
    for name in ["W", "x(0)", "y"] {
        refused(turns().carry(name).build(), &["not a swept parameter"]);
    }
}

#[test]
fn a_sensitivity_is_refused_since_it_would_miss_the_chain() {
    refused(turns().measure("s", "sensitivity(x, k)").build(), &["sensitivity", "carried"]);
}
