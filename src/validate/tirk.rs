//! Nguyen, Sidje and Cong (2007): Tables 1 to 4, and high-precision values of the coefficients, of
//! the stability function and of runs at a fixed step.

use super::{
    cell::{Finding, Row, rounds_to, value},
    problems::kramarz,
    trial::{Rig, STEP_NOISE, problem},
};
use crate::{
    Result, Study, StudyBuilder,
    backend::reference::tirk3_work,
    base::numeric::Complex,
    method::control::Rules,
    method::{Coefficients, Fitting, analysis::Characteristic},
};

/// With its own frequency, and the column that the tables call its error.
fn study(row: &Row) -> (StudyBuilder, &'static str) {
    if row.case.starts_with("kramarz") {
        return (kramarz(2500.0).end(100).frequency(1), "max_error");
    }
    if row.case.starts_with("strehmel") {
        let equations = "p = (y1 - y2)^3\ny1'' = p + 6368*y1 - 6384*y2 + 42*cos(10*t)\ny2'' = -p + 12768*y1 - 12784*y2 + 42*cos(10*t)";
        let (builder, exact) = (
            problem(equations, &[("y1", 0.5), ("y1'", 0.0), ("y2", 0.5), ("y2'", 0.0)]),
            "cos(4*t) - cos(10*t)/2",
        );
        return (builder.exact("y1", exact).exact("y2", exact).end(10).frequency(4), "max_error");
    }
    if row.case.starts_with("pendulum") {
        return (problem("y1'' = -sin(y1)", &[("y1", 1.0), ("y1'", 0.0)]).end(10), "");
    }
    let equations = "y1' = -2*y1 + y2 + 2*sin(t)\ny2' = -(beta + 2)*y1 + (beta + 1)*(y2 + sin(t) - cos(t))";
    let builder =
        problem(equations, &[("y1", 2.0), ("y2", if row.case.contains("y2(0)=4") { 4.0 } else { 3.0 })])
            .parameter("beta", row.setting("beta"));
    (
        builder.exact("y1", "2*exp(-t) + sin(t)").exact("y2", "2*exp(-t) + cos(t)").end(10).frequency(1),
        "error",
    )
}

pub(super) fn check(rig: &Rig<'_>, row: &Row, all: &[Row]) -> Result<Finding> {
    if row.quantity == "time" {
        return Ok(Finding::unchecked("the authors' timing"));
    }
    if row.method.starts_with("TIRK3") {
        return controlled(rig, row, all);
    }
    let Some(name) = row.method.strip_prefix("TIRK-").map(|name| format!("tirk-{}", name.replace('-', "")))
    else {
        return Ok(Finding::unchecked("another solver's column"));
    };
    if row.table == "fixed" {
        let trial =
            rig.run(&name, study(row).0.frequency(row.setting("omega")).steps(row.setting("steps")))?;
        return Ok(trial.within(
            trial.get(if row.quantity == "y1_end" { "y1" } else { "max_error" }),
            row.expected(),
            row.tolerance(),
        ));
    }
    let method = rig.method(&name)?;
    let coefficients = method.coefficients([row.setting("nu").max(0.0); 2]);
    let (Some(Fitting::Tirk(tirk)), Coefficients::RungeKutta(tableau)) = (method.fitting, &coefficients)
    else {
        return Ok(Finding::unchecked("not a TIRK"));
    };
    let index = |place: usize| row.quantity[place..=place].parse().map_or(0, |index: usize| index - 1);
    Ok(row.near(match row.quantity.as_str() {
        "nu_star" => tirk.pole(),
        "re_R" | "im_R" => {
            let chi =
                Characteristic::of(&coefficients).at(Complex::new(row.setting("re_z"), row.setting("im_z")));
            if row.quantity == "re_R" { (-chi[0] / chi[1]).re } else { (-chi[0] / chi[1]).im }
        }
        name if name.starts_with('a') => tableau.a[(index(1), index(2))],
        name if name.starts_with('b') => tableau.b[index(1)],
        _ => tableau.c[index(1)],
    }))
}

fn controlled(rig: &Rig<'_>, row: &Row, all: &[Row]) -> Result<Finding> {
    let ((builder, error), tolerance) = (study(row), row.setting("Tol"));
    let rules = if row.method == "TIRK3-fitted" {
        |study: Study| study.under(Rules::PapersFitted)
    } else {
        |study: Study| study.under(Rules::Papers)
    };
    let builder = builder.tolerance(tolerance);
    let run = || rig.run_as("tirk3", builder.clone(), 1.0, rules);
    let (problem, batch) = rules(builder.clone().method(rig.method("tirk3")?).build()?).first_batch(1)?;
    let work = tirk3_work(&problem, &batch)?;
    let printed = row.table != "variable";
    // The paper's evaluations include those for difference Jacobians.
    let differences =
        if printed { ((problem.system.states() as u64 + 1) * work.jacobians - 1) as f64 } else { 0.0 };
    let clean = all.iter().find(|other| {
        (other.method.as_str(), &other.case, &other.quantity) == ("TIRK3-clean", &row.case, &row.quantity)
    });
    let expected = match clean {
        _ if !printed => row.expected(),
        Some(clean) => clean.expected() + if row.quantity == "f_evals" { differences } else { 0.0 },
        None => value(&row.printed),
    };
    // In Tables 1 and 2 rounding noise drives the rejections, except in the first row.
    let noisy = row.table == "2" || row.table == "1" && tolerance < 0.1;
    let counted = |count: u64| Finding::within(count as f64, expected, 0.0).remark("on the reference");
    let finding = match row.quantity.as_str() {
        // The print is below that of the next smaller tolerance, and reruns do not agree on a value.
        "error" if (row.table.as_str(), tolerance) == ("2", 1e-3) => Finding {
            computed: run()?.get(error),
            ..Finding::unchecked("unresolved: rounding decides it, and the exponent may be misprinted")
        },
        "error" => {
            let trial = run()?;
            let computed = trial.get(error);
            let finding = match row.table.as_str() {
                "1" => Finding::new(computed, expected, computed <= 1e-10).loosely("rounding; at most 1e-10"),
                "2" => Finding::new(computed, expected, (0.5..=2.0).contains(&(computed / expected)))
                    .loosely("within a factor 2"),
                _ => Finding::within(computed, expected, 1e-3 * expected),
            };
            finding.excused_if(
                trial.is_reduced() && (computed <= 3.0 * expected || trial.is_rounding(computed, expected)),
            )
        }
        "steps" => {
            let trial = run()?;
            let attempts = trial.get("steps") + trial.get("rejected");
            if noisy {
                trial.count(attempts, expected, STEP_NOISE, tolerance).loosely("within 15%")
            } else {
                trial.count(attempts, expected, 0.0, tolerance)
            }
        }
        "newton_failed" => counted(work.newton_failures),
        _ if noisy => Finding::unchecked("set by rounding noise"),
        "error_failed" => counted(work.error_failures),
        "lus" => counted(work.factorisations),
        "f_evals" => counted(work.evaluations + differences as u64),
        "jac_evals" => counted(work.jacobians),
        _ => counted(work.solves),
    };
    // The authors' last step could use a stale matrix, which spoilt one row of Table 3.
    let is_spoilt = (row.table.as_str(), tolerance) == ("3", 1e-2) && !rounds_to(expected, &row.printed);
    Ok(if is_spoilt { finding.correcting("the print has a stale last step") } else { finding })
}
