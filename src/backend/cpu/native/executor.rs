//! Executing generated code.

use std::io;

use region::{Allocation, Protection};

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
pub(in crate::backend::cpu) struct Pages(pub Allocation);

// SAFETY: The pages are this value's own, and any thread may free them.
unsafe impl Send for Pages {}
// SAFETY: They are never written again.
unsafe impl Sync for Pages {}

impl Executor for Pages {
    fn new(isa: Isa, code: &[u8]) -> io::Result<Self> {
        if !isa.is_available() {
            return Err(io::Error::other(format!("the processor lacks {}", isa.name())));
        }
        let mut pages = region::alloc(code.len(), Protection::READ_WRITE).map_err(io::Error::other)?;
        // SAFETY: The pages are new, writable and at least as long as the code, and nothing else refers to them.
        unsafe {
            pages.as_mut_ptr::<u8>().copy_from_nonoverlapping(code.as_ptr(), code.len());
            region::protect(pages.as_ptr::<u8>(), pages.len(), Protection::READ_EXECUTE)
                .map_err(io::Error::other)?;
        }
        Ok(Self(pages))
    }

    unsafe fn enter(&self, frame: &mut [u8], budget: &mut Budget, entry: Entry) -> u32 {
        // The convention is named, so on Windows too the Rust compiler passes the arguments in
        // these registers, and itself keeps those that Windows wants kept.
        type Function = unsafe extern "sysv64" fn(*mut u8, *mut Budget, *const u8) -> u32;
        let start = self.0.as_ptr::<u8>();
        // SAFETY: The pages are executable, and at the entry is a function of this type, in instructions
        // that the processor has. It changes only registers that the convention leaves to it, the
        // budget, and the frame within the size that the caller vouches for.
        unsafe {
            let function = std::mem::transmute::<*const u8, Function>(start.add(entry.function));
            function(frame.as_mut_ptr(), budget, start.add(entry.resume))
        }
    }
}
