//! Advice for common mistakes. A hint must lead to the model that was meant, so a name that only
//! looks like another function is never offered in its place.

use super::{
    library::Builtin,
    syntax::{Formula, Functions, Name, Node, element_name, split_name},
    token::Token,
};
use crate::{
    Error,
    base::{error::Span, text::listing},
    ir::Binary,
};

const NO_NOISE: &str =
    "noise in time is not offered; a value can be drawn for each member, as in w = { normal = [0, 1] }";
const NO_DELAY: &str = "delays are not offered";
const REMAINDER: &str = "write a remainder as mod(x, 2), which has the sign of its divisor";
const CHOICE: &str = "write a choice as if(condition, yes, no)";
const PRIMES: &str = "write a derivative with apostrophes: x' or x''";
const SUM: &str = "write a sum over a range as sum(x[j] for j in 1..N)";

/// What other languages call things, in lower case.
const FOREIGN_FUNCTIONS: [(&[&str], &str); 24] = [
    (&["sgn", "signum"], "write `sign`"),
    (&["heav", "heavyside", "step", "unitstep", "heavisidetheta"], "the unit step is `heaviside`"),
    (&["fabs"], "write `abs`"),
    (&["flr"], "write `floor`"),
    (&["ceiling"], "write `ceil`"),
    (&["fmin", "minimum"], "write `min`"),
    (&["fmax", "maximum"], "write `max`"),
    (&["power"], "write a power as x^y"),
    (&["sqr", "square"], "write a square as x^2, and a square root as sqrt(x)"),
    (&["cbrt"], "write a cube root as sign(x)*abs(x)^(1/3)"),
    (&["lg"], "write `log10` or `log2`"),
    (&["sec"], "write 1/cos(x)"),
    (&["csc", "cosec"], "write 1/sin(x)"),
    (&["sech"], "write 1/cosh(x)"),
    (&["csch"], "write 1/sinh(x)"),
    (&["coth"], "write 1/tanh(x)"),
    (&["erfc"], "it is not offered; 1 - erf(x) is the same, but loses digits for large x"),
    (&["fmod", "rem", "remainder"], REMAINDER),
    (&["clip", "clamp"], "write min(max(x, low), high)"),
    (&["if", "ifelse", "iif", "where", "piecewise"], CHOICE),
    (&["sum", "prod"], SUM),
    (&["rand", "randn", "ran", "random", "normal", "uniform", "noise", "wiener"], NO_NOISE),
    (&["delay", "lag"], NO_DELAY),
    (&["diff", "der", "deriv", "derivative", "dot", "ddot"], PRIMES),
];

fn is_function(name: &str) -> bool {
    Builtin::named(name).is_some()
}

/// For the token at `at`, which the grammar did not expect.
pub(super) fn unexpected(text: &str, tokens: &[(Token<'_>, Span)], at: usize) -> Option<String> {
    let before = |count: usize| at.checked_sub(count).map_or(Token::Break, |place| tokens[place].0);
    let after = |count: usize| tokens.get(at + count).map_or(Token::End, |(token, _)| *token);
    let follows_operand = matches!(
        before(1),
        Token::Number(_)
            | Token::Name(_)
            | Token::Primes(_)
            | Token::Superscript(_)
            | Token::Close
            | Token::CloseIndex
    );
    let is_power = |token| matches!(token, Token::Operator(Binary::Pow));
    let raised = match (before(3), before(2), before(1)) {
        (_, Token::Name(name), Token::Superscript(_)) => Some(name),
        (Token::Name(name), power, Token::Number(_)) if is_power(power) => Some(name),
        _ => None,
    };
    let help = match (before(1), after(0)) {
        (_, Token::Comma) if matches!((before(1), after(1)), (Token::Number(_), Token::Number(_))) => {
            "the decimal mark is a point"
        }
        (_, Token::OpenIndex) => "group terms with round brackets; square ones hold an index",
        (_, Token::Equals) if follows_operand => "a line has one `=`; test for equality with ==",
        (_, Token::Not) => "write `not` before a condition; a factorial is not offered",
        (_, Token::Break | Token::End) if !follows_operand || continues_a_line(tokens, at) => {
            "to continue a line, put the expression in brackets"
        }
        (_, Token::Operator(_)) if before(1) == Token::Break => {
            "to continue a line, put the expression in brackets"
        }
        (Token::Operator(Binary::Div), Token::Operator(Binary::Div)) => {
            "a comment starts with #, and a whole quotient is floor(a/b)"
        }
        (Token::Name("if"), _) | (_, Token::Name("if" | "then" | "else")) => CHOICE,
        (Token::Name("for"), _) | (_, Token::Name("for")) => {
            "a range follows its equation, or stands inside sum(…): for i in 1..N"
        }
        (Token::Name("not"), _) => "put `not` and its condition in brackets",
        (_, Token::Name("mod")) if after(1) != Token::Open => REMAINDER,
        (Token::Name("par" | "param" | "init"), Token::Name(_)) if before(2) == Token::Break => {
            "values go under [parameters] and [initial]"
        }
        (Token::Name(name), Token::Name(_) | Token::Number(_)) if is_function(name) => {
            return Some(format!("a function needs brackets: {name}(x)"));
        }
        (_, Token::Open | Token::Name(_)) if raised.is_some_and(is_function) => {
            return Some(format!("a power follows the argument, as in {}(x)^2", raised?));
        }
        (Token::Primes(_) | Token::CloseIndex, Token::Open) if after(1) == Token::Name("t") => {
            return Some(format!("write a state without (t); {NO_DELAY}"));
        }
        (Token::Primes(_) | Token::CloseIndex, Token::Open)
            if (after(1), after(2)) == (Token::Number(0.0), Token::Close) =>
        {
            "initial values go under [initial]"
        }
        (Token::Number(_), Token::Number(_)) => "a number has no spaces, and at most one point",
        (Token::Number(_), Token::Name(name))
            if is_fortran_exponent(name)
                || matches!(
                    (name, after(1), after(2)),
                    ("d" | "D", Token::Operator(Binary::Add | Binary::Sub), Token::Number(_))
                ) =>
        {
            "write an exponent with e, as in 1e-3; a product needs its `*`"
        }
        (_, Token::Number(_) | Token::Name(_) | Token::Open) if follows_operand => {
            return Some(product(text, tokens, at));
        }
        _ => return None,
    };
    Some(help.to_owned())
}

fn is_fortran_exponent(name: &str) -> bool {
    name.strip_prefix(['d', 'D'])
        .is_some_and(|digits| !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit()))
}

/// Whether the line that ends at `at` starts with an operator.
fn continues_a_line(tokens: &[(Token<'_>, Span)], at: usize) -> bool {
    let line_break = tokens[..at].iter().rposition(|(token, _)| *token == Token::Break);
    line_break.is_some_and(|place| matches!(tokens[place + 1].0, Token::Operator(_)))
}

/// For two operands side by side.
fn product(text: &str, tokens: &[(Token<'_>, Span)], at: usize) -> String {
    let first = tokens[..at]
        .iter()
        .rposition(|(token, _)| !matches!(token, Token::Primes(_) | Token::Superscript(_)))
        .unwrap_or(0);
    let (left, right) = (&text[tokens[first].1.start..tokens[at - 1].1.end], &text[tokens[at].1.clone()]);
    let help = format!("multiplication needs `*`: write `{left}*{right}`");
    match first.checked_sub(1).map(|place| tokens[place].0) {
        Some(Token::Operator(Binary::Div)) => help + ", in brackets if both are below the line",
        Some(Token::Operator(Binary::Pow)) => help + ", in brackets if both are in the exponent",
        _ => help,
    }
}

/// For a call of a function that does not exist, or that takes `arity` arguments.
pub(super) fn bad_call(name: &Name, arguments: &[Formula], arity: Option<usize>, own: &Functions) -> Error {
    let name = name.base.as_str();
    if let Some(arity) = arity {
        let plural = if arity == 1 { "" } else { "s" };
        let error = Error::input(format!("`{name}` takes {arity} argument{plural}, not {}", arguments.len()));
        return match name {
            _ if own.contains_key(name) => error,
            "if" => error.help(CHOICE),
            "log" => error.help("`log` is the natural logarithm; for the base b, write log(x)/log(b)"),
            "atan" => error.help("the angle of a point is atan2(y, x)"),
            _ => error,
        };
    }
    let names = || own.keys().map(String::as_str).chain(Builtin::all().map(|builtin| builtin.name));
    let lower = name.to_lowercase();
    let letters = |word: &str| {
        let mut letters: Vec<_> = word.to_lowercase().chars().collect();
        letters.sort_unstable();
        letters
    };
    let inverse = lower.strip_prefix("arc").or(lower.strip_prefix("ar")).map(|rest| format!("a{rest}"));
    let twin = names().find(|known| Some(*known) == inverse.as_deref() || letters(known) == letters(name));
    let foreign = FOREIGN_FUNCTIONS.iter().find(|(names, _)| names.contains(&lower.as_str()));
    let general = || {
        format!("to multiply, write `{name}*(…)`; to define a function, add a line such as {name}(u) = u^3")
    };
    let help = match (foreign, twin, arguments) {
        (Some((_, help)), ..) => (*help).to_owned(),
        (_, Some(twin), _) => format!("did you mean `{twin}`?"),
        (.., [only]) if only.plain_name() == Some("t") => {
            format!(
                "write a state without (t), or define the function, as in {name}(t) = sin(t) or under [tables.{name}]"
            )
        }
        (.., [Formula { node: Node::Arithmetic(first, rest), .. }])
            if first.plain_name() == Some("t") && rest[0].0 == Binary::Sub =>
        {
            format!("{NO_DELAY}, if `{name}` is a state; otherwise, {}", general())
        }
        (.., [Formula { node: Node::Number(_), .. }]) => {
            format!("write an element as {name}[1]; initial values go under [initial]")
        }
        _ => format!("{}. Built in are {}", general(), listing(Builtin::all().map(|builtin| builtin.name))),
    };
    Error::input(format!("unknown function `{name}`")).help(help)
}

/// For a whole name that is none of the `known` ones.
pub(super) fn unknown_name(name: &str, known: &[&str], is_own_function: bool) -> Error {
    let (base, indices, primes) = split_name(name);
    let element = element_name(base, &indices);
    let error = Error::input(format!("unknown name `{name}`"));
    let elements_of = |base: &str| -> Vec<_> {
        let split = known.iter().map(|name| split_name(name));
        split
            .filter(|(other, indices, _)| *other == base && !indices.is_empty())
            .map(|(_, indices, _)| indices)
            .collect()
    };
    if primes > 0 && known.contains(&element.as_str()) {
        return error.help(format!("no equation makes `{name}` a state or defines it"));
    }
    let elements = elements_of(base);
    if let (Some(first), Some(last)) = (elements.iter().min(), elements.iter().max()) {
        let extent =
            format!("`{base}` runs from `{}` to `{}`", element_name(base, first), element_name(base, last));
        return if indices.len() == first.len() {
            let help = format!(
                "{extent}; define this element on a line of its own, as in {element} = 0, or wrap the index with mod"
            );
            Error::input(format!("`{name}` is out of range")).help(help)
        } else {
            error.help(extent)
        };
    }
    if !indices.is_empty() {
        return error.help(match (known.contains(&base), primes) {
            (true, _) => format!("`{base}` has no elements"),
            (false, 0) => format!("give its elements values under [parameters], as in \"{base}[i]\" = 1"),
            (false, _) => format!("no equation makes `{name}` a state or defines it"),
        });
    }
    if primes > 0 {
        return error.help(format!("no equation makes `{name}` a state or defines it"));
    }
    let otherwise = if known.contains(&"t") {
        format!("give it a value under [parameters], as in {name} = 1")
    } else {
        "only parameters and `pi` can be used here".to_owned()
    };
    let stem = name.trim_end_matches(|c: char| c.is_ascii_digit());
    match name {
        _ if is_function(name) || is_own_function => error.help(format!("a function needs brackets: {name}(x)")),
        "e" | "E" | "ℯ" => error.help("for Euler's number, write exp(x) in place of e^x; anything else needs a value under [parameters]"),
        "PI" | "Pi" | "M_PI" => error.help("write `pi`"),
        "i" | "j" | "I" | "im" => error.help(
            "complex numbers are not offered, so write an equation each for the real and the imaginary part; \
             an index needs its range, as in `for i in 1..N`; anything else needs a value under [parameters]",
        ),
        "time" if known.contains(&"t") => error.help("time is `t`"),
        "dt" => error.help(format!("{PRIMES}; anything else needs a value under [parameters]")),
        "true" | "false" | "True" | "False" => error.help("write 1 for true and 0 for false"),
        "inf" | "Inf" | "nan" | "NaN" => error.help("only finite numbers can be written"),
        "rand" | "randn" | "noise" => error.help(NO_NOISE),
        _ if stem != name && !elements_of(stem.trim_end_matches('_')).is_empty() => {
            error.help(format!("write an element as {}[{}]", stem.trim_end_matches('_'), &name[stem.len()..]))
        }
        // `k2` is no slip for `k1`, nor a name for its own derivative.
        _ => {
            let is_sibling = |other: &str| stem != name && other.trim_end_matches(|c: char| c.is_ascii_digit()) == stem;
            error.suggest(name, known.iter().copied().filter(|other| !is_sibling(other) && !other.contains(['\'', '['])), otherwise)
        }
    }
}
