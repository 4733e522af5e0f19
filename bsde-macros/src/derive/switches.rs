//! The functions of t alone at whose roots a formula changes its form.

use crate::graph::{Function, Graph, Id, Op, Uses};

/// Returns one `Op::Visit` for each function of t whose sign decides a comparison, `sign` or `abs` in `formulas`.
pub fn find(graph: &mut Graph, formulas: &[Id]) -> Vec<Id> {
    let mut visits = Vec::new();
    for id in graph.reachable(formulas) {
        let Some(switch) = deciding_function(graph, id) else { continue };
        let visit = graph.intern(Op::Visit(graph.indices(switch).to_vec()), [switch]);
        if !visits.contains(&visit) {
            visits.push(visit);
        }
    }
    visits
}

fn deciding_function(graph: &mut Graph, id: Id) -> Option<Id> {
    if !graph.uses(id, Uses::TIME) || graph.varies(id) {
        return None;
    }
    match (graph.op(id), graph.args(id)) {
        (Op::Less | Op::LessEqual | Op::Equal, &[a, b]) => {
            Some(if graph.uses(a, Uses::TIME) { graph.sub(a, b) } else { graph.sub(b, a) })
        }
        (Op::Apply(Function::Abs | Function::Sign), &[a]) => Some(a),
        _ => None,
    }
}
