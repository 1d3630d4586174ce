//! Splitting a line into tokens. The symbols of typeset mathematics are read as their ASCII twins.

use winnow::{
    Parser,
    ascii::{digit0, digit1},
    combinator::{alt, opt},
    error::EmptyError,
    token::{any, one_of, take_while},
};

use crate::{Error, Result, base::error::Span, ir::Binary};

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Token<'a> {
    Number(f64),
    Name(&'a str),
    Primes(usize),
    Operator(Binary),
    /// A raised integer, as in x².
    Superscript(f64),
    Compare {
        greater: bool,
        strict: bool,
    },
    And,
    Or,
    Open,
    Close,
    Comma,
    Equals,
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
    let mantissa = alt(((digit1, opt(('.', digit0))).void(), ('.', digit1).void()));
    let exponent = (one_of(['e', 'E']), opt(one_of(['+', '-', '−'])), digit1);
    let number =
        (mantissa, opt(exponent)).take().verify_map(|text: &str| text.replace('−', "-").parse().ok());
    let name = (one_of(starts_name), take_while(0.., continues_name)).take();
    let raised = (opt('⁻'), take_while(1.., SUPERSCRIPTS)).map(|(minus, digits): (_, &str)| {
        let digits = digits.chars().filter_map(|c| SUPERSCRIPTS.iter().position(|&s| s == c));
        let size = digits.fold(0.0, |sum, digit| 10.0 * sum + digit as f64);
        Token::Superscript(if minus.is_some() { -size } else { size })
    });
    let compare = |greater, strict| Token::Compare { greater, strict };
    let pair = alt((
        "**".value(Token::Operator(Binary::Pow)),
        ">=".value(compare(true, false)),
        "<=".value(compare(false, false)),
        "&&".value(Token::And),
        "||".value(Token::Or),
    ));
    let single = any.verify_map(|c| match c {
        '+' => Some(Token::Operator(Binary::Add)),
        '-' | '−' | '–' => Some(Token::Operator(Binary::Sub)),
        '*' | '·' | '⋅' | '×' | '∗' | '∙' => Some(Token::Operator(Binary::Mul)),
        '/' | '÷' | '∕' => Some(Token::Operator(Binary::Div)),
        '^' => Some(Token::Operator(Binary::Pow)),
        '>' | '<' | '≥' | '≤' => Some(compare(matches!(c, '>' | '≥'), c.is_ascii())),
        '(' => Some(Token::Open),
        ')' => Some(Token::Close),
        ',' => Some(Token::Comma),
        '=' => Some(Token::Equals),
        _ => primes(c).map(Token::Primes),
    });
    alt((number.map(Token::Number), name.map(Token::Name), raised, pair, single)).parse_next(input)
}

/// The tokens of `text`, up to a comment and closed by [`Token::End`]. Spans count from `offset`.
pub(super) fn tokens(text: &str, offset: usize) -> Result<Vec<(Token<'_>, Span)>> {
    let mut found = Vec::new();
    let mut rest = text;
    let mut end = offset;
    loop {
        rest = rest.trim_start();
        let start = offset + text.len() - rest.len();
        let Some(next) = rest.chars().next().filter(|&c| c != '#') else {
            found.push((Token::End, end..end));
            return Ok(found);
        };
        let token = token(&mut rest).map_err(|_| stray(next).at(start..start + next.len_utf8()))?;
        end = offset + text.len() - rest.len();
        if matches!(token, Token::Number(value) if !value.is_finite()) {
            return Err(Error::input("this number is too large for f64").at(start..end));
        }
        found.push((token, start..end));
    }
}

fn stray(c: char) -> Error {
    let help = match c {
        '[' | ']' | '{' | '}' => "group terms with round brackets",
        '|' => "write an absolute value as abs(x)",
        '√' => "write a square root as sqrt(x)",
        '"' | '`' | '´' | '‘' | '“' => "write a derivative with apostrophes: x' or x''",
        ';' => "put each equation on a line of its own",
        '%' => "a comment starts with #",
        '.' => "write operators without a dot: * / ^",
        _ => "an expression is made of numbers, names, + - * / ^ and round brackets",
    };
    Error::input(format!("unexpected character `{}` (U+{:04X})", c.escape_debug(), c as u32)).help(help)
}
