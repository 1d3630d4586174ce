//! The papers' tables, on every back end.

use inphase::{Family, Precision, Validation, Validator, Verdict};

use crate::support::Device;

pub fn validate(device: Device, validator: Validator) -> Validation {
    let validator = validator.backend(device.backend());
    let validation =
        if let Device::Gpu(adapter) = device { validator.adapter(adapter.to_string()) } else { validator }
            .run()
            .unwrap();
    let wrong: Vec<_> = validation.cells.iter().filter(|cell| cell.verdict == Verdict::Mismatch).collect();
    assert!(wrong.is_empty(), "{device:?}: {wrong:#?}");
    validation
}

fn check(device: Device) {
    let validation = validate(device, Validator::new());
    assert_eq!(validation.count(Verdict::BeyondPrecision), 0);
    for cell in &validation.cells {
        let unchecked = cell.verdict == Verdict::Unchecked;
        assert!(
            !unchecked
                || !cell.remark.is_empty() && cell.family != Family::Dirk && cell.family != Family::Multistep,
            "{cell:?}"
        );
        assert!(unchecked || cell.computed.is_some() || cell.printed == "unstable", "{cell:?}");
    }
    assert!(validation.count(Verdict::Erratum) > 0);
}

#[test]
fn on_the_reference() {
    check(Device::Reference);
}

#[test]
fn on_the_cpu() {
    check(Device::Cpu);
}

#[test]
fn on_the_shader() {
    Device::shaders(Precision::F64).into_iter().for_each(check);
}
