//! `inphase new`.

use std::{fs::File, io::Write};

use super::{
    Exit,
    args::New,
    terminal::{print, say},
};
use crate::{Error, Result};

#[derive(Debug, Clone, Copy, Default, clap::ValueEnum)]
pub(super) enum Template {
    /// A small sweep that explains each table
    #[default]
    First,
    /// All five families' phase error over a frequency sweep
    Families,
    /// Error against step size
    Convergence,
    /// The frequency response of a Duffing oscillator
    Response,
    /// A Poincaré section
    Poincare,
    /// A stability chart over two parameters
    Mathieu,
    /// Orbits under step control
    Kepler,
    /// A stiff second-order system
    Kramarz,
}

impl Template {
    fn text(self) -> &'static str {
        match self {
            Self::First => include_str!("../../examples/first.toml"),
            Self::Families => include_str!("../../examples/families.toml"),
            Self::Convergence => include_str!("../../examples/convergence.toml"),
            Self::Response => include_str!("../../examples/response.toml"),
            Self::Poincare => include_str!("../../examples/poincare.toml"),
            Self::Mathieu => include_str!("../../examples/mathieu.toml"),
            Self::Kepler => include_str!("../../examples/kepler.toml"),
            Self::Kramarz => include_str!("../../examples/kramarz.toml"),
        }
    }
}

pub(super) fn new(args: &New) -> Result<Exit> {
    let Some(path) = &args.file else { return print(args.template.text()).map(|()| Exit::Success) };
    let mut file = File::create_new(path).map_err(|cause| match cause.kind() {
        std::io::ErrorKind::AlreadyExists => {
            Error::input(format!("{} already exists", path.display())).help("choose another name")
        }
        _ => Error::input(format!("cannot write {}: {cause}", path.display())),
    })?;
    file.write_all(args.template.text().as_bytes()).map_err(|cause| Error::unwritable(path, cause))?;
    say(format_args!("Wrote {0}. Edit it, and then: inphase run {0} --plot results.png", path.display()));
    Ok(Exit::Success)
}
