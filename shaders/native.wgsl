// Arithmetic for f64 and f32, under the names that df32.wgsl gives its own.

const PAIRED = false;

fn add(a: Number, b: Number) -> Number {
    return a + b;
}

fn sub(a: Number, b: Number) -> Number {
    return a - b;
}

fn mul(a: Number, b: Number) -> Number {
    return a * b;
}

fn mul_add(a: Number, b: Number, c: Number) -> Number {
    return a * b + c;
}

fn tail_mul_add(a: Number, b: Number, c: Number) -> Number {
    return mul_add(a, b, c);
}

fn div(a: Number, b: Number) -> Number {
    return a / b;
}

fn root(a: Number) -> Number {
    return sqrt(a);
}

fn magnitude(a: Number) -> Number {
    return abs(a);
}

fn less(a: Number, b: Number) -> bool {
    return a < b;
}

fn at_most(a: Number, b: Number) -> bool {
    return a <= b;
}

fn widen(a: f32) -> Number {
    return Number(a);
}

fn narrow(a: Number) -> f32 {
    return f32(a);
}
