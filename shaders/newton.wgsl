// Newton's stopping test.

// An update leaves about now × (now / before). Where the square overflows or underflows, the first
// comparison alone decides. A pair overflows to NaN, which no comparison would notice.
fn is_unsettled(now: Number, before: Number, allowed: Number) -> bool {
    let square = mul(now, now);
    let slow = at_most(mul(allowed, magnitude(before)), square) | (PAIRED & !is_finite(square));
    return less(allowed, magnitude(now)) & slow;
}
