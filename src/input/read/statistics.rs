//! `statistics` under `[output]`.

use super::field::Field;
use crate::{
    Result,
    study::{
        columns::Columns,
        ensemble::Ensemble,
        plan::Plan,
        statistics::{Statistic, Statistics},
    },
};

const NAMES: &str = "there are `mean`, `std`, `min`, `max`, `median`, and quantiles by their digits after \"0.\", as in `q05`, `q50` and `q975`";

pub(super) fn read(
    field: Field<'_>,
    ensemble: &Ensemble,
    plan: &Plan,
    columns: &Columns,
) -> Result<Statistics> {
    let asked = field.each(|item| {
        let name = item.text()?.trim();
        let unknown = || item.error(format!("unknown statistic `{}`", name.escape_debug())).help(NAMES);
        Ok((name.to_owned(), Statistic::named(name).ok_or_else(unknown)?))
    })?;
    if ensemble.samples == 1 && !ensemble.variables.iter().any(|variable| variable.is_random()) {
        let help = if ensemble.table.is_some() {
            "the rows of a table are not pooled: without `statistics`, kind = \"bands\" under [plot] draws their \
             spread, and NumPy or pandas can reduce the results"
        } else {
            "make a value random, as in w = { normal = [1, 0.1] }, and add samples = 1000 under [ensemble]"
        };
        return Err(field.error("statistics are taken over the samples, and this study has none").help(help));
    }
    let is_random =
        |expr| plan.variables_in(expr).into_iter().any(|place| ensemble.variables[place].is_random());
    let times = plan.timing().ok_or_else(|| {
        let error =
            field.error("statistics need the same times in all samples, but here each saves at its own");
        error.help("save at an `interval` or at `times`")
    })?;
    if let Some(setting) = times.into_iter().find(|setting| is_random(setting.expr)) {
        let error = crate::Error::input(
            "statistics need the same times in all samples, but this depends on a random value",
        );
        return Err(error
            .at(setting.span.clone())
            .help("make it the same for all, or save only the end and use `measure`"));
    }
    Statistics::new(columns, &asked, |input| is_random(plan.inputs[input].1)).map_err(|name| {
        field
            .error(format!("`{name}` would head two columns of the results"))
            .help("list each statistic once, and rename a value of that name")
    })
}
