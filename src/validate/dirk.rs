//! Van der Houwen and Sommeijer (1989): Tables 7.1 to 7.4', the methods' properties and their coefficients.

use super::{
    cell::{Finding, Row, Verdict},
    problems::{BESSEL_AT_TEN, scaled_bessel},
    trial::{Rig, problem},
};
use crate::{
    Result, StudyBuilder,
    base::numeric::narrow,
    method::{Coefficients, dirk::best_diagonals},
};

/// The 100th zero of J₀.
const BESSEL_ZERO: f64 = 313.374_266_077_527_84;

/// Each problem ends at a zero of its state `y`.
fn study(row: &Row) -> StudyBuilder {
    match row.table.as_str() {
        "7.1" => problem("y' = 5*z\nz' = -5*y", &[("y", 1.0), ("z", 0.0)]).end("1001*pi/10"),
        "7.4" => problem("y'' = -y - y'/t", &[("y", BESSEL_AT_TEN[0]), ("y'", -BESSEL_AT_TEN[1])])
            .start(10)
            .end(BESSEL_ZERO),
        "7.4'" => scaled_bessel().end(BESSEL_ZERO / 10.0),
        table => stiff(if table == "7.2" { 0.0 } else { row.setting("eps") }),
    }
}

/// Its eigenvalues are ±i(1 + 2εt) and −100t. It starts at t = 1, past the transient.
fn stiff(epsilon: f64) -> StudyBuilder {
    let equations = "r = 1 + 2*eps*t
        y' = r*(113*y + 26*u - 16*v) + t*(1000*y + 200*u - 200*v)
        u' = r*(-374*y - 86*u + 53*v) + t*(-2500*y - 500*u + 500*v)
        v' = r*(191*y + 44*u - 27*v) + t*(3000*y + 600*u - 600*v)";
    let (sin, cos) = (1.0 + epsilon).sin_cos();
    let angle = 10.0 * std::f64::consts::PI + 3f64.atan();
    let initial = [("y", -3.0 * cos + sin), ("u", 10.0 * cos - 3.0 * sin), ("v", -5.0 * cos + 2.0 * sin)];
    problem(equations, &initial)
        .parameter("eps", epsilon)
        .start(1)
        .end(2.0 * angle / (1.0 + (1.0 + 4.0 * epsilon * angle).sqrt()))
}

fn digits(rig: &Rig<'_>, row: &Row) -> Result<Finding> {
    let trial = rig.run(&row.method, study(row).steps(row.setting("N")))?;
    // Past seven digits, the rounding of f64 can show.
    Ok(trial.digits(
        trial.get("y").abs(),
        -1.0,
        row.expected(),
        if row.expected() > 7.0 { 0.1 } else { 0.005 },
    ))
}

pub(super) fn check(rig: &Rig<'_>, row: &Row, all: &[Row]) -> Result<Finding> {
    Ok(match row.quantity.as_str() {
        "sd" => digits(rig, row)?,
        "p_eff" => {
            let prefix = row.case.trim_end_matches("last two halvings");
            let same_run = |other: &&Row| {
                (&other.table, &other.method, other.quantity.as_str()) == (&row.table, &row.method, "sd")
                    && other.case.starts_with(prefix)
            };
            let found = all
                .iter()
                .filter(same_run)
                .skip(1)
                .step_by(2)
                .map(|other| digits(rig, other))
                .collect::<Result<Vec<_>>>()?;
            let order = (found[1].computed - found[0].computed) / 4f64.log10();
            Finding::within(order, row.expected(), row.tolerance())
                .excused_if(found.iter().any(|finding| finding.verdict == Verdict::BeyondPrecision))
        }
        "Z100" => row.near(bessel_zero()),
        _ if row.table == "properties" => {
            let analysis = rig.method(&row.method)?.analysis();
            match row.quantity.as_str() {
                "m" => row.near(analysis.stages as f64),
                "p" => row.near(analysis.order as f64),
                "q" => row.near(analysis.dispersion.order as f64),
                "a_stable" => row.states(analysis.stability.a_stable),
                _ => row.near(analysis.stability.radius_at_infinity),
            }
        }
        _ if row.method.starts_with("family") => {
            let digit = |text: &str, after: &str| {
                text.split_once(after).and_then(|(_, rest)| rest[..1].parse().ok()).unwrap_or(1usize)
            };
            row.near(
                best_diagonals(digit(&row.method, "m="))
                    .get(digit(&row.case, "root ") - 1)
                    .map_or(f64::NAN, |&gamma| -narrow(gamma)),
            )
        }
        quantity => {
            let Coefficients::RungeKutta(tableau) = rig.method(&row.method)?.classical else {
                return Ok(Finding::unchecked("not a tableau"));
            };
            let stage = quantity[1..].parse().map_or(0, |stage: usize| stage - 1);
            row.near(match &quantity[..1] {
                "b" => tableau.b[stage],
                "c" => tableau.a.row(stage).sum(),
                _ => -tableau.a[(0, 0)],
            })
        }
    })
}

/// By McMahon's expansion, whose next term is below 1e-16 there.
fn bessel_zero() -> f64 {
    let beta = 99.75 * std::f64::consts::PI;
    beta + 1.0 / (8.0 * beta) - 31.0 / (384.0 * beta.powi(3)) + 3779.0 / (15360.0 * beta.powi(5))
}
