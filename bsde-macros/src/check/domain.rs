//! The entry `domain`, and which conditions can be monitored continuously, as a barrier is.

use super::Checker;
use crate::graph::{Function, Id, Op, Uses};
use crate::syntax::{Expr, Form};

impl<'a> Checker<'a> {
    /// Checks a `domain`. One in an `at` block (`is_dated`) needs no distance to its edge, so it may be any condition.
    pub(super) fn domain(&mut self, expr: &'a Expr, is_dated: bool) -> Option<Id> {
        let is_condition = match &expr.form {
            Form::Binary(operator, ..) => !operator.is_arithmetic(),
            form => matches!(form, Form::Not(_)),
        };
        if !is_condition {
            let message = "`domain` is a condition that holds inside, as in `domain = x[0] < 130 && x[1] > 0;`, \
                           but this is not one: compare it with something";
            return self.diagnostics.report(expr.site, message);
        }
        let condition = self.condition(expr)?;
        match self.obstacle_to_watching(condition).filter(|_| !is_dated) {
            Some(reason) => {
                let message = format!(
                    "a `domain` that holds at every moment needs a distance to its edge, so it cannot {reason}; \
                     inside an `at` block it may be any condition"
                );
                self.diagnostics.report(expr.site, message)
            }
            None => Some(condition),
        }
    }

    /// Says what keeps the sides of the condition's comparisons from being continuous in x, with the remedy.
    fn obstacle_to_watching(&self, condition: Id) -> Option<&'static str> {
        let graph = &self.graph;
        if graph.uses(condition, Uses::CALL_ON_X) {
            return Some("pass `x` to a Rust call: use the built-in functions, or implement `Problem::margin` by hand");
        }
        graph.reachable(&[condition]).into_iter().filter(|&id| graph.uses(id, Uses::X)).find_map(|id| {
            match graph.op(id) {
                Op::Equal => Some("use `==` or `!=` on `x`: write inequalities"),
                Op::Select if graph.uses(graph.args(id)[0], Uses::X) => {
                    Some("use an `if` on `x`: join inequalities with `&&` and `||`")
                }
                Op::Rem | Op::Apply(Function::Sign) => {
                    Some("use `%` or `sign` on `x`: join inequalities with `&&` and `||`")
                }
                op @ (Op::Apply(_) | Op::Locate(_)) if op.is_discontinuous() => {
                    Some("use `floor`, `ceil` or `lookup` on `x`: use `interpolate`, or join inequalities with `||`")
                }
                _ => None,
            }
        })
    }
}
