//! Results as a `.npz` archive. It is written one array at a time, from batches that may be on disk.

use std::io::{self, Seek, Write};

use zip::{CompressionMethod, ZipWriter, write::SimpleFileOptions};

use super::{
    Batches,
    arrays::{Array, arrays, provenance},
};
use crate::{Study, Summary, study::columns::Content};

/// Entries that are written at a time.
const CHUNK: usize = 1 << 15;

pub(super) fn write(
    study: &Study,
    summary: &Summary,
    batches: &dyn Batches,
    out: impl Write + Seek,
) -> io::Result<()> {
    let mut zip = ZipWriter::new(out);
    match write_entries(study, summary, batches, &mut zip) {
        Ok(()) => zip.finish()?.flush(),
        Err(error) => {
            // Dropping the writer would try to finish the archive, and print that second failure.
            std::mem::forget(zip);
            Err(error)
        }
    }
}

fn write_entries(
    study: &Study,
    summary: &Summary,
    batches: &dyn Batches,
    zip: &mut ZipWriter<impl Write + Seek>,
) -> io::Result<()> {
    let (members, width) = (batches.entries(), batches.most_rows());
    for array in arrays(study) {
        let shape = if array.by_time { vec![members, width as u64] } else { vec![members] };
        let words = words(&array, study, summary);
        let (dtype, size) = match &words {
            Some(words) => (format!("<U{}", words[0].len() / 4), words[0].len()),
            None => (if array.is_integer() { "<i8" } else { "<f8" }.to_owned(), 8),
        };
        begin(zip, &array.name, &dtype, &shape, size)?;
        let (mut padded, mut bytes) = (Vec::new(), Vec::new());
        let mut write = |values: &[f64]| {
            values.chunks(CHUNK).try_for_each(|values| {
                bytes.resize(values.len() * size, 0);
                encode(values, words.as_deref(), array.is_integer(), &mut bytes);
                zip.write_all(&bytes)
            })
        };
        batches.each(Some(array.column), &mut |table| {
            if !array.by_time {
                return write(&table.at_end[array.column]);
            }
            for member in 0..table.len() {
                padded.extend(array.entries(table, member, width));
                if padded.len() >= CHUNK || member + 1 == table.len() {
                    write(&padded)?;
                    padded.clear();
                }
            }
            Ok(())
        })?;
    }
    let ((name, version), texts) = provenance(study, summary);
    begin(zip, name, "<i8", &[], 8)?;
    zip.write_all(&i64::from(version).to_le_bytes())?;
    for (name, text) in texts {
        let length = text.chars().count().max(1);
        begin(zip, name, &format!("<U{length}"), &[], 4 * length)?;
        zip.write_all(&utf32(&text, length))?;
    }
    Ok(())
}

/// Sets the `bytes` of some values, which are places among the `words` if there are any.
fn encode(values: &[f64], words: Option<&[Vec<u8>]>, are_integers: bool, bytes: &mut [u8]) {
    if let Some(words) = words {
        let entries = bytes.chunks_exact_mut(words[0].len()).zip(values);
        entries.for_each(|(entry, &value)| entry.copy_from_slice(&words[value as usize]));
        return;
    }
    for (entry, &value) in bytes.as_chunks_mut().0.iter_mut().zip(values) {
        *entry = if are_integers { (value as i64).to_le_bytes() } else { value.to_le_bytes() };
    }
}

/// The labels of a text array, at the length of the longest that occurs.
fn words(array: &Array, study: &Study, summary: &Summary) -> Option<Vec<Vec<u8>>> {
    let labels = array.labels(study)?;
    let used = if array.content == Content::Status {
        summary.statuses.keys().map(|status| status.name()).collect()
    } else {
        labels.clone()
    };
    let length = used.iter().map(|label| label.chars().count()).max().unwrap_or(1);
    Some(labels.iter().map(|label| utf32(label, length)).collect())
}

fn utf32(text: &str, length: usize) -> Vec<u8> {
    text.chars()
        .chain(std::iter::repeat('\0'))
        .take(length)
        .flat_map(|c| u32::from(c).to_le_bytes())
        .collect()
}

/// Starts an entry, with the header of version 1.0 of the `.npy` format.
fn begin(
    zip: &mut ZipWriter<impl Write + Seek>,
    name: &str,
    dtype: &str,
    shape: &[u64],
    item_size: usize,
) -> io::Result<()> {
    let bytes = shape.iter().fold(item_size as u64, |bytes, &length| bytes.saturating_mul(length));
    zip.start_file(
        format!("{name}.npy"),
        SimpleFileOptions::DEFAULT.compression_method(CompressionMethod::Stored).large_file(bytes >= 1 << 31),
    )?;
    let shape: String = shape.iter().map(|length| format!("{length},")).collect();
    let header = format!("{{'descr': '{dtype}', 'fortran_order': False, 'shape': ({shape}), }}");
    let length = (header.len() + 11).next_multiple_of(64) - 10;
    zip.write_all(
        &[
            b"\x93NUMPY\x01\x00",
            &(length as u16).to_le_bytes()[..],
            format!("{header:0$}\n", length - 1).as_bytes(),
        ]
        .concat(),
    )
}
