//! The functions of t alone that tell when a formula changes its form.

use crate::graph::{Function, Graph, Id, Op, Uses};

/// Returns one `Op::Visit` for each function of t whose sign decides a comparison, `sign` or `abs` in `formulas`.
pub fn find(graph: &mut Graph, formulas: &[Id]) -> Vec<Id> {
    visits(graph, formulas, deciding_function)
}

/// Returns one `Op::Visit` for each *stair*, a whole-valued step function of t: a place in a table, `floor` or `ceil`.
pub fn find_stairs(graph: &mut Graph, formulas: &[Id]) -> Vec<Id> {
    visits(graph, formulas, |graph, id| {
        matches!(graph.op(id), Op::Locate(_) | Op::Apply(Function::Floor | Function::Ceil)).then_some(id)
    })
}

/// Returns an `Op::Visit` of each function that `function_of` finds in the parts of `formulas` that vary with t alone.
fn visits(graph: &mut Graph, formulas: &[Id], function_of: fn(&mut Graph, Id) -> Option<Id>) -> Vec<Id> {
    let mut visits = Vec::new();
    for id in graph.reachable(formulas) {
        let is_of_time = graph.uses(id, Uses::TIME) && !graph.varies(id);
        let Some(function) = is_of_time.then(|| function_of(graph, id)).flatten() else { continue };
        let visit = graph.intern(Op::Visit(graph.indices(function).to_vec()), [function]);
        if !visits.contains(&visit) {
            visits.push(visit);
        }
    }
    visits
}

fn deciding_function(graph: &mut Graph, id: Id) -> Option<Id> {
    match (graph.op(id), graph.args(id)) {
        (Op::Less | Op::LessEqual | Op::Equal, &[a, b]) => {
            Some(if graph.uses(a, Uses::TIME) { graph.sub(a, b) } else { graph.sub(b, a) })
        }
        (Op::Apply(Function::Abs | Function::Sign), &[a]) => Some(a),
        _ => None,
    }
}
