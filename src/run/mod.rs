//! Running a study.

mod assemble;
mod carry;
mod check;
mod checkpoint;
mod compare;
mod edge;
mod job;
mod ladder;
mod parts;
mod pilot;
mod pipeline;
mod receipt;
mod refine;
mod solver;
mod stiffness;
mod tally;
mod write;

use std::{ops::Range, time::Instant};

pub(crate) use self::job::Job;
use crate::{
    Backend, Error, Precision, Result, Results, Shader, Summary, Table,
    backend::{self, Chosen, Workload},
    base::text::brief,
    kernel::Role,
    results::{
        pooling::{PARTIAL, Pooling},
        statistics::quantile_bytes,
    },
    study::{Study, statistics::share},
};

/// How far a run has come.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Progress<'a> {
    /// Members finished, with a share for those under way.
    pub done: u64,
    /// Members in the run.
    pub total: u64,
    /// The warnings and remarks so far.
    pub notes: &'a [String],
}

type Watcher<'a> = Box<dyn FnMut(Progress<'_>) -> Result<()> + 'a>;

#[derive(Debug, Clone)]
enum Part {
    Shard(u64, u64),
    Members(Range<u64>),
}

/// The choices for one run of a study. [`Study::runner`] makes one.
#[must_use]
pub struct Runner<'a> {
    study: Study,
    backend: Backend,
    adapter: Option<String>,
    /// The adapter of the run that is resumed.
    earlier: Option<(Backend, String)>,
    part: Part,
    pub(crate) resume: bool,
    pub(crate) watcher: Watcher<'a>,
}

impl Study {
    /// Runs the whole study on the fastest back end, and keeps the results in memory.
    ///
    /// # Errors
    /// As [`Runner::run`].
    pub fn run(&self) -> Result<Results> {
        self.runner().run()
    }

    /// The shader that takes nearly all steps of the first method on a hardware GPU.
    ///
    /// # Errors
    /// If the model is too large for a kernel.
    pub fn shader(&self) -> Result<Shader> {
        let problem = &self.problems()[0];
        backend::shader(problem, self.precision(), Role::main(problem))
    }

    /// Starts to choose how the study is run.
    pub fn runner<'a>(&self) -> Runner<'a> {
        Runner {
            study: self.clone(),
            backend: Backend::Auto,
            adapter: None,
            earlier: None,
            part: Part::Shard(0, 1),
            resume: false,
            watcher: Box::new(|_| Ok(())),
        }
    }
}

impl<'a> Runner<'a> {
    /// What computes the steps. The default is [`Backend::Auto`].
    pub fn backend(self, backend: Backend) -> Self {
        Self { backend, ..self }
    }

    /// The adapter, by part of its name, by its API (`vulkan`, `gl`, `metal`, `dx12`), or as `#2`
    /// by its place in [`Adapter::all`](crate::Adapter::all). All cards of one model that fit share
    /// the work, and so do those in a list such as `#0,#2`.
    pub fn adapter(self, adapter: impl Into<String>) -> Self {
        Self { adapter: Some(adapter.into()), ..self }
    }

    /// Runs only shard `index`, counted from 0, of `count` nearly equal ranges of members. With `statistics` they are
    /// whole points if there are enough; else see [`Study::merge`].
    pub fn shard(self, index: u64, count: u64) -> Self {
        Self { part: Part::Shard(index, count), ..self }
    }

    /// Runs only these members.
    pub fn members(self, members: Range<u64>) -> Self {
        Self { part: Part::Members(members), ..self }
    }

    /// Lets [`write`](Self::write) go on from the checkpoint that an unfinished run left, and
    /// leave alone a file that the same run has finished.
    pub fn resume(self, resume: bool) -> Self {
        Self { resume, ..self }
    }

    /// Calls `watcher` on this thread about twenty times a second. An error from it ends the run.
    pub fn on_progress(self, watcher: impl FnMut(Progress<'_>) -> Result<()> + 'a) -> Self {
        Self { watcher: Box::new(watcher), ..self }
    }

    /// Runs, and keeps the results in memory.
    ///
    /// # Errors
    /// If the back end cannot take the study, or fails. A member that fails is no error.
    pub fn run(self) -> Result<Results> {
        let mut table = Table::empty(&self.study, self.entries()?.start);
        let summary = self.stream(|batch| table.append(batch))?;
        Ok(Results { table, summary })
    }

    /// Runs, and hands `sink` the results batch by batch in the members' order, so that memory
    /// does not grow with the ensemble.
    ///
    /// # Errors
    /// As [`run`](Self::run), or the first error of `sink`.
    pub fn stream(mut self, mut sink: impl FnMut(Table) -> Result<()>) -> Result<Summary> {
        let job = self.job()?;
        let mut pooling = Pooling::new(&self.study, &job.members);
        job.run(&mut self.watcher, |batch| pooling.add(batch)?.map_or(Ok(()), &mut sink))
    }

    /// Chooses the back end, and makes every refusal that can be made before the first step.
    pub(crate) fn job(&self) -> Result<Job> {
        let (study, began) = (self.study.of_members(), Instant::now());
        let members = self.range()?;
        let choices: Vec<_> = (0..study.methods().len()).map(|method| study.choice(method)).collect();
        let (precision, problems): (_, Vec<_>) =
            (study.precision(), choices.iter().map(|choice| choice.first.clone()).collect());
        check_constants(&study, precision)?;
        check_statistics(&self.study)?;
        let Chosen { engine, backend, notes } = backend::choose(&Workload {
            backend: self.backend,
            adapter: self.adapter.as_deref(),
            earlier: self.earlier.as_ref().map(|(backend, device)| (*backend, device.as_str())),
            precision,
            problems: &problems,
            members: study.ensemble().len() / study.ensemble().chain_length(),
            steps: study.steps_a_member()? * study.ensemble().chain_length() as f64,
        })?;
        let mut summary =
            Summary::new(backend, engine.devices(), precision, [&study.contents.notes[..], &notes].concat());
        if [members.start, members.end].iter().any(|edge| edge % self.study.pooled() != 0) {
            summary.notes.push(PARTIAL.into());
        }
        let job = Job {
            study,
            chains: Default::default(),
            engine,
            choices,
            members,
            summary,
            began,
            snapshots: None,
        };
        job.study.check(|method| job.backend_limits(method))?;
        Ok(job)
    }

    /// The numbers of the entries in its results: members, or with statistics points.
    pub(crate) fn entries(&self) -> Result<Range<u64>> {
        let (members, pooled) = (self.range()?, self.study.pooled());
        let first = members.start / pooled;
        Ok(first..if members.is_empty() { first } else { members.end.div_ceil(pooled) })
    }

    /// Whether this may be one of several parts that share the samples of a point.
    fn splits_points(&self) -> Result<bool> {
        let (all, entries) = (self.study.members(), self.entries()?);
        Ok(self.study.statistics().is_some()
            && match self.part {
                Part::Shard(_, count) => count > all / self.study.pooled(),
                _ => entries.end - entries.start <= 1 && self.range()? != (0..all),
            })
    }

    pub(crate) fn range(&self) -> Result<Range<u64>> {
        let all = self.study.members();
        match self.part.clone() {
            Part::Shard(index, count) if index < count && self.study.statistics().is_some() => {
                Ok(share(0..all, self.study.pooled(), index, count))
            }
            Part::Shard(index, count) if index < count => {
                let edge = |index: u64| (u128::from(all) * u128::from(index) / u128::from(count)) as u64;
                Ok(edge(index)..edge(index + 1))
            }
            Part::Shard(index, count) => {
                Err(Error::input(format!("there is no shard {index} of {count}")).help("shards count from 0"))
            }
            Part::Members(members) if members.start <= members.end && members.end <= all => Ok(members),
            Part::Members(members) => {
                Err(Error::input(format!("the members {members:?} are not among the study's {all}")))
            }
        }
    }
}

/// Numbers in the equations must fit the precision, as the members' own must.
fn check_constants(study: &Study, precision: Precision) -> Result<()> {
    let system = &study.contents.system;
    let mut numbers = system
        .exprs
        .reachable(&system.model.rates)
        .into_iter()
        .filter_map(|expr| system.exprs.constant(expr));
    numbers.find(|&number| !precision.holds(number)).map_or(Ok(()), |number| {
        Err(Error::input(format!(
            "the equations hold the number {}, outside the range of {precision}",
            brief(number)
        ))
        .help("rescale the model, or use f64"))
    })
}

/// The memory for statistics does not grow with the samples, but it does with the saved times.
fn check_statistics(study: &Study) -> Result<()> {
    const MOST: f64 = 4e9;
    let Some(statistics) = study.statistics() else { return Ok(()) };
    let a_cell =
        |&(_, has_quantiles): &(usize, bool)| 400 + u64::from(has_quantiles) * quantile_bytes(study.pooled());
    let bytes = study.typical_work(0)?.1 * statistics.quantities().iter().map(a_cell).sum::<u64>() as f64;
    if bytes > MOST {
        let error = Error::input(format!(
            "the statistics would take {:.0} GB, which passes their limit of 4",
            (bytes / 1e9).ceil()
        ));
        return Err(error.help("save fewer times, or leave out the quantiles"));
    }
    Ok(())
}
