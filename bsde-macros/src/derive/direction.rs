//! What the form of a function of x tells of the direction of its gradient.

use std::collections::BTreeMap;

use crate::graph::{Graph, Id, Kind, Op, Uses, walk};

/// A function of x up to a shift and a scale of either sign, so that equal values have parallel gradients.
#[derive(PartialEq)]
pub struct Direction(Vec<(Id, f64)>);

impl Direction {
    /// Writes the function as a weighted sum of terms in x, with a first weight of 1. Returns `None` if they cancel.
    pub fn of(graph: &Graph, function: Id) -> Option<Self> {
        let mut pending = BTreeMap::from([(unscaled(graph, function), 1.0)]);
        let mut terms = Vec::new();
        // Users come before their operands, so each node has its whole weight when its turn comes.
        while let Some((id, weight)) = pending.pop_last() {
            if weight == 0.0 || !graph.uses(id, Uses::X) {
                continue;
            }
            let parts = match (graph.op(id), graph.args(id)) {
                (Op::Neg, &[a]) => vec![(a, -1.0)],
                (Op::Add, &[a, b]) => vec![(a, 1.0), (b, 1.0)],
                (Op::Sub, &[a, b]) => vec![(a, 1.0), (b, -1.0)],
                (Op::Mul, &[a, b]) => Vec::from_iter(graph.as_number(a).map(|factor| (b, factor))),
                _ => Vec::new(),
            };
            if parts.is_empty() {
                terms.push((id, weight));
            }
            for (part, factor) in parts {
                *pending.entry(part).or_insert(0.0) += weight * factor;
            }
        }
        let &(_, first) = terms.first()?;
        Some(Self(terms.into_iter().map(|(term, weight)| (term, weight / first)).collect()))
    }
}

/// Strips the outermost shifts and scales, which may be any formulas that are free of x.
pub(super) fn unscaled(graph: &Graph, mut id: Id) -> Id {
    loop {
        let moving = graph.moving_args(id);
        match (graph.op(id), moving.as_slice()) {
            (Op::Neg | Op::Add | Op::Sub | Op::Mul, &[only]) => id = only,
            _ => return id,
        }
    }
}

/// Returns true if the function reads just one coordinate of x at each value of its indices.
pub fn is_along_an_axis(graph: &Graph, mut function: Id) -> bool {
    loop {
        let is_read = |id| graph.uses(id, Uses::X) && matches!(graph.op(id), Op::At | Op::Fold(..));
        let parts = walk(&[function], |id| if is_read(id) { Vec::new() } else { graph.args(id).to_vec() });
        let reads: Vec<Id> = parts.into_iter().filter(|&id| is_read(id)).collect();
        let &[read] = reads.as_slice() else { return false };
        let source = graph.args(read)[0];
        match graph.op(source) {
            _ if graph.kind(source) != Kind::Array => return false,
            Op::Input(_) => return true,
            _ => function = graph.args(source)[0],
        }
    }
}
