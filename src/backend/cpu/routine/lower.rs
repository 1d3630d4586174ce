//! From a kernel's graph to a routine.

use rustc_hash::FxHashSet;

use super::{
    Block, CONDITION, Cell, Gather, INTERRUPTED, Limit, MEMBER, Operand, Routine, RowAccess, Slots, Step,
    cells, elementary,
    recorder::{Recorder, Value},
};
use crate::{
    Precision,
    ir::{Binary, Id, Kind, Loop, Op, Passes, Program, Statement},
};

pub(in crate::backend::cpu) fn lower(program: &Program, precision: Precision, slots: Slots) -> Routine {
    let (recorder, fixed_cells) = (Recorder::new(precision), MEMBER + slots.len() as Cell);
    let mut lowering = Lowering {
        program,
        recorder: &recorder,
        slots,
        uses: program.uses(),
        computed: vec![None; program.nodes.len()],
        kept: vec![None; program.nodes.len()],
        steps: Vec::new(),
        outputs: Vec::new(),
        stores: Vec::new(),
        gathering: false,
        cells: fixed_cells,
    };
    lowering.statements(&program.body);
    // Slots are read where they lie, so none may change before the end.
    for (cell, value) in std::mem::take(&mut lowering.stores) {
        lowering.assign(cell, value);
    }
    lowering.end_block();
    let mut steps = lowering.steps;
    for step in &mut steps {
        if let Step::Compute(block) = step {
            *block = block.pruned();
        }
    }
    let cells = cells::share(&mut steps, fixed_cells, lowering.cells);
    Routine { steps, constants: recorder.take_constants(), cells, shared: program.shared.clone() }
}

struct Lowering<'a> {
    program: &'a Program,
    recorder: &'a Recorder,
    slots: Slots,
    uses: Vec<u32>,
    /// For each node of the graph, the step that computes it and its name there.
    computed: Vec<Option<(usize, Operand)>>,
    /// For each node of the graph, the cell in which later steps find it.
    kept: Vec<Option<Cell>>,
    steps: Vec<Step>,
    /// Those of the block that is being recorded.
    outputs: Vec<(Cell, Operand)>,
    stores: Vec<(Cell, Id)>,
    /// Whether a gather may join the one before, since no jump leads between them.
    gathering: bool,
    cells: Cell,
}

impl<'a> Lowering<'a> {
    fn new_cell(&mut self) -> Cell {
        self.cells += 1;
        self.cells - 1
    }

    fn member_cell(&self, kind: Kind, slot: u32) -> Cell {
        MEMBER + self.slots.place(kind, slot as usize) as Cell
    }

    fn is_in_this_block(&self, id: Id) -> bool {
        self.computed[id.index()].is_some_and(|(step, _)| step == self.steps.len())
    }

    fn value(&mut self, id: Id) -> Value<'a> {
        let id = self.program.holder(id);
        let node = self.program.node(id);
        match (node.op, node.kind, self.computed[id.index()]) {
            (Op::Constant(bits), Kind::Real, _) => self.recorder.real(f64::from_bits(bits)),
            (Op::Constant(bits), Kind::Count, _) => self.recorder.bits(bits),
            (Op::Constant(bits), Kind::Mask, _) => self.recorder.bits(bits.wrapping_neg()),
            (.., Some((_, operand))) if self.is_in_this_block(id) => self.recorder.value(operand),
            _ => self.recorder.value(Operand::Cell(self.cell(id))),
        }
    }

    /// A cell that holds the value once the present block has ended.
    fn cell(&mut self, id: Id) -> Cell {
        let id = self.program.holder(id);
        if let Some(cell) = self.kept[id.index()] {
            return cell;
        }
        let cell = self.new_cell();
        match self.computed[id.index()] {
            Some((step, operand)) => match self.steps.get_mut(step) {
                Some(Step::Compute(block)) => block.outputs.push((cell, operand)),
                _ => self.outputs.push((cell, operand)),
            },
            // A constant is not remembered, since this block may be skipped.
            None => {
                self.assign(cell, id);
                return cell;
            }
        }
        *self.kept[id.index()].insert(cell)
    }

    fn assign(&mut self, cell: Cell, id: Id) {
        let value = self.value(id).operand;
        if value != Operand::Cell(cell) {
            self.outputs.push((cell, value));
        }
    }

    fn end_block(&mut self) {
        let mut outputs = std::mem::take(&mut self.outputs);
        let written: FxHashSet<_> = outputs.iter().map(|&(cell, _)| Operand::Cell(cell)).collect();
        for (_, value) in outputs.iter_mut().filter(|(_, value)| written.contains(value)) {
            *value = self.recorder.value(*value).copied().operand;
        }
        let nodes = self.recorder.take_nodes();
        if !nodes.is_empty() || !outputs.is_empty() {
            self.steps.push(Step::Compute(Block { nodes, outputs }));
        }
    }

    fn statements(&mut self, body: &[Statement]) {
        let is_row_access = |statement: &Statement| {
            matches!(statement, Statement::Compute(id)
                if matches!(self.program.node(*id).op, Op::LoadRow { .. } | Op::StoreRow { .. }))
        };
        let runs: Vec<_> = body.chunk_by(|a, b| is_row_access(a) == is_row_access(b)).collect();
        for run in runs {
            let mut accesses = Vec::new();
            for statement in run {
                match statement {
                    Statement::Compute(id) => accesses.extend(self.compute(*id)),
                    Statement::Loop(inner) => self.looped(inner),
                }
            }
            if !accesses.is_empty() {
                self.end_block();
                self.steps.push(Step::Rows(accesses));
            }
        }
    }

    fn looped(&mut self, inner: &Loop) {
        for &[variable, first, _] in &inner.variables {
            let cell = self.new_cell();
            self.assign(cell, first);
            self.kept[variable.index()] = Some(cell);
        }
        let limit = inner.again.map(|_| match inner.passes {
            Passes::UpTo(most) => {
                let counter = self.new_cell();
                self.outputs.push((counter, self.recorder.bits(most.max(1).into()).operand));
                Limit::Counter(counter)
            }
            Passes::Steps | Passes::Rows => Limit::Budget,
        });
        inner.guard.into_iter().for_each(|guard| self.assign(CONDITION, guard));
        self.end_block();
        let skip = inner.guard.map(|_| {
            self.steps.push(Step::Skip { to: 0 });
            self.steps.len() - 1
        });

        let top = self.steps.len();
        self.gathering = false;
        self.statements(&inner.body);
        self.gathering = false;
        for &[variable, _, next] in &inner.variables {
            let cell = self.cell(variable);
            self.assign(cell, next);
        }
        inner.again.into_iter().for_each(|again| self.assign(CONDITION, again));
        self.end_block();
        self.steps.extend(limit.map(|limit| Step::Repeat { to: top, limit }));
        if let Some(Limit::Budget) = limit {
            let [before, now] = [INTERRUPTED, CONDITION].map(|cell| self.recorder.value(Operand::Cell(cell)));
            self.outputs.push((INTERRUPTED, (before | now).operand));
            self.end_block();
        }
        if let Some(skip) = skip {
            self.steps[skip] = Step::Skip { to: self.steps.len() };
        }
    }

    /// Records the node, unless it is an access to a row.
    fn compute(&mut self, id: Id) -> Option<RowAccess> {
        let node = self.program.node(id);
        let access = |slot: u32, row, value, only| RowAccess {
            kind: node.kind,
            slot: slot as usize,
            row,
            value,
            only,
        };
        match node.op {
            Op::Load(slot) => self.kept[id.index()] = Some(self.member_cell(node.kind, slot)),
            Op::Store(slot, value) => self.stores.push((self.member_cell(node.kind, slot), value)),
            Op::LoadRow { slot, row } => {
                let value = self.new_cell();
                self.kept[id.index()] = Some(value);
                return Some(access(slot, self.cell(row), value, None));
            }
            Op::Shared(stretch, index) => {
                let gather = Gather { stretch, index: self.cell(index), value: self.new_cell() };
                self.kept[id.index()] = Some(gather.value);
                let steps = self.steps.len();
                self.end_block();
                let follows = steps == self.steps.len();
                match self.steps.last_mut() {
                    Some(Step::Gather(gathers)) if follows && self.gathering => gathers.push(gather),
                    _ => self.steps.push(Step::Gather(vec![gather])),
                }
                self.gathering = true;
            }
            Op::StoreRow { slot, row, value, only } => {
                return Some(access(slot, self.cell(row), self.cell(value), Some(self.cell(only))));
            }
            op => {
                let value = self.fused(op).unwrap_or_else(|| self.plain(op));
                self.computed[id.index()] = Some((self.steps.len(), value.operand));
            }
        }
        None
    }

    /// One operation for `op` and an operand that nothing else uses.
    fn fused(&mut self, op: Op) -> Option<Value<'a>> {
        let (Op::Binary(Binary::Add | Binary::Sub, a, b) | Op::And(a, b)) = op else { return None };
        let private = |id: Id| {
            (self.uses[id.index()] == 1 && self.is_in_this_block(id)).then(|| self.program.node(id).op)
        };
        // The later product first: in a long sum the other operand is the sum so far.
        let (x, y, other, first) = match (private(a), private(b)) {
            (_, Some(Op::Not(opposite))) => return Some(self.value(opposite).clears(self.value(a))),
            (Some(Op::Not(opposite)), _) => return Some(self.value(opposite).clears(self.value(b))),
            (_, Some(Op::Binary(Binary::Mul, x, y))) => (x, y, a, false),
            (Some(Op::Binary(Binary::Mul, x, y)), _) => (x, y, b, true),
            _ => return None,
        };
        let [x, y, other] = [x, y, other].map(|id| self.value(id));
        Some(match op {
            Op::Binary(Binary::Add, ..) => x.mul_add(y, other),
            _ if first => x.mul_sub(y, other),
            _ => x.sub_mul(y, other),
        })
    }

    fn plain(&mut self, op: Op) -> Value<'a> {
        let (recorder, mut operands) = (self.recorder, op.operands());
        let a = self.value(operands.next().expect("a computation has operands"));
        let [b, c] = [(); 2].map(|()| operands.next().map_or(a, |id| self.value(id)));
        let is_single = recorder.precision == Precision::F32;
        match op {
            Op::Neg(_) => -a,
            Op::Unary(function, _) => elementary::unary(function, a),
            Op::Binary(Binary::Add, ..) => a + b,
            Op::Binary(Binary::Sub, ..) => a - b,
            Op::Binary(Binary::Mul, ..) => a * b,
            Op::Binary(Binary::Div, ..) => a / b,
            Op::Binary(Binary::Min, ..) => b.min(a),
            Op::Binary(Binary::Max, ..) => b.max(a),
            Op::Binary(Binary::Atan2, ..) => elementary::atan2(a, b),
            Op::Binary(Binary::Pow, _, exponent) => {
                let is_fraction = |bits| (f64::from_bits(bits) as f32).fract().abs() > 0.0;
                elementary::pow(
                    a,
                    b,
                    matches!(self.program.node(exponent).op, Op::Constant(bits) if is_fraction(bits)),
                )
            }
            Op::Round(_) => a.round(),
            Op::SumError(..) => a.sum_error(b),
            Op::Finite(_) => a.abs().below(recorder.precision.huge()),
            Op::Unsettled { .. } => c.below(a.abs()) & (c * b.abs()).at_most(a * a),
            // A count fills a lane of f32, and the comparison is of signed integers.
            Op::Less(count, _) if self.program.node(count).kind == Kind::Count => {
                if is_single {
                    (-b).int_above(-a)
                } else {
                    b.int_above(a)
                }
            }
            Op::Less(..) => a.below(b),
            Op::AtMost(..) => a.at_most(b),
            Op::Equal(..) => a.int_equals(b),
            Op::And(..) => a & b,
            Op::Or(..) => a | b,
            Op::Not(_) => a ^ recorder.bits(u64::MAX),
            Op::Select { .. } => a.select(b, c),
            Op::Increment(..) => a.int_sub(b),
            Op::ToReal(_) if is_single => {
                (a >> 16).small_to_real().mul_add(65536.0, (a & recorder.bits(0xffff)).small_to_real())
            }
            Op::ToReal(_) => a.small_to_real(),
            _ => unreachable!("{op:?} is not a computation"),
        }
    }
}
