//! What guards generated code.

use crate::backend::cpu::{
    generator::Generator,
    native::{Emulator, Entry, Executor, Isa, passes_self_test},
    routine::Budget,
};

#[test]
fn the_widest_instruction_set_passes_its_self_test_and_is_used() {
    let widest = Isa::ALL.into_iter().find(|isa| isa.is_available());
    assert_eq!(Generator::best(None).unwrap(), widest.map_or(Generator::Interpreter, Generator::Native));
    assert!(Isa::ALL.into_iter().all(passes_self_test::<Emulator>));
}

#[test]
fn the_environment_can_ask_for_less() {
    let avx2 = if Isa::Avx2.is_available() { Generator::Native(Isa::Avx2) } else { Generator::Interpreter };
    assert_eq!(Generator::best(Some("avx2")).unwrap(), avx2);
    assert_eq!(Generator::best(Some("interpreter")).unwrap(), Generator::Interpreter);
    assert!(Generator::best(Some("sse")).unwrap_err().message().contains("INPHASE_CPU is `sse`"));
}

/// A processor that adds where it should subtract.
struct Faulty(Emulator);

impl Executor for Faulty {
    fn new(isa: Isa, code: &[u8]) -> std::io::Result<Self> {
        let mut code = code.to_vec();
        for instruction in iced_x86::Decoder::new(64, &code.clone(), iced_x86::DecoderOptions::NONE) {
            if instruction.code() == iced_x86::Code::EVEX_Vsubps_zmm_k1z_zmm_zmmm512b32_er {
                code[instruction.ip() as usize + 4] = 0x58;
            }
        }
        Emulator::new(isa, &code).map(Self)
    }

    unsafe fn enter(&self, frame: &mut [u8], budget: &mut Budget, entry: Entry) -> u32 {
        // SAFETY: The emulator checks every access.
        unsafe { self.0.enter(frame, budget, entry) }
    }
}

#[test]
fn the_self_test_notices_a_wrong_instruction() {
    assert!(!passes_self_test::<Faulty>(Isa::Avx512));
}

#[test]
#[cfg(target_os = "linux")]
fn no_page_is_both_writable_and_executable() {
    use crate::backend::cpu::native::Pages;
    let Ok(pages) = Pages::new(Isa::Avx2, &[0xc3]) else { return assert!(!Isa::Avx2.is_available()) };
    let maps = std::fs::read_to_string("/proc/self/maps").unwrap();
    let holds_the_code = |line: &&str| {
        let bounds: Vec<_> =
            line.split([' ', '-']).take(2).map(|bound| usize::from_str_radix(bound, 16).unwrap()).collect();
        (bounds[0]..bounds[1]).contains(&pages.0.as_ptr::<u8>().addr())
    };
    assert_eq!(maps.lines().find(holds_the_code).unwrap().split(' ').nth(1), Some("r-xp"));
}
