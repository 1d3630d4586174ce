//! Pictures of results and of methods, as SVG or PNG.

mod axis;
mod bands;
mod choice;
mod curves;
mod figure;
mod file;
mod gaps;
mod heatmap;
mod histogram;
mod layout;
mod methods;
mod neutral;
mod picture;
mod scales;
mod section;
mod series;
mod shading;
mod sketch;
mod style;
mod svg;
mod work;

use std::path::Path;

#[cfg(feature = "cli")]
pub(crate) use self::{
    axis::Axis,
    figure::{Figure, Layer, Panel},
    style::{Mark, Style},
};
pub(crate) use self::{picture::Picture, sketch::Sketch};
use crate::{Analysis, Result, Results};

impl Results {
    /// Draws the picture that suits the study, or that its `[plot]` table asks for, to a `.svg`
    /// or `.png` file. A `.csv` file gets the table behind a convergence or an efficiency plot.
    ///
    /// # Errors
    /// If the name has another ending, or the file cannot be written.
    pub fn plot(&self, path: impl AsRef<Path>) -> Result<()> {
        let mut sketch = Sketch::new(&self.study, self.members())?;
        let file = sketch.file(path.as_ref())?;
        sketch.add(self);
        sketch.conclude(self.summary());
        sketch.save(&file, self.summary())
    }
}

impl Analysis {
    /// Draws the phase lag and the damping of some methods against ωh, and their regions of
    /// stability, to a `.svg` or `.png` file.
    ///
    /// # Errors
    /// If the name has another ending, or the file cannot be written.
    pub fn plot(analyses: &[Self], path: impl AsRef<Path>) -> Result<()> {
        Picture::new(path.as_ref())?.save(&methods::figure(analyses))
    }
}
