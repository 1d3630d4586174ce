// Sums and products with their rounding errors, worked out on the significands as integers. It is
// slow, but no rule about real numbers applies to it.

// Zero for a subnormal number.
fn significand_of(a: f32) -> u32 {
    let bits = bitcast<u32>(a);
    return select((bits & 0x7fffffu) | 0x800000u, 0u, (bits & 0x7f800000u) == 0u);
}

fn biased_exponent(a: f32) -> i32 {
    return i32((bitcast<u32>(a) >> 23u) & 0xffu);
}

// count × 2^power, with zero for an underflow and infinity for an overflow.
fn assemble(count: i32, power: i32, negate: bool) -> f32 {
    let value = f32(count);
    let biased = biased_exponent(value) + power;
    let size = select((u32(biased) << 23u) | (bitcast<u32>(value) & 0x7fffffu), 0x7f800000u, biased > 254);
    return bitcast<f32>(select(size | (u32((count < 0) != negate) << 31u), 0u, (count == 0) | (biased < 1)));
}

fn two_sum(a: f32, b: f32) -> vec2<f32> {
    let swap = (bitcast<u32>(a) << 1u) < (bitcast<u32>(b) << 1u);
    let large = select(a, b, swap);
    let small = select(b, a, swap);
    let negative = (bitcast<u32>(large) >> 31u) == 1u;
    let direction = select(1, -1, ((bitcast<u32>(a) ^ bitcast<u32>(b)) >> 31u) == 1u);
    let gap = u32(biased_exponent(large) - biased_exponent(small));
    // Up to five places below the large one's last go into the sum; the small one's others wait.
    let kept = min(gap, 5u);
    let waiting = min(gap - kept, 20u);
    let sum = i32(significand_of(large) << kept) + direction * i32(significand_of(small) >> waiting);
    let spare = u32(max(firstLeadingBit(sum) - 23, 0));
    let rounded = ((sum + ((1 << spare) >> 1u)) >> spare) << spare;
    let error = ((sum - rounded) << waiting) + direction * i32(significand_of(small) & ((1u << waiting) - 1u));
    let power = biased_exponent(large) - 150 - i32(kept);
    let near = vec2(assemble(rounded, power, negative), assemble(error, power - i32(waiting), negative));
    return select(near, vec2(large, small), (gap > 25u) | (biased_exponent(large) == 255));
}

fn fast_two_sum(a: f32, b: f32) -> vec2<f32> {
    return two_sum(a, b);
}

fn two_product(a: f32, b: f32) -> vec2<f32> {
    let x = significand_of(a);
    let y = significand_of(b);
    let cross = (x >> 12u) * (y & 0xfffu) + (x & 0xfffu) * (y >> 12u);
    let low = ((cross & 0xfffu) << 12u) + (x & 0xfffu) * (y & 0xfffu);
    let carry = (low + 0x800000u) >> 24u;
    let high = (x >> 12u) * (y >> 12u) + (cross >> 12u) + carry;
    let power = biased_exponent(a) + biased_exponent(b) - 300;
    let negative = ((bitcast<u32>(a) ^ bitcast<u32>(b)) >> 31u) == 1u;
    let exact = vec2(assemble(i32(high), power + 24, negative), assemble(i32(low) - i32(carry << 24u), power, negative));
    return select(exact, vec2(a * b, 0.0), max(biased_exponent(a), biased_exponent(b)) == 255);
}
