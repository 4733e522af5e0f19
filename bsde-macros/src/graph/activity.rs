//! Activity analysis: the operands through which a derivative passes.

use super::{Fold, Graph, Id, Kind, Op, Uses, walk};

/// The operands of `id` through which a derivative by `variable` passes.
pub fn active_operands(graph: &Graph, id: Id, variable: Uses) -> Vec<Id> {
    let passed = match graph.op(id) {
        Op::Frozen | Op::Fold(Fold::ArgMax | Fold::ArgMin, _) | Op::Locate(_) | Op::Pick | Op::Steepness => &[],
        Op::Apply(function) if function.is_flat() => &[],
        Op::Share => &graph.args(id)[..1],
        _ => graph.args(id),
    };
    let is_active = |&arg: &Id| graph.uses(arg, variable) && matches!(graph.kind(arg), Kind::Real | Kind::Array);
    passed.iter().copied().filter(is_active).collect()
}

/// The calls into the user's Rust that a derivative of `root` by `variable` would have to pass through.
pub fn opaque_calls(graph: &Graph, root: Id, variable: Uses) -> Vec<Id> {
    let is_call = |id| matches!(graph.op(id), Op::Call(_));
    let next = |id| if is_call(id) { Vec::new() } else { active_operands(graph, id, variable) };
    let blocks = |&id: &Id| is_call(id) && !active_operands(graph, id, variable).is_empty();
    walk(&[root], next).into_iter().filter(blocks).collect()
}
