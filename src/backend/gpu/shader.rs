//! A generated shader that has passed naga's validation.

use naga::valid::{Capabilities, ModuleInfo, ValidationFlags, Validator};

use super::{
    inline,
    wgsl::{self, Dialect},
};
use crate::{Error, Result, kernel::Kernel};

/// The WGSL of a kernel.
#[derive(Debug)]
pub struct Shader {
    source: String,
    module: naga::Module,
    info: ModuleInfo,
}

pub(super) fn rejected(cause: impl std::fmt::Display) -> Error {
    Error::device(format!("a generated shader was rejected: {cause}"))
        .help("this is a fault in inphase; the `cpu` back end needs no shader")
}

impl Shader {
    pub(crate) fn new(kernel: &Kernel, dialect: Dialect) -> Result<Self> {
        let source = wgsl::emit(kernel, dialect)?;
        let mut module =
            naga::front::wgsl::parse_str(&source).map_err(|error| rejected(error.emit_to_string(&source)))?;
        inline::calls_in(&mut module, "advance");
        let mut validator = Validator::new(ValidationFlags::all(), Capabilities::FLOAT64);
        let info = validator.validate(&module).map_err(|error| rejected(error.emit_to_string(&source)))?;
        Ok(Self { source, module, info })
    }

    /// What a driver is given.
    pub(super) fn module(&self) -> &naga::Module {
        &self.module
    }

    /// The source text.
    pub fn wgsl(&self) -> &str {
        &self.source
    }

    /// The same shader as SPIR-V words, with the entry point `main` and the library's functions written out.
    ///
    /// # Errors
    /// If naga cannot translate it.
    pub fn spirv(&self) -> Result<Vec<u32>> {
        // Every loop has its own bound.
        let options = naga::back::spv::Options { force_loop_bounding: false, ..Default::default() };
        naga::back::spv::write_vec(&self.module, &self.info, &options, None).map_err(rejected)
    }
}
