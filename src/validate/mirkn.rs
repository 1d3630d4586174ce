//! Van Hecke, Van Daele, Vanden Berghe and De Meyer (1997): Tables 1 to 6.

use super::{
    cell::{Finding, Row, Verdict, value},
    problems::{harmonic, kramarz},
    trial::{Rig, problem},
};
use crate::{
    Result, StudyBuilder,
    backend::reference::nystrom_iterations,
    base::numeric::bisect,
    method::{Coefficients, mirkn::JUMP},
};

fn cubic(nu: f64) -> StudyBuilder {
    problem("y'' = -nu^2*(y - cos(t))^3 - cos(t)", &[("y", 1.0), ("y'", 0.0)])
        .parameter("nu", nu)
        .exact("y", "cos(t)")
        .exact("y'", "-sin(t)")
        .end(10)
}

pub(super) fn check(rig: &Rig<'_>, row: &Row, all: &[Row]) -> Result<Finding> {
    // At the jump itself rounding would choose the side.
    let side = if row.case.ends_with("below") { -3e-12 } else { 3e-12 };
    let name = row.method.replace("t1", &(JUMP + side).to_string());
    let method = rig.method(&name)?;
    let Coefficients::Nystrom(coefficients) = &method.classical else {
        return Ok(Finding::unchecked("not a Nyström method"));
    };
    let (a, is_m23) = (&coefficients.stages.a, name.starts_with("M23"));
    let interval =
        |name: &str| Ok(rig.method(name)?.analysis().stability.periodicity_interval.unwrap_or(f64::NAN));
    Ok(match row.quantity.as_str() {
        "s" => row.near(if is_m23 { a[(3, 2)] } else { a[(3, 1)] }),
        "t" if is_m23 => row.near(bisect(0.87, 0.88, |t| {
            interval(&format!("m23({t})")).is_ok_and(|interval| interval < 100.0)
        })),
        "t" => {
            // The paper also prints this member's s, which falls from a pole as t grows.
            let printed = all.iter().find(|other| other.method == row.method && other.quantity == "s");
            let s = printed.map_or(f64::NAN, |other| value(&other.printed));
            row.near(bisect(-0.011_666_666_66, -0.0116, |t| {
                let member = rig.method(&format!("m32({t})")).map(|method| method.classical);
                matches!(member, Ok(Coefficients::Nystrom(member)) if member.stages.a[(3, 1)] > s)
            }))
            .remark("from the printed s")
        }
        "Hp2" => row.near(interval(&name)?),
        "phase_lag_H5" | "phase_lag_H7" => {
            // The paper counts a lead as positive.
            let lag = method.analysis().dispersion;
            row.near(if row.quantity.ends_with(&(lag.order + 1).to_string()) {
                -lag.constant
            } else {
                f64::NAN
            })
        }
        "log10_err_y" => {
            let (steps, builder) = (
                row.setting("steps"),
                if row.table == "3" { harmonic() } else { kramarz(row.setting("mu")) },
            );
            // The member whose s is 3·10⁶ magnifies rounding by as much.
            let trial = rig.run_as(
                &name,
                builder.steps(steps).end(steps * row.setting("h")),
                a.amax().max(1.0),
                |study| study,
            )?;
            let error = trial.get("error");
            match row.printed.as_str() {
                "unstable" => Finding::new(error.log10(), f64::NAN, error.is_nan() || error > 1.0)
                    .remark("an error above 1, or a failure"),
                _ => trial.digits(error, 1.0, row.expected(), row.tolerance()),
            }
        }
        "niter" if row.table == "6" => Finding::unchecked("it rests on unstated starting values"),
        "niter" => {
            let (problem, batch) = cubic(row.setting("nu"))
                .steps(row.setting("steps"))
                .method(method.clone())
                .build()?
                .first_batch(1)?;
            row.near(nystrom_iterations(&problem, &batch).map_or(f64::NAN, |count| count as f64))
                .remark("on the reference")
        }
        _ if row.table == "5" => {
            let trial = rig.run(&name, cubic(row.setting("nu")).steps(row.setting("steps")))?;
            trial.digits(trial.get("error"), 1.0, row.expected(), row.tolerance())
        }
        _ if row.setting("TOL") < 10.0 * rig.precision.epsilon() => Finding {
            verdict: Verdict::BeyondPrecision,
            ..Finding::unchecked("the tolerance is below its rounding")
        },
        quantity => {
            let trial =
                rig.run_as(&name, cubic(row.setting("nu")).tolerance(row.setting("TOL")), 1.0, |study| {
                    study.under(crate::method::control::Rules::Papers)
                })?;
            match quantity {
                "naccept" => trial.count(trial.get("steps"), row.expected(), 0.0, row.setting("TOL")),
                "nreject" => trial.count(trial.get("rejected"), row.expected(), 0.0, row.setting("TOL")),
                _ => trial.digits(trial.get("error"), 1.0, row.expected(), row.tolerance()),
            }
        }
    })
}
