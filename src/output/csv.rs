//! Results as CSV, with the shortest digits that read back to the same bits.

use std::io::{self, Write};

use rayon::prelude::*;

use crate::{Status, Study, Table, base::threads::with_pool, study::columns::Content};

/// Rows that one thread formats at a time.
const CHUNK: usize = 2048;

pub(super) fn quoted(text: &str) -> String {
    if text.contains([',', '"', '\n', '\r']) {
        format!("\"{}\"", text.replace('"', "\"\""))
    } else {
        text.to_owned()
    }
}

pub(crate) fn write_header(study: &Study, out: &mut impl Write) -> io::Result<()> {
    writeln!(
        out,
        "{}",
        study.headings().iter().map(|heading| quoted(&heading.name)).collect::<Vec<_>>().join(",")
    )
}

pub(crate) fn write_rows(table: &Table, out: &mut impl Write) -> io::Result<()> {
    let methods: Vec<_> = table.study.methods().iter().map(|method| quoted(method.name())).collect();
    let format = |first: usize| {
        let mut text = Vec::new();
        for row in first..table.row_count().min(first + CHUNK) {
            for (heading, value) in table.study.headings().iter().zip(table.row(row)) {
                match heading.content {
                    Content::Method => text.extend(methods[value as usize].bytes()),
                    Content::Status => text.extend(Status::ALL[value as usize].name().bytes()),
                    content if content.is_integer() => {
                        text.extend(itoa::Buffer::new().format(value as u64).bytes())
                    }
                    _ => text.extend(ryu::Buffer::new().format(value).bytes()),
                }
                text.push(if heading.content == Content::Status { b'\n' } else { b',' });
            }
        }
        text
    };
    let starts: Vec<_> = (0..table.row_count()).step_by(CHUNK).collect();
    starts.chunks(64).try_for_each(|starts| {
        with_pool(|| starts.par_iter().copied().map(format).collect::<Vec<_>>())
            .iter()
            .try_for_each(|text| out.write_all(text))
    })
}
