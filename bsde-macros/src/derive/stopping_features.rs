//! The features of a problem whose paths can end early.
//!
//! V then bends most across the edge of the domain and of the exercise region. So the features are the arguments of the
//! kinks and comparisons themselves, and a maximum of a few formulas becomes a reduction, which the solver can soften.

use std::collections::HashSet;

use super::direction::unscaled;
use super::families::is_function_of_one_reduction;
use super::features::{self, Part, is_function_of_x, key_up_to_scale, kink_argument, search};
use super::shape::has_kink;
use super::stopping::Written;
use crate::graph::{Fold, Function, Graph, Id, Kind, Op, Uses};

/// The most features, not counting the extrema of logarithms.
const MOST_FEATURES: usize = 8;
/// The most extrema that are also offered as extrema of their terms' logarithms.
const MOST_LOG_EXTREMA: usize = 2;
/// The most operands of nested `max`es or `min`s that become one extremum.
const MOST_OPERANDS: usize = 12;

/// Returns the features of `exercise`, of g, of the other rules and of h, in that order, and then the extrema of
/// logarithms.
pub fn find(graph: &mut Graph, written: &Written, terminal: Id, nonlinearity: Option<Id>) -> Vec<Id> {
    let roots = [&written.exercise[..], &[terminal], &written.others].concat();
    let mut candidates: Vec<Id> = roots.into_iter().flat_map(|root| of_formula(graph, root)).collect();
    candidates.extend(nonlinearity.into_iter().flat_map(|h| features::within(graph, h, false)));
    let mut seen = HashSet::new();
    candidates.retain(|&candidate| seen.insert(key_up_to_scale(graph, candidate)));
    candidates.truncate(MOST_FEATURES);
    let log_extrema: Vec<Id> =
        candidates.iter().filter_map(|&one| of_logarithms(graph, one)).take(MOST_LOG_EXTREMA).collect();
    candidates.extend(log_extrema);
    candidates
}

/// The features of one formula. A formula in which none is found is its own feature.
fn of_formula(graph: &mut Graph, root: Id) -> Vec<Id> {
    let found = search(graph, root, look_at);
    let core = unscaled(graph, root);
    let is_its_own_feature = found.is_empty() && graph.kind(root) == Kind::Real && is_function_of_x(graph, core);
    if is_its_own_feature { vec![core] } else { found }
}

/// Adds any feature at `part` to `found`, and returns the nodes to search next.
fn look_at(graph: &mut Graph, part: Part, found: &mut Vec<Id>) -> Vec<Id> {
    let id = part.id;
    if part.is_reduction(graph) {
        found.push(with_both_signs(graph, id));
        return Vec::new();
    } else if let Some(extremum) = extremum_of_operands(graph, id).filter(|&extremum| part.admits(graph, extremum)) {
        found.push(extremum);
        return operands(graph, id);
    }
    let argument = kink_argument(graph, id).map(|argument| unscaled(graph, argument));
    let argument = argument.filter(|&argument| part.admits(graph, argument) && !has_kink(graph, argument, Uses::X));
    found.extend(argument);
    let is_whole = argument.is_some_and(|argument| is_function_of_one_reduction(graph, argument));
    if is_whole { Vec::new() } else { graph.args(id).to_vec() }
}

/// For a feature that is an extremum, the extremum of its terms' logarithms. If the terms' noise grows with them, this
/// can be softened by one width at all levels. The solver takes it only if it finds the terms positive.
fn of_logarithms(graph: &mut Graph, feature: Id) -> Option<Id> {
    let (&Op::Fold(fold @ (Fold::Max | Fold::Min), var), &[term]) = (graph.op(feature), graph.args(feature)) else {
        return None;
    };
    if matches!(graph.op(term), Op::Fold(Fold::Max | Fold::Min, _) | Op::Apply(Function::Ln)) {
        return None;
    }
    let logarithm = graph.apply(Function::Ln, term);
    Some(graph.fold(fold, var, logarithm))
}

/// The operands that use x, through any nested operations of the same kind.
fn operands(graph: &Graph, root: Id) -> Vec<Id> {
    let is_nested = |id| graph.op(id) == graph.op(root);
    let parts = crate::graph::walk(&[root], |id| if is_nested(id) { graph.moving_args(id) } else { Vec::new() });
    parts.into_iter().filter(|&id| !is_nested(id)).collect()
}

/// `max(a, b, …)` or `min(a, b, …)` as a reduction, if several operands use x.
fn extremum_of_operands(graph: &mut Graph, id: Id) -> Option<Id> {
    let fold = match graph.op(id) {
        Op::Max => Fold::Max,
        Op::Min => Fold::Min,
        _ => return None,
    };
    let operands = operands(graph, id);
    (2..=MOST_OPERANDS).contains(&operands.len()).then(|| extremum(graph, fold, &operands))
}

/// Rewrites a maximum of absolute values as one of terms with either sign, which leaves no kink when it is softened.
fn with_both_signs(graph: &mut Graph, reduction: Id) -> Id {
    let (&Op::Fold(Fold::Max, var), &[term]) = (graph.op(reduction), graph.args(reduction)) else { return reduction };
    let Some([signed]) = graph.matches(term, &Op::Apply(Function::Abs)) else { return reduction };
    let side = new_index(graph, 2);
    let [plus, minus] = [1.0, -1.0].map(|sign| graph.number(sign));
    let index = graph.index(side);
    let is_first = graph.equals_zero(index);
    let sign = graph.select(is_first, plus, minus);
    let term = graph.mul(sign, signed);
    let inner = graph.fold(Fold::Max, side, term);
    graph.fold(Fold::Max, var, inner)
}

fn extremum(graph: &mut Graph, fold: Fold, terms: &[Id]) -> Id {
    let var = new_index(graph, terms.len());
    let element = graph.choice_by_index(var, terms);
    graph.fold(fold, var, element)
}

/// An index over `0..count`. Equal counts give the same index, so that equal extrema are one node.
fn new_index(graph: &mut Graph, count: usize) -> crate::graph::Var {
    let [start, end] = [0, count as i64].map(|bound| graph.integer(bound));
    graph.reserved_var(start, end)
}
