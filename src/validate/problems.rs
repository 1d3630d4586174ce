//! Problems that more than one paper uses.

use super::trial::problem;
use crate::StudyBuilder;

/// J₀(10) and J₁(10).
pub(super) const BESSEL_AT_TEN: [f64; 2] = [-0.245_935_764_451_348_35, 0.043_472_746_168_861_44];

/// Its solution is √t J₀(10t).
pub(super) fn scaled_bessel() -> StudyBuilder {
    let [j0, j1] = BESSEL_AT_TEN;
    problem("y'' = -(100 + 1/(4*t^2))*y", &[("y", j0), ("y'", j0 / 2.0 - 10.0 * j1)]).start(1)
}

pub(super) fn harmonic() -> StudyBuilder {
    problem("y'' = -y", &[("y", 1.0), ("y'", 0.0)]).exact("y", "cos(t)")
}

/// Its frequencies are 1 and √μ, and only the first is excited.
pub(super) fn kramarz(mu: f64) -> StudyBuilder {
    let equations = "y1'' = (mu - 2)*y1 + (2*mu - 2)*y2\ny2'' = (1 - mu)*y1 + (1 - 2*mu)*y2";
    problem(equations, &[("y1", 2.0), ("y1'", 0.0), ("y2", -1.0), ("y2'", 0.0)])
        .parameter("mu", mu)
        .exact("y1", "2*cos(t)")
        .exact("y2", "-cos(t)")
}

/// An orbit of period 2π, from its pericentre.
pub(super) fn kepler(eccentricity: f64) -> (StudyBuilder, [(&'static str, f64); 4]) {
    let initial = [
        ("u", 1.0 - eccentricity),
        ("v", 0.0),
        ("u'", 0.0),
        ("v'", ((1.0 + eccentricity) / (1.0 - eccentricity)).sqrt()),
    ];
    (problem("u'' = -u/(u^2 + v^2)^1.5\nv'' = -v/(u^2 + v^2)^1.5", &initial), initial)
}
