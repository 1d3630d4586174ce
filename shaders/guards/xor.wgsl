// Hides a value from the optimiser by flipping none of its bits, as decided at run time.

fn unknown_zero() -> u32 {
    return slice.zero;
}

fn hidden(a: f32) -> f32 {
    return bitcast<f32>(bitcast<u32>(a) ^ unknown_zero());
}
