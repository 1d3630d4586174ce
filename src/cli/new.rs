//! `inphase new`.

use std::{fs::File, io::Write};

use super::{
    Exit,
    args::New,
    terminal::{print, say},
};
use crate::{Error, Result};

pub(super) fn new(args: &New) -> Result<Exit> {
    let Some(path) = &args.file else { return print(args.template.text()).map(|()| Exit::Success) };
    let mut file = File::create_new(path).map_err(|cause| match cause.kind() {
        std::io::ErrorKind::AlreadyExists => {
            Error::input(format!("{} already exists", path.display())).help("choose another name")
        }
        _ => Error::input(format!("cannot write {}: {cause}", path.display())),
    })?;
    file.write_all(args.template.text().as_bytes()).map_err(|cause| Error::unwritable(path, cause))?;
    say(format_args!("Wrote {0}. Edit it, and then: inphase run {0} --plot results.png", path.display()));
    Ok(Exit::Success)
}
