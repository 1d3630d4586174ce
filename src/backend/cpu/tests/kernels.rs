//! Real kernels, with their saved rows and their changes of members, through each kind of machine.

use std::{marker::PhantomData, sync::Arc};

use crate::{
    Result,
    backend::{
        Engine, Monitor,
        cpu::{Chosen, Cpu, Source, generator::Generator, lane::Lane, refill::Code, routine::Routine},
        dispatch::Dispatcher,
    },
};

struct Interpreted;

impl Source for Interpreted {
    fn code<T: Lane>(routine: &Arc<Routine>) -> Result<Code<T>> {
        Ok(Generator::Interpreter.code(routine))
    }
}

#[cfg(target_arch = "x86_64")]
struct EmulatedAvx512;

#[cfg(target_arch = "x86_64")]
impl Source for EmulatedAvx512 {
    fn code<T: Lane>(routine: &Arc<Routine>) -> Result<Code<T>> {
        use crate::backend::cpu::{
            generator::native_code,
            native::{Emulator, Isa},
        };
        Ok(native_code::<T, Emulator>(routine, Isa::Avx512).unwrap())
    }
}

fn outcome<T: Lane, S: Source>(solve: &str, output: &str) -> String {
    let study = format!(
        "model.equations = \"x'' = -w^2*sin(x) - x^3*exp(-t) + cos(t)/2\"
         parameters.w = {{ from = 1, to = 4, count = 75 }}
         initial = {{ x = 1, \"x'\" = 0 }}
         [solve]\nend = 'w/2'\n{solve}\n[output]\n{output}"
    );
    let (problem, batch) = crate::Study::from_toml(&study).unwrap().first_batch(75).unwrap();
    // One core takes all members, whatever the machine has, and so must change them.
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    let engine = Dispatcher::new(Cpu::<T, S>(PhantomData));
    format!("{:?}", pool.install(|| engine.run(&problem, &batch, &Monitor::default())).unwrap())
}

fn check<T: Lane>() {
    for (solve, output) in [
        ("method = 'dirk4q8'\nsteps = 12", "measure = { a = 'max(x)', b = 'period(x)' }"),
        ("method = 'dop853'\ntolerance = 1e-5", "save = { every = 2 }"),
        ("method = 'taylor(8)'\ntolerance = 1e-5", ""),
        ("method = 'am6'\nsteps = 20", "save = { every = 3 }"),
        ("method = 'tirk3'\ntolerance = 1e-4\nfrequency = 0", "save = { interval = 0.3 }"),
    ] {
        let expected = outcome::<T, Interpreted>(solve, output);
        assert!(outcome::<T, Chosen>(solve, output) == expected, "{solve}");
        #[cfg(target_arch = "x86_64")]
        assert!(outcome::<T, EmulatedAvx512>(solve, output) == expected, "{solve}, emulated");
    }
}

#[test]
fn kernels_give_the_same_bits_on_every_machine() {
    check::<f64>();
    check::<f32>();
}
