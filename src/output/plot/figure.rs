//! What a picture holds.

use super::axis::Axis;

pub(crate) type Color = [u8; 3];

pub(super) const FAILED: Color = [220, 20, 60];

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

    pub(super) const FAILURE: Self = Self { mark: Mark::Crosses, color: FAILED, dash: 0 };
}

pub(super) fn shade(share: f64) -> Color {
    colorous::VIRIDIS.eval_continuous(share.clamp(0.0, 1.0)).as_array()
}

pub(crate) enum Layer {
    /// A line breaks at a point that is not finite. A cross with no y lies on the x axis.
    Series(Style, Vec<[f64; 2]>),
    /// Dots, each in the colour of its third value.
    Shaded(Vec<[f64; 3]>),
    /// The colour, if any, at shares of the two axes.
    Field(Box<dyn Fn(f64, f64) -> Option<Color> + Sync>),
}

#[derive(Default)]
pub(crate) struct Panel {
    pub title: String,
    pub x: Axis,
    pub y: Axis,
    pub color: Option<Axis>,
    pub layers: Vec<Layer>,
}

#[derive(Default)]
pub(crate) struct Figure {
    pub title: String,
    pub size: [u32; 2],
    pub rows: Vec<Vec<Panel>>,
    pub legend: Vec<(String, Style)>,
}
