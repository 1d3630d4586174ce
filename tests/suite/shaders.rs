//! Generated WGSL, without a device.

use inphase::Precision;
use naga::valid::{Capabilities, ValidationFlags, Validator};

use crate::support::{FAMILIES, in_repository, released};

/// `INPHASE_UPDATE_SHADERS=1 cargo test generated` rewrites the files.
#[test]
fn the_generated_shaders_are_current() {
    for method in FAMILIES {
        let study = released("x'' = -w^2*x - x^3")
            .parameter("w", [1, 2])
            .method(method)
            .frequency("w")
            .end(1)
            .steps(10)
            .build()
            .unwrap();
        let (shader, path) = (
            study.shader().unwrap(),
            in_repository(&format!("shaders/generated/{}.wgsl", study.methods()[0].family())),
        );
        if std::env::var_os("INPHASE_UPDATE_SHADERS").is_some() {
            std::fs::write(&path, shader.wgsl()).unwrap();
        }
        assert!(
            std::fs::read_to_string(&path).unwrap() == shader.wgsl(),
            "{} is out of date",
            path.display()
        );
    }
}

#[test]
fn every_family_translates_to_msl_hlsl_and_spirv() {
    let study = released("x'' = -sin(x) + exp(-t)*atan(x)^p")
        .parameter("p", [2])
        .frequency(1)
        .end(1)
        .measure("top", "max(x)")
        .save_every(2);
    let paces = FAMILIES
        .map(|method| study.clone().method(method).steps(10))
        .into_iter()
        .chain(["tirk3", "mirkn"].map(|method| study.clone().method(method).tolerance(1e-4)));
    for (study, precision) in
        paces.flat_map(|study| [(study.clone(), Precision::F32), (study, Precision::Df32)])
    {
        let shader = study.precision(precision).build().unwrap().shader().unwrap();
        let module = naga::front::wgsl::parse_str(shader.wgsl()).unwrap();
        let info = Validator::new(ValidationFlags::all(), Capabilities::empty()).validate(&module).unwrap();

        let (msl, translation) =
            naga::back::msl::write_string(&module, &info, &Default::default(), &Default::default()).unwrap();
        assert!(msl.contains("kernel void") && translation.entry_point_names.iter().all(Result::is_ok));

        let (mut hlsl, options, pipeline) = (String::new(), Default::default(), Default::default());
        let reflection = naga::back::hlsl::Writer::new(&mut hlsl, &options, &pipeline)
            .write(&module, &info, None)
            .unwrap();
        assert!(
            hlsl.contains("[numthreads(64, 1, 1)]") && reflection.entry_point_names.iter().all(Result::is_ok)
        );

        assert_eq!(shader.spirv().unwrap()[0], 0x0723_0203);
    }
}
