//! Expected values are the papers' closed forms and independently recomputed figures.

use super::*;

fn analysis(name: &str) -> Analysis {
    name.parse::<Method>().unwrap().analysis()
}

#[track_caller]
fn close(found: f64, expected: f64, relative: f64) {
    assert!((found - expected).abs() <= relative * expected.abs(), "{found} is not {expected}");
}

#[test]
fn orders_and_constants() {
    let m23 = |t: f64| -(43.0 - 30.0 * t) * (2.0 * t - 1.0) / (960.0 * (3.0 * t - 4.0));
    #[rustfmt::skip]
    let cases = [
        ("midpoint", 2, (2, 1.0 / 12.0), None, None),
        ("dirk2q6", 1, (6, 1.097752384e-4), Some((1, 0.08513030955)), Some(1)),
        ("norsett", 3, (4, 0.09811252243), Some((3, 0.08977918910)), Some(3)),
        ("crouzeix", 4, (4, -0.1643929035), Some((5, 0.4485619403)), Some(5)),
        ("dirk3q6", 3, (6, 0.2092223405), Some((3, 0.05295617784)), Some(3)),
        ("dirk4q8", 3, (8, 0.6310706805), Some((3, 0.04503555568)), Some(3)),
        ("tsrk2", 2, (2, 0.25), Some((3, 1.0 / 36.0)), Some(3)),
        ("tsrk4a", 4, (4, 0.02575215832), Some((5, 0.001460249496)), Some(5)),
        ("tsrk4s", 4, (4, -0.02893456125), Some((5, -0.01933522311)), Some(5)),
        ("numerov", 4, (4, -1.0 / 480.0), None, None),
        ("tirk-gauss6", 12, (12, 518400.0 / (479001600.0 * 6227020800.0)), None, None),
    ];
    for (name, order, (q, c_phi), loss, forced) in cases {
        let found = analysis(name);
        assert_eq!(
            (found.order, found.dispersion.order, found.forced_phase_order),
            (order, q, forced),
            "{name}"
        );
        close(found.dispersion.constant, c_phi, 1e-9);
        assert_eq!(found.dissipation.map(|loss| loss.order), loss.map(|loss| loss.0), "{name}");
        close(found.dissipation.map_or(0.0, |loss| loss.constant), loss.map_or(0.0, |loss| loss.1), 1e-9);
    }
    for (name, c_phi) in
        [("mirkn", 139.0 / 7680.0), ("sfb", 0.02701864), ("m23(0.3)", m23(0.3)), ("m32(l2)", 0.0397547)]
    {
        assert_eq!(analysis(name).order, 4);
        close(analysis(name).dispersion.constant, c_phi, 2e-6);
    }
    close(analysis("m32(l1)").dissipation.unwrap().constant, 7.99996e-4 / 2.0, 1e-5);
    for (name, c7) in [("am6", -863.0 / 60480.0), ("ms6", -37.0 / 3780.0), ("bd6", -20.0 / 343.0)] {
        assert_eq!(analysis(name).order, 6);
        close(analysis(name).error_constant, c7, 1e-12);
    }
    close(analysis("midpoint").error_constant, -1.0 / 12.0, 1e-14);
    for (name, stage_order) in
        [("dirk4q8", 1), ("tirk3", 3), ("mirkn", 3), ("m32(ph1)", 2), ("m23(4/3, 9/8)", 4)]
    {
        assert_eq!(analysis(name).stage_order, Some(stage_order), "{name}");
    }
}

#[test]
fn collocation_orders() {
    for s in 2..=6 {
        for (lost, nodes) in ["gauss", "radau", "lobatto"].into_iter().enumerate() {
            let found = analysis(&format!("tirk-{nodes}{s}"));
            assert_eq!(found.order, 2 * s - lost);
            assert_eq!(
                (found.stability.a_stable, found.stability.l_stable),
                (true, nodes == "radau"),
                "{nodes}{s}"
            );
        }
    }
}

#[test]
fn errors_at_a_finite_step() {
    for (name, lag, damping, forced) in [
        ("norsett", 0.00236155926252, 0.00421143080607, -0.0338475768997),
        ("crouzeix", -0.00116295661272, 0.00330506246785, -0.0301674957586),
        ("dirk3q6", 0.000884652601298, 0.00366787409706, -0.0414546919641),
        ("dirk4q8", 0.000417696242077, 0.00324381006198, -0.0266520783537),
        ("tsrk2", 0.028113626788, 0.00134312729956, -0.00452023038871),
        ("tsrk4a", 0.000748384916409, 2.08024146796e-5, 0.000261634831706),
        ("tsrk4s", -0.000894550806091, -0.000346955003075, 0.0207550931649),
    ] {
        let found = analysis(name);
        close(found.phase_lag(0.5), lag, 1e-10);
        close(found.damping(0.5), damping, 1e-10);
        close(found.forced_phase_error(0.5, 1.0), forced, 1e-10);
    }
    close(analysis("midpoint").phase_lag(9.0), 9.0 - 2.0 * 4.5f64.atan(), 1e-13);
}

#[test]
fn stability_classes() {
    for name in
        ["midpoint", "norsett", "crouzeix", "dirk3q6", "dirk4q8", "tsrk2", "tsrk4a", "tsrk4(2, 103/256)"]
    {
        assert_eq!(analysis(name).stability.to_string(), "A-stable", "{name}");
    }
    for name in [
        "dirk2q6",
        "tsrk4s",
        "tsrk4(100/64, 103/256)",
        "tsrk4(3, 103/256)",
        "tsrk4(51/32, 101/256)",
        "bd6",
        "m23(0.9)",
    ] {
        assert!(!analysis(name).stability.a_stable, "{name}");
    }
    for name in ["mirkn", "sfb", "m32(-1/144)", "m32(-0.0116)"] {
        assert!(analysis(name).stability.p_stable, "{name}");
    }
    assert!(!analysis("m32(-1/145)").stability.p_stable);
    assert!(analysis("m32(l1)").stability.l_stable && analysis("m32(l2)").stability.l_stable);
    for (name, radius) in [("dirk2q6", 1.208071), ("tsrk2", 0.8165), ("tsrk4a", 0.9250)] {
        close(analysis(name).stability.radius_at_infinity, radius, 1e-4);
    }
}

#[test]
fn stability_intervals() {
    close(analysis("numerov").stability.periodicity_interval.unwrap(), 6.0, 1e-10);
    close(analysis("am6").stability.real_interval.unwrap(), 45.0 / 38.0, 1e-10);
    close(analysis("am6").stability.parasitic_interval.unwrap(), 1.376, 5e-4);
    close(analysis("bd6").stability.parasitic_interval.unwrap(), 0.843, 1e-3);
    close(analysis("bd6").stability.angle.unwrap(), 17.84, 3e-4);
    assert_eq!(analysis("ms6").stability.real_interval, Some(0.0));
    assert_eq!(analysis("m23(4/3, 9/8)").stability.imaginary_interval, 0.0);
    for (theta, limit) in [(0.26, 0.0), (0.3, 0.885), (0.4, 1.227), (0.5, 1.235), (0.75, 0.905)] {
        close(analysis(&format!("tsrk4s({theta})")).stability.imaginary_interval, limit, 1e-3);
    }
}

#[test]
fn fitting_costs_radau_its_a_stability() {
    let fitted = |name: &str, nu: f64| name.parse::<Method>().unwrap().fitted_analysis(nu, nu).unwrap();
    for (s, angle) in [(2, 80.7), (3, 89.5), (4, 89.2), (5, 89.9), (6, 89.8)] {
        assert!(!fitted(&format!("tirk-radau{s}"), 1.0).stability.a_stable, "{s}");
        close(fitted(&format!("tirk-radau{s}"), std::f64::consts::PI).stability.angle.unwrap(), angle, 1e-3);
        assert!(fitted(&format!("tirk-gauss{s}"), 3.0).stability.a_stable, "{s}");
    }
    close(fitted("tirk3", 1.0).amplification(0.0, 0.75), 1.0000221, 1e-7);
    assert!(fitted("tirk-gauss4", 5.2).stability.a_stable && !fitted("tirk-gauss4", 5.3).stability.a_stable);
    assert!(fitted("am6-gautschi", 0.3).phase_lag(0.6).abs() < 1e-14);
}

#[test]
fn derived_dirks_reach_the_highest_dispersion_order() {
    for (stages, name) in [(1, "midpoint"), (2, "dirk2q6"), (3, "dirk3q6"), (4, "dirk4q8")] {
        let (mut derived, mut named) =
            (Method::derive_dirk(stages).unwrap(), name.parse::<Method>().unwrap());
        for (found, expected) in
            derived.classical.weights_mut().into_iter().zip(named.classical.weights_mut())
        {
            close(*found, *expected, 1e-15);
        }
    }
    for stages in [5, 6] {
        let found = Method::derive_dirk(stages).unwrap().analysis();
        assert_eq!((found.order, found.dispersion.order), (3, 2 * stages));
    }
    assert!(Method::derive_dirk(0).is_err());
}

#[test]
fn nodes_that_are_not_row_sums_lower_the_order() {
    let rows = [vec![], vec![0.5], vec![0.0, 0.5], vec![0.0, 0.0, 1.0]];
    let b = [1.0 / 6.0, 1.0 / 3.0, 1.0 / 3.0, 1.0 / 6.0];
    let classic = Method::from_tableau("rk4", &rows, &b, None).unwrap().analysis();
    assert_eq!(classic.order, 4);
    close(classic.stability.imaginary_interval, 8f64.sqrt(), 1e-10);
    assert_eq!(
        Method::from_tableau("off", &rows, &b, Some(&[0.0, 0.5, 0.6, 1.0])).unwrap().analysis().order,
        1
    );
}

#[test]
fn fitted_multistep_coefficients() {
    let free = |name: &str, band| match name.parse::<Method>().unwrap().coefficients(band) {
        Coefficients::Multistep(recurrence) if name.starts_with("bd6") => recurrence.tau,
        Coefficients::Multistep(recurrence) => recurrence.beta,
        _ => unreachable!(),
    };
    #[rustfmt::skip]
    let cases = [
        ("am6-gautschi", [0.1, 0.1], [0.01916198587891142, -0.1201686164526006, 0.3308063617486731, -0.5462893036809723, 0.9850252003028508, 0.3314648900788777]),
        ("ms6-minimax", [0.2, 0.4], [0.01149618317859186, -0.06573170174523545, 0.1482401285529018, 0.1682904058821002, 1.424157620361874, 0.3135534137715712]),
        ("bd6-minimax", [0.2, 0.4], [-0.07015006723040506, 0.4154163136534421, -1.063823126265923, 1.535050119880426, -1.393703699441335, 0.9853378602427196]),
        ("am6-minimax", [1e-12, 1e-12], [27.0, -173.0, 482.0, -798.0, 1427.0, 475.0].map(|beta| beta / 1440.0)),
    ];
    for (name, band, expected) in cases {
        assert!(
            free(name, band).iter().zip(expected).all(|(found, expected)| (found - expected).abs() < 4e-15),
            "{name}"
        );
    }
}
