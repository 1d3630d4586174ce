//! Methods and their analysis, from Rust.

use inphase::{Analysis, Butcher, ErrorKind, Family, LeadingError, Method, Stability};

use crate::support::{
    METHODS, TIGHT, check_midpoint_json, close, column, for_each_w, harmonic, midpoint_lag, run,
};

fn method(name: &str) -> Method {
    name.parse().unwrap()
}

#[test]
fn every_name_is_listed_and_solves_an_oscillator() {
    let all: Vec<Method> = Method::all();
    for name in METHODS.split_whitespace() {
        assert!(all.contains(&method(name)), "{name}");
        let parsed = method(&name.to_uppercase());
        assert_eq!((parsed.name(), parsed.to_string().as_str()), (name, name));
    }
    let forms = [
        "m23(0)",
        "m23(0, 1/3)",
        "m32(-1/144)",
        "m32(0, 3)",
        "tsrk2(0, 1/2)",
        "tsrk4(2, 103/256)",
        "tsrk4s(0.45)",
    ];
    let names: Vec<_> = METHODS.split_whitespace().chain(forms).collect();
    let study = harmonic().method(names.clone()).frequency("w").band(1, 3).steps(1000).build().unwrap();
    // The reference builds no kernels, which for so many methods would take a while.
    let results = study.runner().backend(inphase::Backend::Reference).run().unwrap();
    // The largest error is that of `dirk2q6`, which loses 0.085 (ωh)² a step.
    close(column(&results, "x"), &for_each_w(f64::cos).repeat(names.len()), 1e-3);
}

#[test]
fn methods_say_what_they_are() {
    for (name, family, order, second_order) in [
        ("dirk4q8", Family::Dirk, 3, false),
        ("tirk3", Family::Tirk, 5, false),
        ("mirkn", Family::Mirkn, 4, true),
        ("tsrk4a", Family::Tsrk, 4, false),
        ("am6", Family::Multistep, 6, false),
    ] {
        let method = method(name);
        assert_eq!(
            (method.family(), method.analysis().order, method.needs_second_order()),
            (family, order, second_order)
        );
    }
    assert!(method("am6-gautschi").needs_frequency() && !method("am6").needs_frequency());
    assert!(method("am6-minimax").needs_band() && !method("am6").needs_band());
    assert!(method("tirk3").has_step_control() && method("mirkn").has_step_control());
    assert_eq!("no-such-method".parse::<Method>().unwrap_err().kind(), ErrorKind::Input);
}

#[test]
fn the_midpoint_rule_has_its_closed_forms() {
    let analysis: Analysis = method("midpoint").analysis();
    check_midpoint_json(&serde_json::to_value(&analysis).unwrap());
    close(&[analysis.phase_lag(0.5), analysis.damping(0.5)], &[midpoint_lag(0.5), 0.0], TIGHT);
    // R(z) = (2 + z)/(2 − z).
    close(&[analysis.amplification(-1.0, 2.0)], &[(5f64 / 13.0).sqrt()], TIGHT);
    assert!(analysis.is_stable(-1.0, 2.0) && !analysis.is_stable(1.0, 2.0));

    let Analysis {
        name,
        family,
        stages,
        order,
        stage_order,
        dispersion,
        dissipation,
        forced_phase_order,
        error_constant,
        tree_constant,
        fitted_to,
        stability,
        tableau,
        ..
    } = analysis;
    assert_eq!((name, family), (String::from("midpoint"), Family::Dirk));
    assert_eq!(
        (stages, order, stage_order, forced_phase_order),
        (1usize, 2usize, Some(1usize), None::<usize>)
    );
    assert_eq!((dissipation, fitted_to), (None::<LeadingError>, None::<[f64; 2]>));
    let LeadingError { order, constant, .. } = dispersion;
    assert_eq!(order, 2usize);
    close(&[constant, error_constant, Option::unwrap(tree_constant)], &[1.0 / 12.0, -1.0 / 12.0, 0.5], TIGHT);
    let Some(Butcher { a, b, c, .. }) = tableau else { panic!("no tableau") };
    let (a, b, c): (Vec<Vec<f64>>, Vec<f64>, Vec<f64>) = (a, b, c);
    assert_eq!((a, b, c), (vec![vec![0.5]], vec![1.0], vec![0.5]));

    assert!(!stability.to_string().is_empty());
    let Stability {
        a_stable,
        l_stable,
        p_stable,
        imaginary_interval,
        periodicity_interval,
        real_interval,
        angle,
        parasitic_interval,
        radius_at_infinity,
        ..
    } = stability;
    assert_eq!([a_stable, l_stable, p_stable], [true, false, false]);
    assert_eq!((imaginary_interval, real_interval), (f64::INFINITY, Some(f64::INFINITY)));
    assert_eq!([periodicity_interval, parasitic_interval], [None::<f64>; 2]);
    close(&[Option::unwrap(angle), radius_at_infinity], &[90.0, 1.0], TIGHT);
}

#[test]
fn other_figures_of_stability() {
    let stability = |name| method(name).analysis().stability;
    assert!(stability("mirkn").p_stable && stability("m32(l1)").l_stable);
    close(&[stability("numerov").periodicity_interval.unwrap()], &[6.0], 1e-8);
    close(&[stability("am6").real_interval.unwrap()], &[45.0 / 38.0], 1e-8);
    assert!(stability("am6").parasitic_interval.is_some_and(|interval| interval > 0.0));
}

#[test]
fn a_tableau_is_analysed_and_run() -> inphase::Result<()> {
    let euler = Method::from_tableau("backward", &[vec![1.0]], &[1.0], Some(&[1.0]))?;
    assert_eq!(euler, Method::from_tableau("backward", &[vec![1.0]], &[1.0], None)?);
    assert_eq!((euler.name(), euler.family()), ("backward", Family::Custom));
    // R(z) = 1/(1 − z).
    let (analysis, v, forcing) = (euler.analysis(), 0.5f64, 0.8f64);
    close(&[analysis.phase_lag(v), analysis.damping(v)], &[v - v.atan(), 1.0 - v.hypot(1.0).recip()], TIGHT);
    let loss = analysis.dissipation.unwrap();
    assert_eq!((loss.order, analysis.forced_phase_order), (1, Some(1)));
    close(&[loss.constant], &[0.5], TIGHT);
    // The steady response is 1/(1 − exp(−if) − iv), where it should be 1/(i(f − v)).
    let lag = (forcing.cos() - 1.0).atan2(forcing.sin() - v);
    close(&[analysis.forced_phase_error(v, forcing)], &[lag], TIGHT);
    let x = |w: f64| (100.0 * (w / 100.0).atan()).cos() / (w / 100.0).hypot(1.0).powi(100);
    close(column(&run(harmonic().method(euler)), "x"), &for_each_w(x), TIGHT);
    assert_eq!(
        Method::from_tableau("ragged", &[vec![1.0]], &[0.5, 0.5], None).unwrap_err().kind(),
        ErrorKind::Input
    );
    Ok(())
}

#[test]
fn methods_are_derived_and_fitted() -> inphase::Result<()> {
    for (stages, order) in (1usize..).zip([2, 6, 6, 8, 10, 12]) {
        let analysis = Method::derive_dirk(stages)?.analysis();
        assert_eq!((analysis.stages, analysis.dispersion.order), (stages, order));
    }
    let fitted = method("tirk3").fitted_analysis(0.0, 1.0)?;
    assert_eq!(fitted.fitted_to, Some([1.0, 1.0]));
    close(&[fitted.phase_lag(1.0), fitted.damping(1.0)], &[0.0; 2], TIGHT);
    assert_eq!(method("am6-minimax").fitted_analysis(0.1, 0.2)?.fitted_to, Some([0.1, 0.2]));
    Ok(())
}

#[test]
#[cfg(feature = "plot")]
fn analyses_are_drawn() {
    let folder = crate::support::Folder::new();
    let () = Analysis::plot(&[method("midpoint").analysis()], folder.path("methods.svg")).unwrap();
    folder.has_picture("methods.svg");
}
