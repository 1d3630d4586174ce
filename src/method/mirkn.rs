//! Mono-implicit Runge-Kutta-Nyström methods for y'' = f(t, y): Van Hecke, Van Daele, Vanden Berghe
//! and De Meyer, J. Comput. Appl. Math. 78 (1997), and the method that they compare with.

use super::Tableau;
use crate::base::numeric::{Wide, narrow, wide};

/// Stages Yᵢ = y + cᵢhv + h² Σ aᵢⱼfⱼ, then y += hv + h² Σ positionⱼ fⱼ and v += h Σ bⱼfⱼ.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Nystrom {
    pub stages: Tableau,
    pub position: Vec<f64>,
    /// The nodes are 0, 1, 2, 3 and the second stage is the new position.
    pub mono_implicit: bool,
    /// Weights of a lower order for the position and the velocity. Empty if there is no such pair.
    pub embedded: [Vec<f64>; 2],
}

/// Weights of order 3 on the mono-implicit stages, for the position and the velocity.
const EMBEDDED: [[f64; 4]; 2] =
    [[7.0 / 20.0, 1.0 / 6.0, -1.0 / 20.0, 1.0 / 30.0], [7.0 / 20.0, 13.0 / 15.0, -17.0 / 60.0, 1.0 / 15.0]];

/// Where the periodicity interval of M23(t) jumps from 23.8 to 286.3.
pub(crate) const JUMP: f64 = 0.872_754_024_901_215_1;

pub(super) fn named(name: &str) -> Option<Nystrom> {
    let lag_free = |sign: f64| {
        let t = (wide(-88.0) + wide(sign) * wide(2569.0).sqrt()) / wide(3000.0);
        m32_from(t, undamped_m32(t))
    };
    let l_stable = |sign: f64| {
        let root = wide(sign) * wide(11641.0).sqrt();
        m32_from((root - wide(329.0)) / wide(27600.0), (wide(175.0) - root) / wide(28.0))
    };
    Some(match name {
        "mirkn" => m32_from(ratio(-1.0, 96.0), wide(4.5)),
        "m32(ph1)" => lag_free(-1.0),
        "m32(ph2)" => lag_free(1.0),
        "m32(l1)" => l_stable(1.0),
        "m32(l2)" => l_stable(-1.0),
        "sfb" => sharp_fine_burrage(),
        _ => return None,
    })
}

/// Without `s`, the member that has no dissipation.
pub(super) fn m23(t: f64, s: Option<f64>) -> Nystrom {
    let t = wide(t);
    let s = s.map_or_else(|| (wide(22.0) - wide(21.0) * t) / (wide(96.0) - wide(72.0) * t), wide);
    let five_t = wide(5.0) * t;
    mono_implicit(
        [wide(2.0) - t, t, Wide::ZERO, Wide::ZERO],
        [ratio(20.0, 3.0) - five_t + s, five_t - ratio(13.0, 6.0) - s - s, s, Wide::ZERO],
    )
}

/// Without `s`, the member that has no dissipation.
pub(super) fn m32(t: f64, s: Option<f64>) -> Nystrom {
    // The f64 nearest to −1/96 stands for the fraction, so that this is `mirkn` to the bit.
    let t = if t == -1.0 / 96.0 { ratio(-1.0, 96.0) } else { wide(t) };
    m32_from(t, s.map_or_else(|| wide(narrow(undamped_m32(t))), wide))
}

fn undamped_m32(t: Wide) -> Wide {
    (wide(43.0) + wide(3480.0) * t) / (wide(14.0) + wide(1200.0) * t)
}

fn m32_from(t: Wide, s: Wide) -> Nystrom {
    let fifth = s / wide(5.0);
    mono_implicit(
        [ratio(47.0, 30.0) + t + t - fifth, ratio(13.0, 30.0) - wide(3.0) * t + fifth, Wide::ZERO, t],
        [wide(4.5) - s, s, Wide::ZERO, Wide::ZERO],
    )
}

fn ratio(numerator: f64, denominator: f64) -> Wide {
    wide(numerator) / wide(denominator)
}

fn mono_implicit(third: [Wide; 4], fourth: [Wide; 4]) -> Nystrom {
    let position = [7.0 / 24.0, 1.0 / 4.0, -1.0 / 24.0, 0.0];
    let velocity = [3.0 / 8.0, 19.0 / 24.0, -5.0 / 24.0, 1.0 / 24.0];
    let stages = Tableau::new(&[[0.0; 4], position, third.map(narrow), fourth.map(narrow)], &velocity);
    Nystrom {
        stages: stages.with_nodes(&[0.0, 1.0, 2.0, 3.0]),
        position: position.to_vec(),
        mono_implicit: true,
        embedded: EMBEDDED.map(Vec::from),
    }
}

/// The three-stage diagonally implicit method of Sharp, Fine and Burrage (1990).
#[expect(clippy::excessive_precision, reason = "the compiler rounds each coefficient once")]
fn sharp_fine_burrage() -> Nystrom {
    let gamma = 2.0 / 9.0;
    let rows: [&[f64]; 3] = [
        &[gamma],
        &[0.224_117_421_591_275_908_39, gamma],
        &[0.072_074_351_301_367_036_60, -0.278_737_918_717_326_603_27, gamma],
    ];
    let b = [0.444_453_310_715_372_202_50, 0.137_554_132_216_210_669_38, 0.417_992_557_068_417_128_12];
    let c = [2.0 / 3.0, 0.944_817_065_694_198_953_61, 0.176_400_990_962_424_332_72];
    let position = b.iter().zip(c).map(|(b, c)| b * (1.0 - c)).collect();
    Nystrom {
        stages: Tableau::new(&rows, &b).with_nodes(&c),
        position,
        mono_implicit: false,
        embedded: Default::default(),
    }
}

/// What takes the first step for Numerov's method: Gauss on three nodes. An error in that step is
/// divided by h, so its order 6 leaves the leading error as an exact start would.
pub(crate) fn numerov_starter() -> Tableau {
    super::tirk::Tirk::gauss(3)
}
