//! The instruction sets for which code is generated.

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(in crate::backend::cpu) enum Isa {
    Avx2,
    Avx512,
}

impl Isa {
    /// The widest first.
    pub(in crate::backend::cpu) const ALL: [Self; 2] = [Self::Avx512, Self::Avx2];

    pub(in crate::backend::cpu) fn name(self) -> &'static str {
        match self {
            Self::Avx2 => "AVX2",
            Self::Avx512 => "AVX-512",
        }
    }

    /// Whether the processor has it, and the system saves its registers.
    pub(in crate::backend::cpu) fn is_available(self) -> bool {
        let common = is_x86_feature_detected!("avx2")
            && is_x86_feature_detected!("fma")
            && is_x86_feature_detected!("popcnt");
        match self {
            Self::Avx2 => common,
            Self::Avx512 => {
                common && is_x86_feature_detected!("avx512f") && is_x86_feature_detected!("avx512dq")
            }
        }
    }

    /// In a vector.
    pub(super) fn bytes(self) -> usize {
        match self {
            Self::Avx2 => 32,
            Self::Avx512 => 64,
        }
    }

    pub(super) fn registers(self) -> usize {
        match self {
            Self::Avx2 => 16,
            Self::Avx512 => 32,
        }
    }
}
