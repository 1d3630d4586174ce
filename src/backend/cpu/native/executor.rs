//! Executing generated code.

use std::io;

use memmap2::{Mmap, MmapMut};

use super::{compile::Entry, isa::Isa};
use crate::backend::cpu::routine::Budget;

/// What executes machine code: the processor, or in tests an emulator.
pub(in crate::backend::cpu) trait Executor: Send + Sync + Sized {
    fn new(isa: Isa, code: &[u8]) -> io::Result<Self>;

    /// Runs the code from the entry until it pauses, and returns the number of the pause.
    ///
    /// # Safety
    ///
    /// The code must be that of [`super::compile::compile`], the entry one of those that came with it,
    /// and the frame as large as it asks and aligned to 64 bytes.
    unsafe fn enter(&self, frame: &mut [u8], budget: &mut Budget, entry: Entry) -> u32;
}

/// Executable memory, which has stopped being writable before.
pub(in crate::backend::cpu) struct Pages(pub Mmap);

impl Executor for Pages {
    fn new(isa: Isa, code: &[u8]) -> io::Result<Self> {
        if !isa.is_available() {
            return Err(io::Error::other(format!("the processor lacks {}", isa.name())));
        }
        let mut pages = MmapMut::map_anon(code.len())?;
        pages.copy_from_slice(code);
        pages.make_exec().map(Self)
    }

    unsafe fn enter(&self, frame: &mut [u8], budget: &mut Budget, entry: Entry) -> u32 {
        // The convention is named, so on Windows too the Rust compiler passes the arguments in
        // these registers, and itself keeps those that Windows wants kept.
        type Function = unsafe extern "sysv64" fn(*mut u8, *mut Budget, *const u8) -> u32;
        // SAFETY: The pages are executable, and at the entry is a function of this type, in instructions
        // that the processor has. It changes only registers that the convention leaves to it, the
        // budget, and the frame within the size that the caller vouches for.
        unsafe {
            let function = std::mem::transmute::<*const u8, Function>(self.0[entry.function..].as_ptr());
            function(frame.as_mut_ptr(), budget, self.0[entry.resume..].as_ptr())
        }
    }
}
