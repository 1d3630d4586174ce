//! Finding adapters.

use std::{
    fmt,
    sync::{Arc, Mutex, OnceLock},
};

use wgpu::{Backends, DeviceType};

use super::{
    allotment::{self, Card},
    device::{Device, is_llvmpipe, is_software},
    self_test,
};
use crate::{
    Error, Precision, Result,
    base::threads::{Owner, locked},
};

/// A GPU, or a software stand-in for one, as one graphics API offers it.
pub struct Adapter {
    pub(super) inner: wgpu::Adapter,
    info: wgpu::AdapterInfo,
    device: Mutex<Option<Arc<Device>>>,
}

static ALLOTMENT_NOTES: Mutex<Vec<String>> = Mutex::new(Vec::new());

/// Where a scheduler's choice among the adapters found so far could not be followed, or left none.
pub(crate) fn allotment_notes() -> Vec<String> {
    locked(&ALLOTMENT_NOTES).clone()
}

/// The adapters of the native APIs, and then those of OpenGL, which is slow to start and is asked
/// only if the caller reads that far.
pub(crate) fn adapters() -> impl Iterator<Item = &'static Adapter> {
    adapters_of(Backends::all())
}

fn adapters_of(apis: Backends) -> impl Iterator<Item = &'static Adapter> {
    static FOUND: [OnceLock<Vec<Adapter>>; 2] = [const { OnceLock::new() }; 2];
    FOUND
        .iter()
        .zip([Backends::PRIMARY, Backends::GL])
        .filter(move |(_, backends)| backends.intersects(apis))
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
    let found = found.into_iter().filter(computes);
    let mut adapters = allotted(
        found.map(|inner| Adapter { info: inner.get_info(), inner, device: Mutex::default() }).collect(),
    );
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

/// Leaves out the cards that a scheduler has given to others.
fn allotted(mut adapters: Vec<Adapter>) -> Vec<Adapter> {
    let (mut kept, kind) =
        (Vec::new(), |adapter: &Adapter| (adapter.info.vendor, adapter.info.backend, adapter.is_software()));
    while let Some(own @ (vendor, api, is_software)) = adapters.first().map(kind) {
        let group: Vec<_> = adapters.extract_if(.., |adapter| kind(adapter) == own).collect();
        let variable = allotment::variable(vendor).filter(|_| !is_software && api != wgpu::Backend::Metal);
        let Some((name, value)) = variable else {
            kept.extend(group);
            continue;
        };
        let (places, doubt) = if api == wgpu::Backend::Gl {
            (Vec::new(), Some(format!("cannot be applied to OpenGL, so {} is not used", group[0])))
        } else {
            allotment::allotted(&group.iter().map(Adapter::card).collect::<Vec<_>>(), &value)
        };
        locked(&ALLOTMENT_NOTES).extend(doubt.map(|doubt| format!("{name} {doubt}")));
        let mut group: Vec<_> = group.into_iter().map(Some).collect();
        kept.extend(places.into_iter().filter_map(|place| group[place].take()));
    }
    kept
}

impl Adapter {
    fn card(&self) -> Card {
        let uuid = self.uuid().into_iter().flatten().map(|byte| format!("{byte:02x}")).collect();
        Card { name: self.to_string(), bus: self.info.device_pci_bus_id.clone(), uuid }
    }

    #[cfg(target_os = "linux")]
    fn uuid(&self) -> Option<[u8; 16]> {
        use ash::vk;
        let mut identity = vk::PhysicalDeviceIDProperties::default();
        // SAFETY: the handles are only read, while the adapter lives, by a function that Vulkan 1.1 has.
        unsafe {
            let adapter = self.inner.as_hal::<wgpu::hal::api::Vulkan>()?;
            let instance = Some(adapter.shared_instance())
                .filter(|instance| instance.instance_api_version() >= vk::API_VERSION_1_1)?;
            let mut properties = vk::PhysicalDeviceProperties2::default().push_next(&mut identity);
            instance
                .raw_instance()
                .get_physical_device_properties2(adapter.raw_physical_device(), &mut properties);
        }
        Some(identity.device_uuid)
    }

    #[cfg(not(target_os = "linux"))]
    fn uuid(&self) -> Option<[u8; 16]> {
        None
    }

    /// It and the other cards of its model, which give the same bits.
    pub(crate) fn with_twins(&'static self) -> Vec<&'static Self> {
        let model = |adapter: &Self| (adapter.to_string(), adapter.driver(), adapter.info.device);
        let twins = adapters_of(self.info.backend.into()).filter(|&other| {
            !other.is_software() && !std::ptr::eq(other, self) && model(other) == model(self)
        });
        [self].into_iter().chain(twins).collect()
    }

    /// Every adapter that can run compute shaders, the most capable first. Cards that a scheduler
    /// has not allotted to this process, as by `CUDA_VISIBLE_DEVICES`, are left out.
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

    /// The precisions that it runs. This opens the device, since each must pass a self-test.
    pub fn precisions(&self) -> Vec<Precision> {
        Precision::ALL.iter().copied().filter(|&precision| self.check(precision).is_ok()).collect()
    }

    pub(crate) fn is_llvmpipe(&self) -> bool {
        is_llvmpipe(&self.info)
    }

    /// Whether its driver claims the precision.
    pub(crate) fn offers(&self, precision: Precision) -> bool {
        precision != Precision::F64 || self.inner.features().contains(wgpu::Features::SHADER_F64)
    }

    /// Opens the device and tests the precision.
    pub(crate) fn check(&self, precision: Precision) -> Result<()> {
        if !self.offers(precision) {
            return Err(Error::input(format!("{self} has no f64"))
                .help("the precision df32 runs on it, with 14 digits; the `cpu` back end has f64"));
        }
        self_test::guard(&self.device()?, precision).map(drop)
    }

    /// Whether `wanted` is its API, or a list such as `#0,#2` that has its place in [`Self::all`], or
    /// else part of its name.
    pub(crate) fn matches(&self, wanted: &str) -> bool {
        let wanted = wanted.trim().to_lowercase();
        let places = wanted.split(',').map(|place| place.trim().trim_start_matches('#').parse().ok());
        match places.collect::<Option<Vec<_>>>().filter(|_| wanted.starts_with('#')) {
            Some(places) => places
                .into_iter()
                .any(|place| adapters().nth(place).is_some_and(|adapter| std::ptr::eq(adapter, self))),
            _ if ["vulkan", "gl", "metal", "dx12"].contains(&wanted.as_str()) => self.api() == wanted,
            _ => self.to_string().to_lowercase().contains(&wanted),
        }
    }

    /// The open device, or a new one if that was lost.
    pub(super) fn device(&self) -> Result<Arc<Device>> {
        check_process()?;
        let mut kept = locked(&self.device);
        // wgpu aborts the process if a device fails once more while it is dropped.
        std::mem::forget(kept.take_if(|device| device.is_lost()));
        let device =
            kept.take().map_or_else(|| Device::open(&self.inner, self.to_string()).map(Arc::new), Ok)?;
        Ok(kept.insert(device).clone())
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
