//! What a picture holds, and saving it. The PNG is rendered from the SVG, with a font that is built in.

use std::{io::Write, path::Path};

use resvg::{tiny_skia, usvg};

use super::{axis::Axis, svg};
use crate::{
    Error, Result,
    output::{Destination, extension},
};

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

/// A picture's file, checked before anything is run.
pub(crate) struct Picture {
    destination: Destination,
    png: bool,
}

impl Picture {
    pub(crate) fn new(path: &Path) -> Result<Self> {
        match extension(path).as_str() {
            format @ ("svg" | "png") => {
                Ok(Self { destination: Destination::new(path)?, png: format == "png" })
            }
            _ => Err(Error::input(format!("cannot tell the format of {}", path.display()))
                .help("end its name with .svg or .png")),
        }
    }

    pub(crate) fn save(&self, figure: &Figure) -> Result<()> {
        let svg = svg::draw(figure);
        let bytes = if self.png {
            rasterise(&svg, figure.size).map_err(|cause| Error::unwritable(&self.destination.path, cause))?
        } else {
            svg.into_bytes()
        };
        self.destination.write(|file| file.write_all(&bytes))
    }
}

/// The one font, for all text.
struct BuiltIn;

impl usvg::FontResolver for BuiltIn {
    fn select_font(&self, _: &usvg::Font) -> Option<usvg::FontKey> {
        Some(usvg::FontKey(0))
    }

    fn select_fallback(&self, _: char, _: &usvg::Font, _: &[usvg::FontKey]) -> Option<usvg::FontKey> {
        None
    }

    fn load(&self, _: usvg::FontKey) -> Option<usvg::FontData> {
        Some(usvg::FontData::new(dejavu::sans::regular(), 0))
    }
}

fn rasterise(svg: &str, [width, height]: [u32; 2]) -> Result<Vec<u8>, Box<dyn std::error::Error>> {
    let tree = usvg::Tree::from_str(
        svg,
        &usvg::Options::default(),
        &usvg::Resolvers { font: &BuiltIn, ..Default::default() },
    )?;
    let mut pixels = tiny_skia::Pixmap::new(svg::DENSITY * width, svg::DENSITY * height)
        .ok_or("the picture has no size")?;
    let scale = tiny_skia::Transform::from_scale(svg::DENSITY as f32, svg::DENSITY as f32);
    resvg::render(&tree, scale, &mut pixels.as_mut());
    Ok(pixels.encode_png()?)
}
