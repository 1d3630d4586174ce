//! The proof that a file is a finished run's result, so that resuming it computes nothing.
//!
//! It is an extended attribute of the file. Where there are none, a run that was asked to resume
//! leaves it in a hidden file beside the result. It holds the file's size and time, and so is void
//! once anything else writes there.

use std::{
    collections::BTreeMap,
    fs, io,
    ops::Range,
    path::{Path, PathBuf},
    time::{Duration, UNIX_EPOCH},
};

use serde::{Deserialize, Serialize};

use crate::{Study, Summary};

#[derive(Serialize, Deserialize)]
struct Receipt {
    subject: Subject,
    backend: String,
    device: String,
    statuses: BTreeMap<String, u64>,
}

#[derive(PartialEq, Serialize, Deserialize)]
struct Subject {
    study: u64,
    precision: String,
    members: Range<u64>,
    bytes: u64,
    modified: Duration,
}

impl Subject {
    fn of(result: &Path, study: &Study, members: Range<u64>) -> Option<Self> {
        let file = fs::metadata(result).ok()?;
        let modified = file.modified().ok()?.duration_since(UNIX_EPOCH).ok()?;
        Some(Self {
            study: study.fingerprint(),
            precision: study.precision().to_string(),
            members,
            bytes: file.len(),
            modified,
        })
    }
}

cfg_select! {
    unix => {
        const ATTRIBUTE: &str = "user.inphase.finished";

        fn attach(result: &Path, receipt: &[u8]) -> io::Result<()> {
            xattr::set(result, ATTRIBUTE, receipt)
        }

        fn attached(result: &Path) -> Option<Vec<u8>> {
            xattr::get(result, ATTRIBUTE).ok()?
        }
    }
    _ => {
        fn attach(_: &Path, _: &[u8]) -> io::Result<()> {
            Err(io::ErrorKind::Unsupported.into())
        }

        fn attached(_: &Path) -> Option<Vec<u8>> {
            None
        }
    }
}

fn beside(result: &Path) -> PathBuf {
    result.with_file_name(format!(".{}.finished", result.file_name().unwrap_or_default().display()))
}

/// Without a receipt a run is only done again, so failures are ignored.
pub(super) fn leave(result: &Path, study: &Study, members: Range<u64>, summary: &Summary, resumes: bool) {
    let Some(subject) = Subject::of(result, study, members) else { return };
    let statuses = summary.statuses.iter().map(|(status, &count)| (status.to_string(), count)).collect();
    let receipt =
        Receipt { subject, backend: summary.backend.to_string(), device: summary.device.clone(), statuses };
    let receipt = serde_json::to_vec(&receipt).unwrap_or_default();
    let _ = match attach(result, &receipt) {
        Err(_) if resumes => fs::write(beside(result), receipt),
        _ => fs::remove_file(beside(result)),
    };
}

/// What is known of the run, if the file is the result for these members of this study.
pub(super) fn finished(result: &Path, study: &Study, members: Range<u64>) -> Option<Summary> {
    let receipt = attached(result).or_else(|| fs::read(beside(result)).ok())?;
    let Receipt { subject, backend, device, statuses } = serde_json::from_slice(&receipt).ok()?;
    let note =
        format!("the run is already done: {} is complete, so there is nothing to resume", result.display());
    let mut summary = Summary::new(backend.parse().ok()?, device, study.precision(), vec![note]);
    for (status, count) in statuses {
        summary.statuses.insert(status.parse().ok()?, count);
    }
    (subject == Subject::of(result, study, members)?).then_some(summary)
}
