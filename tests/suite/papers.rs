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
    for cell in &validation.cells {
        let (printed, computed) = (cell.printed.parse::<f64>().ok(), cell.computed.unwrap_or(f64::NAN));
        // Rounded as the paper rounds it, where that is to a number of decimals.
        let decimals = cell.printed.split_once('.').map_or(0, |(_, decimals)| decimals.len());
        let rounded = format!("{computed:.decimals$}").parse().ok();
        let agrees = (printed.is_some() && !cell.printed.contains('e')).then(|| rounded == printed);
        let is_honest = match cell.verdict {
            Verdict::Match => !cell.printed.is_empty() && agrees != Some(false),
            Verdict::Erratum => !cell.printed.is_empty() && agrees != Some(true),
            Verdict::Loose => !cell.printed.is_empty() && !cell.remark.is_empty(),
            Verdict::Derived => printed.is_none(),
            _ => true,
        };
        assert!(is_honest, "{cell:?}");
    }
    let unresolved = validation.cells.iter().find(|cell| cell.printed == "6.6e-6").unwrap();
    assert_eq!((unresolved.verdict, unresolved.expected), (Verdict::Unchecked, None));
    // Rounding may move a value over the edge of its last printed digit.
    let count = |verdict| validation.count(verdict);
    assert!(
        count(Verdict::Match) >= 484 && count(Verdict::Match) + count(Verdict::Loose) == 522,
        "{device:?}"
    );
    assert_eq!(
        [Verdict::Erratum, Verdict::Derived, Verdict::Unchecked].map(count),
        [25, 1553, 223],
        "{device:?}"
    );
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
