//! Routines as x86-64 machine code, generated in the process.

mod assembler;
mod compile;
#[cfg(test)]
mod emulator;
mod executor;
mod in_flight;
mod isa;
mod opcodes;
mod registers;
mod runner;
mod self_test;

#[cfg(test)]
pub(super) use self::{compile::Entry, emulator::Emulator};
pub(super) use self::{
    executor::{Executor, Pages},
    in_flight::vectors_in_flight,
    isa::Isa,
    runner::Native,
    self_test::passes_self_test,
};
