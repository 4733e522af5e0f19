//! Contraction of a·b + c into one fused multiply-add.

use std::collections::HashMap;

use super::rounding::kept_as_written;
use crate::graph::{Fold, Graph, Id, Kind, Op};

pub fn contract(graph: &mut Graph, roots: &[Id]) -> Vec<Id> {
    let mut users = HashMap::<Id, usize>::new();
    for id in graph.reachable(roots) {
        graph.args(id).iter().for_each(|&arg| *users.entry(arg).or_default() += 1);
    }
    let kept = kept_as_written(graph, roots);
    graph.rewrite(roots, |graph, old, copy| {
        if kept.contains(&old) {
            return copy;
        }
        let op = graph.op(copy).clone();
        let args = graph.args(copy).to_vec();
        // A product that is used elsewhere, or that can leave the loop, stays as it is.
        let factors = |k: usize| {
            let in_same_loop = matches!(op, Op::Fold(..)) || graph.indices(args[k]) == graph.indices(copy);
            let is_free = users[&graph.args(old)[k]] == 1 && graph.varies(args[k]) && in_same_loop;
            let square = graph.matches(args[k], &Op::Power(2)).map(|[base]| [base, base]);
            graph.matches(args[k], &Op::Mul).or(square).filter(|_| is_free)
        };
        match op {
            Op::Fold(Fold::Sum, var) => factors(0).map_or(copy, |pair| graph.intern(Op::Fold(Fold::Dot, var), pair)),
            Op::Add | Op::Sub if graph.kind(copy) == Kind::Real => {
                let Some((k, [a, b])) = (0..2).find_map(|k| Some((k, factors(k)?))) else { return copy };
                let mut parts = [a, b, args[1 - k]];
                if op == Op::Sub {
                    let subtracted = &mut parts[if k == 0 { 2 } else { 0 }];
                    *subtracted = graph.intern(Op::Neg, [*subtracted]);
                }
                graph.intern(Op::MulAdd, parts)
            }
            _ => copy,
        }
    })
}
