//! The number formats that kernels compute in.

/// The format of a kernel's numbers. Inputs and results are always `f64` on the host.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash, serde::Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Precision {
    /// IEEE double precision: 16 digits.
    #[default]
    F64,
    /// A pair of `f32`: 14 digits in the range of `f32`, for GPUs without `f64`.
    Df32,
    /// IEEE single precision: 7 digits.
    F32,
}

named!(Precision, "precision", F64 = "f64", Df32 = "df32", F32 = "f32");

impl Precision {
    /// A bound on the relative error of one operation.
    pub(crate) fn epsilon(self) -> f64 {
        match self {
            Self::F64 => f64::EPSILON,
            Self::Df32 => power_of_two(-46),
            Self::F32 => f32::EPSILON.into(),
        }
    }

    /// Stands for infinity, which a driver may assume never occurs. A state this large has diverged.
    pub(crate) fn huge(self) -> f64 {
        power_of_two(if self == Self::F64 { 996 } else { 126 })
    }

    /// Below this, a number is losing digits to underflow.
    pub(crate) fn tiny(self) -> f64 {
        match self {
            Self::F64 => 1e-290,
            Self::Df32 => power_of_two(-102),
            Self::F32 => f32::MIN_POSITIVE.into(),
        }
    }

    /// Below this tolerance, rounding would swamp the estimate of a step's error.
    pub(crate) fn least_tolerance(self) -> f64 {
        10.0 * self.epsilon()
    }

    /// The least absolute tolerance whose reciprocal is safely in range.
    pub(crate) fn least_floor(self) -> f64 {
        1e3 * self.tiny()
    }

    /// Whether an input keeps its size and its digits in this format.
    pub(crate) fn holds(self, value: f64) -> bool {
        value.abs() < self.huge() && (self == Self::F64 || value == 0.0 || value.abs() >= self.tiny())
    }
}

const fn power_of_two(exponent: i64) -> f64 {
    f64::from_bits(((1023 + exponent) as u64) << 52)
}
