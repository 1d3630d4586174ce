// Hides a value from the optimiser behind a factor that is 1 only at run time.

fn unknown_one() -> f32 {
    return slice.one;
}

fn hidden(a: f32) -> f32 {
    return a * unknown_one();
}
