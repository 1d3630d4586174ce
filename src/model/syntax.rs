//! The grammar of expressions. The result is in postfix order, with names still unresolved,
//! because a shorthand may be used before its line.

use super::token::{Token, tokens};
use crate::{
    Error, Result,
    base::{error::Span, limits, text::listing},
    ir::{Binary, Unary},
};

/// A name with its primes, as in `x''`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Name {
    pub base: String,
    pub primes: usize,
    pub span: Span,
}

impl Name {
    pub(crate) fn full(&self) -> String {
        self.base.clone() + &"'".repeat(self.primes)
    }
}

#[derive(Debug, Clone)]
pub(super) enum Item {
    Number(f64),
    Name(Name),
    Neg,
    Unary(Unary),
    Binary(Binary),
}

/// A parsed expression.
#[derive(Debug, Clone, Default)]
pub(crate) struct Formula {
    pub(super) items: Vec<Item>,
}

impl Formula {
    pub(crate) fn number(value: f64) -> Self {
        Self { items: vec![Item::Number(value)] }
    }

    pub(crate) fn parse(text: &str) -> Result<Self> {
        let mut parser = Parser::new(text, 0)?;
        parser.sum()?;
        parser.finish()
    }

    /// Parses comparisons joined by `and` and `or` into a margin that is positive where they hold.
    /// The flag says that they hold at a margin of zero too.
    pub(crate) fn condition(text: &str) -> Result<(Self, bool)> {
        let mut parser = Parser::new(text, 0)?;
        parser.either()?;
        let inclusive =
            parser.tokens.iter().all(|(token, _)| !matches!(token, Token::Compare { strict: true, .. }));
        Ok((parser.finish()?, inclusive))
    }

    /// Parses `name(a, b, …)`, whatever the name.
    pub(crate) fn call(text: &str) -> Result<(Name, Vec<Self>)> {
        let mut parser = Parser::new(text, 0)?;
        let name = parser.name("a name, as in max(x)")?;
        parser.expect(Token::Open, "`(`")?;
        let mut arguments = Vec::new();
        loop {
            parser.sum()?;
            arguments.push(std::mem::take(&mut parser.formula));
            if !parser.eat(Token::Comma) {
                break;
            }
        }
        parser.expect(Token::Close, "`)`")?;
        parser.expect(Token::End, "nothing after the closing bracket")?;
        Ok((name, arguments))
    }

    /// Parses `name = expression`, or nothing from a blank line.
    pub(super) fn equation(line: &str, offset: usize) -> Result<Option<(Name, Self)>> {
        let mut parser = Parser::new(line, offset)?;
        if parser.peek() == Token::End {
            return Ok(None);
        }
        let shape = "solve for the highest derivative, as in x'' = -x";
        let name = parser.name("a name").map_err(|error| error.help(shape))?;
        parser.expect(Token::Equals, "`=`").map_err(|error| error.help(shape))?;
        parser.sum()?;
        Ok(Some((name, parser.finish()?)))
    }

    pub(crate) fn names(&self) -> impl Iterator<Item = &Name> {
        self.items.iter().filter_map(|item| match item {
            Item::Name(name) => Some(name),
            _ => None,
        })
    }
}

struct Parser<'a> {
    text: &'a str,
    offset: usize,
    tokens: Vec<(Token<'a>, Span)>,
    at: usize,
    depth: usize,
    formula: Formula,
}

impl<'a> Parser<'a> {
    fn new(text: &'a str, offset: usize) -> Result<Self> {
        let tokens = tokens(text, offset)?;
        Ok(Self { text, offset, tokens, at: 0, depth: 0, formula: Formula::default() })
    }

    fn peek(&self) -> Token<'a> {
        self.tokens[self.at].0
    }

    fn span(&self) -> Span {
        self.tokens[self.at].1.clone()
    }

    fn spelling(&self, at: usize) -> &'a str {
        let span = &self.tokens[at].1;
        &self.text[span.start - self.offset..span.end - self.offset]
    }

    fn eat(&mut self, token: Token<'_>) -> bool {
        let found = self.peek() == token;
        self.at += usize::from(found && token != Token::End);
        found
    }

    fn expect(&mut self, token: Token<'_>, what: &str) -> Result<()> {
        if self.eat(token) { Ok(()) } else { Err(self.expected(what)) }
    }

    fn expected(&self, what: &str) -> Error {
        let found = match self.peek() {
            Token::End => "the end of the line".to_owned(),
            _ => format!("`{}`", self.spelling(self.at)),
        };
        let error = Error::input(format!("expected {what}, found {found}")).at(self.span());
        let follows_operand = self.at > 0
            && matches!(
                self.tokens[self.at - 1].0,
                Token::Number(_) | Token::Name(_) | Token::Primes(_) | Token::Superscript(_) | Token::Close
            );
        match self.peek() {
            Token::Number(_) | Token::Name(_) | Token::Open if follows_operand => {
                let first = (0..self.at)
                    .rev()
                    .find(|&at| !matches!(self.tokens[at].0, Token::Primes(_) | Token::Superscript(_)));
                let left: String = (first.unwrap_or(0)..self.at).map(|at| self.spelling(at)).collect();
                error.help(format!("multiplication needs `*`: write `{left}*{}`", self.spelling(self.at)))
            }
            Token::Comma => error.help("the decimal mark is a point"),
            _ => error,
        }
    }

    fn finish(mut self) -> Result<Formula> {
        self.expect(Token::End, "an operator")?;
        Ok(self.formula)
    }

    fn push(&mut self, item: Item) {
        self.formula.items.push(item);
    }

    fn nested(&mut self, rule: fn(&mut Self) -> Result<()>) -> Result<()> {
        if self.depth == limits::NESTING {
            let message = format!("this expression is nested past the limit of {} deep", limits::NESTING);
            return Err(Error::input(message).at(self.span()).help("give its parts names, one a line"));
        }
        self.depth += 1;
        rule(self)?;
        self.depth -= 1;
        Ok(())
    }

    /// Operands joined from the left by whichever tokens `joins` gives a function for.
    fn chain(
        &mut self,
        operand: fn(&mut Self) -> Result<()>,
        joins: fn(Token<'_>) -> Option<Binary>,
    ) -> Result<()> {
        operand(self)?;
        while let Some(function) = joins(self.peek()) {
            self.at += 1;
            operand(self)?;
            self.push(Item::Binary(function));
        }
        Ok(())
    }

    fn either(&mut self) -> Result<()> {
        self.chain(Self::both, |token| matches!(token, Token::Or | Token::Name("or")).then_some(Binary::Max))
    }

    fn both(&mut self) -> Result<()> {
        self.chain(Self::comparison, |token| {
            matches!(token, Token::And | Token::Name("and")).then_some(Binary::Min)
        })
    }

    fn comparison(&mut self) -> Result<()> {
        if self.brackets_hold_comparison() {
            self.at += 1;
            self.nested(Self::either)?;
            return self.expect(Token::Close, "`)`");
        }
        self.sum()?;
        let Token::Compare { greater, .. } = self.peek() else {
            return Err(self.expected("a comparison: <, <=, > or >="));
        };
        self.at += 1;
        self.sum()?;
        self.push(Item::Binary(Binary::Sub));
        if !greater {
            self.push(Item::Neg);
        }
        Ok(())
    }

    fn brackets_hold_comparison(&self) -> bool {
        let mut depth = 0;
        let mut inside = self.tokens[self.at..].iter().take_while(|(token, _)| {
            depth += i32::from(*token == Token::Open) - i32::from(*token == Token::Close);
            depth > 0
        });
        inside.any(|(token, _)| matches!(token, Token::Compare { .. }))
    }

    fn sum(&mut self) -> Result<()> {
        self.chain(Self::product, |token| match token {
            Token::Operator(function @ (Binary::Add | Binary::Sub)) => Some(function),
            _ => None,
        })
    }

    fn product(&mut self) -> Result<()> {
        self.chain(Self::signed, |token| match token {
            Token::Operator(function @ (Binary::Mul | Binary::Div)) => Some(function),
            _ => None,
        })
    }

    fn signed(&mut self) -> Result<()> {
        let mut negative = false;
        while let Token::Operator(sign @ (Binary::Add | Binary::Sub)) = self.peek() {
            negative ^= sign == Binary::Sub;
            self.at += 1;
        }
        self.atom()?;
        if let Token::Superscript(power) = self.peek() {
            self.at += 1;
            self.formula.items.extend([Item::Number(power), Item::Binary(Binary::Pow)]);
        } else if self.eat(Token::Operator(Binary::Pow)) {
            self.nested(Self::signed)?;
            self.push(Item::Binary(Binary::Pow));
        }
        if negative {
            self.push(Item::Neg);
        }
        Ok(())
    }

    fn atom(&mut self) -> Result<()> {
        if let Token::Number(value) = self.peek() {
            self.at += 1;
            self.push(Item::Number(value));
        } else if self.eat(Token::Open) {
            self.nested(Self::sum)?;
            self.expect(Token::Close, "`)`")?;
        } else {
            let name = self.name("a number, a name or `(`")?;
            if name.primes == 0 && self.eat(Token::Open) {
                return self.arguments(&name);
            }
            self.push(Item::Name(name));
        }
        Ok(())
    }

    fn name(&mut self, what: &str) -> Result<Name> {
        let Token::Name(base) = self.peek() else { return Err(self.expected(what)) };
        let mut name = Name { base: base.to_owned(), primes: 0, span: self.span() };
        self.at += 1;
        while let Token::Primes(count) = self.peek() {
            name.primes += count;
            name.span.end = self.span().end;
            self.at += 1;
        }
        Ok(name)
    }

    fn arguments(&mut self, function: &Name) -> Result<()> {
        let name = function.base.as_str();
        let unary = Unary::NAMED.iter().map(|&(name, f)| (name, Item::Unary(f), 1));
        let known: Vec<_> =
            unary.chain(Binary::NAMED.iter().map(|&(name, f)| (name, Item::Binary(f), 2))).collect();
        let Some((_, item, wanted)) = known.iter().find(|entry| entry.0 == name) else {
            let names = known.iter().map(|entry| entry.0);
            let help =
                format!("to multiply, write `{name}*(…)`; the functions are {}", listing(names.clone()));
            let slip = if name == "ln" { "log" } else { &name.replacen("arc", "a", 1) };
            let error = Error::input(format!("unknown function `{name}`")).at(function.span.clone());
            return Err(error.suggest(slip, names, help));
        };
        let mut given = 0;
        while given == 0 || self.eat(Token::Comma) {
            self.nested(Self::sum)?;
            given += 1;
        }
        self.expect(Token::Close, "`)`")?;
        if given != *wanted {
            let plural = if *wanted == 1 { "" } else { "s" };
            let message = format!("`{name}` takes {wanted} argument{plural}, not {given}");
            return Err(Error::input(message).at(function.span.clone()));
        }
        self.push(item.clone());
        Ok(())
    }
}
