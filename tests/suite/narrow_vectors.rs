//! Mesa's software driver compiles other code on older processors, which it can be told to imitate.

use inphase::Precision;

use crate::{
    adapters::adapters,
    command::{Folder, Ran},
    support::close,
};

/// Each column rests on rounding a number above 2^24 to a whole one.
const STUDY: &str = r#"
model.equations = """
x' = 0
sine' = sin(x)
power' = (-1)^x
"""
initial = { x = [33554433, 1000000002, 47213595499957, 33554432.5], sine = 0, power = 0 }
solve = { method = "midpoint", end = 1, steps = 16 }
phase = { cos = "x", sin = "0", exact = "2^28*pi + 20*t" }
"#;

#[test]
fn large_angles_and_exponents_hold_without_avx512() {
    if adapters(Precision::F64).is_empty() {
        return;
    }
    let folder = Folder::new(STUDY);
    for instructions in ["avx", "sse4.1"] {
        let mut command = folder.command("run study.toml --adapter vulkan");
        command.env("GALLIUM_OVERRIDE_CPU_CAPS", instructions);
        let ran = Ran::from(command.output().unwrap()).ends(3, &["3 ok", "1 not_finite"]);
        let [x, sine, power, phase] = ["x", "sine", "power", "phase_error"].map(|name| ran.column(name));
        for member in 0..3 {
            close!(sine[member], x[member].sin(), 1e-14, "{instructions}");
            close!(power[member], 1.0 - 2.0 * (x[member] % 2.0), 1e-14, "{instructions}");
            close!(phase[member], 20.0, 1e-6, "{instructions}");
        }
    }
}
