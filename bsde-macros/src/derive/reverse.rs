//! Gradients by reverse mode.
//!
//! The adjoint of a node is a formula in that node's own indices. Where a node is used inside a loop that it
//! does not depend on, its adjoint is a sum over that loop.

use std::collections::{BTreeMap, HashMap};

use super::rules::edges;
use crate::graph::{Graph, Id, Kind, Op, Storage, Uses, Var, active_operands, walk};

/// The adjoint of a node: `value` where `mask` holds. Elsewhere the node has no effect, and may be NaN.
#[derive(Clone, Copy)]
struct Adjoint {
    mask: Id,
    value: Id,
}

/// The derivative of `root` by `input`: a number for a number, and an array for a vector.
pub fn gradient(graph: &mut Graph, root: Id, input: Id) -> Id {
    let variable = match *graph.op(input) {
        Op::Input(input) => Uses::input(input),
        _ => Uses::NOTHING,
    };
    let seed = Adjoint { mask: graph.truth(true), value: graph.number(1.0) };
    let order = walk(&[root], |id| active_operands(graph, id, variable));
    let mut pass = Pass { graph, contributions: HashMap::from([(root, vec![seed])]), reads: HashMap::new() };
    for id in order.into_iter().rev().filter(|&id| id != input) {
        pass.propagate(id, variable);
    }
    match *pass.graph.args(input) {
        [length] => {
            let var = pass.graph.var_below(length, &[]);
            pass.gather(input, &[var]).0
        }
        _ => {
            let Adjoint { mask, value } = pass.total(input);
            pass.graph.masked(mask, value)
        }
    }
}

struct Pass<'a> {
    graph: &'a mut Graph,
    /// The contributions to each node's adjoint that its users have sent.
    contributions: HashMap<Id, Vec<Adjoint>>,
    /// For each array, the positions at which it is read, with their adjoints.
    reads: HashMap<Id, Vec<(Vec<Id>, Adjoint)>>,
}

impl Pass<'_> {
    fn propagate(&mut self, id: Id, variable: Uses) {
        let args = self.graph.args(id).to_vec();
        let scope = [self.graph.indices(id), self.graph.op(id).binds()].concat();
        if self.graph.kind(id) == Kind::Array {
            let (table, all_have_effect) = self.gather(id, &scope);
            let position = self.graph.index_all(&scope);
            let value = self.graph.at(table, &position);
            let mask = if all_have_effect { self.graph.truth(true) } else { self.is_not_zero(value) };
            return self.send(args[0], &scope, Adjoint { mask, value });
        }
        let adjoint = self.total(id);
        if *self.graph.op(id) == Op::At {
            return self.reads.entry(args[0]).or_default().push((args[1..].to_vec(), adjoint));
        }
        for edge in edges(self.graph, id, variable) {
            let (mask, value) = (self.graph.and(adjoint.mask, edge.mask), self.graph.mul(adjoint.value, edge.partial));
            self.send(edge.operand, &scope, Adjoint { mask, value });
        }
    }

    fn is_not_zero(&mut self, value: Id) -> Id {
        let is_zero = self.graph.equals_zero(value);
        self.graph.not(is_zero)
    }

    /// Adds a contribution, which is a formula in the indices `scope`, to the adjoint of `to`.
    fn send(&mut self, to: Id, scope: &[Var], Adjoint { mut mask, mut value }: Adjoint) {
        let mut summed: Vec<Var> = scope.iter().copied().filter(|&var| !self.graph.mentions(to, var)).collect();
        summed.sort();
        for var in summed.into_iter().rev() {
            if self.graph.mentions(mask, var) {
                let term = self.graph.masked(mask, value);
                value = self.graph.sum(var, term);
                mask = self.is_not_zero(value);
            } else {
                let has_terms = self.graph.has_terms(var);
                (mask, value) = (self.graph.and(mask, has_terms), self.graph.sum(var, value));
            }
        }
        self.contributions.entry(to).or_default().push(Adjoint { mask, value });
    }

    fn total(&mut self, id: Id) -> Adjoint {
        let mut by_mask = BTreeMap::new();
        for Adjoint { mask, value } in self.contributions.remove(&id).unwrap_or_default() {
            let sum = by_mask.get(&mask).map_or(value, |&sum| self.graph.add(sum, value));
            by_mask.insert(mask, sum);
        }
        let mut total = Adjoint { mask: self.graph.truth(false), value: self.graph.number(0.0) };
        let is_mixed = by_mask.len() > 1;
        for (mask, value) in by_mask {
            let value = if is_mixed { self.graph.masked(mask, value) } else { value };
            total = Adjoint { mask: self.graph.or(total.mask, mask), value: self.graph.add(total.value, value) };
        }
        total
    }

    /// The adjoint of an array over `vars`, and whether every element is known to have an effect.
    fn gather(&mut self, array: Id, vars: &[Var]) -> (Id, bool) {
        let own_position = self.graph.index_all(vars);
        let mut args = vec![self.graph.number(0.0)];
        let mut all_have_effect = false;
        for (position, Adjoint { mask, value }) in self.reads.remove(&array).unwrap_or_default() {
            let value = self.graph.masked(mask, value);
            if position == own_position {
                args[0] = self.graph.add(args[0], value);
                all_have_effect |= self.graph.as_truth(mask) == Some(true);
            } else if !self.graph.is_zero(value) {
                args.push(self.graph.write(&position, value));
            }
        }
        (self.graph.intern(Op::Array(Storage::Scratch, vars.to_vec()), args), all_have_effect)
    }
}
