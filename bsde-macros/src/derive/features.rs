//! The numbers through which g and h see x, for the solver to add to its model.

use std::collections::HashSet;

use crate::graph::{Fold, Function, Graph, Id, Input, Kind, Op, Sign, Uses};

const MOST_FEATURES: usize = 4;

/// Those of g and then those of h, each in the order of writing.
pub fn find(graph: &mut Graph, terminal: Id, nonlinearity: Option<Id>) -> Vec<Id> {
    let mut candidates = within(graph, terminal, true);
    candidates.extend(nonlinearity.into_iter().flat_map(|h| within(graph, h, false)));
    let mut seen = HashSet::new();
    candidates.retain(|&candidate| seen.insert(essence(graph, candidate)));
    candidates.truncate(MOST_FEATURES);
    candidates
}

/// A part of a formula that uses x.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Part {
    pub id: Id,
    /// Whether it stands in a branch of an `if`.
    in_branch: bool,
}

impl Part {
    /// Whether a formula that is found here can be a feature. The solver evaluates those everywhere, also where the
    /// `if` that protects one fails.
    pub fn admits(self, graph: &mut Graph, formula: Id) -> bool {
        is_function_of_x(graph, formula) && (!self.in_branch || is_total(graph, formula))
    }

    pub fn is_reduction(self, graph: &mut Graph) -> bool {
        matches!(graph.op(self.id), Op::Fold(..)) && self.admits(graph, self.id)
    }
}

/// Visits the parts of `root` in the order of writing. `visit` adds what it finds, and returns where to look next.
pub(super) fn search(
    graph: &mut Graph,
    root: Id,
    mut visit: impl FnMut(&mut Graph, Part, &mut Vec<Id>) -> Vec<Id>,
) -> Vec<Id> {
    let (mut found, mut seen, mut pending) = (Vec::new(), HashSet::new(), vec![Part { id: root, in_branch: false }]);
    while let Some(part) = pending.pop() {
        if graph.uses(part.id, Uses::X) && seen.insert(part) {
            let is_choice = *graph.op(part.id) == Op::Select;
            let inner = |(k, id)| Part { id, in_branch: part.in_branch || is_choice && k > 0 };
            pending.extend(visit(graph, part, &mut found).into_iter().enumerate().rev().map(inner));
        }
    }
    found
}

pub(super) fn within(graph: &mut Graph, root: Id, with_kinks: bool) -> Vec<Id> {
    search(graph, root, |graph, part, found| {
        if part.is_reduction(graph) {
            found.push(part.id);
            return Vec::new();
        }
        let kink = if with_kinks { kink_argument(graph, part.id) } else { None };
        found.extend(kink.filter(|&kink| part.admits(graph, kink) && !reduces_x(graph, kink)));
        graph.args(part.id).to_vec()
    })
}

/// Whether it is a number at every x.
pub(super) fn is_total(graph: &mut Graph, root: Id) -> bool {
    graph.reachable(&[root]).into_iter().all(|id| {
        let sign = |k: usize| graph.facts(graph.args(id)[k]).sign;
        match *graph.op(id) {
            Op::Apply(Function::Sqrt) => sign(0) >= Sign::NotNegative,
            Op::Apply(Function::Ln) | Op::Pow => sign(0) == Sign::Positive,
            Op::Div | Op::Rem => graph.kind(id) == Kind::Integer || sign(1) == Sign::Positive,
            Op::Fold(Fold::Max | Fold::Min, var) => {
                let has_terms = graph.has_terms(var);
                graph.as_truth(has_terms) == Some(true)
            }
            _ => true,
        }
    })
}

pub(super) fn is_function_of_x(graph: &Graph, id: Id) -> bool {
    let others = Uses::TIME | Uses::MEMBER | Uses::SOLUTION | Uses::CALL_ON_X | Uses::DRAW;
    graph.is_closed(id) && graph.uses(id, Uses::X) && !graph.uses(id, others)
}

fn reduces_x(graph: &Graph, root: Id) -> bool {
    let parts = graph.reachable(&[root]);
    parts.into_iter().any(|id| matches!(graph.op(id), Op::Fold(..)) && graph.uses(id, Uses::X))
}

pub(super) fn kink_argument(graph: &mut Graph, id: Id) -> Option<Id> {
    match (graph.op(id), graph.args(id)) {
        (Op::Max | Op::Min | Op::Less | Op::LessEqual | Op::Equal, &[a, b]) => {
            Some(if graph.uses(a, Uses::X) { graph.sub(a, b) } else { graph.sub(b, a) })
        }
        (Op::Apply(Function::Abs) | Op::Clamp, &[a, ..]) | (Op::Locate(_), &[_, a]) => Some(a),
        (Op::Apply(function), &[a]) if function.is_flat() => Some(a),
        _ => None,
    }
}

/// The same for features that differ by a shift or a scale, since they span the same splines.
pub(super) fn essence(graph: &Graph, mut id: Id) -> [Id; 2] {
    loop {
        let moving = graph.moving_args(id);
        match (graph.op(id), moving.as_slice()) {
            (Op::Neg | Op::Add | Op::Sub | Op::Mul, &[only]) => id = only,
            (Op::Sub, &[a, b]) => return [a.min(b), a.max(b)],
            _ => return [id, id],
        }
    }
}

/// For a maximum m of terms f, m + w ln Σ exp((f − m) / w); for a minimum, the same with −w.
pub fn softened(graph: &mut Graph, feature: Id) -> Option<Id> {
    let &Op::Fold(extremum @ (Fold::Max | Fold::Min), _) = graph.op(feature) else { return None };
    let (mut vars, mut term) = (Vec::new(), feature);
    while let Op::Fold(fold, var) = *graph.op(term)
        && fold == extremum
        && !vars.contains(&var)
    {
        vars.push(var);
        term = graph.args(term)[0];
    }
    let width = graph.intern(Op::Input(Input::Width), []);
    let width = if extremum == Fold::Max { width } else { graph.neg(width) };
    let hard = graph.intern(Op::Frozen, [feature]);
    let excess = graph.sub(term, hard);
    let exponent = graph.div(excess, width);
    let weight = graph.apply(Function::Exp, exponent);
    let total = vars.into_iter().rev().fold(weight, |term, var| graph.sum(var, term));
    let logarithm = graph.apply(Function::Ln, total);
    let correction = graph.mul(width, logarithm);
    Some(graph.add(hard, correction))
}
