//! Helpers of this target's own, so that no change to the other tests can loosen these.

use std::{
    fs,
    io::Write,
    path::{Path, PathBuf},
};

use inphase::{Adapter, Backend, Precision, Results, Study, StudyBuilder, Table};
use serde_json::Value as Json;
use tempfile::TempDir;

/// Far above the rounding of a few thousand steps, and the error of `tirk-gauss4` at ωh ≤ 0.1.
pub const TIGHT: f64 = 1e-10;

pub const METHODS: &str = "midpoint dirk2q6 norsett crouzeix dirk3q6 dirk4q8 \
    tirk-gauss2 tirk-gauss3 tirk-gauss4 tirk-gauss5 tirk-gauss6 \
    tirk-radau2 tirk-radau3 tirk-radau4 tirk-radau5 tirk-radau6 \
    tirk-lobatto2 tirk-lobatto3 tirk-lobatto4 tirk-lobatto5 tirk-lobatto6 tirk3 \
    mirkn m32(ph1) m32(ph2) m32(l1) m32(l2) sfb numerov tsrk2 tsrk4a tsrk4s \
    am6 am6-gautschi am6-minimax ms6 ms6-gautschi ms6-minimax bd6 bd6-gautschi bd6-minimax";

/// x = cos wt for w = 1, 2, 3, up to t = 1.
pub const HARMONIC: &str = r#"
[model]
equations = "x'' = -w^2*x"

[parameters]
w = [1, 2, 3]

[initial]
x = 1
"x'" = 0

[solve]
method = "tirk-gauss4"
frequency = 0
end = 1
steps = 100
"#;

pub fn harmonic() -> StudyBuilder {
    StudyBuilder::from_toml(HARMONIC).unwrap()
}

/// `f(w)` for each member of [`HARMONIC`].
pub fn for_each_w(f: impl Fn(f64) -> f64) -> [f64; 3] {
    [1.0, 2.0, 3.0].map(f)
}

#[track_caller]
pub fn run(builder: StudyBuilder) -> Results {
    let study: Study = builder.build().unwrap();
    study.runner().backend(Backend::Cpu).run().unwrap()
}

#[track_caller]
pub fn column<'a>(table: &'a Table, name: &str) -> &'a [f64] {
    table.column(name).unwrap_or_else(|| panic!("no column {name}"))
}

#[track_caller]
pub fn close(found: &[f64], expected: &[f64], tolerance: f64) {
    assert!(
        found.len() == expected.len() && found.iter().zip(expected).all(|(a, b)| (a - b).abs() <= tolerance),
        "{found:?} is not within {tolerance:e} of {expected:?}"
    );
}

/// The midpoint rule turns an oscillation by 2 atan(v/2) where it should by v.
pub fn midpoint_lag(v: f64) -> f64 {
    v - 2.0 * (v / 2.0).atan()
}

/// The first adapter with the precision, and its number. A test that finds none says so, or fails
/// if `INPHASE_REQUIRE_ADAPTER` is set.
pub fn adapter(precision: Precision) -> Option<(usize, &'static Adapter)> {
    let found = Adapter::all().into_iter().enumerate().find(|(_, one)| one.precisions().contains(&precision));
    if found.is_none() {
        assert!(std::env::var_os("INPHASE_REQUIRE_ADAPTER").is_none(), "no adapter offers {precision}");
        // The test harness hides what the print macros write.
        let _ = writeln!(std::io::stderr(), "NOT RUN: the release's calls on an adapter with {precision}");
    }
    found
}

#[track_caller]
pub fn has_keys(object: &Json, keys: &str) {
    for key in keys.split_whitespace() {
        assert!(object.get(key).is_some(), "no `{key}` in {object}");
    }
}

/// What `Analysis` and `inphase methods --json` both give for `midpoint`.
pub fn check_midpoint_json(json: &Json) {
    has_keys(json, "dissipation forced_phase_order fitted_to");
    assert_eq!([&json["name"], &json["family"]], ["midpoint", "dirk"]);
    let orders = ["/stages", "/order", "/stage_order", "/dispersion/order"];
    assert_eq!(orders.map(|path| json.pointer(path).unwrap().as_u64().unwrap()), [1, 2, 1, 2]);
    assert!(json["dissipation"].is_null() && json["fitted_to"].is_null() && json["tree_constant"].is_f64());
    for (path, expected) in [
        ("/dispersion/constant", 1.0 / 12.0),
        ("/error_constant", -1.0 / 12.0),
        ("/stability/angle", 90.0),
        ("/stability/radius_at_infinity", 1.0),
        ("/tableau/a/0/0", 0.5),
        ("/tableau/b/0", 1.0),
        ("/tableau/c/0", 0.5),
    ] {
        close(&[json.pointer(path).and_then(Json::as_f64).expect(path)], &[expected], TIGHT);
    }
    let stability = &json["stability"];
    has_keys(stability, "periodicity_interval parasitic_interval");
    assert_eq!(["a_stable", "l_stable", "p_stable"].map(|key| &stability[key]), [true, false, false]);
    assert_eq!([&stability["imaginary_interval"], &stability["real_interval"]], ["inf", "inf"]);
}

/// What `Validation` and `inphase validate --json` both give for one family on the CPU.
pub fn check_validation_json(json: &Json, family: &str) {
    assert_eq!([&json["backend"], &json["precision"]], ["cpu", "f64"]);
    let cells = json["cells"].as_array().unwrap();
    assert!(json["device"].is_string() && cells.iter().any(|cell| cell["verdict"] == "match"));
    for cell in cells {
        assert_eq!(cell["family"], family);
        has_keys(cell, "expected computed");
        let texts = ["table", "method", "case", "quantity", "printed", "verdict", "remark"];
        assert!(texts.iter().all(|key| cell[key].is_string()), "{cell}");
    }
}

/// CSV as text, so that bits can be compared.
pub struct Csv {
    pub header: Vec<String>,
    pub rows: Vec<Vec<String>>,
}

impl Csv {
    pub fn parse(bytes: &[u8]) -> Self {
        let mut reader = csv::ReaderBuilder::new().has_headers(false).from_reader(bytes);
        let mut rows = reader.records().map(|row| row.unwrap().iter().map(str::to_owned).collect());
        Self { header: rows.next().unwrap(), rows: rows.collect() }
    }

    #[track_caller]
    pub fn texts(&self, name: &str) -> Vec<&str> {
        let place = self.header.iter().position(|heading| heading == name).expect(name);
        self.rows.iter().map(|row| row[place].as_str()).collect()
    }

    #[track_caller]
    pub fn numbers(&self, name: &str) -> Vec<f64> {
        self.texts(name).iter().map(|cell| cell.parse().unwrap()).collect()
    }
}

/// A working directory with [`HARMONIC`] as `study.toml`.
pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        folder.write("study.toml", HARMONIC);
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::write(self.path(name), contents).unwrap();
    }

    #[track_caller]
    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).expect(name)
    }

    #[track_caller]
    pub fn csv(&self, name: &str) -> Csv {
        Csv::parse(&self.read(name))
    }

    /// Asserts that a file is the SVG or PNG that its name says.
    #[cfg(feature = "plot")]
    #[track_caller]
    pub fn has_picture(&self, name: &str) {
        let bytes = self.read(name);
        if name.ends_with(".png") {
            assert!(bytes.starts_with(b"\x89PNG\r\n\x1a\n"), "{name}");
        } else {
            assert!(String::from_utf8(bytes).unwrap().trim_end().ends_with("</svg>"), "{name}");
        }
    }

    /// Runs `inphase` with the words of `line`, asserts its exit status, and gives its standard output.
    #[cfg(feature = "cli")]
    #[track_caller]
    pub fn inphase(&self, line: &str, status: i32) -> String {
        let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_inphase"));
        let output = command.args(line.split_whitespace()).current_dir(&self.0).output().unwrap();
        assert_eq!(output.status.code(), Some(status), "{line}\n{}", String::from_utf8_lossy(&output.stderr));
        assert!(status == 0 || !output.stderr.is_empty(), "{line} gave no reason");
        String::from_utf8(output.stdout).unwrap()
    }
}

pub fn stored(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/release/stored").join(name)
}
