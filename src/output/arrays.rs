//! Results as named arrays, which `.npz` files and Python share.

use crate::{
    Status, Study, Summary, Table,
    study::columns::{Content, PROVENANCE},
};

/// The version of the arrays' names, shapes and meanings.
const FORMAT_VERSION: u32 = 1;

pub(crate) struct Array {
    pub name: String,
    pub column: usize,
    pub content: Content,
    /// Members × times, padded with NaN. Otherwise it has one entry a member.
    pub by_time: bool,
}

/// A column that changes with time and is no trajectory gives two: `steps`, and `steps(t)`.
pub(crate) fn arrays(study: &Study) -> Vec<Array> {
    let several = study.columns().several_rows;
    let each = study.headings().iter().enumerate().flat_map(|(column, heading)| {
        let (name, content) = (heading.name.clone(), heading.content);
        let history = (several && content.is_by_row() && !content.is_trajectory()).then(|| Array {
            name: format!("{name}(t)"),
            column,
            content,
            by_time: true,
        });
        [Array { name, column, content, by_time: several && content.is_trajectory() }]
            .into_iter()
            .chain(history)
    });
    each.collect()
}

impl Array {
    /// The words that its values stand for, if it is text.
    pub(crate) fn labels<'a>(&self, study: &'a Study) -> Option<Vec<&'a str>> {
        match self.content {
            Content::Method => Some(study.methods().iter().map(crate::Method::name).collect()),
            Content::Status => Some(Status::ALL.iter().map(|status| status.name()).collect()),
            _ => None,
        }
    }

    pub(crate) fn is_integer(&self) -> bool {
        self.content.is_integer() && !self.by_time
    }

    /// One member's entries, padded to `width` if the array is by time.
    pub(crate) fn entries<'a>(
        &self,
        table: &'a Table,
        member: usize,
        width: usize,
    ) -> impl Iterator<Item = f64> + 'a {
        let (own, width) = if self.by_time {
            (table.series(self.column, member), width)
        } else {
            (&table.at_end[self.column][member..=member], 1)
        };
        own.iter().copied().chain(std::iter::repeat(f64::NAN)).take(width)
    }
}

/// The version of the format, and the texts that say how the results came about.
pub(crate) fn provenance(
    study: &Study,
    summary: &Summary,
) -> ((&'static str, u32), Vec<(&'static str, String)>) {
    let texts = [
        env!("CARGO_PKG_VERSION").to_owned(),
        study.text(),
        summary.backend.to_string(),
        summary.device.clone(),
        summary.precision.to_string(),
    ];
    ((PROVENANCE[0], FORMAT_VERSION), PROVENANCE[1..].iter().copied().zip(texts).collect())
}
