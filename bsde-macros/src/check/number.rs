//! Expressions that stand for a real number.

use super::name::Meaning;
use super::{Checker, Entry};
use crate::graph::{Id, Input, Op};
use crate::syntax::{Expr, FieldType, Form, Operator};

pub fn arithmetic_op(operator: Operator) -> Op {
    match operator {
        Operator::Add => Op::Add,
        Operator::Subtract => Op::Sub,
        Operator::Multiply => Op::Mul,
        Operator::Divide => Op::Div,
        Operator::Remainder => Op::Rem,
        _ => Op::Pow,
    }
}

impl<'a> Checker<'a> {
    pub(super) fn number(&mut self, expr: &'a Expr) -> Option<Id> {
        self.nested(expr.site, |checker| match &expr.form {
            Form::Number { value, .. } => Some(checker.graph.number(*value)),
            Form::Name(_) | Form::Field(_) | Form::Path(_) => checker.named_number(expr),
            Form::Negate(operand) => checker.number(operand).map(|operand| checker.graph.neg(operand)),
            Form::Binary(operator, left, right) if operator.is_arithmetic() => {
                let (left, right) = (checker.number(left), checker.number(right));
                checker.arithmetic(arithmetic_op(*operator), left?, right?, expr)
            }
            Form::Binary(..) | Form::Not(_) => {
                let message = format!("a number is expected, not a condition: write `if {expr} {{ 1 }} else {{ 0 }}`");
                checker.diagnostics.report(expr.site, message)
            }
            Form::Index(base, indices) => checker.element(expr, base, indices),
            Form::Call(name, arguments) => checker.call(expr, name, arguments),
            Form::RustCall(path, arguments) => checker.rust_call(expr, path, arguments),
            Form::Reduction(name, body, binders) => checker.reduction(expr, name, body, binders),
            Form::If(parts) => checker.choice(parts, Self::number),
            Form::List(items) => {
                let mut message = format!("a number is expected here, not a list of {}", items.len());
                if matches!(checker.entry_at(checker.frame.statement), Some(Entry::At | Entry::Poisson)) {
                    message += &format!(": write `{} {expr}[n] for n {{ … }}`", checker.statement_name());
                }
                checker.diagnostics.report(expr.site, message)
            }
        })
    }

    fn arithmetic(&mut self, op: Op, a: Id, b: Id, expr: &Expr) -> Option<Id> {
        if op == Op::Rem {
            self.require_divisor(b, expr)?;
        }
        // Sums of indices stay integers, so that conditions on them are cheap and can be decided while compiling.
        if matches!(op, Op::Add | Op::Sub | Op::Rem)
            && let (Some(a), Some(b)) = (self.graph.integer_from(a), self.graph.integer_from(b))
        {
            let integer = self.graph.integer_binary(op, a, b);
            return Some(self.graph.real_from(integer));
        }
        Some(self.graph.binary(op, a, b))
    }

    fn named_number(&mut self, expr: &'a Expr) -> Option<Id> {
        let integer = match self.meaning(expr, false)? {
            Meaning::Index(var) => self.graph.index(var),
            Meaning::EventIndex(index) => index,
            Meaning::Size(entry) => self.size_at(entry, expr.site)?.node,
            Meaning::Field(rust, FieldType::Whole) | Meaning::ConstGeneric(rust) => {
                self.graph.intern(Op::RustInteger(rust), [])
            }
            Meaning::Field(rust, FieldType::Real) | Meaning::Constant(rust) => {
                return Some(self.graph.intern(Op::RustReal(rust), []));
            }
            Meaning::Let(_, definition) if definition.lengths.is_empty() => return Some(definition.value),
            Meaning::Variable(input @ (Input::Time | Input::Y)) => {
                return Some(self.graph.intern(Op::Input(input), []));
            }
            Meaning::Horizon => {
                let position = *self.positions.get(&Entry::Horizon)?;
                return Some(self.definition(position, false, expr.site)?.value);
            }
            Meaning::Pi => return Some(self.graph.number(std::f64::consts::PI)),
            Meaning::Field(..) | Meaning::Let(..) | Meaning::Variable(_) => return self.not_a_number(expr),
        };
        Some(self.graph.real_from(integer))
    }

    fn not_a_number(&mut self, expr: &'a Expr) -> Option<Id> {
        let array = self.array(expr, 1)?;
        let name = self.statement_name();
        let entry = self.entry_at(self.frame.statement);
        let advice = match self.frame.indices.last() {
            _ if array.lengths.len() == 2 => format!("`{expr}[i][j]`"),
            None if matches!(entry, Some(Entry::At | Entry::Poisson)) && !array.is_variable => {
                format!("`{name} {expr}[n] for n {{ … }}`, to have one for each of its numbers")
            }
            _ if self.graph.as_integer(array.lengths[0].node) == Some(1) => format!("`{expr}[0]`"),
            Some((index, _)) => format!("`{expr}[{index}]`, or a reduction such as `sum({expr})`"),
            None if entry.is_some_and(|entry| !entry.axes(false).is_empty()) => {
                format!("`{expr}[i]`, in a line that begins `{name}[i] =`")
            }
            None => format!("`{expr}[0]`, or a reduction such as `sum({expr})` or `norm({expr})`"),
        };
        let message = format!("`{expr}` is {}, but `{name}` needs a number here: write {advice}", self.shape(&array));
        self.diagnostics.report_once(expr.site, message)
    }
}
