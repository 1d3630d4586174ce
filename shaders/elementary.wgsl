// The elementary functions, for every precision. WGSL has none for f64 and promises little for f32.
//
// Each reduces its argument and sums a Taylor series, whose last terms only the longer formats
// need. None branches. `number(…)` stands for that constant in the format in use.

// An angle as `quadrant` quarter turns and a rest of at most π/4.
struct Reduced {
    rest: Number,
    quadrant: u32,
}

// A number as 2^power times a rest.
struct Scaled {
    rest: Number,
    power: i32,
}

// As constants these would be errors.
fn not_a_number() -> Number {
    return widen(bitcast<f32>(0x7fc00000u | slice.zero));
}

fn infinity() -> Number {
    return widen(bitcast<f32>(0x7f800000u | slice.zero));
}

fn with_sign_of(size: Number, x: Number) -> Number {
    return select(size, -size, less(x, number(0)));
}

// `value`, unless x is NaN. Compilers turn comparisons and selects into `min` and `max`, which
// drop a NaN, so this looks at bits.
fn unless_nan(x: Number, value: Number) -> Number {
    return select(value, x, (bitcast<u32>(narrow(x)) & 0x7fffffffu) > 0x7f800000u);
}

fn within(x: Number, reach: Number) -> Number {
    return unless_nan(x, select(x, with_sign_of(reach, x), less(reach, magnitude(x))));
}

// In two halves, so that the result can overflow or underflow while neither factor does.
fn scale(x: Number, power: i32) -> Number {
    return mul(mul(x, power_of_two(power >> 1u)), power_of_two(power - (power >> 1u)));
}

fn sine_series(r: Number) -> Number {
    let z = mul(r, r);
    var p = number(0);
    if LONG_SERIES {
        p = number(1/355687428096000);
        p = tail_mul_add(p, z, number(-1/1307674368000));
        p = tail_mul_add(p, z, number(1/6227020800));
        p = tail_mul_add(p, z, number(-1/39916800));
    }
    p = mul_add(p, z, number(1/362880));
    p = mul_add(p, z, number(-1/5040));
    p = mul_add(p, z, number(1/120));
    p = mul_add(p, z, number(-1/6));
    return mul_add(mul(r, z), p, r);
}

fn cosine_series(r: Number) -> Number {
    let z = mul(r, r);
    var p = number(0);
    if LONG_SERIES {
        p = number(1/20922789888000);
        p = tail_mul_add(p, z, number(-1/87178291200));
        p = tail_mul_add(p, z, number(1/479001600));
    }
    p = mul_add(p, z, number(-1/3628800));
    p = mul_add(p, z, number(1/40320));
    p = mul_add(p, z, number(-1/720));
    p = mul_add(p, z, number(1/24));
    p = mul_add(p, z, number(-1/2));
    return mul_add(z, p, number(1));
}

fn sine_in(quadrant: u32, rest: Number) -> Number {
    let size = select(sine_series(rest), cosine_series(rest), (quadrant & 1u) == 1u);
    return select(size, -size, (quadrant & 2u) == 2u);
}

fn real_sin(x: Number) -> Number {
    let angle = quarter_turns(x);
    return sine_in(angle.quadrant, angle.rest);
}

fn real_cos(x: Number) -> Number {
    let angle = quarter_turns(x);
    return sine_in(angle.quadrant + 1u, angle.rest);
}

fn real_tan(x: Number) -> Number {
    let angle = quarter_turns(x);
    return div(sine_in(angle.quadrant, angle.rest), sine_in(angle.quadrant + 1u, angle.rest));
}

fn real_atan2(y: Number, x: Number) -> Number {
    let steep = less(magnitude(x), magnitude(y));
    let rise = magnitude(select(y, x, steep));
    let run = magnitude(select(x, y, steep));
    let slope = select(div(rise, run), rise, at_most(run, number(0)));
    // Past π/12, measure from π/6.
    let far = less(number(2 - sqrt(3)), slope);
    let r = select(slope, div(sub(slope, number(sqrt(1/3))), mul_add(slope, number(sqrt(1/3)), number(1))), far);
    let z = mul(r, r);
    var p = number(0);
    if LONG_SERIES {
        p = number(-1/27);
        p = tail_mul_add(p, z, number(1/25));
        p = tail_mul_add(p, z, number(-1/23));
        p = tail_mul_add(p, z, number(1/21));
        p = tail_mul_add(p, z, number(-1/19));
        p = tail_mul_add(p, z, number(1/17));
        p = tail_mul_add(p, z, number(-1/15));
        p = tail_mul_add(p, z, number(1/13));
    }
    p = mul_add(p, z, number(-1/11));
    p = mul_add(p, z, number(1/9));
    p = mul_add(p, z, number(-1/7));
    p = mul_add(p, z, number(1/5));
    p = mul_add(p, z, number(-1/3));
    var angle = add(mul_add(mul(r, z), p, r), select(number(0), number(pi/6), far));
    angle = select(angle, sub(number(pi/2), angle), steep);
    angle = select(angle, sub(number(pi), angle), less(x, number(0)));
    return unless_nan(x, unless_nan(y, with_sign_of(angle, y)));
}

fn real_atan(x: Number) -> Number {
    return real_atan2(x, number(1));
}

fn other_side(x: Number) -> Number {
    return root(mul(sub(number(1), x), add(number(1), x)));
}

fn real_asin(x: Number) -> Number {
    return real_atan2(x, other_side(x));
}

fn real_acos(x: Number) -> Number {
    return real_atan2(other_side(x), x);
}

// log 2 in two parts. The first is short, so that its multiples are exact.
const LOG2_HIGH = number(355/512);

const LOG2_LOW = number(-2.1219444005469058e-4);

// exp x = 2^power (1 + rest).
fn exp_parts(x: Number) -> Scaled {
    let bounded = within(x, EXP_REACH);
    let power = widen(round(narrow(bounded) * 1.442695));
    let r = sub(sub(bounded, mul(power, LOG2_HIGH)), mul(power, LOG2_LOW));
    var p = number(0);
    if LONG_SERIES {
        p = number(1/6227020800);
        p = tail_mul_add(p, r, number(1/479001600));
        p = tail_mul_add(p, r, number(1/39916800));
        p = tail_mul_add(p, r, number(1/3628800));
        p = tail_mul_add(p, r, number(1/362880));
        p = tail_mul_add(p, r, number(1/40320));
    }
    p = mul_add(p, r, number(1/5040));
    p = mul_add(p, r, number(1/720));
    p = mul_add(p, r, number(1/120));
    p = mul_add(p, r, number(1/24));
    p = mul_add(p, r, number(1/6));
    p = mul_add(p, r, number(1/2));
    return Scaled(mul_add(mul(r, r), p, r), i32(narrow(power)));
}

fn real_exp(x: Number) -> Number {
    let parts = exp_parts(x);
    return scale(add(number(1), parts.rest), parts.power);
}

// exp x − 1 for 0 <= x <= 80.
fn exp_less_one(x: Number) -> Number {
    let parts = exp_parts(x);
    let whole = power_of_two(parts.power);
    return mul_add(parts.rest, whole, sub(whole, number(1)));
}

fn real_sinh(x: Number) -> Number {
    let size = magnitude(x);
    let u = exp_less_one(within(size, number(20)));
    let twice = select(add(u, div(u, add(u, number(1)))), real_exp(size), less(number(20), size));
    return with_sign_of(mul(twice, number(0.5)), x);
}

fn real_cosh(x: Number) -> Number {
    let growing = real_exp(magnitude(x));
    return mul(add(growing, div(number(1), growing)), number(0.5));
}

fn real_tanh(x: Number) -> Number {
    let size = within(magnitude(x), number(20));
    let u = exp_less_one(add(size, size));
    return with_sign_of(div(u, add(u, number(2))), x);
}

// log x = power log 2 + rest, for a positive finite x.
fn log_parts(x: Number) -> Scaled {
    let power = exponent(mul(x, number(sqrt(1/2))));
    let f = sub(scale(x, -power), number(1));
    let s = div(f, add(f, number(2)));
    let z = mul(s, s);
    var p = number(0);
    if LONG_SERIES {
        p = number(2/21);
        p = tail_mul_add(p, z, number(2/19));
        p = tail_mul_add(p, z, number(2/17));
        p = tail_mul_add(p, z, number(2/15));
        p = tail_mul_add(p, z, number(2/13));
        p = tail_mul_add(p, z, number(2/11));
    }
    p = mul_add(p, z, number(2/9));
    p = mul_add(p, z, number(2/7));
    p = mul_add(p, z, number(2/5));
    p = mul_add(p, z, number(2/3));
    return Scaled(sub(f, mul(s, sub(f, mul(z, p)))), power);
}

fn real_log(x: Number) -> Number {
    let parts = log_parts(x);
    let power = widen(f32(parts.power));
    let value = mul_add(power, LOG2_HIGH, mul_add(power, LOG2_LOW, parts.rest));
    let undefined = select(not_a_number(), -infinity(), at_most(magnitude(x), number(0)));
    return select(undefined, select(x, value, is_finite(mul(x, number(2^-30)))), less(number(0), x));
}

fn real_pow(x: Number, y: Number) -> Number {
    // With x = 2^e m, the whole part of y e goes into the exponent exactly, since the leading bits
    // of y are taken apart. What is left for exp is small.
    let size = magnitude(x);
    let parts = log_parts(size);
    let e = widen(f32(parts.power));
    let leading = widen(bitcast<f32>(bitcast<u32>(narrow(y)) & 0xfffff000u));
    let whole = widen(round(narrow(within(mul(leading, e), mul(EXP_REACH, number(1.5))))));
    let fraction = mul_add(sub(y, leading), e, sub(mul(leading, e), whole));
    let rest = exp_parts(mul_add(fraction, number(log(2)), mul(y, parts.rest)));
    let reach = i32(narrow(EXP_REACH) * 2.0);
    var value = scale(add(number(1), rest.rest), clamp(rest.power + i32(narrow(whole)), -reach, reach));

    let zero = at_most(size, number(0));
    value = select(value, select(number(0), infinity(), less(y, number(0))), zero);
    let half = mul(y, number(0.5));
    let odd = less(number(0), magnitude(sub(half, nearest(half))));
    let integer = at_most(magnitude(sub(y, nearest(y))), number(0));
    value = select(value, select(not_a_number(), select(value, -value, odd), integer), less(x, number(0)));
    return select(unless_nan(x, unless_nan(y, value)), number(1), at_most(magnitude(y), number(0)));
}
