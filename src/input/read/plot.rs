//! `[plot]`, which overrides what `--plot` would choose.

use super::field::{Field, Section};
use crate::{
    Result,
    base::text::listing,
    model::{Scope, plain_primes},
    study::{
        columns::{Content, Heading},
        plot::{AxisSettings, ColorScale, PlotKind, PlotSettings, Scale},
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
        let is_its_statistic = |heading: &Heading| {
            matches!(heading.content, Content::Statistic { .. })
                && heading.name.rsplit_once('.').is_some_and(|(of, _)| of == name)
        };
        names()
            .position(|heading| heading == name)
            .or_else(|| headings.iter().position(is_its_statistic))
            .ok_or_else(error)
    };
    let kind = section.get("kind").map(Field::choice).transpose()?;
    let against_time = kind == Some(PlotKind::Efficiency) && text("x")?.is_some_and(|x| x == "time");
    let color_scale = section.get("color_scale").map(Field::choice).transpose()?;
    let mut axis = |[key, scale, label, range]: &[String; 4]| -> Result<AxisSettings> {
        let given = section.get(key).filter(|_| !(against_time && key == "x"));
        let columns = given.map_or(Ok(Vec::new()), |field| match field.each(column)? {
            columns if columns.len() > if key == "y" { 6 } else { 1 } => {
                Err(field.error("a plot takes one column for `x` and `color`, and up to six for `y`"))
            }
            columns => Ok(columns),
        })?;
        let scale = match color_scale.filter(|_| key == "color") {
            Some(ColorScale::Log) => Some(Scale::Log),
            Some(_) => Some(Scale::Linear),
            None => section.get(scale).map(Field::choice).transpose()?,
        };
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
    let is_quantity = |field: Field<'_>| Ok(headings[column(field)?].name != plain_primes(field.text()?));
    let names_quantity =
        section.get("y").map_or(Ok(Vec::new()), |field| field.each(is_quantity))?.contains(&true);
    let settings = PlotSettings {
        names_quantity,
        color_scale,
        kind,
        title: text("title")?,
        size,
        against_time,
        x,
        y,
        color,
    };
    if kind == Some(PlotKind::Efficiency) {
        check_efficiency(&section, &settings, headings)?;
    }
    Ok(settings)
}

fn check_efficiency(section: &Section<'_>, settings: &PlotSettings, headings: &[Heading]) -> Result<()> {
    let refuse = |key: &str, message: &str, help: &str| {
        Err(section.get(key).unwrap_or(section.whole).error(message).help(help))
    };
    let has = |wanted: fn(Content) -> bool| headings.iter().any(|heading| wanted(heading.content));
    match settings.x.columns.first().map(|&column| headings[column].content) {
        Some(Content::Work(_) | Content::Steps) => {}
        Some(_) => {
            let help = "write \"evaluations\", \"time\", \"steps\", \"jacobians\" or \"factorisations\"";
            return refuse("x", "the `x` of an efficiency plot is a measure of work", help);
        }
        None if settings.against_time || has(|content| matches!(content, Content::Work(_))) => {}
        None => return refuse("kind", "this plot needs counts of work", "set work = true under [output]"),
    }
    let is_error =
        |content| matches!(content, Content::MaxError | Content::PhaseError | Content::Measured(_));
    if settings.y.columns.is_empty() && !has(is_error) {
        return refuse(
            "kind",
            "this plot needs an error to show",
            "add [exact] or [phase], or measure the error",
        );
    }
    Ok(())
}
