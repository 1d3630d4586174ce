//! What is gathered for one curve, cloud, map or band.

use super::bands::Spread;

/// Each point is x, then a value for each panel, then the colour's.
#[derive(Default)]
pub(super) struct Series {
    pub name: String,
    /// Along a chain, as in "W rising".
    pub way: String,
    pub points: Vec<f64>,
    /// Where members failed. Their results are NaN, but at the end of a trajectory.
    pub failed: Vec<f64>,
    /// Points that are drawn and marked as well: inaccurate members, and statistics that lack some failed samples.
    pub doubtful: Vec<f64>,
    /// Points of members that finished, but lack one of the values.
    pub missing: Vec<f64>,
    pub spread: Spread,
}
