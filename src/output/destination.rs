//! Files that appear whole or not at all.

use std::{
    fs::{self, File},
    io,
    path::{Path, PathBuf},
};

use crate::{Error, Result};

pub(crate) fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

/// The file's extension in lower case.
pub(crate) fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// A place that has been found fit to write to.
#[derive(Debug)]
pub(crate) struct Destination {
    /// With links followed, so that the link stays and its target is replaced.
    pub path: PathBuf,
    /// A device or a pipe, which is written to and never replaced.
    pub is_stream: bool,
}

impl Destination {
    /// Refuses a path that cannot work, before a long run rather than after it.
    pub(crate) fn new(path: &Path) -> Result<Self> {
        let refuse = |cause: &str| Err(Error::input(format!("cannot write {}: {cause}", path.display())));
        match fs::metadata(path) {
            Ok(found) if found.is_dir() => refuse("it is a folder"),
            Ok(found) if found.is_file() => Ok(Self {
                path: if path.is_symlink() {
                    fs::canonicalize(path).unwrap_or(path.to_owned())
                } else {
                    path.to_owned()
                },
                is_stream: false,
            }),
            Ok(_) => Ok(Self { path: path.to_owned(), is_stream: true }),
            Err(_)
                if path.parent().is_some_and(|folder| !folder.as_os_str().is_empty() && !folder.is_dir()) =>
            {
                refuse("its folder does not exist")
            }
            Err(_) => Ok(Self { path: path.to_owned(), is_stream: false }),
        }
    }

    /// Lets `fill` write a file beside the destination, and then puts that in its place.
    pub(crate) fn write(&self, fill: impl FnOnce(&mut File) -> io::Result<()>) -> Result<()> {
        let failed = |cause| Error::unwritable(&self.path, cause);
        if self.is_stream {
            return File::options()
                .write(true)
                .open(&self.path)
                .and_then(|mut file| fill(&mut file))
                .map_err(failed);
        }
        // A fixed name lets the next run clear away what a killed one left.
        let partial = with_suffix(&self.path, ".partial");
        let written = File::create(&partial).and_then(|mut file| {
            fill(&mut file)?;
            if let Ok(earlier) = fs::metadata(&self.path) {
                let _ = file.set_permissions(earlier.permissions());
            }
            file.sync_all()
        });
        written
            .and_then(|()| fs::rename(&partial, &self.path))
            .inspect_err(|_| drop(fs::remove_file(&partial)))
            .map_err(failed)
    }
}
