//! The equation language, as a user writes it.

use inphase::Study;

use crate::support::{Device, close, first, refused, released};

fn value(expression: &str) -> inphase::Result<f64> {
    let study = Study::builder("x' = 0")
        .parameter("ω", 3)
        .initial("x", expression)
        .method("midpoint")
        .end(1)
        .steps(1);
    Ok(first(&study.build()?.run()?, "x"))
}

#[test]
fn operators_have_the_usual_precedence() {
    for (expression, expected) in [
        ("-2^2", -4.0),
        ("2^3^2", 512.0),
        ("2**-1", 0.5),
        ("1/2", 0.5),
        ("8/2/2", 2.0),
        ("1 - 2 - 3", -4.0),
        ("2*-ω + +1", -5.0),
        ("(-2)^ω", -8.0),
        ("1.5e1 + .5 + 2.", 17.5),
        ("cos(pi) + cos(π)", -2.0),
        ("max(min(1, 2), pow(2, -1)) + sign(-3) + sign(0) + abs(-2)", 2.0),
        ("−ω² · 2 × 10⁻¹ # as typeset", -1.8),
    ] {
        close!(value(expression).unwrap(), expected, 1e-15, "{expression}");
    }
}

#[test]
fn orders_mix_and_shorthands_come_in_any_order() {
    let study = Study::builder("y''' = six\nsix = 2*three\n\n# a remark\nz' = y''\nthree = 3\nu″ = −u′");
    let start = [("y", 0), ("y'", 0), ("y''", 0), ("z", 0), ("u", 0), ("u′", 1)];
    let study = start.into_iter().fold(study, |study, (state, value)| study.initial(state, value));
    let results = Device::Cpu.solve(&study.method("tirk-gauss5").frequency(0).end(2).steps(8));
    assert_eq!(
        results.names().collect::<Vec<_>>(),
        ["member", "t", "y", "y'", "y''", "z", "u", "u'", "steps", "status"]
    );
    for (name, exact) in [("y", 8.0), ("y'", 12.0), ("z", 12.0), ("u'", (-2f64).exp())] {
        close!(first(&results, name), exact, 1e-13, "{name}");
    }
}

#[test]
fn faults_are_named_with_a_remedy() {
    for (equations, parts) in [
        ("x'' = -2x", &["write `2*x`"][..]),
        ("x'' = -x(1 + x)", &["unknown function `x`", "x*("]),
        ("x'' = -ln(x)", &["did you mean `log`"]),
        ("x'' = -omega*x", &["unknown name `omega`", "[parameters]"]),
        ("x'' = -x - x'''", &["no equation makes"]),
        ("x'' = -(x", &["expected `)`"]),
        ("x'' = -|x|", &["U+007C", "abs(x)"]),
        ("x“ = -x", &["U+201C"]),
        ("x'' = -x\u{200b}", &["U+200B"]),
        ("x'' = -0,5*x", &["decimal mark"]),
        ("x'' + x = 0", &["solve for the highest derivative"]),
        ("x'' = a\na = b\nb = a", &["in terms of itself"]),
        ("x'' = -x\nx' = 1", &["defined twice"]),
        ("x'' = -x\nt = 1", &["`t` is time"]),
        ("x'' = atan2(x)", &["takes 2 arguments"]),
        ("x'' = x*(1/0)", &["not a finite number"]),
        ("x = 1", &["no differential equation"]),
    ] {
        refused(released(equations).method("dirk3q6").end(1).steps(1).build(), parts);
    }
}

#[test]
fn a_long_flat_sum_is_not_deep_nesting() {
    assert_eq!(value(&vec!["1"; 200_000].join(" + ")).unwrap(), 200_000.0);
    let sum = (1..=5000).map(|k| format!("x/{k}")).collect::<Vec<_>>().join(" - ");
    let results = Device::Cpu.solve(
        &Study::builder(&format!("x' = {sum}")).initial("x", 1).method("crouzeix").end(0.01).steps(10),
    );
    let rate = 2.0 - (1..=5000).map(|k| 1.0 / f64::from(k)).sum::<f64>();
    close!(first(&results, "x"), (0.01 * rate).exp(), 1e-9);
    let nested = |depth: usize| value(&("(".repeat(depth) + "1" + &")".repeat(depth)));
    assert_eq!(nested(200).unwrap(), 1.0);
    refused(nested(201), &["limit of 200"]);
}
