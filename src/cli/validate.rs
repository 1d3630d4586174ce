//! `inphase validate`.

use super::{
    Exit,
    args::Validate,
    terminal::{Bar, print, print_json},
};
use crate::{
    Cell, Precision, Result, Validation, Validator, Verdict,
    base::text::{aligned, with_digits},
};

/// A table that no paper prints is shown in one line if it is longer than this, and passes.
const LONG: usize = 100;

pub(super) fn validate(args: &Validate) -> Result<Exit> {
    let validator = args
        .families
        .family
        .iter()
        .copied()
        .fold(Validator::new().backend(args.device.backend), Validator::family);
    let validator = args.precision.into_iter().fold(validator, Validator::precision);
    let validator = args.device.adapter.iter().fold(validator, Validator::adapter);
    let validation = {
        let bar = Bar::new("cells");
        validator.run_with(&|done, total| bar.show(done as u64, total as u64))?
    };
    if args.json {
        print_json(&validation)?;
    } else {
        let tables = validation.cells.chunk_by(|a, b| (a.family, &a.table) == (b.family, &b.table));
        print(&(tables.map(|cells| table(cells, args.all)).collect::<String>() + &summary(&validation)))?;
    }
    Ok(if validation.passed() { Exit::Success } else { Exit::Failure })
}

fn table(cells: &[Cell], all: bool) -> String {
    let name = &cells[0].table;
    let title = format!(
        "{}: {}{name}",
        cells[0].family,
        if name.starts_with(|c: char| c.is_ascii_digit()) { "Table " } else { "" }
    );
    let folded =
        !all && cells.len() > LONG && cells.iter().all(|cell| cell.printed.is_empty()) && name != "fixed";
    let shown: Vec<_> = cells.iter().filter(|cell| !folded || cell.verdict != Verdict::Derived).collect();
    let hidden = if folded {
        format!("{} derived checks passed; --all shows them\n", cells.len() - shown.len())
    } else {
        String::new()
    };
    let row = |cell: &Cell| {
        let figure = |figure: Option<f64>| {
            figure.map_or("-".to_owned(), |figure| {
                with_digits(figure, if cell.quantity == "sd" { 5 } else { 8 })
            })
        };
        let verdict = if cell.verdict == Verdict::Mismatch {
            "MISMATCH".to_owned()
        } else {
            cell.verdict.name().replace('_', " ")
        };
        let printed = if cell.printed.is_empty() { "-" } else { &cell.printed };
        vec![
            cell.method.clone(),
            cell.case.clone(),
            cell.quantity.clone(),
            printed.to_owned(),
            figure(cell.expected),
            figure(cell.computed),
            verdict,
            cell.remark.to_owned(),
        ]
    };
    let header = (!shown.is_empty()).then(|| {
        ["method", "case", "quantity", "printed", "expected", "computed", "verdict"].map(str::to_owned).into()
    });
    format!(
        "{title}\n{}{hidden}\n",
        aligned(header.into_iter().chain(shown.into_iter().map(row)), &[0, 1, 2, 6, 7])
    )
}

fn summary(validation: &Validation) -> String {
    let Validation { backend, device, precision, cells, untested, .. } = validation;
    let untested: String = untested.iter().map(|what| format!("not tested: {what}\n")).collect();
    let beyond = format!("are beyond the reach of {precision}, so they confirm nothing");
    let lines = [
        (Verdict::Match, "agree with the print"),
        (Verdict::Erratum, "confirm an erratum"),
        (Verdict::Loose, "agree only loosely, or rest on rounding or unstated details"),
        (Verdict::Derived, "derived checks passed, which no paper prints"),
        (Verdict::BeyondPrecision, &beyond),
        (Verdict::Unchecked, "cannot be checked"),
        (Verdict::Mismatch, "failed"),
    ];
    let counts: String = lines
        .into_iter()
        .filter(|&(verdict, _)| verdict != Verdict::BeyondPrecision || *precision != Precision::F64)
        .map(|(verdict, meaning)| format!("{:>5} {meaning}\n", validation.count(verdict)))
        .collect();
    let on_device = cells.iter().filter(|cell| cell.on_device).count();
    format!(
        "device: {device} ({backend} back end, {precision}), which ran {on_device} of the {} cells\n{untested}{counts}",
        cells.len()
    )
}
