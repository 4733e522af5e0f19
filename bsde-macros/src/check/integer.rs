//! Expressions in an index, a range, `dim` or `noise`, where arithmetic is that of signed integers.

use super::name::Meaning;
use super::number::arithmetic_op;
use super::{Checker, Entry};
use crate::graph::{Id, Op, Uses};
use crate::syntax::{Expr, FieldType, Form};

impl<'a> Checker<'a> {
    pub(super) fn integer(&mut self, expr: &'a Expr) -> Option<Id> {
        self.nested(expr.site, |checker| match &expr.form {
            Form::Number { whole: Some(whole), .. } => Some(checker.graph.integer(*whole)),
            Form::Name(_) | Form::Field(_) | Form::Path(_) => checker.named_integer(expr),
            Form::Negate(operand) => checker.integer(operand).map(|operand| checker.negated(operand)),
            Form::Binary(operator, left, right) if operator.is_arithmetic() => {
                let op = arithmetic_op(*operator);
                let left = checker.integer(left);
                let right = checker.integer(right);
                match op {
                    Op::Div | Op::Rem => checker.require_divisor(right?, expr)?,
                    Op::Pow => checker.require_exponent(right?, expr)?,
                    _ => {}
                }
                Some(checker.graph.integer_binary(op, left?, right?))
            }
            Form::Call(name, arguments) => checker.integer_call(expr, &name.to_string(), arguments),
            Form::If(parts) => {
                let chosen = checker.choice(parts, Self::integer)?;
                if checker.graph.uses(chosen, Uses::STATE | Uses::LOOP) {
                    let message = "a condition in an index may use only indices and fields: put the `if` outside";
                    return checker.diagnostics.report(parts[0].site, message);
                }
                Some(chosen)
            }
            _ => checker.not_an_integer(expr),
        })
    }

    fn negated(&mut self, integer: Id) -> Id {
        let zero = self.graph.integer(0);
        self.graph.integer_binary(Op::Sub, zero, integer)
    }

    fn integer_call(&mut self, expr: &Expr, name: &str, arguments: &'a [Expr]) -> Option<Id> {
        if !matches!((name, arguments.len()), ("abs", 1) | ("min" | "max", 2) | ("clamp", 3)) {
            return self.not_an_integer(expr);
        }
        let values = self.each(arguments, Self::integer)?;
        let other = values.get(1).copied().unwrap_or_else(|| self.negated(values[0]));
        let first = self.graph.integer_binary(if name == "min" { Op::Min } else { Op::Max }, values[0], other);
        Some(values.get(2).map_or(first, |&high| self.graph.integer_binary(Op::Min, first, high)))
    }

    fn named_integer(&mut self, expr: &'a Expr) -> Option<Id> {
        let in_index = !matches!(self.entry_at(self.frame.statement), Some(Entry::Dim | Entry::Noise));
        match self.meaning(expr, in_index)? {
            Meaning::Index(var) => Some(self.graph.index(var)),
            Meaning::EventIndex(index) => Some(index),
            Meaning::Size(entry) => Some(self.size_at(entry, expr.site)?.node),
            Meaning::Field(rust, FieldType::Whole) | Meaning::ConstGeneric(rust) | Meaning::Constant(rust) => {
                Some(self.graph.intern(Op::RustInteger(rust), []))
            }
            Meaning::Let(position, definition) if definition.lengths.is_empty() => {
                // The `let` is valid as a real, so the mistake, if any, is to use it here.
                let reported = self.diagnostics.count();
                let integer = self.definition(position, true, expr.site);
                self.diagnostics.truncate(reported);
                integer.map(|definition| definition.value).or_else(|| self.not_an_integer(expr))
            }
            _ => self.not_an_integer(expr),
        }
    }

    fn not_an_integer(&mut self, expr: &Expr) -> Option<Id> {
        let message = format!(
            "an integer is expected here, not `{expr}`: use whole numbers, indices, `usize` fields and constants"
        );
        self.diagnostics.report(expr.site, message)
    }
}
