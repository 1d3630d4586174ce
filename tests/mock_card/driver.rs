//! A Vulkan driver that hands all work to lavapipe and calls it a discrete GPU, so that inphase takes
//! the path that hardware takes. It says nothing of a card's speed. `rustc --crate-type cdylib` builds
//! it, and each copy of the library is one card, numbered by the last digit in its file's name.
//!
//! | Variable | Meaning |
//! |---|---|
//! | `MOCK_LOG` | A file that gets a line for each call: the card, the function and, for a dispatch, its threads |
//! | `MOCK_FAIL` | `CARD:FUNCTION:N:CODE`: from its N-th call on, the function returns this `VkResult` |
//! | `MOCK_QUIRK` | `no-f64`; `slow-f64`; `software`; `single-constants`, which rounds each f64 constant to 24 bits; `single-terms`, which rounds only the small ones of polynomials |

use std::{
    env,
    ffi::{CStr, c_char, c_int, c_void},
    fs::File,
    io::Write,
    mem::transmute,
    sync::{
        LazyLock, Mutex,
        atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed},
    },
};

unsafe extern "C" {
    fn dlopen(path: *const c_char, flags: c_int) -> *mut c_void;
    fn dlsym(library: *mut c_void, name: *const c_char) -> usize;
    fn dladdr(address: usize, info: *mut [*const c_char; 4]) -> c_int;
}

/// Every function here has at most six arguments, all of them words, so one type serves for all.
type Function = unsafe extern "C" fn(usize, usize, usize, usize, usize, usize) -> i32;
type Lookup = unsafe extern "C" fn(usize, *const c_char) -> usize;

macro_rules! watched {
    ($($index:literal $name:literal,)+) => {
        const WATCHED: &[(&str, Function)] = &[$(($name, watch::<$index>)),+];
    };
}
watched! {
    0 "vkGetPhysicalDeviceProperties", 1 "vkGetPhysicalDeviceProperties2",
    2 "vkGetPhysicalDeviceFeatures", 3 "vkGetPhysicalDeviceFeatures2",
    4 "vkCreateDevice", 5 "vkCreateShaderModule", 6 "vkCreatePipelineLayout", 7 "vkCreateComputePipelines",
    8 "vkCreateBuffer", 9 "vkAllocateMemory", 10 "vkBindBufferMemory", 11 "vkMapMemory",
    12 "vkAllocateDescriptorSets", 13 "vkCreateQueryPool", 14 "vkAllocateCommandBuffers",
    15 "vkEndCommandBuffer", 16 "vkQueueSubmit", 17 "vkWaitSemaphores", 18 "vkGetSemaphoreCounterValue",
    19 "vkCmdDispatch",
}

static REAL: [AtomicUsize; WATCHED.len()] = [const { AtomicUsize::new(0) }; WATCHED.len()];
static CALLS: [AtomicUsize; WATCHED.len()] = [const { AtomicUsize::new(0) }; WATCHED.len()];
static DEVICE_LOOKUP: AtomicUsize = AtomicUsize::new(0);
static LAST_SHADER_HAS_F64: AtomicBool = AtomicBool::new(false);

static CARD: LazyLock<u8> = LazyLock::new(|| unsafe {
    let mut info = [std::ptr::null(); 4];
    dladdr(&raw const REAL as usize, &mut info);
    CStr::from_ptr(info[0]).to_bytes().iter().rfind(|byte| byte.is_ascii_digit()).unwrap() - b'0'
});
static QUIRK: LazyLock<String> = LazyLock::new(|| env::var("MOCK_QUIRK").unwrap_or_default());
static LOG: LazyLock<Option<Mutex<File>>> = LazyLock::new(|| {
    env::var_os("MOCK_LOG").map(|path| File::options().create(true).append(true).open(path).unwrap().into())
});
static FAILURE: LazyLock<Option<(String, usize, i32)>> = LazyLock::new(|| {
    let text = env::var("MOCK_FAIL").ok()?;
    let [card, function, call, code] = text.split(':').collect::<Vec<_>>()[..] else { panic!("{text}") };
    (card == CARD.to_string()).then(|| (function.to_owned(), call.parse().unwrap(), code.parse().unwrap()))
});

unsafe fn lavapipe(name: &CStr) -> usize {
    let library = unsafe { dlopen(c"libvulkan_lvp.so".as_ptr(), 2) };
    assert!(!library.is_null(), "lavapipe is not installed");
    unsafe { dlsym(library, name.as_ptr()) }
}

unsafe fn field<T>(structure: usize, offset: usize) -> &'static mut T {
    unsafe { &mut *((structure + offset) as *mut T) }
}

/// Rewrites a `VkPhysicalDeviceProperties`.
unsafe fn disguise(properties: usize) {
    unsafe {
        *field(properties, 8) = 0x10de_u32;
        *field(properties, 16) = if *QUIRK == "software" { 4u32 } else { 2 };
        *field(properties, 20) = *b"Mock card\0";
    }
}

/// The SPIR-V with the quirk's faults in it.
fn spoilt(mut words: Vec<u32>) -> Vec<u32> {
    const OP_TYPE_FLOAT: u32 = 22;
    const OP_CONSTANT: u32 = 43;
    let (mut at, mut double) = (5, None);
    while let Some(&word) = words.get(at) {
        if word & 0xffff == OP_TYPE_FLOAT && words[at + 2] == 64 {
            double = Some(words[at + 1]);
        } else if word & 0xffff == OP_CONSTANT && Some(words[at + 1]) == double {
            let is_small = f64::from_bits(u64::from(words[at + 4]) << 32).abs() < 0.05;
            if *QUIRK == "single-constants" || *QUIRK == "single-terms" && is_small {
                words[at + 3] &= !0 << 29;
            }
        }
        at += word as usize >> 16;
    }
    LAST_SHADER_HAS_F64.store(double.is_some(), Relaxed);
    words
}

unsafe extern "C" fn watch<const INDEX: usize>(
    a: usize,
    b: usize,
    c: usize,
    d: usize,
    e: usize,
    f: usize,
) -> i32 {
    const ID_PROPERTIES: u32 = 1_000_071_004;
    let (name, call) = (WATCHED[INDEX].0, CALLS[INDEX].fetch_add(1, Relaxed) + 1);
    if let Some(log) = &*LOG {
        let threads = if name == "vkCmdDispatch" { 64 * b as u32 } else { 0 };
        log.lock().unwrap().write_all(format!("{} {name} {threads}\n", *CARD).as_bytes()).unwrap();
    }
    unsafe {
        let real = |b| transmute::<usize, Function>(REAL[INDEX].load(Relaxed))(a, b, c, d, e, f);
        if let Some((_, _, code)) =
            FAILURE.as_ref().filter(|(function, first, _)| function == name && call >= *first)
        {
            // A card that is lost has stopped, and lavapipe must have too before its memory is freed.
            if name == "vkWaitSemaphores" {
                real(b);
            }
            return *code;
        }
        if name == "vkCreateShaderModule" {
            let mut info: [usize; 5] = *field(b, 0);
            let words = spoilt(std::slice::from_raw_parts(info[4] as *const u32, info[3] / 4).to_vec());
            info[4] = words.as_ptr() as usize;
            return real(info.as_ptr() as usize);
        }
        // The dispatches that time this card are left out, so that only the delay counts and no other load.
        if name == "vkCmdDispatch" && *QUIRK == "slow-f64" && b as u32 >= 1024 {
            if LAST_SHADER_HAS_F64.load(Relaxed) {
                std::thread::sleep(std::time::Duration::from_secs(1));
            }
            return 0;
        }
        let result = real(b);
        match name {
            "vkGetPhysicalDeviceProperties" => disguise(b),
            "vkGetPhysicalDeviceProperties2" => {
                disguise(b + 16);
                let chain =
                    std::iter::successors(Some(b), |&link| Some(*field(link, 8)).filter(|&next| next != 0));
                for identity in chain.filter(|&link| *field::<u32>(link, 0) == ID_PROPERTIES) {
                    *field(identity, 16) = [0xa0 + *CARD; 16];
                }
            }
            // `shaderFloat64` is the 40th of the features.
            "vkGetPhysicalDeviceFeatures" if *QUIRK == "no-f64" => *field(b, 4 * 39) = 0u32,
            "vkGetPhysicalDeviceFeatures2" if *QUIRK == "no-f64" => *field(b, 16 + 4 * 39) = 0u32,
            _ => {}
        }
        result
    }
}

/// Looks a function up, and puts the watcher in the place of one that is watched.
unsafe fn look_up(lookup: usize, handle: usize, name: *const c_char) -> usize {
    let (real, name) = unsafe { (transmute::<usize, Lookup>(lookup)(handle, name), CStr::from_ptr(name)) };
    let name = name.to_str().unwrap().trim_end_matches("KHR");
    match WATCHED.iter().position(|(own, _)| *own == name) {
        _ if real == 0 => 0,
        Some(index) => {
            REAL[index].store(real, Relaxed);
            WATCHED[index].1 as usize
        }
        None if name == "vkGetDeviceProcAddr" => {
            DEVICE_LOOKUP.store(real, Relaxed);
            device_function as Lookup as usize
        }
        None => real,
    }
}

unsafe extern "C" fn device_function(device: usize, name: *const c_char) -> usize {
    unsafe { look_up(DEVICE_LOOKUP.load(Relaxed), device, name) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn vk_icdGetInstanceProcAddr(instance: usize, name: *const c_char) -> usize {
    unsafe { look_up(lavapipe(c"vk_icdGetInstanceProcAddr"), instance, name) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn vk_icdGetPhysicalDeviceProcAddr(instance: usize, name: *const c_char) -> usize {
    unsafe { look_up(lavapipe(c"vk_icdGetPhysicalDeviceProcAddr"), instance, name) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn vk_icdNegotiateLoaderICDInterfaceVersion(version: usize) -> i32 {
    unsafe {
        transmute::<usize, Function>(lavapipe(c"vk_icdNegotiateLoaderICDInterfaceVersion"))(
            version, 0, 0, 0, 0, 0,
        )
    }
}
