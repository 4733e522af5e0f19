//! *Features*: the scalar functions through which g and h depend on x, such as a basket's sum or the argument of a
//! kink. The solver adds splines in them to its regression basis.

use std::collections::HashSet;

use crate::graph::{Fold, Function, Graph, Id, Input, Kind, Op, Sign, Uses};

/// The most features of a problem with no early ends, dates or jumps.
const MOST_FEATURES: usize = 4;

/// Returns the features of g and then those of h, each in the order of writing.
pub fn find(graph: &mut Graph, terminal: Id, nonlinearity: Option<Id>) -> Vec<Id> {
    let mut candidates = within(graph, terminal, true);
    candidates.extend(nonlinearity.into_iter().flat_map(|h| within(graph, h, false)));
    let mut seen = HashSet::new();
    candidates.retain(|&candidate| seen.insert(key_up_to_scale(graph, candidate)));
    candidates.truncate(MOST_FEATURES);
    candidates
}

/// A part of a formula that uses x.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Part {
    pub id: Id,
    /// Whether the part stands in a branch of an `if`.
    in_branch: bool,
}

impl Part {
    /// Whether a formula that is found here can be a feature. The solver evaluates those everywhere, also where the
    /// `if` that protects one fails.
    pub fn admits(self, graph: &mut Graph, formula: Id) -> bool {
        is_function_of_x(graph, formula) && (!self.in_branch || is_defined_everywhere(graph, formula))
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
    let mut found = Vec::new();
    let mut seen = HashSet::new();
    let mut pending = vec![Part { id: root, in_branch: false }];
    while let Some(part) = pending.pop() {
        if graph.uses(part.id, Uses::X) && seen.insert(part) {
            let is_choice = *graph.op(part.id) == Op::Select;
            let inner = |(k, id)| Part { id, in_branch: part.in_branch || is_choice && k > 0 };
            pending.extend(visit(graph, part, &mut found).into_iter().enumerate().rev().map(inner));
        }
    }
    found
}

/// The features of `root`: its outermost reductions and, if `with_kinks`, the arguments of kinks without one.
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

/// Whether `root` is known to be defined at every x, with no root, logarithm, divisor or empty extremum that can fail.
pub(super) fn is_defined_everywhere(graph: &mut Graph, root: Id) -> bool {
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

/// The quantity in which the operation `id` has a kink or a jump, such as a − b for `max(a, b)`.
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

/// A key that is equal for features that differ only by a shift or a scale, since they span the same splines.
pub(super) fn key_up_to_scale(graph: &Graph, mut id: Id) -> [Id; 2] {
    loop {
        let moving = graph.moving_args(id);
        match (graph.op(id), moving.as_slice()) {
            (Op::Neg | Op::Add | Op::Sub | Op::Mul, &[only]) => id = only,
            (Op::Sub, &[a, b]) => return [a.min(b), a.max(b)],
            _ => return [id, id],
        }
    }
}

/// The log-sum-exp form of an extremum, with w as `Input::Width`.
///
/// For a maximum m of terms f it is m + w ln Σ exp((f − m) / w), and for a minimum the same with −w.
pub fn softened(graph: &mut Graph, feature: Id) -> Option<Id> {
    let &Op::Fold(extremum @ (Fold::Max | Fold::Min), _) = graph.op(feature) else { return None };
    let mut vars = Vec::new();
    let mut term = feature;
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
