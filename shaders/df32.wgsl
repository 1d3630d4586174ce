// Numbers as the unevaluated sum of two f32, the larger first: 48 bits in the range of f32.
// Everything rests on two_sum, fast_two_sum and two_product, which come with a guard.

const PAIRED = true;

const LONG_SERIES = true;

// The error of an infinite result is NaN. It is dropped, so that 1/(1 + exp(x)) can be 0.
fn joined(a: Number) -> Number {
    return fast_two_sum(a.x, select(0.0, a.y, (bitcast<u32>(a.x) & 0x7f800000u) != 0x7f800000u));
}

// A loose result has a low part that may pass half a unit of its high one. Only a sum can take it.
fn loose_add(a: Number, b: Number) -> Number {
    let sum = two_sum(a.x, b.x);
    return Number(sum.x, sum.y + (a.y + b.y));
}

fn loose_sub(a: Number, b: Number) -> Number {
    return loose_add(a, Number(-b.x, -b.y));
}

fn loose_mul(a: Number, b: Number) -> Number {
    let product = two_product(a.x, b.x);
    return Number(product.x, product.y + (a.x * b.y + a.y * b.x));
}

fn add(a: Number, b: Number) -> Number {
    return joined(loose_add(a, b));
}

fn sub(a: Number, b: Number) -> Number {
    return joined(loose_sub(a, b));
}

fn mul(a: Number, b: Number) -> Number {
    return joined(loose_mul(a, b));
}

fn mul_add(a: Number, b: Number, c: Number) -> Number {
    return add(loose_mul(a, b), c);
}

// The last terms of a series are so small that f32 will do.
fn tail_mul_add(a: Number, b: Number, c: Number) -> Number {
    return widen(a.x * b.x + c.x);
}

// a − b q.
fn remainder(a: Number, b: Number, q: f32) -> Number {
    let product = two_product(b.x, q);
    return loose_sub(a, Number(product.x, product.y + b.y * q));
}

// A device's division may be 2.5 units off, so the first guess is corrected twice.
fn div(a: Number, b: Number) -> Number {
    let first = a.x / b.x;
    let loose = remainder(a, b, first);
    let left = fast_two_sum(loose.x, loose.y);
    let second = left.x / b.x;
    let parts = remainder(left, b, second);
    let last = parts.x + parts.y;
    let sum = fast_two_sum(first, second);
    return select(widen(first), joined(Number(sum.x, sum.y + last / b.x)), is_finite(widen(last)));
}

fn root(a: Number) -> Number {
    let first = sqrt(a.x);
    let left = loose_sub(a, two_product(first, first));
    return select(joined(Number(first, 0.5 * (left.x + left.y) / first)), a, abs(a.x) <= 0.0);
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
