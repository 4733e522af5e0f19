//! Which sums must round as they are written.
//!
//! A fused a·b − c keeps the rounding error of a·b. Where the written formula gives exactly zero, it then gives a tiny
//! number of either sign. That is harmless unless it reaches an operation that jumps or ends at zero.

use std::collections::{HashMap, HashSet};

use crate::graph::{Between, Fold, Function, Graph, Id, Op, Sign};

/// How much of a node's written value its users rely on.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Need {
    Nothing,
    /// The users rely only on whether the value is negative, zero or positive.
    Sign,
    EveryBit,
}

/// Returns the nodes under `roots` that may not take in a product by a fused multiply-add.
pub fn kept_as_written(graph: &Graph, roots: &[Id]) -> HashSet<Id> {
    let nodes = graph.reachable(roots);
    let not_negative = never_negative(graph, &nodes);
    let mut needs = HashMap::new();
    let mut kept = HashSet::new();
    for id in nodes.into_iter().rev() {
        let need = match needs.remove(&id).unwrap_or(Need::Nothing) {
            Need::Sign if graph.facts(id).sign == Sign::Positive => Need::Nothing,
            Need::Sign if is_sum(graph, id) && !not_negative.contains(&id) => Need::EveryBit,
            need => need,
        };
        if need == Need::EveryBit {
            kept.insert(id);
        }
        for (position, &operand) in graph.args(id).iter().enumerate() {
            let asked = own_need(graph, id, position).max(passed_on(graph, id, need));
            needs.entry(operand).and_modify(|need: &mut Need| *need = asked.max(*need)).or_insert(asked);
        }
    }
    kept
}

/// Returns what the operation needs of one operand, whatever becomes of its result.
fn own_need(graph: &Graph, id: Id, position: usize) -> Need {
    match (graph.op(id), position) {
        (Op::Apply(Function::Sqrt | Function::Ln | Function::Sign), _) | (Op::Pow, 0) | (Op::Div, 1) => Need::Sign,
        // A negative base has a power only if the exponent is whole, and nothing is known of a Rust function.
        (Op::Pow | Op::Rem | Op::Call(_), _) => Need::EveryBit,
        (Op::Apply(Function::Floor | Function::Ceil) | Op::Locate(Between::Step), _) => Need::EveryBit,
        // The other comparisons pick the derivative at a kink, where that of either side is right.
        _ if graph.is_written_comparison(id) => {
            let is_against_zero = graph.is_zero(graph.args(id)[1 - position]);
            if is_against_zero { Need::Sign } else { Need::EveryBit }
        }
        _ => Need::Nothing,
    }
}

/// Returns what the operation needs of its operands in order to meet the `need` of its own users.
fn passed_on(graph: &Graph, id: Id, need: Need) -> Need {
    use Function::{Cos, Exp, Ln, Logistic, NormalCdf, Sin, Tan};
    match (need, graph.op(id)) {
        (Need::Sign, Op::Apply(Exp | Logistic | NormalCdf)) => Need::Nothing,
        // These have roots elsewhere than at zero.
        (Need::Sign, Op::Apply(Ln | Sin | Cos | Tan)) => Need::EveryBit,
        _ => need,
    }
}

fn is_sum(graph: &Graph, id: Id) -> bool {
    match graph.op(id) {
        Op::Array(..) => graph.args(id).len() > 1,
        op => matches!(op, Op::Add | Op::Sub | Op::Fold(Fold::Sum, _)),
    }
}

/// Returns the nodes that are never negative, in whose sums nothing cancels. Unlike `Facts`, this sees through arrays.
fn never_negative(graph: &Graph, nodes: &[Id]) -> HashSet<Id> {
    let mut known = HashSet::new();
    for &id in nodes {
        let is_known = |operand| known.contains(operand);
        let follows_from_operands = match graph.op(id) {
            Op::At => is_known(&graph.args(id)[0]),
            Op::Add | Op::Mul | Op::Fold(Fold::Sum, _) | Op::Array(..) => graph.args(id).iter().all(is_known),
            _ => false,
        };
        if follows_from_operands || graph.facts(id).sign > Sign::Unknown {
            known.insert(id);
        }
    }
    known
}
