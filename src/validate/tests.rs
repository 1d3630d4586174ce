//! That validation can fail, and that its verdicts mean what they say.

use super::{cell::rounds_to, *};
use crate::{
    Method,
    method::{Coefficients, Tableau},
};

fn rig<'a>(backend: Backend, precision: Precision, alter: &'a dyn Fn(&mut Method)) -> Rig<'a> {
    let (runs, has_run) = Default::default();
    Rig { backend, adapter: None, precision, alter, runs, has_run, progress: &|| Ok(()) }
}

/// Whether a run that one of the rows makes comes out wrong.
fn is_caught(rig: &Rig<'_>, rows: &[Row], check: Check) -> bool {
    rows.iter().any(|row| check(rig, row, rows).unwrap().verdict == Verdict::Mismatch && rig.has_run.get())
}

fn change_sixth_digit(number: &mut f64) {
    *number += 10f64.powf(number.abs().log10().floor() - 5.0);
}

/// The numbers of a step at a fixed size, by kind. Zeros are left out, since they are its structure.
fn numbers(coefficients: &mut Coefficients) -> Vec<(&'static str, Vec<&mut f64>)> {
    fn of(Tableau { a, b, c, .. }: &mut Tableau) -> Vec<(&'static str, Vec<&mut f64>)> {
        vec![
            ("matrix", a.iter_mut().collect()),
            ("weights", b.iter_mut().collect()),
            ("nodes", c.iter_mut().collect()),
        ]
    }
    let mut kinds = Vec::new();
    match coefficients {
        Coefficients::RungeKutta(tableau) => kinds.extend(of(tableau)),
        Coefficients::Nystrom(method) => {
            kinds.extend(of(&mut method.stages));
            kinds.push(("position weights", method.position.iter_mut().collect()));
        }
        Coefficients::Numerov | Coefficients::Positions(_) | Coefficients::Taylor(_) => {}
        Coefficients::TwoStep(method) => {
            kinds.extend(of(&mut method.stages));
            kinds.push(("old weights", method.old.iter_mut().collect()));
            kinds.push(("theta", vec![&mut method.theta]));
            kinds.extend(of(&mut method.starter).into_iter().map(|(_, numbers)| ("starter", numbers)));
        }
        Coefficients::Multistep(method) => {
            kinds.push(("beta", method.beta.iter_mut().collect()));
            kinds.push(("tau", method.tau.iter_mut().collect()));
            kinds.push(("starter", method.starter.iter_mut().map(|(_, weight)| weight).collect()));
        }
    }
    kinds.iter_mut().for_each(|(_, numbers)| numbers.retain(|number| **number != 0.0));
    kinds
}

/// The reference gets every mutation. A kernel, which must be built for each, gets one of each kind.
#[test]
fn a_wrong_sixth_digit_in_any_weight_node_or_starter_fails_the_methods_run() {
    let mut missed = Vec::new();
    for method in
        Method::all().into_iter().filter(|method| PAPERS.iter().any(|paper| paper.0 == method.family()))
    {
        let mut rows = runs::of(method.family());
        rows.retain(|row| row.method == method.name());
        assert!(!rows.is_empty(), "{method} has no run in tables/runs.csv");
        // A fitted method is held at the run's own weights, so that it is those that are changed.
        let band = if method.needs_band() { ["low", "high"] } else { ["omega"; 2] };
        let fitted = method.coefficients(band.map(|key| rows[0].setting(key) * rows[0].setting("h")));
        let fails = |backend, coefficients: &Coefficients| {
            let alter =
                |method: &mut Method| (method.classical, method.fitting) = (coefficients.clone(), None);
            is_caught(&rig(backend, Precision::F64, &alter), &rows, runs::check)
        };
        assert!(!fails(Backend::Reference, &fitted) && !fails(Backend::Cpu, &fitted), "{method}");
        for (kind, (name, all)) in numbers(&mut fitted.clone()).iter().enumerate() {
            for place in 0..all.len() {
                let mut wrong = fitted.clone();
                change_sixth_digit(numbers(&mut wrong)[kind].1[place]);
                if !fails(Backend::Reference, &wrong)
                    || place + 1 == all.len() && !fails(Backend::Cpu, &wrong)
                {
                    missed.push(format!("{method}: {name} {place}"));
                }
            }
        }
    }
    assert_eq!(missed, [""; 0]);
}

#[test]
fn a_wrong_sixth_digit_in_an_embedded_weight_fails_a_controlled_run() {
    let mut rows = Row::all(include_str!("tables/mirkn.csv"));
    rows.retain(|row| row.table == "6");
    let mut missed = Vec::new();
    for backend in [Backend::Reference, Backend::Cpu] {
        assert!(!is_caught(&rig(backend, Precision::F64, &|_| ()), &rows, mirkn::check));
        for (part, stage) in (0..2).flat_map(|part| (0..4).map(move |stage| (part, stage))) {
            let alter = |method: &mut Method| {
                let Coefficients::Nystrom(method) = &mut method.classical else { panic!("{method}") };
                change_sixth_digit(&mut method.embedded[part][stage]);
            };
            if !is_caught(&rig(backend, Precision::F64, &alter), &rows, mirkn::check) {
                missed.push((backend, part, stage));
            }
        }
    }
    assert_eq!(missed, []);
}

#[test]
fn a_shorter_format_excuses_only_the_step_counts_that_its_rounding_can_cause() {
    let trial =
        rig(Backend::Cpu, Precision::F32, &|_| ()).run("midpoint", problems::harmonic().end(1).steps(1));
    let verdict = |steps, tolerance| trial.as_ref().unwrap().count(steps, 100.0, 0.0, tolerance).verdict;
    let [near, far, noisy] = [verdict(110.0, 1e-3), verdict(200.0, 1e-3), verdict(200.0, 1e-8)];
    assert_eq!([near, far, noisy], [Verdict::BeyondPrecision, Verdict::Mismatch, Verdict::BeyondPrecision]);
}

#[test]
fn a_value_is_held_to_the_last_printed_digit() {
    for (printed, right, wrong) in [
        ("8", 7.6, 7.4),
        ("6.00", 6.004, 6.006),
        ("-0.945e-2", -0.009_454, -0.009_456),
        ("0.125e5", 12_540.0, 12_560.0),
        ("23/120", 0.191_666_666_7, 0.191_667),
        ("inf", f64::INFINITY, 1e300),
    ] {
        assert!(
            rounds_to(right, printed) && !rounds_to(wrong, printed) && !rounds_to(f64::NAN, printed),
            "{printed}"
        );
    }
}
