use super::*;

/// Changes the sixth digit of a weight that is neither 0 nor 1.
fn alter(method: &mut Method) {
    if let Some(weight) =
        method.classical.weights_mut().into_iter().rfind(|weight| ![0.0, 1.0].contains(weight))
    {
        *weight += 10f64.powf(weight.abs().log10().floor() - 5.0);
    }
}

#[test]
fn a_wrong_sixth_digit_fails_each_family() {
    for (family, ..) in PAPERS {
        let validation =
            Validator::new().backend(Backend::Cpu).family(family).run_with(alter, &|_, _| Ok(())).unwrap();
        assert!(!validation.passed(), "{family}");
    }
}
