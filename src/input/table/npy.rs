//! NumPy's `.npy` files: floats or integers of any width and byte order, in C or Fortran order.

use std::{
    fs::File,
    io::{BufRead, BufReader, Read, Seek, SeekFrom},
    path::Path,
};

use npyz::{DType, Endianness, NpyHeader, Order, TypeChar};

use super::Wanted;
use crate::{
    Error, Result,
    study::members::{Filling, MemberTable},
};

const ROWS_AT_ONCE: u64 = 4096;

pub(super) fn read(
    path: &Path,
    mut reader: BufReader<File>,
    wanted: &Wanted,
    notes: &mut Vec<String>,
) -> Result<MemberTable> {
    let file = path.display().to_string();
    let unreadable = |cause: std::io::Error| Error::unreadable(path, cause);
    let header = read_header(&mut reader)
        .map_err(|cause| Error::input(format!("{file} has a damaged or unusual header: {cause}")))?;
    let (size, convert) = number_format(&header.dtype()).ok_or_else(|| {
        Error::input(format!("{file} holds {}, not plain real numbers", header.dtype().descr()))
            .help("save it as float64")
    })?;
    let (rows, width) = match *header.shape() {
        [rows] => (rows, 1),
        [rows, width] => (rows, width),
        ref shape => {
            return Err(Error::input(format!(
                "{file} has {} dimensions, but a table has one or two",
                shape.len()
            )));
        }
    };
    let headings =
        wanted.columns.as_ref().or(wanted.counts_by_place().then_some(&wanted.known)).ok_or_else(|| {
            Error::input(format!("{file} has no names for its columns"))
                .help(format!("add columns = [\"w\", \"x\"] under {}", wanted.home()))
        })?;
    if headings.len() as u64 != width {
        return Err(Error::input(format!(
            "{file} has {rows} rows of {width} columns, but `columns` names {}",
            headings.len()
        ))
        .help("give each member or sample a row"));
    }
    let (start, length) = (
        reader.stream_position().map_err(unreadable)?,
        reader.get_ref().metadata().map_err(unreadable)?.len(),
    );
    if rows.checked_mul(width * size as u64) != length.checked_sub(start) {
        return Err(Error::input(format!(
            "{file} does not have the length that its {rows} rows of {width} columns need"
        ))
        .help("it may be cut short, or hold several arrays"));
    }

    let meanings = wanted.meanings(&file, headings, |_| None, notes)?;
    let used: Vec<_> = (0..meanings.len()).filter(|&column| meanings[column].is_some()).collect();
    let mut table = Filling::new(&file, meanings.into_iter().flatten().collect())?;
    let (mut bytes, mut values) = (Vec::new(), Vec::new());
    for first in (0..rows).step_by(ROWS_AT_ONCE as usize) {
        let (count, width) = ((rows - first).min(ROWS_AT_ONCE) as usize, width as usize);
        bytes.resize(count * width * size, 0);
        let strides = if header.order() == Order::C {
            reader.read_exact(&mut bytes).map_err(unreadable)?;
            [width, 1]
        } else {
            for (column, part) in bytes.chunks_mut(count * size).enumerate() {
                reader
                    .seek(SeekFrom::Start(start + (column as u64 * rows + first) * size as u64))
                    .and_then(|_| reader.read_exact(part))
                    .map_err(unreadable)?;
            }
            [1, count]
        };
        for row in 0..count {
            values.clear();
            values
                .extend(used.iter().map(|column| {
                    convert(&bytes[(row * strides[0] + column * strides[1]) * size..][..size])
                }));
            table.push(&values)?;
        }
    }
    table.finish()
}

/// npyz trusts a header's length, its nesting and the product of its shape, so those are checked first.
fn read_header(reader: &mut BufReader<File>) -> std::io::Result<NpyHeader> {
    let start = reader.fill_buf()?;
    let text = match *start {
        [_, _, _, _, _, _, 1, _, low, high, ref rest @ ..]
        | [_, _, _, _, _, _, 2 | 3, _, low, high, 0, 0, ref rest @ ..] => {
            rest.get(..usize::from(u16::from_le_bytes([low, high])))
        }
        _ => None,
    };
    let count = |text: &[u8], wanted: fn(&u8) -> bool| text.iter().filter(|byte| wanted(byte)).count();
    match text {
        Some(text) if count(text, |byte| b"([{".contains(byte)) > 2 => {
            Err(std::io::Error::other("it describes records, not a plain array"))
        }
        Some(text) if count(text, u8::is_ascii_digit) <= 18 => NpyHeader::from_reader(reader),
        _ => Err(std::io::Error::other("it is cut short, or too large")),
    }
}

/// The bytes in a number, and how to read them.
fn number_format(dtype: &DType) -> Option<(usize, impl Fn(&[u8]) -> f64 + use<>)> {
    let DType::Plain(format) = dtype else { return None };
    let (kind, size, big) =
        (format.type_char(), format.size_field() as usize, format.endianness() == Endianness::Big);
    let convert = move |bytes: &[u8]| {
        let append = |bits: u64, byte: &u8| bits << 8 | u64::from(*byte);
        let bits = if big { bytes.iter().fold(0, append) } else { bytes.iter().rev().fold(0, append) };
        let spare = 64 - 8 * size;
        match (kind, size) {
            (TypeChar::Float, 8) => f64::from_bits(bits),
            (TypeChar::Float, _) => f32::from_bits(bits as u32).into(),
            (TypeChar::Int, _) => ((bits << spare) as i64 >> spare) as f64,
            _ => bits as f64,
        }
    };
    matches!((kind, size), (TypeChar::Float, 4 | 8) | (TypeChar::Int | TypeChar::Uint, 1 | 2 | 4 | 8))
        .then_some((size, convert))
}
