//! Expressions as text, for messages.

use super::expr::{Expr, Exprs, Select, Symbol, Term};
use crate::ir::{Binary, Unary};

/// Characters in a printed expression. Shared parts are written out, so the whole can be vast.
const LONGEST: usize = 100;
const DEEPEST: usize = 12;

/// How tightly an expression holds together, loosest first.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Binding {
    Comparison,
    Sum,
    Product,
    Power,
    Atom,
}

impl Exprs {
    /// `expr` in the equation language, with `…` for its innermost parts if it is long.
    pub(crate) fn text(&self, expr: Expr, name: &dyn Fn(Symbol) -> String) -> String {
        let printer = Printer { exprs: self, name };
        let to_depth = |depth| printer.print(expr, depth).0;
        let fitting = (2..=DEEPEST).map(to_depth).take_while(|text| text.chars().count() <= LONGEST);
        fitting.last().unwrap_or_else(|| to_depth(1))
    }
}

struct Printer<'a> {
    exprs: &'a Exprs,
    name: &'a dyn Fn(Symbol) -> String,
}

impl Printer<'_> {
    fn print(&self, expr: Expr, depth: usize) -> (String, Binding) {
        use Binding::{Atom, Comparison, Power, Product, Sum};
        let part = |operand: Expr, least: Binding| match self.print(operand, depth - 1) {
            (text, binding) if binding < least => format!("({text})"),
            (text, _) => text,
        };
        let call = |name: &str, arguments: &[Expr]| {
            let arguments: Vec<_> = arguments.iter().map(|&argument| part(argument, Comparison)).collect();
            (format!("{name}({})", arguments.join(", ")), Atom)
        };
        let is = |expr: Expr, value: f64| self.exprs.constant(expr) == Some(value);
        match self.exprs.term(expr) {
            Term::Number(bits) => number(f64::from_bits(bits)),
            Term::Symbol(symbol) => ((self.name)(symbol), Atom),
            _ if depth == 0 => ("…".to_owned(), Atom),
            _ if self.exprs.calls.contains_key(&expr) => {
                let (name, arguments) = &self.exprs.calls[&expr];
                call(name, arguments)
            }
            Term::Neg(a) => (format!("-{}", part(a, Product)), Product),
            Term::Unary(Unary::Reciprocal, a) => (format!("1/{}", part(a, Power)), Product),
            Term::Unary(function, a) => call(function.name(), &[a]),
            Term::Binary(function, a, b) => {
                // Sums and products keep their operands in the arena's order, not the user's.
                let is_number = |expr| self.exprs.constant(expr).is_some();
                let (number, other) = if is_number(b) { (b, a) } else { (a, b) };
                match function {
                    Binary::Add if is_number(number) => {
                        (format!("{} + {}", part(other, Sum), part(number, Sum)), Sum)
                    }
                    Binary::Add => (format!("{} + {}", part(a, Sum), part(b, Sum)), Sum),
                    Binary::Sub => (format!("{} - {}", part(a, Sum), part(b, Product)), Sum),
                    Binary::Mul if a == b => (format!("{}^2", part(a, Atom)), Power),
                    Binary::Mul => (format!("{}*{}", part(number, Product), part(other, Product)), Product),
                    Binary::Div => (format!("{}/{}", part(a, Product), part(b, Power)), Product),
                    Binary::Pow => (format!("{}^{}", part(a, Atom), part(b, Atom)), Power),
                    Binary::Atan2 => call("atan2", &[a, b]),
                    Binary::Min => call("min", &[a, b]),
                    Binary::Max => call("max", &[a, b]),
                }
            }
            Term::Select(Select { margin, inclusive, yes, no, .. }) => {
                let (left, right) = match self.exprs.term(margin) {
                    Term::Binary(Binary::Sub, a, b) => (a, b),
                    _ => (margin, Expr::ZERO),
                };
                let test = format!(
                    "{} {} {}",
                    part(left, Sum),
                    if inclusive { ">=" } else { ">" },
                    part(right, Sum)
                );
                if is(yes, 1.0) && is(no, 0.0) {
                    (test, Comparison)
                } else {
                    (format!("if({test}, {}, {})", part(yes, Comparison), part(no, Comparison)), Atom)
                }
            }
            Term::Sample(_, index) => call("sample", &[index]),
            Term::Floor(a, b) if is(b, 1.0) => call("floor", &[a]),
            Term::Floor(a, b) => (format!("floor({}/{})", part(a, Product), part(b, Power)), Atom),
        }
    }
}

fn number(value: f64) -> (String, Binding) {
    let text = match value.abs() {
        _ if value == std::f64::consts::PI => "pi".to_owned(),
        0.0 | 1e-4..1e9 => value.to_string(),
        _ => format!("{value:e}"),
    };
    (text, if value < 0.0 { Binding::Product } else { Binding::Atom })
}
