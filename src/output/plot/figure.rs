//! What a picture holds.

use super::{
    axis::Axis,
    shading::Key,
    style::{Color, Style},
};

/// The middle of a pixel and its size, as shares of the two axes.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Pixel {
    pub x: f64,
    pub y: f64,
    pub size: [f64; 2],
}

pub(crate) enum Layer {
    /// A line breaks at a point that is not finite. A cross with no y lies on the x axis.
    Series(Style, Vec<[f64; 2]>),
    /// Dots, each in the colour of its third value.
    Shaded(Vec<[f64; 3]>),
    /// A translucent area, from x and its lower and upper edge.
    Band(Color, Vec<[f64; 3]>),
    /// The colour, if any, of each pixel.
    Field(Box<dyn Fn(Pixel) -> Option<Color> + Sync>),
}

impl Layer {
    /// The values of a line or a band along the y axis.
    pub(super) fn heights(&self) -> Vec<f64> {
        match self {
            Self::Series(_, points) => points.iter().map(|point| point[1]).collect(),
            Self::Band(_, points) => points.iter().flat_map(|point| [point[1], point[2]]).collect(),
            _ => Vec::new(),
        }
    }
}

#[derive(Default)]
pub(crate) struct Panel {
    pub title: String,
    pub x: Axis,
    pub y: Axis,
    pub color: Option<Key>,
    pub layers: Vec<Layer>,
}

#[derive(Default)]
pub(crate) struct Figure {
    pub title: String,
    pub size: [u32; 2],
    pub rows: Vec<Vec<Panel>>,
    pub legend: Vec<(String, Style)>,
    /// Sentences at its foot.
    pub notes: Vec<String>,
}
