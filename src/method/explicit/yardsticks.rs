//! The methods for y'' = f(t, y) that new ones are usually compared with.

use super::pairs::Pair;
use crate::{
    method::{
        Coefficients, Family, Method, Nystrom, Tableau,
        sheet::{Kind, Place, Sheet},
    },
    model::{Exprs, Formula, Scope, Symbol},
};

/// RKN6(4)6FM: Dormand, El-Mikkawy and Prince, IMA J. Numer. Anal. 7 (1987) 235-250.
pub(super) const RKN6: Pair = {
    const POSITION: [f64; 6] =
        [151.0 / 2142.0, 5.0 / 116.0, 385.0 / 1368.0, 55.0 / 168.0, -6250.0 / 28101.0, 0.0];
    Pair {
        c: &[0.0, 0.1, 0.3, 0.7, 17.0 / 25.0, 1.0],
        a: &[
            &[],
            &[1.0 / 200.0],
            &[-1.0 / 2200.0, 1.0 / 22.0],
            &[637.0 / 6600.0, -7.0 / 110.0, 7.0 / 33.0],
            &[225437.0 / 1968750.0, -30073.0 / 281250.0, 65569.0 / 281250.0, -9367.0 / 984375.0],
            &POSITION,
        ],
        b: &[
            &POSITION,
            &[151.0 / 2142.0, 25.0 / 522.0, 275.0 / 684.0, 275.0 / 252.0, -78125.0 / 112404.0, 1.0 / 12.0],
        ],
        embedded: &[
            &[
                1349.0 / 157500.0,
                7873.0 / 50000.0,
                192199.0 / 900000.0,
                521683.0 / 2100000.0,
                -16.0 / 125.0,
                0.0,
            ],
            &[1349.0 / 157500.0, 7873.0 / 45000.0, 27457.0 / 90000.0, 521683.0 / 630000.0, -0.4, 1.0 / 12.0],
        ],
    }
};

/// Verlet, Phys. Rev. 159 (1967) 98-103, in the form with velocities.
pub(super) fn verlet() -> Coefficients {
    splitting(&[0.5, 0.5], &[1.0])
}

/// SRKN₆ᵇ: Blanes and Moan, J. Comput. Appl. Math. 142 (2002) 313-330, table 3.
pub(super) fn blanes_moan4() -> Coefficients {
    splitting(
        &palindrome(&[0.082_984_406_417_405_2, 0.396_309_801_498_368, -0.039_056_304_922_348_6], 1),
        &palindrome(&[0.245_298_957_184_271, 0.604_872_665_711_08], 2),
    )
}

/// SRKN₁₁ᵇ of the same table.
pub(super) fn blanes_moan6() -> Coefficients {
    let kicks = [
        0.041_464_998_518_262_4,
        0.198_128_671_918_067,
        -0.040_006_192_104_153_3,
        0.075_253_984_301_580_7,
        -0.011_511_387_420_687_9,
    ];
    let drifts = [
        0.123_229_775_946_271,
        0.290_553_797_799_558,
        -0.127_049_212_625_417,
        -0.246_331_761_062_075,
        0.357_208_872_795_928,
    ];
    splitting(&palindrome(&kicks, 2), &palindrome(&drifts, 1))
}

/// The `outer` weights on both sides of so many `middle` ones, which make the sum 1.
fn palindrome(outer: &[f64], middle: usize) -> Vec<f64> {
    let rest = (1.0 - 2.0 * outer.iter().sum::<f64>()) / middle as f64;
    outer.iter().copied().chain(vec![rest; middle]).chain(outer.iter().rev().copied()).collect()
}

/// The Nyström form of kicks to the velocity with drifts of the position between them.
fn splitting(kicks: &[f64], drifts: &[f64]) -> Coefficients {
    let last = drifts.len();
    let c: Vec<f64> =
        (0..last).map(|i| drifts[..i].iter().fold(0.0, |sum, drift| sum + drift)).chain([1.0]).collect();
    let rows: Vec<Vec<_>> = (0..=last).map(|i| (0..=i).map(|j| kicks[j] * (c[i] - c[j])).collect()).collect();
    Coefficients::Nystrom(Nystrom {
        stages: Tableau::new(&rows, kicks).with_nodes(&c),
        position: rows[last].clone(),
        mono_implicit: false,
        embedded: Default::default(),
    })
}

fn recurrence(alpha: &[f64], beta: &[f64]) -> Sheet {
    let mut sheet =
        Sheet::new(Kind::Multistep, [("alpha", vec![alpha.to_vec()]), ("beta", vec![beta.to_vec()])]);
    sheet.derivative = 2;
    sheet
}

/// The multistep methods.
pub(in crate::method) fn multistep(name: &str) -> Option<Method> {
    let method = match name {
        // Quinlan and Tremaine, Astron. J. 100 (1990) 1694-1700.
        "quinlan-tremaine8" => recurrence(
            &[1.0, -2.0, 2.0, -1.0, 0.0, -1.0, 2.0, -2.0, 1.0],
            &[0.0, 17671.0, -23622.0, 61449.0, -50516.0, 61449.0, -23622.0, 17671.0, 0.0]
                .map(|beta| beta / 12096.0),
        )
        .method(name, &Exprs::default(), &[]),
        // Gautschi, Numer. Math. 3 (1961) 381-397: Störmer's method of trigonometric order 1.
        "stormer-gautschi" => {
            let mut scope = Scope::default();
            scope.define_symbol("v", Symbol::Step);
            let weight = scope.resolve(&Formula::parse("(2*sin(v/2)/v)^2").ok()?).ok()?;
            let place = Place { key: "beta", row: 0, column: 1 };
            recurrence(&[1.0, -2.0, 1.0], &[0.0; 3]).method(name, &scope.exprs, &[(place, weight)])
        }
        _ => return None,
    };
    Some(Method { family: Family::Explicit, ..method.ok()? })
}
