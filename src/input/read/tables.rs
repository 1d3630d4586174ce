//! `[tables]`.

use std::{path::Path, sync::Arc};

use super::{
    field::{Field, Section},
    inputs::{file_options, numbers},
};
use crate::{
    Error, Result,
    base::{limits, text::brief},
    input::table::{self, Purpose},
    model::{Equations, Scope, Tables, is_name},
};

const KEYS: [&str; 10] =
    ["x", "y", "start", "step", "interpolation", "outside", "file", "columns", "ignore", "decimal"];

/// Relative paths start from `folder`.
pub(super) fn read(
    root: &Section<'_>,
    folder: &Path,
    equations: &Equations,
    notes: &mut Vec<String>,
) -> Result<Tables> {
    let (mut tables, mut room) = (Tables::default(), limits::SAMPLES);
    for field in root.entries("tables")? {
        if !is_name(field.key) || Tables::is_taken(field.key) || equations.has_function(field.key) {
            let error = field.key_error(format!("`{}` cannot be the name of a table", field.key));
            return Err(error.help("a name is letters, digits and _, and not that of another function"));
        }
        let section = field.section(&KEYS)?;
        let [x, y] = samples(&section, folder, notes)?;
        room = room.checked_sub(y.len()).ok_or_else(|| too_long(field))?;
        check(field, &x, &y)?;
        let interpolation = section.get("interpolation").map(Field::choice).transpose()?.unwrap_or_default();
        tables.add(
            field.key,
            [&x, &y],
            interpolation,
            section.get("outside").map(Field::choice).transpose()?,
        );
    }
    Ok(tables)
}

fn too_long(table: Field<'_>) -> Error {
    table.key_error(format!("the tables pass the limit of {} samples", limits::SAMPLES))
}

/// The knots and the values.
fn samples(section: &Section<'_>, folder: &Path, notes: &mut Vec<String>) -> Result<[Arc<[f64]>; 2]> {
    let scope = &mut Scope::default();
    section.one_of(&["x", "step"])?;
    let step = section.get("step").map(|field| field.finite(scope)).transpose()?;
    let orphans = [("start", "step"), ("columns", "file"), ("ignore", "file"), ("decimal", "file")];
    for (key, owner) in orphans.into_iter().filter(|(_, owner)| section.get(owner).is_none()) {
        if let Some(field) = section.get(key) {
            return Err(field.key_error(format!("`{key}` goes with a `{owner}`, but there is none")));
        }
    }
    let keys = if step.is_some() { &["y"][..] } else { &["x", "y"] };
    let mut columns = match section.get("file") {
        Some(file) => from_file(section, &folder.join(file.text()?), keys, notes)
            .map_err(|error| error.at(file.value.span.clone()))?,
        None => {
            let example = "x = [0, 1, 2] and y = [0, 5, 1], or file = \"record.csv\"";
            keys.iter().map(|key| numbers(section.require(key, example)?, scope)).collect::<Result<_>>()?
        }
    };
    if let Some(step) = step {
        let start = section.get("start").map_or(Ok(0.0), |field| field.finite(scope))?;
        columns.insert(0, (0..columns[0].len()).map(|sample| start + sample as f64 * step).collect());
    }
    Ok([columns[0].clone(), columns[1].clone()])
}

/// The column for each of `keys`: the one that the key names, or that has its name, or else that in its place.
fn from_file(
    section: &Section<'_>,
    path: &Path,
    keys: &[&str],
    notes: &mut Vec<String>,
) -> Result<Vec<Arc<[f64]>>> {
    let picks = keys.iter().any(|key| section.get(key).is_some());
    let heading = |key: &&str| section.get(key).map_or(Ok(*key), Field::text).map(str::to_owned);
    let headings = keys.iter().map(heading).collect::<Result<Vec<_>>>()?;
    let purpose = Purpose::Samples { table: section.whole.key.to_owned(), picks };
    let table = table::read(path, &file_options(section, headings.clone(), purpose)?, notes)?;
    if table.len() > limits::SAMPLES as u64 {
        return Err(too_long(section.whole));
    }
    let rows = table.rows(0..table.len())?;
    let column = |heading: &String| {
        let missing = || Error::input(format!("{} has no column `{heading}`", path.display()));
        let place = table.names().iter().position(|name| name == heading).ok_or_else(missing)?;
        Ok((0..table.len() as usize).map(|row| rows.row(row)[place]).collect())
    };
    headings.iter().map(column).collect()
}

fn check(table: Field<'_>, x: &[f64], y: &[f64]) -> Result<()> {
    let fault = if x.len() != y.len() {
        format!("has {} values of `x` but {} of `y`", x.len(), y.len())
    } else if x.len() < 2 {
        "needs at least two samples".to_owned()
    } else if let Some(sample) = x.iter().zip(y).position(|(x, y)| !(x.abs() < 1e300 && y.abs() < 1e300)) {
        format!("has a value that is not a finite number in sample {}", sample + 1)
    } else if let Some(before) = x.windows(2).position(|pair| pair[1] <= pair[0]) {
        let (earlier, later) = (brief(x[before]), brief(x[before + 1]));
        let message = format!(
            "the table `{}` needs an `x` that rises, but sample {} has {later} after {earlier}",
            table.key,
            before + 2
        );
        let help = "sort the samples; in a file `x` is the first column, unless a heading is given, as in x = \"time\"";
        return Err(table.key_error(message).help(help));
    } else {
        return Ok(());
    };
    Err(table.key_error(format!("the table `{}` {fault}", table.key)))
}

#[cfg(test)]
mod tests {
    use crate::Study;

    #[test]
    fn a_files_content_is_part_of_the_studys_identity() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let fingerprint = |content: &str| {
            std::fs::write(file.path(), content).unwrap();
            let study =
                Study::builder("x' = f(t)").with(&["tables", "f", "file"], file.path().to_str().unwrap());
            study.initial("x", 0).method("midpoint").end(1).steps(1).build().unwrap().fingerprint()
        };
        assert_eq!(fingerprint("0,1\n2,3\n"), fingerprint("t;a\n0;1,0\n2;3,0\n"));
        assert_ne!(fingerprint("0,1\n2,3\n"), fingerprint("0,1\n2,4\n"));
    }
}
