//! The back ends by name.

/// What computes the steps.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash, serde::Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Backend {
    /// The fastest that has the precision, by a fixed rule on the whole study and the devices.
    #[default]
    Auto,
    /// WGSL shaders on a wgpu adapter; a software one if there is no other.
    Gpu,
    /// SIMD lanes on all cores. It needs no driver.
    Cpu,
    /// The plain f64 code that the others are checked against.
    Reference,
}

named!(Backend, "back end", Auto = "auto", Gpu = "gpu", Cpu = "cpu", Reference = "reference");
