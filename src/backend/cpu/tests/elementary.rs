//! The elementary functions against the standard library's.

use std::sync::Arc;

use super::run;
use crate::{
    backend::cpu::{
        interpreter::Interpreter,
        lane::Lane,
        routine::{Slots, lower},
    },
    ir::{self, Binary, Real, Unary},
};

/// Numbers spread evenly over 0 to 1, in a different order for each `step`.
fn spread(count: u32, step: f64) -> impl Iterator<Item = f64> {
    (0..count).map(move |k| (f64::from(k) * step).fract())
}

fn special<T: Lane>() -> Vec<f64> {
    let (least, most) = (T::min_positive_value().widen(), T::max_value().widen());
    let subnormal = least * T::epsilon().widen();
    let sizes = [0.0, subnormal, least, 0.5, 1.0, 2.0, 2.5, 3.0, 1e17, most, f64::INFINITY, f64::NAN];
    sizes.into_iter().flat_map(|size| [size, -size]).collect()
}

/// Of every size, with more where the functions change most.
fn arguments<T: Lane>(step: f64) -> Vec<f64> {
    let largest = T::max_value().widen().ln();
    let sizes = spread(8000, step).map(|u| ((2.05 * u - 1.05) * largest).exp());
    let near_one = spread(2000, step).flat_map(|u| [1.0 - (-36.0 * u).exp(), 1.0 + (-36.0 * u).exp()]);
    let linear =
        [1.0, 8.0, 1.06 * largest, 5e4].into_iter().flat_map(|end| spread(8000, step).map(move |u| u * end));
    let quarter_turns = (1..2000).map(|k| f64::from(k) * std::f64::consts::FRAC_PI_2);
    sizes.chain(near_one).chain(linear).chain(quarter_turns).flat_map(|size| [size, -size]).collect()
}

/// The worst error in units of the last place, and where it is. A NaN, an infinity or a sign that
/// differs counts as infinite.
fn worst<T: Lane>(
    function: impl Fn(Real, Real) -> Real,
    exact: impl Fn(f64, f64) -> f64,
    points: &[[f64; 2]],
) -> (f64, [f64; 2]) {
    let program = ir::build(|| ir::store(&function(Real::load(0), Real::load(1)), 0, 0)).unwrap();
    let routine = Arc::new(lower(&program, T::PRECISION, Slots { counts: 0, reals: 2 }));
    let members: Vec<_> = points.iter().map(|point| point.map(T::narrow).to_vec()).collect();
    let results = run(&Interpreter::<8>::new(routine), &members);
    let errors = members.iter().zip(results).map(|(member, result)| {
        let (point, found) = ([member[0].widen(), member[1].widen()], result[0].widen());
        let expected = exact(point[0], point[1]);
        let power_of_two = f64::from_bits(expected.abs().to_bits() >> 52 << 52);
        let unit = power_of_two.max(T::min_positive_value().widen()) * T::epsilon().widen();
        let same = found == T::narrow(expected).widen() || found.is_nan() && expected.is_nan();
        let error = if same { 0.0 } else { (found - expected).abs() / unit };
        let wrong_sign =
            expected != 0.0 && !expected.is_nan() && found.is_sign_negative() != (expected < 0.0);
        (if error.is_nan() || wrong_sign { f64::INFINITY } else { error }, point)
    });
    errors.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap()
}

/// The units that `docs/cpu.md` promises.
fn allowed(name: &str) -> f64 {
    match name {
        "sqrt" | "abs" | "sign" => 0.0,
        "exp" | "log" => 1.0,
        "sin" | "cos" | "sinh" | "cosh" | "atan" | "atan2" | "pow" => 2.0,
        _ => 4.0,
    }
}

fn check<T: Lane>() {
    let mut faults = Vec::new();
    let mut judge = |name: &str, (error, point): (f64, [f64; 2])| {
        if error > allowed(name) {
            faults.push(format!("{name} is off by {error} units at {point:?}"));
        }
    };
    let xs = arguments::<T>(0.618_033_988_749_894_9);
    let points: Vec<_> = xs.iter().copied().chain(special::<T>()).map(|x| [x, 0.0]).collect();
    for (name, function) in Unary::NAMED {
        let exact = |x, _| function.apply(x);
        judge(name, worst::<T>(|x, _| x.unary(function), exact, &points));
    }

    let special = special::<T>();
    let mut points: Vec<_> = special.iter().flat_map(|&x| special.iter().map(move |&y| [x, y])).collect();
    let largest = T::max_value().widen().ln();
    for ((&x, y), u) in
        xs.iter().zip(arguments::<T>(0.414_213_562_373_095)).zip(spread(u32::MAX, 0.732_050_807_568_877))
    {
        let in_range = (2.1 * u - 1.05) * largest / x.abs().ln();
        points.extend([[x, y], [-x, y], [x, in_range], [x, in_range.round()]]);
    }
    for (name, function) in [("atan2", Binary::Atan2), ("pow", Binary::Pow)] {
        let exact = |x, y| function.apply(x, y);
        judge(name, worst::<T>(|x, y| x.binary(function, y), exact, &points));
    }
    for exponent in [-0.125, 1.5, 3.0] {
        let exact = |x: f64, _| x.powf(exponent);
        judge("pow", worst::<T>(|x, _| x.binary(Binary::Pow, exponent), exact, &points));
    }
    assert!(faults.is_empty(), "{faults:#?}");
}

#[test]
fn functions_are_right_to_a_few_units_in_f64() {
    check::<f64>();
}

#[test]
fn functions_are_right_to_a_few_units_in_f32() {
    check::<f32>();
}
