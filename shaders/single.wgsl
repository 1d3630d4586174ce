// What f32 and df32 share: the range of f32, and its reduction by π/2.

// exp overflows before this, and underflows before its negative.
const EXP_REACH = number(110);

// Whether |a| < 2^126. A driver may assume that comparisons meet no NaN, so this looks at bits.
fn is_finite(a: Number) -> bool {
    return (bitcast<u32>(narrow(a)) & 0x7fffffffu) < 0x7e800000u;
}

// 2^k for |k| <= 126.
fn power_of_two(k: i32) -> Number {
    return widen(bitcast<f32>(u32(k + 127) << 23u));
}

// The e for which 2^(e-1) <= a < 2^e.
fn exponent(a: Number) -> i32 {
    return i32(bitcast<u32>(narrow(a)) >> 23u) - 126;
}

// A fraction of a whole turn in 64 bits, the high word first.
alias Turn = vec2<u32>;

fn add_turns(a: Turn, b: Turn) -> Turn {
    let low = a.y + b.y;
    return Turn(a.x + b.x + u32(low < a.y), low);
}

fn negate_turn(a: Turn, negate: bool) -> Turn {
    return select(a, add_turns(~a, Turn(0u, 1u)), negate);
}

// The high word of the product of 24 bits and 32 bits.
fn high_product(a: u32, b: u32) -> u32 {
    let middle = (a & 0xffffu) * (b >> 16u) + (((a & 0xffffu) * (b & 0xffffu)) >> 16u);
    let other = (a >> 16u) * (b & 0xffffu) + (middle & 0xffffu);
    return (a >> 16u) * (b >> 16u) + (middle >> 16u) + (other >> 16u);
}

// Payne and Hanek's reduction: only a window of the bits of 2/π bears on the fraction of a turn.
// It is all integers, so it holds for any size of x and under any optimiser.
fn turn_of(x: f32) -> Turn {
    let bits = bitcast<u32>(x);
    let biased = (bits >> 23u) & 0xffu;
    let significand = select(0u, (bits & 0x7fffffu) | 0x800000u, biased >= 56u);
    let shift = max(biased, 56u) - 56u;
    let word = shift >> 5u;
    var window = vec4(0u, 0u, 0u, 0xa2f9836eu);
    window = select(window, vec4(window.yzw, 0x4e441529u), word > 0u);
    window = select(window, vec4(window.yzw, 0xfc2757d1u), word > 1u);
    window = select(window, vec4(window.yzw, 0xf534ddc0u), word > 2u);
    window = select(window, vec4(window.yzw, 0xdb629599u), word > 3u);
    window = select(window, vec4(window.yzw, 0x3c439041u), word > 4u);
    window = select(window, vec4(window.yzw, 0xfe5163abu), word > 5u);
    let w = (window.xyz << vec3(shift & 31u)) | ((window.yzw >> vec3(1u)) >> vec3(31u - (shift & 31u)));
    let turn = add_turns(
        Turn(significand * w.x + high_product(significand, w.y), significand * w.y),
        Turn(0u, high_product(significand, w.z)),
    );
    return negate_turn(turn, (bits >> 31u) == 1u);
}

fn quarter_turns(x: Number) -> Reduced {
    let turn = whole_turn_of(x);
    let quadrant = (turn.x + 0x20000000u) >> 30u;
    let offset = Turn(turn.x - (quadrant << 30u), turn.y);
    let negative = (offset.x >> 31u) == 1u;
    let size = negate_turn(offset, negative);
    let tail = add(widen(f32(((size.x & 0xffu) << 16u) | (size.y >> 16u)) * 0x1p-24f), widen(f32(size.y & 0xffffu) * 0x1p-40f));
    let rest = mul(add(widen(f32(size.x >> 8u)), tail), number(pi * 2^-23));
    let reduced = select(not_a_number(), select(rest, -rest, negative), is_finite(x));
    // A small angle has more digits than a fraction of a turn can hold.
    let small = less(magnitude(x), number(0.78));
    return Reduced(select(reduced, x, small), select(quadrant, 0u, small));
}
