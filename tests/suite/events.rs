//! Events: what they set, their counts and their rows.

use std::f64::consts::{PI, TAU};

use inphase::{Precision, Status, Study, StudyBuilder};

use crate::support::{Device, bits, close, column, first, refused, released, rows};

/// A ball that is dropped from one above its `floor`.
fn ball(floor: f64) -> StudyBuilder {
    let study = Study::builder("y'' = -9.81").initial("y", floor + 1.0).initial("y'", 0);
    let study = study.event("bounce", &format!("y < {floor}")).event_sets("bounce", "y'", "-0.8*y'");
    study.measure("hits", "count(bounce)")
}

/// The time of the ball's bounce after so many others.
fn bounce(earlier: i32) -> f64 {
    (2.0 / 9.81f64).sqrt() * (9.0 - 8.0 * 0.8f64.powi(earlier))
}

#[test]
fn a_ball_bounces_at_the_right_times() {
    let study = ball(0.0).end(3).save_on("bounce");
    let studies = [
        study.clone().accuracy(1e-10),
        study.clone().method("verlet").steps(4),
        study.method("am6").steps(90),
    ];
    for (study, device) in
        studies.iter().flat_map(|study| Device::all().into_iter().map(move |device| (study, device)))
    {
        let results = device.solve(study);
        assert_eq!((first(&results, "hits"), rows(&results, "t").len()), (6.0, 7), "{device:?}");
        for hit in 0..6 {
            close!(rows(&results, "t")[hit], bounce(hit as i32), 1e-10, "{device:?}");
            close!(rows(&results, "y'")[hit], -(2.0 * 9.81f64).sqrt() * 0.8f64.powi(hit as i32), 1e-10);
        }
        close!(rows(&results, "y")[6], 0.068_707_460_966, 1e-10, "{device:?}");
        assert_eq!(results.summary().notes, [""; 0]);
    }
}

#[test]
fn bounces_that_pile_up_end_as_chattering() {
    for (floor, bound) in [(0.0, 1e-9), (1000.0, 1e-3)] {
        for study in [ball(floor).end(10), ball(floor).end(10).method("rk4").steps(100)] {
            for device in Device::all() {
                let results = device.run(&study);
                assert_eq!(results.status(0), Status::Chattering, "{floor} {device:?}");
                close!(first(&results, "t"), bounce(1000), bound, "{floor} {device:?}");
            }
        }
    }
    for device in Device::kernels(Precision::F32) {
        let results = device.run(&ball(1.0).end(10).precision(Precision::F32));
        assert_eq!(results.status(0), Status::Chattering, "{device:?}");
    }
    let dead = Device::Cpu.run(&ball(0.0).end(10).event_sets("bounce", "y'", 0));
    assert_eq!(dead.status(0), Status::Chattering);
    close!(first(&dead, "t"), bounce(0), 1e-6);
}

#[test]
fn a_section_has_a_row_at_each_crossing() {
    let study = Study::builder("x'' = -x - 2*x*y\ny'' = -y - x^2 + y^2").end(100).accuracy(1e-10);
    let study =
        study.initial("x", 0).initial("y", 0.1).initial("x'", 0.436_653_943_835_008_4).initial("y'", 0);
    for device in Device::all() {
        let results = device.solve(&study.clone().event("section", "x > 0").save_on("section"));
        assert_eq!(rows(&results, "t").len(), 17);
        close!(rows(&results, "t")[0], 6.306_683_051_097, 1e-9, "{device:?}");
        close!(rows(&results, "y")[0], 0.220_822_702_774, 1e-10, "{device:?}");
    }
}

#[test]
fn an_event_that_sets_nothing_leaves_equal_steps_as_they_were() {
    for method in ["verlet", "am6"] {
        let study = released("x'' = -sin(x)").method(method).steps(200).end(30).check(false);
        let watched = study
            .clone()
            .event("peak", "x' < 0")
            .measure("peaks", "count(peak)")
            .save_times([0.1, 7.77, 30.0]);
        for device in Device::all() {
            let (plain, watched) = (device.solve(&study), device.solve(&watched));
            close!(rows(&watched, "x")[2], first(&plain, "x"), 1e-13, "{method} {device:?}");
            assert_eq!(first(&watched, "peaks"), 4.0);
        }
    }
}

#[test]
fn a_graze_counts_and_a_near_miss_does_not() {
    let study = released("x'' = -x").parameter("level", &[1.0 - 1e-7, 1.0 + 1e-7][..]).end(10.0 * TAU - 1.0);
    let study = study.event("touch", "x < -level").measure("touches", "count(touch)").check(false);
    for study in [study.clone().tolerance(1e-11), study.method("tirk-gauss6").steps(40)] {
        for device in Device::all() {
            assert_eq!(column(&device.solve(&study), "touches"), [10.0, 0.0], "{device:?}");
        }
    }
}

#[test]
fn a_start_where_the_condition_holds_is_no_firing() {
    let counted = |when: &str, sets: bool| {
        let study = Study::builder("x' = 1\nn' = 0").initial("x", 0).initial("n", 0).end(1).event("e", when);
        let study = if sets { study.event_sets("e", "n", "n + 1") } else { study };
        let counts = [Device::Reference, Device::Cpu]
            .map(|device| first(&device.solve(&study.clone().measure("c", "count(e)")), "c"));
        assert_eq!(counts[0], counts[1]);
        counts[0]
    };
    assert_eq!([counted("x > -1", true), counted("x >= 0", true), counted("x > 0", true)], [0.0, 0.0, 1.0]);
    assert_eq!(counted("x > 0", false), 0.0);
    assert_eq!([counted("t > 1", true), counted("t >= 1", true)], [0.0, 1.0]);
    assert_eq!(counted("x > 0.2 and x < 0.3 or t > 0.7", true), 2.0);
}

#[test]
fn one_event_sets_off_another_at_the_same_instant() {
    // The first neuron fires every ln 2, and each time lifts the second over its threshold.
    let study = Study::builder("u' = 2 - u\nv' = -v").initial("u", 0).initial("v", 0).end(10).after(1);
    let study =
        study.event("second", "v > 1").event_sets("second", "v", 0).measure("spikes", "count(second)");
    let study =
        study.event("first", "u > 1").event_sets("first", "u", 0).event_sets("first", "v", "v + 1.5*u");
    for device in Device::all() {
        let results = device.solve(&study.clone().save_on("second").accuracy(1e-9));
        assert_eq!(first(&results, "spikes"), 13.0);
        close!(rows(&results, "t")[0], 2.0 * 2f64.ln(), 1e-9, "{device:?}");
        close!(rows(&results, "v")[0], 1.5, 1e-12);
    }
}

#[test]
fn kicks_come_before_the_rows_at_their_times() {
    let study = Study::builder("x' = 0").initial("x", 0).end(5).save_interval(1).check(false);
    let study = study.event("kick", "mod(t, 1) < 0.5").event_sets("kick", "x", "x + 1");
    for study in [study.clone(), study.clone().method("rk4").steps(7), study.method("rk4").steps(50)] {
        for device in Device::all() {
            assert_eq!(
                bits(rows(&device.solve(&study), "x")),
                bits(&[0.0, 1.0, 2.0, 3.0, 4.0, 5.0]),
                "{device:?}"
            );
        }
    }
}

#[test]
fn measurements_and_stops_see_the_impacts() {
    let study = released("x'' = -x").event("wall", "x < 0").event_sets("wall", "x'", "-x'").accuracy(1e-9);
    let study = study.measure("mean", "mean(x)").measure("fastest", "max(x')").measure("hits", "count(wall)");
    for device in Device::all() {
        let results = device.solve(&study.clone().end(3.0 * PI));
        close!(first(&results, "mean"), 2.0 / PI, 1e-9, "{device:?}");
        close!(first(&results, "fastest"), 1.0, 1e-9);
        let stopped = device.solve(&study.clone().end(10).stop_when("x' > 0.9"));
        assert_eq!((stopped.status(0), first(&stopped, "hits")), (Status::Stopped, 1.0));
        close!(first(&stopped, "t"), PI / 2.0, 1e-9);
    }
}

#[test]
fn bad_events_are_refused_with_their_cause() {
    let study = released("x'' = -k*x").parameter("k", 1).end(1);
    refused(study.clone().event("e", "x == 0").build(), &["only for an instant"]);
    refused(study.clone().event("e", "x").build(), &["expected a comparison"]);
    refused(study.clone().event("e", "k > 0").build(), &["never fire"]);
    refused(study.clone().event("e", "x < 0").event_sets("e", "k", 2).build(), &["only states", "k' = 0"]);
    refused(study.clone().event("bounce", "x < 0").save_on("bounc").build(), &["not an event", "`bounce`"]);
    refused(study.clone().measure("n", "count(e)").build(), &["not an event", "[events.e]"]);
    refused(study.clone().with(&["events", "when"], "x < 0").build(), &["needs a name"]);
    let lost = Device::Cpu.run(&study.event("e", "log(x) > 1").end(2));
    assert_eq!(lost.status(0), Status::NotFinite);
}

#[test]
fn a_ball_that_comes_to_rest_on_a_moving_table_never_falls_through() {
    let amplitudes: Vec<_> = (0..12).map(|k| 1e-4 + 2e-5 * f64::from(k)).collect();
    let study = Study::builder("y'' = -9.81\ntable = A*sin(150*t)\nv = 150*A*cos(150*t)").end(1).check(false);
    let study = study
        .parameter("A", &amplitudes[..])
        .parameter("e", [0.0, 0.1, 0.5])
        .initial("y", 0.002)
        .initial("y'", 0);
    // The table never drops as fast as the ball, so every ball comes to rest.
    let hit = |condition| study.clone().event("hit", condition).event_sets("hit", "y'", "v - e*(y' - v)");
    let studies = [
        (hit("y < table"), Device::all()),
        (hit("y <= table and y' < v").tolerance(1e-5), Device::all()),
        (hit("y < table").method("rk4").steps(500), Device::all()),
        (hit("y < table").precision(Precision::F32), Device::kernels(Precision::F32)),
    ];
    for (study, devices) in studies {
        for device in devices {
            let results = device.run(&study);
            for member in 0..36 {
                assert_eq!(results.status(member), Status::Chattering, "{member} {device:?}");
            }
            assert_eq!(results.summary().notes, [""; 0]);
        }
    }
}
