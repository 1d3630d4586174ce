//! The written WGSL in `shaders/`, cut down to what a kernel uses.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::{
    Precision,
    model::{Formula, Scope},
};

macro_rules! shader {
    ($name:literal) => {
        include_str!(concat!("../../../shaders/", $name, ".wgsl"))
    };
}

/// How error-free sums and products are kept from the optimiser, cheapest first.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Guard {
    Xor,
    Multiply,
    Integer,
}

impl Guard {
    pub(super) const ALL: [Self; 3] = [Self::Xor, Self::Multiply, Self::Integer];
}

fn sources(precision: Precision, guard: Guard) -> Vec<&'static str> {
    let format: &[_] = match precision {
        Precision::F64 => &[shader!("native"), shader!("f64")],
        Precision::F32 => &[shader!("native"), shader!("single"), shader!("f32")],
        Precision::Df32 => &[shader!("df32"), shader!("single")],
    };
    let guard: &[_] = match guard {
        Guard::Xor => &[shader!("guards/hidden"), shader!("guards/xor")],
        Guard::Multiply => &[shader!("guards/hidden"), shader!("guards/multiply")],
        Guard::Integer => &[shader!("guards/integer")],
    };
    [&[shader!("entry"), shader!("newton"), shader!("elementary")], format, guard].concat()
}

fn words(code: &str) -> impl Iterator<Item = &str> {
    let lines = code.lines().map(|line| line.split("//").next().unwrap_or(""));
    lines
        .flat_map(|line| line.split(|c: char| !c.is_alphanumeric() && c != '_'))
        .filter(|word| !word.is_empty())
}

/// The name that a top-level item declares. A paragraph of comments declares none.
fn declared(item: &str) -> Option<&str> {
    let mut words = words(item)
        .skip_while(|word| !matches!(*word, "fn" | "const" | "struct" | "alias" | "uniform" | "read_write"));
    words.nth(1)
}

/// The parts between blank lines, whatever line ends the checkout has.
pub(super) fn paragraphs(source: &str) -> Vec<String> {
    source.replace("\r\n", "\n").split("\n\n").map(str::to_owned).collect()
}

/// The entry point, and whatever it and `kernel` use. Drivers compile short sources faster.
pub(super) fn linked(kernel: &str, precision: Precision, guard: Guard) -> String {
    let mut items: Vec<String> = Vec::new();
    for paragraph in sources(precision, guard).into_iter().flat_map(paragraphs) {
        match items.last_mut() {
            Some(item) if paragraph.starts_with(' ') => *item += &format!("\n\n{}", paragraph.trim_end()),
            _ => items.push(paragraph.trim_end().to_owned()),
        }
    }
    let by_name: FxHashMap<_, _> = items.iter().filter_map(|item| Some((declared(item)?, item))).collect();
    let mut used = FxHashSet::default();
    let mut pending: Vec<_> =
        words(kernel).filter(|word| by_name.contains_key(word)).chain(["main"]).collect();
    while let Some(name) = pending.pop() {
        if let Some(item) = by_name.get(name).filter(|_| used.insert(name)) {
            pending.extend(words(item));
        }
    }
    let kept = items.iter().filter(|item| declared(item).is_some_and(|name| used.contains(name)));
    kept.map(|item| with_literals(item, precision) + "\n").collect::<Vec<_>>().join("\n")
}

/// Replaces each `number(…)` by its value in the given format.
fn with_literals(mut code: &str, precision: Precision) -> String {
    const OPENING: &str = "number(";
    let mut done = String::new();
    while let Some((before, rest)) = code.split_once(OPENING) {
        done += before;
        if before.ends_with('_') {
            done += OPENING;
            code = rest;
            continue;
        }
        let mut depth = 1;
        let end = rest.find(|c| {
            depth += i32::from(c == '(') - i32::from(c == ')');
            depth == 0
        });
        let (formula, after) = rest.split_at(end.expect("brackets in the library are balanced"));
        let value = Formula::parse(formula).and_then(|formula| Scope::default().evaluate(&formula));
        done += &literal(value.ok().flatten().expect("constants in the library are well formed"), precision);
        code = &after[1..];
    }
    done + code
}

/// The two parts of a number in df32.
pub(super) fn pair(value: f64) -> [f32; 2] {
    let high = value as f32;
    [high, (value - f64::from(high)) as f32]
}

/// WGSL for one number. Without its suffix, an f64 literal would be rounded to f32 first.
pub(super) fn literal(value: f64, precision: Precision) -> String {
    let [high, low] = pair(value);
    let text = match precision {
        _ if value.is_nan() => return "not_a_number()".into(),
        Precision::F64 if value.is_finite() => format!("{value:?}lf"),
        Precision::F32 if high.is_finite() => format!("{high:?}f"),
        Precision::Df32 if high.is_finite() => return format!("Number({high:?}f, {low:?}f)"),
        _ => format!("{}infinity()", if value < 0.0 { "-" } else { "" }),
    };
    if value < 0.0 { format!("({text})") } else { text }
}
