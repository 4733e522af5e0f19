//! What the form of g, h and σ tells the solver.

use crate::graph::{Fold, Function, Graph, Id, Op, Sign, Uses};

/// How h depends on y, z or grad. The variants' names are emitted as those of the runtime's `Dependence`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dependence {
    None,
    Linear,
    Nonlinear,
}

/// How h depends on `variable`. `formulas` are h and all its derivatives, since one written by hand may
/// read a variable that h does not.
pub fn dependence(graph: &Graph, formulas: &[Id], variable: Uses, derivative: Id, by_hand: bool) -> Dependence {
    if !by_hand && !formulas.iter().any(|&formula| graph.uses(formula, variable)) {
        Dependence::None
    } else if graph.uses(derivative, Uses::SOLUTION) || has_kink(graph, formulas[0], variable) {
        Dependence::Nonlinear
    } else {
        Dependence::Linear
    }
}

/// Whether the formula or its gradient by `variable` may jump.
pub fn has_kink(graph: &Graph, root: Id, variable: Uses) -> bool {
    graph.reachable(&[root]).into_iter().filter(|&id| graph.uses(id, variable)).any(|id| match graph.op(id) {
        Op::Max | Op::Min | Op::Clamp | Op::Locate(_) => true,
        Op::Apply(Function::Abs) | Op::Fold(Fold::Max | Fold::Min, _) => true,
        Op::Apply(Function::Sqrt) | Op::Pow => may_be_cone(graph, graph.args(id)[0], variable),
        op => op.is_discontinuous(),
    })
}

/// Returns true unless the formula is known to have no jump in x. A kink or a pole is no jump.
pub fn may_jump(graph: &Graph, root: Id) -> bool {
    use Function::{Atan, Exp, Logistic, NormalCdf, Tanh};
    let parts: Vec<Id> = graph.reachable(&[root]).into_iter().filter(|&id| graph.uses(id, Uses::X)).collect();
    let is_step = |&id: &Id| graph.op(id).is_discontinuous();
    let may_vanish =
        |id| graph.uses(id, Uses::X) && graph.facts(id).sign != Sign::Positive && *graph.op(id) != Op::Apply(Exp);
    let is_pole = |&id: &Id| graph.matches(id, &Op::Div).is_some_and(|[_, divisor]| may_vanish(divisor));
    let levels_off = |&id: &Id| matches!(graph.op(id), Op::Apply(Atan | Exp | Logistic | NormalCdf | Tanh));
    // `x / abs(x)` and `atan(1 / x)` make a jump of a pole.
    let bounds_a_pole = parts.iter().any(is_pole) && (parts.iter().any(levels_off) || has_kink(graph, root, Uses::X));
    graph.uses(root, Uses::CALL_ON_X) || parts.iter().any(is_step) || bounds_a_pole
}

/// Whether a root of `radicand` may have a kink as a norm does, whose radicand touches zero inside the domain.
fn may_be_cone(graph: &Graph, radicand: Id, variable: Uses) -> bool {
    let all_move = |id| graph.args(id).iter().all(|&arg| graph.uses(arg, variable));
    let is_quadratic = |&id: &Id| matches!(graph.op(id), Op::Power(_) | Op::Pow | Op::Mul) && all_move(id);
    let is_shifted_off_zero =
        graph.facts(radicand).sign == Sign::Positive || *graph.op(radicand) == Op::Add && !all_move(radicand);
    !is_shifted_off_zero && graph.reachable(&[radicand]).iter().any(is_quadratic)
}
