//! An open wgpu device, whose errors come back as values. By default wgpu panics on them.

use std::{
    cell::Cell,
    panic::{self, AssertUnwindSafe},
    sync::{Arc, Mutex, Once, OnceLock},
    time::Duration,
};

use rustc_hash::FxHashMap;
use wgpu::{Backend, BufferUsages, ErrorFilter, Features};

use super::{library::Guard, shader::Shader, turn::Turns};
use crate::{Error, Precision, Result, backend::Engine};

/// Slices take a fraction of a second, but a software driver compiles during its first.
const PATIENCE: Duration = Duration::from_secs(600);

pub(super) struct Device {
    pub name: String,
    pub device: wgpu::Device,
    pub queue: wgpu::Queue,
    pub bindings: wgpu::BindGroupLayout,
    /// Of the numbers that all members share, for the kernels that have any.
    pub shared_bindings: wgpu::BindGroupLayout,
    pub software: bool,
    /// Whether kernels are tuned for Mesa's software driver.
    pub llvmpipe: bool,
    /// Whether that driver's limit on loops holds, under whatever name it offers the device.
    pub ends_loops: bool,
    /// Whether its driver finishes a compilation only at the first dispatch.
    pub compiles_late: bool,
    /// The outcomes of the self-tests: a guard, or the error that was found.
    pub verdicts: Mutex<FxHashMap<Precision, Result<Guard, f64>>>,
    pub rates: Mutex<FxHashMap<Precision, f64>>,
    pub engines: Mutex<FxHashMap<Precision, Arc<dyn Engine>>>,
    /// Why the device cannot be used any more.
    lost: Arc<OnceLock<String>>,
    /// One caller at a time, on OpenGL and where more gain nothing.
    pub turns: Turns,
}

pub(super) fn is_software(info: &wgpu::AdapterInfo) -> bool {
    info.device_type == wgpu::DeviceType::Cpu || is_llvmpipe(info)
}

pub(super) fn is_llvmpipe(info: &wgpu::AdapterInfo) -> bool {
    info.name.contains("llvmpipe")
}

/// Turns a panic into its message, and prints nothing. wgpu has no other way to report a device that
/// is lost during a wait.
fn without_panic<T>(work: impl FnOnce() -> T) -> Result<T, String> {
    thread_local!(static IS_CAUGHT: Cell<bool> = const { Cell::new(false) });
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let usual = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            if !IS_CAUGHT.get() {
                usual(info);
            }
        }));
    });
    let before = IS_CAUGHT.replace(true);
    let result = panic::catch_unwind(AssertUnwindSafe(work));
    IS_CAUGHT.set(before);
    result.map_err(|payload| {
        let text = payload.downcast_ref::<String>().map(String::as_str).or(payload.downcast_ref().copied());
        text.unwrap_or("an unknown fault").to_owned()
    })
}

pub(super) fn failure(what: &str, cause: &str) -> Error {
    let cause = cause.split_whitespace().collect::<Vec<_>>().join(" ");
    Error::device(format!("{what}: {cause}")).help("try again, or use the `cpu` back end")
}

impl Device {
    pub(super) fn open(adapter: &wgpu::Adapter, name: String) -> Result<Self> {
        let what = format!("cannot open {name}");
        let opened = without_panic(|| Self::request(adapter, name).map_err(|error| error.to_string()));
        opened.flatten().map_err(|cause| failure(&what, &cause))
    }

    fn request(adapter: &wgpu::Adapter, name: String) -> Result<Self, wgpu::RequestDeviceError> {
        let info = adapter.get_info();
        let mut wanted = Features::SHADER_F64;
        // Software OpenGL stamps the time at which a command is queued, not when it has run, and
        // Metal's timestamps are reported to misbehave on macOS 26.
        wanted.set(Features::TIMESTAMP_QUERY, !matches!(info.backend, Backend::Gl | Backend::Metal));
        let descriptor = wgpu::DeviceDescriptor {
            required_features: adapter.features() & wanted,
            required_limits: adapter.limits(),
            memory_hints: wgpu::MemoryHints::MemoryUsage,
            ..Default::default()
        };
        let (device, queue) = pollster::block_on(adapter.request_device(&descriptor))?;
        let lost = Arc::new(OnceLock::new());
        let (on_loss, on_error) = (lost.clone(), lost.clone());
        device.set_device_lost_callback(move |reason, message| {
            drop(on_loss.set(format!("it was lost ({reason:?}) {message}")))
        });
        device.on_uncaptured_error(Arc::new(move |error| drop(on_error.set(error.to_string()))));

        let entry = |binding: u32| wgpu::BindGroupLayoutEntry {
            binding,
            visibility: wgpu::ShaderStages::COMPUTE,
            ty: wgpu::BindingType::Buffer {
                ty: if binding == 0 {
                    wgpu::BufferBindingType::Uniform
                } else {
                    wgpu::BufferBindingType::Storage { read_only: false }
                },
                has_dynamic_offset: false,
                min_binding_size: None,
            },
            count: None,
        };
        let bindings = device.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor {
            label: None,
            entries: &[0, 1, 2, 3, 4].map(entry),
        });
        let shared_bindings = device.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor {
            label: None,
            entries: &[wgpu::BindGroupLayoutEntry { binding: 0, ..entry(1) }],
        });
        let (ends_loops, is_gl) =
            (is_llvmpipe(&info) || info.driver == "llvmpipe", info.backend == Backend::Gl);
        Ok(Self {
            name,
            ends_loops,
            compiles_late: is_software(&info) || is_gl,
            shared_bindings,
            device,
            queue,
            bindings,
            software: is_software(&info),
            llvmpipe: is_llvmpipe(&info),
            verdicts: Mutex::default(),
            rates: Mutex::default(),
            engines: Mutex::default(),
            lost,
            turns: Turns::new(is_software(&info) || is_gl),
        })
    }

    pub(super) fn is_lost(&self) -> bool {
        self.lost.get().is_some()
    }

    /// Does `work` and reports any error that it causes. Error scopes belong to the thread, and a
    /// lost device reports through its callback alone.
    pub(super) fn checked<T>(&self, work: impl FnOnce() -> Result<T, String>) -> Result<T> {
        self.turns.take(|| self.watched(work))
    }

    fn watched<T>(&self, work: impl FnOnce() -> Result<T, String>) -> Result<T> {
        let scopes = [ErrorFilter::Validation, ErrorFilter::OutOfMemory, ErrorFilter::Internal]
            .map(|filter| self.device.push_error_scope(filter));
        let result = without_panic(|| self.lost.get().map_or_else(work, |cause| Err(cause.clone())));
        let errors: Vec<_> =
            scopes.into_iter().rev().filter_map(|scope| pollster::block_on(scope.pop())).collect();
        let cause = self.lost.get().cloned().or(errors.first().map(ToString::to_string));
        // After any failure nothing is known of what the device holds, so the next run opens it anew.
        cause
            .map_or(result.flatten(), Err)
            .map_err(|cause| failure("the GPU failed", self.lost.get_or_init(|| cause)))
    }

    pub(super) fn buffer(&self, bytes: usize, usage: BufferUsages) -> wgpu::Buffer {
        // A binding must hold at least one element.
        self.device.create_buffer(&wgpu::BufferDescriptor {
            label: None,
            size: bytes.max(32) as u64,
            usage,
            mapped_at_creation: false,
        })
    }

    pub(super) fn pipeline(&self, shader: &Shader, shares: bool) -> Result<wgpu::ComputePipeline> {
        self.checked(|| {
            let source = wgpu::ShaderModuleDescriptor {
                label: None,
                source: wgpu::ShaderSource::Naga(std::borrow::Cow::Owned(shader.module().clone())),
            };
            let checks = wgpu::ShaderRuntimeChecks {
                force_loop_bounding: false,
                ..wgpu::ShaderRuntimeChecks::checked()
            };
            // SAFETY: the one check that is left out guards against endless loops. The emitter
            // gives every loop a counter and a bound, and the written WGSL has one loop, of three passes.
            let module = unsafe { self.device.create_shader_module_trusted(source, checks) };
            let layout = wgpu::PipelineLayoutDescriptor {
                label: None,
                bind_group_layouts: &[Some(&self.bindings), Some(&self.shared_bindings)]
                    [..1 + usize::from(shares)],
                immediate_size: 0,
            };
            Ok(self.device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
                label: None,
                layout: Some(&self.device.create_pipeline_layout(&layout)),
                module: &module,
                entry_point: Some("main"),
                compilation_options: wgpu::PipelineCompilationOptions::default(),
                cache: None,
            }))
        })
    }

    /// Submits the commands and waits for them. For use inside [`Self::checked`].
    pub(super) fn finish(
        &self,
        encoder: wgpu::CommandEncoder,
        before_waiting: impl FnOnce(),
    ) -> Result<(), String> {
        let submission = self.queue.submit([encoder.finish()]);
        before_waiting();
        let waited =
            self.device.poll(wgpu::PollType::Wait { submission_index: submission, timeout: Some(PATIENCE) });
        waited.map(drop).map_err(|error| self.lost.get_or_init(|| error.to_string()).clone())
    }

    pub(super) fn encoder(&self) -> wgpu::CommandEncoder {
        self.device.create_command_encoder(&wgpu::CommandEncoderDescriptor::default())
    }
}
