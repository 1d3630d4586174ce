//! Colours and marks.

pub(crate) type Color = [u8; 3];

pub(super) const FAILED: Color = [220, 20, 60];
pub(super) const MISSING: Color = [160; 3];
pub(super) const BAND_OPACITY: f64 = 0.22;

/// Okabe and Ito's colours, which colour-blind readers can tell apart. Red is kept for failures.
const PALETTE: [Color; 7] = [
    [0, 114, 178],
    [230, 159, 0],
    [0, 158, 115],
    [204, 121, 167],
    [30, 30, 30],
    [86, 180, 233],
    [166, 86, 40],
];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Mark {
    Line,
    /// A line with a dot at each point.
    Beads,
    Dots,
    Crosses,
    /// Patches in a legend.
    Area,
    Stripes,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Style {
    pub mark: Mark,
    pub color: Color,
    /// Lines past the palette's end repeat its colours with dashes.
    pub dash: usize,
}

impl Style {
    pub(crate) fn nth(index: usize, mark: Mark) -> Self {
        Self { mark, color: PALETTE[index % PALETTE.len()], dash: index / PALETTE.len() }
    }

    pub(super) fn area(color: Color) -> Self {
        Self { mark: Mark::Area, color, dash: 0 }
    }

    pub(super) const MISSING: Self = Self { color: MISSING, ..Self::FAILURE };
    pub(super) const FAILURE: Self = Self { mark: Mark::Crosses, color: FAILED, dash: 0 };
}

/// A colour at this strength, on white.
pub(super) fn tint(color: Color, strength: f64) -> Color {
    color.map(|channel| 255 - (f64::from(255 - channel) * strength) as u8)
}
