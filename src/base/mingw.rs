//! Stand-ins for MinGW's fused multiply-add, which rounds more than once. `mul_add` calls it wherever
//! the instruction is not compiled in, and double-double products and the reduction of angles would
//! lose digits. The linker takes these before MinGW's own, for other crates too.

// SAFETY: it has the name, the type and the meaning of the C library's function.
#[unsafe(no_mangle)]
extern "C" fn fma(a: f64, b: f64, c: f64) -> f64 {
    libm::fma(a, b, c)
}

// SAFETY: as above.
#[unsafe(no_mangle)]
extern "C" fn fmaf(a: f32, b: f32, c: f32) -> f32 {
    libm::fmaf(a, b, c)
}
