//! The `inphase` command.

fn main() -> std::process::ExitCode {
    inphase::cli::main(std::env::args_os()).into()
}
