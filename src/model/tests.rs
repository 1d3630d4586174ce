use proptest::{prelude::*, test_runner::RngSeed};

use super::*;

fn config() -> ProptestConfig {
    ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() }
}

/// Expressions in x and y that are smooth near the points below.
fn expression() -> impl Strategy<Value = String> {
    let leaf = prop::sample::select(vec!["x", "y", "t", "0.7", "2"]).prop_map(str::to_owned);
    leaf.prop_recursive(4, 24, 2, |inner| {
        #[rustfmt::skip]
        let forms = vec![
            "A + B", "A - B", "A*B", "A/(2 + B^2)", "-A", "A^3", "(1 + A^2)^-1.5", "(2 + sin(A))^cos(B)", "sin(A)", "cos(A)",
            "tan(sin(A))", "asin(sin(A)/2)", "acos(cos(A)/2)", "atan(A)", "atan2(A, 1 + B^2)", "sinh(sin(A))", "cosh(cos(A))",
            "tanh(A)", "exp(sin(A))", "log(1 + A^2)", "sqrt(1 + A^2)", "abs(sin(A) - 2)", "sign(3 + sin(A))*B",
            "min(sin(A), 2 + B^2)", "max(sin(A), 2 + B^2)",
        ];
        (prop::sample::select(forms), inner.clone(), inner).prop_map(|(form, a, b)| form.replace('A', &format!("({a})")).replace('B', &format!("({b})")))
    })
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn jacobians_agree_with_differences(first in expression(), second in expression(), x in -1.0..1.0, y in -1.0..1.0) {
        const STEP: f64 = 1e-5;
        let (model, mut scope) = Equations::parse(&format!("x' = {first}\ny' = {second}")).unwrap().resolve(&[]).unwrap();
        let jacobian = model.jacobian(&mut scope.exprs).unwrap();
        let at = |exprs: &[Expr], y: [f64; 2]| Evaluator::new(&scope.exprs, exprs).values(Point { t: 0.3, y: &y, ..Point::default() });
        for (column, [dx, dy]) in [[STEP, 0.0], [0.0, STEP]].into_iter().enumerate() {
            let (above, below) = (at(&model.rates, [x + dx, y + dy]), at(&model.rates, [x - dx, y - dy]));
            for row in 0..2 {
                let (derived, difference) = (at(&jacobian, [x, y])[2 * row + column], (above[row] - below[row]) / (2.0 * STEP));
                prop_assert!((derived - difference).abs() <= 1e-5 * (1.0 + derived.abs() + above[row].abs()), "{derived} is not {difference}");
            }
        }
    }
}

#[test]
fn only_constant_linear_models_are_one_matrix() {
    let is_linear = |text: &str| {
        let (model, scope) = Equations::parse(text).unwrap().resolve(&["w".into()]).unwrap();
        model.is_linear_autonomous(&scope.exprs)
    };
    assert!(is_linear("x'' = -w^2*x - x'/sin(w)"));
    assert!(
        !["x'' = -x + 1", "x'' = -t*x", "x'' = -x*x'", "x'' = -abs(x)", "x'' = w/x"]
            .into_iter()
            .any(is_linear)
    );
}

fn state_name(model: &Model) -> impl Fn(Symbol) -> String {
    |symbol| match symbol {
        Symbol::State(index) => model.states[index as usize].clone(),
        Symbol::Time => "t".to_owned(),
        _ => "w".to_owned(),
    }
}

/// The switches of x'' = `force`, each as its argument, its levels and whether it jumps.
fn switches(force: &str) -> Vec<(String, Levels, bool)> {
    let (model, mut scope) =
        Equations::parse(&format!("x'' = {force}")).unwrap().resolve(&["w".into()]).unwrap();
    let found = scope.exprs.switches(&model.rates);
    found
        .iter()
        .map(|switch| (scope.exprs.text(switch.argument, &state_name(&model)), switch.levels, switch.jumps))
        .collect()
}

#[test]
fn switches_are_the_arguments_that_pass_their_levels_during_a_run() {
    let zero = |argument: &str, jumps| (argument.to_owned(), Levels::Zero, jumps);
    assert_eq!(switches("abs(x) + max(t, 2*w)"), [zero("x", false), zero("t - 2*w", false)]);
    assert_eq!(switches("abs(x')*sign(x') + abs(w)"), [zero("x'", true)]);
    assert_eq!(switches("abs(sign(sin(pi*t)) - w)"), [zero("sin(pi*t)", true)]);
}
