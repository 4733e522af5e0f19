//! The arithmetic of indices, and what can be proved about it while compiling.

use std::collections::BTreeMap;

use super::{Graph, Id, Op, Var};

/// The depth beyond which `linear` treats a subexpression as opaque, which bounds its work.
const LINEAR_DEPTH: usize = 8;
/// `linear` expands a product only if its constant factor is smaller than this, so that no coefficient overflows.
const FACTOR_LIMIT: u64 = 100;
/// A whole real constant is read as an integer only if it is smaller than this.
const WHOLE_LIMIT: f64 = 1e9;

/// An integer in the affine form `constant + Σ coefficient · node`.
#[derive(Default)]
struct Linear {
    constant: i128,
    terms: BTreeMap<Id, i128>,
}

impl Graph {
    pub fn integer(&mut self, value: i64) -> Id {
        self.intern(Op::Integer(value), [])
    }

    pub fn as_integer(&self, id: Id) -> Option<i64> {
        if let Op::Integer(value) = *self.op(id) { Some(value) } else { None }
    }

    pub fn real_from(&mut self, integer: Id) -> Id {
        match self.as_integer(integer) {
            Some(value) => self.number(value as f64),
            None => self.intern(Op::ToReal, [integer]),
        }
    }

    /// The integer that a real node is known to equal.
    pub fn integer_from(&mut self, real: Id) -> Option<Id> {
        match self.as_number(real) {
            Some(value) => (value.fract() == 0.0 && value.abs() < WHOLE_LIMIT).then(|| self.integer(value as i64)),
            None => self.matches(real, &Op::ToReal).map(|[integer]| integer),
        }
    }

    /// Applies an integer operation with two operands, and folds constants.
    pub fn integer_binary(&mut self, op: Op, a: Id, b: Id) -> Id {
        let value = match (&op, self.as_integer(a), self.as_integer(b)) {
            (Op::Add | Op::Sub, _, Some(0)) | (Op::Mul | Op::Div, _, Some(1)) => return a,
            (Op::Add, Some(0), _) | (Op::Mul, Some(1), _) => return b,
            (Op::Add, Some(a), Some(b)) => a.saturating_add(b),
            (Op::Sub, Some(a), Some(b)) => a.saturating_sub(b),
            (Op::Mul, Some(a), Some(b)) => a.saturating_mul(b),
            (Op::Div, Some(a), Some(b)) => a.checked_div(b).unwrap_or(0),
            (Op::Rem, Some(a), Some(b)) => a.checked_rem_euclid(b).unwrap_or(0),
            (Op::Pow, Some(a), Some(b @ 0..=64)) => a.saturating_pow(b as u32),
            (Op::Max, Some(a), Some(b)) => a.max(b),
            (Op::Min, Some(a), Some(b)) => a.min(b),
            _ => return self.intern(op, [a, b]),
        };
        self.integer(value)
    }

    pub fn offset(&mut self, a: Id, by: i64) -> Id {
        let by = self.integer(by);
        self.integer_binary(Op::Add, a, by)
    }

    /// `a − b`, if it is the same whatever the fields and indices are.
    pub fn difference(&self, a: Id, b: Id) -> Option<i128> {
        let linear = self.linear(&[(a, 1), (b, -1)]);
        linear.terms.is_empty().then_some(linear.constant)
    }

    /// The coefficient of `var` in `id`, if `id` depends on it linearly.
    pub fn slope(&self, id: Id, var: Var) -> Option<i128> {
        let terms = self.linear(&[(id, 1)]).terms;
        let mut moving = terms.into_iter().filter(|&(term, _)| self.mentions(term, var));
        moving.try_fold(0, |_, (term, slope)| (*self.op(term) == Op::Index(var)).then_some(slope))
    }

    /// The largest or smallest value of `id` over its indices, if it is linear in them and their ranges are fixed.
    pub fn extreme(&mut self, mut id: Id, largest: bool) -> Option<Id> {
        for var in self.indices(id).to_vec() {
            let [start, end] = self.is_rectangular(var).then(|| self.range(var))?;
            let value = if (self.slope(id, var)? > 0) == largest { self.offset(end, -1) } else { start };
            id = self.substitute(id, &[var], &[value]);
        }
        Some(self.with_constants_gathered(id))
    }

    /// Simplifies `n - 1 + 1` to `n`, for messages.
    fn with_constants_gathered(&mut self, id: Id) -> Id {
        let Linear { constant, terms } = self.linear(&[(id, 1)]);
        match (i64::try_from(constant), Vec::from_iter(terms).as_slice()) {
            (Ok(constant), []) => self.integer(constant),
            (Ok(constant), &[(term, 1)]) => self.offset(term, constant),
            _ => id,
        }
    }

    /// The integer `id` with `values` in place of `vars`. Integers hold no loops, so nothing is captured.
    pub fn substitute(&mut self, id: Id, vars: &[Var], values: &[Id]) -> Id {
        self.rewrite(&[id], |graph, _, copy| {
            let replaced = vars.iter().position(|&var| *graph.op(copy) == Op::Index(var));
            replaced.map_or(copy, |k| values[k])
        })[0]
    }

    fn linear(&self, terms: &[(Id, i128)]) -> Linear {
        let mut linear = Linear::default();
        let mut pending: Vec<_> = terms.iter().map(|&(id, factor)| (id, factor, 0)).collect();
        while let Some((id, factor, depth)) = pending.pop() {
            let small = |id| self.as_integer(id).filter(|value| value.unsigned_abs() < FACTOR_LIMIT).map(i128::from);
            let mut push = |id, scale: i128| pending.push((id, factor * scale, depth + 1));
            match (self.op(id), self.args(id)) {
                (&Op::Integer(value), _) => linear.constant += factor * i128::from(value),
                (op @ (Op::Add | Op::Sub), &[a, b]) if depth < LINEAR_DEPTH => {
                    push(a, 1);
                    push(b, if *op == Op::Add { 1 } else { -1 });
                }
                (Op::Mul, &[a, b]) if depth < LINEAR_DEPTH && small(a).or(small(b)).is_some() => {
                    push(if small(a).is_some() { b } else { a }, small(a).or(small(b)).unwrap_or(1));
                }
                _ => *linear.terms.entry(id).or_default() += factor,
            }
        }
        linear.terms.retain(|_, coefficient| *coefficient != 0);
        linear
    }
}
