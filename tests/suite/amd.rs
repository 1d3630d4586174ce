//! The kernels on a real GPU's compiler. Mesa's AMD driver offers a null device, which compiles
//! and cannot run. `cargo test amd -- --nocapture` prints its counts.

use std::{collections::BTreeMap, ffi::CStr, io::Write, process::Command, time::Instant};

use ash::{khr::pipeline_executable_properties as properties, vk};
use inphase::Precision;

use crate::{methods::chain, support::FAMILIES};

const FAMILY: &str = "RADV_FORCE_FAMILY";
const WITH_EQUAL_STEPS: [&str; 3] = ["rk4", "blanes-moan6", "quinlan-tremaine8"];
const UNDER_CONTROL: [&str; 6] = ["tsit5", "dop853", "rkn6", "rkn12", "taylor(13)", "tirk-radau3"];

struct Compiler {
    device: ash::Device,
    properties: properties::Device,
    layout: vk::PipelineLayout,
    _entry: ash::Entry,
}

impl Compiler {
    fn open() -> Option<Self> {
        // SAFETY: every structure outlives the call that reads it, and no handle is ever destroyed.
        unsafe {
            let entry = ash::Entry::load().ok()?;
            let application = vk::ApplicationInfo::default().api_version(vk::API_VERSION_1_2);
            let instance = entry
                .create_instance(&vk::InstanceCreateInfo::default().application_info(&application), None)
                .ok()?;
            let is_amd = |&physical: &vk::PhysicalDevice| {
                instance.get_physical_device_properties(physical).vendor_id == 0x1002
            };
            let physical = instance.enumerate_physical_devices().ok()?.into_iter().find(is_amd)?;

            let queues = [vk::DeviceQueueCreateInfo::default().queue_priorities(&[1.0])];
            let (features, extensions) =
                (vk::PhysicalDeviceFeatures::default().shader_float64(true), [properties::NAME.as_ptr()]);
            let mut capture = vk::PhysicalDevicePipelineExecutablePropertiesFeaturesKHR::default()
                .pipeline_executable_info(true);
            let info = vk::DeviceCreateInfo::default()
                .queue_create_infos(&queues)
                .enabled_features(&features)
                .enabled_extension_names(&extensions)
                .push_next(&mut capture);
            let device = instance.create_device(physical, &info, None).unwrap();

            let bindings = [0, 1, 2, 3, 4].map(|binding| {
                let kind = if binding == 0 {
                    vk::DescriptorType::UNIFORM_BUFFER
                } else {
                    vk::DescriptorType::STORAGE_BUFFER
                };
                vk::DescriptorSetLayoutBinding::default()
                    .binding(binding)
                    .descriptor_type(kind)
                    .descriptor_count(1)
                    .stage_flags(vk::ShaderStageFlags::COMPUTE)
            });
            let sets = [device
                .create_descriptor_set_layout(
                    &vk::DescriptorSetLayoutCreateInfo::default().bindings(&bindings),
                    None,
                )
                .unwrap()];
            let layout = device
                .create_pipeline_layout(&vk::PipelineLayoutCreateInfo::default().set_layouts(&sets), None)
                .unwrap();
            Some(Self {
                properties: properties::Device::new(&instance, &device),
                device,
                layout,
                _entry: entry,
            })
        }
    }

    fn statistics(&self, spirv: &[u32]) -> BTreeMap<String, u64> {
        // SAFETY: as above; naga has validated the module, and this driver's statistics are all `u64`.
        unsafe {
            let module = self
                .device
                .create_shader_module(&vk::ShaderModuleCreateInfo::default().code(spirv), None)
                .unwrap();
            let stage = vk::PipelineShaderStageCreateInfo::default()
                .stage(vk::ShaderStageFlags::COMPUTE)
                .module(module)
                .name(c"main");
            let info = vk::ComputePipelineCreateInfo::default()
                .flags(vk::PipelineCreateFlags::CAPTURE_STATISTICS_KHR)
                .stage(stage)
                .layout(self.layout);
            let pipeline =
                self.device.create_compute_pipelines(vk::PipelineCache::null(), &[info], None).unwrap()[0];
            let all = self
                .properties
                .get_pipeline_executable_statistics(
                    &vk::PipelineExecutableInfoKHR::default().pipeline(pipeline),
                )
                .unwrap();
            all.iter()
                .map(|statistic| {
                    (
                        CStr::from_ptr(statistic.name.as_ptr()).to_string_lossy().into_owned(),
                        statistic.value.u64,
                    )
                })
                .collect()
        }
    }
}

#[test]
fn every_family_compiles_and_small_models_stay_in_registers() {
    if std::env::var_os(FAMILY).is_none() {
        // The variable must be set before any driver is loaded, so this test runs again alone.
        let mut again = Command::new(std::env::current_exe().unwrap());
        let output = again
            .args(["amd::", "--nocapture"])
            .env(FAMILY, "navi21")
            .env("MESA_SHADER_CACHE_DISABLE", "true")
            .stderr(std::process::Stdio::inherit())
            .output()
            .unwrap();
        println!(
            "{}",
            String::from_utf8_lossy(&output.stdout)
                .lines()
                .filter(|line| line.contains("VGPRs"))
                .collect::<Vec<_>>()
                .join("\n")
        );
        return assert!(output.status.success());
    }
    let Some(compiler) = Compiler::open() else {
        assert!(std::env::var_os("INPHASE_REQUIRE_AMD").is_none(), "Mesa's AMD driver was not found");
        return writeln!(
            std::io::stderr(),
            "NOT RUN: the check on AMD's compiler, since Mesa's AMD driver was not found"
        )
        .unwrap();
    };
    let equal = FAMILIES.into_iter().chain(WITH_EQUAL_STEPS).map(|method| (method, false));
    let methods: Vec<_> = equal.chain(UNDER_CONTROL.map(|method| (method, true))).collect();
    for (precision, small) in [(Precision::F32, 3), (Precision::F64, 2), (Precision::Df32, 1)] {
        for ((method, is_controlled), oscillators) in
            methods.iter().flat_map(|&method| [1, 2, 3, 6].map(|oscillators| (method, oscillators)))
        {
            if precision == Precision::Df32 && oscillators > small {
                continue;
            }
            let small = match method {
                "tirk-radau3" if precision == Precision::Df32 => 0,
                _ if is_controlled => 1,
                _ => small,
            };
            let study = chain(oscillators).method(method);
            let study = if is_controlled { study.tolerance(1e-5) } else { study };
            let spirv = study.precision(precision).build().unwrap().shader().unwrap().spirv().unwrap();
            let began = Instant::now();
            let (found, time) = (compiler.statistics(&spirv), began.elapsed());
            let [registers, instructions, scratch] =
                ["VGPRs", "Instructions", "Scratch size"].map(|name| found[name]);
            let [vectors, scalars] = ["Spilled VGPRs", "Spilled SGPRs"].map(|name| found[name]);
            let row = format!(
                "{precision:4} {method:17} {:2} states: {registers:3} VGPRs, {instructions:5} instructions, {vectors} + {scalars} spills, {scratch} scratch, {time:.0?}",
                2 * oscillators
            );
            println!("{row}");
            // Step control has more constants than scalar registers. Those spill into vector ones, not to memory.
            let spills = vectors + scratch + if is_controlled { 0 } else { scalars };
            assert!(instructions > 0 && (oscillators > small || spills == 0), "{row}");
        }
    }
}
