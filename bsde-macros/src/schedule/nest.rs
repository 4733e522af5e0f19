//! Loops seen from outside: as single operations whose operands are all that can be computed before them.

use std::collections::HashMap;

use crate::graph::{Graph, Id, Op, Var, walk};

pub struct Nest<'a> {
    pub graph: &'a Graph,
    operands_of_loops: HashMap<Id, Vec<Id>>,
}

impl<'a> Nest<'a> {
    pub fn new(graph: &'a Graph, roots: &[Id]) -> Self {
        let mut nest = Self { graph, operands_of_loops: HashMap::new() };
        for id in graph.reachable(roots).into_iter().filter(|&id| is_loop(graph, id)) {
            let operands =
                parts(graph, id).flat_map(|part| nest.hoisted(body(graph, part), graph.op(part).binds())).collect();
            nest.operands_of_loops.insert(id, operands);
        }
        nest
    }

    pub fn operands(&self, id: Id) -> &[Id] {
        self.operands_of_loops.get(&id).map_or(self.graph.args(id), Vec::as_slice)
    }

    /// The nodes that `values` need from outside these loops, with the loops' bounds.
    pub fn hoisted(&self, values: &[Id], loops: &[Var]) -> Vec<Id> {
        loops.iter().rev().fold(values.to_vec(), |values, &var| {
            let (_, mut outside) = self.split(&values, |id| self.graph.mentions(id, var));
            outside.extend(self.graph.range(var));
            outside
        })
    }

    /// The nodes under `roots` that belong to a block, operands first, and those that the block takes as given.
    pub fn split(&self, roots: &[Id], belongs: impl Fn(Id) -> bool) -> (Vec<Id>, Vec<Id>) {
        let next = |id| if belongs(id) { self.operands(id).to_vec() } else { Vec::new() };
        walk(roots, next).into_iter().partition(|&id| belongs(id))
    }

    /// The *stage* of each node: how many of the block's loops must run one after another to compute it. Loops of one
    /// stage can be fused.
    pub fn stages(&self, block: &[Id]) -> HashMap<Id, usize> {
        let mut stages = HashMap::new();
        for &id in block {
            let before = self.operands(id).iter().filter_map(|operand| stages.get(operand)).max().unwrap_or(&0);
            stages.insert(id, before + usize::from(is_loop(self.graph, id)));
        }
        stages
    }
}

pub fn is_loop(graph: &Graph, id: Id) -> bool {
    matches!(graph.op(id), Op::Fold(..) | Op::Array(..) | Op::Require(..) | Op::Visit(_))
}

/// The loop itself, and then the writes of an array.
pub fn parts(graph: &Graph, id: Id) -> impl Iterator<Item = Id> {
    std::iter::once(id).chain(graph.args(id)[body(graph, id).len()..].iter().copied())
}

/// What a loop or a write computes in each turn.
pub fn body(graph: &Graph, id: Id) -> &[Id] {
    if matches!(graph.op(id), Op::Array(..)) { &graph.args(id)[..1] } else { graph.args(id) }
}
