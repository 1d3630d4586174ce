//! Van der Houwen and Sommeijer (1984): Tables 2 to 9.

use super::{
    cell::{Finding, Row, value},
    problems::{kepler, scaled_bessel},
    trial::{Rig, problem},
};
use crate::{
    Method, Result, StudyBuilder,
    base::numeric::Complex,
    method::{Coefficients, Recurrence},
};

/// The largest residual that exp(iνx) leaves in a step, over a band of ν.
fn worst_residual(method: &Method, [low, high]: [f64; 2]) -> f64 {
    let Coefficients::Multistep(Recurrence { tau, beta, .. }) = method.coefficients([low, high]) else {
        return f64::NAN;
    };
    let residual = |nu: f64| {
        let at =
            |terms: &[f64]| terms.iter().rev().fold(Complex::ZERO, |sum, term| sum * Complex::cis(nu) + term);
        // exp(iν) − 1, without its cancellation.
        (Complex::cis(nu / 2.0) * 2.0 * (nu / 2.0).sin() * at(&tau) - nu * at(&beta)).norm()
    };
    (0..=1000).map(|k| residual(low + (high - low) * f64::from(k) / 1000.0)).fold(0.0, f64::max)
}

/// The problem, its length, and its exact state at the end.
fn study(row: &Row) -> (StudyBuilder, f64, Vec<(String, f64)>) {
    let long = 12.0 * std::f64::consts::PI;
    let owned =
        |states: &[(&str, f64)]| states.iter().map(|&(name, value)| (name.to_owned(), value)).collect();
    match row.table.as_str() {
        "4" => {
            let w: [f64; 3] = [0.7, 2.8 / 3.0, 1.4];
            let [a, b, c] = w.map(|w| w * w);
            let state = |t: f64| {
                let derivative = |m: usize| {
                    w.iter()
                        .map(|w| Complex::new(0.0, *w).powi(m as i32) * Complex::cis(w * t))
                        .map(|z| z.re + z.im)
                        .sum()
                };
                (0..6)
                    .map(|m| ("y".to_owned() + &"'".repeat(m), derivative(m)))
                    .collect::<Vec<(String, f64)>>()
            };
            let equation =
                format!("y'''''' = -{}*y'''' - {}*y'' - {}*y", a + b + c, a * b + b * c + c * a, a * b * c);
            (
                state(0.0)
                    .iter()
                    .fold(problem(&equation, &[]), |builder, (name, value)| builder.initial(name, *value))
                    .end(long),
                long,
                state(long),
            )
        }
        "5" => (
            scaled_bessel().end(10),
            9.0,
            owned(&[("y", 0.063_200_807_936_514_2), ("y'", 2.442_710_272_997_351)]),
        ),
        "9" => {
            let equation =
                "y''' = cos(t) - (0.02*y + 100)*y'' - (1 + 0.0001*y^2 + 2*y)*y' - 100*(1 + 0.0001*y^2)*y";
            let end =
                [("y", 1.404_527_323_110_78), ("y'", -0.465_444_472_638_30), ("y''", -1.387_519_085_454_26)];
            (problem(equation, &[("y", 1.0), ("y'", 1.0), ("y''", -1.0)]).end(20), 20.0, owned(&end))
        }
        _ => {
            let (builder, initial) = kepler(row.setting("e"));
            (builder.end(long), long, owned(&initial))
        }
    }
}

pub(super) fn check(rig: &Rig<'_>, row: &Row, _: &[Row]) -> Result<Finding> {
    let name = row.method.trim_end_matches("-conventional");
    // A cell that the paper has right is held to its print, which is the stricter test.
    let target = if row.status == "match" { value(&row.printed) } else { row.expected() };
    let against_print = |finding: Finding| Finding { expected: row.expected(), ..finding };
    let band = [row.setting("nu_lo"), row.setting("nu_hi")];
    Ok(against_print(match row.table.as_str() {
        "2" => Finding::within(worst_residual(&rig.method(name)?, [0.0, band[1]]), target, row.tolerance()),
        "3" => {
            let fitted = worst_residual(&rig.method(name)?, band);
            // What is left on a band of one point is rounding.
            let gain = worst_residual(&rig.method("am6")?, [0.0, band[1]])
                / if fitted < 1e-15 { 0.0 } else { fitted };
            Finding::within(gain, target, row.tolerance())
        }
        table => {
            let (builder, length, exact) = study(row);
            let ends = row
                .case
                .split_once("band=")
                .and_then(|(_, band)| band.split_once(".."))
                .map_or([0.0; 2], |(low, high)| [low, high].map(value));
            let builder = builder
                .steps((length / row.setting("h")).round())
                .frequency(row.setting("omega0").max(0.0))
                .band(ends[0], ends[1]);
            // On an orbit an error in the energy becomes a drift in phase, and Milne-Simpson's
            // alternating mode magnifies it further.
            let growth = match table {
                "6" | "7" | "8" if name.starts_with("MS6") => 1e3,
                "6" | "7" | "8" => length,
                _ => 1.0,
            };
            let trial = rig.run_as(name, builder, growth, |study| study)?;
            trial.digits(
                exact.iter().map(|(state, exact)| (trial.get(state) - exact).powi(2)).sum::<f64>().sqrt(),
                -1.0,
                target,
                row.tolerance(),
            )
        }
    }))
}
