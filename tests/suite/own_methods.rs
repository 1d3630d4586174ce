//! Methods typed as papers print them.

use inphase::{Analysis, Method, Precision, Result, Study, StudyBuilder};

use crate::support::{Device, close, column, distance, first, in_repository, largest, refused};

/// Nonlinear and forced, with the solution x = sin t + cos(2t)/2.
const PROBLEM: &str = r#"
[model]
equations = "g = sin(t) + cos(2*t)/2\nx'' = -x - x^3 + g^3 - 1.5*cos(2*t)"
[initial]
x = 0.5
"x'" = 1
[exact]
x = "g"
"x'" = "cos(t) - sin(2*t)"
[solve]
method = "mine"
frequency = 0
end = 4
[methods.mine]
"#;

pub const NYSTROM: &str = "kind = 'rkn'\nc = [0, '1/2', 1]\na = [[], ['1/8'], [0, '1/2']]\n\
                       b = ['1/6', '1/3', 0]\nb_prime = ['1/6', '2/3', '1/6']";
/// Chawla's explicit form of Numerov's method.
pub const CHAWLA: &str = "kind = 'hybrid'\nc = [-1, 0, 1]\na = [[], [], [0, 1]]\nb = ['1/12', '5/6', '1/12']";
const IMPLICIT_HYBRID: &str =
    "kind = 'hybrid'\nc = [-1, 0, 1]\na = [[], [], ['1/12', '5/6', '1/12']]\nb = ['1/12', '5/6', '1/12']";
/// Franco, J. Comput. Appl. Math. 187 (2006), of order 5.
const FRANCO: &str = "kind = 'hybrid'\nc = [-1, 0, '63/100', '-23/37']\n\
    a = [[], [], ['126651/2000000', '900249/2000000'], \
         ['-43347640/916464729', '-4864523/50602347', '213026000/8248182561']]\n\
    b = ['31/13692', '1675/2898', '10000000/47555739', '1874161/8947092']";
pub const ADAMS: &str = "kind = 'multistep'\nalpha = [0, 0, -12, 12]\nbeta = [5, -16, 23, 0]";
const STORMER: &str =
    "kind = 'multistep'\nderivative = 2\nalpha = [0, 1, -2, 1]\nbeta = ['1/12', '-1/6', '13/12', 0]";
const FITTED_NUMEROV: &str = "kind = 'multistep'\nderivative = 2\nalpha = [1, -2, 1]\n\
    beta = ['p', '1 - 2*p', 'p']\nlet = { p = '1/(4*s^2) - 1/v^2', s = 'sin(v/2)' }";
/// Exact for the oscillator: cos v and sin v are what its step matrix holds.
const FITTED_NYSTROM: &str = "kind = 'rkn'\nc = [0, 1]\na = [[], [0]]\n\
    b = ['(1 - cos(v))/v^2 - q', 'q']\nb_prime = ['sinc(v) - p', 'p']\n\
    let = { q = '(v - sin(v))/v^3', p = '(1 - cos(v))/v^2' }";
const FITTED_TRAPEZOID: &str = "a = [[], ['w', 'w']]\nb = ['w', 'w']\nlet = { w = 'tan(v/2)/v' }";

/// Van de Vyver's fitted midpoint rule, which is symplectic.
const SCALED_MIDPOINT: &str =
    "c = [0.5]\na = [['tan(v/2)/v']]\nb = ['2*sin(v/2)/v']\ny_in_stages = ['1/cos(v/2)']";
/// Its last stage is the new position, and both are exact for the oscillator.
const SCALED_VERLET: &str = "kind = 'rkn'\nc = [0, 1]\na = [[], ['p']]\nb = ['p', 0]\nb_prime = ['w', 'w']\n\
    y_prime_in_stages = [1, 'sinc(v)']\ny_prime_in_y = 'sinc(v)'\nlet = { p = '(1 - cos(v))/v^2', w = 'tan(v/2)/v' }";
/// The second stage is at the time at which Euler's step has the right phase.
const MOVING_NODES: &str =
    "c = [0, 'n']\na = [[], ['n']]\nb = ['sinc(v) - 1', 1]\nlet = { n = '(1 - cos(v))/v^2' }";

pub fn study(method: &str) -> StudyBuilder {
    StudyBuilder::from_toml(&format!("{PROBLEM}{method}")).unwrap()
}

fn read(method: &str) -> Result<Method> {
    Ok(study(method).steps(10).build()?.methods()[0].clone())
}

fn analysis(method: &str) -> Analysis {
    read(method).unwrap().analysis()
}

pub fn oscillator(method: &str) -> StudyBuilder {
    study(method)
        .with(&["model", "equations"], "x'' = -omega^2*x")
        .initial("x", 1)
        .initial("x'", 0)
        .exact("x", "cos(omega*t)")
        .exact("x'", "-omega*sin(omega*t)")
        .frequency("omega")
}

#[test]
fn each_kind_has_its_order_in_positions_and_velocities() {
    let bdf2 = "kind = 'multistep'\nalpha = [1, -4, 3]\nbeta = [0, 0, 2]";
    let trapezoid = "kind = 'multistep'\nalpha = [-1, 1]\nbeta = [0.5, 0.5]";
    let methods = [
        (NYSTROM, 4),
        (CHAWLA, 4),
        (IMPLICIT_HYBRID, 4),
        (FRANCO, 5),
        (ADAMS, 3),
        (STORMER, 3),
        (bdf2, 2),
        (trapezoid, 2),
    ];
    for (method, order) in methods {
        assert_eq!(analysis(method).order, order, "{method}");
        for device in Device::all() {
            let results = device.solve(&study(method).steps([200, 400]));
            let errors = column(&results, "max_error");
            close!((errors[0] / errors[1]).log2(), order as f64, 0.3, "{method} on {device:?}");
        }
    }
}

#[test]
fn each_kind_takes_the_steps_that_define_it() {
    type Rule<'a> = dyn Fn(f64, &[[f64; 2]]) -> [f64; 2] + 'a;
    const H: f64 = 0.125;
    let exact = |t: f64| [t.sin() + (2.0 * t).cos() / 2.0, t.cos() - (2.0 * t).sin()];
    let f = |t: f64, x: f64| -x - x.powi(3) + exact(t)[0].powi(3) - 1.5 * (2.0 * t).cos();
    // From `known` exact values, each next one by `rule` from the time and the values so far.
    let run = |known: usize, rule: &Rule<'_>| {
        let mut latest_first: Vec<_> = (0..known).rev().map(|n| exact(n as f64 * H)).collect();
        for n in known - 1..32 {
            latest_first.insert(0, rule(n as f64 * H, &latest_first));
        }
        latest_first[0][0]
    };
    let nystrom = run(1, &|t, y| {
        let [x, v] = y[0];
        let k1 = f(t, x);
        let k2 = f(t + H / 2.0, x + H * v / 2.0 + H * H * k1 / 8.0);
        let k3 = f(t + H, x + H * v + H * H * k2 / 2.0);
        [x + H * v + H * H * (k1 + 2.0 * k2) / 6.0, v + H * (k1 + 4.0 * k2 + k3) / 6.0]
    });
    let back = |t: f64, y: &[[f64; 2]], j: usize| f(t - j as f64 * H, y[j][0]);
    let chawla = run(2, &|t, y| {
        let line = 2.0 * y[0][0] - y[1][0];
        let ahead = f(t + H, line + H * H * back(t, y, 0));
        [line + H * H * (ahead + 10.0 * back(t, y, 0) + back(t, y, 1)) / 12.0, 0.0]
    });
    let stormer = run(3, &|t, y| {
        let forces = 13.0 * back(t, y, 0) - 2.0 * back(t, y, 1) + back(t, y, 2);
        [2.0 * y[0][0] - y[1][0] + H * H * forces / 12.0, 0.0]
    });
    let adams = run(3, &|t, y| {
        let sum = |rate: &dyn Fn(usize) -> f64| H * (23.0 * rate(0) - 16.0 * rate(1) + 5.0 * rate(2)) / 12.0;
        [y[0][0] + sum(&|j| y[j][1]), y[0][1] + sum(&|j| back(t, y, j))]
    });
    for (method, expected) in [(NYSTROM, nystrom), (CHAWLA, chawla), (STORMER, stormer), (ADAMS, adams)] {
        for device in Device::all() {
            close!(
                first(&device.solve(&study(method).steps(32)), "x"),
                expected,
                1e-11,
                "{method} on {device:?}"
            );
        }
    }
}

#[test]
fn embedded_weights_choose_the_steps() {
    let bogacki_shampine =
        "a = [[], ['1/2'], [0, '3/4']]\nb = ['2/9', '1/3', '4/9']\nb_hat = ['7/24', '1/4', '1/3', '1/8']";
    let nystrom = format!("{NYSTROM}\nb_hat = ['1/2', 0, 0]\nb_prime_hat = [0, 1, 0]");
    for method in [bogacki_shampine, &nystrom] {
        for device in Device::all() {
            let results = device.solve(&study(method).tolerance([1e-5, 1e-8]));
            // Both estimates fall with h³.
            let steps = column(&results, "steps");
            close!(steps[1] / steps[0], 10.0, 2.0, "{method} on {device:?}");
            assert!(column(&results, "max_error")[1] < 1e-6);
        }
    }
}

#[test]
fn the_analysis_has_the_closed_forms() {
    let chawla = analysis(CHAWLA);
    close!(chawla.dispersion.constant, 1.0 / 720.0, 1e-15);
    close!(chawla.stability.periodicity_interval.unwrap(), 12.0, 1e-9);
    for numerov in [analysis(IMPLICIT_HYBRID), analysis(FITTED_NUMEROV)] {
        close!(numerov.dispersion.constant, -1.0 / 480.0, 1e-15);
        close!(numerov.stability.periodicity_interval.unwrap(), 6.0, 1e-9);
        assert_eq!((numerov.dissipation, numerov.symmetric), (None, Some(true)));
    }
    let named = |name: &str| name.parse::<Method>().unwrap().analysis();
    close!(named("quinlan-tremaine8").stability.periodicity_interval.unwrap(), 0.52, 0.005);
    for (name, order, symplectic, symmetric) in [
        ("verlet", 2, Some(true), true),
        ("blanes-moan4", 4, Some(true), true),
        ("blanes-moan6", 6, Some(true), true),
        ("rkn6", 6, Some(false), false),
        ("quinlan-tremaine8", 8, None, true),
        ("tirk-gauss3", 6, Some(true), true),
        ("tirk-lobatto3", 4, Some(false), true),
        ("rk4", 4, Some(false), false),
        ("am6", 6, None, false),
    ] {
        let found = named(name);
        assert_eq!(
            (found.order, found.symplectic, found.symmetric),
            (order, symplectic, Some(symmetric)),
            "{name}"
        );
    }
}

#[test]
fn the_analysis_knows_its_digits() {
    let rk4 = |b: &str| analysis(&format!("a = [[], [0.5], [0, 0.5], [0, 0, 1]]\nb = [{b}]"));
    let rounded = rk4("0.16666667, 0.33333333, 0.33333333, 0.16666667");
    assert_eq!((rounded.order, rounded.dispersion.order, rounded.digits), (4, 4, Some(8)));
    assert_eq!(rk4("'1/6', '1/3', '1/3', '1/6'").digits, None);
    let weights = [1.0 / 3.0, 1.0 / 7.0, 11.0 / 21.0];
    let ends_early = Method::from_tableau("exact", &[vec![], vec![0.1234], vec![0.5]], &weights, None);
    assert_eq!(ends_early.unwrap().analysis().digits, None);
    let mistyped = rk4("0.16666767, 0.33333233, 0.33333333, 0.16666667");
    assert_eq!(mistyped.failed_condition.unwrap(), "of order 2, sum(b c) = 1/2, by 5e-7");

    let last = "[1.208496649, -0.644363171, 0.4358665215]";
    let alexander =
        analysis(&format!("a = [[0.4358665215], [0.2820667392, 0.4358665215], {last}]\nb = {last}"));
    assert_eq!((alexander.order, alexander.stability.l_stable), (3, true));
    let gauss =
        analysis("a = [[0.25, -0.0386751], [0.5386751, 0.25]]\nb = [0.5, 0.5]\nc = [0.2113249, 0.7886751]");
    assert_eq!((gauss.order, gauss.dissipation, gauss.symplectic), (4, None, Some(true)));
    assert!(gauss.stability.a_stable);
    let numerov = analysis(
        "kind = 'multistep'\nderivative = 2\nalpha = [1, -2, 1]\nbeta = [0.083333, 0.833333, 0.083333]",
    );
    assert_eq!((numerov.order, numerov.digits), (4, Some(6)));
}

#[test]
fn closed_forms_keep_their_digits_down_to_zero() {
    let method = read("a = [[], ['p']]\nb = [0, 1]\nlet = { p = '1/(4*sin(v/2)^2) - 1/v^2' }").unwrap();
    let p = |v: f64| method.fitted_analysis(v, v).unwrap().tableau.unwrap().a[1][0];
    for v in [0.0, 1e-300, 1e-8, 1e-4, 1e-2f64] {
        close!(p(v), 1.0 / 12.0 + v * v / 240.0 + v.powi(4) / 6048.0 + v.powi(6) / 172800.0, 3e-17);
    }
    for v in [1.0, 1.9, 2.1, 4.0, 6.0f64] {
        close!(p(v), 0.25 / (v / 2.0).sin().powi(2) - 1.0 / (v * v), 1e-15 * p(v).max(1.0));
    }
}

#[test]
fn fitted_methods_are_exact_at_each_members_frequency() {
    let hybrid = "kind = 'hybrid'\nc = [0]\na = [[]]\nb = ['2*(1 - cos(v))/v^2']";
    for method in [
        FITTED_NUMEROV,
        FITTED_NYSTROM,
        FITTED_TRAPEZOID,
        hybrid,
        SCALED_MIDPOINT,
        SCALED_VERLET,
        MOVING_NODES,
    ] {
        assert_eq!(analysis(method).vanishing_derivatives, Some(0), "{method}");
        let study = oscillator(method).parameter("omega", [0.0, 1e-8, 0.3, 1.0, 2.0, 5.0]);
        let controlled = read(method).unwrap().has_step_control().then(|| study.clone().tolerance(1e-4));
        for study in [study.steps(40)].into_iter().chain(controlled) {
            for device in Device::all() {
                let error = largest(column(&device.solve(&study), "max_error").iter().copied());
                close!(error, 0.0, 1e-12, "{method} on {device:?}");
            }
        }
    }
}

#[test]
fn the_analysis_counts_the_derivatives_of_the_lag_that_vanish() {
    // Ixaru and Rizea's Numerov method, which is exact for t cos(ωt) too.
    let method = "kind = 'multistep'\nderivative = 2\nalpha = [1, -2, 1]\nbeta = ['p', 'q', 'p']\n\
                  let = { p = '(2*tan(v/2)/v - 1)/v^2', q = '2*(1 - cos(v))/v^2 - 2*p*cos(v)' }";
    assert_eq!(analysis(method).vanishing_derivatives, Some(1));
    assert_eq!(analysis(NYSTROM).vanishing_derivatives, None);
}

#[test]
fn terms_in_v_that_lower_the_order_are_noticed() {
    let spoilt = [
        format!("{NYSTROM}\ny_prime_in_y = '1 + v^2'"),
        format!("{NYSTROM}\ny_in_stages = [1, '1 + v^2', 1]"),
        NYSTROM.replace("'2/3'", "'2/3 + v^2'"),
        FITTED_NUMEROV.replace("2*p'", "2*p + v^2'"),
    ];
    for method in spoilt {
        assert_eq!((analysis(&method).order, analysis(&method).fitted_order), (4, Some(2)), "{method}");
        let results = Device::Reference.solve(&study(&method).frequency(1).steps([200, 400]));
        let errors = column(&results, "max_error");
        close!((errors[0] / errors[1]).log2(), 2.0, 0.1);
    }
    for method in
        [FITTED_NUMEROV, FITTED_TRAPEZOID, FITTED_NYSTROM, SCALED_MIDPOINT, SCALED_VERLET, MOVING_NODES]
    {
        assert_eq!(analysis(method).fitted_order, None, "{method}");
    }
}

#[test]
fn factors_and_moving_nodes_take_the_steps_that_define_them() {
    const H: f64 = 0.125;
    let v = 2.0 * H;
    let f =
        |t: f64, x: f64| -x - x.powi(3) + (t.sin() + (2.0 * t).cos() / 2.0).powi(3) - 1.5 * (2.0 * t).cos();
    let run = |step: &dyn Fn(f64, f64, f64) -> (f64, f64)| {
        (0..32).fold((0.5, 1.0), |(x, u), n| step(f64::from(n) * H, x, u)).0
    };
    let scaled = "kind = 'rkn'\nc = ['0.5 + v^2']\na = [[]]\nb = [0.5]\nb_prime = [1]\ny_in_stages = ['cos(v)']\n\
        y_prime_in_stages = ['cosh(v)']\ny_in_y = '1 + v^4'\ny_prime_in_y = 'sinc(v)'\ny_prime_in_y_prime = '1 - v^4'";
    let nystrom = run(&|t, x, u| {
        let k = f(t + (0.5 + v * v) * H, v.cos() * x + v.cosh() * (0.5 + v * v) * H * u);
        ((1.0 + v.powi(4)) * x + v.sin() / v * H * u + H * H * k / 2.0, (1.0 - v.powi(4)) * u + H * k)
    });
    let midpoint =
        "c = [0, '0.5 + v^2']\na = [[], [0.5]]\nb = [0, 1]\ny_in_stages = [1, 'cos(v)']\ny_in_y = '1 - v^4'";
    let runge_kutta = run(&|t, x, u| {
        let (stage, speed) = (v.cos() * x + H * u / 2.0, v.cos() * u + H * f(t, x) / 2.0);
        let kept = 1.0 - v.powi(4);
        (kept * x + H * speed, kept * u + H * f(t + (0.5 + v * v) * H, stage))
    });
    for (method, expected) in [(scaled, nystrom), (midpoint, runge_kutta)] {
        for device in Device::all() {
            let results = device.solve(&study(method).frequency(2).steps(32));
            close!(first(&results, "x"), expected, 1e-12, "{method} on {device:?}");
        }
        // The lag and the loss of the analysis are those of a run, as the trace and determinant of a step show.
        let unit = |x: f64| {
            let study = oscillator(method).parameter("omega", 1).frequency(2).end(0.25).steps(1);
            Device::Reference.solve(&study.initial("x", x).initial("x'", 1.0 - x))
        };
        let [[a, c], [b, d]] =
            [1.0, 0.0].map(unit).map(|results| ["x", "x'"].map(|name| first(&results, name)));
        let (size, fitted) =
            ((a * d - b * c).sqrt(), read(method).unwrap().fitted_analysis(0.5, 0.5).unwrap());
        close!(fitted.damping(0.25), 1.0 - size, 1e-13, "{method}");
        close!(fitted.phase_lag(0.25), 0.25 - ((a + d) / (2.0 * size)).acos(), 1e-13, "{method}");
    }
    for method in [SCALED_MIDPOINT, SCALED_VERLET] {
        let fitted = read(method).unwrap().fitted_analysis(1.0, 1.0).unwrap();
        assert_eq!((fitted.symplectic, fitted.symmetric), (Some(true), Some(true)), "{method}");
    }
}

#[test]
fn a_fitted_pair_uses_its_embedded_weights() {
    let pair = format!("{SCALED_VERLET}\nb_prime_hat = ['sinc(v)', 0]");
    for device in Device::all() {
        let results = device.solve(&oscillator(&pair).parameter("omega", 2).tolerance(1e-3).work(true));
        close!(first(&results, "max_error"), 0.0, 1e-12, "{device:?}");
        let attempts = first(&results, "steps") + first(&results, "rejected");
        assert_eq!(first(&results, "evaluations"), 1.0 + attempts, "{device:?}");
    }
}

#[test]
fn each_kind_runs_in_the_lower_precisions() {
    let methods = [SCALED_MIDPOINT, SCALED_VERLET, ADAMS, FRANCO, FITTED_NUMEROV];
    for (precision, bound) in [(Precision::F32, 2e-5), (Precision::Df32, 1e-11)] {
        for method in methods {
            let study = study(method).frequency(1).steps(100);
            let expected = Device::Reference.solve(&study);
            for device in Device::kernels(precision) {
                let found = device.solve(&study.clone().precision(precision));
                close!(
                    distance(&found, &expected, &["x", "x'"]),
                    0.0,
                    bound,
                    "{method} in {precision} on {device:?}"
                );
            }
        }
    }
}

#[test]
fn a_method_from_another_study_is_written_out_in_full() {
    let with_parameter = NYSTROM.replace("'1/8'", "'k/8'");
    for method in [&with_parameter, CHAWLA, ADAMS, FITTED_NUMEROV, SCALED_VERLET, SCALED_MIDPOINT] {
        let own = study(method).parameter("k", 1).steps(10).build().unwrap().methods()[0].clone();
        let borrowing = crate::support::released("x'' = -x^3").method(own).frequency(1).end(1).steps(10);
        let again = StudyBuilder::from_toml(&borrowing.clone().build().unwrap().text()).unwrap();
        let [one, other] = [borrowing, again].map(|study| Device::Reference.solve(&study));
        assert_eq!(distance(&one, &other, &["x", "x'"]), 0.0, "{method}");
    }
}

#[test]
fn a_pole_is_refused_with_the_largest_step() {
    let run =
        |omega: f64| oscillator(FITTED_TRAPEZOID).parameter("omega", omega).steps(4).build()?.runner().run();
    refused(run(4.0), &["pole at 3.14159", "largest step that works is 0.7853"]);
    assert!(run(3.1).is_ok());
}

#[test]
fn bad_methods_are_refused_at_their_line() {
    let multistep = |lists: &str| format!("kind = 'multistep'\n{lists}");
    for (method, parts) in [
        (NYSTROM.replace("'2/3'", "'1/3'"), ["`b_prime` sum to", "b_prime = ["]),
        (NYSTROM.replace("c = [0, ", "c = ["), ["`c` has 2 entries", "c = ['1/2'"]),
        (NYSTROM.replace("'1/8'", "nan"), ["entry 1 in row 2 of `a`", "a = [[], [nan]"]),
        (NYSTROM.replace("'1/8'", "'cos(v)/v^2'"), ["no finite limit", "a = [[]"]),
        (NYSTROM.replace("'1/8'", "'1/8 + v'"), ["not even in v", "a = [[]"]),
        (NYSTROM.replace("'1/8'", "'abs(v)'"), ["no power series", "a = [[]"]),
        (format!("{NYSTROM}\ny_in_y = '2*cos(v)'"), ["a factor of 2 at v = 0", "y_in_y = '2"]),
        (format!("{NYSTROM}\ny_in_stages = [1, 1]"), ["`y_in_stages` has 2 entries", "y_in_stages = ["]),
        (format!("{NYSTROM}\nb_hat = ['1/6', '1/3', 0]"), ["is the same as `b`", "b_hat = ["]),
        (format!("{NYSTROM}\nlet = {{ p = 'q', q = 'p' }}"), ["defined by itself", "let = {"]),
        (format!("{CHAWLA}\nb_hat = [0, 1, 0]"), ["unknown key `b_hat`", "b_hat = ["]),
        (multistep("alpha = [-5, 4, 1]\nbeta = [2, 4, 0]"), ["root of modulus 5", "alpha = [-5"]),
        (multistep("alpha = [1, -2, 1]\nbeta = [0, 0, 0]"), ["multiplicity 2", "alpha = [1"]),
        (multistep("alpha = [-2, 1]\nbeta = [1, 0]"), ["not consistent", "alpha = [-2"]),
        (multistep("alpha = [-1, 1]\nbeta = [1, 1]"), ["not consistent", "beta = [1"]),
        (multistep("alpha = [-1, 1, 0]\nbeta = [1, 0, 0]"), ["the new value", "alpha = [-1"]),
        (multistep("alpha = [-1, 1]\nbeta = [1, 0]\nderivative = 3"), ["must be 1", "derivative = 3"]),
    ] {
        refused(read(&method), &parts);
    }
}

/// A method of order 12 follows the equation, and so can agree only with what solves it.
#[test]
fn the_test_problems_have_the_solutions_that_they_claim() {
    let files: Vec<_> = std::fs::read_dir(in_repository("examples/problems")).unwrap().collect();
    assert!(files.len() >= 15);
    for path in files.into_iter().map(|file| file.unwrap().path()) {
        let failures = Study::from_file(&path).unwrap().runner().backend(Device::Cpu.backend()).run();
        assert_eq!(failures.unwrap().summary().failures(), 0, "{}", path.display());
        // In `chirp` terms of 10⁶ cancel, and their rounding averages out only over many steps.
        let study = StudyBuilder::from_file(&path).unwrap().method("tirk-gauss6").frequency(0).steps(32_000);
        let results = Device::Cpu.solve(&study);
        let error = results.column("max_error").or(results.column("miss")).unwrap()[0];
        close!(error, 0.0, 1e-10, "{}", path.display());
    }
}

#[test]
fn a_parameter_that_hides_v_gets_a_warning() {
    let study = oscillator("a = [[0], [0.5]]\nb = [\"1 - cos(v)\", \"cos(v)\"]")
        .parameter("omega", 1)
        .end(1)
        .steps(10);
    let notes = |study: StudyBuilder| Device::Reference.solve(&study).summary().notes.concat();
    assert!(!notes(study.clone()).contains("rename"));
    assert!(notes(study.parameter("v", 0.1)).contains("rename the parameter"));
}
