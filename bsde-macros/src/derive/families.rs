//! Further functions of x on which V may depend. The solver adds them to its model if the residuals call for it.
//!
//! A *family* is a formula with one index, such as `dot(w[k], x)`, and has a *member* for each value of that index.
//! A formula without an index is a family of one.

use std::collections::HashSet;

use super::direction::{is_along_an_axis, unscaled};
use super::features::{is_defined_everywhere, is_function_of_x, key_up_to_scale, kink_argument};
use crate::graph::{Fold, Function, Graph, Id, Input, Kind, Op, Uses, Var};

/// The most families of one problem. Each adds four kernels for the user's crate to compile.
const MOST_FAMILIES: usize = 6;

pub struct Family {
    /// The member whose number is `Input::Member`.
    pub member: Id,
    /// The number of members.
    pub size: Id,
}

/// Returns the families of g and then those of the `others`. None is among the `features`.
pub fn find(graph: &mut Graph, terminal: Id, others: &[Id], features: &[Id]) -> Vec<Family> {
    let mut formulas = indexed_candidates(graph, terminal);
    formulas.extend(unindexed_candidates(graph, terminal));
    formulas.extend(others.iter().flat_map(|&other| indexed_candidates(graph, other)));
    let mut seen: HashSet<[Id; 2]> = features.iter().map(|&feature| key_up_to_scale(graph, feature)).collect();
    let mut families: Vec<Family> = formulas.into_iter().filter_map(|formula| family_of(graph, formula)).collect();
    families.retain(|family| seen.insert(key_up_to_scale(graph, family.member)));
    families.truncate(MOST_FAMILIES);
    families
}

/// Visits the nodes that use x, outermost first. `visit` returns what it has found there, and whether to look deeper.
fn search(graph: &mut Graph, root: Id, visit: impl Fn(&mut Graph, Id) -> (Option<Id>, bool)) -> Vec<Id> {
    let mut found = Vec::new();
    let mut seen = HashSet::new();
    let mut pending = vec![(root, false)];
    while let Some((id, in_branch)) = pending.pop() {
        if !graph.uses(id, Uses::X) || !seen.insert((id, in_branch)) {
            continue;
        }
        let (formula, looks_deeper) = visit(graph, id);
        // The solver evaluates a member everywhere, also where the `if` that protects it fails.
        found.extend(formula.filter(|&formula| !in_branch || is_defined_everywhere(graph, formula)));
        if looks_deeper {
            let is_choice = *graph.op(id) == Op::Select;
            let operands = graph.args(id).iter().enumerate().rev();
            pending.extend(operands.map(|(k, &arg)| (arg, in_branch || is_choice && k > 0)));
        }
    }
    found
}

/// The reductions and the weighted sums of coordinates that have one free index.
fn indexed_candidates(graph: &mut Graph, root: Id) -> Vec<Id> {
    search(graph, root, |graph, id| {
        let is_candidate = graph.kind(id) == Kind::Real
            && graph.indices(id).len() == 1
            && !graph.uses(id, Uses::TIME | Uses::MEMBER | Uses::SOLUTION | Uses::CALL_ON_X | Uses::DRAW)
            && is_weighted_sum(graph, id);
        if !is_candidate {
            return (None, true);
        }
        let core = unscaled(graph, id);
        let is_new = !graph.is_closed(core) && !is_along_an_axis(graph, core);
        (is_new.then_some(core), graph.uses(core, Uses::LOOP))
    })
}

/// Whether `root` is made of coordinates and reductions by adding them and by scaling with what is free of x.
fn is_weighted_sum(graph: &Graph, root: Id) -> bool {
    let is_term = |id| matches!(graph.op(id), Op::At | Op::Fold(..));
    let parts = crate::graph::walk(&[root], |id| if is_term(id) { Vec::new() } else { graph.moving_args(id) });
    parts.into_iter().all(|id| match graph.op(id) {
        Op::At => matches!(graph.op(graph.args(id)[0]), Op::Input(_)),
        Op::Fold(..) | Op::Neg | Op::Add | Op::Sub => true,
        Op::Mul => graph.moving_args(id).len() == 1,
        Op::Div => !graph.uses(graph.args(id)[1], Uses::X),
        _ => false,
    })
}

/// The candidates without an index: the reductions at any depth, the arguments of kinks between them, and the maximum
/// that a sum of exponentials softens.
fn unindexed_candidates(graph: &mut Graph, root: Id) -> Vec<Id> {
    let kinks = search(graph, root, |graph, id| (kink_argument(graph, id), true));
    let maxima = search(graph, root, |graph, id| match (graph.op(id).clone(), graph.args(id)) {
        (Op::Fold(Fold::Sum, var), &[term]) => {
            let exponent = graph.matches(term, &Op::Apply(Function::Exp));
            (exponent.map(|[exponent]| graph.fold(Fold::Max, var, exponent)), true)
        }
        _ => (None, true),
    });
    let reductions = search(graph, root, |graph, id| (matches!(graph.op(id), Op::Fold(..)).then_some(id), true));
    let mut all = [kinks, maxima, reductions].concat();
    all.retain(|&formula| is_function_of_x(graph, formula) && !is_function_of_one_reduction(graph, formula));
    all
}

/// Whether x enters `root` only through one inner reduction, so that splines in that reduction already cover `root`.
pub(super) fn is_function_of_one_reduction(graph: &Graph, root: Id) -> bool {
    let is_read = |id| graph.uses(id, Uses::X) && matches!(graph.op(id), Op::At | Op::Fold(..));
    let parts = crate::graph::walk(&[root], |id| if is_read(id) { Vec::new() } else { graph.args(id).to_vec() });
    !is_read(root) && parts.into_iter().filter(|&id| is_read(id)).count() == 1
}

/// The family of a formula with at most one index. Returns `None` if the index cannot be replaced, because the range of
/// an inner loop depends on it.
fn family_of(graph: &mut Graph, formula: Id) -> Option<Family> {
    let &[var] = graph.indices(formula) else { return Some(Family { member: formula, size: graph.integer(1) }) };
    family_over(graph, formula, var)
}

/// The family that has one member for each value of `var`.
pub(super) fn family_over(graph: &mut Graph, formula: Id, var: Var) -> Option<Family> {
    let number = graph.intern(Op::Input(Input::Member), []);
    let index = graph.integer_binary(Op::Add, graph.range(var)[0], number);
    Some(Family { member: with_index(graph, formula, var, index)?, size: graph.span(var) })
}

/// The formula with the integer `index` in place of `var`, unless that leaves any index free.
pub(super) fn with_index(graph: &mut Graph, formula: Id, var: Var, index: Id) -> Option<Id> {
    let replaced = graph.rewrite(&[formula], |graph, old, copy| match graph.op(old) {
        // An inner loop may have the same index for its own.
        _ if !graph.mentions(old, var) => old,
        Op::Index(own) if *own == var => index,
        _ => copy,
    })[0];
    graph.is_closed(replaced).then_some(replaced)
}
