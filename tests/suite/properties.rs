//! Seeded random tests. `PROPTEST_CASES` and `PROPTEST_RNG_SEED` make them search longer or elsewhere.

use inphase::{Precision, Study, StudyBuilder, Value};
use proptest::{collection::vec, prelude::*, sample::select, test_runner::RngSeed};

use crate::{
    member_files,
    studies::STUDY,
    support::{Device, FAMILIES, bits, column, distance, released},
};

fn config(cases: u32) -> ProptestConfig {
    let given = ProptestConfig::default();
    ProptestConfig {
        cases: if std::env::var_os("PROPTEST_CASES").is_some() { given.cases } else { cases },
        rng_seed: if given.rng_seed == RngSeed::Random { RngSeed::Fixed(1) } else { given.rng_seed },
        failure_persistence: None,
        ..given
    }
}

/// A bounded force on one of two oscillators.
fn force() -> impl Strategy<Value = String> {
    select(vec!["x", "y", "t/3", "p", "0.5"]).prop_map(str::to_owned).prop_recursive(3, 8, 2, |inner| {
        let forms = vec![
            "A + B",
            "A*cos(B)",
            "sin(A)",
            "tanh(A)^3",
            "atan2(A, 2 + B^2)",
            "exp(-A^2)",
            "log(1 + A^2)",
            "1/sqrt(1 + A^2)",
            "(2 + sin(A))^p",
            "erf(A)*exprel(sin(B))",
            "asinh(hypot(1, A))*sinc(B)",
            "if(p > 0, A, B)",
        ];
        (select(forms), inner.clone(), inner)
            .prop_map(|(form, a, b)| form.replace('A', &format!("({a})")).replace('B', &format!("({b})")))
    })
}

/// The bytes of `sample` with some cut out and some of `pieces` put in.
fn mangled(sample: Vec<u8>, pieces: &'static [&'static str]) -> impl Strategy<Value = Vec<u8>> {
    let piece = prop_oneof![4 => select(pieces).prop_map(|piece| piece.as_bytes().to_vec()), 1 => vec(any::<u8>(), 0..3)];
    vec((any::<prop::sample::Index>(), 0..4usize, piece), 1..5).prop_map(move |edits| {
        edits.into_iter().fold(sample.clone(), |mut bytes, (place, cut, piece)| {
            let at = place.index(bytes.len() + 1);
            bytes.splice(at..(at + cut).min(bytes.len()), piece);
            bytes
        })
    })
}

#[rustfmt::skip]
const PIECES: &[&str] = &[
    "", "\n", "\r", "\"", "'", "\"\"\"", "(", ")", "[", "]", "{", "}", ",", ";", "\t", "#", "=", "^", "-", "0", "1e308", "nan", "inf",
    "′", "²", "ω", "\u{feff}", "\\", "x", "t", "sqrt(", ".", "9999999999",
];

#[rustfmt::skip]
const WORDS: &[&str] = &[
    "", "\n", "'", "(", ")", "[", "]", ",", "#", "=", "==", "<", ">=", "!", "..", "-", "+", "*", "/", "^", "0", "1", "99", "1e18", "²", "ω",
    "x", "y", "t", "i", "N", "f", "w", "x[i]", "x[0]'", "''", "f(", "if(", "sum(", "exprel(", "mod(", " for ", " in ", " and ", " not ",
    " for i in 1..N", " for k in N..1", "\nN = 2", "\nf(u) = ", "\ny' = ",
];

const LATTICE: &str = "f(d, k) = if(k < N and d > 0, d^3, mod(d, 2))\nx[0] = sin(t)\nc = sum(w[j]*x[j]'' for j in 1..N)\n\
                       x[i]'' + c/9 = f(x[i-1]' - x[i], i) for i in 1..N";

const METHODS: &str = "[methods.a]\nkind = 'rkn'\nc = [0, 'w/2']\na = [[], ['p']]\nb = ['p', 0]\nb_prime = [0.5, 0.5]\n\
    let = { p = '(1 - cos(v))/v^2' }\n[methods.b]\nkind = 'multistep'\nderivative = 2\nalpha = [1, -2, 1]\nbeta = [0, 1, 0]\n\
    [model]\nequations = \"x'' = -x\"\n[parameters]\nw = [1, 2]\n[initial]\nx = 1\n\"x'\" = 0\n\
    [solve]\nmethod = ['a', 'b']\nfrequency = 1\nend = 1\nsteps = 4\ntolerance = { a = [0.1, 0.01] }\n";

proptest! {
    #![proptest_config(config(12))]

    #[test]
    fn a_mass_matrix_gives_what_its_inverse_gives(entries in vec(-3..=3, 16), order in Just(vec![0, 1, 2, 3]).prop_shuffle()) {
        // With A x' = A (1, 2, 3, 4), the rates are known. One large entry in each row and column keeps A regular.
        let row = |i: usize| {
            let entry = |j: usize| format!("({}*cos(t + x[{j}]) + {})", entries[4 * i + j], if order[i] == j { 20 } else { 0 });
            let side = |rate: fn(usize) -> String| (0..4).map(|j| format!("{}*{}", entry(j), rate(j))).collect::<Vec<_>>().join(" + ");
            format!("{} = {}\n", side(|j| format!("x[{j}]'")), side(|j| (j + 1).to_string()))
        };
        let study = Study::builder(&(0..4).map(row).collect::<String>()).initial("x[i]", 0).exact("x[i]", "(i + 1)*t");
        for device in Device::all() {
            prop_assert!(column(&device.solve(&study.clone().method("midpoint").end(2).steps(5)), "max_error")[0] < 1e-13, "{device:?}");
        }
    }

    #[test]
    fn random_models_agree_on_all_back_ends(first in force(), second in force(), method in select(&FAMILIES[..])) {
        let study = released(&format!("x'' = -x + ({first})/4\ny'' = -2*y + ({second})/4")).initial("y", 0.5).initial("y'", -1);
        let study = study.parameter("p", [-1.3, 0.4]).method(method).frequency(1).end(2).steps(40).measure("top", "max(x*y)");
        let reference = Device::Reference.solve(&study);
        for device in Device::kernels(Precision::F64) {
            prop_assert!(distance(&device.solve(&study), &reference, &["x", "x'", "y", "y'", "top"]) < 1e-11, "{device:?}");
        }
    }

    #[test]
    fn a_members_bits_do_not_depend_on_its_batch_or_its_neighbours(start in 0..300u64, count in 1..300u64, method in select(&FAMILIES[..])) {
        // Stiffness and failures are scattered, so that neighbours differ in their iterations and their kernels.
        let study = released("x'' = -x - k^5*x^3").parameter("k", Value::uniform(-1.5, 4.0)).samples(600);
        let study = study.method(method).frequency(1).end(3).steps(30).measure("period", "period(x)").build().unwrap();
        for device in Device::kernels(Precision::F64) {
            let (whole, part) = (device.runner(&study).run().unwrap(), device.runner(&study).members(start..start + count).run().unwrap());
            for name in ["x", "x'", "t", "period"] {
                prop_assert_eq!(bits(column(&part, name)), bits(&column(&whole, name)[start as usize..][..count as usize]));
            }
        }
    }
}

proptest! {
    #![proptest_config(config(1000))]

    #[test]
    fn no_equations_cause_a_panic(text in mangled("a = cos(2*t)^2\nx'' = -max(x, a) - 1.5e-1*x'".into(), PIECES)) {
        let built = released(&String::from_utf8_lossy(&text)).method("midpoint").end(1).steps(1).build();
        prop_assert!(built.and_then(|study| study.run()).map_or_else(|error| !error.message().is_empty(), |results| results.len() == 1));
    }

    #[test]
    fn no_indexed_equations_cause_a_panic(text in mangled(LATTICE.into(), WORDS), key in prop_oneof![3 => Just("x[i]".into()), 1 => mangled("x[i]".into(), WORDS)]) {
        let study = Study::builder(&String::from_utf8_lossy(&text)).parameter("N", 3).parameter("w[i]", "1/(1 + i^2)");
        let study = study.initial(&String::from_utf8_lossy(&key), 1).initial("x[i]'", "w[i]").method("midpoint").end(1).steps(1);
        let ran = study.build().and_then(|study| Device::Reference.runner(&study).run());
        prop_assert!(ran.map_or_else(|error| !error.to_string().is_empty(), |results| results.len() == 1));
    }

    #[test]
    fn no_study_causes_a_panic(text in mangled(format!("{STUDY}stop_when = 'x < 0'\n[output]\nsave = {{ times = [0.5] }}\nmeasure.a = 'phase(x, w)'").into(), PIECES)) {
        let built = StudyBuilder::from_toml(&String::from_utf8_lossy(&text)).and_then(StudyBuilder::build);
        prop_assert!(built.map_or_else(|error| !error.to_string().is_empty(), |study: Study| study.members() > 0));
    }

    #[test]
    fn no_methods_cause_a_panic(text in mangled(METHODS.into(), WORDS)) {
        let built = StudyBuilder::from_toml(&String::from_utf8_lossy(&text)).and_then(StudyBuilder::build);
        prop_assert!(built.map_or_else(|error| !error.to_string().is_empty(), |study| study.methods()[0].analysis().order < 99));
    }

    #[test]
    fn no_file_of_samples_causes_a_panic(
        bytes in mangled("A title\n,t,\"a\"\n0,0,2\n1,\"0.5\",4D0\n2,0.75,1\n3,2,-1\n".into(), PIECES),
        interpolation in select(vec!["linear", "cubic", "hold"]),
        outside in select(vec!["hold", "zero", "periodic"]),
    ) {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(file.path(), bytes).unwrap();
        let table = Value::table([("file", file.path().to_str().unwrap()), ("interpolation", interpolation), ("outside", outside)]);
        let study = released("x'' = f(x)").with(&["tables", "f"], table).method("midpoint").end(1).steps(2);
        let ran = study.build().and_then(|study| Device::Reference.runner(&study).run());
        prop_assert!(ran.map_or_else(|error| !error.to_string().is_empty(), |results| results.len() == 1));
    }

    #[test]
    fn no_file_of_members_causes_a_panic(
        (bytes, options) in prop_oneof![
            (mangled("A title\n,w,\"x\"\n0,1.5,2\n1,\"3\",4D0\n".into(), PIECES), Just("")),
            (mangled(member_files::npy("<f8", false, "(1, 2)", &[1; 16]), PIECES), Just("columns = ['w', 'x']")),
        ]
    ) {
        prop_assert!(member_files::run(&bytes, options).map_or_else(|error| !error.message().is_empty(), |results| !results.is_empty()));
    }
}
