//! The command line's grammar and help.

use std::path::PathBuf;

use clap::{
    Args, Parser, Subcommand,
    builder::{PossibleValuesParser, TypedValueParser},
};

use super::template::Template;
use crate::{Backend, Family, Precision};

/// A parser that shows its choices in the help and in completions.
macro_rules! one_of {
    ($type:ty, $choices:expr) => {
        PossibleValuesParser::new($choices.iter().map(|choice| choice.name()))
            .try_map(|name| name.parse::<$type>())
    };
}

/// Integrates ensembles of oscillators with low phase error, on GPUs and SIMD lanes.
#[derive(Debug, Parser)]
#[command(
    name = "inphase",
    bin_name = "inphase",
    version,
    after_help = "\
Examples:
  inphase new study.toml                  write a first study to edit
  inphase run study.toml --plot out.png   run it, and draw the results
  inphase methods dirk4q8 mirkn           compare two methods

Exit status: 0 all well; 1 the run could not finish, or a check failed;
2 bad input, nothing written; 3 results written, but some members failed."
)]
pub(super) struct Cli {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Debug, Subcommand)]
pub(super) enum Command {
    /// Run a study
    Run(Run),
    /// Join the statistics of shards that share the samples of a point
    Merge(Merge),
    /// Write a first study to edit
    New(New),
    /// List the methods, or analyse some: orders, phase lag, damping and stability
    Methods(Methods),
    /// Recompute the tables of the five papers
    Validate(Validate),
    /// Print the WGSL that a study runs
    Shader(Shader),
    /// List the adapters and their precisions
    Devices,
    /// Measure the speed of each device, precision and family
    Bench(Bench),
    /// Print a completion script for a shell
    #[command(
        after_help = "Example:\n  inphase completions bash > ~/.local/share/bash-completion/completions/inphase"
    )]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

#[derive(Debug, Args)]
pub(super) struct StudyArgs {
    /// The study file
    pub study: PathBuf,
    /// Use this method in place of the study's; repeat it to compare several
    #[arg(long, value_name = "M")]
    pub method: Vec<String>,
    /// Use this precision in place of the study's
    #[arg(long, value_name = "P", ignore_case = true, value_parser = one_of!(Precision, Precision::ALL))]
    pub precision: Option<Precision>,
    /// Change a parameter, an initial value, a key of [solve], or any key by its path
    #[arg(long, value_name = "NAME=VALUE")]
    pub set: Vec<String>,
}

#[derive(Debug, Args)]
pub(super) struct DeviceArgs {
    /// What computes the steps
    #[arg(long, value_name = "B", default_value = "auto", ignore_case = true, value_parser = one_of!(Backend, Backend::ALL))]
    pub backend: Backend,
    /// Part of an adapter's name, its API (vulkan, gl, metal, dx12), or numbers as in '#1' or '#0,#2'
    #[arg(long, value_name = "NAME")]
    pub adapter: Option<String>,
}

#[derive(Debug, Args)]
#[command(after_help = "\
Examples:
  inphase run study.toml -o results.npz
  inphase run study.toml --set zeta=0.1 --set 'steps=[100, 200, 400]'
  inphase run study.toml --method dirk4q8 --method mirkn --plot errors.svg
  inphase run study.toml --shard 3/100 -o part3.csv --resume")]
pub(super) struct Run {
    #[command(flatten)]
    pub study: StudyArgs,
    /// Write the results to a .csv or .npz file, in place of standard output
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    #[command(flatten)]
    pub device: DeviceArgs,
    /// Draw the results to a .svg or .png file, or save the table behind a plot of errors as .csv; may be repeated
    #[arg(long, value_name = "FILE")]
    pub plot: Vec<PathBuf>,
    /// Run only part I of N, counted from 0
    #[arg(long, value_name = "I/N", value_parser = shard)]
    pub shard: Option<(u64, u64)>,
    /// Go on from the checkpoint that an unfinished run left beside the output file
    #[arg(long, requires = "output")]
    pub resume: bool,
}

#[derive(Debug, Args)]
#[command(after_help = "Example:\n  inphase merge study.toml shard-*.csv -o whole.csv")]
pub(super) struct Merge {
    #[command(flatten)]
    pub study: StudyArgs,
    /// The result files of all shards, each with its FILE.part beside it
    #[arg(required = true)]
    pub shards: Vec<PathBuf>,
    /// Write the results to a .csv or .npz file
    #[arg(short, long, value_name = "FILE")]
    pub output: PathBuf,
    /// Draw the results to a .svg or .png file
    #[arg(long, value_name = "FILE")]
    pub plot: Option<PathBuf>,
}

fn shard(text: &str) -> Result<(u64, u64), String> {
    let parts = text
        .split_once('/')
        .and_then(|(index, count)| Some((index.trim().parse().ok()?, count.trim().parse().ok()?)));
    parts
        .filter(|(index, count)| index < count)
        .ok_or_else(|| "write I/N with I from 0 to N-1, as in 0/4".to_owned())
}

#[derive(Debug, Args)]
#[command(after_help = "Examples:\n  inphase new study.toml\n  inphase new chart.toml --template mathieu")]
pub(super) struct New {
    /// The file to write, which must not exist; without one, the study is printed
    pub file: Option<PathBuf>,
    /// The example to start from
    #[arg(long, value_enum, default_value_t)]
    pub template: Template,
}

#[derive(Debug, Args)]
#[command(after_help = "\
Examples:
  inphase methods
  inphase methods dirk4q8 'm32(-1/144)' 'tsrk4s(0.45)' --plot methods.svg
  inphase methods tirk3 --fitted 1 --at 0.75 --json
  inphase methods study.toml              the methods that a study defines or lists")]
pub(super) struct Methods {
    /// Methods, or study files
    #[arg(value_name = "NAME")]
    pub names: Vec<String>,
    /// A study file whose [methods] tables the names may refer to
    #[arg(long, value_name = "FILE")]
    pub study: Option<PathBuf>,
    /// Give a parameter of the study another value, as for one member of a family of methods
    #[arg(long, value_name = "NAME=VALUE")]
    pub set: Vec<String>,
    /// Fit the fitted methods to this ωh, or band of ωh, in place of 0
    #[arg(long, value_name = "NU[,NU]", value_delimiter = ',', num_args = 1)]
    pub fitted: Vec<f64>,
    /// Also give the errors of one step at these ωh, with a force of twice the frequency
    #[arg(long, value_name = "V[,V…]", value_delimiter = ',', num_args = 1)]
    pub at: Vec<f64>,
    /// Print JSON, at full precision
    #[arg(long)]
    pub json: bool,
    /// Draw phase lag, damping and stability to a .svg or .png file
    #[arg(long, value_name = "FILE")]
    pub plot: Option<PathBuf>,
}

#[derive(Debug, Args)]
pub(super) struct FamilyArgs {
    /// Only this family; may be repeated
    #[arg(long, ignore_case = true, value_parser = one_of!(Family, Family::ALL[..5]))]
    pub family: Vec<Family>,
}

#[derive(Debug, Args)]
#[command(
    after_help = "Examples:\n  inphase validate\n  inphase validate --family dirk --precision df32 --adapter gl"
)]
pub(super) struct Validate {
    #[command(flatten)]
    pub device: DeviceArgs,
    /// The number format of the kernels; by default the best that the GPU has
    #[arg(long, value_name = "P", ignore_case = true, value_parser = one_of!(Precision, Precision::ALL))]
    pub precision: Option<Precision>,
    #[command(flatten)]
    pub families: FamilyArgs,
    /// Also print each cell of the long tables that the papers do not print
    #[arg(long)]
    pub all: bool,
    /// Print JSON
    #[arg(long)]
    pub json: bool,
}

#[derive(Debug, Args)]
#[command(after_help = "Example:\n  inphase shader study.toml --precision f32 --spirv kernel.spv")]
pub(super) struct Shader {
    #[command(flatten)]
    pub study: StudyArgs,
    /// Also write the shader as SPIR-V
    #[arg(long, value_name = "FILE")]
    pub spirv: Option<PathBuf>,
}

#[derive(Debug, Args)]
#[command(
    after_help = "Examples:\n  inphase bench --plot speed.svg\n  inphase bench --adapter vulkan --precision f32 --json"
)]
pub(super) struct Bench {
    #[command(flatten)]
    pub device: DeviceArgs,
    /// Only this precision; may be repeated
    #[arg(long, value_name = "P", ignore_case = true, value_parser = one_of!(Precision, Precision::ALL))]
    pub precision: Vec<Precision>,
    #[command(flatten)]
    pub families: FamilyArgs,
    /// Ensemble sizes. By default they grow from 256 until a run takes a fifth of a second
    #[arg(long, value_name = "N[,N…]", value_delimiter = ',', num_args = 1, value_parser = clap::value_parser!(u32).range(1..))]
    pub members: Vec<u32>,
    /// Run the published yardstick instead: Lorenz's equations by 1,000 steps of tsit5, in f32
    #[arg(long, conflicts_with = "family")]
    pub lorenz: bool,
    /// Print JSON
    #[arg(long)]
    pub json: bool,
    /// Draw speed against size to a .svg or .png file
    #[arg(long, value_name = "FILE")]
    pub plot: Option<PathBuf>,
}
