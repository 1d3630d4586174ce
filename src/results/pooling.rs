//! From the members' tables to tables of statistics.

use std::{ops::Range, sync::Arc};

use rayon::prelude::*;

use super::{
    Table,
    statistics::{Cell, Pool, agree},
};
use crate::{
    Result, Status, Study,
    base::threads::with_pool,
    problem::Saves,
    study::{
        columns::{Content, Fate},
        planner::BackendLimits,
        prepare::prepare,
        statistics::Statistics,
    },
};

pub(crate) const PARTIAL: &str = "this part has only some of a point's samples, and its statistics are over those; `inphase merge` joins the files of such shards";

/// Turns a run's batches into its results. Without statistics they are the same.
pub(crate) struct Pooling {
    pub study: Study,
    /// The end of the run's members.
    end: u64,
    /// Of the point that is under way, or else of the last.
    pub pool: Arc<Pool>,
    /// The members so far with each status.
    pub statuses: Vec<u64>,
}

impl Pooling {
    pub(crate) fn new(study: &Study, members: &Range<u64>) -> Self {
        let pool = Pool { members: members.start..members.start, ..Pool::default() };
        Self {
            study: study.clone(),
            end: members.end,
            pool: Arc::new(pool),
            statuses: vec![0; Status::ALL.len()],
        }
    }

    /// The results that the next `batch` completes, if it completes any.
    pub(crate) fn add(&mut self, batch: Table) -> Result<Option<Table>> {
        let Some(statistics) = self.study.statistics() else { return Ok(Some(batch)) };
        let (samples, mut next) = (self.study.pooled(), batch.members.start);
        let mut points = Table::empty(&self.study, next / samples);
        (0..batch.len()).for_each(|member| self.statuses[batch.status(member) as usize] += 1);
        while next < batch.members.end {
            let point_end = ((next / samples + 1) * samples).min(self.end);
            let members = next..point_end.min(batch.members.end);
            if next % samples == 0 {
                self.pool = Arc::new(Pool { members: next..next, ..Pool::default() });
            }
            next = members.end;
            take_in(Arc::make_mut(&mut self.pool), statistics, &batch, members);
            if next == point_end {
                points.append(point(&self.study, self.pool.clone())?)?;
            }
        }
        Ok((!points.is_empty()).then_some(points))
    }
}

fn take_in(pool: &mut Pool, statistics: &Statistics, batch: &Table, members: Range<u64>) {
    const WORTH_THREADS: usize = 50_000;
    let places = (members.start - batch.members.start) as usize..(members.end - batch.members.start) as usize;
    let time = batch.study.columns().place(Content::Time).unwrap_or(0);
    pool.members.end = members.end;
    pool.statuses.resize(Status::ALL.len(), 0);
    // A member that ended early has a last row at a time of its own, which counts nowhere.
    let mut reached = Vec::with_capacity(places.len());
    for member in places.clone() {
        let (status, times) = (batch.status(member), batch.series(time, member));
        let fate = match status {
            Status::Stopped => Fate::Stopped,
            status if status.is_complete() => Fate::Running,
            _ => Fate::Failed,
        };
        let rows = times.len() - usize::from(fate != Fate::Running);
        pool.fates.resize(pool.fates.len().max(rows + 1), [0; 3]);
        pool.fates[rows][fate as usize] += 1;
        pool.statuses[status as usize] += 1;
        agree(&mut pool.shared, batch.at_end.iter().map(|column| column[member]));
        agree(&mut pool.times, times[..rows].iter().copied());
        reached.push((if batch.row_ends.is_empty() { member } else { batch.rows(member).start }, rows));
    }
    let quantities = statistics.quantities();
    pool.cells.resize_with(quantities.len(), Vec::new);
    for (cells, (column, for_quantiles)) in pool.cells.iter_mut().zip(quantities) {
        let by_row = batch.study.headings()[column].content.is_by_row();
        cells.resize_with(if by_row { pool.times.len() } else { 1 }, Cell::default);
        let values =
            if batch.by_row[column].is_empty() { &batch.at_end[column] } else { &batch.by_row[column] };
        let fill = |(row, cell): (usize, &mut Cell)| {
            for (member, &(first, rows)) in places.clone().zip(&reached) {
                if by_row && row < rows {
                    cell.add(values[first + row], for_quantiles);
                } else if !by_row && batch.status(member).is_complete() {
                    cell.add(values[member], for_quantiles);
                }
            }
        };
        if cells.len() * reached.len() > WORTH_THREADS {
            with_pool(|| cells.par_iter_mut().enumerate().for_each(fill));
        } else {
            cells.iter_mut().enumerate().for_each(fill);
        }
    }
}

/// The times of a point's rows, also those that no sample reached.
fn times(study: &Study, pool: &Pool) -> Result<Vec<f64>> {
    let mut times = pool.times.clone();
    if pool.fates.iter().all(|fates| fates[Fate::Running as usize] == 0) {
        let first = pool.members.start - pool.members.start % study.pooled();
        let mut run = prepare(study, first..first + 1, BackendLimits::default())?.batch.runs.remove(0);
        run.ended = None;
        let marks = (0..).map_while(|row| run.mark(row)).map(|mark| mark.time);
        let has_end = run.marks() == Some(0) || matches!(run.saves, Saves::Every(_));
        times.extend(marks.chain(has_end.then_some(run.end)).skip(times.len()));
    }
    Ok(times)
}

/// The statistics of one point.
fn point(study: &Study, pool: Arc<Pool>) -> Result<Table> {
    let (number, times, nothing) =
        (pool.members.start / study.pooled(), times(study, &pool)?, Cell::default());
    let sources = study.statistics().map_or(&[][..], |statistics| &statistics.sources);
    let census: Vec<_> = pool.census().take(times.len()).collect();
    let (mut columns, mut quantities) = (Vec::<Vec<f64>>::new(), pool.cells.iter());
    for sources in sources.chunk_by(|a, b| a.1.is_some() && a.0 == b.0) {
        let first = columns.len();
        columns.resize(first + sources.len(), Vec::new());
        columns[first] = match study.headings()[first].content {
            Content::Member => vec![number as f64],
            Content::Time => times.clone(),
            Content::Status => vec![f64::from(pool.status() as u8)],
            Content::Samples(fate) => census.iter().map(|now| now[fate as usize] as f64).collect(),
            Content::Statistic { by_row } => {
                let cells = quantities.next().map_or(&[][..], Vec::as_slice);
                for (row, now) in census.iter().enumerate().take(if by_row { times.len() } else { 1 }) {
                    // At a saved time, a statistic is over all that `count` counts or over none.
                    let cell =
                        cells.get(row).filter(|cell| !by_row || cell.count() == now[Fate::Running as usize]);
                    let values = cell.unwrap_or(&nothing).read(sources.iter().filter_map(|source| source.1));
                    columns[first..].iter_mut().zip(values).for_each(|(column, value)| column.push(value));
                }
                continue;
            }
            _ => vec![pool.shared[sources[0].0]],
        };
    }
    let mut table = Table { members: number..number + 1, ..Table::empty(study, number) };
    for (place, (column, heading)) in columns.into_iter().zip(study.headings()).enumerate() {
        table.at_end[place].extend(column.last());
        if study.columns().several_rows && heading.content.is_by_row() {
            table.by_row[place] = column;
        }
    }
    table.row_ends.extend(study.columns().several_rows.then_some(times.len() as u64));
    table.cut = (pool.members.end - pool.members.start < study.pooled()).then_some(pool);
    Ok(table)
}

/// The statistics of consecutive ranges of members. Each is whole points, or one pool of some samples of one.
pub(crate) struct Joiner {
    table: Table,
    open: Option<Pool>,
}

impl Joiner {
    pub(crate) fn new(study: &Study, first: u64) -> Self {
        Self { table: Table::empty(study, first), open: None }
    }

    pub(crate) fn add_pool(&mut self, pool: &Pool) -> Result<()> {
        match &mut self.open {
            Some(open) if !pool.members.start.is_multiple_of(self.table.study.pooled()) => open.merge(pool),
            _ => {
                self.close()?;
                self.open = Some(pool.clone());
            }
        }
        Ok(())
    }

    #[cfg(feature = "python")]
    pub(crate) fn add_table(&mut self, table: Table) -> Result<()> {
        match &table.cut {
            Some(pool) => self.add_pool(pool),
            None => self.close().and_then(|()| self.table.append(table)),
        }
    }

    fn close(&mut self) -> Result<()> {
        self.open.take().map_or(Ok(()), |pool| self.table.append(point(&self.table.study, Arc::new(pool))?))
    }

    pub(crate) fn finish(mut self) -> Result<Table> {
        self.close().map(|()| self.table)
    }
}
