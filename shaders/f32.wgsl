// What is f32's own.

const LONG_SERIES = false;

fn nearest(a: Number) -> Number {
    return round(a);
}

fn whole_turn_of(x: Number) -> Turn {
    return turn_of(x);
}

fn sum_error(a: Number, b: Number) -> Number {
    return two_sum(a, b).y;
}
