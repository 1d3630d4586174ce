//! Building and running studies from Rust. Types are written out, since they are promised too.

use std::{collections::BTreeMap, f64::consts::PI, ops::Range, time::Duration};

use inphase::{
    Backend, Cell, Comparison, Error, ErrorKind, Family, Method, Precision, Progress, Results, Runner,
    Shader, Status, Study, StudyBuilder, Summary, Table, Timings, Validation, Validator, Value, Verdict,
};

use crate::support::{
    Folder, HARMONIC, TIGHT, adapter, check_validation_json, close, column, for_each_w, harmonic,
    midpoint_lag, run,
};

#[test]
fn every_way_to_make_a_study() -> inphase::Result<()> {
    let folder = Folder::new();
    let fill = |builder: StudyBuilder| {
        let builder = builder.parameter("w", [1, 2, 3]).initial("x", 1).initial("x'", 0);
        builder.method("tirk-gauss4").frequency(0).end(1).steps(100).build()
    };
    let document = Value::table([("model", Value::table([(String::from("equations"), "x'' = -w^2*x")]))]);
    let studies: [Study; 7] = [
        fill(Study::builder("x'' = -w^2*x"))?,
        fill(StudyBuilder::new("x'' = -w^2*x"))?,
        fill(StudyBuilder::from_value(document))?,
        StudyBuilder::from_toml(HARMONIC)?.build()?,
        StudyBuilder::from_file(folder.path("study.toml"))?.build()?,
        Study::from_toml(HARMONIC)?,
        Study::from_file(folder.path("study.toml").to_str().unwrap())?,
    ];
    assert_eq!(studies[6].text(), HARMONIC);
    for study in studies {
        let (members, methods, text): (u64, &[Method], String) =
            (study.members(), study.methods(), study.text());
        assert_eq!((members, methods, study.precision()), (3, &["tirk-gauss4".parse()?][..], Precision::F64));
        for results in [study.run()?, run(StudyBuilder::from_toml(&text)?)] {
            close(column(&results, "x"), &for_each_w(f64::cos), TIGHT);
        }
    }
    Ok(())
}

#[test]
fn bad_input_is_an_error_of_that_kind() {
    let (folder, study) = (Folder::new(), harmonic().build().unwrap());
    let errors = [
        Study::from_toml("[model").err(),
        Study::from_file(folder.path("absent.toml")).err(),
        harmonic().with(&["solve", "no_such_key"], 1).build().err(),
        harmonic().method("no-such-method").build().err(),
        harmonic().set("no_such_name=1").err(),
        study.runner().shard(3, 3).run().err(),
        study.runner().members(0..4).run().err(),
        study.runner().adapter("no such adapter").run().err(),
        Validator::new().adapter(String::from("no such adapter")).run().err(),
    ];
    for (place, error) in errors.into_iter().enumerate() {
        assert_eq!(error.map(|error| error.kind()), Some(ErrorKind::Input), "case {place}");
    }
}

#[test]
fn values_convert_from_numbers_text_methods_and_lists() {
    let start = |value: Value| column(&run(harmonic().parameter("w", 0).initial("x", value)), "x").to_vec();
    for two in [2f64.into(), 2i32.into(), 2u32.into(), 2i64.into(), "1 + 1".into(), String::from("2").into()]
    {
        close(&start(two), &[2.0], TIGHT);
    }
    for list in [
        Value::from(&[1.0, 2.0, 4.0][..]),
        Value::from([1, 2, 4]),
        Value::from(vec![1.0, 2.0, 4.0]),
        Value::from(vec!["1", "2", "2^2"]),
        Value::from([Value::from(1), 2.0.into(), "4".into()]),
        Value::log_range(1.0, 4.0, 3u32),
    ] {
        close(&start(list), &[1.0, 2.0, 4.0], TIGHT);
    }
    close(&start(Value::range(1.0, 4.0, 3u32)), &[1.0, 2.5, 4.0], TIGHT);
    let methods: [Method; 2] = ["midpoint", "am6"].map(|name| name.parse().unwrap());
    assert_eq!(harmonic().method(methods.clone()).build().unwrap().methods(), methods);
    assert_eq!(harmonic().method(methods[1].clone()).build().unwrap().methods(), &methods[1..]);
}

#[test]
fn random_values_have_their_distribution() {
    const SAMPLES: u32 = 4000;
    let draws = |value: &Value, seed: i64| {
        let study = harmonic().parameter("w", 1).steps(1).initial("x", value.clone());
        column(&run(study.samples(SAMPLES).seed(seed)), "x(0)").to_vec()
    };
    for (value, deviation) in
        [(Value::uniform(2.0, 4.0), 3f64.sqrt().recip()), (Value::normal(3.0, 0.5), 0.5)]
    {
        let (found, count) = (draws(&value, 5), f64::from(SAMPLES));
        let mean = found.iter().sum::<f64>() / count;
        let spread = (found.iter().map(|x| (x - mean).powi(2)).sum::<f64>() / count).sqrt();
        // Five standard errors.
        close(&[mean, spread], &[3.0, deviation], 5.0 * deviation / count.sqrt());
        assert!(found == draws(&value, 5) && found != draws(&value, 6));
    }
}

#[test]
fn the_builder_sets_the_problem() -> inphase::Result<()> {
    let x = |builder: StudyBuilder| column(&run(builder), "x").to_vec();
    close(&x(harmonic().start(0.5).end("1/w + 0.5")), &[1f64.cos(); 3], TIGHT);
    close(&x(harmonic().with(&["solve", "end"], 2)), &for_each_w(|w| (2.0 * w).cos()), TIGHT);
    close(&x(harmonic().set("w=2")?.set("x=3")?.set("end=pi/2")?), &[-3.0], TIGHT);
    close(&x(harmonic().members("w", &[1.0, 2.0]).members("x", &[3.0, 4.0]).end(PI)), &[-3.0, 4.0], TIGHT);
    close(column(&run(harmonic().step(0.125)), "steps"), &[8.0; 3], 0.0);

    // Fitted methods are exact at their frequency, where these steps leave the classical ones 10⁻⁵ off.
    close(&x(harmonic().method("tirk3").frequency("w").steps(4)), &for_each_w(f64::cos), TIGHT);
    close(
        &x(harmonic().method("am6-minimax").band("0.99*w", "1.01*w").steps(20)),
        &for_each_w(f64::cos),
        1e-8,
    );

    let single = run(harmonic().precision(Precision::F32));
    assert_eq!(single.summary().precision, Precision::F32);
    close(column(&single, "x"), &for_each_w(f64::cos), 1e-4);
    Ok(())
}

#[test]
fn the_builder_sets_step_control() {
    for method in ["tirk3", "mirkn"] {
        let controlled = harmonic().method(method).tolerance(1e-9).absolute_tolerance(1e-12);
        close(column(&run(controlled.clone()), "x"), &for_each_w(f64::cos), 1e-6);
        assert!(
            column(&run(controlled.clone().max_step(0.001)), "steps").iter().all(|&steps| steps >= 1000.0)
        );
        assert_eq!(run(controlled.end(1000).step_limit(100)).status(0), Status::StepTooSmall);
    }
}

#[test]
fn the_builder_sets_the_output() -> inphase::Result<()> {
    for (builder, times) in [
        (harmonic().save_every(40u32), &[0.0, 0.4, 0.8, 1.0][..]),
        (harmonic().save_times([0.333, 1.0]), &[0.333, 1.0]),
        (harmonic().save_interval(0.3).after(0.25), &[0.25, 0.55, 0.85]),
        (harmonic().save_interval(0.3).set("output.after=0.5")?, &[0.5, 0.8]),
    ] {
        let results = run(builder);
        let saved = |name| -> Option<&[f64]> { results.saved(name, 1usize) };
        close(saved("t").unwrap(), times, TIGHT);
        close(saved("x").unwrap(), &times.iter().map(|t| (2.0 * t).cos()).collect::<Vec<_>>(), TIGHT);
        assert_eq!((saved("w"), saved("absent")), (Some(&[2.0][..]), None));
    }
    close(
        column(&run(harmonic().measure("top", "max(x)").after(0.5)), "top"),
        &for_each_w(|w| (w / 2.0).cos()),
        TIGHT,
    );
    close(column(&run(harmonic().end(2).stop_when("x < 0")), "t"), &for_each_w(|w| PI / 2.0 / w), TIGHT);

    let wrong = run(harmonic().exact("x", "cos(w*t) + 2 - t"));
    close(&[column(&wrong, "error")[0], column(&wrong, "max_error")[0]], &[1.0, 2.0], 0.011);
    let lagging = run(harmonic().method("midpoint").phase("x", "-x'/w", "w*t"));
    close(column(&lagging, "phase_error"), &for_each_w(|w| 100.0 * midpoint_lag(w / 100.0)), TIGHT);
    close(column(&lagging, "amplitude_error"), &[0.0; 3], TIGHT);
    Ok(())
}

#[test]
fn a_table_describes_its_members() -> inphase::Result<()> {
    let study = harmonic().method(["tirk-gauss4", "tirk-gauss5"]).build()?;
    let runner = || -> Runner<'static> { study.runner().backend(Backend::Reference) };
    for results in [runner().shard(1u64, 3u64).run()?, runner().members(2u64..4).run()?] {
        let table: &Table = &results;
        let (members, len, names): (Range<u64>, usize, Vec<&str>) =
            (table.members(), table.len(), table.names().collect());
        assert_eq!((members, len, table.is_empty()), (2..4, 2, false));
        assert_eq!(names, ["member", "w", "method", "t", "x", "x'", "steps", "status"]);
        let methods: [&Method; 2] = [table.method(0usize), table.method(1)];
        assert_eq!(
            (methods.map(Method::name), table.status(1usize)),
            (["tirk-gauss4", "tirk-gauss5"], Status::Ok)
        );
        assert_eq!((table.column("member"), table.column("absent")), (Some(&[2.0, 3.0][..]), None));
        close(column(table, "x"), &[3f64.cos(), 1f64.cos()], TIGHT);
        assert_eq!(results.summary().backend, Backend::Reference);
    }
    assert!(runner().members(1..1).run()?.is_empty());
    Ok(())
}

#[test]
fn a_member_that_fails_has_a_status() {
    let scalar = |equations| Study::builder(equations).initial("y", 1).method("midpoint").end(1).steps(8);
    for (builder, status) in [
        (scalar("y' = -y"), Status::Ok),
        (scalar("y' = -y").stop_when("y < 0.5"), Status::Stopped),
        // The stage equation Y = 1 + Y² has no real root.
        (scalar("y' = y^2").initial("y", 16).start(0.001), Status::NewtonFailed),
        // The midpoint rule has its pole at hλ = 2.
        (scalar("y' = 16*y"), Status::Singular),
        (scalar("y' = -y").stop_when("sqrt(0.5 - t) > 1"), Status::NotFinite),
        (scalar("y' = -y").members("y", &[f64::NAN, 1.0]), Status::BadInput),
    ] {
        let results = run(builder);
        assert_eq!((results.status(0), results.summary().failures()), (status, status.is_failure().into()));
    }
}

#[test]
fn a_run_streams_and_reports_to_borrowing_closures() -> inphase::Result<()> {
    let study = harmonic().step(0.03).build()?;
    let (mut x, mut reports) = (Vec::new(), Vec::<(u64, u64, Vec<String>)>::new());
    let watcher = |Progress { done, total, notes, .. }: Progress<'_>| {
        reports.push((done, total, notes.to_vec()));
        Ok(())
    };
    let summary: Summary =
        study.runner().backend(Backend::Cpu).on_progress(watcher).stream(|table: Table| {
            x.extend_from_slice(column(&table, "x"));
            Ok(())
        })?;
    close(&x, &for_each_w(f64::cos), TIGHT);
    // The step does not divide the interval, which earns a note.
    let (done, total, notes) = reports.last().unwrap();
    assert_eq!((*done, *total), (3, 3));
    assert!(!notes.is_empty() && notes.iter().all(|note| summary.notes.contains(note)));

    let own = || Err(Error::new(ErrorKind::Interrupted, "enough"));
    for error in [study.runner().on_progress(|_| own()).run().err(), study.runner().stream(|_| own()).err()] {
        assert_eq!(
            error.as_ref().map(|error| (error.kind(), error.message())),
            Some((ErrorKind::Interrupted, "enough"))
        );
    }
    Ok(())
}

#[test]
fn a_summary_compares_steps_and_tolerances() {
    let study = harmonic().parameter("w", 1).exact("x", "cos(t)");
    let results: Results = run(study.clone().method("midpoint").steps([100, 200]).phase("x", "-x'", "t"));
    let summary: &Summary = results.summary();
    let Summary { backend, device, precision, statuses, notes, comparisons, timings, total, .. } =
        summary.clone();
    let (device, _notes, total): (String, Vec<String>, Duration) = (device, notes, total);
    assert_eq!(
        (backend, precision, statuses),
        (Backend::Cpu, Precision::F64, BTreeMap::from([(Status::Ok, 2u64)]))
    );
    assert_eq!((summary.members(), summary.failures()), (2u64, 0u64));
    assert!(!device.is_empty() && summary.to_string().contains(&device));

    let Timings { compile, kernel, device, transfer, .. } = timings;
    let parts: [Duration; 4] = [compile, kernel, transfer, Option::unwrap_or_default(device)];
    assert!(
        total > Duration::ZERO && parts.iter().any(|part| !part.is_zero()) && timings != Timings::default()
    );

    let [coarse, fine]: [Comparison; 2] = Vec::try_into(comparisons).unwrap();
    assert_eq!((coarse.order, coarse.phase_order), (None, None));
    let Comparison {
        method,
        tolerance,
        steps,
        error,
        order,
        phase_error,
        phase_order,
        amplitude_error,
        time,
        failures,
        ..
    } = fine;
    let (method, time, lag): (String, Duration, f64) = (method, time, 200.0 * midpoint_lag(1.0 / 200.0));
    assert_eq!((method.as_str(), tolerance, steps, failures), ("midpoint", None, 200f64, 0u64));
    let expected = [(1.0 - lag).cos() - 1f64.cos(), lag, 0.0];
    close(&[error, phase_error, amplitude_error].map(Option::unwrap), &expected, TIGHT);
    close(&[order, phase_order].map(Option::unwrap), &[2.0; 2], 1e-3);
    assert!(time <= total);

    let controlled = run(study.method("mirkn").tolerance([1e-6, 1e-8]));
    let tolerances: Vec<Option<f64>> =
        controlled.summary().comparisons.iter().map(|entry| entry.tolerance).collect();
    assert_eq!(tolerances, [Some(1e-6), Some(1e-8)]);
}

#[test]
fn results_go_to_files() -> inphase::Result<()> {
    let (folder, study, results) = (Folder::new(), harmonic().build()?, run(harmonic()));
    for format in ["csv", "npz"] {
        let [saved, written] = ["saved", "written"].map(|stem| format!("{stem}.{format}"));
        let () = results.save(folder.path(&saved))?;
        let summary: Summary =
            study.runner().backend(Backend::Cpu).resume(false).write(folder.path(&written))?;
        assert!(summary.members() == 3 && folder.read(&saved) == folder.read(&written));
    }
    assert_eq!(folder.csv("saved.csv").numbers("x"), column(&results, "x"));
    #[cfg(feature = "plot")]
    for name in ["results.svg", "results.png"] {
        let () = results.plot(folder.path(name))?;
        folder.has_picture(name);
    }
    Ok(())
}

#[test]
fn a_study_has_a_shader() -> inphase::Result<()> {
    let shader: Shader = harmonic().method("midpoint").build()?.shader()?;
    let (wgsl, spirv): (&str, Vec<u32>) = (shader.wgsl(), shader.spirv()?);
    assert!(wgsl.contains("@compute") && wgsl.contains("fn main("));
    assert_eq!(spirv[0], 0x0723_0203, "SPIR-V's magic number");
    Ok(())
}

#[test]
fn an_adapter_is_chosen_by_number_api_or_name() -> inphase::Result<()> {
    let Some((number, adapter)) = adapter(Precision::F32) else { return Ok(()) };
    let (name, api, driver): (&str, &'static str, String) = (adapter.name(), adapter.api(), adapter.driver());
    let precisions: Vec<Precision> = adapter.precisions();
    assert!(adapter.to_string().contains(name) && precisions.contains(&Precision::F32));
    assert!(["vulkan", "gl", "metal", "dx12"].contains(&api));
    assert!(!name.contains("llvmpipe") || adapter.is_software() && (api == "gl" || driver.contains("Mesa")));
    let study = harmonic().method("midpoint").precision(Precision::F32).build()?;
    for choice in [&format!("#{number}"), api, name] {
        let results = study.runner().backend(Backend::Gpu).adapter(choice).run()?;
        assert_eq!(results.summary().backend, Backend::Gpu);
        close(column(&results, "x"), &for_each_w(|w| (w - 100.0 * midpoint_lag(w / 100.0)).cos()), 1e-4);
    }
    Ok(())
}

#[test]
fn a_validator_recomputes_a_paper() -> inphase::Result<()> {
    let validator =
        Validator::new().backend(Backend::Cpu).precision(Precision::F64).family(Family::Multistep);
    let validation: Validation = validator.run()?;
    check_validation_json(&serde_json::to_value(&validation).unwrap(), "multistep");
    let Validation { backend, device, precision, cells, .. } = validation.clone();
    let (device, cells): (String, Vec<Cell>) = (device, cells);
    assert!(validation.passed() && !device.is_empty());
    assert_eq!((backend, precision, validation.count(Verdict::Mismatch)), (Backend::Cpu, Precision::F64, 0));
    assert_eq!(Verdict::ALL.iter().map(|&verdict| validation.count(verdict)).sum::<usize>(), cells.len());
    for cell in cells {
        let json = serde_json::to_value(&cell).unwrap();
        let Cell {
            family, table, method, case, quantity, printed, expected, computed, verdict, remark, ..
        } = cell;
        let (texts, figures, remark): ([String; 5], [Option<f64>; 2], &'static str) =
            ([table, method, case, quantity, printed], [expected, computed], remark);
        assert_eq!(["table", "method", "case", "quantity", "printed"].map(|key| json[key].clone()), texts);
        assert_eq!((family, json["remark"].as_str()), (Family::Multistep, Some(remark)));
        assert!(verdict != Verdict::Match || figures.iter().all(Option::is_some), "{json}");
    }
    Ok(())
}
