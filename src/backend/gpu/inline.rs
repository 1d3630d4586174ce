//! Writing out a kernel's calls of the library before a driver sees them.
//!
//! In df32 every operation is a call, which makes a dozen more. Drivers inline them too, but by way
//! of variables and branches, in a time that grows as the square of their number.

use naga::{
    Block, Expression, Function, Handle, LocalVariable, Module, Span, Statement, proc::HashableLiteral,
};
use rustc_hash::FxHashMap;

type Value = Handle<Expression>;
type Call = (Handle<Function>, Vec<Value>);

/// Rewrites the function of this `name` so that it calls none. Those that it calls must depend on
/// their arguments and on read-only data alone, and may branch only on constants.
pub(super) fn calls_in(module: &mut Module, name: &str) {
    let found = module.functions.iter().find(|(_, function)| function.name.as_deref() == Some(name));
    let (handle, source) = found.expect("the kernel has that function");
    let target =
        Function { name: source.name.clone(), arguments: source.arguments.clone(), ..Function::default() };
    let mut writer =
        Writer { module, target, body: Block::new(), scopes: Vec::new(), literals: FxHashMap::default() };
    let mut frame = Frame::new(source, None);
    let body = writer.block(&mut frame, &source.body);
    // For Metal and Direct3D, naga would write a long sum without names as one deep nest of brackets.
    let names = source.named_expressions.iter();
    let named_expressions =
        names.filter_map(|(value, name)| Some((frame.copies[value.index()]?, name.clone()))).collect();
    module.functions[handle] = Function { body, named_expressions, ..writer.target };
    naga::compact::compact(module, naga::compact::KeepUnused::No);
}

/// One function that is being copied.
struct Frame<'a> {
    function: &'a Function,
    /// `None` for the outermost, which keeps its arguments and its variables.
    arguments: Option<&'a [Value]>,
    /// The copy of each expression.
    copies: Vec<Option<Value>>,
    /// The latest value of each variable.
    variables: FxHashMap<Handle<LocalVariable>, Value>,
    result: Option<Value>,
}

impl<'a> Frame<'a> {
    fn new(function: &'a Function, arguments: Option<&'a [Value]>) -> Self {
        let copies = vec![None; function.expressions.len()];
        Self { function, arguments, copies, variables: FxHashMap::default(), result: None }
    }

    /// The variable that `pointer` leads to, if values are to stand in for it.
    fn variable(&self, pointer: Value) -> Option<Handle<LocalVariable>> {
        match self.function.expressions[pointer] {
            Expression::LocalVariable(variable) if self.arguments.is_some() => Some(variable),
            _ => None,
        }
    }
}

struct Writer<'a> {
    module: &'a Module,
    target: Function,
    /// The innermost open block.
    body: Block,
    /// For each open block, the results of the calls in it. A sine and a cosine share most of theirs.
    scopes: Vec<FxHashMap<Call, Value>>,
    literals: FxHashMap<HashableLiteral, Value>,
}

impl Writer<'_> {
    fn block(&mut self, frame: &mut Frame<'_>, source: &Block) -> Block {
        let outer = std::mem::take(&mut self.body);
        self.scopes.push(FxHashMap::default());
        self.statements(frame, source);
        self.scopes.pop();
        std::mem::replace(&mut self.body, outer)
    }

    fn statements(&mut self, frame: &mut Frame<'_>, source: &Block) {
        for statement in source {
            if let Some(copy) = self.statement(frame, statement) {
                self.body.push(copy, Span::UNDEFINED);
            }
        }
    }

    fn statement(&mut self, frame: &mut Frame<'_>, statement: &Statement) -> Option<Statement> {
        let is_called = frame.arguments.is_some();
        match *statement {
            Statement::Emit(ref range) => range.clone().for_each(|value| _ = self.value(frame, value)),
            Statement::Block(ref inner) => self.statements(frame, inner),
            Statement::Call { function, ref arguments, result: Some(result) } => {
                let arguments = arguments.iter().map(|&argument| self.value(frame, argument)).collect();
                frame.copies[result.index()] = Some(self.call((function, arguments)));
            }
            Statement::Store { pointer, value } => {
                let value = self.value(frame, value);
                let Some(variable) = frame.variable(pointer) else {
                    return Some(Statement::Store { pointer: self.value(frame, pointer), value });
                };
                frame.variables.insert(variable, value);
            }
            Statement::Return { value: Some(value) } => frame.result = Some(self.value(frame, value)),
            Statement::If { condition, ref accept, ref reject } if is_called => {
                let holds = self.holds(&frame.function.expressions[condition]);
                self.statements(frame, if holds { accept } else { reject });
            }
            Statement::If { condition, ref accept, ref reject } => {
                let condition = self.value(frame, condition);
                let (accept, reject) = (self.block(frame, accept), self.block(frame, reject));
                return Some(Statement::If { condition, accept, reject });
            }
            Statement::Loop { ref body, ref continuing, break_if: None } if !is_called => {
                let (body, continuing) = (self.block(frame, body), self.block(frame, continuing));
                return Some(Statement::Loop { body, continuing, break_if: None });
            }
            Statement::Break | Statement::Return { value: None } => return Some(statement.clone()),
            _ => unreachable!("no shader has {statement:?}"),
        }
        None
    }

    fn holds(&self, condition: &Expression) -> bool {
        match *condition {
            Expression::Constant(name) => {
                self.holds(&self.module.global_expressions[self.module.constants[name].init])
            }
            Expression::Literal(naga::Literal::Bool(holds)) => holds,
            _ => unreachable!("the library branches only on constants"),
        }
    }

    fn call(&mut self, call: Call) -> Value {
        if let Some(&known) = self.scopes.iter().rev().find_map(|scope| scope.get(&call)) {
            return known;
        }
        let function = &self.module.functions[call.0];
        let mut frame = Frame::new(function, Some(&call.1));
        self.statements(&mut frame, &function.body);
        let result = frame.result.expect("the library's functions return a value");
        self.scopes.last_mut().expect("a block is open").insert(call, result);
        result
    }

    /// The copy of an expression, which is made when it is first asked for.
    fn value(&mut self, frame: &mut Frame<'_>, source: Value) -> Value {
        let copy = frame.copies[source.index()].unwrap_or_else(|| self.copy(frame, source));
        *frame.copies[source.index()].insert(copy)
    }

    fn copy(&mut self, frame: &mut Frame<'_>, source: Value) -> Value {
        let (mut copy, variables) =
            (frame.function.expressions[source].clone(), &frame.function.local_variables);
        match (&mut copy, frame.arguments) {
            (Expression::FunctionArgument(place), Some(arguments)) => return arguments[*place as usize],
            (&mut Expression::Load { pointer }, _) if let Some(variable) = frame.variable(pointer) => {
                let first = || variables[variable].init.expect("the library gives each variable a value");
                let stored = frame.variables.get(&variable).copied();
                return stored.unwrap_or_else(|| self.value(frame, first()));
            }
            (Expression::LocalVariable(variable), None) => {
                let init = variables[*variable].init.map(|init| self.value(frame, init));
                let own = LocalVariable { init, ..variables[*variable].clone() };
                *variable = self.target.local_variables.append(own, Span::UNDEFINED);
            }
            (other, _) => {
                operands(other).into_iter().for_each(|operand| *operand = self.value(frame, *operand))
            }
        }
        self.append(copy)
    }

    fn append(&mut self, expression: Expression) -> Value {
        let all = &mut self.target.expressions;
        match expression {
            Expression::Literal(literal) => {
                let new = || all.append(expression, Span::UNDEFINED);
                return *self.literals.entry(literal.into()).or_insert_with(new);
            }
            // A pair is seldom needed whole.
            Expression::AccessIndex { base, index }
                if let Expression::Compose { ty, ref components } = all[base]
                    && self.module.types[ty].inner.components() == Some(components.len() as u32) =>
            {
                return components[index as usize];
            }
            _ => {}
        }
        let is_computed = !expression.needs_pre_emit();
        let value = all.append(expression, Span::UNDEFINED);
        if is_computed {
            self.body.push(Statement::Emit(naga::Range::new_from_bounds(value, value)), Span::UNDEFINED);
        }
        value
    }
}

fn operands(expression: &mut Expression) -> Vec<&mut Value> {
    match expression {
        Expression::Compose { components, .. } => components.iter_mut().collect(),
        Expression::AccessIndex { base: a, .. }
        | Expression::Splat { value: a, .. }
        | Expression::Swizzle { vector: a, .. }
        | Expression::Load { pointer: a }
        | Expression::Unary { expr: a, .. }
        | Expression::Relational { argument: a, .. }
        | Expression::Bitcast { expr: a, .. }
        | Expression::As { expr: a, .. } => vec![a],
        Expression::Access { base: a, index: b } | Expression::Binary { left: a, right: b, .. } => vec![a, b],
        Expression::Select { condition, accept, reject } => vec![condition, accept, reject],
        Expression::Math { arg, arg1, arg2, arg3, .. } => {
            [Some(arg), arg1.as_mut(), arg2.as_mut(), arg3.as_mut()].into_iter().flatten().collect()
        }
        leaf => {
            assert!(leaf.needs_pre_emit(), "no shader has {leaf:?}");
            Vec::new()
        }
    }
}
