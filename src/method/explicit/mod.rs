//! Explicit methods, which win where a problem is not stiff.

mod pairs;
pub(super) mod yardsticks;

use std::ops::RangeInclusive;

use self::pairs::Pair;
use super::{Coefficients, Nystrom, Tableau};

pub(super) const NAMES: [&str; 11] = [
    "rk4",
    "dopri5",
    "tsit5",
    "dop853",
    "rkn6",
    "rkn12",
    "verlet",
    "blanes-moan4",
    "blanes-moan6",
    "quinlan-tremaine8",
    "stormer-gautschi",
];

/// The orders of `taylor(p)`. Its steps are chosen from the last two terms, and past order 30 the
/// terms cost more than the longer steps save.
pub(crate) const TAYLOR_ORDERS: RangeInclusive<usize> = 2..=30;

/// Kutta, Z. Math. Phys. 46 (1901) 435-453.
const RK4: Pair = Pair {
    c: &[0.0, 0.5, 0.5, 1.0],
    a: &[&[], &[0.5], &[0.0, 0.5], &[0.0, 0.0, 1.0]],
    b: &[&[1.0 / 6.0, 1.0 / 3.0, 1.0 / 3.0, 1.0 / 6.0]],
    embedded: &[],
};

/// Dormand and Prince, J. Comput. Appl. Math. 6 (1980) 19-26.
const DOPRI5: Pair = Pair {
    c: &[0.0, 0.2, 0.3, 0.8, 8.0 / 9.0, 1.0],
    a: &[
        &[],
        &[0.2],
        &[3.0 / 40.0, 9.0 / 40.0],
        &[44.0 / 45.0, -56.0 / 15.0, 32.0 / 9.0],
        &[19372.0 / 6561.0, -25360.0 / 2187.0, 64448.0 / 6561.0, -212.0 / 729.0],
        &[9017.0 / 3168.0, -355.0 / 33.0, 46732.0 / 5247.0, 49.0 / 176.0, -5103.0 / 18656.0],
    ],
    b: &[&[35.0 / 384.0, 0.0, 500.0 / 1113.0, 125.0 / 192.0, -2187.0 / 6784.0, 11.0 / 84.0]],
    embedded: &[&[
        5179.0 / 57600.0,
        0.0,
        7571.0 / 16695.0,
        393.0 / 640.0,
        -92097.0 / 339200.0,
        187.0 / 2100.0,
        1.0 / 40.0,
    ]],
};

pub(super) fn named(name: &str) -> Option<Coefficients> {
    let runge_kutta = |pair: Pair| {
        let embedded = pair.embedded.iter().map(|weights| weights.to_vec()).collect();
        Coefficients::RungeKutta(Tableau { embedded, ..Tableau::new(pair.a, pair.b[0]).with_nodes(pair.c) })
    };
    let nystrom = |pair: Pair| {
        Coefficients::Nystrom(Nystrom {
            stages: Tableau::new(pair.a, pair.b[1]).with_nodes(pair.c),
            position: pair.b[0].to_vec(),
            mono_implicit: false,
            embedded: [0, 1].map(|part| pair.embedded[part].to_vec()),
        })
    };
    Some(match name {
        "rk4" => runge_kutta(RK4),
        "dopri5" => runge_kutta(DOPRI5),
        "tsit5" => runge_kutta(pairs::TSIT5),
        "dop853" => runge_kutta(pairs::DOP853),
        "rkn12" => nystrom(pairs::RKN12),
        "rkn6" => nystrom(yardsticks::RKN6),
        "verlet" => yardsticks::verlet(),
        "blanes-moan4" => yardsticks::blanes_moan4(),
        "blanes-moan6" => yardsticks::blanes_moan6(),
        _ => return None,
    })
}
