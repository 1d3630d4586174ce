//! The written WGSL, on every adapter that this machine has.

use super::{device::Device, *};
use crate::{
    backend::{
        Monitor,
        cpu::Cpu,
        probe::{arithmetic_error, evaluate},
        processor::Processor,
    },
    ir::{Binary, Real, Unary},
    testing,
};

fn gpu(adapter: &Adapter, precision: Precision, guard: Guard) -> Gpu {
    Gpu::with_dialect(adapter.device().unwrap(), Dialect::plain(precision, guard))
}

/// The value as the precision holds it.
fn held(value: f64, precision: Precision) -> f64 {
    let [high, low] = library::pair(value);
    match precision {
        Precision::F64 => value,
        Precision::Df32 => f64::from(high) + f64::from(low),
        Precision::F32 => high.into(),
    }
}

/// Arguments spread evenly and geometrically over a range, with both signs if it starts below zero.
fn arguments(low: f64, high: f64, precision: Precision) -> Vec<f64> {
    let share = |k: u32| (f64::from(k) * 0.618_033_988_749_895).fract();
    let even = (1..2000).map(|k| low + (high - low) * share(k));
    let least = if low > 0.0 { low } else { 1e-12 };
    let geometric = (1..2000).map(|k| {
        (least.ln() + (high.ln() - least.ln()) * share(k)).exp()
            * if low < 0.0 && k % 2 == 0 { -1.0 } else { 1.0 }
    });
    even.chain(geometric).map(|value| held(value, precision)).collect()
}

fn check_functions(processor: &impl Processor, name: &str) {
    let precision = processor.target().precision;
    let wide = precision == Precision::F64;
    // df32 is held to 1e-13, and the others to five units in the last place.
    let allowed = if precision == Precision::Df32 { 1e-13 } else { 5.0 * precision.epsilon() };
    let (angle, exp, far) = if wide { (2e14, 690.0, 1e290) } else { (1e30, 60.0, 1e25) };
    let check = |what: &str,
                 x: &[f64],
                 y: &[f64],
                 kernel: &dyn Fn([Real; 2]) -> Real,
                 exact: &dyn Fn(f64, f64) -> f64| {
        let found = evaluate(processor, [x, y], |inputs| vec![kernel(inputs)]).unwrap().remove(0);
        for ((&x, &y), found) in x.iter().zip(y).zip(found) {
            let expected = exact(x, y);
            let agrees = found == expected
                || (found / expected - 1.0).abs() <= allowed
                || !found.is_finite() && !expected.is_finite();
            assert!(agrees, "{name} {precision}: {what}({x:e}, {y:e}) gave {found:e}, not {expected:e}");
        }
    };
    use Unary::*;
    for (function, low, high) in [
        (Sin, -10.0, 10.0),
        (Sin, -angle, angle),
        (Cos, -1e6, 1e6),
        (Cos, -angle, angle),
        (Tan, -1e4, 1e4),
        (Asin, -1.0, 1.0),
        (Acos, -1.0, 1.0),
        (Atan, -3.0, 3.0),
        (Atan, -far, far),
        (Sinh, -exp, exp),
        (Cosh, -exp, exp),
        (Tanh, -3.0, 3.0),
        (Tanh, -far, far),
        (Exp, -exp, exp),
        (Log, 0.5, 2.0),
        (Log, 1.0 / far, far),
        (Sqrt, 1.0 / far, far),
    ] {
        let mut x = arguments(low, high, precision);
        x.extend([0.0, 1.0, -1.0, f64::NAN]);
        check(function.name(), &x, &x, &|[x, _]| x.unary(function), &|x, _| function.apply(x));
    }
    let reversed = |low, high| arguments(low, high, precision).into_iter().rev().collect::<Vec<_>>();
    let binary = |function: Binary, x: &[f64], y: &[f64]| {
        check(&format!("{function:?}"), x, y, &|[x, y]| x.binary(function, y), &|x, y| function.apply(x, y))
    };
    binary(Binary::Atan2, &arguments(-5.0, 5.0, precision), &reversed(-5.0, 5.0));
    binary(Binary::Pow, &arguments(1e-3, 1e3, precision), &reversed(-6.0, 6.0));
    binary(
        Binary::Pow,
        &[-2.0, -2.0, -2.0, -2.0, 0.0, 0.0, 0.0, 2.0, 2.0, f64::NAN],
        &[3.0, -2.0, 0.5, 0.0, 2.5, 0.0, -1.0, 5000.0, -5000.0, 2.0],
    );
    for function in [Binary::Add, Binary::Mul, Binary::Div, Binary::Min, Binary::Max] {
        binary(function, &arguments(1e-9, 1e9, precision), &reversed(1e-3, 1e3));
    }
    let special = [1.0, f64::NAN, f64::INFINITY, -precision.huge(), precision.huge() / 2.0];
    let flag = |[x, _]: [Real; 2]| x.is_finite().select(1.0.into(), 2.0.into());
    check("is_finite", &special, &special, &flag, &|x, _| if x.abs() < precision.huge() { 1.0 } else { 2.0 });
}

#[test]
fn elementary_functions_on_every_adapter() {
    for &precision in Precision::ALL {
        for adapter in testing::adapters(precision) {
            let guard = self_test::guard(&adapter.device().unwrap(), precision).unwrap();
            check_functions(&gpu(adapter, precision, guard), &adapter.to_string());
        }
    }
}

#[test]
fn elementary_functions_on_cpu_lanes() {
    check_functions(&Cpu::<f64>(Default::default()), "cpu");
    check_functions(&Cpu::<f32>(Default::default()), "cpu");
}

#[test]
fn the_integer_guard_needs_no_help_from_the_compiler() {
    for adapter in testing::adapters(Precision::Df32) {
        assert!(
            self_test::error(&adapter.device().unwrap(), Precision::Df32, Guard::Integer).unwrap() < 1e-13,
            "{adapter}"
        );
        let (x, y) = (arguments(-1e3, 1e3, Precision::Df32), arguments(-7.0, 7.0, Precision::Df32));
        let found =
            evaluate(&gpu(adapter, Precision::Df32, Guard::Integer), [&x, &y], |[x, y]| vec![x - y, x * y])
                .unwrap();
        for (k, (x, y)) in x.iter().zip(&y).enumerate() {
            assert!((found[0][k] - (x - y)).abs() <= 2e-14 * (x.abs() + y.abs()), "{x} - {y}");
            assert!((found[1][k] / (x * y) - 1.0).abs() <= 1e-13, "{x} * {y}");
        }
    }
}

#[test]
fn the_self_test_fails_where_the_low_parts_are_lost() {
    let (double, single) = (Cpu::<f64>(Default::default()), Cpu::<f32>(Default::default()));
    let sound_with = |sound: Option<Guard>| {
        let error =
            |guard| if sound == Some(guard) { arithmetic_error(&double) } else { arithmetic_error(&single) };
        self_test::first_sound(&Guard::ALL, Precision::Df32, error).unwrap()
    };
    assert_eq!(sound_with(Some(Guard::Integer)), Ok(Guard::Integer));
    assert!(sound_with(None).is_err_and(|error| error > 1e-8));
}

#[test]
fn the_library_is_cut_up_alike_with_either_line_ends() {
    let source = "// One.\nfn one() {}\n\nfn two() {}\n";
    assert_eq!(library::paragraphs(&source.replace('\n', "\r\n")), ["// One.\nfn one() {}", "fn two() {}\n"]);
}

#[test]
fn a_lost_device_is_an_error_and_not_a_result() {
    for adapter in testing::adapters(Precision::F64) {
        let device = Arc::new(Device::open(&adapter.inner, adapter.to_string()).unwrap());
        let engine =
            Dispatcher::new(Gpu::with_dialect(device.clone(), Dialect::plain(Precision::F64, Guard::Xor)));
        let (problem, batch) = testing::job("method = 'dirk3q6'\nsteps = 10", "");
        engine.run(&problem, &batch, &Monitor::default()).unwrap();
        device.device.destroy();
        let error = engine.run(&problem, &batch, &Monitor::default()).unwrap_err();
        assert!(error.message().starts_with("the GPU failed"), "{error}");
    }
}

#[test]
fn slices_keep_every_bit_and_faults_are_noticed() {
    for adapter in testing::adapters(Precision::F64) {
        crate::backend::dispatch::tests::check_slicing(|| gpu(adapter, Precision::F64, Guard::Xor));
        if adapter.device().unwrap().llvmpipe {
            crate::backend::dispatch::tests::check_loop_limit(gpu(adapter, Precision::F64, Guard::Xor));
        }
    }
}

#[test]
fn long_sums_of_products_keep_the_digits_of_df32() {
    let (x, y) = (arguments(-3.0, 3.0, Precision::Df32), arguments(1.0, 2.0, Precision::Df32));
    let weight = |k: u32| held(f64::from(k).sin(), Precision::Df32);
    for adapter in testing::adapters(Precision::Df32) {
        let sum = |[x, y]: [Real; 2]| (1..=40).map(|k| [x, y][k as usize % 2] * weight(k)).sum::<Real>();
        let overflow = |[_, y]: [Real; 2]| 1.0 / (y * 1e30 * 1e30 + y + 1.0);
        let device = gpu(adapter, Precision::Df32, Guard::Xor);
        let found = evaluate(&device, [&x, &y], |inputs| vec![sum(inputs), overflow(inputs)]).unwrap();
        for (place, (&x, &y)) in x.iter().zip(&y).enumerate() {
            let terms = (1..=40).map(|k| [x, y][k as usize % 2] * weight(k));
            let allowed = Precision::Df32.epsilon() * terms.clone().map(f64::abs).sum::<f64>();
            assert!((found[0][place] - terms.sum::<f64>()).abs() <= allowed, "{x}, {y} on {adapter}");
            assert_eq!(found[1][place], 0.0);
        }
    }
}

#[test]
fn what_drivers_are_given_translates_to_msl_and_hlsl() {
    use naga::{back, valid};
    let equations = "m = sum(sin(j*x) for j in 1..M)\nx' = sum(j*x^2/(j + t) for j in 1..N) + m^x + atan(x)";
    for (precision, terms) in [(Precision::F32, 300), (Precision::Df32, 30)] {
        let study = crate::Study::builder(equations).parameter("N", terms).parameter("M", 2).initial("x", 1);
        let study = study.method("midpoint").precision(precision).end(1).steps(1);
        let shader = study.build().unwrap().shader().unwrap();
        let mut validator =
            valid::Validator::new(valid::ValidationFlags::all(), valid::Capabilities::empty());
        let (module, info) = (shader.module(), validator.validate(shader.module()).unwrap());
        let (msl, _) =
            back::msl::write_string(module, &info, &Default::default(), &Default::default()).unwrap();
        let (mut hlsl, options, pipeline) = (String::new(), Default::default(), Default::default());
        back::hlsl::Writer::new(&mut hlsl, &options, &pipeline).write(module, &info, None).unwrap();
        for text in [msl, hlsl] {
            let depths = text.chars().scan(0, |depth, c| {
                *depth += i32::from(c == '(') - i32::from(c == ')');
                Some(*depth)
            });
            // Clang, on which both compilers are built, allows 256.
            assert!(depths.max() < Some(128) && !text.contains("real_sin"), "{precision}");
        }
    }
}

#[test]
fn a_large_shader_is_known_to_be_slow_before_it_is_compiled() {
    let Some(&adapter) = testing::adapters(Precision::Df32).first() else { return };
    let device = gpu(adapter, Precision::Df32, Guard::Xor);
    for (states, is_slow) in [(2, false), (200, true)] {
        let study = crate::Study::builder("x[i]' = -x[i]^3 for i in 1..N").parameter("N", states);
        let study = study.initial("x[i]", 1).method("rk4").end(1).steps(1).build().unwrap();
        let kernel = Kernel::build(&study.problems()[0], device.target(), Role::Fast).unwrap();
        let monitor = Monitor::default();
        monitor.expect_compilation_of(device.compile_time(&kernel));
        assert_eq!(monitor.compiles_long(), is_slow, "{} operations", kernel.program.size());
    }
}
