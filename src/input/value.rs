//! The tree of keys and values that a study is read from, whether a file, the builder or Python made it.

use std::{hash::Hasher, sync::Arc};

use crate::{
    base::error::Span,
    method::{Family, Method, analysis::Butcher},
};

/// An entry of a study: a number, an expression, a list or a sweep. Numbers, strings, methods and
/// lists of them convert with `into()`.
#[derive(Debug, Clone)]
pub struct Value {
    pub(crate) data: Data,
    /// Its place in the study's text, if it comes from there.
    pub(crate) span: Option<Span>,
}

#[derive(Debug, Clone)]
pub(crate) enum Data {
    Number(f64),
    /// Kept apart, since a seed needs all its digits.
    Integer(i64),
    Text(String),
    Flag(bool),
    List(Vec<Value>),
    /// A list of plain numbers, which may be long.
    Numbers(Arc<[f64]>),
    Table(Vec<Entry>),
    Method(Arc<Method>),
}

#[derive(Debug, Clone)]
pub(crate) struct Entry {
    pub key: String,
    pub span: Option<Span>,
    pub value: Value,
}

impl Value {
    /// A sweep over `count` equally spaced values, both ends included.
    pub fn range(from: f64, to: f64, count: u32) -> Self {
        Self::table([("from", Self::from(from)), ("to", to.into()), ("count", count.into())])
    }

    /// A sweep over `count` geometrically spaced values, both ends included.
    pub fn log_range(from: f64, to: f64, count: u32) -> Self {
        let mut range = Self::range(from, to, count);
        range.put(&["scale"], "log".into());
        range
    }

    /// A random value between `low` and `high`, drawn for each member.
    pub fn uniform(low: f64, high: f64) -> Self {
        Self::table([("uniform", [low, high])])
    }

    /// A normally distributed value, drawn for each member.
    pub fn normal(mean: f64, deviation: f64) -> Self {
        Self::table([("normal", [mean, deviation])])
    }

    /// A table, as `{ key = value }` in a study file.
    pub fn table(entries: impl IntoIterator<Item = (impl Into<String>, impl Into<Self>)>) -> Self {
        Data::Table(
            entries
                .into_iter()
                .map(|(key, value)| Entry { key: key.into(), span: None, value: value.into() })
                .collect(),
        )
        .into()
    }

    pub(crate) fn entries(&self) -> &[Entry] {
        if let Data::Table(entries) = &self.data { entries } else { &[] }
    }

    pub(crate) fn get(&self, path: &[&str]) -> Option<&Self> {
        path.iter()
            .try_fold(self, |table, key| Some(&table.entries().iter().find(|entry| entry.key == *key)?.value))
    }

    /// Sets an entry, making tables on the way. One that is replaced keeps its place in the order.
    pub(crate) fn put(&mut self, path: &[&str], value: Self) {
        let [key, rest @ ..] = path else { return *self = value };
        let mut entries = match std::mem::replace(&mut self.data, Data::Flag(false)) {
            Data::Table(entries) => entries,
            _ => Vec::new(),
        };
        let place = entries.iter().position(|entry| entry.key == *key).unwrap_or_else(|| {
            entries.push(Entry { key: (*key).to_owned(), span: None, value: Data::Table(Vec::new()).into() });
            entries.len() - 1
        });
        entries[place].value.put(rest, value);
        self.data = Data::Table(entries);
    }

    pub(crate) fn remove(&mut self, section: &str, key: &str) {
        if let Data::Table(sections) = &mut self.data
            && let Some(Data::Table(entries)) =
                sections.iter_mut().find(|entry| entry.key == section).map(|entry| &mut entry.value.data)
        {
            entries.retain(|entry| entry.key != key);
        }
    }

    /// What it is, for a message.
    pub(crate) fn description(&self) -> &'static str {
        match self.data {
            Data::Number(_) | Data::Integer(_) => "a number",
            Data::Text(_) => "text",
            Data::Flag(_) => "true or false",
            Data::List(_) | Data::Numbers(_) => "a list",
            Data::Table(_) => "a table",
            Data::Method(_) => "a method",
        }
    }

    /// Feeds `hasher` everything but the places, so that comments and layout do not count.
    pub(crate) fn digest(&self, hasher: &mut impl Hasher) {
        match &self.data {
            Data::List(items) => items.iter().for_each(|item| item.digest(hasher)),
            Data::Numbers(numbers) => hasher.write(bytemuck::cast_slice(numbers)),
            Data::Table(entries) => entries.iter().for_each(|entry| {
                hasher.write(entry.key.as_bytes());
                entry.value.digest(hasher);
            }),
            Data::Method(method) => hasher.write(method.identity().as_bytes()),
            plain => hasher.write(format!("{plain:?}").as_bytes()),
        }
        hasher.write_u8(0xff);
    }

    /// The study as a file would have it. Long lists are left out: results hold them as columns.
    pub(crate) fn to_text(&self) -> String {
        let mut whole = self.clone();
        let chosen = self.get(&["solve", "method"]).map_or(&[][..], |method| match &method.data {
            Data::List(items) => items,
            _ => std::slice::from_ref(method),
        });

        for item in chosen {
            if let Data::Method(method) = &item.data
                && let Some(table) = &method.typed
            {
                whole.put(&["methods", method.name()], Self::from_toml(table));
            } else if let Data::Method(method) = &item.data
                && let (Family::Custom, Some(Butcher { a, b, c })) =
                    (method.family(), Butcher::of(&method.classical))
            {
                whole.put(
                    &["methods", method.name()],
                    Self::table([("a", Self::from(a)), ("b", b.into()), ("c", c.into())]),
                );
            }
        }
        // Inline tables keep the order of the keys, in which sweeps nest.
        let line = |entry: &Entry| format!("{} = {}\n", toml_key(&entry.key), entry.value.to_toml());
        let is_section = |entry: &&Entry| matches!(entry.value.data, Data::Table(_));
        let (sections, loose): (Vec<_>, Vec<_>) = whole.entries().iter().partition(is_section);
        let sections = sections.into_iter().map(|section| {
            format!(
                "[{}]\n{}",
                toml_key(&section.key),
                section.value.entries().iter().map(line).collect::<String>()
            )
        });
        loose.into_iter().map(line).chain(sections).collect::<Vec<_>>().join("\n")
    }

    /// For the table of a method, which has only numbers and text.
    fn from_toml(value: &toml::Value) -> Self {
        match value {
            toml::Value::Array(items) => Data::List(items.iter().map(Self::from_toml).collect()).into(),
            toml::Value::Table(entries) => {
                Self::table(entries.iter().map(|(key, value)| (key, Self::from_toml(value))))
            }
            toml::Value::String(text) => text.as_str().into(),
            &toml::Value::Integer(integer) => integer.into(),
            number => number.as_float().unwrap_or(f64::NAN).into(),
        }
    }

    pub(super) fn to_toml(&self) -> toml::Value {
        const LONGEST: usize = 10_000;
        match &self.data {
            Data::Number(number) => (*number).into(),
            Data::Integer(integer) => (*integer).into(),
            Data::Text(text) => text.as_str().into(),
            Data::Flag(flag) => (*flag).into(),
            Data::Numbers(numbers) if numbers.len() > LONGEST => format!("<{} values>", numbers.len()).into(),
            Data::Numbers(numbers) => numbers.to_vec().into(),
            Data::List(items) => items.iter().map(Self::to_toml).collect::<Vec<_>>().into(),
            Data::Table(entries) => toml::Value::Table(
                entries.iter().map(|entry| (entry.key.clone(), entry.value.to_toml())).collect(),
            ),
            Data::Method(method) => method.name().into(),
        }
    }
}

fn toml_key(key: &str) -> String {
    let is_bare = !key.is_empty() && key.chars().all(|c| c.is_ascii_alphanumeric() || c == '_' || c == '-');
    if is_bare { key.to_owned() } else { serde_json::Value::from(key).to_string() }
}

macro_rules! conversions {
    ($($source:ty => $convert:expr),+ $(,)?) => {$(
        impl From<$source> for Value {
            fn from(source: $source) -> Self {
                Self { data: $convert(source), span: None }
            }
        }
    )+};
}

conversions! {
    bool => Data::Flag,
    Data => std::convert::identity,
    f64 => Data::Number,
    i32 => |integer: i32| Data::Integer(integer.into()),
    u32 => |integer: u32| Data::Integer(integer.into()),
    i64 => Data::Integer,
    String => Data::Text,
    &str => |text: &str| Data::Text(text.to_owned()),
    &[f64] => |numbers: &[f64]| Data::Numbers(numbers.into()),
    Method => |method| Data::Method(Arc::new(method)),
}

impl<T: Into<Value>> From<Vec<T>> for Value {
    fn from(items: Vec<T>) -> Self {
        let items: Vec<Self> = items.into_iter().map(Into::into).collect();
        let numbers =
            items.iter().map(|item| if let Data::Number(number) = item.data { Some(number) } else { None });
        numbers.collect::<Option<_>>().map_or(Data::List(items), Data::Numbers).into()
    }
}

impl<T: Into<Value>, const N: usize> From<[T; N]> for Value {
    fn from(items: [T; N]) -> Self {
        Vec::from(items).into()
    }
}
