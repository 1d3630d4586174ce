//! Results in memory.

pub(crate) mod pooling;
pub(crate) mod statistics;
pub(crate) mod summary;
mod verdict;

use std::ops::{Deref, Range};

pub use self::summary::{Comparison, Summary};
pub(crate) use self::verdict::Verdict;
use crate::{
    Method, Status,
    study::{
        Study,
        columns::{Content, Heading},
    },
};

/// The results of a range of members, by column. The columns are those of the CSV file.
///
/// With `statistics`, each point of the sweeps takes the place of a member.
#[derive(Debug, Clone)]
pub struct Table {
    pub(crate) study: Study,
    pub(crate) members: Range<u64>,
    /// For each column, each member's value at its end. A method or a status is its place in its list.
    pub(crate) at_end: Vec<Vec<f64>>,
    /// For each column that has them, the values at all saved times of all members.
    pub(crate) by_row: Vec<Vec<f64>>,
    /// Where each member's rows end. Empty where only the end is saved.
    pub(crate) row_ends: Vec<u64>,
    /// What is behind the statistics of its last point, if they are over only some of the samples.
    pub(crate) cut: Option<std::sync::Arc<statistics::Pool>>,
}

impl Table {
    pub(crate) fn empty(study: &Study, first: u64) -> Self {
        let columns = vec![Vec::new(); study.headings().len()];
        Self {
            study: study.clone(),
            members: first..first,
            at_end: columns.clone(),
            by_row: columns,
            row_ends: Vec::new(),
            cut: None,
        }
    }

    pub(crate) fn append(&mut self, mut next: Self) -> crate::Result<()> {
        // Running out of memory would abort the process, which may be a Python interpreter.
        let sizes = next.at_end.iter().chain(&next.by_row).map(Vec::len);
        let mut growing =
            self.at_end.iter_mut().chain(&mut self.by_row).zip(sizes).filter(|(own, _)| !own.is_empty());
        growing.try_for_each(|(own, more)| own.try_reserve(more)).map_err(|_| {
            crate::Error::run("the results do not fit in memory").help("write them to a file")
        })?;
        let rows = self.row_ends.last().copied().unwrap_or(0);
        self.row_ends.extend(next.row_ends.iter().map(|end| end + rows));
        let columns = self
            .at_end
            .iter_mut()
            .chain(&mut self.by_row)
            .zip(next.at_end.iter_mut().chain(&mut next.by_row));
        columns.for_each(
            |(own, other)| if own.is_empty() { std::mem::swap(own, other) } else { own.append(other) },
        );
        (self.members.end, self.cut) = (next.members.end, next.cut);
        Ok(())
    }

    /// The numbers of its members within the study. Other methods count them from 0.
    pub fn members(&self) -> Range<u64> {
        self.members.clone()
    }

    /// The number of members.
    pub fn len(&self) -> usize {
        (self.members.end - self.members.start) as usize
    }

    /// Whether it has no members, as a shard may not.
    pub fn is_empty(&self) -> bool {
        self.members.is_empty()
    }

    /// The names of the columns, in order.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.study.headings().iter().map(|heading| heading.name.as_str())
    }

    fn place(&self, name: &str) -> Option<usize> {
        self.study.headings().iter().position(|Heading { name: own, content }| {
            own == name && !matches!(content, Content::Method | Content::Status)
        })
    }

    /// Each member's value at its end, for any column but `method` and `status`.
    pub fn column(&self, name: &str) -> Option<&[f64]> {
        Some(&self.at_end[self.place(name)?])
    }

    /// One member's values at its saved times. A column that does not change with time has one.
    ///
    /// # Panics
    /// If there is no such member.
    pub fn saved(&self, name: &str, member: usize) -> Option<&[f64]> {
        Some(self.series(self.place(name)?, member))
    }

    /// How a member ended.
    ///
    /// # Panics
    /// If there is no such member.
    pub fn status(&self, member: usize) -> Status {
        Status::ALL[self.at_end[self.at_end.len() - 1][member] as usize]
    }

    /// The method that a member was run with.
    ///
    /// # Panics
    /// If there is no such member.
    pub fn method(&self, member: usize) -> &Method {
        assert!(member < self.len(), "there is no member {member}");
        &self.study.methods()
            [self.study.variant_of((self.members.start + member as u64) * self.study.pooled()).method]
    }

    /// The number of rows in a CSV file.
    pub(crate) fn row_count(&self) -> usize {
        self.row_ends.last().map_or(self.len(), |&rows| rows as usize)
    }

    /// The most saved times of any member.
    pub(crate) fn most_rows(&self) -> usize {
        (0..self.row_ends.len()).map(|member| self.rows(member).len()).max().unwrap_or(0)
    }

    /// Each column's value in a row of a CSV file.
    pub(crate) fn row(&self, row: usize) -> impl Iterator<Item = f64> {
        let member = if self.row_ends.is_empty() {
            row
        } else {
            self.row_ends.partition_point(|&end| end <= row as u64)
        };
        self.at_end
            .iter()
            .zip(&self.by_row)
            .map(move |(at_end, by_row)| by_row.get(row).copied().unwrap_or(at_end[member]))
    }

    /// A member's places in `by_row`.
    pub(crate) fn rows(&self, member: usize) -> Range<usize> {
        member.checked_sub(1).map_or(0, |before| self.row_ends[before] as usize)
            ..self.row_ends[member] as usize
    }

    pub(crate) fn series(&self, column: usize, member: usize) -> &[f64] {
        if self.by_row[column].is_empty() {
            &self.at_end[column][member..=member]
        } else {
            &self.by_row[column][self.rows(member)]
        }
    }
}

/// A whole run: its [`Table`], whose methods it has, and its [`Summary`].
#[derive(Debug, Clone)]
pub struct Results {
    pub(crate) table: Table,
    pub(crate) summary: Summary,
}

impl Results {
    /// Where it ran, how long it took and what failed.
    pub fn summary(&self) -> &Summary {
        &self.summary
    }
}

impl Deref for Results {
    type Target = Table;

    fn deref(&self) -> &Table {
        &self.table
    }
}
