//! Choosing between native code and the interpreter.

use std::sync::{Arc, LazyLock};

#[cfg(target_arch = "x86_64")]
use super::native::{self, Executor, Isa, Native, Pages};
use super::{
    interpreter::{self, Interpreter},
    lane::Lane,
    refill::Code,
    routine::Routine,
};
use crate::{Error, Result};

/// The environment variable that sets a ceiling on the choice.
const CEILING: &str = "INPHASE_CPU";

/// What makes machines of routines.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Generator {
    #[cfg(target_arch = "x86_64")]
    Native(Isa),
    Interpreter,
}

impl Generator {
    /// The choice for this process.
    pub(super) fn chosen() -> Result<Self> {
        static CHOSEN: LazyLock<Result<Generator>> = LazyLock::new(|| {
            let ceiling = std::env::var_os(CEILING).filter(|value| !value.is_empty());
            Generator::best(ceiling.as_ref().map(|value| value.to_string_lossy()).as_deref())
        });
        CHOSEN.clone()
    }

    /// The widest instruction set whose code this system runs, and runs correctly.
    pub(super) fn best(ceiling: Option<&str>) -> Result<Self> {
        if let Some(other) = ceiling.filter(|ceiling| !["avx2", "interpreter"].contains(ceiling)) {
            return Err(Error::input(format!(
                "the environment variable {CEILING} is `{}`",
                other.escape_debug()
            ))
            .help("set it to `avx2` or `interpreter`, or leave it unset"));
        }
        #[cfg(target_arch = "x86_64")]
        for isa in Isa::ALL {
            let is_allowed = ceiling.is_none() || (ceiling, isa) == (Some("avx2"), Isa::Avx2);
            if is_allowed && isa.is_available() && native::passes_self_test::<Pages>(isa) {
                return Ok(Self::Native(isa));
            }
        }
        Ok(Self::Interpreter)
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
            && let Ok(code) = native_code::<T, Pages>(routine, isa)
        {
            return code;
        }
        // The interpreter gives the same bits, so it can stand in when executable memory runs out.
        let wide = Interpreter::<{ interpreter::VECTORS }>::new(routine.clone());
        Code::new(routine, Box::new(Interpreter::<1>::new(routine.clone())), Some(Box::new(wide)))
    }
}

#[cfg(target_arch = "x86_64")]
pub(super) fn native_code<T: Lane, E: Executor + 'static>(
    routine: &Arc<Routine>,
    isa: Isa,
) -> std::io::Result<Code<T>> {
    let machine =
        |vectors| Native::<T, E>::new(routine.clone(), isa, vectors).map(|native| Box::new(native) as _);
    let vectors = native::vectors_in_flight(routine);
    Ok(Code::new(routine, machine(1)?, (vectors > 1).then(|| machine(vectors)).transpose()?))
}
