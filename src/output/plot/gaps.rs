//! Saying what a picture leaves out, and why.

use super::{
    sketch::Sketch,
    style::{FAILED, MISSING, Mark, Style},
};
use crate::study::{columns::Content, combination::Combination, measure::Measurements, plot::PlotKind};

impl Sketch {
    /// What the picture calls this many of its entries.
    pub(super) fn counted(&self, count: u64) -> String {
        let noun = if self.study.statistics().is_some() { "point" } else { "member" };
        format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
    }

    fn troubles(&self) -> impl Iterator<Item = (String, Mark)> {
        let doubt = if self.study.statistics().is_some() {
            "with failed or inaccurate samples"
        } else {
            "inaccurate"
        };
        [(self.failures, "failed", Mark::Area), (self.doubts, doubt, Mark::Stripes)]
            .into_iter()
            .filter(|&(count, ..)| count > 0)
            .map(|(count, what, mark)| (format!("{count} {what}"), mark))
    }

    /// Bands and histograms have no place at which to mark a member.
    fn has_marks(&self) -> bool {
        !matches!(self.choice.kind, PlotKind::Bands | PlotKind::Histogram)
    }

    pub(super) fn legend_of_gaps(&self) -> Vec<(String, Style)> {
        let style = |color, mark| Style {
            color,
            mark: if self.choice.kind == PlotKind::Heatmap { mark } else { Mark::Crosses },
            dash: 0,
        };
        let missing = self
            .missing
            .iter()
            .chain([&self.unfired])
            .any(|&count| count > 0)
            .then(|| ("no value".to_owned(), style(MISSING, Mark::Area)));
        self.troubles()
            .map(|(text, mark)| (text, style(FAILED, mark)))
            .chain(missing)
            .filter(|_| self.has_marks())
            .collect()
    }

    /// Sentences for the foot of the picture.
    pub(super) fn notes_on_gaps(&self) -> Vec<String> {
        let all = self.counted(self.members.end - self.members.start);
        let mut notes: Vec<_> = self
            .troubles()
            .filter(|_| !self.has_marks())
            .map(|(text, _)| format!("Of {all}: {text}."))
            .collect();
        for (&column, &count) in self.columns.iter().zip(&self.missing).filter(|(_, count)| **count > 0) {
            let heading = &self.study.headings()[column];
            let cause = match heading.content {
                Content::Measured(place) => &cause(&self.study.contents.measurements, place),
                Content::Statistic { .. } => "too few samples are left that have one",
                Content::PhaseError | Content::AmplitudeError => {
                    "the amplitude is 0, or the exact one is undefined"
                }
                _ => "it overflows or is undefined",
            };
            notes.push(format!("{} has no value in {}: {cause}.", heading.name, self.counted(count)));
        }
        if self.unfired > 0 {
            notes.push(format!(
                "The event does not fire, from `after` on, in {}.",
                self.counted(self.unfired)
            ));
        }
        notes.dedup();
        notes
    }
}

/// All that can leave a measured column without a value, since its table does not say which did.
fn cause(measurements: &Measurements, column: usize) -> String {
    let Combination { readings, is_bare, .. } = &measurements.combinations.columns[column];
    let mut causes = Vec::new();
    for &reading in readings {
        let cause =
            measurements.readings[reading].reading.why_missing().split(';').next().unwrap_or_default();
        if !causes.contains(&cause) {
            causes.push(cause);
        }
    }
    causes.extend((!is_bare).then_some("its formula is undefined"));
    causes.join(", or ")
}
