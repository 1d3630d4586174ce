//! A study's text: decoding it, and parsing its TOML into values that know their places.

use std::path::Path;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use toml::{
    Spanned,
    de::{DeTable, DeValue},
};

use super::value::{Data, Entry, Value};
use crate::{Error, Result, base::limits};

#[derive(Debug, Clone, Default)]
pub(super) struct Source {
    pub name: String,
    pub text: String,
    pub notes: Vec<String>,
}

/// The UTF-16 of a text that starts with these bytes, with or without a byte-order mark.
pub(super) fn wide_encoding(start: &[u8]) -> Option<&'static Encoding> {
    let zeros =
        |parity: usize| start.iter().take(400).skip(parity).step_by(2).filter(|&&byte| byte == 0).count();
    match start {
        [0xff, 0xfe, ..] => Some(UTF_16LE),
        [0xfe, 0xff, ..] => Some(UTF_16BE),
        _ if zeros(1) > 2 * zeros(0) + 1 => Some(UTF_16LE),
        _ if zeros(0) > 2 * zeros(1) + 1 => Some(UTF_16BE),
        _ => None,
    }
}

fn too_large(name: &str) -> Error {
    Error::input(format!("{name} is larger than the limit of 4 MB for a study file"))
        .help("put long lists of values in an [ensemble] file")
}

impl Source {
    pub(super) fn new(name: &str, text: &str) -> Result<Self> {
        if text.len() > limits::STUDY_BYTES {
            return Err(too_large(name));
        }
        let text = text
            .trim_start_matches('\u{feff}')
            .trim_end_matches('\u{1a}')
            .replace("\r\n", "\n")
            .replace('\r', "\n");
        Ok(Self { name: name.to_owned(), text, notes: Vec::new() })
    }

    pub(super) fn decode(path: &Path, bytes: &[u8]) -> Result<Self> {
        let name = path.display().to_string();
        if bytes.len() > limits::STUDY_BYTES {
            return Err(too_large(&name));
        }
        match (wide_encoding(bytes), std::str::from_utf8(bytes)) {
            (Some(encoding), _) => Self::new(&name, &encoding.decode(bytes).0),
            (None, Ok(text)) => Self::new(&name, text),
            (None, Err(_)) => {
                let notes = vec![format!("{name} is not UTF-8, so it was read as Windows-1252")];
                Ok(Self { notes, ..Self::new(&name, &WINDOWS_1252.decode(bytes).0)? })
            }
        }
    }

    pub(super) fn parse(&self) -> Result<Value> {
        let table = DeTable::parse(&self.text).map_err(|error| self.explain(&error))?;
        convert(Spanned::new(0..0, DeValue::Table(table.into_inner())))
            .map(|value| Value { span: None, ..value })
            .map_err(|error| self.quote(error))
    }

    pub(super) fn quote(&self, error: Error) -> Error {
        error.quoting(&self.name, &self.text)
    }

    /// TOML's own message, with the likely cause: a character from a word processor, or missing quotes.
    fn explain(&self, cause: &toml::de::Error) -> Error {
        let at = cause.span().map_or(0, |span| span.start).min(self.text.len());
        let at = (0..=at).rfind(|&at| self.text.is_char_boundary(at)).unwrap_or(0);
        let start = self.text[..at].rfind('\n').map_or(0, |newline| newline + 1);
        let line = self.text[start..].lines().next().unwrap_or("");
        let (key, value) = line.split_once('=').map_or(("", ""), |(key, value)| (key.trim(), value.trim()));
        let mut message = format!("not valid TOML: {}", cause.message().trim());
        let stray = line
            .char_indices()
            .take_while(|&(_, c)| c != '#')
            .find(|&(_, c)| !c.is_ascii() || c.is_control() && c != '\t');
        if let Some((_, c)) = stray {
            message += &format!("; the line has the character `{}` (U+{:04X})", c.escape_debug(), c as u32);
        }
        let error = Error::input(message)
            .at(cause.span().filter(|span| self.text.get(span.clone()).is_some()).or(Some(at..at)));
        self.quote(match stray.map(|(_, c)| c) {
            Some('“' | '”' | '„' | '‘' | '«') => error.help("write straight quotes: \""),
            _ if crate::model::is_name(crate::model::plain_primes(key).split(['\'', '[']).next().unwrap_or("")) && !key.chars().all(|c| c.is_ascii_alphanumeric() || c == '_') => {
                error.help(format!("a key with a prime, an index or a letter beyond ASCII needs quotes: \"{key}\" = {value}"))
            }
            Some('−' | '–') => error.help("write a minus sign as -"),
            Some(c) if c.is_whitespace() => error.help("replace it by a plain space"),
            _ if value.contains('\\') => error.help("in a path, write / for \\, or use single quotes"),
            _ if !value.is_empty() && !value.starts_with(['"', '\'', '[', '{']) && !cause.message().contains("duplicate") => {
                error.help(format!("a number is written as 0.5 or 1e-3, and an expression or a name needs quotes: {key} = \"{value}\""))
            }
            _ => error,
        })
    }
}

/// One TOML value, or else the text as an expression.
pub(super) fn parse_value(text: &str) -> Value {
    fn forget_places(value: &mut Value) {
        value.span = None;
        match &mut value.data {
            Data::List(items) => items.iter_mut().for_each(forget_places),
            Data::Table(entries) => entries.iter_mut().for_each(|entry| {
                entry.span = None;
                forget_places(&mut entry.value);
            }),
            _ => {}
        }
    }
    let mut value =
        DeValue::parse(text.trim()).ok().and_then(|value| convert(value).ok()).unwrap_or_else(|| text.into());
    forget_places(&mut value);
    value
}

fn convert(value: Spanned<DeValue<'_>>) -> Result<Value> {
    let span = value.span();
    let refuse = |message: &str| Error::input(message).at(span.clone());
    let data = match value.into_inner() {
        DeValue::String(text) => Data::Text(text.into_owned()),
        DeValue::Integer(integer) => match i64::from_str_radix(integer.as_str(), integer.radix()) {
            Ok(integer) => Data::Integer(integer),
            Err(_) => Data::Number(
                integer
                    .as_str()
                    .parse()
                    .ok()
                    .filter(|_| integer.radix() == 10)
                    .ok_or_else(|| refuse("this number is too large"))?,
            ),
        },
        DeValue::Float(float) => {
            let number = float
                .as_str()
                .parse()
                .ok()
                .filter(|number: &f64| !number.is_infinite() || float.as_str().contains("inf"));
            Data::Number(number.ok_or_else(|| refuse("this number is too large for f64"))?)
        }
        DeValue::Boolean(flag) => Data::Flag(flag),
        DeValue::Datetime(_) => {
            return Err(refuse("a study has no use for a date").help("an expression needs quotes"));
        }
        DeValue::Array(items) => Data::List(items.into_iter().map(convert).collect::<Result<_>>()?),
        DeValue::Table(table) => {
            let entry = |(key, value): (Spanned<toml::de::DeString<'_>>, _)| {
                Ok(Entry {
                    span: Some(key.span()),
                    key: key.into_inner().into_owned(),
                    value: convert(value)?,
                })
            };
            let mut entries = table.into_iter().map(entry).collect::<Result<Vec<_>>>()?;
            entries.sort_by_key(|entry| entry.span.as_ref().map(|span| span.start));
            Data::Table(entries)
        }
    };
    Ok(Value { data, span: Some(span) })
}
