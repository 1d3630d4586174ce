//! `[ensemble] file`, as other programs write it.

use inphase::{Results, Study};

use crate::support::{column, refused};

pub fn run(contents: &[u8], options: &str) -> inphase::Result<Results> {
    let folder = tempfile::tempdir().unwrap();
    let study = format!(
        "model.equations = \"x'' = -w*x - µ*x'\"
         parameters = {{ w = 1, \"µ\" = 0 }}
         initial = {{ x = 1, \"x'\" = 0 }}
         solve = {{ method = 'midpoint', end = 1, steps = 1 }}
         [ensemble]\nfile = 'members'\n{options}"
    );
    std::fs::write(folder.path().join("members"), contents).unwrap();
    std::fs::write(folder.path().join("study.toml"), study).unwrap();
    Study::from_file(folder.path().join("study.toml"))?.run()
}

#[track_caller]
fn check(contents: &[u8], options: &str) {
    let results = run(contents, options)
        .unwrap_or_else(|error| panic!("{}\n{error}", String::from_utf8_lossy(contents)));
    assert_eq!(
        (column(&results, "w"), column(&results, "x(0)")),
        (&[1.5, 2.0][..], &[-0.25, 0.125][..]),
        "{}",
        String::from_utf8_lossy(contents)
    );
}

#[test]
fn every_spelling_gives_the_clean_files_values() {
    for text in [
        "w,x\n1.5,-0.25\n2,0.125\n",
        "\u{feff}w,x(0)\r\n1.5,-0.25\r\n2,0.125",
        "w,x\r1.5,-0.25\r2,0.125\r",
        "w;x\n1,5;-0,25\n2;0,125\n",
        "sep=;\nw;x;;\n1,5;−0,25;;\n;;;\n2;0,125;;\n",
        "w\tx\n1.5\t-0.25\n\n2\t0.125\n",
        "   w      x\n 1.5D0  -2.5D-1\n 2d0   1.25E-01\n",
        "# w x\n1.500000000000000000e+00 -2.500000000000000000e-01\n2.000000000000000000e+00 1.250000000000000000e-01\n",
        "# w, x\n1.5 -0.25\n2 0.125\n# the end\n",
        "Sweep of w, second try\n\nw,x\n1.5,-0.25\n2,0.125\n",
        ",w,x\n7,1.5,-0.25\n3,2,0.125\n",
        "run,w,x\n1,1.5,-0.25\n2,2,0.125\n",
        "\"w\" \"x\"\n\"1\" 1.5 -0.25\n\"2\" 2 0.125\n",
        "\"w\",\"x\"\n\"1,5\",\"-0,25\"\n\"2\",\"0,125\"\n",
        "W,X\n1.5,-0.25\n2,0.125\n",
        " w , x \n +1.5 , -.25 \n 2. , 0.125 \n",
    ] {
        check(text.as_bytes(), "");
    }
    check(
        &"\u{feff}w\tx\r\n1.5\t-0.25\r\n2\t0.125\r\n"
            .encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect::<Vec<_>>(),
        "",
    );
    check(b"w;x;\xb5\n1,5;-0,25;0\n2;0,125;0\n", "");
    check(b"1.5,-0.25\n2,0.125\n", "columns = ['w', 'x']");
    check(b"w,note,x\n1.5,\"a, \"\"b\"\"\nc\",-0.25\n2,,0.125\n", "ignore = ['note']");
}

#[test]
fn what_is_wrong_or_ambiguous_gets_its_row_its_column_and_its_cause() {
    for (text, parts) in [
        ("w,xx\n1,2\n", &["column 2", "`xx`", "did you mean `x`"][..]),
        ("w,x,W\n0,2,1\n", &["column 3", "`W`"]),
        ("w,gain\n1,2\n2,NA\n3,NA\n", &["column 2", "`gain`"]),
        ("omega,x\n0.5,2\n1,2\n", &["column 1", "`omega`"]),
        ("w,x\n1,2\n3,\n", &["row 3, column 2", "missing"]),
        ("w,x\n1,2\n#N/A,4\n", &["row 3, column 1", "not a number"]),
        ("name,w,x\na,,\nb,1,2\n", &["row 2, column 2", "missing"]),
        ("w,x\n1,5,2\n", &["row 2", "3 values", "semicolons"]),
        ("w\tx\n1,234\t2\n", &["row 2, column 1", "ambiguous"]),
        ("w\n\"1,234\"\n", &["row 2, column 1", "ambiguous"]),
        ("w;x\n1,5;1.000\n", &["row 2, column 2", "decimal mark"]),
        ("w,x\n1e999,2\n", &["row 2, column 1"]),
        ("w,x,x(0)\n1,2,3\n", &["two columns for `x`"]),
        ("1,2\n3,4\n", &["no header"]),
        ("w,x\n", &["no rows"]),
        ("", &["is empty"]),
        ("PK\u{3}\u{4}", &["workbook"]),
    ] {
        refused(run(text.as_bytes(), ""), parts);
    }
    assert_eq!(column(&run(b"w\tx\n1,234\t2\n", "decimal = ','").unwrap(), "w"), [1.234]);
    assert!(
        run(b"w,x\n1,2\n,\n3,4\n", "").unwrap().summary().notes.concat().contains("empty rows were skipped")
    );
    assert!(run(b",w\n0,1\n", "").unwrap().summary().notes.concat().contains("taken for an index"));
}

#[test]
fn what_is_left_out_or_not_converted_is_read_with_a_warning() {
    for (text, options, warning) in [
        ("w,x,Remarks\n1.5,-0.25,\n2,0.125,large x\n", "", "column 3 (`Remarks`)"),
        (
            "Name,w,By,Date,Note,Site,x\nfirst,1.5,Al,2024-01-02,low w,,-0.25\nnext,2,Bo,2024-01-03,7,,0.125\n",
            "",
            "column 1 (`Name`)",
        ),
        ("w [Hz],x [%]\n1.5,-0.25\n2,0.125\n", "", "units are not converted"),
        ("W (rad/s);x(0) (m)\n1,5;-0,25\n2;0,125\n", "", "units are not converted"),
        ("# w [Hz]  x [m]\n1.5 -0.25\n2 0.125\n", "", "units are not converted"),
        ("w,x\n[Hz],[m]\n1.5,-0.25\n2,0.125\n", "", "row 2 was taken for units"),
        ("w,x\nrad/s,m\n1.5,-0.25\n2,0.125\n", "", "taken for units"),
        ("Name,w,x\n,1/s2,-\na,1.5,-0.25\nb,2,0.125\n", "", "row 2 was taken for units"),
        ("Name,w,x\na,1.5,-0.25\nTotal,2,0.125\n", "", "row 3 is labelled `Total`"),
        ("id,w,x\n#1,7,7\nA2,1.5,-0.25\n#3,7,7\nA4,2,0.125\n", "", "as comments, 2 in all from row 2"),
        ("w x\n1.5 -0.25\n# 7 7\n# next day\n2 0.125\n", "", "as comments, 1 in all from row 3"),
        ("w,x\n,\n1.5,-0.25\n2,0.125\n", "", "1 in all from row 2"),
        ("w,x\n1.5,-0.25\n2,0.125\n,\n", "", "1 in all from row 4"),
        (",\n1.5,-0.25\n2,0.125\n", "columns = ['w', 'x']", "1 in all from row 1"),
        ("lost,lost\n1.5,-0.25\n2,0.125\n", "columns = ['w', 'x']", "row 1 was taken for a title"),
    ] {
        check(text.as_bytes(), options);
        let notes = run(text.as_bytes(), options).unwrap().summary().notes.concat();
        assert!(notes.contains(warning), "{text}: {notes}");
    }
    let notes = |text: &[u8]| run(text, "").unwrap().summary().notes.concat();
    assert!(notes(b"w\n1\n\n3\n").contains("1 in all from row 3"));
    assert!(!notes(b"w\n1\n3\n\n").contains("empty rows"));
    for first in ["NA,NA", "#N/A,#N/A", "null,", ",NA", "NA,NA\n# again"] {
        refused(run(format!("{first}\n1,2\n").as_bytes(), "columns = ['w', 'x']"), &["row 1, column 1"]);
    }
}

pub fn npy(descr: &str, fortran: bool, shape: &str, data: &[u8]) -> Vec<u8> {
    let header = format!(
        "{{'descr': '{descr}', 'fortran_order': {}, 'shape': {shape}, }}",
        if fortran { "True" } else { "False" }
    );
    [b"\x93NUMPY\x01\x00\x76\x00", format!("{header:117}\n").as_bytes(), data].concat()
}

#[test]
fn npy_in_either_order_and_width() {
    let (columns, by_row) = ("columns = ['w', 'x']", [1.5, -0.25, 2.0, 0.125].map(f64::to_le_bytes).concat());
    check(&npy("<f8", false, "(2, 2)", &by_row), columns);
    check(&npy(">f4", true, "(2, 2)", &[1.5, 2.0, -0.25, 0.125].map(f32::to_be_bytes).concat()), columns);
    assert_eq!(
        column(
            &run(&npy("<i2", false, "(2,)", &[3i16, -4].map(i16::to_le_bytes).concat()), "columns = ['x']")
                .unwrap(),
            "x(0)"
        ),
        [3.0, -4.0]
    );
    refused(run(&npy("<f8", false, "(2, 2)", &by_row), ""), &["no names"]);
    refused(run(&npy("<f8", false, "(1, 4)", &by_row), columns), &["4 columns", "names 2"]);
    refused(run(&npy("<f8", false, "(99999999999, 2)", &by_row), columns), &["cut short"]);
    refused(run(&npy("<c16", false, "(1, 2)", &by_row), columns), &["not plain real numbers"]);
}

#[test]
fn a_file_larger_than_the_memory_kept_for_it_keeps_its_order() {
    let rows = || (0..200_000).map(f64::from);
    let results =
        run(("x\n".to_owned() + &rows().map(|row| format!("{row}\n")).collect::<String>()).as_bytes(), "")
            .unwrap();
    assert!(column(&results, "x(0)").iter().copied().eq(rows()));
}
