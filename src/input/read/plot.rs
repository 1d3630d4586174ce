//! `[plot]`, which overrides what `--plot` would choose.

use super::field::{Field, Section};
use crate::{
    Result,
    base::text::listing,
    model::{Scope, plain_primes},
    study::{
        columns::Heading,
        plot::{AxisSettings, PlotSettings, Scale},
    },
};

pub(super) fn read(root: &Section<'_>, headings: &[Heading], scope: &mut Scope) -> Result<PlotSettings> {
    let axis_keys = ["x", "y", "color"]
        .map(|axis| ["", "_scale", "_label", "_range"].map(|suffix| format!("{axis}{suffix}")));
    let keys: Vec<_> =
        ["kind", "title", "size"].into_iter().chain(axis_keys.iter().flatten().map(String::as_str)).collect();
    let section = root.optional("plot", &keys)?;
    let text = |key: &str| section.get(key).map(|field| field.text().map(str::to_owned)).transpose();
    let column = |field: Field<'_>| {
        let (name, names) =
            (plain_primes(field.text()?), || headings.iter().map(|heading| heading.name.as_str()));
        let error = || {
            field.error(format!("the results have no column `{name}`")).suggest(
                &name,
                names(),
                format!("they have {}", listing(names())),
            )
        };
        names().position(|heading| heading == name).ok_or_else(error)
    };
    let mut axis = |[key, scale, label, range]: &[String; 4]| -> Result<AxisSettings> {
        let columns = section.get(key).map_or(Ok(Vec::new()), |field| match field.each(column)? {
            columns if columns.len() > if key == "y" { 6 } else { 1 } => {
                Err(field.error("a plot takes one column for `x` and `color`, and up to six for `y`"))
            }
            columns => Ok(columns),
        })?;
        let scale = section.get(scale).map(Field::choice).transpose()?;
        let range =
            section.get(range).map(|field| match field.pair("[low, high]", |item| item.finite(scope))? {
                [low, high] if low < high && (low > 0.0 || scale != Some(Scale::Log)) => Ok([low, high]),
                _ => Err(field.error("a range must rise, and on a log scale be positive")),
            });
        Ok(AxisSettings { columns, scale, label: text(label)?, range: range.transpose()? })
    };
    let (x, y, color) = (axis(&axis_keys[0])?, axis(&axis_keys[1])?, axis(&axis_keys[2])?);
    let size = section
        .get("size")
        .map(|field| field.pair("[width, height]", |item| Ok(item.count(scope, 4000)?.max(300) as u32)))
        .transpose()?;
    Ok(PlotSettings {
        kind: section.get("kind").map(Field::choice).transpose()?,
        title: text("title")?,
        size,
        x,
        y,
        color,
    })
}
