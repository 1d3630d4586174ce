//! Choosing between native code and the interpreter.

use std::sync::{Arc, LazyLock};

#[cfg(target_arch = "x86_64")]
use super::native::{self, Isa, Native};
use super::{
    interpreter::{self, Interpreter},
    lane::Lane,
    refill::Code,
    routine::Routine,
};

/// What makes machines of routines.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Generator {
    #[cfg(target_arch = "x86_64")]
    Native(Isa),
    Interpreter,
}

impl Generator {
    /// The widest instruction set whose code this system runs, and runs correctly.
    pub(super) fn best() -> Self {
        static BEST: LazyLock<Generator> = LazyLock::new(|| {
            #[cfg(target_arch = "x86_64")]
            if let Some(isa) = Isa::ALL
                .into_iter()
                .find(|&isa| isa.is_available() && native::passes_self_test::<native::Pages>(isa))
            {
                return Generator::Native(isa);
            }
            Generator::Interpreter
        });
        *BEST
    }

    pub(super) fn name(self) -> &'static str {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Native(isa) => isa.name(),
            Self::Interpreter => match format!("{:?}", pulp::Arch::new()) {
                arch if arch.starts_with("V4") => "AVX-512, interpreted",
                arch if arch.starts_with("V3") => "AVX2, interpreted",
                arch if arch.starts_with("Neon") => "NEON",
                _ => "baseline",
            },
        }
    }

    pub(super) fn code<T: Lane>(self, routine: &Arc<Routine>) -> Code<T> {
        #[cfg(target_arch = "x86_64")]
        if let Self::Native(isa) = self
            && let Ok(code) = native_code(routine, isa)
        {
            return code;
        }
        // The interpreter gives the same bits, so it can stand in when executable memory runs out.
        let wide = Interpreter::<{ interpreter::VECTORS }>::new(routine.clone());
        Code::new(routine, Box::new(Interpreter::<1>::new(routine.clone())), Some(Box::new(wide)))
    }
}

#[cfg(target_arch = "x86_64")]
fn native_code<T: Lane>(routine: &Arc<Routine>, isa: Isa) -> std::io::Result<Code<T>> {
    let machine =
        |vectors| Native::<T>::new(routine.clone(), isa, vectors).map(|native| Box::new(native) as _);
    let vectors = native::vectors_in_flight(routine);
    Ok(Code::new(routine, machine(1)?, (vectors > 1).then(|| machine(vectors)).transpose()?))
}
