// Sums and products with their rounding errors (Knuth; Dekker). In exact arithmetic each error is
// zero, and WGSL lets a compiler conclude that, so intermediates pass through `hidden`. The last
// terms of an error need not: they are small, and may be summed in any order.

fn two_sum(a: f32, b: f32) -> vec2<f32> {
    let sum = hidden(a + b);
    let from_b = hidden(sum - a);
    let from_a = hidden(sum - from_b);
    return vec2(sum, hidden(a - from_a) + hidden(b - from_b));
}

// For |a| >= |b|.
fn fast_two_sum(a: f32, b: f32) -> vec2<f32> {
    let sum = hidden(a + b);
    return vec2(sum, b - hidden(sum - a));
}

// `fma` need not be fused, so the factors are cut into halves whose products are exact.
fn two_product(a: f32, b: f32) -> vec2<f32> {
    let product = hidden(a * b);
    let a_high = bitcast<f32>(bitcast<u32>(a) & 0xfffff000u);
    let b_high = bitcast<f32>(bitcast<u32>(b) & 0xfffff000u);
    let a_low = hidden(a - a_high);
    let b_low = hidden(b - b_high);
    let cross = hidden(hidden(hidden(a_high * b_high - product) + a_high * b_low) + a_low * b_high);
    return vec2(product, cross + a_low * b_low);
}
