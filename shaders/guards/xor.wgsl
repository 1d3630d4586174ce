// Hides a value from the optimiser by flipping none of its bits, as decided at run time.

fn hidden(a: f32) -> f32 {
    return bitcast<f32>(bitcast<u32>(a) ^ slice.zero);
}
