//! The grammar. No word is reserved: `for`, `in`, `and`, `or` and `not` count only where a name could not stand.

use super::{
    hints,
    syntax::{Formula, Line, Name, Node, Range},
    token::{Breaks, Token, tokens},
};
use crate::{
    Error, Result,
    base::{error::Span, limits},
    ir::Binary,
};

const FOR: Token<'_> = Token::Name("for");

impl Formula {
    pub(crate) fn parse(text: &str) -> Result<Self> {
        let mut parser = Parser::new(text, Breaks::AreSpace)?;
        let formula = parser.either()?;
        parser.expect(Token::End, "an operator")?;
        Ok(formula)
    }

    /// Parses `name(a, b, …)`, whatever the name.
    pub(crate) fn call(text: &str) -> Result<(Name, Vec<Self>)> {
        let mut parser = Parser::new(text, Breaks::AreSpace)?;
        let name = parser.name("a name, as in max(x)")?;
        parser.expect(Token::Open, "`(`")?;
        parser.takes_initial_values = name.base == "sensitivity";
        let arguments = parser.list()?;
        parser.expect(Token::Close, "`)`")?;
        parser.expect(Token::End, "nothing after the closing bracket")?;
        Ok((name, arguments))
    }
}

pub(super) fn lines(text: &str) -> Result<Vec<Line>> {
    let mut parser = Parser::new(text, Breaks::EndLines)?;
    let mut lines = Vec::new();
    while parser.peek() != Token::End {
        if !parser.eat(Token::Break) {
            lines.push(parser.line()?);
        }
    }
    Ok(lines)
}

struct Parser<'a> {
    text: &'a str,
    tokens: Vec<(Token<'a>, Span)>,
    at: usize,
    depth: usize,
    /// Whether `x'(0)` is one operand here, as an initial value is in the arguments of `sensitivity`.
    takes_initial_values: bool,
}

impl<'a> Parser<'a> {
    fn new(text: &'a str, breaks: Breaks) -> Result<Self> {
        Ok(Self { text, tokens: tokens(text, breaks)?, at: 0, depth: 0, takes_initial_values: false })
    }

    fn peek(&self) -> Token<'a> {
        self.ahead(0)
    }

    fn ahead(&self, count: usize) -> Token<'a> {
        self.tokens.get(self.at + count).map_or(Token::End, |(token, _)| *token)
    }

    fn span(&self) -> Span {
        self.tokens[self.at].1.clone()
    }

    /// From the token at `first` to the last one taken.
    fn span_from(&self, first: usize) -> Span {
        self.tokens[first].1.start..self.tokens[self.at - 1].1.end
    }

    fn formula(&self, first: usize, node: Node) -> Formula {
        Formula { node, span: self.span_from(first) }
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
            Token::End | Token::Break => "the end of the line".to_owned(),
            _ => format!("`{}`", &self.text[self.span()]),
        };
        let error = Error::input(format!("expected {what}, found {found}")).at(self.span());
        match hints::unexpected(self.text, &self.tokens, self.at) {
            Some(help) => error.help(help),
            None => error,
        }
    }

    /// Takes the bracket that closes the one at `open`.
    fn close(&mut self, open: usize) -> Result<()> {
        let (closer, spelling) = match self.tokens[open].0 {
            Token::Open => (Token::Close, "`)`"),
            _ => (Token::CloseIndex, "`]`"),
        };
        if self.eat(closer) {
            return Ok(());
        }
        // An open bracket swallows the lines after it, so the fault may be far from where it shows.
        let mut depth = 0;
        let is_closed = self.tokens[open..].iter().any(|(token, _)| {
            depth += i32::from(matches!(token, Token::Open | Token::OpenIndex));
            depth -= i32::from(matches!(token, Token::Close | Token::CloseIndex));
            depth == 0
        });
        Err(if is_closed {
            self.expected(spelling)
        } else {
            Error::input(format!("expected {spelling} to close this bracket")).at(self.tokens[open].1.clone())
        })
    }

    fn nested<T>(&mut self, rule: fn(&mut Self) -> Result<T>) -> Result<T> {
        if self.depth == limits::NESTING {
            let message = format!("this expression is nested past the limit of {} deep", limits::NESTING);
            return Err(Error::input(message).at(self.span()).help("give its parts names, one a line"));
        }
        self.depth += 1;
        let parsed = rule(self)?;
        self.depth -= 1;
        Ok(parsed)
    }

    fn line(&mut self) -> Result<Line> {
        let left = self.sum()?;
        self.expect(Token::Equals, "`=`")?;
        let right = self.either()?;
        let ranges = self.ranges()?;
        if !self.eat(Token::Break) {
            self.expect(Token::End, "an operator")?;
        }
        Ok(Line { left, right, ranges })
    }

    fn ranges(&mut self) -> Result<Vec<Range>> {
        let mut ranges: Vec<Range> = Vec::new();
        while self.peek() == FOR
            || !ranges.is_empty() && self.peek() == Token::Comma && self.ahead(2) == Token::Name("in")
        {
            self.at += 1;
            let form = |error: Error| error.help("a range is written as in: for i in 1..N");
            let Token::Name(index) = self.peek() else {
                return Err(form(self.expected("the name of an index")));
            };
            if ranges.len() == limits::INDICES {
                return Err(Error::input(format!("this passes the limit of {} indices", limits::INDICES))
                    .at(self.span()));
            }
            if ranges.iter().any(|range| range.index == index) {
                return Err(Error::input(format!("the index `{index}` has two ranges")).at(self.span()));
            }
            self.at += 1;
            self.expect(Token::Name("in"), "`in`").map_err(form)?;
            let first = self.sum().map_err(form)?;
            self.expect(Token::Through, "`..`").map_err(form)?;
            ranges.push(Range { index: index.to_owned(), first, last: self.sum()? });
        }
        Ok(ranges)
    }

    fn list(&mut self) -> Result<Vec<Formula>> {
        let mut items = vec![self.either()?];
        while self.eat(Token::Comma) {
            items.push(self.either()?);
        }
        Ok(items)
    }

    /// Operands joined by whichever tokens `joins` gives an operator for.
    fn chain<O>(
        &mut self,
        operand: fn(&mut Self) -> Result<Formula>,
        joins: fn(Token<'_>) -> Option<O>,
        node: fn(Formula, Vec<(O, Formula)>) -> Node,
    ) -> Result<Formula> {
        let (start, first) = (self.at, operand(self)?);
        let mut rest = Vec::new();
        while let Some(operator) = joins(self.peek()) {
            self.at += 1;
            rest.push((operator, operand(self)?));
        }
        Ok(if rest.is_empty() { first } else { self.formula(start, node(first, rest)) })
    }

    fn either(&mut self) -> Result<Formula> {
        let joins = |token: Token<'_>| matches!(token, Token::Or | Token::Name("or")).then_some(());
        self.chain(Self::both, joins, |first, rest| Node::Or(operands(first, rest)))
    }

    fn both(&mut self) -> Result<Formula> {
        let joins = |token: Token<'_>| matches!(token, Token::And | Token::Name("and")).then_some(());
        self.chain(Self::negation, joins, |first, rest| Node::And(operands(first, rest)))
    }

    fn negation(&mut self) -> Result<Formula> {
        let negates = match (self.peek(), self.ahead(1)) {
            (Token::Name("not"), Token::Name("and" | "or" | "for")) => false,
            (Token::Name("not"), Token::Name(_) | Token::Number(_) | Token::Open) => true,
            // C reads `!x > 0` as `(!x) > 0`, so the sign is taken only before a bracket.
            (Token::Not, Token::Open) => true,
            _ => false,
        };
        if negates {
            let start = self.at;
            self.at += 1;
            let inner =
                self.nested(if self.tokens[start].0 == Token::Not { Self::atom } else { Self::negation })?;
            return Ok(self.formula(start, Node::Not(Box::new(inner))));
        }
        let joins =
            |token: Token<'_>| if let Token::Compare(comparison) = token { Some(comparison) } else { None };
        self.chain(Self::sum, joins, |first, rest| Node::Comparisons(Box::new(first), rest))
    }

    fn sum(&mut self) -> Result<Formula> {
        let joins = |token: Token<'_>| match token {
            Token::Operator(function @ (Binary::Add | Binary::Sub)) => Some(function),
            _ => None,
        };
        self.chain(Self::product, joins, arithmetic)
    }

    fn product(&mut self) -> Result<Formula> {
        let joins = |token: Token<'_>| match token {
            Token::Operator(function @ (Binary::Mul | Binary::Div)) => Some(function),
            _ => None,
        };
        self.chain(Self::signed, joins, arithmetic)
    }

    fn signed(&mut self) -> Result<Formula> {
        let (start, mut negative) = (self.at, false);
        while let Token::Operator(sign @ (Binary::Add | Binary::Sub)) = self.peek() {
            negative ^= sign == Binary::Sub;
            self.at += 1;
        }
        let (after_signs, mut formula) = (self.at, self.atom()?);
        let power = if let Token::Superscript(power) = self.peek() {
            self.at += 1;
            Some(self.formula(self.at - 1, Node::Number(power)))
        } else if self.eat(Token::Operator(Binary::Pow)) {
            Some(self.nested(Self::signed)?)
        } else {
            None
        };
        if let Some(power) = power {
            formula = self.formula(after_signs, arithmetic(formula, vec![(Binary::Pow, power)]));
        }
        Ok(if negative { self.formula(start, Node::Neg(Box::new(formula))) } else { formula })
    }

    fn atom(&mut self) -> Result<Formula> {
        let start = self.at;
        if let Token::Number(value) = self.peek() {
            self.at += 1;
            return Ok(self.formula(start, Node::Number(value)));
        }
        if self.eat(Token::Open) {
            let inner = self.nested(Self::either)?;
            self.close(start)?;
            return Ok(self.formula(start, inner.node));
        }
        let name = self.name("a number, a name or `(`")?;
        let is_plain = name.primes == 0 && name.indices.is_empty();
        let is_call = (is_plain || self.takes_initial_values) && self.peek() == Token::Open;
        let node = if is_call { self.arguments(name)? } else { Node::Name(name) };
        Ok(self.formula(start, node))
    }

    fn name(&mut self, what: &str) -> Result<Name> {
        let (start, Token::Name(base)) = (self.at, self.peek()) else { return Err(self.expected(what)) };
        self.at += 1;
        let (mut indices, mut primes) = (Vec::new(), 0);
        loop {
            match self.peek() {
                Token::Primes(count) => {
                    primes += count;
                    self.at += 1;
                }
                Token::OpenIndex => {
                    let open = self.at;
                    self.at += 1;
                    indices.extend(self.nested(Self::list)?);
                    self.close(open)?;
                }
                _ => return Ok(Name { base: base.to_owned(), indices, primes, span: self.span_from(start) }),
            }
        }
    }

    fn arguments(&mut self, function: Name) -> Result<Node> {
        let open = self.at;
        self.at += 1;
        let outer = std::mem::replace(&mut self.takes_initial_values, function.base == "sensitivity");
        let mut arguments = if self.peek() == Token::Close { Vec::new() } else { self.nested(Self::list)? };
        self.takes_initial_values = outer;
        let node = if arguments.len() == 1 && self.peek() == FOR {
            Node::Reduction(function, Box::new(arguments.remove(0)), self.nested(Self::ranges)?)
        } else {
            Node::Call(function, arguments)
        };
        self.close(open)?;
        Ok(node)
    }
}

fn arithmetic(first: Formula, rest: Vec<(Binary, Formula)>) -> Node {
    Node::Arithmetic(Box::new(first), rest)
}

fn operands(first: Formula, rest: Vec<((), Formula)>) -> Vec<Formula> {
    std::iter::once(first).chain(rest.into_iter().map(|((), operand)| operand)).collect()
}
