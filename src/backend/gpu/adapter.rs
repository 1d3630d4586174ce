//! Finding adapters.

use std::{
    fmt,
    sync::{Arc, Mutex, OnceLock, PoisonError},
};

use wgpu::{Backends, DeviceType};

use super::{
    device::{Device, is_software},
    self_test,
};
use crate::{Error, Precision, Result, base::threads::Owner};

/// A GPU, or a software stand-in for one, as one graphics API offers it.
pub struct Adapter {
    pub(super) inner: wgpu::Adapter,
    info: wgpu::AdapterInfo,
    device: Mutex<Option<Arc<Device>>>,
}

/// The adapters of the native APIs, and then those of OpenGL, which is slow to start and is asked
/// only if the caller reads that far.
pub(crate) fn adapters() -> impl Iterator<Item = &'static Adapter> {
    static FOUND: [OnceLock<Vec<Adapter>>; 2] = [const { OnceLock::new() }; 2];
    FOUND
        .iter()
        .zip([Backends::PRIMARY, Backends::GL])
        .flat_map(|(found, backends)| found.get_or_init(|| enumerate(backends)))
}

/// A driver's threads and handles stay with the process that loaded it.
pub(crate) fn check_process() -> Result<()> {
    static DRIVERS: Owner = Owner::new();
    if DRIVERS.is_this_process() {
        return Ok(());
    }
    Err(Error::run("a process that was forked after its parent loaded the GPU drivers cannot use them")
        .help("start the processes with multiprocessing.get_context(\"spawn\"), or use the `cpu` back end"))
}

/// Mesa looks for a Wayland display, and libwayland complains on a machine that has no place for one.
#[cfg(target_os = "linux")]
fn silence_wayland() {
    use std::ffi::c_void;
    type Handler = extern "C" fn(*const c_void, *mut c_void);
    extern "C" fn ignore(_: *const c_void, _: *mut c_void) {}
    if std::env::var_os("XDG_RUNTIME_DIR").is_some() {
        return;
    }
    // SAFETY: Mesa is about to load the same library. Its function takes a handler of a format and
    // a `va_list`, which `ignore` never reads. The library stays loaded, so that it keeps the handler.
    unsafe {
        let Ok(library) = libloading::Library::new("libwayland-client.so.0") else { return };
        if let Ok(set_handler) = library.get::<unsafe extern "C" fn(Handler)>(b"wl_log_set_handler_client") {
            set_handler(ignore);
        }
        std::mem::forget(library);
    }
}

fn enumerate(backends: Backends) -> Vec<Adapter> {
    if check_process().is_err() {
        return Vec::new();
    }
    #[cfg(target_os = "linux")]
    silence_wayland();
    let mut descriptor = wgpu::InstanceDescriptor::new_without_display_handle();
    descriptor.flags = wgpu::InstanceFlags::empty();
    descriptor = descriptor.with_env();
    descriptor.backends &= backends;
    let found = pollster::block_on(wgpu::Instance::new(descriptor).enumerate_adapters(backends));
    let computes = |adapter: &wgpu::Adapter| {
        adapter.get_downlevel_capabilities().flags.contains(wgpu::DownlevelFlags::COMPUTE_SHADERS)
    };
    let mut adapters: Vec<_> = found
        .into_iter()
        .filter(computes)
        .map(|inner| Adapter { info: inner.get_info(), inner, device: Mutex::default() })
        .collect();
    let kinds = [
        DeviceType::DiscreteGpu,
        DeviceType::IntegratedGpu,
        DeviceType::VirtualGpu,
        DeviceType::Other,
        DeviceType::Cpu,
    ];
    adapters.sort_by_key(|adapter| {
        (kinds.iter().position(|&kind| kind == adapter.info.device_type), adapter.api() != "vulkan")
    });
    adapters
}

impl Adapter {
    /// Every adapter that can run compute shaders, the most capable first.
    pub fn all() -> Vec<&'static Self> {
        adapters().collect()
    }

    /// The name that its driver gives it.
    pub fn name(&self) -> &str {
        &self.info.name
    }

    /// `vulkan`, `metal`, `dx12` or `gl`.
    pub fn api(&self) -> &'static str {
        self.info.backend.to_str()
    }

    /// Its driver's name and version.
    pub fn driver(&self) -> String {
        format!("{} {}", self.info.driver, self.info.driver_info).trim().to_owned()
    }

    /// Whether it is a program that runs on the CPU.
    pub fn is_software(&self) -> bool {
        is_software(&self.info)
    }

    /// The precisions that it runs. This opens the device, since `df32` must pass a self-test.
    pub fn precisions(&self) -> Vec<Precision> {
        Precision::ALL.iter().copied().filter(|&precision| self.supports(precision)).collect()
    }

    pub(crate) fn supports(&self, precision: Precision) -> bool {
        match precision {
            Precision::F64 => self.inner.features().contains(wgpu::Features::SHADER_F64),
            Precision::Df32 => self.device().and_then(|device| self_test::guard(&device)).is_ok(),
            Precision::F32 => true,
        }
    }

    /// Whether `wanted` is its API, or `#` and its place in [`Self::all`], or else part of its name.
    pub(crate) fn matches(&self, wanted: &str) -> bool {
        let wanted = wanted.trim().to_lowercase();
        match wanted.strip_prefix('#').map(str::parse) {
            Some(Ok(place)) => adapters().nth(place).is_some_and(|adapter| std::ptr::eq(adapter, self)),
            _ if ["vulkan", "gl", "metal", "dx12"].contains(&wanted.as_str()) => self.api() == wanted,
            _ => self.to_string().to_lowercase().contains(&wanted),
        }
    }

    /// The open device, or a new one if that was lost.
    pub(super) fn device(&self) -> Result<Arc<Device>> {
        check_process()?;
        let mut kept = self.device.lock().unwrap_or_else(PoisonError::into_inner);
        match &*kept {
            Some(device) if !device.is_lost() => Ok(device.clone()),
            _ => {
                let opened = Device::open(&self.inner)
                    .map_err(|cause| Error::run(format!("cannot open {self}: {cause}")))?;
                Ok(kept.insert(Arc::new(opened)).clone())
            }
        }
    }
}

impl fmt::Display for Adapter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} on {}", self.name(), self.api())
    }
}

impl fmt::Debug for Adapter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
