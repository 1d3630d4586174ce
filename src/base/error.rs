//! The one error type, and how it points into a user's text.

use std::{fmt, ops::Range, path::Path};

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};

/// The result of anything in this crate that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A range of bytes in a text.
pub(crate) type Span = Range<usize>;

/// What kind of thing went wrong. A member that fails numerically is no error: it has a
/// [`Status`](crate::Status).
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The study, a file that it names or an option is wrong. Nothing was run.
    Input,
    /// The run could not finish: a device was lost, say, or a disk is full.
    Run,
    /// The run was cancelled.
    Interrupted,
}

/// An error, which displays as the command line prints it: the cause, the place and a remedy.
#[derive(Clone)]
pub struct Error(Box<Details>);

#[derive(Clone)]
struct Details {
    kind: ErrorKind,
    message: String,
    help: Option<String>,
    span: Option<Span>,
    excerpt: Option<String>,
    is_device_fault: bool,
}

impl Error {
    /// An error of the caller's own, for a callback that wants a run to end.
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        let message = message.into();
        Self(Box::new(Details {
            kind,
            message,
            help: None,
            span: None,
            excerpt: None,
            is_device_fault: false,
        }))
    }

    /// What kind of thing went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The cause alone, without the place and the remedy.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    pub(crate) fn input(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Input, message)
    }

    pub(crate) fn run(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Run, message)
    }

    /// A failure of one device or its driver, which another device need not share.
    pub(crate) fn device(message: impl Into<String>) -> Self {
        let mut error = Self::run(message);
        error.0.is_device_fault = true;
        error
    }

    /// A kernel that one back end refuses for its size, and that another may take.
    pub(crate) fn too_large(message: impl Into<String>) -> Self {
        let mut error = Self::input(message);
        error.0.is_device_fault = true;
        error
    }

    pub(crate) fn is_device_fault(&self) -> bool {
        self.0.is_device_fault
    }

    pub(crate) fn interrupted() -> Self {
        Self::new(ErrorKind::Interrupted, "interrupted")
    }

    pub(crate) fn unreadable(path: &Path, cause: impl fmt::Display) -> Self {
        Self::input(format!("cannot read {}: {cause}", path.display()))
    }

    pub(crate) fn unwritable(path: &Path, cause: impl fmt::Display) -> Self {
        Self::run(format!("cannot write {}: {cause}", path.display()))
    }

    pub(crate) fn help(mut self, help: impl Into<String>) -> Self {
        self.0.help = Some(help.into());
        self
    }

    /// Suggests the candidate that `word` may be a slip for, or else gives `fallback`.
    pub(crate) fn suggest<'a>(
        self,
        word: &str,
        candidates: impl IntoIterator<Item = &'a str>,
        fallback: impl Into<String>,
    ) -> Self {
        match nearest(word, candidates) {
            Some(near) => self.help(format!("did you mean `{near}`? If not, {}", fallback.into())),
            None => self.help(fallback),
        }
    }

    /// Sets the place, unless a more exact one is known.
    pub(crate) fn at(mut self, span: impl Into<Option<Span>>) -> Self {
        self.0.span = self.0.span.take().or(span.into());
        self
    }

    pub(crate) fn take_span(&mut self) -> Option<Span> {
        self.0.span.take()
    }

    /// Quotes the place from `text`, to which the span refers.
    pub(crate) fn quoting(mut self, name: &str, text: &str) -> Self {
        if let Some(span) = self.take_span().filter(|span| text.get(span.clone()).is_some()) {
            self.0.excerpt.get_or_insert_with(|| excerpt(name, text, span));
        }
        self
    }
}

/// The line that holds the start of `span`, with the span underlined.
fn excerpt(name: &str, text: &str, span: Span) -> String {
    const CONTEXT: usize = 200;
    let line_start = text[..span.start].rfind('\n').map_or(0, |at| at + 1);
    let line_end = text[span.start..].find('\n').map_or(text.len(), |at| span.start + at);
    let boundary = |at: usize| (0..=at).rev().find(|&at| text.is_char_boundary(at)).unwrap_or(0);
    let from = boundary(line_start.max(span.start.saturating_sub(CONTEXT)));
    let to = boundary(line_end.min(span.start + CONTEXT));
    let snippet = Snippet::source(&text[from..to])
        .path(name)
        .line_start(text[..line_start].matches('\n').count() + 1)
        .annotation(AnnotationKind::Primary.span(span.start - from..span.end.min(to) - from));
    Renderer::plain().render(&[Group::with_level(Level::ERROR).element(snippet)])
}

fn nearest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    const LONGEST: usize = 64;
    let length = word.chars().count();
    let word = word.to_lowercase();
    candidates
        .into_iter()
        .filter(|candidate| candidate.len().max(length) <= LONGEST)
        .map(|candidate| (strsim::osa_distance(&word, &candidate.to_lowercase()), candidate))
        .filter(|&(distance, _)| distance < length && distance <= length.div_ceil(3))
        .min_by_key(|&(distance, _)| distance)
        .map(|(_, candidate)| candidate)
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.message)?;
        if let Some(excerpt) = &self.0.excerpt {
            write!(f, "\n{}", excerpt.trim_end())?;
        }
        self.0.help.iter().try_for_each(|help| write!(f, "\nhelp: {help}"))
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Error {}
