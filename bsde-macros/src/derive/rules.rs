//! The derivative of each operation by its operands. Both modes of differentiation are built on these.

use crate::graph::{Fold, Function, Graph, Id, Op, Sign, Uses, Var, active_operands};

/// The derivative of an operation by one operand: `partial` where `mask` holds, and exactly zero elsewhere.
///
/// Keeping the mask apart is what stops a NaN in a branch not taken. For a reduction, both are at one term.
pub struct Edge {
    pub operand: Id,
    pub mask: Id,
    pub partial: Id,
}

/// The edges of any real operation but `At`.
pub fn edges(graph: &mut Graph, id: Id, variable: Uses) -> Vec<Edge> {
    let active = active_operands(graph, id, variable);
    let args = graph.args(id).to_vec();
    let edge = |(k, operand)| Edge { operand, mask: mask(graph, id, k, variable), partial: partial(graph, id, k) };
    args.into_iter().enumerate().filter(|(_, operand)| active.contains(operand)).map(edge).collect()
}

/// The condition under which operand `k` affects the result. A tie goes to the side that is constant, since the other
/// may be at the edge of its domain, as in `sqrt(max(x, 0))`.
fn mask(graph: &mut Graph, id: Id, k: usize, variable: Uses) -> Id {
    let args = graph.args(id).to_vec();
    let either = |graph: &mut Graph, condition, holds| if holds { condition } else { graph.not(condition) };
    match *graph.op(id) {
        Op::Select => either(graph, args[0], k == 1),
        ref op @ (Op::Max | Op::Min) => {
            let strict = usize::from(!graph.uses(args[0], variable));
            let (winner, loser) = (args[strict], args[1 - strict]);
            let (low, high) = if *op == Op::Max { (loser, winner) } else { (winner, loser) };
            let wins = graph.compare(Op::Less, low, high);
            either(graph, wins, k == strict)
        }
        Op::Clamp => {
            let above_low = graph.compare(Op::Less, args[1], args[0]);
            let winner = args[usize::from(k == 1)];
            let chosen = either(graph, above_low, k != 1);
            let winner = if k == 2 { graph.binary(Op::Max, args[0], args[1]) } else { winner };
            let below_high = graph.compare(Op::Less, winner, args[2]);
            if k == 2 { graph.not(below_high) } else { graph.and(chosen, below_high) }
        }
        Op::Fold(extremum @ (Fold::Max | Fold::Min), var) => {
            let winner = graph.fold(if extremum == Fold::Max { Fold::ArgMax } else { Fold::ArgMin }, var, args[0]);
            let index = graph.index(var);
            let index = graph.real_from(index);
            graph.compare(Op::Equal, index, winner)
        }
        _ => graph.truth(true),
    }
}

fn partial(graph: &mut Graph, id: Id, k: usize) -> Id {
    let args = graph.args(id).to_vec();
    let one = graph.number(1.0);
    match (graph.op(id).clone(), k) {
        (Op::Neg, _) | (Op::Sub, 1) => graph.number(-1.0),
        (Op::Mul, _) => args[1 - k],
        (Op::Div, 0) => graph.reciprocal(args[1]),
        (Op::Div, _) => {
            let reciprocal = graph.reciprocal(args[1]);
            let quotient = graph.mul(id, reciprocal);
            graph.neg(quotient)
        }
        // a % b = a − nb, for an integer n that is locally constant.
        (Op::Rem, 1) => {
            let multiple = graph.sub(id, args[0]);
            let count = graph.div(multiple, args[1]);
            graph.intern(Op::Frozen, [count])
        }
        (Op::Power(exponent), _) => {
            let lower = graph.power(args[0], exponent - 1);
            graph.scale(exponent.into(), lower)
        }
        (Op::Pow, 0) => {
            let lowered = graph.sub(args[1], one);
            let lower = graph.pow(args[0], lowered);
            let slope = graph.mul(args[1], lower);
            let is_steep = graph.compare(Op::Less, args[1], one);
            finite_at_zero(graph, args[0], is_steep, slope)
        }
        (Op::Pow, _) => {
            let logarithm = graph.apply(Function::Ln, args[0]);
            let slope = graph.mul(id, logarithm);
            let always = graph.truth(true);
            finite_at_zero(graph, args[0], always, slope)
        }
        (Op::Share, _) => graph.intern(Op::Steepness, [args[1], args[2]]),
        (Op::Apply(function), _) => slope(graph, function, args[0], id),
        (Op::Fold(Fold::Product, var), _) => other_factors(graph, var, args[0]),
        _ => one,
    }
}

/// `slope`, but zero where `base` is zero and `is_steep` holds: so the gradient of `norm(0)` is zero.
fn finite_at_zero(graph: &mut Graph, base: Id, is_steep: Id, slope: Id) -> Id {
    if graph.facts(base).sign == Sign::Positive {
        return slope;
    }
    let is_zero = graph.equals_zero(base);
    let is_singular = graph.and(is_zero, is_steep);
    let is_regular = graph.not(is_singular);
    graph.masked(is_regular, slope)
}

/// The derivative f′(a), given `value` = f(a).
fn slope(graph: &mut Graph, function: Function, a: Id, value: Id) -> Id {
    let one = graph.number(1.0);
    match function {
        Function::Exp => value,
        Function::Ln => graph.reciprocal(a),
        Function::Sqrt => {
            let half = graph.number(0.5);
            let always = graph.truth(true);
            let slope = graph.div(half, value);
            finite_at_zero(graph, a, always, slope)
        }
        Function::Sin => graph.apply(Function::Cos, a),
        Function::Cos => {
            let sine = graph.apply(Function::Sin, a);
            graph.neg(sine)
        }
        Function::Tan | Function::Tanh => {
            let square = graph.power(value, 2);
            if function == Function::Tan { graph.add(one, square) } else { graph.sub(one, square) }
        }
        Function::Sinh => graph.apply(Function::Cosh, a),
        Function::Cosh => graph.apply(Function::Sinh, a),
        Function::Atan => {
            let square = graph.power(a, 2);
            let denominator = graph.add(one, square);
            graph.reciprocal(denominator)
        }
        Function::Abs => {
            let (zero, minus_one) = (graph.number(0.0), graph.number(-1.0));
            let is_negative = graph.compare(Op::Less, a, zero);
            graph.select(is_negative, minus_one, one)
        }
        Function::Sign | Function::Floor | Function::Ceil => graph.number(0.0),
        Function::Logistic => {
            let rest = graph.sub(one, value);
            graph.mul(value, rest)
        }
        Function::NormalCdf => {
            let square = graph.power(a, 2);
            let exponent = graph.scale(-0.5, square);
            let bell = graph.apply(Function::Exp, exponent);
            graph.scale(std::f64::consts::TAU.sqrt().recip(), bell)
        }
    }
}

/// The product of all factors but this one, in O(1) for each, and right where some are zero.
fn other_factors(graph: &mut Graph, var: Var, factor: Id) -> Id {
    let one = graph.number(1.0);
    let is_zero = graph.equals_zero(factor);
    let (nonzero, own_zeros) = (graph.select(is_zero, one, factor), graph.masked(is_zero, one));
    let (product, zeros) = (graph.fold(Fold::Product, var, nonzero), graph.sum(var, own_zeros));
    let no_other_zero = graph.compare(Op::Equal, zeros, own_zeros);
    let quotient = graph.div(product, nonzero);
    graph.masked(no_other_zero, quotient)
}
