//! df32 and f32, on every adapter.

use inphase::{Backend, Precision, Status, Study, StudyBuilder, Validator, Verdict};

use crate::{
    papers::validate,
    support::{Device, FAMILIES, close, column, distance, first, in_repository, refused, released},
};

fn pendulum() -> StudyBuilder {
    released("x'' = -w^2*sin(x) + cos(0.7*t)/5")
        .parameter("w", [0.8, 1.1, 1.3])
        .frequency("w")
        .end(10)
        .method(FAMILIES)
        .steps(200)
}

#[test]
fn every_family_agrees_with_the_reference() {
    let reference = Device::Reference.solve(&pendulum());
    for (precision, allowed) in [(Precision::Df32, 1e-10), (Precision::F32, 1e-5)] {
        for device in Device::kernels(precision) {
            close!(
                distance(&device.solve(&pendulum().precision(precision)), &reference, &["x", "x'"]),
                0.0,
                allowed,
                "{device:?} in {precision}"
            );
        }
    }
}

#[test]
fn measurements_have_the_digits_of_df32() {
    let study = released("x'' = -x - x^3").method("mirkn").end(20).steps(400).phase("x", "-x'", "1.3*t");
    let study = study.measure("top", "max(x')").measure("period", "period(x)").measure("size", "rms(x)");
    let reference = Device::Reference.solve(&study);
    for device in Device::shaders(Precision::Df32) {
        let results = device.solve(&study.clone().precision(Precision::Df32));
        close!(
            distance(&results, &reference, &["top", "period", "size", "phase_error"]),
            0.0,
            1e-10,
            "{device:?}"
        );
    }
}

#[test]
fn df32_reproduces_table_7_1() {
    let study = Study::builder("y' = 5*z\nz' = -5*y")
        .initial("y", 1)
        .initial("z", 0)
        .end("1001*pi/10")
        .precision(Precision::Df32);
    let study =
        study.method(["norsett", "crouzeix", "dirk3q6", "dirk4q8"]).steps([8008, 16_016, 32_032, 64_064]);
    let table = std::fs::read_to_string(in_repository("src/validate/tables/dirk.csv")).unwrap();
    for device in Device::shaders(Precision::Df32) {
        let results = device.solve(&study);
        for (member, (y, steps)) in column(&results, "y").iter().zip(column(&results, "steps")).enumerate() {
            let start = format!("7.1,{},N={steps},sd,", results.method(member));
            let cell = table.lines().find_map(|line| line.strip_prefix(&start)).unwrap();
            let (found, expected) =
                (-y.abs().log10(), cell.split(',').nth(1).unwrap().parse::<f64>().unwrap());
            assert!(
                if expected <= 7.5 { (found - expected).abs() <= 0.05 } else { found >= 9.0 },
                "{device:?}: {start}{cell} gave {found}"
            );
        }
    }
}

#[test]
fn cells_beyond_f32_are_told_from_failures() {
    let validation = validate(Device::Cpu, Validator::new().precision(Precision::F32));
    let verdicts = |table: &str| {
        validation
            .cells
            .iter()
            .filter(|cell| cell.table == table && cell.quantity == "sd")
            .map(|cell| cell.verdict)
            .collect::<Vec<_>>()
    };
    assert_eq!((verdicts("7.1")[0], verdicts("7.1")[15]), (Verdict::Match, Verdict::BeyondPrecision));
}

#[test]
fn f32_sums_are_compensated() {
    // A plain sum of these steps ends near 5002.5.
    let study = Study::builder("x' = 1")
        .initial("x", 0)
        .method("midpoint")
        .end(5000)
        .steps(50_000)
        .precision(Precision::F32);
    for device in Device::kernels(Precision::F32) {
        close!(first(&device.solve(&study), "x"), 5000.0, 1e-3, "{device:?}");
    }
}

#[test]
fn values_outside_the_range_of_f32_are_refused_or_flagged() {
    for precision in [Precision::Df32, Precision::F32] {
        let study = Study::builder("x' = k*x")
            .initial("x", 1)
            .method("dirk3q6")
            .end(100)
            .steps(1000)
            .precision(precision);
        for device in Device::kernels(precision) {
            refused(
                device.runner(&study.clone().parameter("k", 1e39).build().unwrap()).run(),
                &["outside the range"],
            );
            let results = device.run(&study.clone().parameter("k", [1e39, 1e-50, 1.0, 0.1]));
            assert_eq!(
                [0, 1, 2, 3].map(|member| results.status(member)),
                [Status::BadInput, Status::BadInput, Status::NotFinite, Status::Ok],
                "{device:?}"
            );
            close!(column(&results, "x")[2].ln(), column(&results, "t")[2], 0.01);
        }
    }
}

#[test]
fn a_precision_is_never_lowered_in_silence() {
    let study = |precision| pendulum().precision(precision).build().unwrap();
    refused(study(Precision::F32).runner().backend(Backend::Reference).run(), &["f64 only"]);
    refused(study(Precision::Df32).runner().backend(Backend::Cpu).run(), &["df32 is for GPUs"]);
    for device in Device::shaders(Precision::F32) {
        if matches!(device, Device::Gpu(adapter) if !adapter.precisions().contains(&Precision::F64)) {
            refused(device.runner(&study(Precision::F64)).run(), &["has no f64", "df32"]);
        }
    }
}

#[test]
fn an_overflow_on_the_way_to_a_finite_value_is_harmless() {
    let study = Study::builder(
        "x' = 1/(1 + exp(k)) + 1/cosh(k) + exp(-exp(k)) + min(1, sqrt(exp(k))) + atan(1/(k - 100))",
    )
    .parameter("k", [100]);
    for precision in [Precision::Df32, Precision::F32] {
        for device in Device::kernels(precision) {
            let results = device.solve(
                &study.clone().initial("x", 0).method("midpoint").end(1).steps(1).precision(precision),
            );
            close!(
                first(&results, "x"),
                1.0 + std::f64::consts::FRAC_PI_2,
                1e-6,
                "{device:?} in {precision}"
            );
        }
    }
}
