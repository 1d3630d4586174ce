//! Saving a figure. The PNG is rendered from the SVG, with a font that is built in.

use std::{io::Write, path::Path};

use resvg::{tiny_skia, usvg};

use super::{figure::Figure, svg};
use crate::{
    Error, Result,
    output::{Destination, extension},
};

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
