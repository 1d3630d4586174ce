//! Splitting text into tokens. The symbols of typeset mathematics are read as their ASCII twins.

use winnow::{
    Parser,
    ascii::{digit0, digit1},
    combinator::{alt, not, opt},
    error::EmptyError,
    token::{any, one_of, take_while},
};

use super::logic::Comparison;
use crate::{Error, Result, base::error::Span, ir::Binary};

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Token<'a> {
    Number(f64),
    Name(&'a str),
    Primes(usize),
    Operator(Binary),
    /// A raised integer, as in x².
    Superscript(f64),
    Compare(Comparison),
    And,
    Or,
    Not,
    Open,
    Close,
    OpenIndex,
    CloseIndex,
    Comma,
    /// The `..` of a range.
    Through,
    Equals,
    /// A line break outside all brackets.
    Break,
    End,
}

const SUPERSCRIPTS: [char; 10] = ['⁰', '¹', '²', '³', '⁴', '⁵', '⁶', '⁷', '⁸', '⁹'];

fn primes(c: char) -> Option<usize> {
    match c {
        '\'' | '′' | '’' | 'ʹ' | 'ʼ' => Some(1),
        '″' | '”' | 'ʺ' => Some(2),
        '‴' => Some(3),
        '⁗' => Some(4),
        _ => None,
    }
}

fn starts_name(c: char) -> bool {
    (c == '_' || unicode_ident::is_xid_start(c)) && primes(c).is_none()
}

fn continues_name(c: char) -> bool {
    // Unicode lets a middle dot continue an identifier; in a formula it multiplies.
    (unicode_ident::is_xid_continue(c) || ('₀'..='₉').contains(&c)) && c != '·' && primes(c).is_none()
}

/// Whether `text` is one name of the equation language.
pub(crate) fn is_name(text: &str) -> bool {
    text.starts_with(starts_name) && text.chars().all(continues_name)
}

/// `text` with typeset primes replaced by apostrophes.
pub(crate) fn plain_primes(text: &str) -> String {
    text.chars().map(|c| primes(c).map_or(c.to_string(), |count| "'".repeat(count))).collect()
}

fn token<'a>(input: &mut &'a str) -> Result<Token<'a>, EmptyError> {
    let mantissa = alt(((digit1, opt(('.', not('.'), digit0))).void(), ('.', digit1).void()));
    let exponent = (one_of(['e', 'E']), opt(one_of(['+', '-', '−'])), digit1);
    let number =
        (mantissa, opt(exponent)).take().verify_map(|text: &str| text.replace('−', "-").parse().ok());
    let name = (one_of(starts_name), take_while(0.., continues_name)).take();
    let raised = (opt('⁻'), take_while(1.., SUPERSCRIPTS)).map(|(minus, digits): (_, &str)| {
        let digits = digits.chars().filter_map(|c| SUPERSCRIPTS.iter().position(|&s| s == c));
        let size = digits.fold(0.0, |sum, digit| 10.0 * sum + digit as f64);
        Token::Superscript(if minus.is_some() { -size } else { size })
    });
    let pair = alt((
        "**".value(Token::Operator(Binary::Pow)),
        ">=".value(Token::Compare(Comparison::AtLeast)),
        "<=".value(Token::Compare(Comparison::AtMost)),
        "==".value(Token::Compare(Comparison::Equal)),
        "!=".value(Token::Compare(Comparison::Unequal)),
        "..".value(Token::Through),
        "&&".value(Token::And),
        "||".value(Token::Or),
    ));
    let single = any.verify_map(|c| match c {
        '+' => Some(Token::Operator(Binary::Add)),
        '-' | '−' | '–' => Some(Token::Operator(Binary::Sub)),
        '*' | '·' | '⋅' | '×' | '∗' | '∙' => Some(Token::Operator(Binary::Mul)),
        '/' | '÷' | '∕' => Some(Token::Operator(Binary::Div)),
        '^' => Some(Token::Operator(Binary::Pow)),
        '>' => Some(Token::Compare(Comparison::Above)),
        '<' => Some(Token::Compare(Comparison::Below)),
        '≥' => Some(Token::Compare(Comparison::AtLeast)),
        '≤' => Some(Token::Compare(Comparison::AtMost)),
        '≠' => Some(Token::Compare(Comparison::Unequal)),
        '!' => Some(Token::Not),
        '[' => Some(Token::OpenIndex),
        ']' => Some(Token::CloseIndex),
        '\n' => Some(Token::Break),
        '(' => Some(Token::Open),
        ')' => Some(Token::Close),
        ',' => Some(Token::Comma),
        '=' => Some(Token::Equals),
        _ => primes(c).map(Token::Primes),
    });
    alt((number.map(Token::Number), name.map(Token::Name), raised, pair, single)).parse_next(input)
}

/// What a line break outside brackets is.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Breaks {
    EndLines,
    AreSpace,
}

/// The tokens of `text` without its comments, closed by [`Token::End`].
pub(super) fn tokens(text: &str, breaks: Breaks) -> Result<Vec<(Token<'_>, Span)>> {
    let mut found = Vec::new();
    let (mut rest, mut end, mut depth) = (text, 0, 0usize);
    loop {
        let ends_line = breaks == Breaks::EndLines && depth == 0;
        rest = rest.trim_start_matches(|c: char| c.is_whitespace() && !(c == '\n' && ends_line));
        if rest.starts_with('#') {
            // A comment after a lone expression runs to the end of its text.
            let next_line = rest.find('\n').filter(|_| ends_line || depth > 0);
            rest = &rest[next_line.unwrap_or(rest.len())..];
            continue;
        }
        let start = text.len() - rest.len();
        let Some(next) = rest.chars().next() else {
            found.push((Token::End, end..end));
            return Ok(found);
        };
        let token = token(&mut rest).map_err(|_| stray(next).at(start..start + next.len_utf8()))?;
        if token == Token::Break {
            found.push((token, end..end));
            continue;
        }
        end = text.len() - rest.len();
        match token {
            Token::Open | Token::OpenIndex => depth += 1,
            Token::Close | Token::CloseIndex => depth = depth.saturating_sub(1),
            Token::Number(value) if !value.is_finite() => {
                return Err(Error::input("this number is too large for f64").at(start..end));
            }
            _ => {}
        }
        found.push((token, start..end));
    }
}

fn stray(c: char) -> Error {
    Error::input(format!("unexpected character `{}` (U+{:04X})", c.escape_debug(), c as u32)).help(advice(c))
}

fn advice(c: char) -> &'static str {
    match c {
        '{' | '}' => "group terms with round brackets",
        '|' => "write an absolute value as abs(x), and join conditions with `or`",
        '&' => "join conditions with `and`",
        '~' => "write `not`, or != for \"differs from\"",
        '√' => "write a square root as sqrt(x)",
        '∑' => "write a sum over a range as sum(x[j] for j in 1..N)",
        '"' | '`' | '´' | '‘' | '“' => "write a derivative with apostrophes: x' or x''",
        ';' => "put each equation on a line of its own",
        '%' => "write a remainder as mod(x, 2); a comment starts with #",
        '?' => "write a choice as if(condition, yes, no)",
        ':' | '…' => "write a range as 1..N, and a definition with a plain =",
        '\\' => "an open bracket continues a line",
        '.' => "write operators without a dot, functions without a module's name, and a range as 1..N",
        _ => "an expression is made of numbers, names, + - * / ^ and round brackets",
    }
}
