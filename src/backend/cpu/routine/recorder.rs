//! Recording a block, through values that have the ordinary operators.

use std::{
    cell::RefCell,
    ops::{Add, BitAnd, BitOr, BitXor, Div, Mul, Neg, Shl, Shr, Sub},
};

use rustc_hash::FxHashMap;

use super::block::{Node, Operand, Operation};
use crate::Precision;

pub(super) struct Recorder {
    pub precision: Precision,
    nodes: RefCell<Interned<Node>>,
    constants: RefCell<Interned<u64>>,
}

struct Interned<T> {
    items: Vec<T>,
    places: FxHashMap<T, u32>,
}

impl<T> Default for Interned<T> {
    fn default() -> Self {
        Self { items: Vec::new(), places: FxHashMap::default() }
    }
}

impl<T: Copy + Eq + std::hash::Hash> Interned<T> {
    fn place(&mut self, item: T) -> u32 {
        *self.places.entry(item).or_insert_with(|| {
            self.items.push(item);
            self.items.len() as u32 - 1
        })
    }
}

impl Recorder {
    pub(super) fn new(precision: Precision) -> Self {
        Self { precision, nodes: RefCell::default(), constants: RefCell::default() }
    }

    /// The nodes so far. Those that follow belong to a new block.
    pub(super) fn take_nodes(&self) -> Vec<Node> {
        self.nodes.take().items
    }

    pub(super) fn take_constants(&self) -> Vec<u64> {
        self.constants.take().items
    }

    /// The first for f64, the second for f32.
    pub(super) fn either<T>(&self, double: T, single: T) -> T {
        if self.precision == Precision::F32 { single } else { double }
    }

    /// The bits in a lane.
    pub(super) fn width(&self) -> u8 {
        self.either(64, 32)
    }

    pub(super) fn encode(&self, real: f64) -> u64 {
        self.either(real.to_bits(), (real as f32).to_bits().into())
    }

    pub(super) fn value(&self, operand: Operand) -> Value<'_> {
        Value { recorder: self, operand }
    }

    /// A constant with these bits, as far as a lane has room.
    pub(super) fn bits(&self, bits: u64) -> Value<'_> {
        let bits = bits & u64::MAX >> (64 - self.width());
        self.value(Operand::Constant(self.constants.borrow_mut().place(bits)))
    }

    pub(super) fn real(&self, real: f64) -> Value<'_> {
        self.bits(self.encode(real))
    }

    pub(super) fn apply(&self, operation: Operation, operands: &[Operand]) -> Value<'_> {
        self.value(Operand::Node(self.nodes.borrow_mut().place(Node::new(operation, operands))))
    }
}

#[derive(Clone, Copy)]
pub(super) struct Value<'a> {
    pub recorder: &'a Recorder,
    pub operand: Operand,
}

/// A value, or a number that stands for a constant.
pub(super) trait Input: Copy {
    fn operand(self, recorder: &Recorder) -> Operand;
}

impl Input for Value<'_> {
    fn operand(self, _: &Recorder) -> Operand {
        self.operand
    }
}

impl Input for f64 {
    fn operand(self, recorder: &Recorder) -> Operand {
        recorder.real(self).operand
    }
}

macro_rules! methods {
    ($($method:ident $operation:ident ($($operand:ident),*);)+) => {$(
        pub(super) fn $method(self $(, $operand: impl Input)*) -> Self {
            self.recorder.apply(Operation::$operation, &[self.operand $(, $operand.operand(self.recorder))*])
        }
    )+};
}

impl Value<'_> {
    methods! {
        copied Copy();
        sqrt Sqrt();
        round Round();
        min Min(b);
        max Max(b);
        below Less(b);
        at_most AtMost(b);
        equals Equal(b);
        clears AndNot(b);
        int_add IntAdd(b);
        int_sub IntSub(b);
        int_above IntGreater(b);
        int_equals IntEqual(b);
        mul_add MulAdd(b, c);
        mul_sub MulSub(b, c);
        sub_mul SubMul(b, c);
        select Select(b, c);
    }

    pub(super) fn abs(self) -> Self {
        self & self.recorder.bits(!self.recorder.encode(-0.0))
    }

    /// Only the sign bit.
    pub(super) fn sign(self) -> Self {
        self & -0.0
    }

    /// A whole number that fits in the bits of a fraction, as a real.
    pub(super) fn small_to_real(self) -> Self {
        let unit = self.recorder.either(1.0 / f64::EPSILON, (1.0 / f32::EPSILON).into());
        (self | unit) - unit
    }

    /// What `self + other` loses to rounding.
    pub(super) fn sum_error(self, other: Self) -> Self {
        let sum = self + other;
        let from_other = sum - self;
        (self - (sum - from_other)) + (other - from_other)
    }
}

macro_rules! operators {
    ($($trait:ident $method:ident $operation:ident),+) => {$(
        impl<T: Input> $trait<T> for Value<'_> {
            type Output = Self;
            fn $method(self, other: T) -> Self {
                self.recorder.apply(Operation::$operation, &[self.operand, other.operand(self.recorder)])
            }
        }

        impl<'a> $trait<Value<'a>> for f64 {
            type Output = Value<'a>;
            fn $method(self, other: Value<'a>) -> Value<'a> {
                other.recorder.real(self).$method(other)
            }
        }
    )+};
}
operators!(Add add Add, Sub sub Sub, Mul mul Mul, Div div Div, BitAnd bitand And, BitOr bitor Or, BitXor bitxor Xor);

impl Neg for Value<'_> {
    type Output = Self;
    fn neg(self) -> Self {
        self.bitxor(-0.0)
    }
}

impl Shl<u8> for Value<'_> {
    type Output = Self;
    fn shl(self, bits: u8) -> Self {
        self.recorder.apply(Operation::ShiftLeft(bits), &[self.operand])
    }
}

impl Shr<u8> for Value<'_> {
    type Output = Self;
    fn shr(self, bits: u8) -> Self {
        self.recorder.apply(Operation::ShiftRight(bits), &[self.operand])
    }
}
