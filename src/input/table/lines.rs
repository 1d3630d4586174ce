//! The lines and cells of a text file, in any of the encodings and line endings that spreadsheets write.

use std::{
    borrow::Cow,
    fs::File,
    io::{self, BufRead, BufReader},
};

use encoding_rs::{Encoding, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

use crate::input::source::wide_encoding;

const LONGEST: usize = 1 << 20;

#[derive(Debug, Clone, Default)]
pub(super) struct Line {
    /// Counted from 1, as a spreadsheet counts rows.
    pub number: u64,
    /// The blank rows just before it.
    pub gap: Gap,
    bytes: Vec<u8>,
}

/// Blank rows, each of which may have been a member.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Gap {
    /// The number of the first.
    pub first: u64,
    pub rows: u64,
    /// Whether one has separators, as a row of NaN from pandas does.
    pub has_cells: bool,
}

impl Gap {
    pub(super) fn add(&mut self, later: Self) {
        let first = if self.rows == 0 { later.first } else { self.first };
        *self = Self { first, rows: self.rows + later.rows, has_cells: self.has_cells || later.has_cells };
    }
}

impl Line {
    /// UTF-8 if it can be, or else the code page.
    pub(super) fn decoded(&self, code_page: &'static Encoding) -> Cow<'_, str> {
        std::str::from_utf8(&self.bytes)
            .map_or_else(|_| code_page.decode_without_bom_handling(&self.bytes).0, Cow::Borrowed)
    }

    /// Numbers are the same in every code page.
    pub(super) fn text(&self) -> Cow<'_, str> {
        self.decoded(WINDOWS_1252)
    }

    pub(super) fn is_unicode(&self) -> bool {
        std::str::from_utf8(&self.bytes).is_ok()
    }

    pub(super) fn is_comment(&self) -> bool {
        // A spreadsheet's #N/A or #DIV/0! in the first column is a bad value, not a remark.
        let text = self.text();
        let Some(rest) = text.trim_start().trim_start_matches('"').strip_prefix('#') else { return false };
        let word = rest.split([',', ';', '\t', ' ', '"']).next().unwrap_or("");
        let is_error = word.len() > 2
            && !word.contains(char::is_lowercase)
            && (word.ends_with(['!', '?']) || matches!(word, "N/A" | "N/D"));
        !(is_error
            || word == "NV"
            || word.len() > 2
                && word.bytes().all(|byte| byte == b'#')
                && rest.contains(|c: char| c.is_ascii_digit())
                && !rest.contains(char::is_alphabetic))
    }

    /// Whether it has nothing but separators.
    pub(super) fn is_blank(&self) -> bool {
        // pandas writes a lone missing value as "", and a writer that quotes all writes an empty row as "","".
        let text = self.text();
        text.trim() != "\"\"" && text.chars().all(|c| c.is_whitespace() || ",;|\"\u{1a}".contains(c))
    }
}

pub(super) struct Lines {
    reader: Box<dyn BufRead>,
    count: u64,
    after_return: bool,
    /// The blank rows since the last line that was given out.
    pub gap: Gap,
}

impl Lines {
    pub(super) fn new(mut reader: BufReader<File>) -> io::Result<Self> {
        let encoding = wide_encoding(reader.fill_buf()?);
        let decoded = DecodeReaderBytesBuilder::new()
            .encoding(encoding)
            .utf8_passthru(true)
            .strip_bom(true)
            .build(reader);
        Ok(Self {
            reader: Box::new(BufReader::with_capacity(1 << 16, decoded)),
            count: 0,
            after_return: false,
            gap: Gap::default(),
        })
    }

    /// Adds the bytes up to the next line ending. False at the end of the file.
    fn read_into(&mut self, bytes: &mut Vec<u8>) -> io::Result<bool> {
        let before = bytes.len();
        loop {
            let buffer = self.reader.fill_buf()?;
            if buffer.is_empty() {
                return Ok(bytes.len() > before);
            }
            let skip = usize::from(std::mem::take(&mut self.after_return) && buffer[0] == b'\n');
            let end =
                buffer[skip..].iter().position(|byte| matches!(byte, b'\n' | b'\r' | 0)).map(|at| at + skip);
            bytes.extend(&buffer[skip..end.unwrap_or(buffer.len())]);
            if bytes.len() > LONGEST || end.is_some_and(|end| buffer[end] == 0) {
                return Err(io::Error::other(format!(
                    "row {} is not a line of text, or has a quote that is never closed",
                    self.count
                )));
            }
            self.after_return = end.is_some_and(|end| buffer[end] == b'\r');
            let used = end.map_or(buffer.len(), |end| end + 1);
            self.reader.consume(used);
            if end.is_some() {
                return Ok(true);
            }
        }
    }

    fn line(&mut self) -> io::Result<Option<Line>> {
        self.count += 1;
        let mut line = Line { number: self.count, ..Line::default() };
        if !self.read_into(&mut line.bytes)? {
            return Ok(None);
        }
        // A quoted cell may hold line breaks. A quote within a cell, as in 5", opens nothing.
        let is_open = |bytes: &[u8]| {
            let starts_cell = |at: usize| at == 0 || b",;\t|\"".contains(&bytes[at - 1]);
            (0..bytes.len()).filter(|&at| bytes[at] == b'"').fold(false, |open, at| !open && starts_cell(at))
        };
        let mut open = is_open(&line.bytes) && !line.bytes.starts_with(b"#");
        while open {
            line.bytes.push(b' ');
            let known = line.bytes.len();
            if !self.read_into(&mut line.bytes)? {
                return Err(io::Error::other(format!(
                    "row {} has a quote that is never closed",
                    line.number
                )));
            }
            open = !line.bytes[known..].contains(&b'"') || is_open(&line.bytes);
        }
        Ok(Some(line))
    }
}

/// The lines that are not blank.
impl Iterator for Lines {
    type Item = io::Result<Line>;

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            match self.line().transpose()? {
                Ok(line) if line.is_blank() => {
                    let has_cells = line.bytes.iter().any(|byte| b",;\t".contains(byte));
                    self.gap.add(Gap { first: line.number, rows: 1, has_cells });
                }
                line => return Some(line.map(|line| Line { gap: std::mem::take(&mut self.gap), ..line })),
            }
        }
    }
}

/// Separators in the order in which they are preferred. A space stands for any run of white space.
pub(super) const SEPARATORS: [u8; 5] = [b';', b'\t', b',', b'|', b' '];

/// The cells, trimmed, without the empty ones at the end.
pub(super) fn cells(text: &str, separator: u8) -> Vec<Cow<'_, str>> {
    let text = text.trim_end_matches('\u{1a}');
    let mut cells: Vec<Cow<'_, str>> = if text.contains('"') {
        let mut reader = csv::ReaderBuilder::new()
            .has_headers(false)
            .delimiter(separator)
            .buffer_capacity(256)
            .from_reader(text.as_bytes());
        let record = reader.records().next().and_then(Result::ok).unwrap_or_default();
        // After a space the quotes do not open a cell, but are still not part of it.
        let unquoted = |cell: &str| {
            cell.trim()
                .strip_prefix('"')
                .and_then(|cell| cell.strip_suffix('"'))
                .unwrap_or(cell)
                .trim()
                .to_owned()
                .into()
        };
        record.iter().filter(|cell| separator != b' ' || !cell.is_empty()).map(unquoted).collect()
    } else if separator == b' ' {
        text.split_ascii_whitespace().map(Cow::Borrowed).collect()
    } else {
        text.split(char::from(separator)).map(|cell| cell.trim().into()).collect()
    };
    cells.truncate(cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1));
    cells
}
