//! `inphase run`, `inphase merge` and `inphase shader`.

use std::{
    io::{self, IsTerminal, Write},
    path::Path,
};

use super::{
    Exit,
    args::{Merge, Run, Shader, StudyArgs},
    terminal::{self, Bar, print, say},
};
use crate::{
    Error, ErrorKind, Result, Study, StudyBuilder, Table,
    base::text::{aligned, brief},
    output::{Destination, plot::Sketch},
    study::columns::Content,
};

const PREVIEW_ROWS: usize = 10;

fn load(args: &StudyArgs) -> Result<Study> {
    let mut builder = args
        .set
        .iter()
        .try_fold(StudyBuilder::from_file(&args.study)?, |builder, assignment| builder.set(assignment))?;
    builder = match &args.method[..] {
        [] => builder,
        [one] => builder.method(one.as_str()),
        several => builder.method(several.to_vec()),
    };
    args.precision.into_iter().fold(builder, StudyBuilder::precision).build()
}

pub(super) fn run(args: &Run) -> Result<Exit> {
    let study = load(&args.study)?;
    let (bar, mut noted, (index, count)) = (Bar::new("members"), 0, args.shard.unwrap_or((0, 1)));
    let runner =
        study.runner().backend(args.device.backend).shard(index, count).resume(args.resume).on_progress(
            |progress| {
                progress.notes[noted..]
                    .iter()
                    .for_each(|note| bar.0.suspend(|| say(format_args!("warning: {note}"))));
                noted = progress.notes.len();
                bar.show(progress.done, progress.total)
            },
        );
    let runner = args.device.adapter.iter().fold(runner, |runner, adapter| runner.adapter(adapter));
    if let Some(path) =
        args.plot.iter().find(|path| args.output.as_ref().is_some_and(|output| is_same(path, output)))
    {
        return Err(Error::input(format!("{} cannot hold both the results and the plot", path.display())));
    }
    let mut sketch = (!args.plot.is_empty()).then(|| Sketch::new(&study, runner.entries()?)).transpose()?;
    let files = sketch.iter().flat_map(|sketch| args.plot.iter().map(|path| sketch.file(path)));
    let files = files.collect::<Result<Vec<_>>>()?;
    let mut shown = false;
    let mut show = |table: &Table| {
        shown = true;
        sketch.iter_mut().for_each(|sketch| sketch.add(table));
    };

    let mut preview = Preview::default();
    let summary = match &args.output {
        Some(path) => runner.write_and_show(path, &mut show, is_plot_due(args, path)),
        None if io::stdout().is_terminal() => runner.stream(|table| {
            show(&table);
            preview.add(&table);
            Ok(())
        }),
        None => runner.write_csv(&mut io::stdout().lock(), "standard output", &mut show),
    };
    drop(bar);
    let summary = match summary {
        // The reader of the pipe has seen enough, as `head` does.
        Err(error)
            if error.kind() == ErrorKind::Interrupted
                && terminal::check_interrupt().is_ok()
                && args.plot.is_empty() =>
        {
            return Ok(Exit::Success);
        }
        summary => summary?,
    };
    print(&preview.text(&study))?;
    say(&summary);
    // A run that was done already has shown nothing, and its pictures are there.
    if let Some(sketch) = sketch.as_mut().filter(|_| shown || summary.members() == 0) {
        sketch.conclude(&summary);
        files.iter().try_for_each(|file| sketch.save(file, &summary))?;
    }
    Ok(if summary.failures() > 0 { Exit::MembersFailed } else { Exit::Success })
}

pub(super) fn merge(args: &Merge) -> Result<Exit> {
    let results = load(&args.study)?.merge(&args.shards)?;
    results.save(&args.output)?;
    args.plot.iter().try_for_each(|path| results.plot(path))?;
    say(results.summary());
    Ok(if results.summary().failures() > 0 { Exit::MembersFailed } else { Exit::Success })
}

/// Whether a picture is wanted that is missing, or may be out of date.
fn is_plot_due(args: &Run, output: &Path) -> bool {
    let modified = |path: &Path| path.metadata().and_then(|file| file.modified()).ok();
    let is_restyled = args.study.set.iter().any(|assignment| assignment.trim_start().starts_with("plot"));
    args.plot
        .iter()
        .any(|plot| is_restyled || modified(plot) < modified(output).max(modified(&args.study.study)))
}

/// Whether two paths lead to one file, which need not exist yet.
fn is_same(one: &Path, other: &Path) -> bool {
    let place = |path: &Path| {
        let in_its_folder = || {
            let whole = std::path::absolute(path).ok()?;
            Some(whole.parent()?.canonicalize().ok()?.join(whole.file_name()?))
        };
        path.canonicalize().ok().or_else(in_its_folder)
    };
    place(one).is_some_and(|one| Some(one) == place(other))
}

#[derive(Default)]
struct Preview {
    rows: Vec<Vec<String>>,
    total: usize,
}

impl Preview {
    fn add(&mut self, table: &Table) {
        let cell = |(heading, value): (&crate::study::columns::Heading, f64)| match heading.content {
            Content::Method => table.study.methods()[value as usize].to_string(),
            Content::Status => crate::Status::ALL[value as usize].to_string(),
            content if content.is_integer() => value.to_string(),
            _ => brief(value),
        };
        let wanted = (PREVIEW_ROWS - self.rows.len()).min(table.row_count());
        self.rows.extend(
            (0..wanted).map(|row| table.study.headings().iter().zip(table.row(row)).map(cell).collect()),
        );
        self.total += table.row_count();
    }

    fn text(self, study: &Study) -> String {
        let (shown, header) =
            (self.rows.len(), study.headings().iter().map(|heading| heading.name.clone()).collect());
        match self.total {
            0 => String::new(),
            total => {
                aligned([header].into_iter().chain(self.rows), &[])
                    + &format!(
                        "({shown} of {total} rows; -o FILE.csv or -o FILE.npz keeps them all, with all digits)\n\n"
                    )
            }
        }
    }
}

pub(super) fn shader(args: &Shader) -> Result<Exit> {
    let shader = load(&args.study)?.shader()?;
    if let Some(path) = &args.spirv {
        let words = shader.spirv()?;
        Destination::new(path)?.write(|file| file.write_all(bytemuck::cast_slice(&words)))?;
    }
    print(shader.wgsl()).map(|()| Exit::Success)
}
