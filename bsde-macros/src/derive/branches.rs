//! The branches that depend on x, as margins along whose gradients the solver can steer paths into them.

use std::collections::HashMap;

use super::direction::{Direction, is_along_an_axis};
use super::margin;
use crate::graph::{Fold, Graph, Id, Op, Uses};

/// The most margins that are offered to the solver.
const MOST_BRANCHES: usize = 16;
/// The most surroundings under which a shared node is searched, since a chain of `let`s can double them at each link.
const MOST_SURROUNDINGS: usize = 4;

/// Returns margins with no free index and with different directions. Those of earlier formulas come first.
pub fn find(graph: &mut Graph, formulas: &[Id]) -> Vec<Id> {
    let (mut margins, mut directions) = (Vec::new(), Vec::new());
    for margin in formulas.iter().flat_map(|&formula| within(graph, formula)).collect::<Vec<_>>() {
        if margins.len() == MOST_BRANCHES {
            break;
        }
        if let Some(direction) = Direction::of(graph, margin).filter(|direction| !directions.contains(direction)) {
            directions.push(direction);
            margins.push(margin);
        }
    }
    margins
}

/// The conditions that the enclosing `if`s put on a node.
#[derive(Clone, Copy, PartialEq)]
struct Surroundings {
    /// The least of the conditions' margins, if any has one.
    margin: Option<Id>,
    /// The part of the conditions that is on the indices, which may be what keeps a read of x in range.
    index_guard: Id,
}

impl Surroundings {
    /// Adds the demand that `condition` holds.
    fn under(self, graph: &mut Graph, condition: Id) -> Self {
        let margins = self.margin.into_iter().chain(margin::of_condition(graph, condition));
        let margin = margins.reduce(|outer, inner| graph.binary(Op::Min, outer, inner));
        let possible = graph.possibly(condition, Uses::STATE);
        let index_guard =
            if graph.is_closed(possible) { self.index_guard } else { graph.and(self.index_guard, possible) };
        Self { margin, index_guard }
    }

    /// The surroundings of the operands of `id`. A loop from a `let` may reuse an index that is in use around it, so
    /// the outer index is first maximised out.
    fn entering(self, graph: &mut Graph, id: Id) -> Self {
        let mut parts = self.margin.into_iter().chain([self.index_guard]);
        if !parts.any(|part| graph.op(id).binds().iter().any(|&var| graph.mentions(part, var))) {
            return self;
        }
        let margin = self.margin.map(|margin| largest_over_indices(graph, margin, self.index_guard));
        Self { margin, index_guard: graph.truth(true) }
    }
}

/// Returns the margins of single conditions and kinks, outermost first, and then those of nested `if`s.
fn within(graph: &mut Graph, formula: Id) -> Vec<Id> {
    let (mut single, mut nested) = (Vec::new(), Vec::new());
    let mut searched = HashMap::<Id, Vec<Surroundings>>::new();
    let mut pending = vec![(formula, Surroundings { margin: None, index_guard: graph.truth(true) })];
    while let Some((id, around)) = pending.pop() {
        let earlier = searched.entry(id).or_default();
        if !graph.uses(id, Uses::X) || earlier.contains(&around) || earlier.len() == MOST_SURROUNDINGS {
            continue;
        }
        earlier.push(around);
        let Some([condition, yes, no]) = graph.matches(id, &Op::Select) else {
            single.extend(margin::of_kinks(graph, id).into_iter().map(|margin| (margin, around.index_guard)));
            let inside = around.entering(graph, id);
            pending.extend(graph.args(id).iter().rev().map(|&arg| (arg, inside)));
            continue;
        };
        let opposite = graph.not(condition);
        let sides = [condition, opposite].map(|side| around.under(graph, side));
        if let Some(margin) = margin::of_condition(graph, condition) {
            let both_sides_possible = graph.and(sides[0].index_guard, sides[1].index_guard);
            single.push((margin, both_sides_possible));
            if around.margin.is_some() {
                // Either side may be the rare one, and going against the margin of one need not lead to the other.
                nested.extend(sides.iter().filter_map(|side| Some((side.margin?, both_sides_possible))));
            }
        }
        pending.extend([(no, sides[1]), (yes, sides[0]), (condition, around)]);
    }
    single.extend(nested);
    // The solver tries every coordinate by itself.
    single.retain(|&(margin, _)| graph.is_closed(margin) || !is_along_an_axis(graph, margin));
    single.into_iter().map(|(margin, index_guard)| largest_over_indices(graph, margin, index_guard)).collect()
}

/// Takes the maximum over those values of the margin's indices at which `index_guard` holds.
fn largest_over_indices(graph: &mut Graph, margin: Id, index_guard: Id) -> Id {
    if graph.is_closed(margin) {
        return margin;
    }
    let lowest = graph.number(f64::NEG_INFINITY);
    let term = graph.select(index_guard, margin, lowest);
    graph.indices(term).to_vec().into_iter().rev().fold(term, |term, var| graph.fold(Fold::Max, var, term))
}
