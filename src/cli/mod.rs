//! The `inphase` command.

mod args;
mod bench;
pub(crate) mod methods;
mod new;
mod run;
mod template;
mod terminal;
mod validate;

use std::ffi::OsString;

use clap::{CommandFactory, Parser};

use self::{
    args::{Cli, Command},
    terminal::{print, say},
};
use crate::{
    Adapter, ErrorKind, Precision, Result,
    backend::{allotment_notes, cpu_description},
    base::text::aligned,
};

#[derive(Debug, Clone, Copy)]
enum Exit {
    Success = 0,
    Failure = 1,
    BadInput = 2,
    MembersFailed = 3,
}

/// Runs the command line, whose first word is the program's name, and returns its exit status.
pub fn main(words: impl IntoIterator<Item = impl Into<OsString> + Clone>) -> u8 {
    let cli = match Cli::try_parse_from(words) {
        Ok(cli) => cli,
        Err(error) => {
            let _ = error.print();
            return if error.use_stderr() { Exit::BadInput } else { Exit::Success } as u8;
        }
    };
    terminal::catch_interrupts();
    dispatch(&cli.command).unwrap_or_else(|error| {
        say(format_args!("error: {error}"));
        if error.kind() == ErrorKind::Input { Exit::BadInput } else { Exit::Failure }
    }) as u8
}

fn dispatch(command: &Command) -> Result<Exit> {
    match command {
        Command::Run(args) => run::run(args),
        Command::Merge(args) => run::merge(args),
        Command::New(args) => new::new(args),
        Command::Methods(args) => methods::methods(args),
        Command::Validate(args) => validate::validate(args),
        Command::Shader(args) => run::shader(args),
        Command::Devices => devices(),
        Command::Bench(args) => bench::bench(args),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(*shell, &mut Cli::command(), "inphase", &mut script);
            print(&String::from_utf8_lossy(&script)).map(|()| Exit::Success)
        }
    }
}

fn devices() -> Result<Exit> {
    let row = |cells: [&str; 7]| cells.map(str::to_owned).to_vec();
    let adapters = Adapter::all();
    let listed = adapters.iter().enumerate().map(|(number, adapter)| {
        let precisions: Vec<_> = adapter.precisions().into_iter().map(|precision| precision.name()).collect();
        let kind = if adapter.is_software() { "software" } else { "hardware" };
        row([
            "gpu",
            &format!("#{number}"),
            adapter.name(),
            adapter.api(),
            kind,
            &precisions.join(" "),
            &adapter.driver(),
        ])
    });
    let header = row(["back end", "", "device", "API", "kind", "precisions", "driver"]);
    let others = [
        row(["cpu", "", &cpu_description(), "", "", "f64 f32", ""]),
        row(["reference", "", "CPU", "", "", "f64", ""]),
    ];
    print(&aligned([header].into_iter().chain(listed).chain(others), &[0, 1, 2, 3, 4, 5, 6]))?;
    let faults = adapters.iter().flat_map(|adapter| {
        Precision::ALL
            .iter()
            .filter(|&&precision| adapter.offers(precision))
            .filter_map(|&precision| adapter.check(precision).err())
    });
    let mut notes: Vec<_> = faults.map(|fault| fault.message().to_owned()).chain(allotment_notes()).collect();
    notes.dedup();
    notes.iter().for_each(|note| say(format_args!("warning: {note}")));
    if adapters.is_empty() {
        say(format_args!("No GPU adapter was found; to get one, {}.", crate::backend::GET_AN_ADAPTER));
    }
    Ok(Exit::Success)
}
