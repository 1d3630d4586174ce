//! Sizes past which a study is refused. `docs/results.md` lists them for users.

/// First-order states of a model.
pub(crate) const STATES: usize = 4096;
pub(crate) const MEMBERS: u64 = 10_000_000_000;
pub(crate) const STEPS: u32 = 4_000_000_000;
pub(crate) const STUDY_BYTES: usize = 4_000_000;
pub(crate) const NESTING: usize = 200;
/// Values of one range, and elements of all indexed names together.
pub(crate) const ELEMENTS: usize = 100_000;
/// Ranges after one equation or in one sum.
pub(crate) const INDICES: usize = 8;
/// Samples in all tables together. In f32, a longer table's pieces could not be told apart.
pub(crate) const SAMPLES: usize = 1_000_000;
/// Saved times of one member, which are held in memory together.
pub(crate) const ROWS: u64 = 10_000_000;
/// Stages of a user's tableau.
pub(crate) const STAGES: usize = 32;
/// Terms in a model together with its derivatives.
pub(crate) const TERMS: usize = 4_000_000;
/// Terms of the shorthands whose derivatives the equations use, counted once for each prime.
pub(crate) const DIFFERENTIATED_TERMS: usize = 500_000;
/// Operations in a kernel; past this it is the reference's work.
pub(crate) const KERNEL_OPERATIONS: usize = 2_000_000;
/// Operations in a shader; past this a driver compiles for many minutes.
pub(crate) const SHADER_OPERATIONS: usize = 250_000;
