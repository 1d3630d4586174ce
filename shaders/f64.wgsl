// What depends on the format of f64.

const LONG_SERIES = true;

// exp overflows before this, and underflows before its negative.
const EXP_REACH = number(800);

// Whether |a| < 2^996. A driver may assume that comparisons meet no NaN, so this looks at bits.
// WGSL cannot show those of an f64, so the number is scaled into an f32 first.
fn is_finite(a: Number) -> bool {
    return (bitcast<u32>(f32(a * number(2^-870))) & 0x7fffffffu) < 0x7e800000u;
}

// Without AVX-512, Mesa's software driver returns an f64 above 2^24 from `round` unchanged.
fn nearest(a: Number) -> Number {
    let below = floor(a);
    return select(below, below + number(1), a - below > number(0.5));
}

// 2^k for |k| <= 1000.
fn power_of_two(k: i32) -> Number {
    let eighth = Number(bitcast<f32>(u32((k >> 3u) + 127) << 23u));
    let quarter = eighth * eighth;
    let half = quarter * quarter;
    return half * half * Number(1u << u32(k & 7));
}

// Moves a factor 2^power, which is `factor`, out of a number that is further than that from 1.
fn nearer_one(a: Scaled, factor: Number, inverse: Number, power: i32) -> Scaled {
    let large = a.rest > factor;
    let small = a.rest < inverse;
    let rest = a.rest * select(select(number(1), factor, small), inverse, large);
    return Scaled(rest, a.power + power * (i32(large) - i32(small)));
}

// The e for which 2^(e-1) <= a < 2^e, but for a rounding. It is read off the bits of an f32.
fn exponent(a: Number) -> i32 {
    var far = nearer_one(Scaled(a, 0), number(2^512), number(2^-512), 512);
    far = nearer_one(far, number(2^256), number(2^-256), 256);
    far = nearer_one(far, number(2^128), number(2^-128), 128);
    let parts = nearer_one(far, number(2^64), number(2^-64), 64);
    return parts.power + i32(bitcast<u32>(f32(parts.rest)) >> 23u) - 126;
}

// Cody and Waite's reduction without a fused multiply-add: the count of quarter turns and π/2 are
// both cut into pieces whose products are exact. Past 2^48 an f64 hardly has a phase; it gives NaN.
fn quarter_turns(x: Number) -> Reduced {
    // Cheaper than `nearest`, and here either neighbour of a near tie will do.
    let count = floor(x * number(2/pi) + number(0.5));
    let high = floor(count * number(2^-24) + number(0.5)) * number(2^24);
    let low = count - high;
    var rest = x - high * number(52707178 * 2^-25) - low * number(52707178 * 2^-25);
    rest = rest - high * number(35788428 * 2^-51) - low * number(35788428 * 2^-51);
    rest = rest - high * number(9253169 * 2^-77) - low * number(9253169 * 2^-77);
    rest -= count * number(3.9455541665632055e-24);
    return Reduced(select(not_a_number(), rest, abs(x) < number(2^48)), u32(i32(low)));
}
