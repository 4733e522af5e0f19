//! Margins: functions of x and t that are positive on one side of a condition or a kink, and negative on the other.

use std::collections::HashMap;

use crate::graph::{Function, Graph, Id, Op, Uses, walk};

/// Returns the margin of a condition. It leaves out the comparisons that a step in x cannot be aimed at: those that
/// are free of x, or use y, z, grad or a Rust call on x.
pub fn of_condition(graph: &mut Graph, condition: Id) -> Option<Id> {
    let is_compound = |id| matches!(graph.op(id), Op::Not | Op::And | Op::Or);
    let parts = walk(&[condition], |id| if is_compound(id) { graph.args(id).to_vec() } else { Vec::new() });
    let mut margins = HashMap::<Id, Id>::new();
    for id in parts {
        let inner: Vec<Id> = graph.args(id).iter().filter_map(|arg| margins.get(arg).copied()).collect();
        let margin = match (graph.op(id), graph.args(id)) {
            (Op::Not, _) => inner.first().map(|&margin| graph.neg(margin)),
            (Op::And, _) => inner.into_iter().reduce(|a, b| graph.binary(Op::Min, a, b)),
            (Op::Or, _) => inner.into_iter().reduce(|a, b| graph.binary(Op::Max, a, b)),
            (Op::Less | Op::LessEqual, &[a, b]) => excess(graph, b, a),
            (Op::Equal, &[a, b]) => excess(graph, b, a).map(|gap| {
                let distance = graph.apply(Function::Abs, gap);
                graph.neg(distance)
            }),
            _ => None,
        };
        margins.extend(margin.map(|margin| (id, margin)));
    }
    margins.get(&condition).copied()
}

/// Returns the margins of the kinks that the operation `id` itself makes.
pub fn of_kinks(graph: &mut Graph, id: Id) -> Vec<Id> {
    let sides = match (graph.op(id), graph.args(id)) {
        (Op::Max | Op::Min, &[a, b]) => vec![[a, b]],
        (Op::Clamp, &[value, low, high]) => vec![[value, low], [high, value]],
        (Op::Apply(Function::Abs | Function::Sign), &[a]) => vec![[a, graph.number(0.0)]],
        (Op::Locate(_), &[nodes, argument]) => {
            // A place out of range picks the last node.
            let beyond = graph.number(u32::MAX.into());
            vec![[argument, graph.intern(Op::Pick, [nodes, beyond])]]
        }
        _ => Vec::new(),
    };
    sides.into_iter().filter_map(|[a, b]| excess(graph, a, b)).collect()
}

/// Returns a − b if it depends on x, is free of y, z and grad, and has a gradient.
fn excess(graph: &mut Graph, a: Id, b: Id) -> Option<Id> {
    let either_uses = |any| graph.uses(a, any) || graph.uses(b, any);
    (either_uses(Uses::X) && !either_uses(Uses::SOLUTION | Uses::CALL_ON_X)).then(|| graph.sub(a, b))
}
