//! The example studies that `inphase new` starts from.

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
    /// A chain of masses, written with indices
    Fput,
    /// A network of phase oscillators
    Kuramoto,
    /// A response spectrum from recorded data
    Spectrum,
}

impl Template {
    pub(super) fn text(self) -> &'static str {
        match self {
            Self::First => include_str!("../../examples/first.toml"),
            Self::Families => include_str!("../../examples/families.toml"),
            Self::Convergence => include_str!("../../examples/convergence.toml"),
            Self::Response => include_str!("../../examples/response.toml"),
            Self::Poincare => include_str!("../../examples/poincare.toml"),
            Self::Mathieu => include_str!("../../examples/mathieu.toml"),
            Self::Kepler => include_str!("../../examples/kepler.toml"),
            Self::Kramarz => include_str!("../../examples/kramarz.toml"),
            Self::Fput => include_str!("../../examples/fput.toml"),
            Self::Kuramoto => include_str!("../../examples/kuramoto.toml"),
            Self::Spectrum => include_str!("../../examples/spectrum.toml"),
        }
    }
}
