//! The equation language, as a user writes it.

use inphase::{Precision, Status, Study, StudyBuilder, Value};

use crate::support::{Device, close, column, first, refused, released};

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
        ("(1 < 2) + (2 <= 2) + (2 < 2) + (2 ≥ 3) + (ω == 3) + (ω != 3)", 3.0),
        ("1 + 1 > 1 and not 2 < 1", 1.0),
        ("1 or 0 and 0", 1.0),
        ("(3 > 2 > 1) + 2*(1 < 5 < 3) + 4*(2 and -3)", 5.0),
        ("if(ω > 0, 2, sqrt(-ω))", 2.0),
        ("min(3, 1, 2) + max(4, 7, 5, 6)", 8.0),
        ("sum(j*k for j in 1..ω for k in j..3) + sum(j for j in 1..0)", 25.0),
        ("prod(j for j in 1..5) - max(-j for j in 2..4)", 122.0),
        ("log10(1000) + log2(2^29) + ln(1)", 32.0),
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
        ("x'' = -omega*x", &["unknown name `omega`", "[parameters]"]),
        ("x'' = -x - y'", &["no equation makes `y'`"]),
        ("x'' = -(x", &["expected `)`"]),
        ("x'' = -|x|", &["U+007C", "abs(x)"]),
        ("x“ = -x", &["U+201C"]),
        ("x'' = -x\u{200b}", &["U+200B"]),
        ("x'' = -0,5*x", &["decimal mark"]),
        ("x''^2 + x = 0", &["not linear in `x''`", "solve for the highest derivative"]),
        ("x'' = sign(x'')", &["not linear"]),
        ("x'' = -x\nx^2 = 1", &["no highest derivative", "constraint"]),
        ("x'' = -x\n2*x'' = 1", &["one too many"]),
        ("x'' = -x + u'\nu = heaviside(t - 1)", &["may jump"]),
        ("x'' = f(x)\nf(u) = g(u)\ng(u) = 1 + f(u)", &["in terms of itself", "recursion"]),
        ("x'' = -x\nx(t) = 3", &["is a function, and takes no prime"]),
        ("x'' = f(x, 1)\nf(u) = u", &["takes 1 argument, not 2"]),
        ("x'' = f(x)\nf(u) = u'", &["takes no prime"]),
        ("x'' = -x\nsin(u) = u", &["built in"]),
        ("x'' = sum(x for j in 1..1e12)", &["passes the limit"]),
        ("x'' = sum(x for j in 1..2.5)", &["whole number, not 2.5"]),
        ("x'' = sum(x for j in 1..x)", &["do not vary", "`x` is not"]),
        ("x'' = max(x for j in 1..0)", &["is empty"]),
        ("x'' = sum(x for j in 1:3)", &["1..N"]),
        ("x'' = -x\n  + 1", &["continue a line"]),
        ("x'' = -(x\ny = 2", &["close this bracket", "-(x"]),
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

#[test]
fn hints_lead_to_the_model_that_was_meant() {
    for (force, hint, trap) in [
        ("e^x", "exp(x)", "e = 1"),
        ("PI*x", "`pi`", "PI = 1"),
        ("-i*x", "complex numbers are not offered", "i = 1"),
        ("sgn(x)", "`sign`", "`sin`"),
        ("heav(x)", "`heaviside`", "heav*"),
        ("x%2", "mod(x, 2)", "x*"),
        ("randn()", "not offered", "randn*"),
        ("sech(x)", "1/cosh(x)", "did you mean"),
        ("arcsinh(x)", "`asinh`", "arcsinh*"),
        ("Sin(x)", "`sin`", "Sin*"),
        ("sin x", "sin(x)", "sin*"),
        ("sin^2(x)", "sin(x)^2", "2*"),
        ("x mod 2", "mod(x, 2)", "x*"),
        ("1 if x > 0 else 2", "if(condition", "1*"),
        ("1d-3*x", "1e-3", "1*d"),
        ("-x(t - 1)", "delays are not offered", "did you mean"),
        ("1/2x", "brackets", "did you mean"),
    ] {
        let error = released(&format!("x'' = {force}"))
            .method("dirk3q6")
            .end(1)
            .steps(1)
            .build()
            .unwrap_err()
            .to_string();
        let help = error.split_once("help:").map_or("", |(_, help)| help);
        assert!(help.contains(hint) && !help.contains(trap), "{error}");
    }
}

/// `expression` for each value of `p`, as a back end computes it.
fn computed(device: Device, precision: Precision, expression: &str, p: &[f64]) -> Vec<f64> {
    let study = Study::builder(&format!("x' = {expression}")).parameter("p", p).initial("x", 0);
    column(&device.solve(&study.method("midpoint").end(1).steps(1).precision(precision)), "x").to_vec()
}

fn every_device() -> Vec<(Device, Precision, f64)> {
    let precisions = [
        (Precision::F64, f64::EPSILON),
        (Precision::Df32, 2f64.powi(-46)),
        (Precision::F32, f32::EPSILON.into()),
    ];
    let kernels = precisions.into_iter().flat_map(|(precision, unit)| {
        Device::kernels(precision).into_iter().map(move |device| (device, precision, unit))
    });
    kernels.chain([(Device::Reference, Precision::F64, f64::EPSILON)]).collect()
}

#[test]
fn functions_keep_their_digits_in_every_precision() {
    let wide = (-80..=96).map(|k| 2f64.powf(f64::from(k) * 0.7));
    let sizes: Vec<_> =
        wide.chain((1..400).map(|k| f64::from(k) / 61.0)).map(|size| f64::from(size as f32)).collect();
    let all: Vec<_> = sizes.iter().flat_map(|&size| [size, -size]).chain([0.0]).collect();
    type Case = (&'static str, fn(f64) -> f64, [f64; 2]);
    let cases: [Case; 11] = [
        ("expm1(p)", libm::expm1, [-1e30, 60.0]),
        ("exprel(p)", |x| if x == 0.0 { 1.0 } else { libm::expm1(x) / x }, [-1e10, 60.0]),
        ("log1p(p)", libm::log1p, [-0.999, 1e30]),
        ("log10(p)", libm::log10, [1e-30, 1e30]),
        ("sinc(p)", |x| if x == 0.0 { 1.0 } else { libm::sin(x) / x }, [-3.0, 3.0]),
        ("cot(p)", |x| 1.0 / libm::tan(x), [1e-30, 1.5]),
        ("hypot(p, 3*p/4) + hypot(0*p, p)", |x| 2.25 * x.abs(), [-1e30, 1e30]),
        ("asinh(p)", libm::asinh, [-1e30, 1e30]),
        ("acosh(p)", libm::acosh, [1.0, 1e30]),
        ("atanh(p)", libm::atanh, [-0.999, 0.999]),
        ("erf(p)", libm::erf, [-1e30, 1e30]),
    ];
    for (expression, exact, [low, high]) in cases {
        let p: Vec<_> = all.iter().copied().filter(|p| (low..=high).contains(p)).collect();
        for (device, precision, unit) in every_device() {
            for (&p, found) in p.iter().zip(computed(device, precision, expression, &p)) {
                close!(
                    found,
                    exact(p),
                    8.0 * unit * exact(p).abs(),
                    "{expression} at {p:e}, {device:?}, {precision}"
                );
            }
        }
    }
}

#[test]
fn steps_and_comparisons_are_exact_in_every_precision() {
    let p: Vec<_> =
        (-28..=28).map(|k| f64::from(k) / 4.0).chain([f64::from(0.5f32.next_down()), 8_388_609.0]).collect();
    type Case = (&'static str, fn(f64) -> f64);
    let cases: [Case; 7] = [
        ("floor(p)", f64::floor),
        ("ceil(p)", f64::ceil),
        ("round(p)", f64::round),
        ("mod(p, 3)", |p| p.rem_euclid(3.0)),
        ("mod(floor(p), -3)", |p| -(-p.floor()).rem_euclid(3.0)),
        ("heaviside(p) + 2*(p > 1) + 4*(p <= 1) + 8*(p == 2) + 16*(not p != 3)", |p| {
            [p >= 0.0, p > 1.0, p <= 1.0, p == 2.0, p == 3.0]
                .iter()
                .rev()
                .fold(0.0, |sum, &holds| 2.0 * sum + f64::from(u8::from(holds)))
        }),
        ("if(p > 0 and sqrt(p) < 2.1, 1, if(p < 0 or log(p + 1) > 9, 2, 3))", |p| match p {
            _ if p > 0.0 && p < 4.41 => 1.0,
            _ if !(0.0..1e4).contains(&p) => 2.0,
            _ => 3.0,
        }),
    ];
    for (expression, exact) in cases {
        for (device, precision, _) in every_device() {
            let expected: Vec<_> = p.iter().map(|&p| exact(p)).collect();
            assert_eq!(
                computed(device, precision, expression, &p),
                expected,
                "{expression}, {device:?}, {precision}"
            );
        }
    }
}

#[test]
fn a_condition_without_a_value_fails_the_member() {
    let study = Study::builder("x' = if(sqrt(p) > 1, 1, 2)").parameter("p", [-1, 4]).initial("x", 0);
    for device in Device::all() {
        let results = device.run(&study.clone().method("midpoint").end(1).steps(1));
        assert!(results.status(0).is_failure() && results.status(1) == Status::Ok, "{device:?}");
        assert!(results.summary().to_string().contains("`sqrt(p)` is NaN"), "{}", results.summary());
    }
}

#[test]
fn zero_over_zero_is_traced_to_its_term_and_exprel_mends_it() {
    let gate = |rate: &str| {
        let study = Study::builder(&format!("a = {rate}\nb = 0.125*exp(-(V + 65)/80)\nn' = a*(1 - n) - b*n"));
        study.parameter("V", -55).initial("n", 0.3).method("tirk3").frequency(0).end(5).tolerance(1e-11)
    };
    for device in Device::all() {
        let summary = device.run(&gate("0.01*(V + 55)/(1 - exp(-(V + 55)/10))")).summary().to_string();
        assert!(
            summary.contains("`0.01*(V + 55)/(1 - exp(-(V + 55)/10))` is 0/0") && summary.contains("exprel"),
            "{summary}"
        );
        close!(first(&device.solve(&gate("0.1/exprel(-(V + 55)/10)")), "n"), 0.414171143025, 1e-9);
    }
}

#[test]
fn each_comparison_of_a_stop_has_its_own_strictness() {
    // x stays at 0 and y at 1, while z = t.
    for (condition, stop) in [
        ("x >= 0 or y > 1", 0.0),
        ("x > 0 or y > 1 or z >= 0.3", 0.3),
        ("x >= 0 and z > 0.3", 0.3),
        ("x > 0 and z >= 0.3", 1.0),
        ("not (x > 0 or z < 0.3)", 0.3),
        ("0.3 < z <= 0.4", 0.3),
        ("floor(10*z) >= 3", 0.3),
        ("late and p == 2", 0.6),
    ] {
        let study = Study::builder("x' = 0\ny' = 0\nz' = 1\nlate = z > 0.6").parameter("p", 2);
        let study = study.initial("x", 0).initial("y", 1).initial("z", 0).method("dirk4q8").end(1).steps(4);
        for device in Device::all() {
            close!(
                first(&device.solve(&study.clone().stop_when(condition)), "t"),
                stop,
                1e-9,
                "{condition}, {device:?}"
            );
        }
    }
    let stopping =
        |condition| released("x'' = -x").method("dirk4q8").end(1).steps(4).stop_when(condition).build();
    refused(stopping("x == 0"), &["only for an instant"]);
    refused(stopping("x"), &["expected a comparison"]);
}

#[test]
fn measurements_follow_choices_and_steps() {
    let study = released("x'' = -x").method("tirk3").frequency(0).end("2*pi");
    let study = study.measure("share", "mean(x > 0.5)").measure("root", "mean(if(x > 0, log(x + 0.1), 0))");
    let study = study.measure("saw", "mean(mod(t, pi/2))").measure("top", "max(if(x' > 0, x', 0))");
    let logs =
        (0..100_000).map(|k| (((f64::from(k) + 0.5) * 1e-5 * std::f64::consts::FRAC_PI_2).cos() + 0.1).ln());
    let exact = [
        ("share", 1.0 / 3.0),
        ("root", logs.sum::<f64>() / 2e5),
        ("saw", std::f64::consts::FRAC_PI_4),
        ("top", 1.0),
    ];
    for study in [study.clone().steps(203), study.tolerance(1e-10)] {
        for device in Device::all() {
            let results = device.solve(&study);
            exact
                .iter()
                .for_each(|&(name, exact)| close!(first(&results, name), exact, 1e-7, "{name}, {device:?}"));
        }
    }
}

#[test]
fn a_models_own_names_win_over_the_languages() {
    let study = Study::builder(
        "in' = floor + for*not - sum + if + and*or + sinc(2) + floor(2.5)\nsinc(mod) = 10*mod\nif = 4",
    );
    let names = [("floor", 1), ("for", 2), ("not", 3), ("sum", 5), ("and", 1), ("or", 7)];
    let study = names.into_iter().fold(study, |study, (name, value)| study.parameter(name, value));
    close!(
        first(&Device::Cpu.solve(&study.initial("in", 0).method("midpoint").end(1).steps(1)), "in"),
        35.0,
        1e-14
    );
}

const CHAIN: &str = "
    spring(d) = d + beta*d^3
    x[0] = 0
    x[N+1] = 0
    x[i]'' = (spring(x[i+1] - x[i])    # to the right
              - spring(x[i] - x[i-1]))   for i in 1..N
    centre = sum(x[j] for j in 1..N)/N";

fn chain(equations: &str, length: u32) -> StudyBuilder {
    let study = Study::builder(equations).parameter("N", length).parameter("beta", 1);
    study.initial("x[i]", "sin(pi*i/(N+1))").initial("x[i]'", 0).method("am6").end(1).steps(100)
}

#[test]
fn a_chain_is_written_once() {
    for device in Device::all() {
        let results = device.solve(&chain(CHAIN, 16).method("mirkn").end(50).steps(5000));
        assert_eq!(results.names().skip(2).take(3).collect::<Vec<_>>(), ["x[1]", "x[1]'", "x[2]"]);
        close!(first(&results, "x[1]"), -0.184440270098, 1e-8, "{device:?}");
        close!(first(&results, "x[8]"), -0.985726558537, 1e-8, "{device:?}");
    }
}

#[test]
fn the_ends_of_a_chain_can_be_written_in_several_ways() {
    // Each is a damped normal mode with the eigenvalue `k`.
    let mode =
        "k = 4*sin(angle/2)^2\nw = sqrt(k - k^2/100)\nfade = exp(-k*t/10)*(cos(w*t) + k/10/w*sin(w*t))";
    let pull = "x[i]'' = pull(i, i+1) + pull(i, i-1) for i in 1..N\npull(a, b) = ";
    let spring = "x[b] - x[a] + (x[b]' - x[a]')/5";
    for (equations, angle) in [
        (format!("{pull}{spring}\nx[0] = 0\nx[N+1] = 0"), "pi/(N+1)"),
        (format!("{pull}if(1 <= b <= N, {spring}, -x[a] - x[a]'/5)"), "pi/(N+1)"),
        (format!("{pull}{spring}\nx[0] = x[N]\nx[after] = x[1]\nafter = N + 1"), "2*pi/N"),
        (format!("{pull}{}", spring.replace("[b]", "[mod(b - 1, N) + 1]")), "2*pi/N"),
    ] {
        let study = chain(&format!("{equations}\n{mode}"), 5)
            .parameter("angle", angle)
            .initial("x[i]", "sin(angle*i)");
        let results = Device::Cpu.solve(&study.exact("x[i]", "sin(angle*i)*fade"));
        close!(first(&results, "max_error"), 0.0, 1e-11, "{equations}");
    }
}

#[test]
fn elements_take_their_values_from_the_most_particular_key() {
    let study = Study::builder("x[i]' = w[i] + sum(k[i,j] for j in 1..2) for i in 1..N\ndouble(u) = 2*u")
        .parameter("N", 3);
    let study = study.parameter("w[i]", Value::normal(0.0, 1.0)).parameter("w[N]", [5, 6]).samples(2);
    let study = study.parameter("k[i,j]", "10*i + j").parameter("k[i,i]", 0).parameter("c[i]", "double(i)");
    let study = study.initial("x[i]", "c[i]").set("x[2]=100").unwrap().measure("far", "final(c[N+1])");
    let study = study.method("midpoint").end(1).steps(1);
    let results = Device::Cpu.solve(&study);
    assert_eq!(results.names().skip(1).take(4).collect::<Vec<_>>(), ["w[1]", "w[2]", "w[3]", "t"]);
    assert_ne!(first(&results, "w[1]"), first(&results, "w[2]"));
    assert_eq!(first(&results, "far"), 8.0);
    for (i, rest) in [(1, 2.0 + 12.0), (2, 100.0 + 21.0), (3, 6.0 + 63.0)] {
        for (x, w) in column(&results, &format!("x[{i}]")).iter().zip(column(&results, &format!("w[{i}]"))) {
            close!(*x, w + rest, 1e-13);
        }
    }
    let tabled = Device::Cpu.solve(&study.members("k[1,2]", &[0.5]).members("x[1]", &[0.25]));
    close!(first(&tabled, "x[1]"), first(&tabled, "w[1]") + 0.75, 1e-14);
}

#[test]
fn faults_of_indices_point_at_the_users_line() {
    let open = CHAIN.replace("x[N+1] = 0", "");
    refused(
        chain(&open, 4).build(),
        &["`x[5]` is out of range", "`x[0]` to `x[4]`", "spring(x[i+1] - x[i])"],
    );
    refused(chain(&CHAIN.replace("beta*", "bta*"), 4).build(), &["did you mean `beta`", "spring(d) ="]);
    refused(chain(&CHAIN.replace("x[0]", "x[1]"), 4).build(), &["`x[1]` is defined twice"]);
    let four = || chain(CHAIN, 4);
    refused(four().parameter("N", [4, 5]).build(), &["do not vary", "`N`"]);
    refused(four().members("N", &[4.0]).build(), &["do not vary", "`N`"]);
    refused(four().parameter("N", 1e9).build(), &["passes the limit"]);
    refused(four().parameter("N", 5000).build(), &["first-order states"]);
    refused(four().initial("x[9]", 1).build(), &["`x[9]` is not a state"]);
    refused(four().initial("x[n]", 1).build(), &["both `x[i]` and `x[n]`"]);
    refused(four().initial("x[i]", [1, 2, 3, 4]).build(), &["cannot be a list"]);
    refused(four().measure("far", "max(x[7])").build(), &["`x[7]` is out of range"]);
    refused(four().parameter("p[i]", "p[i-1]").initial("x[1]", "p[1]").build(), &["pass the limit"]);
}

#[test]
fn equations_may_be_coupled_through_a_mass_matrix() {
    let cart = Study::builder("2*x'' + cos(a)*a'' = a'^2*sin(a) - x\ncos(a)*x'' + a'' = -sin(a)");
    let cart = cart
        .initial("x", 0)
        .initial("x'", 0)
        .initial("a", 1)
        .initial("a'", 0)
        .method("tirk3")
        .frequency(0)
        .end(10)
        .steps(1000);
    // Each entry of this matrix passes through zero, and the first starts there.
    let turning = Study::builder("sin(t)*x' + cos(t)*y' = 1\ncos(t)*x' - sin(t)*y' = 0")
        .initial("x", -1)
        .initial("y", 0);
    let turning = turning.method("tirk3").frequency(0).end(7).steps(1000);
    let plain = released("m*x'' + inertia + 3*x = 0\ninertia = x''")
        .parameter("m", 2)
        .method("mirkn")
        .end(1)
        .steps(100);
    for device in Device::all() {
        let results = device.solve(&cart);
        close!(first(&results, "x"), 0.179092414211, 1e-9, "{device:?}");
        close!(first(&results, "a"), 0.622774843193, 1e-9, "{device:?}");
        let results = device.solve(&turning);
        close!(first(&results, "x"), -7f64.cos(), 1e-9, "{device:?}");
        close!(first(&results, "y"), 7f64.sin(), 1e-9, "{device:?}");
        close!(first(&device.solve(&plain), "x"), 1f64.cos(), 1e-9, "{device:?}");
    }
}

#[test]
fn a_singular_mass_matrix_is_named() {
    let pair = |equations: &str| {
        Study::builder(equations).initial("x", 1).initial("y", 0).method("dirk4q8").end(1).steps(10)
    };
    for equations in [
        "x' + y' = -x\n2*x' + 2*y' = y",
        "0.1*x' + 0.7*y' = -x\n0.3*x' + 2.1*y' = y",
        "cos(x)*x' + y' = 1\ncos(x)^2*x' + cos(x)*y' = y",
        "m*x' = -x\ny' = 1",
    ] {
        refused(pair(equations).parameter("m", 0).build(), &["mass matrix is singular"]);
    }
    refused(pair("x' + y' = 1").build(), &["no equation makes `y'`"]);
    let swept = pair("0.1*x' + 0.7*y' = -x\n0.3*x' + m*y' = y").parameter("m", [2.1, 9.0]);
    for device in Device::all() {
        let results = device.run(&swept);
        assert!(results.status(0).is_failure() && results.status(1) == Status::Ok, "{device:?}");
        assert!(results.summary().to_string().contains("mass matrix is singular"), "{}", results.summary());
    }
}

#[test]
fn what_would_expand_without_end_is_refused() {
    let tower = |body: &str, height: u32| {
        let lines =
            (1..=height).map(|k| format!("f{k}(u) = {}\n", body.replace('f', &format!("f{}", k - 1))));
        released(&format!("f0(u) = sin(u)\n{}x'' = f{height}(x)", lines.collect::<String>()))
            .method("midpoint")
            .end(1)
            .steps(1)
            .build()
    };
    assert!(tower("f(u) + f(u)", 100).is_ok());
    refused(tower("f(f(u))", 100), &["passes the limit"]);
    refused(tower("f(u)", 5000), &["too deep"]);
    let derivative = released(&format!("a = exp(sin(t))*tan(t)\nx'' = a{}", "'".repeat(250)));
    refused(derivative.method("midpoint").end(1).steps(1).build(), &["pass the limit"]);
}
