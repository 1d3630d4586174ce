// Hides a value from the optimiser behind a factor that is 1 only at run time.

fn hidden(a: f32) -> f32 {
    return a * slice.one;
}
