//! The `duffing` workload written by hand for the widest vectors: `dirk3q6` with the velocity
//! eliminated, three Newton iterations on one Jacobian a stage, and no test of any kind.

use pulp::{Arch, Simd, WithSimd, bytemuck};
use rayon::prelude::*;

const STEPS: usize = 1000;
const H: f64 = 0.02;
const DIAGONAL: f64 = 0.975_674_588_694_440_3;
const BELOW: [f64; 3] = [0.0, -0.860_832_552_886_200_1, -0.259_313_144_609_53];
const WEIGHTS: [f64; 3] = [0.0, 0.359_691_542_962_474_85, 0.640_308_457_037_525_1];
/// Vectors in flight, which hide the latency of each.
const VECTORS: usize = 4;

pub fn duffing(frequencies: &[f64]) -> Vec<f64> {
    let mut values = frequencies.to_vec();
    values.resize(frequencies.len().next_multiple_of(64), 1.0);
    values.par_chunks_mut(64).for_each(|chunk| Arch::new().dispatch(Block(chunk)));
    values.truncate(frequencies.len());
    values
}

/// Frequencies in, positions out.
struct Block<'a>(&'a mut [f64]);

impl WithSimd for Block<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, s: S) {
        // Closures would be compiled without the vector instructions.
        macro_rules! each {
            (|$i:ident| $value:expr) => {{
                let mut all = [s.splat_f64s(0.0); VECTORS];
                for ($i, one) in all.iter_mut().enumerate() {
                    *one = $value;
                }
                all
            }};
        }
        let (zeros, g, gg) =
            ([s.splat_f64s(0.0); VECTORS], s.splat_f64s(H * DIAGONAL), s.splat_f64s((H * DIAGONAL).powi(2)));
        let (one, three_gg) = (s.splat_f64s(1.0), s.mul_f64s(s.splat_f64s(3.0), gg));
        for members in self.0.chunks_mut(VECTORS * S::F64_LANES) {
            let w: [S::f64s; VECTORS] = bytemuck::pod_read_unaligned(bytemuck::cast_slice(members));
            let ww = each!(|i| s.mul_f64s(w[i], w[i]));
            let linear = each!(|i| s.mul_add_f64s(gg, ww[i], one));
            // `pull` is the negated acceleration at the last stage, and the guess for the next.
            let (mut x, mut v, mut pull) = ([one; VECTORS], zeros, each!(|i| s.add_f64s(ww[i], one)));
            for _ in 0..STEPS {
                let (mut next_x, mut next_v, mut speed) = (x, v, zeros);
                for stage in 0..3 {
                    let (below, weight) = (s.splat_f64s(H * BELOW[stage]), s.splat_f64s(H * WEIGHTS[stage]));
                    let known_v =
                        if stage == 0 { v } else { each!(|i| s.negate_mul_add_f64s(below, pull[i], v[i])) };
                    let known_x =
                        if stage == 0 { x } else { each!(|i| s.mul_add_f64s(below, speed[i], x[i])) };
                    let base = each!(|i| s.mul_add_f64s(g, known_v[i], known_x[i]));
                    let mut inverse = zeros;
                    for iteration in 0..3 {
                        let at = each!(|i| s.negate_mul_add_f64s(gg, pull[i], base[i]));
                        let square = each!(|i| s.mul_f64s(at[i], at[i]));
                        if iteration == 0 {
                            inverse =
                                each!(|i| s.div_f64s(one, s.mul_add_f64s(three_gg, square[i], linear[i])));
                        }
                        let excess =
                            each!(|i| s.negate_mul_add_f64s(s.add_f64s(ww[i], square[i]), at[i], pull[i]));
                        pull = each!(|i| s.negate_mul_add_f64s(inverse[i], excess[i], pull[i]));
                    }
                    speed = each!(|i| s.negate_mul_add_f64s(g, pull[i], known_v[i]));
                    if stage > 0 {
                        next_x = each!(|i| s.mul_add_f64s(weight, speed[i], next_x[i]));
                        next_v = each!(|i| s.negate_mul_add_f64s(weight, pull[i], next_v[i]));
                    }
                }
                (x, v) = (next_x, next_v);
            }
            members.copy_from_slice(bytemuck::cast_slice(&x));
        }
    }
}
