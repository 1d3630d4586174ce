//! Reading values of the expected kinds, with errors that point at them.

use crate::{
    Error, Result,
    base::{error::Span, text::listing},
    input::value::{Data, Value},
    model::{Expr, Formula, Scope},
};

/// A value with the key that leads to it.
#[derive(Clone, Copy)]
pub(super) struct Field<'a> {
    pub key: &'a str,
    key_span: Option<&'a Span>,
    /// Its place among its table's entries.
    pub place: usize,
    pub value: &'a Value,
    /// The study's whole text.
    source: &'a str,
}

impl<'a> Field<'a> {
    pub(super) fn root(value: &'a Value, source: &'a str) -> Self {
        Self { key: "", key_span: None, place: 0, value, source }
    }

    fn title(self) -> String {
        if self.key.is_empty() { "the study".to_owned() } else { format!("`{}`", self.key) }
    }

    pub(super) fn error(self, message: impl Into<String>) -> Error {
        Error::input(message).at(self.value.span.clone())
    }

    pub(super) fn key_error(self, message: impl Into<String>) -> Error {
        Error::input(message).at(self.key_span.cloned())
    }

    pub(super) fn expected(self, what: &str) -> Error {
        self.error(format!("{} must be {what}, not {}", self.title(), self.value.description()))
    }

    pub(super) fn fields(self) -> Result<Vec<Self>> {
        let Data::Table(entries) = &self.value.data else { return Err(self.expected("a table")) };
        Ok(entries
            .iter()
            .enumerate()
            .map(|(place, entry)| Self {
                key: &entry.key,
                key_span: entry.span.as_ref(),
                place,
                value: &entry.value,
                ..self
            })
            .collect())
    }

    /// A table that may have only these keys.
    pub(super) fn section(self, keys: &[&str]) -> Result<Section<'a>> {
        let fields = self.fields()?;
        if let Some(stray) = fields.iter().find(|field| !keys.contains(&field.key)) {
            let error = stray.key_error(format!("unknown key `{}` in {}", stray.key, self.title()));
            return Err(match super::home_of(stray.key).filter(|home| *home != self.key) {
                Some(home) => error.help(format!("`{}` belongs under [{home}]", stray.key)),
                None => {
                    error.suggest(stray.key, keys.iter().copied(), format!("the keys are {}", listing(keys)))
                }
            });
        }
        Ok(Section { whole: self, fields })
    }

    pub(super) fn is_list(self) -> bool {
        matches!(self.value.data, Data::List(_) | Data::Numbers(_))
    }

    pub(super) fn is_table(self) -> bool {
        matches!(self.value.data, Data::Table(_))
    }

    /// `read` on each item of a list that is not empty, or on a single value.
    pub(super) fn each<T>(self, mut read: impl FnMut(Field<'_>) -> Result<T>) -> Result<Vec<T>> {
        let items: Result<Vec<T>> = match &self.value.data {
            Data::List(items) => items.iter().map(|value| read(Field { value, ..self })).collect(),
            Data::Numbers(numbers) => {
                numbers.iter().map(|&number| read(Field { value: &number.into(), ..self })).collect()
            }
            _ => read(self).map(|item| vec![item]),
        };
        items.and_then(|items| {
            if items.is_empty() {
                Err(self.error(format!("`{}` is an empty list", self.key)))
            } else {
                Ok(items)
            }
        })
    }

    /// `read` on both items of a list of two.
    pub(super) fn pair<T>(self, shape: &str, read: impl FnMut(Field<'_>) -> Result<T>) -> Result<[T; 2]> {
        self.each(read)?
            .try_into()
            .map_err(|_| self.error(format!("`{}` must be a list of two: {shape}", self.key)))
    }

    pub(super) fn text(self) -> Result<&'a str> {
        if let Data::Text(text) = &self.value.data { Ok(text) } else { Err(self.expected("text in quotes")) }
    }

    /// Text that names one of a few choices.
    pub(super) fn flag(self) -> Result<bool> {
        if let Data::Flag(flag) = self.value.data {
            Ok(flag)
        } else {
            Err(self.expected("`true` or `false`"))
        }
    }

    pub(super) fn choice<T: std::str::FromStr<Err = Error>>(self) -> Result<T> {
        self.text()?.parse().map_err(|error: Error| error.at(self.value.span.clone()))
    }

    pub(super) fn formula(self) -> Result<Formula> {
        match &self.value.data {
            Data::Number(number) => Ok(Formula::number(*number)),
            Data::Integer(integer) => Ok(Formula::number(*integer as f64)),
            Data::Text(text) => self.inside(Formula::parse(text)),
            _ => Err(self.expected("a number or an expression in quotes")),
        }
    }

    pub(super) fn expr(self, scope: &mut Scope) -> Result<Expr> {
        self.inside(scope.resolve(&self.formula()?))
    }

    /// A condition, as an expression that is positive where it holds.
    pub(super) fn margin(self, scope: &mut Scope) -> Result<Expr> {
        self.inside(Formula::parse(self.text()?).and_then(|formula| scope.margin(&formula)))
    }

    /// A value that is the same for all members. It may be NaN.
    pub(super) fn constant(self, scope: &mut Scope) -> Result<f64> {
        match self.value.data {
            Data::Number(number) => Ok(number),
            Data::Integer(integer) => Ok(integer as f64),
            _ => self.inside(scope.evaluate(&self.formula()?))?.ok_or_else(|| {
                self.error(format!("`{}` cannot depend on a value that is swept or random", self.key))
            }),
        }
    }

    pub(super) fn finite(self, scope: &mut Scope) -> Result<f64> {
        Some(self.constant(scope)?)
            .filter(|number| number.is_finite())
            .ok_or_else(|| self.error(format!("`{}` is not a finite number", self.key)))
    }

    /// A whole number from 1 to the limit `most`.
    pub(super) fn count(self, scope: &mut Scope, most: u64) -> Result<u64> {
        match self.constant(scope)? {
            count if count > most as f64 => {
                Err(self.error(format!("`{}` passes the limit of {most}", self.key)))
            }
            count if count >= 1.0 && count.fract() == 0.0 => Ok(count as u64),
            count => {
                Err(self.error(format!("`{}` must be a whole number of at least 1, not {count}", self.key)))
            }
        }
    }

    /// Moves an error's place from within this field's text to within the study's.
    pub(super) fn inside<T>(self, result: Result<T>) -> Result<T> {
        result.map_err(|mut error| {
            let (Data::Text(text), Some(inner)) = (&self.value.data, error.take_span()) else {
                return error.at(self.value.span.clone());
            };
            let Some(outer) = self.value.span.clone() else { return error.at(inner).quoting(self.key, text) };
            // Escapes can make the text differ from what the file shows; its line may still be there.
            let line_start = text[..inner.start].rfind('\n').map_or(0, |newline| newline + 1);
            let line = text[line_start..].lines().next().unwrap_or("");
            let raw = &self.source[outer.clone()];
            let found = raw
                .find(text.as_str())
                .map(|at| at + line_start)
                .or_else(|| raw.find(line))
                .map(|at| outer.start + at);
            let end = inner.end.min(line_start + line.len()).max(inner.start);
            error.at(found.map_or(outer, |at| at + inner.start - line_start..at + end - line_start))
        })
    }
}

pub(super) struct Section<'a> {
    pub whole: Field<'a>,
    fields: Vec<Field<'a>>,
}

impl<'a> Section<'a> {
    pub(super) fn get(&self, key: &str) -> Option<Field<'a>> {
        self.fields.iter().find(|field| field.key == key).copied()
    }

    pub(super) fn require(&self, key: &str, example: &str) -> Result<Field<'a>> {
        self.get(key).ok_or_else(|| {
            self.whole
                .key_error(format!("{} has no `{key}`", self.whole.title()))
                .help(format!("add {example}"))
        })
    }

    /// The one of `keys` that is there, if any.
    pub(super) fn one_of(&self, keys: &[&str]) -> Result<Option<Field<'a>>> {
        let mut present = self.fields.iter().filter(|field| keys.contains(&field.key));
        match (present.next(), present.next()) {
            (Some(first), Some(second)) => Err(second
                .key_error(format!("`{}` and `{}` cannot both be given", first.key, second.key))
                .help("keep one")),
            (first, _) => Ok(first.copied()),
        }
    }

    /// The entries of a table that may be left out.
    pub(super) fn entries(&self, key: &str) -> Result<Vec<Field<'a>>> {
        self.get(key).map_or(Ok(Vec::new()), Field::fields)
    }

    /// A table that may be left out, and may have only these keys.
    pub(super) fn optional(&self, key: &str, keys: &[&str]) -> Result<Self> {
        self.get(key).map_or(Ok(Self { whole: self.whole, fields: Vec::new() }), |field| field.section(keys))
    }
}
