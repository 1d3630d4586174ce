//! The files in `stored/`, which the release wrote on the `reference` back end, whose device has
//! one name on every machine. They stand for users' files, so they are never written again.
//!
//! Most of the checkpoints were cut short by a limit on file size, and so end in a torn record.

use std::{fs, path::Path};

use inphase::{Backend, Method, Runner, Study, Summary, Value};

use crate::support::{Csv, Folder, TIGHT, close, midpoint_lag, stored};

/// How far today's numbers may be from the stored ones, relative to 1 + their size.
#[derive(Clone, Copy, PartialEq)]
enum Steps {
    /// At most 1,000 steps that are the same in every release, each within 10⁻¹³ by rounding and
    /// Newton's iteration. Where a study measures or stops, its steps resolve the solution to rounding.
    Equal,
    /// Any steps that meet a tolerance of 10⁻⁹, of which there are fewer than 1,000.
    Controlled,
}

const STUDIES: [(&str, Steps); 5] = [
    ("ends", Steps::Equal),
    ("stops", Steps::Equal),
    ("control", Steps::Controlled),
    ("methods", Steps::Equal),
    ("table", Steps::Equal),
];

impl Steps {
    #[track_caller]
    fn compare(self, name: &str, found: &[f64], expected: &[f64], context: &str) {
        let tolerance = match self {
            // The release fitted a wave without a constant, which its mean over part of a period spoilt.
            _ if ["response", "lag"].contains(&name) => 0.05,
            Self::Equal => 1e-10,
            Self::Controlled if name.starts_with("steps") || name.starts_with("rejected") => f64::INFINITY,
            Self::Controlled if name == "tolerance" => 0.0,
            Self::Controlled => 1e-6,
        };
        let agree =
            |(a, b): (&f64, &f64)| (a - b).abs() <= tolerance * (1.0 + b.abs()) || a.is_nan() && b.is_nan();
        assert!(
            found.len() == expected.len() && found.iter().zip(expected).all(agree),
            "{context}: `{name}` is {found:?}, and was {expected:?}"
        );
    }
}

fn study(name: &str) -> Study {
    Study::from_file(stored(&format!("{name}.toml"))).unwrap()
}

fn stored_csv(name: &str) -> Csv {
    Csv::parse(&fs::read(stored(&format!("{name}.csv"))).unwrap())
}

fn compare_csv(found: &Csv, expected: &Csv, steps: Steps, context: &str) {
    assert_eq!(found.header, expected.header, "{context}");
    for name in &expected.header {
        match name.as_str() {
            "member" | "method" | "status" => {
                assert_eq!(found.texts(name), expected.texts(name), "{context}")
            }
            "steps" | "rejected" if found.texts(name).iter().any(|cell| cell.parse::<u64>().is_err()) => {
                panic!("{context}: `{name}` is not written as whole numbers")
            }
            _ => steps.compare(name, &found.numbers(name), &expected.numbers(name), context),
        }
    }
}

/// An array of a `.npz` file, with either numbers or texts.
struct Array {
    name: String,
    dtype: String,
    shape: Vec<u64>,
    numbers: Vec<f64>,
    texts: Vec<String>,
}

fn arrays(path: &Path) -> Vec<Array> {
    let mut archive = zip::ZipArchive::new(fs::File::open(path).unwrap()).unwrap();
    let count = archive.len();
    let read = |index| {
        let entry = archive.by_index(index).unwrap();
        let name = entry.name().unwrap().strip_suffix(".npy").unwrap().to_owned();
        let file = npyz::NpyFile::new(entry).unwrap();
        assert_eq!(file.order(), npyz::Order::C);
        let (dtype, shape) = (file.dtype().descr().replace('\'', ""), file.shape().to_vec());
        let (numbers, texts) = match dtype.as_str() {
            "<f8" => (file.into_vec().unwrap(), Vec::new()),
            "<i8" => (file.into_vec::<i64>().unwrap().into_iter().map(|n| n as f64).collect(), Vec::new()),
            _ => (Vec::new(), file.into_vec().unwrap()),
        };
        Array { name, dtype, shape, numbers, texts }
    };
    (0..count).map(read).collect()
}

fn compare_npz(found: &[Array], expected: &[Array], steps: Steps, summary: &Summary, context: &str) {
    let layout = |arrays: &[Array]| -> Vec<_> {
        // The width of a text follows from its contents.
        let kind = |dtype: &str| if dtype.starts_with("<U") { "<U" } else { dtype }.to_owned();
        arrays.iter().map(|array| (array.name.clone(), kind(&array.dtype), array.shape.clone())).collect()
    };
    assert_eq!(layout(found), layout(expected), "{context}");
    for (found, expected) in found.iter().zip(expected) {
        match found.name.as_str() {
            "version" => assert_eq!(found.texts, [env!("CARGO_PKG_VERSION")]),
            "backend" => assert_eq!(found.texts, [summary.backend.name()]),
            "device" => assert_eq!(found.texts, [summary.device.as_str()]),
            name => {
                assert_eq!(found.texts, expected.texts, "{context}: `{name}`");
                steps.compare(name, &found.numbers, &expected.numbers, context);
            }
        }
    }
}

#[test]
fn stored_studies_give_the_stored_results() {
    let folder = Folder::new();
    for (name, steps) in STUDIES {
        for backend in [Backend::Reference, Backend::Cpu] {
            let (results, context) =
                (study(name).runner().backend(backend).run().unwrap(), format!("{name} on {backend}"));
            results.save(folder.path("a.csv")).unwrap();
            compare_csv(&folder.csv("a.csv"), &stored_csv(name), steps, &context);
            results.save(folder.path("a.npz")).unwrap();
            let (found, expected) = (arrays(&folder.path("a.npz")), arrays(&stored(&format!("{name}.npz"))));
            compare_npz(&found, &expected, steps, results.summary(), &context);
        }
    }
}

/// Resumes to `output` from a stored checkpoint, whose `members` must count as done from the start.
#[track_caller]
fn resume(study: &Study, checkpoint: &str, members: u64, folder: &Folder, output: &str) -> Summary {
    let (copy, mut done) = (folder.path(&format!("{output}.checkpoint")), None);
    fs::copy(stored(checkpoint), &copy).unwrap();
    let runner: Runner<'_> =
        study.runner().backend(Backend::Reference).resume(true).on_progress(|progress| {
            done.get_or_insert(progress.done);
            Ok(())
        });
    let summary = runner.write(folder.path(output)).unwrap_or_else(|error| panic!("{checkpoint}: {error}"));
    assert_eq!(
        (done, summary.members(), copy.exists()),
        (Some(members), study.members(), false),
        "{checkpoint}"
    );
    summary
}

/// The bits of every number in the rows of the members before `end`.
fn bits(csv: &Csv, end: u64) -> Vec<u64> {
    let rows = csv.rows.iter().filter(|row| row[0].parse::<u64>().unwrap() < end);
    rows.flatten().filter_map(|cell| cell.parse().ok().map(f64::to_bits)).collect()
}

#[test]
fn stored_checkpoints_resume_and_keep_their_rows() {
    let folder = Folder::new();
    let held = [("npz", 8), ("csv", 3), ("npz", 4), ("csv", 8), ("csv", 3)];
    for ((name, steps), (format, members)) in STUDIES.into_iter().zip(held) {
        let (study, checkpoint) = (study(name), format!("{name}.{format}.checkpoint"));
        resume(&study, &checkpoint, members, &folder, "a.csv");
        let (found, expected) = (folder.csv("a.csv"), stored_csv(name));
        compare_csv(&found, &expected, steps, name);
        assert_eq!(bits(&found, members), bits(&expected, members), "{name}");

        let summary = resume(&study, &checkpoint, members, &folder, "a.npz");
        let (found, expected) = (arrays(&folder.path("a.npz")), arrays(&stored(&format!("{name}.npz"))));
        compare_npz(&found, &expected, steps, &summary, name);
        let bits = |array: &Array| -> Vec<_> {
            let kept = array.shape.first().map_or(0, |all| array.numbers.len() as u64 / all * members);
            array.numbers[..kept as usize].iter().map(|number| number.to_bits()).collect()
        };
        assert!(found.iter().map(bits).eq(expected.iter().map(bits)), "{name}");
    }
}

#[test]
fn a_checkpoint_of_format_1_resumes() {
    let (folder, study) = (Folder::new(), study("format-1"));
    resume(&study, "format-1.csv.checkpoint", 3, &folder, "resumed.csv");
    study.runner().backend(Backend::Reference).write(folder.path("whole.csv")).unwrap();
    let (resumed, whole) = (folder.csv("resumed.csv"), folder.csv("whole.csv"));
    for name in ["member", "w", "x(0)", "t", "x", "top", "steps"] {
        close(&resumed.numbers(name), &whole.numbers(name), 1e-12);
    }
}

/// A checkpoint knows its study by a hash, which takes in flags such as these.
#[test]
#[cfg(feature = "cli")]
fn a_checkpoint_of_a_study_changed_by_flags_resumes() {
    let folder = Folder::new();
    fs::copy(stored("methods.toml"), folder.path("study.toml")).unwrap();
    fs::copy(stored("changed.csv.checkpoint"), folder.path("a.csv.checkpoint")).unwrap();
    let line = "run study.toml --set w=[2,2.5] --set steps=60 --set output.save={every=30} --method mirkn \
                --method am6 --method heun --precision f64 --shard 1/2 --backend reference -o a.csv --resume";
    folder.inphase(&line.replace("steps=60", "steps=90"), 2);
    folder.inphase(line, 0);
    let (found, expected) = (folder.csv("a.csv"), stored_csv("changed"));
    compare_csv(&found, &expected, Steps::Equal, "changed");
    assert_eq!(bits(&found, 4), bits(&expected, 4));
}

/// The hash also takes in values that only a program can give, such as a `Method`.
#[test]
fn a_checkpoint_of_a_study_built_in_code_resumes() {
    let own = Method::from_tableau("own", &[vec![0.5]], &[1.0], None).unwrap();
    let study = Study::builder("x'' = -w^2*x")
        .parameter("w", Value::range(1.0, 2.0, 2))
        .initial("x", 1)
        .initial("x'", [0.0])
        .method(["midpoint".parse().unwrap(), own])
        .end(1.0)
        .steps(10);
    let folder = Folder::new();
    resume(&study.build().unwrap(), "built.csv.checkpoint", 4, &folder, "a.csv");
    let x = [1.0, 2.0, 1.0, 2.0].map(|w: f64| (w - 10.0 * midpoint_lag(w / 10.0)).cos());
    close(&folder.csv("a.csv").numbers("x"), &x, TIGHT);
}
