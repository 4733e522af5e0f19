//! Indices, reductions and arrays.

use super::{Fold, Graph, Id, Op, Storage, Var};

/// How far into a product `sum` looks for factors that do not depend on its index.
const FACTOR_DEPTH: usize = 6;

impl Graph {
    /// The first index over `start..end` that is not `taken`. Reusing indices lets loops share their work.
    pub fn var(&mut self, start: Id, end: Id, taken: &[Var]) -> Var {
        let mut copy = 0;
        while taken.contains(&self.numbered_var([start, end], copy)) {
            copy += 1;
        }
        self.numbered_var([start, end], copy)
    }

    /// An index over `start..end` that `var` never returns, so that it differs from those of all the user's loops.
    pub fn reserved_var(&mut self, start: Id, end: Id) -> Var {
        self.numbered_var([start, end], usize::MAX)
    }

    fn numbered_var(&mut self, range: [Id; 2], copy: usize) -> Var {
        Var(self.vars.iter().position(|known| *known == (range, copy)).unwrap_or_else(|| {
            self.vars.push((range, copy));
            self.vars.len() - 1
        }))
    }

    /// `values[var]`, as a chain of choices. There must be at least one value.
    pub fn choice_by_index(&mut self, var: Var, values: &[Id]) -> Id {
        let index = self.index(var);
        let mut element = values[values.len() - 1];
        for (k, &value) in values.iter().enumerate().rev().skip(1) {
            let position = self.integer(k as i64);
            let is_here = self.compare(Op::Equal, index, position);
            element = self.select(is_here, value, element);
        }
        element
    }

    /// The first index over `0..length` that is not `taken`.
    pub fn var_below(&mut self, length: Id, taken: &[Var]) -> Var {
        let zero = self.integer(0);
        self.var(zero, length, taken)
    }

    pub fn index(&mut self, var: Var) -> Id {
        self.intern(Op::Index(var), [])
    }

    pub fn index_all(&mut self, vars: &[Var]) -> Vec<Id> {
        vars.iter().map(|&var| self.index(var)).collect()
    }

    pub fn range(&self, var: Var) -> [Id; 2] {
        self.vars[var.0].0
    }

    /// Whether the range of `var` depends on no other index.
    pub fn is_rectangular(&self, var: Var) -> bool {
        self.range(var).iter().all(|&bound| self.is_closed(bound))
    }

    /// The condition that the range of `var` is not empty.
    pub fn has_terms(&mut self, var: Var) -> Id {
        let [start, end] = self.range(var);
        self.less_when_valid(start, end)
    }

    /// The end of the range of `var` less its start, which is negative for some empty ranges.
    pub fn span(&mut self, var: Var) -> Id {
        let [start, end] = self.range(var);
        self.integer_binary(Op::Sub, end, start)
    }

    pub fn fold(&mut self, fold: Fold, var: Var, term: Id) -> Id {
        if fold == Fold::Sum { self.sum(var, term) } else { self.intern(Op::Fold(fold, var), [term]) }
    }

    /// Σ term, with the factors that do not depend on the index taken out.
    pub fn sum(&mut self, var: Var, term: Id) -> Id {
        let (outside, inside) = self.factor(term, var, FACTOR_DEPTH);
        let total = if self.as_number(inside) == Some(1.0) {
            let count = self.span(var);
            self.real_from(count)
        } else {
            self.intern(Op::Fold(Fold::Sum, var), [inside])
        };
        let product = self.mul(outside, total);
        if self.mentions(inside, var) && self.as_number(outside).is_some_and(f64::is_finite) {
            return product;
        }
        // An empty sum is zero even if the factor is not finite, as in `sum(x[j] / i for j in 0..i)`.
        let has_terms = self.has_terms(var);
        self.masked(has_terms, product)
    }

    /// Splits `term` into a factor without `var` and one with it.
    fn factor(&mut self, term: Id, var: Var, depth: usize) -> (Id, Id) {
        let one = self.number(1.0);
        if !self.mentions(term, var) {
            return (term, one);
        }
        match (self.op(term), self.args(term)) {
            (Op::Mul, &[a, b]) if depth > 0 => {
                let (a, b) = (self.factor(a, var, depth - 1), self.factor(b, var, depth - 1));
                if a.0 == one && b.0 == one { (one, term) } else { (self.mul(a.0, b.0), self.mul(a.1, b.1)) }
            }
            (Op::Neg, &[a]) if depth > 0 => {
                let (outside, inside) = self.factor(a, var, depth - 1);
                (self.neg(outside), inside)
            }
            _ => (one, term),
        }
    }

    /// The array that holds `element` at every value of `vars`.
    pub fn table(&mut self, vars: &[Var], element: Id) -> Id {
        self.intern(Op::Array(Storage::Scratch, vars.to_vec()), [element])
    }

    /// A *write*: the addition of `value` to an array at `position`, for every value of the indices in either.
    pub fn write(&mut self, position: &[Id], value: Id) -> Id {
        let args: Vec<Id> = [value].iter().chain(position).copied().collect();
        let mut vars: Vec<Var> = args.iter().flat_map(|&arg| self.indices(arg)).copied().collect();
        vars.sort();
        vars.dedup();
        self.intern(Op::Write(vars), args)
    }

    /// A copy of `array` that is kept in `storage`, as for a result of the kernel.
    pub fn move_to(&mut self, array: Id, storage: Storage) -> Id {
        self.intern(Op::Array(storage, self.op(array).binds().to_vec()), self.args(array).to_vec())
    }

    /// Records that validation rejects the problem unless these lengths are equal.
    pub fn assume_length(&mut self, measured: Id, length: Id) {
        if let Some([array]) = self.matches(measured, &Op::Length(0)).filter(|_| measured != length) {
            self.lengths.entry(array).or_insert(length);
        }
    }

    /// Cuts the user's arrays to their validated lengths, so that loops over them need no bounds checks.
    pub fn with_known_lengths(&mut self, roots: &[Id]) -> Vec<Id> {
        self.rewrite(roots, |graph, old, copy| match graph.lengths.get(&old) {
            Some(&length) => graph.intern(graph.op(old).clone(), [length]),
            None => copy,
        })
    }

    pub fn at(&mut self, array: Id, position: &[Id]) -> Id {
        if let (Op::Array(_, vars), &[element]) = (self.op(array), self.args(array)) {
            let is_read_in_place =
                |(&var, &index): (&Var, &Id)| !self.mentions(element, var) || *self.op(index) == Op::Index(var);
            if vars.iter().zip(position).all(is_read_in_place) {
                return element;
            }
        }
        self.intern(Op::At, [&[array], position].concat())
    }

    pub fn at_var(&mut self, array: Id, var: Var) -> Id {
        let index = self.index(var);
        self.at(array, &[index])
    }
}
