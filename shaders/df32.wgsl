// Numbers as the unevaluated sum of two f32, the larger first: 48 bits in the range of f32.
// Everything rests on two_sum, fast_two_sum and two_product, which come with a guard.

const PAIRED = true;

const LONG_SERIES = true;

// The error of an infinite result is NaN. It is dropped, so that 1/(1 + exp(x)) can be 0.
fn joined(high: f32, low: f32) -> Number {
    return fast_two_sum(high, select(0.0, low, (bitcast<u32>(high) & 0x7f800000u) != 0x7f800000u));
}

fn add(a: Number, b: Number) -> Number {
    let sum = two_sum(a.x, b.x);
    return joined(sum.x, sum.y + (a.y + b.y));
}

fn sub(a: Number, b: Number) -> Number {
    return add(a, -b);
}

fn mul(a: Number, b: Number) -> Number {
    let product = two_product(a.x, b.x);
    return joined(product.x, product.y + (a.x * b.y + a.y * b.x));
}

// A device's division may be 2.5 units off, so the first guess is corrected twice.
fn div(a: Number, b: Number) -> Number {
    let first = a.x / b.x;
    let left = sub(a, mul(b, widen(first)));
    let second = left.x / b.x;
    let last = sub(left, mul(b, widen(second)));
    return select(widen(first), add(fast_two_sum(first, second), widen(last.x / b.x)), is_finite(last));
}

fn root(a: Number) -> Number {
    let first = sqrt(a.x);
    let left = sub(a, two_product(first, first));
    return select(joined(first, 0.5 * left.x / first), a, abs(a.x) <= 0.0);
}

fn magnitude(a: Number) -> Number {
    return select(a, -a, a.x < 0.0);
}

fn nearest(a: Number) -> Number {
    let whole = round(a.x);
    return two_sum(whole, round(two_sum(a.x, -whole).x + a.y));
}

fn less(a: Number, b: Number) -> bool {
    return (a.x < b.x) | ((a.x == b.x) & (a.y < b.y));
}

fn at_most(a: Number, b: Number) -> bool {
    return (a.x < b.x) | ((a.x == b.x) & (a.y <= b.y));
}

fn lesser(a: Number, b: Number) -> Number {
    return select(a, b, less(b, a));
}

fn larger(a: Number, b: Number) -> Number {
    return select(a, b, less(a, b));
}

fn widen(a: f32) -> Number {
    return Number(a, 0.0);
}

fn narrow(a: Number) -> f32 {
    return a.x;
}

fn from_count(count: u32) -> Number {
    return two_sum(f32(count & 0xffff0000u), f32(count & 0xffffu));
}

fn whole_turn_of(x: Number) -> Turn {
    return add_turns(turn_of(x.x), turn_of(x.y));
}
