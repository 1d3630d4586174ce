//! Jackiewicz, Renaut and Feldstein (1991): the order conditions, the constants and the statements
//! on stability. The paper has no runs, so those are checked against independently computed ones.

use nalgebra::DVector;

use super::{
    cell::{Finding, Row},
    problems::{harmonic, kepler},
    trial::{Rig, problem},
};
use crate::{
    Analysis, Method, Result,
    base::numeric::bisect,
    method::{
        Coefficients, Tableau, TwoStep,
        analysis::order::{two_step_defects, two_step_order},
        tsrk,
    },
};

/// The paper's Tables 1 and 2: for each tree, by how much its printed condition fails.
fn printed_defect(tree: &str, method: &TwoStep) -> f64 {
    let (a, theta) = (&method.stages.a, method.theta);
    let [c, v, w] =
        [&method.stages.c, &method.old, &method.stages.b].map(|values| DVector::from_column_slice(values));
    let (u, d, both) = (DVector::repeat(2, 1.0), c.add_scalar(-1.0), &v + &w);
    let by = |x: &DVector<f64>, y: &DVector<f64>| x.component_mul(y);
    let (c2, d2, ac) = (by(&c, &c), by(&d, &d), a * &c);
    let (c3, d3, aac) = (by(&c2, &c), by(&d2, &d), a * &ac);
    let (odd, even) = (1.0 + theta, 1.0 - theta);
    let (v, w, both) =
        (|x: &DVector<f64>| v.dot(x), |x: &DVector<f64>| w.dot(x), |x: &DVector<f64>| both.dot(x));
    let tail = 20.0 * v(&c) - 5.0 * v(&u);
    match tree {
        "t" => odd - both(&u),
        "[t]" => even - 2.0 * v(&d) - 2.0 * w(&c),
        "[tt]" => odd - 3.0 * v(&d2) - 3.0 * w(&c2),
        "[[t]]" => odd - 6.0 * both(&ac) + 6.0 * v(&c) - 3.0 * v(&u),
        "[ttt]" => even - 4.0 * v(&d3) - 4.0 * w(&c3),
        "[t[t]]" => {
            even - 8.0 * both(&by(&c, &ac)) + 4.0 * (v(&u) - 3.0 * v(&c) + 2.0 * v(&c2) + 2.0 * v(&ac))
        }
        "[[tt]]" => even - 12.0 * v(&(a * &d2)) - 12.0 * w(&(a * &c2)) + 4.0 * v(&u),
        "[[[t]]]" => even - 24.0 * both(&aac) + 24.0 * v(&ac) - 12.0 * v(&c) + 4.0 * v(&u),
        "[tttt]" => odd - 5.0 * v(&by(&d2, &d2)) - 5.0 * w(&by(&c2, &c2)),
        "[tt[t]]" => {
            odd - 10.0 * v(&by(&ac, &d2)) - 10.0 * w(&by(&ac, &c2)) + 10.0 * v(&by(&c, &d2)) - 5.0 * v(&d2)
        }
        "[t[tt]]" => {
            odd - 15.0 * v(&by(&(a * &d2), &c)) - 15.0 * w(&by(&(a * &c2), &c))
                + 15.0 * v(&(a * &d2))
                + 5.0 * v(&d)
        }
        "[t[[t]]]" => {
            odd - 30.0 * both(&by(&aac, &c)) + 30.0 * (v(&aac) + v(&by(&ac, &c)) - v(&ac)) - 15.0 * v(&c2)
                + tail
        }
        "[[t][t]]" => {
            odd - 20.0 * both(&by(&ac, &ac)) + 40.0 * v(&by(&ac, &c)) - 20.0 * (v(&ac) + v(&c2)) + tail
        }
        "[[ttt]]" => odd - 20.0 * v(&(a * &d3)) - 20.0 * w(&(a * &c3)) - 5.0 * v(&u),
        "[[t[t]]]" => {
            odd - 40.0 * both(&(a * by(&ac, &c))) + 40.0 * (v(&aac) + v(&(a * &c2))) - 60.0 * v(&ac) + tail
        }
        "[[[tt]]]" => odd - 60.0 * w(&(a * a * &c2)) - 60.0 * v(&(a * a * &d2)) + tail,
        "[[[[t]]]]" => odd - 120.0 * both(&(a * &aac)) + 120.0 * v(&aac) - 60.0 * v(&ac) + tail,
        _ => f64::NAN,
    }
}

fn conditions(row: &Row) -> Finding {
    // Coefficients with nothing special about them.
    let stages = Tableau::new(&[[0.31, -0.17], [0.83, 0.47]], &[0.59, 0.23]);
    let method = TwoStep { starter: stages.clone(), stages, old: vec![-0.41, 0.67], theta: 0.37 };
    match two_step_defects(&method).take(5).flatten().find(|(tree, _)| tree.label == row.case) {
        Some((tree, _)) if row.quantity == "alpha" => row.near(tree.labellings),
        found => row.states(
            found.is_some_and(|(_, defect)| (defect - printed_defect(&row.case, &method)).abs() < 1e-12),
        ),
    }
}

fn convergence(rig: &Rig<'_>, row: &Row) -> Result<Finding> {
    let builder = match row.case.split(';').next() {
        Some("oscillator") => harmonic().exact("y'", "-sin(t)").end(10),
        Some("kepler") => {
            let (builder, initial) = kepler(0.2);
            initial
                .iter()
                .fold(builder.end("2*pi"), |builder, (state, value)| builder.exact(state, &value.to_string()))
        }
        _ => problem("y' = -y^2*cos(t)", &[("y", 1.0)]).exact("y", "1/(1 + sin(t))").end(3),
    };
    let trial = rig.run(&row.method, builder.steps(row.setting("N")))?;
    Ok(trial.within(trial.get("error"), row.expected(), row.tolerance()))
}

pub(super) fn check(rig: &Rig<'_>, row: &Row, _: &[Row]) -> Result<Finding> {
    let analyse = |name: String| rig.method(&name).map(|method| method.analysis());
    let a_stable = |name: String| analyse(name).is_ok_and(|analysis| analysis.stability.a_stable);
    let beta = |analysis: Analysis| -analysis.stability.real_interval.unwrap_or(f64::NAN);
    let thetas = || (-9..=10).map(|k| f64::from(k) / 10.0);
    let least_order = |methods: &mut dyn Iterator<Item = TwoStep>| {
        methods.map(|method| two_step_order(&method).0).min().unwrap_or(0) as f64
    };
    let (theta, a) = (row.setting("theta"), row.setting("a"));
    Ok(match (row.table.as_str(), row.method.as_str(), row.quantity.as_str()) {
        ("Table 1" | "Table 2", ..) => conditions(row),
        ("convergence", ..) => convergence(rig, row)?,
        (_, "one_stage", "order") => row.near(least_order(
            &mut thetas().flat_map(|theta| [0.0, 0.3, 2.0].map(|a| tsrk::one_stage(theta, a))),
        )),
        (_, "one_stage", quantity @ ("theta" | "v1" | "w1")) => {
            // The conditions of order 3 are linear in θ.
            let defect = |theta: f64| {
                two_step_defects(&tsrk::one_stage(theta, a)).nth(2).map_or(f64::NAN, |trees| trees[0].1)
            };
            let method = tsrk::one_stage(defect(0.0) / (defect(0.0) - defect(1.0)), a);
            row.near(if two_step_order(&method).0 < 3 { f64::NAN } else { coefficient(&method, quantity) })
        }
        (_, "one_stage", "a_stable") => row.states(a_stable(format!("tsrk2({theta}, {a})"))),
        (_, _, "a_stable_iff_a_at_least_half") => {
            row.states([-0.8, -0.4, 0.0, 0.4, 0.8, 1.0].iter().all(|theta| {
                [0.0, 0.25, 0.49, 0.5, 0.75, 2.0]
                    .iter()
                    .all(|&a| a_stable(format!("tsrk2({theta}, {a})")) == (a >= 0.5))
            }))
        }
        (_, _, "imaginary_boundary") => {
            row.near(analyse(format!("tsrk2({theta}, {a})"))?.stability.imaginary_interval)
        }
        (_, "tsrk4a", "order") => row.near(analyse("tsrk4a".into())?.order as f64),
        (_, "tsrk4a", "a_stable") => row.states(a_stable("tsrk4a".into())),
        (_, "tsrk4a", "G") => row.near(analyse("tsrk4a".into())?.tree_constant.unwrap_or(f64::NAN)),
        (_, "tsrk4a", quantity) if row.case.is_empty() => match rig.method("tsrk4a")?.classical {
            Coefficients::TwoStep(method) => row.near(coefficient(&method, quantity)),
            _ => Finding::unchecked("not a two-step method"),
        },
        (_, "two_stage", "theta") => row.near(tsrk::two_stage(0.4 + 1e-7, 0.4).theta),
        (_, "two_stage", _) => {
            let candidates = (16..=96)
                .map(|k| f64::from(k) / 32.0)
                .filter_map(|c1| Some((c1, analyse(format!("tsrk4({c1}, 103/256)")).ok()?)));
            let stable = candidates
                .filter(|(_, analysis)| analysis.stability.a_stable)
                .map(|(c1, analysis)| (c1, analysis.tree_constant.unwrap_or(f64::NAN)));
            row.near(stable.min_by(|a, b| a.1.total_cmp(&b.1)).map_or(f64::NAN, |(c1, _)| c1))
        }
        (_, "semi_implicit", "order") => row.near(least_order(&mut thetas().map(tsrk::semi_implicit))),
        (_, "semi_implicit", "a_stable") => {
            row.states(thetas().any(|theta| a_stable(format!("tsrk4s({theta})"))))
        }
        (_, _, "theta0") => row.near(bisect(-0.3, -0.2, |theta| {
            analyse(format!("tsrk4s({theta})")).is_ok_and(|analysis| beta(analysis) < -5.0)
        })),
        (_, _, "has_stages_of_order_3_rk") => row.states(
            Some(tsrk::semi_implicit(theta)).is_some_and(|method| method.stages.a == method.starter.a),
        ),
        (_, _, "beta") => row.near(beta(analyse(format!("tsrk4s({theta})"))?)),
        (_, _, "G") => row.near(analyse(format!("tsrk4s({theta})"))?.tree_constant.unwrap_or(f64::NAN)),
        (_, _, quantity @ ("real_interval_ratio" | "G_ratio")) => {
            let rows = [vec![], vec![0.5], vec![0.0, 0.5], vec![0.0, 0.0, 1.0]];
            let (classic, own) = (
                Method::from_tableau("rk4", &rows, &[1.0, 2.0, 2.0, 1.0].map(|b| b / 6.0), None)?.analysis(),
                analyse("tsrk4s".into())?,
            );
            row.near(if quantity == "G_ratio" {
                classic.tree_constant.zip(own.tree_constant).map_or(f64::NAN, |(a, b)| a / b)
            } else {
                beta(classic) / beta(own)
            })
        }
        (_, _, "f_evaluations_per_step") => Finding::unchecked("its problems are not given"),
        _ => Finding::unchecked("a statement in symbols"),
    })
}

fn coefficient(method: &TwoStep, name: &str) -> f64 {
    let index = |place: usize| usize::from(&name[place..=place] == "2");
    match &name[..1] {
        "a" => method.stages.a[(index(1), index(2))],
        "v" => method.old[index(1)],
        "w" => method.stages.b[index(1)],
        _ => method.theta,
    }
}
