//! The work of each method and step: an efficiency plot's x, and the table behind that plot.

use crate::{Comparison, Study, output::csv::quoted, problem::Cost, study::columns::Content};

/// A member's mean for a column of work, or with none its time in kernels. NaN if it is not known.
pub(super) fn of(entry: &Comparison, column: Option<Content>) -> f64 {
    let work = match column {
        None => (entry.timed > 0).then(|| entry.time.as_secs_f64() / entry.timed as f64),
        Some(Content::Work(Cost::Evaluations)) => entry.evaluations,
        Some(Content::Work(Cost::Jacobians)) => entry.jacobians,
        Some(Content::Work(Cost::Factorisations)) => entry.factorisations,
        Some(_) => (entry.good > 0).then_some(entry.steps),
    };
    work.unwrap_or(f64::NAN)
}

/// A row for each entry, which comes with its worst value in each of the plot's `columns`.
pub(super) fn table<'a>(
    study: &Study,
    columns: &[usize],
    entries: impl Iterator<Item = (&'a Comparison, Vec<f64>)>,
) -> String {
    let headings = study.headings();
    let is_known = |content| matches!(content, Content::Tolerance | Content::Steps | Content::Work(_));
    let known: Vec<_> = headings.iter().filter(|heading| is_known(heading.content)).collect();
    let others: Vec<_> =
        (0..columns.len()).filter(|&place| !is_known(headings[columns[place]].content)).collect();
    let names = known.iter().copied().chain(others.iter().map(|&place| &headings[columns[place]]));
    let names: Vec<_> = names.map(|heading| quoted(&heading.name)).collect();
    let mut text = format!("method,{},kernel_seconds,failed\n", names.join(","));
    for (entry, worst) in entries {
        let value = |content| match content {
            Content::Tolerance => entry.tolerance.unwrap_or(f64::NAN),
            _ => of(entry, Some(content)),
        };
        let numbers = known.iter().map(|heading| value(heading.content));
        let numbers = numbers.chain(others.iter().map(|&place| worst[place])).chain([of(entry, None)]);
        let cells: Vec<_> = numbers.map(|number| ryu::Buffer::new().format(number).to_owned()).collect();
        text += &format!("{},{},{}\n", quoted(&entry.method), cells.join(","), entry.failures);
    }
    text
}
