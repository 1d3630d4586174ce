use proptest::prelude::*;

use super::*;

/// The system of `text`, which may use a parameter `w` that varies.
fn model(text: &str) -> (Model, Scope) {
    let equations = Equations::parse(text).unwrap();
    Expansion::new(&equations, &equations.survey(&[])).unwrap().resolve(&[("w", None)]).unwrap()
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
            "min(sin(A), 2 + B^2)", "max(sin(A), 2 + B^2)", "expm1(sin(A))", "log1p(sin(A)/2)", "exprel(sin(A))", "sinc(A)",
            "hypot(A, 1 + B^2)", "cot(1 + sin(A)/2)", "asinh(A)", "acosh(1.1 + A^2)", "atanh(sin(A)/2)", "erf(A)", "log10(1 + A^2)",
            "if(sin(A) < 2, B, sqrt(-1 - A^2))", "mod(7 + sin(A)/4, 3 + sin(B)/8)",
        ];
        (prop::sample::select(forms), inner.clone(), inner).prop_map(|(form, a, b)| form.replace('A', &format!("({a})")).replace('B', &format!("({b})")))
    })
}

proptest! {
    #![proptest_config(crate::testing::seeded())]

    #[test]
    fn jacobians_agree_with_differences(first in expression(), second in expression(), x in -1.0..1.0, y in -1.0..1.0) {
        const STEP: f64 = 1e-5;
        let (model, mut scope) = model(&format!("x' = {first}\ny' = {second}"));
        let jacobian = Jacobian::new(&mut scope.exprs, &model.rates).unwrap();
        let at = |exprs: &[Expr], y: [f64; 2]| Evaluator::new(&scope.exprs, exprs).values(Point { t: 0.3, y: &y, ..Point::default() });
        for [dx, dy] in [[STEP, 0.0], [0.0, STEP]] {
            let (above, below) = (at(&model.rates, [x + dx, y + dy]), at(&model.rates, [x - dx, y - dy]));
            for row in 0..2 {
                let (derived, difference) = (Jacobian::times(&jacobian.matrix(at(&jacobian.entries, [x, y])), &[dx / STEP, dy / STEP])[row], (above[row] - below[row]) / (2.0 * STEP));
                prop_assert!((derived - difference).abs() <= 1e-5 * (1.0 + derived.abs() + above[row].abs()), "{derived} is not {difference}");
            }
        }
    }
}

#[test]
fn mean_fields_become_hubs_and_keep_the_jacobian_sparse() {
    const STEP: f64 = 1e-6;
    let (model, mut scope) = model(
        "C = sum(cos(x[j]) for j in 1..40)\nS = sum(sin(x[j]) for j in 1..40)\nQ = sum((x[j] - C)^2 for j in 1..40)\n\
         x[i]' = hypot(C, S)*sin(atan2(S, C) - x[i]) + Q*x[mod(i, 40) + 1]/100 for i in 1..40",
    );
    let jacobian = Jacobian::new(&mut scope.exprs, &model.rates).unwrap();
    assert_eq!((jacobian.hubs(), jacobian.entries.len()), (3, 40 * 5 + 40 + 40 + 41));
    let direction: Vec<_> = (0..40).map(|i| f64::from(i * i).sin()).collect();
    let at = |exprs: &[Expr], shift: f64| {
        let y: Vec<_> =
            (0..).zip(&direction).map(|(i, change)| f64::from(i) / 9.0 + shift * change).collect();
        Evaluator::new(&scope.exprs, exprs).values(Point { y: &y, ..Point::default() })
    };
    let derived = Jacobian::times(&jacobian.matrix(at(&jacobian.entries, 0.0)), &direction);
    for ((derived, above), below) in
        derived.into_iter().zip(at(&model.rates, STEP)).zip(at(&model.rates, -STEP))
    {
        assert!((derived - (above - below) / (2.0 * STEP)).abs() < 1e-6, "{derived}");
    }
}

#[test]
fn only_constant_linear_models_are_one_matrix() {
    let is_linear = |text: &str| {
        let (model, scope) = model(text);
        model.is_linear_autonomous(&scope.exprs)
    };
    assert!(is_linear("x'' = -w^2*x - x'/sin(w)"));
    assert!(
        !["x'' = -x + 1", "x'' = -t*x", "x'' = -x*x'", "x'' = -abs(x)", "x'' = w/x"]
            .into_iter()
            .any(is_linear)
    );
}

/// The switches of x'' = `force`, each as its argument, its levels and whether it jumps.
fn switches(force: &str) -> Vec<(String, Levels, bool)> {
    let (model, mut scope) = model(&format!("x'' = {force}"));
    let found = scope.exprs.switches(&model.rates);
    found
        .iter()
        .map(|switch| (model.text(&scope.exprs, switch.argument), switch.levels, switch.jumps))
        .collect()
}

#[test]
fn switches_are_the_arguments_that_pass_their_levels_during_a_run() {
    let zero = |argument: &str, jumps| (argument.to_owned(), Levels::Zero, jumps);
    assert_eq!(switches("abs(x) + max(t, 2*w)"), [zero("x", false), zero("t - 2*w", false)]);
    assert_eq!(switches("abs(x')*sign(x') + abs(w)"), [zero("x'", true)]);
    assert_eq!(switches("abs(sign(sin(pi*t)) - w)"), [zero("sin(pi*t)", true)]);
    assert_eq!(switches("exprel(x) + erf(x) + hypot(x, t) + asinh(x) + floor(w)"), []);
    assert_eq!(
        switches("exprel(abs(x)) + (x > 0 and w > 0 or t < 1)"),
        [zero("x", true), zero("1 - t", true)]
    );
    assert_eq!(
        switches("if(mod(t, 2) < 1, 1, -1)"),
        [("t/2".to_owned(), Levels::Integers, true), zero("1 - mod(t, 2)", true)]
    );
}

proptest! {
    #![proptest_config(crate::testing::seeded())]

    #[test]
    fn what_is_printed_reads_back_as_the_same_function(text in expression(), x in -1.0..1.0, y in -1.0..1.0) {
        let value = |text: &str| {
            let (model, scope) = model(&format!("x' = {text}\ny' = 0"));
            let value = Evaluator::new(&scope.exprs, &model.rates).values(Point { t: 0.3, y: &[x, y], ..Point::default() })[0];
            (value, model.text(&scope.exprs, model.rates[0]))
        };
        let (original, printed) = value(&text);
        prop_assume!(!printed.contains('…'));
        prop_assert!((value(&printed).0 - original).abs() <= 1e-12 * (1.0 + original.abs()), "{printed}");
    }

    #[test]
    fn groups_are_the_cycles_in_order(needs in prop::collection::vec(prop::collection::vec(0..8usize, 0..3), 8)) {
        let leads = |from: usize, to: usize| {
            (0..8).fold(vec![from], |reached, _| (0..8).filter(|next| reached.iter().any(|at| at == next || needs[*at].contains(next))).collect()).contains(&to)
        };
        let groups = order::dependency_groups(8, |index| needs[index].clone());
        let place = |index: usize| groups.iter().position(|group| group.contains(&index)).unwrap();
        prop_assert_eq!(groups.concat().len(), 8);
        for (a, b) in (0..8).flat_map(|a| (0..8).map(move |b| (a, b))) {
            prop_assert_eq!(place(a) == place(b), leads(a, b) && leads(b, a));
            prop_assert!(!leads(a, b) || place(b) <= place(a));
        }
    }
}
