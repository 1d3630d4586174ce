//! The instruction for each operation, in each instruction set and precision.

use iced_x86::Code::{self, *};

use crate::backend::cpu::routine::Operation;

/// For AVX2 in f64 and f32, then for AVX-512 in f64 and f32.
pub(super) type Opcodes = [Code; 4];

pub(super) const LOAD: Opcodes = [
    VEX_Vmovaps_ymm_ymmm256,
    VEX_Vmovaps_ymm_ymmm256,
    EVEX_Vmovaps_zmm_k1z_zmmm512,
    EVEX_Vmovaps_zmm_k1z_zmmm512,
];
pub(super) const STORE: Opcodes = [
    VEX_Vmovaps_ymmm256_ymm,
    VEX_Vmovaps_ymmm256_ymm,
    EVEX_Vmovaps_zmmm512_k1z_zmm,
    EVEX_Vmovaps_zmmm512_k1z_zmm,
];
/// Gathers the top bits of the lanes: with AVX2 in an integer register, with AVX-512 in a mask register.
pub(super) const TOP_BITS: Opcodes =
    [VEX_Vmovmskpd_r32_ymm, VEX_Vmovmskps_r32_ymm, EVEX_Vpmovq2m_kr_zmm, EVEX_Vpmovd2m_kr_zmm];
/// Spreads a mask register over a vector. AVX2 has none.
pub(super) const SPREAD: Opcodes = [INVALID, INVALID, EVEX_Vpmovm2q_zmm_kr, EVEX_Vpmovm2d_zmm_kr];

/// Which operands of a fused instruction are multiplied, counting from 1, and which is added.
/// The first is also the result, and the third may be in memory.
#[derive(Debug, Clone, Copy)]
pub(super) enum Order {
    Of132,
    Of213,
    Of231,
}

pub(super) fn fused(operation: Operation, order: Order) -> Opcodes {
    match (operation, order) {
        (Operation::MulAdd, Order::Of132) => [
            VEX_Vfmadd132pd_ymm_ymm_ymmm256,
            VEX_Vfmadd132ps_ymm_ymm_ymmm256,
            EVEX_Vfmadd132pd_zmm_k1z_zmm_zmmm512b64_er,
            EVEX_Vfmadd132ps_zmm_k1z_zmm_zmmm512b32_er,
        ],
        (Operation::MulAdd, Order::Of213) => [
            VEX_Vfmadd213pd_ymm_ymm_ymmm256,
            VEX_Vfmadd213ps_ymm_ymm_ymmm256,
            EVEX_Vfmadd213pd_zmm_k1z_zmm_zmmm512b64_er,
            EVEX_Vfmadd213ps_zmm_k1z_zmm_zmmm512b32_er,
        ],
        (Operation::MulAdd, Order::Of231) => [
            VEX_Vfmadd231pd_ymm_ymm_ymmm256,
            VEX_Vfmadd231ps_ymm_ymm_ymmm256,
            EVEX_Vfmadd231pd_zmm_k1z_zmm_zmmm512b64_er,
            EVEX_Vfmadd231ps_zmm_k1z_zmm_zmmm512b32_er,
        ],
        (Operation::MulSub, Order::Of132) => [
            VEX_Vfmsub132pd_ymm_ymm_ymmm256,
            VEX_Vfmsub132ps_ymm_ymm_ymmm256,
            EVEX_Vfmsub132pd_zmm_k1z_zmm_zmmm512b64_er,
            EVEX_Vfmsub132ps_zmm_k1z_zmm_zmmm512b32_er,
        ],
        (Operation::MulSub, Order::Of213) => [
            VEX_Vfmsub213pd_ymm_ymm_ymmm256,
            VEX_Vfmsub213ps_ymm_ymm_ymmm256,
            EVEX_Vfmsub213pd_zmm_k1z_zmm_zmmm512b64_er,
            EVEX_Vfmsub213ps_zmm_k1z_zmm_zmmm512b32_er,
        ],
        (Operation::MulSub, Order::Of231) => [
            VEX_Vfmsub231pd_ymm_ymm_ymmm256,
            VEX_Vfmsub231ps_ymm_ymm_ymmm256,
            EVEX_Vfmsub231pd_zmm_k1z_zmm_zmmm512b64_er,
            EVEX_Vfmsub231ps_zmm_k1z_zmm_zmmm512b32_er,
        ],
        (Operation::SubMul, Order::Of132) => [
            VEX_Vfnmadd132pd_ymm_ymm_ymmm256,
            VEX_Vfnmadd132ps_ymm_ymm_ymmm256,
            EVEX_Vfnmadd132pd_zmm_k1z_zmm_zmmm512b64_er,
            EVEX_Vfnmadd132ps_zmm_k1z_zmm_zmmm512b32_er,
        ],
        (Operation::SubMul, Order::Of213) => [
            VEX_Vfnmadd213pd_ymm_ymm_ymmm256,
            VEX_Vfnmadd213ps_ymm_ymm_ymmm256,
            EVEX_Vfnmadd213pd_zmm_k1z_zmm_zmmm512b64_er,
            EVEX_Vfnmadd213ps_zmm_k1z_zmm_zmmm512b32_er,
        ],
        (Operation::SubMul, Order::Of231) => [
            VEX_Vfnmadd231pd_ymm_ymm_ymmm256,
            VEX_Vfnmadd231ps_ymm_ymm_ymmm256,
            EVEX_Vfnmadd231pd_zmm_k1z_zmm_zmmm512b64_er,
            EVEX_Vfnmadd231ps_zmm_k1z_zmm_zmmm512b32_er,
        ],
        _ => unreachable!("{operation:?} is not fused"),
    }
}

pub(super) fn plain(operation: Operation) -> Opcodes {
    match operation {
        Operation::Copy => LOAD,
        Operation::Add => [
            VEX_Vaddpd_ymm_ymm_ymmm256,
            VEX_Vaddps_ymm_ymm_ymmm256,
            EVEX_Vaddpd_zmm_k1z_zmm_zmmm512b64_er,
            EVEX_Vaddps_zmm_k1z_zmm_zmmm512b32_er,
        ],
        Operation::Sub => [
            VEX_Vsubpd_ymm_ymm_ymmm256,
            VEX_Vsubps_ymm_ymm_ymmm256,
            EVEX_Vsubpd_zmm_k1z_zmm_zmmm512b64_er,
            EVEX_Vsubps_zmm_k1z_zmm_zmmm512b32_er,
        ],
        Operation::Mul => [
            VEX_Vmulpd_ymm_ymm_ymmm256,
            VEX_Vmulps_ymm_ymm_ymmm256,
            EVEX_Vmulpd_zmm_k1z_zmm_zmmm512b64_er,
            EVEX_Vmulps_zmm_k1z_zmm_zmmm512b32_er,
        ],
        Operation::Div => [
            VEX_Vdivpd_ymm_ymm_ymmm256,
            VEX_Vdivps_ymm_ymm_ymmm256,
            EVEX_Vdivpd_zmm_k1z_zmm_zmmm512b64_er,
            EVEX_Vdivps_zmm_k1z_zmm_zmmm512b32_er,
        ],
        Operation::Min => [
            VEX_Vminpd_ymm_ymm_ymmm256,
            VEX_Vminps_ymm_ymm_ymmm256,
            EVEX_Vminpd_zmm_k1z_zmm_zmmm512b64_sae,
            EVEX_Vminps_zmm_k1z_zmm_zmmm512b32_sae,
        ],
        Operation::Max => [
            VEX_Vmaxpd_ymm_ymm_ymmm256,
            VEX_Vmaxps_ymm_ymm_ymmm256,
            EVEX_Vmaxpd_zmm_k1z_zmm_zmmm512b64_sae,
            EVEX_Vmaxps_zmm_k1z_zmm_zmmm512b32_sae,
        ],
        Operation::And => [
            VEX_Vandpd_ymm_ymm_ymmm256,
            VEX_Vandps_ymm_ymm_ymmm256,
            EVEX_Vandpd_zmm_k1z_zmm_zmmm512b64,
            EVEX_Vandps_zmm_k1z_zmm_zmmm512b32,
        ],
        Operation::AndNot => [
            VEX_Vandnpd_ymm_ymm_ymmm256,
            VEX_Vandnps_ymm_ymm_ymmm256,
            EVEX_Vandnpd_zmm_k1z_zmm_zmmm512b64,
            EVEX_Vandnps_zmm_k1z_zmm_zmmm512b32,
        ],
        Operation::Or => [
            VEX_Vorpd_ymm_ymm_ymmm256,
            VEX_Vorps_ymm_ymm_ymmm256,
            EVEX_Vorpd_zmm_k1z_zmm_zmmm512b64,
            EVEX_Vorps_zmm_k1z_zmm_zmmm512b32,
        ],
        Operation::Xor => [
            VEX_Vxorpd_ymm_ymm_ymmm256,
            VEX_Vxorps_ymm_ymm_ymmm256,
            EVEX_Vxorpd_zmm_k1z_zmm_zmmm512b64,
            EVEX_Vxorps_zmm_k1z_zmm_zmmm512b32,
        ],
        Operation::Sqrt => [
            VEX_Vsqrtpd_ymm_ymmm256,
            VEX_Vsqrtps_ymm_ymmm256,
            EVEX_Vsqrtpd_zmm_k1z_zmmm512b64_er,
            EVEX_Vsqrtps_zmm_k1z_zmmm512b32_er,
        ],
        Operation::Round => [
            VEX_Vroundpd_ymm_ymmm256_imm8,
            VEX_Vroundps_ymm_ymmm256_imm8,
            EVEX_Vrndscalepd_zmm_k1z_zmmm512b64_imm8_sae,
            EVEX_Vrndscaleps_zmm_k1z_zmmm512b32_imm8_sae,
        ],
        Operation::Less | Operation::AtMost | Operation::Equal => [
            VEX_Vcmppd_ymm_ymm_ymmm256_imm8,
            VEX_Vcmpps_ymm_ymm_ymmm256_imm8,
            EVEX_Vcmppd_kr_k1_zmm_zmmm512b64_imm8_sae,
            EVEX_Vcmpps_kr_k1_zmm_zmmm512b32_imm8_sae,
        ],
        Operation::Select => [
            VEX_Vblendvpd_ymm_ymm_ymmm256_ymm,
            VEX_Vblendvps_ymm_ymm_ymmm256_ymm,
            EVEX_Vblendmpd_zmm_k1z_zmm_zmmm512b64,
            EVEX_Vblendmps_zmm_k1z_zmm_zmmm512b32,
        ],
        Operation::IntAdd => [
            VEX_Vpaddq_ymm_ymm_ymmm256,
            VEX_Vpaddd_ymm_ymm_ymmm256,
            EVEX_Vpaddq_zmm_k1z_zmm_zmmm512b64,
            EVEX_Vpaddd_zmm_k1z_zmm_zmmm512b32,
        ],
        Operation::IntSub => [
            VEX_Vpsubq_ymm_ymm_ymmm256,
            VEX_Vpsubd_ymm_ymm_ymmm256,
            EVEX_Vpsubq_zmm_k1z_zmm_zmmm512b64,
            EVEX_Vpsubd_zmm_k1z_zmm_zmmm512b32,
        ],
        Operation::IntGreater => [
            VEX_Vpcmpgtq_ymm_ymm_ymmm256,
            VEX_Vpcmpgtd_ymm_ymm_ymmm256,
            EVEX_Vpcmpgtq_kr_k1_zmm_zmmm512b64,
            EVEX_Vpcmpgtd_kr_k1_zmm_zmmm512b32,
        ],
        Operation::IntEqual => [
            VEX_Vpcmpeqq_ymm_ymm_ymmm256,
            VEX_Vpcmpeqd_ymm_ymm_ymmm256,
            EVEX_Vpcmpeqq_kr_k1_zmm_zmmm512b64,
            EVEX_Vpcmpeqd_kr_k1_zmm_zmmm512b32,
        ],
        Operation::ShiftLeft(_) => [
            VEX_Vpsllq_ymm_ymm_imm8,
            VEX_Vpslld_ymm_ymm_imm8,
            EVEX_Vpsllq_zmm_k1z_zmmm512b64_imm8,
            EVEX_Vpslld_zmm_k1z_zmmm512b32_imm8,
        ],
        Operation::ShiftRight(_) => [
            VEX_Vpsrlq_ymm_ymm_imm8,
            VEX_Vpsrld_ymm_ymm_imm8,
            EVEX_Vpsrlq_zmm_k1z_zmmm512b64_imm8,
            EVEX_Vpsrld_zmm_k1z_zmmm512b32_imm8,
        ],
        Operation::MulAdd | Operation::MulSub | Operation::SubMul | Operation::LargeAngle(_) => {
            unreachable!("{operation:?} has no single form")
        }
    }
}
