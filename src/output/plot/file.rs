//! Saving a sketch: as a picture, or as the table behind one that compares methods.

use std::{io::Write, path::Path};

use super::{picture::Picture, sketch::Sketch, work};
use crate::{
    Comparison, Error, Result, Summary,
    output::{Destination, Format, extension},
};

pub(crate) enum PlotFile {
    Picture(Picture),
    Table(Destination),
}

impl Sketch {
    /// The numbers behind a figure that compares methods, as CSV.
    fn table(&self, summary: &Summary) -> String {
        let (study, width) = (&self.study, self.columns.len());
        let shown = |entry: &Comparison| {
            let first = entry.variant * study.ensemble().len();
            let point = self
                .curve_of(first)
                .and_then(|series| series.points.chunks(width).nth(Self::point_of(study, first)));
            point.map_or(vec![f64::NAN; width], <[f64]>::to_vec)
        };
        work::table(study, &self.columns, summary.comparisons.iter().map(|entry| (entry, shown(entry))))
    }

    /// Checks a file for the figure, or for its table, before anything is run.
    pub(crate) fn file(&self, path: &Path) -> Result<PlotFile> {
        if extension(path) != "csv" {
            return Picture::new(path).map(PlotFile::Picture);
        }
        if !self.choice.compares_methods() {
            return Err(Error::input(format!(
                "a plot of the kind `{}` has no table to save",
                self.choice.kind
            ))
            .help(
                "`-o` saves the results that it is drawn from; for the picture, end its name with .svg or .png",
            ));
        }
        let destination = Destination::new(path)?;
        Format::of(path, &destination, &self.study).map(|_| PlotFile::Table(destination))
    }

    pub(crate) fn save(&self, file: &PlotFile, summary: &Summary) -> Result<()> {
        match file {
            PlotFile::Picture(picture) => picture.save(&self.figure()),
            PlotFile::Table(destination) => {
                destination.write(|file| file.write_all(self.table(summary).as_bytes()))
            }
        }
    }
}
