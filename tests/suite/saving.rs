//! Saved times, on and off the grid.

use inphase::{Precision, StudyBuilder};

use crate::support::{Device, FAMILIES, bits, close, column, largest, refused, released};

fn both_ways() -> StudyBuilder {
    released("x'' = -x")
        .parameter("d", [1, -1])
        .frequency(0)
        .end("4*d")
        .exact("x", "cos(t)")
        .exact("x'", "-sin(t)")
}

#[test]
fn saved_times_are_as_accurate_as_the_steps_and_leave_them_alone() {
    for study in [
        both_ways().method(FAMILIES).steps(40),
        both_ways().method("numerov").steps(40),
        both_ways().method(["tirk3", "mirkn"]).tolerance(1e-6),
    ] {
        for device in Device::all() {
            let (plain, results) = (
                device.solve(&study),
                device.solve(&study.clone().save_times(["2.345*d", "0", "0.01*d", "d", "4*d"])),
            );
            assert_eq!(bits(column(&results, "x")), bits(column(&plain, "x")), "{device:?}");
            for member in 0..results.len() {
                let direction = column(&results, "d")[member];
                assert_eq!(
                    results.saved("t", member).unwrap(),
                    [0.0, 0.01, 1.0, 2.345, 4.0].map(|t| t * direction)
                );
                let worst = largest(results.saved("error", member).unwrap().iter().copied());
                close!(
                    worst,
                    0.0,
                    1.1 * column(&plain, "max_error")[member],
                    "{} on {device:?}",
                    results.method(member)
                );
            }
        }
    }
}

#[test]
fn every_so_many_steps_has_the_start_and_the_end() {
    for device in Device::all() {
        let results = device.solve(&both_ways().method("tsrk4a").steps(10).save_every(4));
        assert_eq!(results.saved("steps", 1).unwrap(), [0.0, 4.0, 8.0, 10.0]);
        assert_eq!(results.saved("t", 1).unwrap(), [0.0, -1.6, -3.2, -4.0]);
        let controlled = device.solve(&both_ways().method("mirkn").tolerance(1e-9).save_every(1));
        assert_eq!(controlled.saved("t", 0).unwrap().len() as f64, column(&controlled, "steps")[0] + 1.0);
        close!(
            largest(controlled.saved("error", 0).unwrap().iter().copied()),
            column(&controlled, "max_error")[0],
            1e-14
        );
    }
}

#[test]
fn a_section_starts_at_after_and_has_each_members_own_period() {
    let study = released("x'' = -w^2*x")
        .parameter("w", [1, 3])
        .method("tirk-gauss3")
        .frequency("w")
        .end(20)
        .steps(77)
        .after("2*pi")
        .save_interval("2*pi/w");
    for device in Device::all() {
        let results = device.solve(&study);
        for (member, rows) in [(0, 3), (1, 7)] {
            assert_eq!(results.saved("x", member).unwrap().len(), rows);
            close!(
                largest(results.saved("x", member).unwrap().iter().map(|x| x - 1.0)),
                0.0,
                1e-13,
                "{device:?}"
            );
        }
    }
}

#[test]
fn times_are_kept_in_every_precision() {
    for (precision, allowed) in [(Precision::Df32, 1e-7), (Precision::F32, 1e-5)] {
        for device in Device::kernels(precision) {
            let study = both_ways().method("mirkn").precision(precision).save_interval(0.7);
            let results = device.solve(&study.tolerance(allowed / 5.0));
            assert_eq!(results.saved("t", 0).unwrap(), [0, 1, 2, 3, 4, 5].map(|k| f64::from(k) * 0.7));
            close!(
                largest(results.saved("error", 1).unwrap().iter().copied()),
                0.0,
                allowed,
                "{device:?} in {precision}"
            );
        }
    }
}

#[test]
fn a_time_outside_the_run_is_refused() {
    refused(
        released("x'' = -x").method("mirkn").end(1).steps(4).save_times([0.5, 2.0]).build(),
        &["saved time 2", "outside"],
    );
}
