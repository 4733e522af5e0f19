//! Conditions, and the guards that they put on what they enclose.

use super::Checker;
use crate::graph::{Id, Op, Uses};
use crate::syntax::{Expr, Form, Operator};

impl<'a> Checker<'a> {
    /// Checks an `if`, whose branches are of the kind that `branch` checks.
    pub(super) fn choice(&mut self, parts: &'a [Expr; 3], branch: fn(&mut Self, &'a Expr) -> Option<Id>) -> Option<Id> {
        let condition = self.condition(&parts[0]);
        let opposite = condition.map(|condition| self.graph.not(condition));
        let yes = self.guarded(condition, |checker| branch(checker, &parts[1]));
        let no = self.guarded(opposite, |checker| branch(checker, &parts[2]));
        Some(self.graph.select(condition?, yes?, no?))
    }

    /// Runs `check` under one more guard. A guard with a mistake counts as false, so that no index under it is
    /// reported.
    pub(super) fn guarded<T>(&mut self, guard: Option<Id>, check: impl FnOnce(&mut Self) -> T) -> T {
        let guard = guard.unwrap_or_else(|| self.graph.truth(false));
        self.frame.guards.push(guard);
        let checked = check(self);
        self.frame.guards.pop();
        checked
    }

    /// The condition under which the expression at hand may be evaluated, as far as can be told without `unknown`.
    pub(super) fn guard(&mut self, unknown: Uses) -> Id {
        let always = self.graph.truth(true);
        self.frame.guards.iter().fold(always, |all, &guard| {
            let guard = self.graph.possibly(guard, unknown);
            self.graph.and(all, guard)
        })
    }

    pub(super) fn condition(&mut self, expr: &'a Expr) -> Option<Id> {
        self.nested(expr.site, |checker| match &expr.form {
            Form::Not(operand) => checker.condition(operand).map(|operand| checker.graph.not(operand)),
            Form::Binary(operator @ (Operator::And | Operator::Or), left, right) => {
                let is_and = *operator == Operator::And;
                let left = checker.condition(left);
                let undecided = left.map(|left| if is_and { left } else { checker.graph.not(left) });
                let right = checker.guarded(undecided, |checker| checker.condition(right))?;
                Some(if is_and { checker.graph.and(left?, right) } else { checker.graph.or(left?, right) })
            }
            Form::Binary(operator, left, right) if !operator.is_arithmetic() => {
                let (left, right) = (checker.number(left), checker.number(right));
                Some(checker.comparison(*operator, left?, right?))
            }
            _ => checker.diagnostics.report(expr.site, format!("a condition is expected here, such as `{expr} > 0`")),
        })
    }

    fn comparison(&mut self, operator: Operator, a: Id, b: Id) -> Id {
        match operator {
            Operator::Less => self.graph.compare_as_written(Op::Less, a, b),
            Operator::Greater => self.graph.compare_as_written(Op::Less, b, a),
            Operator::LessEqual => self.graph.compare_as_written(Op::LessEqual, a, b),
            Operator::GreaterEqual => self.graph.compare_as_written(Op::LessEqual, b, a),
            Operator::Equal => self.graph.compare_as_written(Op::Equal, a, b),
            _ => self.differs(a, b),
        }
    }

    pub(super) fn differs(&mut self, a: Id, b: Id) -> Id {
        let equal = self.graph.compare_as_written(Op::Equal, a, b);
        self.graph.not(equal)
    }
}
