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
    /// A map of the largest Lyapunov exponent
    Lyapunov,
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
    /// An impact oscillator's orbit diagram
    Impact,
    /// Dry friction on a moving belt
    StickSlip,
    /// A Poincaré section of an unforced system
    HenonHeiles,
    /// Test problem: the harmonic oscillator
    Harmonic,
    /// Test problem: a fast oscillator with a slow force
    Inhomogeneous,
    /// Test problem: Stiefel and Bettis's almost periodic orbit
    StiefelBettis,
    /// Test problem: Franco and Palacios's almost periodic orbit
    FrancoPalacios,
    /// Test problem: a Kepler orbit with its exact solution
    TwoBody,
    /// Test problem: a circular orbit in a perturbed field
    PerturbedKepler,
    /// Test problem: the periodic solution of a forced Duffing equation
    ForcedDuffing,
    /// Test problem: Bessel's equation, with a slowly changing frequency
    Bessel,
    /// Test problem: a stiff system with a rising frequency
    Chirp,
    /// Test problem: an equation of order 6 with three frequencies
    ThreeFrequencies,
    /// Test problem: a stiff nonlinear equation of order 3
    ThirdOrder,
    /// Test problem: an oscillation held by a stiff cubic spring
    StiffCubic,
    /// Test problem: Strehmel and Weiner's stiff nonlinear system
    StrehmelWeiner,
    /// Test problem: Lambert's forced system, stiff or not
    Lambert,
    /// Test problem: the pendulum
    Pendulum,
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
            Self::Lyapunov => include_str!("../../examples/lyapunov.toml"),
            Self::Kepler => include_str!("../../examples/kepler.toml"),
            Self::Kramarz => include_str!("../../examples/kramarz.toml"),
            Self::Fput => include_str!("../../examples/fput.toml"),
            Self::Kuramoto => include_str!("../../examples/kuramoto.toml"),
            Self::Impact => include_str!("../../examples/impact.toml"),
            Self::StickSlip => include_str!("../../examples/stick-slip.toml"),
            Self::HenonHeiles => include_str!("../../examples/henon-heiles.toml"),
            Self::Spectrum => include_str!("../../examples/spectrum.toml"),
            Self::Harmonic => include_str!("../../examples/problems/harmonic.toml"),
            Self::Inhomogeneous => include_str!("../../examples/problems/inhomogeneous.toml"),
            Self::StiefelBettis => include_str!("../../examples/problems/stiefel-bettis.toml"),
            Self::FrancoPalacios => include_str!("../../examples/problems/franco-palacios.toml"),
            Self::TwoBody => include_str!("../../examples/problems/two-body.toml"),
            Self::PerturbedKepler => include_str!("../../examples/problems/perturbed-kepler.toml"),
            Self::ForcedDuffing => include_str!("../../examples/problems/forced-duffing.toml"),
            Self::Bessel => include_str!("../../examples/problems/bessel.toml"),
            Self::Chirp => include_str!("../../examples/problems/chirp.toml"),
            Self::ThreeFrequencies => include_str!("../../examples/problems/three-frequencies.toml"),
            Self::ThirdOrder => include_str!("../../examples/problems/third-order.toml"),
            Self::StiffCubic => include_str!("../../examples/problems/stiff-cubic.toml"),
            Self::StrehmelWeiner => include_str!("../../examples/problems/strehmel-weiner.toml"),
            Self::Lambert => include_str!("../../examples/problems/lambert.toml"),
            Self::Pendulum => include_str!("../../examples/problems/pendulum.toml"),
        }
    }
}
