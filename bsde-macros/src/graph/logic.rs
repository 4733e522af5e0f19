//! Conditions and choices.

use std::collections::HashMap;

use super::{Graph, Id, Kind, Op, Uses, walk};

impl Graph {
    pub fn truth(&mut self, value: bool) -> Id {
        self.intern(Op::Truth(value), [])
    }

    pub fn as_truth(&self, id: Id) -> Option<bool> {
        if let Op::Truth(value) = *self.op(id) { Some(value) } else { None }
    }

    /// Records that validation rejects the problem unless this integer is at least 1.
    pub fn assume_positive(&mut self, integer: Id) {
        self.positive.push(integer);
    }

    /// Compares two reals or two integers by `Less`, `LessEqual` or `Equal`, and decides the result now if it can.
    pub fn compare(&mut self, op: Op, a: Id, b: Id) -> Id {
        let order = if self.kind(a) == Kind::Integer {
            self.difference(a, b).map(|difference| difference.cmp(&0))
        } else if let (Some(a), Some(b)) = (self.integer_from(a), self.integer_from(b)) {
            return self.compare(op, a, b);
        } else {
            self.as_number(a).zip(self.as_number(b)).and_then(|(a, b)| a.partial_cmp(&b))
        };
        match (order, op) {
            (Some(order), Op::Less) => self.truth(order.is_lt()),
            (Some(order), Op::LessEqual) => self.truth(order.is_le()),
            (Some(order), _) => self.truth(order.is_eq()),
            (None, op) => self.intern(op, [a, b]),
        }
    }

    /// Makes a comparison that stands in the block, and whose outcome at a tie must therefore be as written.
    pub fn compare_as_written(&mut self, op: Op, a: Id, b: Id) -> Id {
        let comparison = self.compare(op, a, b);
        self.written_comparisons.insert(comparison);
        comparison
    }

    pub fn is_written_comparison(&self, id: Id) -> bool {
        self.written_comparisons.contains(&id)
    }

    /// `a < b` for integers, given that the problem has passed validation.
    pub fn less_when_valid(&mut self, a: Id, b: Id) -> Id {
        if self.as_integer(a).is_some_and(|a| a <= 0) && self.positive.contains(&b) {
            return self.truth(true);
        }
        self.compare(Op::Less, a, b)
    }

    pub fn equals_zero(&mut self, a: Id) -> Id {
        let zero = if self.kind(a) == Kind::Integer { self.integer(0) } else { self.number(0.0) };
        self.compare(Op::Equal, a, zero)
    }

    pub fn not(&mut self, a: Id) -> Id {
        match (self.as_truth(a), self.matches(a, &Op::Not)) {
            (Some(value), _) => self.truth(!value),
            (_, Some([inner])) => inner,
            _ => self.intern(Op::Not, [a]),
        }
    }

    pub fn and(&mut self, a: Id, b: Id) -> Id {
        self.connect(Op::And, false, a, b)
    }

    pub fn or(&mut self, a: Id, b: Id) -> Id {
        self.connect(Op::Or, true, a, b)
    }

    /// Joins two conditions by `And` or `Or`. `decisive` is the value of one operand that settles the result.
    fn connect(&mut self, op: Op, decisive: bool, a: Id, b: Id) -> Id {
        for (a, b) in [(a, b), (b, a)] {
            if a == b || self.as_truth(a) == Some(!decisive) {
                return b;
            }
            if self.as_truth(a) == Some(decisive) || self.matches(a, &Op::Not) == Some([b]) {
                return self.truth(decisive);
            }
        }
        self.intern(op, [a.min(b), a.max(b)])
    }

    pub fn select(&mut self, condition: Id, yes: Id, no: Id) -> Id {
        match (self.as_truth(condition), self.matches(condition, &Op::Not)) {
            (Some(holds), _) => [no, yes][usize::from(holds)],
            _ if yes == no => yes,
            (_, Some([inner])) => self.intern(Op::Select, [inner, no, yes]),
            _ => self.intern(Op::Select, [condition, yes, no]),
        }
    }

    /// `value` where `condition` holds, and zero elsewhere even if `value` is NaN there.
    pub fn masked(&mut self, condition: Id, value: Id) -> Id {
        let zero = self.number(0.0);
        self.select(condition, value, zero)
    }

    /// A condition free of `unknown` that holds wherever `condition` may.
    pub fn possibly(&mut self, condition: Id, unknown: Uses) -> Id {
        let is_open = |graph: &Self, id| graph.uses(id, unknown) && matches!(graph.op(id), Op::Not | Op::And | Op::Or);
        // For each part: where it may hold, and where it may fail.
        let mut bounds = HashMap::<Id, [Id; 2]>::new();
        for id in walk(&[condition], |id| if is_open(self, id) { self.args(id).to_vec() } else { Vec::new() }) {
            let parts: Vec<[Id; 2]> = self.args(id).iter().filter_map(|arg| bounds.get(arg).copied()).collect();
            let bound = match (self.op(id), parts.as_slice()) {
                _ if !self.uses(id, unknown) => [id, self.not(id)],
                (Op::Not, &[[holds, fails]]) => [fails, holds],
                (Op::And, &[a, b]) => [self.and(a[0], b[0]), self.or(a[1], b[1])],
                (Op::Or, &[a, b]) => [self.or(a[0], b[0]), self.and(a[1], b[1])],
                _ => [self.truth(true); 2],
            };
            bounds.insert(id, bound);
        }
        bounds[&condition][0]
    }
}
