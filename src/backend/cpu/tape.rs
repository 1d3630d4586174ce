//! From a kernel to a flat list of instructions on few registers.

use rustc_hash::{FxHashMap, FxHashSet};

use super::lane::{Lane, Register};
use crate::ir::{Binary, Id, Kind, Loop, Op, Passes, Program, Statement, Unary};

/// What an instruction does with its operands a, b and c.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Code {
    Copy,
    Add,
    Sub,
    Mul,
    Div,
    /// ab + c, ab − c and c − ab, rounded once.
    MulAdd,
    MulSub,
    SubMul,
    /// ab × c, (a + b) × c, (a − b) × c, (a + b) + c and (a − b) + c.
    MulMul,
    AddMul,
    DiffMul,
    AddAdd,
    DiffAdd,
    /// |a| + b and |a| × b.
    AbsAdd,
    AbsMul,
    Neg,
    Abs,
    Sqrt,
    Min,
    Max,
    Round,
    Unary(Unary),
    Binary(Binary),
    SumError,
    Finite,
    Unsettled,
    Less,
    AtMost,
    CountLess,
    CountEqual,
    And,
    /// a and not b.
    AndNot,
    Or,
    Not,
    /// b where a, else c.
    Select,
    Increment,
    ToReal,
    /// `extra` is the slot.
    Load(Kind),
    Store(Kind),
    /// Of row a; a store writes b where c.
    LoadRow(Kind),
    StoreRow(Kind),
    /// Jumps to `extra` unless any lane of a is set.
    Skip,
    /// Starts to count the passes of the loop at this depth.
    Enter(u8),
    /// Jumps back to `extra` if any lane of a is set and the loop may make another pass.
    Again(u8, Passes),
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Instruction {
    pub code: Code,
    pub result: u32,
    pub operands: [u32; 3],
    pub extra: u32,
}

pub(in crate::backend) struct Tape {
    pub(super) instructions: Vec<Instruction>,
    pub(super) constants: Vec<(u32, Kind, u64)>,
    pub(super) register_count: usize,
}

/// An instruction on values, before they have registers.
pub(super) struct Draft {
    pub code: Code,
    pub result: Option<Id>,
    pub operands: Vec<Id>,
    pub extra: u32,
}

struct Drafter<'a> {
    program: &'a Program,
    drafts: Vec<Draft>,
    /// The first and the last instruction of each loop.
    loops: Vec<(usize, usize)>,
    uses: FxHashMap<Id, u32>,
    spare_ids: std::ops::RangeFrom<usize>,
}

impl Tape {
    pub(super) fn new(program: &Program) -> Self {
        let mut drafter = Drafter {
            program,
            drafts: Vec::new(),
            loops: Vec::new(),
            uses: FxHashMap::default(),
            spare_ids: program.nodes.len()..,
        };
        drafter.count_uses(&program.body);
        drafter.block(&program.body, 0);
        super::registers::allocate(program, &drafter.drafts, drafter.loops)
    }

    /// A register file with the constants in place.
    pub(super) fn registers<T: Lane>(&self) -> Vec<Register<T>> {
        let mut registers = vec![Register::splat(T::zero()); self.register_count];
        for &(register, kind, bits) in &self.constants {
            registers[register as usize] = Register::splat(match kind {
                Kind::Real => T::narrow(f64::from_bits(bits)),
                Kind::Count => T::holding(bits as u32),
                Kind::Mask => T::mask(bits != 0),
            });
        }
        registers
    }
}

impl Drafter<'_> {
    fn count_uses(&mut self, body: &[Statement]) {
        for statement in body {
            let used: Vec<Id> = match statement {
                Statement::Compute(id) => self.program.node(*id).op.operands().collect(),
                Statement::Loop(inner) => {
                    self.count_uses(&inner.body);
                    inner
                        .variables
                        .iter()
                        .flat_map(|variable| &variable[1..])
                        .chain(&inner.guard)
                        .chain(&inner.again)
                        .copied()
                        .collect()
                }
            };
            used.into_iter().for_each(|id| *self.uses.entry(self.program.holder(id)).or_default() += 1);
        }
    }

    fn push(&mut self, code: Code, result: Option<Id>, operands: &[Id], extra: u32) {
        let operands = operands
            .iter()
            .map(|&id| if id.index() < self.program.nodes.len() { self.program.holder(id) } else { id })
            .collect();
        self.drafts.push(Draft { code, result, operands, extra });
    }

    fn block(&mut self, body: &[Statement], depth: u8) {
        // An operation with one user in its own block may become part of that user's instruction.
        let fusable: FxHashSet<Id> = body
            .iter()
            .filter_map(|statement| if let Statement::Compute(id) = statement { Some(*id) } else { None })
            .filter(|id| self.uses.get(id) == Some(&1))
            .collect();
        let mut absorbed = FxHashSet::default();
        let mut choices = Vec::new();
        for statement in body.iter().rev() {
            choices.push(match statement {
                Statement::Compute(id) if !absorbed.contains(id) => {
                    let (code, operands, extra, inner) = self.choose(*id, &fusable);
                    absorbed.extend(inner);
                    Some((code, operands, extra))
                }
                _ => None,
            });
        }
        for (statement, choice) in body.iter().zip(choices.into_iter().rev()) {
            match (statement, choice) {
                (Statement::Compute(id), Some((code, operands, extra))) => {
                    self.push(
                        code,
                        (!matches!(code, Code::Store(_) | Code::StoreRow(_))).then_some(*id),
                        &operands,
                        extra,
                    );
                }
                (Statement::Loop(inner), _) => self.looped(inner, depth),
                _ => {}
            }
        }
    }

    /// The instruction for a node, and the node that it absorbs.
    fn choose(&self, id: Id, fusable: &FxHashSet<Id>) -> (Code, Vec<Id>, u32, Option<Id>) {
        let node = self.program.node(id);
        let inner = |id: Id| fusable.contains(&id).then(|| self.program.node(id).op);
        if let Op::Binary(_, a, b) | Op::And(a, b) = node.op {
            use Binary::{Add, Mul, Sub};
            let fused = |(part, other, first): (Id, Id, bool)| {
                let (code, operands) = match (node.op, inner(part)?) {
                    (Op::Binary(outer, ..), Op::Binary(within, x, y)) => {
                        let code = match (within, outer) {
                            (Mul, Add) => Code::MulAdd,
                            (Mul, Sub) if first => Code::MulSub,
                            (Mul, Sub) => Code::SubMul,
                            (Mul, Mul) => Code::MulMul,
                            (Add, Mul) => Code::AddMul,
                            (Sub, Mul) => Code::DiffMul,
                            (Add, Add) => Code::AddAdd,
                            (Sub, Add) => Code::DiffAdd,
                            _ => return None,
                        };
                        (code, vec![x, y, other])
                    }
                    (Op::Binary(Add, ..), Op::Unary(Unary::Abs, x)) => (Code::AbsAdd, vec![x, other]),
                    (Op::Binary(Mul, ..), Op::Unary(Unary::Abs, x)) => (Code::AbsMul, vec![x, other]),
                    (Op::And(..), Op::Not(x)) => (Code::AndNot, vec![other, x]),
                    _ => return None,
                };
                Some((code, operands, 0, Some(part)))
            };
            // A product first: in a long sum the other operand is a sum that has its own product.
            let is_product = |id: Id| matches!(inner(id), Some(Op::Binary(Mul, ..)));
            let order = if is_product(a) && !is_product(b) {
                [(a, b, true), (b, a, false)]
            } else {
                [(b, a, false), (a, b, true)]
            };
            if let Some(choice) = order.into_iter().find_map(fused) {
                return choice;
            }
        }
        let (code, extra) = match node.op {
            Op::Load(slot) => (Code::Load(node.kind), slot),
            Op::Store(slot, _) => (Code::Store(node.kind), slot),
            Op::LoadRow { slot, .. } => (Code::LoadRow(node.kind), slot),
            Op::StoreRow { slot, .. } => (Code::StoreRow(node.kind), slot),
            op => (self.plain(op), 0),
        };
        (code, node.op.operands().collect(), extra, None)
    }

    fn plain(&self, op: Op) -> Code {
        match op {
            Op::Neg(_) => Code::Neg,
            Op::Unary(Unary::Abs, _) => Code::Abs,
            Op::Unary(Unary::Sqrt, _) => Code::Sqrt,
            Op::Unary(function, _) => Code::Unary(function),
            Op::Binary(Binary::Add, ..) => Code::Add,
            Op::Binary(Binary::Sub, ..) => Code::Sub,
            Op::Binary(Binary::Mul, ..) => Code::Mul,
            Op::Binary(Binary::Div, ..) => Code::Div,
            Op::Binary(Binary::Min, ..) => Code::Min,
            Op::Binary(Binary::Max, ..) => Code::Max,
            Op::Binary(function, ..) => Code::Binary(function),
            Op::Round(_) => Code::Round,
            Op::SumError(..) => Code::SumError,
            Op::Finite(_) => Code::Finite,
            Op::Unsettled { .. } => Code::Unsettled,
            Op::Less(a, _) if self.program.node(a).kind == Kind::Count => Code::CountLess,
            Op::Less(..) => Code::Less,
            Op::AtMost(..) => Code::AtMost,
            Op::Equal(..) => Code::CountEqual,
            Op::And(..) => Code::And,
            Op::Or(..) => Code::Or,
            Op::Not(_) => Code::Not,
            Op::Select { .. } => Code::Select,
            Op::Increment(..) => Code::Increment,
            Op::ToReal(_) => Code::ToReal,
            _ => unreachable!("{op:?} is not a computation"),
        }
    }

    fn looped(&mut self, inner: &Loop, depth: u8) {
        for &[variable, first, _] in &inner.variables {
            self.push(Code::Copy, Some(variable), &[first], 0);
        }
        let skip = inner.guard.map(|guard| {
            self.push(Code::Skip, None, &[guard], 0);
            self.drafts.len() - 1
        });
        if inner.again.is_some() {
            self.push(Code::Enter(depth), None, &[], 0);
        }
        let top = self.drafts.len();
        self.block(&inner.body, depth + 1);

        // The mask and the next values are read after variables have been overwritten, so any that
        // is itself one of the variables is set aside first.
        let program = self.program;
        let changing: Vec<_> = inner
            .variables
            .iter()
            .map(|&[variable, _, next]| (variable, program.holder(next)))
            .filter(|(variable, next)| variable != next)
            .collect();
        let mut sources: Vec<_> = changing
            .iter()
            .map(|&(_, next)| next)
            .chain(inner.again.map(|again| program.holder(again)))
            .collect();
        let position: FxHashMap<Id, usize> =
            changing.iter().enumerate().map(|(index, &(variable, _))| (variable, index)).collect();
        for (index, source) in sources.iter_mut().enumerate() {
            if position.get(source).is_some_and(|&written| written < index) {
                let aside = Id::from_index(self.spare_ids.next().unwrap_or(0));
                self.push(Code::Copy, Some(aside), &[*source], 0);
                *source = aside;
            }
        }
        for (&(variable, _), &source) in changing.iter().zip(&sources) {
            self.push(Code::Copy, Some(variable), &[source], 0);
        }
        if inner.again.is_some() {
            self.push(Code::Again(depth, inner.passes), None, &sources[changing.len()..], top as u32);
            self.loops.push((top, self.drafts.len() - 1));
        }
        if let Some(skip) = skip {
            self.drafts[skip].extra = self.drafts.len() as u32;
        }
    }
}
