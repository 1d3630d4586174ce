//! Functions given by samples.

use inphase::{Precision, Status, Study, StudyBuilder};

use crate::{
    command::Folder,
    support::{Device, bits, close, column, first, refused},
};

const X: [f64; 4] = [0.0, 1.0, 2.0, 4.0];
const Y: [f64; 4] = [0.0, 2.0, -1.0, 0.5];

/// A study whose `x` ends as the table's value at each of `points`.
fn probe(points: &[f64]) -> StudyBuilder {
    Study::builder("x' = f(p)").parameter("p", points).initial("x", 0).method("midpoint").end(1).steps(1)
}

fn with(study: StudyBuilder, interpolation: &str, outside: &str) -> StudyBuilder {
    study.with(&["tables", "f", "interpolation"], interpolation).with(&["tables", "f", "outside"], outside)
}

#[test]
fn a_table_has_its_stated_values_inside_and_outside() {
    let points = [-4.5, 0.0, 0.5, 1.0, 3.0, 4.0, 4.25, 9.5];
    for (interpolation, outside, expected) in [
        ("linear", "hold", [0.0, 0.0, 1.0, 2.0, -0.25, 0.5, 0.5, 0.5]),
        ("linear", "periodic", [0.125, 0.0, 1.0, 2.0, -0.25, 0.0, 0.5, 0.5]),
        ("hold", "zero", [0.0, 0.0, 0.0, 2.0, -1.0, 0.5, 0.0, 0.0]),
    ] {
        let study = with(probe(&points).table("f", &X, &Y), interpolation, outside);
        let kernels = Precision::ALL.iter().flat_map(|&precision| {
            Device::kernels(precision).into_iter().map(move |device| (device, precision))
        });
        for (device, precision) in kernels.chain([(Device::Reference, Precision::F64)]) {
            let results = device.solve(&study.clone().precision(precision));
            assert_eq!(
                column(&results, "x"),
                expected,
                "{interpolation}, {outside}, {device:?}, {precision}"
            );
        }
    }
}

#[test]
fn every_piece_is_found_among_even_and_uneven_knots() {
    let spacings: [fn(f64) -> f64; 2] = [|k| k / 10.0, |k| k * k / 7.0 - 40.0];
    for knot in spacings {
        let y: Vec<_> = (0..1000).map(f64::from).collect();
        let x: Vec<_> = y.iter().map(|&k| knot(k)).collect();
        let points: Vec<_> = y.iter().flat_map(|&k| [knot(k), knot(k + 0.999)]).collect();
        let expected: Vec<_> = y.iter().flat_map(|&k| [k, k]).collect();
        for device in Device::all() {
            assert_eq!(
                column(&device.solve(&with(probe(&points).table("f", &x, &y), "hold", "hold")), "x"),
                expected,
                "{device:?}"
            );
        }
    }
}

#[test]
fn a_spline_is_exact_for_a_cubic_and_smooth_around_a_period() {
    let points: Vec<_> = (0..=40).map(|k| f64::from(k) / 10.0).collect();
    let agrees = |x: &[f64], exact: &dyn Fn(f64) -> f64, outside: &str, tolerance: f64| {
        let y: Vec<_> = x.iter().map(|&x| exact(x)).collect();
        let results = Device::Cpu.solve(&with(probe(&points).table("f", x, &y), "cubic", outside));
        points
            .iter()
            .zip(column(&results, "x"))
            .for_each(|(&p, &found)| close!(found, exact(p), tolerance, "at {p} of {x:?}"));
    };
    agrees(&[0.0, 4.0], &|x| 1.0 - x, "hold", 1e-13);
    agrees(&[0.0, 1.0, 4.0], &|x| x * x - x, "hold", 1e-13);
    agrees(&X, &|x| x.powi(3) - 2.0 * x * x, "hold", 1e-13);
    agrees(&[0.0, 0.3, 1.0, 1.1, 3.0, 4.0], &|x| x.powi(3) - x, "hold", 1e-12);
    // On even knots, a periodic spline is within h⁴/384 of the fourth derivative, to first order.
    let x: Vec<_> = (0..=32).map(|k| f64::from(k) * std::f64::consts::PI / 32.0).collect();
    agrees(&x, &|x| (2.0 * x + 0.3).cos(), "periodic", 1.1 * 16.0 * x[1].powi(4) / 384.0);
}

#[test]
fn a_record_drives_an_oscillator() {
    let study = Study::builder("x'' = -4*x + f(t)")
        .table("f", &X, &[0.0, 2.0, -1.0, 0.0])
        .initial("x", 0)
        .initial("x'", 0);
    let study = with(study, "linear", "hold").method("tirk3").frequency(0).end(6);
    for study in [study.clone().steps(600), study.tolerance(1e-12)] {
        for device in Device::all() {
            let results = device.solve(&study);
            close!(first(&results, "x"), -0.686014353660, 1e-8, "{device:?}");
            close!(first(&results, "x'"), -1.425159313737, 1e-8, "{device:?}");
        }
    }
}

#[test]
fn a_table_of_a_state_is_part_of_the_jacobian() {
    // The table is the line -1000 x, far too stiff for these steps without its slope.
    let study = Study::builder("x' = f(x) + 1000").table("f", &[-1.0, 0.3, 2.0], &[1000.0, -300.0, -2000.0]);
    for device in Device::all() {
        close!(
            first(
                &device.solve(&study.clone().initial("x", 0.9).method("tirk3").frequency(0).end(1).steps(10)),
                "x"
            ),
            1.0,
            1e-13
        );
    }
}

#[test]
fn a_member_that_leaves_a_table_fails_with_that_cause() {
    let study = Study::builder("x' = f(t)")
        .table("f", &X, &Y)
        .parameter("T", [4, 5])
        .initial("x", 0)
        .method("tirk3")
        .frequency(0)
        .end("T");
    for study in [study.clone().steps(60), study.tolerance(1e-9)] {
        for device in Device::all() {
            let results = device.run(&study);
            assert!(results.status(0) == Status::Ok && results.status(1).is_failure(), "{device:?}");
            close!(first(&results, "x"), 1.0, 1e-6);
            assert!(
                results.summary().to_string().contains("`f(t)` leaves its table, which runs from 0 to 4"),
                "{}",
                results.summary()
            );
        }
    }
}

#[test]
fn a_long_record_is_shared_by_all_members() {
    let x: Vec<_> = (0..=100_000).map(|k| f64::from(k) / 1e4).collect();
    let y: Vec<_> = x.iter().map(|x| x.cos()).collect();
    let scales = [0.01, 0.03, 0.1, 0.3, 10.0];
    let study = Study::builder("x' = f(w*t)").table("f", &x, &y).parameter("w", &scales[..]).initial("x", 0);
    for device in Device::all() {
        let results = device.solve(&study.clone().method("tirk-gauss3").frequency(0).end(1).steps(100));
        // Linear interpolation is within h²/8.
        scales
            .iter()
            .zip(column(&results, "x"))
            .for_each(|(w, &x)| close!(x, w.sin() / w, 1.25e-9, "{device:?}"));
    }
}

fn from_file(folder: &Folder, options: &str) -> inphase::Result<Study> {
    let study = "[model]\nequations = \"x' = f(p)\"\n[parameters]\np = [0.25, 1.5]\n[initial]\nx = 0\n\
                 [solve]\nmethod = 'midpoint'\nend = 1\nsteps = 1\n[tables.f]\nfile = 'f.csv'\n";
    std::fs::write(folder.path("study.toml"), format!("{study}{options}")).unwrap();
    StudyBuilder::from_file(folder.path("study.toml"))?.build()
}

#[test]
fn files_are_read_however_they_were_saved() {
    let folder = Folder::new("");
    let utf16: Vec<u8> =
        "\u{feff}t\ta\r\n0\t1\r\n1\t3.5\r\n2\t2\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
    let npy = crate::member_files::npy(
        "<f8",
        false,
        "(3, 2)",
        &[0.0, 1.0, 1.0, 3.5, 2.0, 2.0].map(f64::to_le_bytes).concat(),
    );
    for (bytes, options) in [
        (&b"x,y\n0,1\n1,3.5\n2,2\n"[..], ""),
        (b"y,x\n1,0\n3.5,1\n2,2\n", ""),
        (b"0,1\n1,3.5\n2,2", ""),
        (b"t,x\n0,1\n1,3.5\n2,2\n", ""),
        (b"Station 12, east\nZeit (s);Weg (m)\n0;1\n1;3,5\n2;2\n", ""),
        (b"# time (s)  acceleration (g)\n0.0e0  1.0e0\n1.0e0  3.5e0\n2.0e0  2.0e0\n", ""),
        (b",time,force\n0,0,1\n1,1,3.5\n2,2,2\n", ""),
        (b"\"time\",\"force\"\n\"1\",0,1\n\"2\",1,3.5\n\"3\",2,2\n", ""),
        (b"time,east,north\n0,9,1\n1,9,3.5\n2,9,2\n", "ignore = ['east']"),
        (b"day,time,east,north\nMon,0,9,1\nMon,1,9,3.5\nMon,2,9,2\n", "x = 'time'\ny = 'north'"),
        (b"1 0\n3.5 1\n2 2\n", "columns = ['y', 'x']"),
        (b"force\n1\n3.5\n2\n", "step = 1"),
        (&utf16, ""),
        (&npy, ""),
    ] {
        std::fs::write(folder.path("f.csv"), bytes).unwrap();
        let text = String::from_utf8_lossy(bytes);
        let results =
            from_file(&folder, options).unwrap_or_else(|error| panic!("{text}\n{error}")).run().unwrap();
        assert_eq!(bits(column(&results, "x")), bits(&[1.625, 2.75]), "{text}");
    }
    for (text, cause) in [
        ("0,1,2\n1,2,3\n", "3 columns"),
        ("1\n2\n3\n", "`step`"),
        ("t,a\n0,abc\n1,2\n2,3\n", "`abc` is not a number"),
        ("t,a\nabout 0,0\n1,2\n2,3\n", "`about 0` is not a number"),
        ("t,a\n０,１\n1,2\n2,3\n", "row 2, column 1"),
        ("t,a\n,0\n1,2\n2,3\n", "row 2, column 1"),
        ("t,a\n0,1\n1,nan\n2,3\n", "not a finite number in sample 2"),
        ("0,1\n2,2\n1,3\n", "sample 3 has 1 after 2"),
        ("t,a\n0,1\n", "at least two"),
        ("", "no rows"),
    ] {
        std::fs::write(folder.path("f.csv"), text).unwrap();
        refused(from_file(&folder, ""), &[cause]);
    }
    std::fs::write(folder.path("f.csv"), "O,1\n0,1\n1,3.5\n2,2\n").unwrap();
    let results = from_file(&folder, "").unwrap().run().unwrap();
    assert!(results.summary().notes.concat().contains("row 1 was taken for a title"));
}

#[test]
fn results_do_not_overwrite_a_tables_file() {
    let folder = Folder::new("");
    std::fs::write(folder.path("f.csv"), "0,1\n2,3\n").unwrap();
    from_file(&folder, "").unwrap();
    folder.run("run study.toml -o f.csv").ends(2, &["study's own"]);
}

#[test]
fn faults_of_a_table_are_named() {
    refused(probe(&[1.0]).table("f", &X, &[1.0, 2.0]).build(), &["4 values of `x` but 2 of `y`"]);
    refused(probe(&[1.0]).table("sin", &X, &Y).build(), &["cannot be the name of a table"]);
    refused(with(probe(&[1.0]).table("f", &X, &Y), "quintic", "hold").build(), &["`cubic`"]);
    refused(probe(&[1.0]).table("f", &X, &Y).initial("x", "f(1, 2)").build(), &["takes 1 argument"]);
    refused(probe(&[1.0]).table("f", &X, &Y).initial("x", "2*f").build(), &["needs brackets"]);
}
