//! Every method against closed forms and the reference.

use inphase::{Butcher, Family, Method, Precision, Status, Study, StudyBuilder, Value};

use crate::support::{Device, close, column, distance, first, largest, refused, released};

/// Nonlinear and forced, with the solution x = sin t + cos(2t)/2. Member 1 runs backward.
fn manufactured(method: &Method) -> StudyBuilder {
    Study::builder("g = sin(t) + cos(2*t)/2\nx'' = -x - x^3 + g^3 - 1.5*cos(2*t)")
        .parameter("direction", [1, -1])
        .initial("x", 0.5)
        .initial("x'", 1)
        .exact("x", "g")
        .exact("x'", "cos(t) - sin(2*t)")
        .method(method.clone())
        .frequency(0.3)
        .band(0.2, 0.4)
        .end("4*direction")
}

fn all_methods() -> Vec<Method> {
    let with_parameters = [
        "m23(0.9)",
        "m23(4/3, 9/8)",
        "m32(-1/144)",
        "m32(0, 3)",
        "tsrk2(0, 1)",
        "tsrk4(2, 103/256)",
        "tsrk4s(0.45)",
    ];
    let rk4 = [vec![], vec![0.5], vec![0.0, 0.5], vec![0.0, 0.0, 1.0]];
    let lobatto_iiic = [
        vec![1.0 / 6.0, -1.0 / 3.0, 1.0 / 6.0],
        vec![1.0 / 6.0, 5.0 / 12.0, -1.0 / 12.0],
        vec![1.0 / 6.0, 2.0 / 3.0, 1.0 / 6.0],
    ];
    let own = [
        Method::from_tableau("rk4", &rk4, &[1.0, 2.0, 2.0, 1.0].map(|b| b / 6.0), None),
        Method::from_tableau("lobatto-iiic", &lobatto_iiic, &lobatto_iiic[2], None),
        Method::derive_dirk(5),
    ];
    Method::all()
        .into_iter()
        .chain(with_parameters.map(|name| name.parse().unwrap()))
        .chain(own.map(Result::unwrap))
        .collect()
}

/// As the papers give it, and for any other method as its order conditions do.
fn order(method: &Method) -> u32 {
    let name = method.name();
    let stages = || name[name.len() - 1..].parse::<u32>().unwrap();
    match name {
        "dirk2q6" => 1,
        "midpoint" | "verlet" | "stormer-gautschi" => 2,
        "norsett" | "dirk3q6" | "dirk4q8" | "derived-dirk5" => 3,
        "rk4" | "blanes-moan4" => 4,
        "rkn6" | "blanes-moan6" => 6,
        "tirk3" | "dopri5" | "tsit5" => 5,
        "dop853" | "quinlan-tremaine8" => 8,
        "rkn12" => 12,
        _ if name.starts_with("tsrk2") => 2,
        _ if name.starts_with("tirk-gauss") => 2 * stages(),
        _ if name.starts_with("tirk-radau") => 2 * stages() - 1,
        _ if name.starts_with("tirk-lobatto") => 2 * stages() - 2,
        _ if method.family() == Family::Multistep => 6,
        _ if [Family::Dirk, Family::Mirkn, Family::Tsrk].contains(&method.family()) => 4,
        _ => method.analysis().order as u32,
    }
}

/// Above order 8, the error of [`manufactured`] falls to rounding before its leading term rules.
/// This model is only weakly nonlinear, and its longer run gathers more of that term.
fn showing_its_order(method: &Method) -> StudyBuilder {
    if order(method) <= 8 {
        return manufactured(method);
    }
    let equations = "g = sin(t) + cos(t)/2\nx'' = -x + (g^2 - x^2)/20";
    manufactured(method)
        .with(&["model", "equations"], equations)
        .exact("x'", "cos(t) - sin(t)/2")
        .end("30*direction")
}

/// The most steps that can be doubled before rounding, which grows as their root, blurs the error.
fn finest_clear_steps(method: &Method) -> u32 {
    let is_clear = |&steps: &u32| {
        let results = Device::Reference.solve(&showing_its_order(method).steps(2 * steps));
        column(&results, "max_error").iter().all(|&error| error > 3e-15 * f64::from(2 * steps).sqrt())
    };
    [800, 400, 200, 100, 64, 48, 32, 24, 16, 12, 8]
        .into_iter()
        .find(is_clear)
        .expect("it is exact to rounding")
}

/// x and x' at the end of [`manufactured`], by a tableau in its textbook form.
fn by_the_textbook(Butcher { a, b, c, .. }: &Butcher, steps: u32, end: f64) -> [f64; 2] {
    let rates = |t: f64, [x, v]: [f64; 2]| {
        [v, -x - x.powi(3) + (t.sin() + (2.0 * t).cos() / 2.0).powi(3) - 1.5 * (2.0 * t).cos()]
    };
    let h = end / f64::from(steps);
    (0..steps).fold([0.5, 1.0], |y, step| {
        let moved = |weights: &[f64], k: &[[f64; 2]]| {
            [0, 1].map(|state| y[state] + h * weights.iter().zip(k).map(|(w, k)| w * k[state]).sum::<f64>())
        };
        let iterate = |k: Vec<_>, _| {
            a.iter().zip(c).map(|(row, c)| rates((f64::from(step) + c) * h, moved(row, &k))).collect()
        };
        moved(b, &(0..200).fold(vec![[0.0; 2]; b.len()], iterate))
    })
}

/// Both are checked in one place so that each shader is compiled once.
#[test]
fn every_method_has_its_order_and_takes_long_steps_as_defined() {
    for method in all_methods() {
        has_its_order(&method);
        takes_long_steps_as_defined(&method);
    }
}

fn has_its_order(method: &Method) {
    let steps = finest_clear_steps(method);
    for device in Device::all() {
        let results = device.solve(&showing_its_order(method).steps([steps, 2 * steps]));
        let errors = column(&results, "max_error");
        for direction in 0..2 {
            let measured = (errors[direction] / errors[2 + direction]).log2();
            let (order, context) =
                (f64::from(order(method)), format!("{method} in {steps} steps on {device:?}"));
            if ["dop853", "rkn12"].contains(&method.name()) {
                // Their leading errors were made so small that the next ones still count where rounding begins to.
                assert!(measured > order - 0.5, "{measured} for {context}");
                assert_eq!(method.analysis().order as f64, order);
            } else {
                close!(measured, order, 0.3, "{context}");
            }
        }
    }
}

/// At these steps one method cannot pass for another.
fn takes_long_steps_as_defined(method: &Method) {
    let steps = if order(method) > 6 { 8 } else { 32 };
    let study = manufactured(method).steps([steps, 800]);
    let reference = Device::Reference.solve(&study);
    for device in Device::kernels(Precision::F64) {
        let gap = distance(&device.solve(&study), &reference, &["x", "x'", "max_error"]);
        close!(gap, 0.0, 1e-11, "{method} on {device:?}");
    }
    let omega_h = 0.3 * 4.0 / f64::from(steps);
    let Some(tableau) = method.fitted_analysis(omega_h, omega_h).unwrap().tableau else { return };
    for (member, end) in [4.0, -4.0].into_iter().enumerate() {
        for (state, expected) in ["x", "x'"].into_iter().zip(by_the_textbook(&tableau, steps, end)) {
            close!(column(&reference, state)[member], expected, 1e-12, "{state} of {method}");
        }
    }
}

#[test]
fn a_run_shorter_than_the_start_up_is_right() {
    for method in ["numerov", "tsrk4a", "am6", "bd6"] {
        let study = manufactured(&method.parse().unwrap())
            .parameter("direction", [1, 2, 3, 4, 5, 6])
            .steps("direction")
            .end("0.01*direction");
        for device in Device::all() {
            let results = device.solve(&study);
            assert_eq!(column(&results, "steps"), [1.0, 2.0, 3.0, 4.0, 5.0, 6.0]);
            close!(
                largest(column(&results, "max_error").iter().copied()),
                0.0,
                1e-7,
                "{method} on {device:?}"
            );
        }
    }
}

fn harmonic_sweep() -> StudyBuilder {
    released("x'' = -w^2*x")
        .parameter("w", Value::log_range(1e-6, 5.0, 40))
        .exact("x", "cos(w*t)")
        .frequency("w")
        .end(20)
}

#[test]
fn fitted_methods_are_exact_for_each_members_own_frequency() {
    let tirks: Vec<_> = Method::all().into_iter().filter(|method| method.family() == Family::Tirk).collect();
    let multistep = ["am6-gautschi", "bd6-gautschi", "am6-minimax"];
    for device in Device::all() {
        for (study, allowed) in [
            (harmonic_sweep().method(tirks.clone()).steps(40), 1e-13),
            (harmonic_sweep().method(multistep).band("w", "w").steps(1000), 1e-12),
        ] {
            close!(
                largest(column(&device.solve(&study), "max_error").iter().copied()),
                0.0,
                allowed,
                "{device:?}"
            );
        }
    }
}

#[test]
fn a_frequency_past_a_pole_is_refused_or_spoils_only_its_member() {
    let study = harmonic_sweep().method("tirk-lobatto2").step(1);
    refused(study.clone().parameter("w", 4).build(), &["pole", "largest step that works is 0.785"]);
    refused(study.clone().parameter("w", 1).method("am6-gautschi").build(), &["stable range"]);
    for device in Device::all() {
        let results = device.run(&study.clone().parameter("w", [1, 4, 2]));
        assert_eq!(
            [0, 1, 2].map(|member| results.status(member)),
            [Status::Ok, Status::BadInput, Status::Ok]
        );
        assert!(results.summary().to_string().contains("largest step"));
    }
}

#[test]
fn parameters_that_are_not_zero_stable_are_refused_and_growth_gets_a_warning() {
    for name in ["tsrk2(-1, 1)", "tsrk4s(1.5)", "tsrk4(0, 0.5)"] {
        refused(name.parse::<Method>(), &["not zero-stable"]);
    }
    let notes = |method: &str| {
        Device::Cpu.solve(&harmonic_sweep().method(method).steps(400)).summary().notes.concat()
    };
    assert!(notes("tsrk4s").contains("amplifies"));
    assert_eq!(notes("tsrk4s(0.45)"), "");
}

#[test]
fn stiffness_of_1e10_keeps_positions_and_velocities() {
    let equation =
        |j: i32| format!("y{j}'' = -{:e}*(y{j} - 1 - sin({j}*t)) - {j}^2*sin({j}*t)\n", 100f64.powi(j - 1));
    let start =
        |builder: StudyBuilder, j: i32| builder.initial(&format!("y{j}"), 1).initial(&format!("y{j}'"), j);
    let study = (1..=6)
        .fold(Study::builder(&(1..=6).map(equation).collect::<String>()), start)
        .end(10)
        .save_interval(0.01);
    for (method, step, expected) in [
        ("mirkn", 0.01, [3.051e-8, 1.545e-3]),
        ("mirkn", 0.005, [2.072e-9, 1.875e-4]),
        ("mirkn", 0.001, [9.181e-12, 1.458e-6]),
        ("sfb", 0.01, [5.106e-6, 3.999e-3]),
        ("sfb", 0.005, [6.372e-7, 1.002e-3]),
        ("sfb", 0.001, [5.105e-9, 4.006e-5]),
    ] {
        for device in Device::all() {
            let results = device.solve(&study.clone().method(method).step(step));
            let errors = |prime: &'static str, exact: fn(f64, f64) -> f64| {
                let of = |j: i32| {
                    results
                        .saved(&format!("y{j}{prime}"), 0)
                        .unwrap()
                        .iter()
                        .zip(results.saved("t", 0).unwrap())
                        .map(move |(y, &t)| y - exact(j.into(), t))
                };
                largest((1..=6).flat_map(of))
            };
            close!(
                errors("", |j, t| 1.0 + (j * t).sin()) / expected[0],
                1.0,
                2e-3,
                "{method} {step} on {device:?}"
            );
            close!(
                errors("'", |j, t| j * (j * t).cos()) / expected[1],
                1.0,
                2e-3,
                "{method} {step} on {device:?}"
            );
        }
    }
}

pub fn chain(oscillators: usize) -> StudyBuilder {
    let pull = |i: usize| {
        [i.checked_sub(1), Some(i + 1).filter(|&j| j < oscillators)]
            .into_iter()
            .flatten()
            .map(|j| format!(" + 0.1*(x{j} - x{i})"))
            .collect::<String>()
    };
    let equations: String =
        (0..oscillators).map(|i| format!("x{i}'' = -w^2*x{i} - x{i}^3{}\n", pull(i))).collect();
    let start = |builder: StudyBuilder, i: usize| {
        builder.initial(&format!("x{i}"), i32::from(i == 0)).initial(&format!("x{i}'"), 0)
    };
    (0..oscillators)
        .fold(Study::builder(&equations), start)
        .parameter("w", [1.0, 2.0])
        .frequency("w")
        .end(2)
        .steps(40)
}

#[test]
fn twelve_states_take_six_coupled_stages() {
    let study = chain(6).method(["tirk-gauss6", "mirkn", "tsrk4a"]);
    let reference = Device::Reference.solve(&study);
    for device in Device::kernels(Precision::F64) {
        close!(
            distance(&device.solve(&study), &reference, &["x0", "x0'", "x3", "x5'"]),
            0.0,
            1e-11,
            "{device:?}"
        );
        refused(
            device.runner(&study.clone().parameter("w", 1).frequency(50).build().unwrap()).run(),
            &["model this large"],
        );
    }
}

#[test]
fn step_control_meets_its_tolerance_with_each_members_own_steps() {
    for method in ["tirk3", "mirkn"] {
        let study = manufactured(&method.parse().unwrap())
            .parameter("direction", [1.0, -1.0, 0.25])
            .tolerance([1e-6, 1e-9]);
        let reference = Device::Reference.solve(&study);
        for device in Device::all() {
            let results = device.solve(&study);
            let [errors, steps, tolerances] =
                ["max_error", "steps", "tolerance"].map(|name| column(&results, name));
            assert!(
                errors.iter().zip(tolerances).all(|(error, tolerance)| *error < 30.0 * tolerance),
                "{method} on {device:?}: {errors:?}"
            );
            assert!(steps[2] < steps[0] && steps[0] < steps[3]);
            assert_eq!(column(&results, "t")[..3], [4.0, -4.0, 1.0]);
            close!(
                distance(&results, &reference, &["steps", "rejected"]),
                0.0,
                0.0,
                "{method} on {device:?}"
            );
        }
    }
}

#[test]
fn step_control_stops_at_a_singularity_and_goes_on_past_the_loop_limit() {
    for (method, device) in ["tirk3", "mirkn"]
        .into_iter()
        .flat_map(|method| Device::all().into_iter().map(move |device| (method, device)))
    {
        // From (1, 1) the solution is 1/(1 − t).
        let results = device.run(
            &released("x'' = 2*x^3")
                .initial("x'", [1, -1])
                .method(method)
                .frequency(0)
                .end(2)
                .tolerance(1e-9),
        );
        assert_eq!(
            [results.status(0), results.status(1)],
            [Status::StepTooSmall, Status::Ok],
            "{method} on {device:?}"
        );
        close!(first(&results, "t"), 1.0, 1e-6);
        close!(column(&results, "x")[1], 1.0 / 3.0, 1e-6);
    }
    for device in Device::kernels(Precision::F64) {
        let results = device.solve(
            &released("x'' = -w^2*x")
                .parameter("w", [0.01, 10.0])
                .exact("x", "cos(w*t)")
                .method("mirkn")
                .end(400)
                .tolerance(1e-9),
        );
        assert!(column(&results, "steps")[1] > 70_000.0 && column(&results, "error")[1] < 1e-4, "{device:?}");
    }
}

#[test]
fn states_of_any_scale_converge_alike() {
    let study = Study::builder("x'' = -x - x^3/s^2")
        .parameter("s", [1.0, 1e-12, 1e12])
        .initial("x", "s")
        .initial("x'", 0);
    for device in Device::all() {
        let results =
            device.solve(&study.clone().method(crate::support::FAMILIES).frequency(1).end(5).steps(50));
        for (x, scales) in column(&results, "x").chunks(3).zip(column(&results, "s").chunks(3)) {
            close!(largest([1, 2].map(|member| x[member] / scales[member] - x[0])), 0.0, 1e-13, "{device:?}");
        }
    }
}

#[test]
fn step_control_obeys_its_bounds() {
    let pulse = Study::builder("x'' = -x + exp(-(t - 50)^2)")
        .initial("x", 0)
        .initial("x'", 0)
        .method(["tirk3", "mirkn"])
        .frequency(0)
        .end(100)
        .tolerance(1e-9);
    let stiff = Study::builder("x' = -1e6*(x - cos(t))")
        .initial("x", 1)
        .method("dopri5")
        .end(2)
        .tolerance(1e-6)
        .step_limit(2000);
    for device in Device::all() {
        let exact = std::f64::consts::PI.sqrt() * (-0.25f64).exp() * 50f64.sin();
        close!(
            largest(column(&device.solve(&pulse.clone().max_step(1)), "x").iter().map(|x| x - exact)),
            0.0,
            1e-6,
            "{device:?}"
        );
        let results = device.run(&stiff);
        assert_eq!(
            (results.status(0), first(&results, "steps").max(first(&results, "rejected"))),
            (Status::StepTooSmall, 2000.0)
        );
    }
    assert!(
        Device::Cpu
            .solve(&pulse.initial("x", 1e-12).absolute_tolerance(1e-12))
            .summary()
            .notes
            .concat()
            .contains("is not small beside initial values")
    );
}
