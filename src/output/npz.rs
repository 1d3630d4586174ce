//! Results as a `.npz` archive. It is written one array at a time, from batches that may be on disk.

use std::io::{self, BufWriter, Seek, Write};

use zip::{CompressionMethod, ZipWriter, write::SimpleFileOptions};

use super::{
    Batches,
    arrays::{Array, arrays, provenance},
};
use crate::{Study, Summary, study::columns::Content};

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
    let (members, width) = (summary.members(), batches.most_rows());
    for array in arrays(study) {
        let shape = if array.by_time { vec![members, width as u64] } else { vec![members] };
        let words = words(&array, study, summary);
        let (dtype, size) = match &words {
            Some(words) => (format!("<U{}", words[0].len() / 4), words[0].len()),
            None => (if array.is_integer() { "<i8" } else { "<f8" }.to_owned(), 8),
        };
        begin(zip, &array.name, &dtype, &shape, size)?;
        let mut out = BufWriter::with_capacity(1 << 18, &mut *zip);
        batches.each(Some(array.column), &mut |table| {
            (0..table.len()).flat_map(|member| array.entries(table, member, width)).try_for_each(|value| {
                match &words {
                    Some(words) => out.write_all(&words[value as usize]),
                    None if array.is_integer() => out.write_all(&(value as i64).to_le_bytes()),
                    None => out.write_all(&value.to_le_bytes()),
                }
            })
        })?;
        out.flush()?;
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
