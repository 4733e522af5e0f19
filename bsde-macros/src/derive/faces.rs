//! A domain as the intersection of faces, each with a margin that is positive inside.
//!
//! The solver finds the Brownian-bridge probability that a path has crossed each face between two of its steps. A
//! margin that is the least of several would show only the nearest, so extrema and absolute values are split into one
//! face for each term.

use super::families::family_over;
use crate::graph::{Fold, Function, Graph, Id, Op, Uses, Var};

/// The most operations through which a margin is split, which bounds the number of kernels at 64 for each comparison. A
/// margin that stays whole still gives an error of first order in the step.
const SPLIT_DEPTH: usize = 6;

/// One face, or one for each value of an index.
#[derive(Clone, Copy)]
pub struct Faces {
    pub margin: Id,
    pub over: Option<Var>,
}

/// The faces whose intersection is the set where `condition` has this `outcome`.
pub fn of_condition(graph: &mut Graph, condition: Id, outcome: bool) -> Vec<Faces> {
    let args = graph.args(condition).to_vec();
    if !graph.uses(condition, Uses::X) {
        let margin = whole_margin(graph, condition, outcome);
        return vec![Faces { margin, over: None }];
    }
    match (graph.op(condition), outcome) {
        (Op::Not, _) => of_condition(graph, args[0], !outcome),
        (Op::And, true) | (Op::Or, false) => args.iter().flat_map(|&part| of_condition(graph, part, outcome)).collect(),
        (Op::And | Op::Or, _) => of_union(graph, [args[0], args[1]], outcome),
        _ => {
            let (margin, includes_edge) = comparison(graph, condition, outcome);
            let faces = split(graph, margin, Fold::Min, SPLIT_DEPTH);
            mapped(graph, faces, |graph, margin| closed_if(graph, includes_edge, margin))
        }
    }
}

/// The faces of a union of two sets. A part that is free of x only switches the other's faces off. Any other union is
/// one face with a kink.
fn of_union(graph: &mut Graph, mut parts: [Id; 2], outcome: bool) -> Vec<Faces> {
    parts.sort_by_key(|&part| graph.uses(part, Uses::X));
    let faces = match graph.uses(parts[0], Uses::X) {
        true => vec![Faces { margin: whole_margin(graph, parts[1], outcome), over: None }],
        false => of_condition(graph, parts[1], outcome),
    };
    let other = whole_margin(graph, parts[0], outcome);
    mapped(graph, faces, |graph, margin| graph.binary(Op::Max, other, margin))
}

/// A single margin for the whole condition. It is infinite where the outcome does not depend on x.
fn whole_margin(graph: &mut Graph, condition: Id, outcome: bool) -> Id {
    let args = graph.args(condition).to_vec();
    if !graph.uses(condition, Uses::X) {
        let inside = if outcome { f64::INFINITY } else { f64::NEG_INFINITY };
        let [yes, no] = [inside, -inside].map(|margin| graph.number(margin));
        return graph.select(condition, yes, no);
    }
    match graph.op(condition).clone() {
        Op::Not => whole_margin(graph, args[0], !outcome),
        op @ (Op::And | Op::Or) => {
            let [a, b] = [args[0], args[1]].map(|part| whole_margin(graph, part, outcome));
            graph.binary(if (op == Op::And) == outcome { Op::Min } else { Op::Max }, a, b)
        }
        _ => {
            let (margin, includes_edge) = comparison(graph, condition, outcome);
            closed_if(graph, includes_edge, margin)
        }
    }
}

/// The margin of `<` or `<=`, and whether the outcome holds where that is zero.
fn comparison(graph: &mut Graph, condition: Id, outcome: bool) -> (Id, bool) {
    let (low, high) = (graph.args(condition)[usize::from(!outcome)], graph.args(condition)[usize::from(outcome)]);
    (graph.sub(high, low), (*graph.op(condition) == Op::LessEqual) == outcome)
}

/// Raises the margin just above zero on the edge of a closed domain. A point there is inside, which matters if no noise
/// takes it across.
fn closed_if(graph: &mut Graph, includes_edge: bool, margin: Id) -> Id {
    let least = graph.number(if includes_edge { f64::MIN_POSITIVE } else { 0.0 });
    graph.add(margin, least)
}

fn mapped(graph: &mut Graph, faces: Vec<Faces>, map: impl Fn(&mut Graph, Id) -> Id) -> Vec<Faces> {
    faces.into_iter().map(|one| Faces { margin: map(graph, one.margin), ..one }).collect()
}

/// Splits the formula into terms of which it is the maximum or the minimum, as `extremum` says.
fn split(graph: &mut Graph, formula: Id, extremum: Fold, depth: usize) -> Vec<Faces> {
    let whole = vec![Faces { margin: formula, over: None }];
    if depth == 0 || !graph.uses(formula, Uses::X) {
        return whole;
    }
    let opposite = if extremum == Fold::Max { Fold::Min } else { Fold::Max };
    let is_split = |faces: &[Faces]| faces.len() > 1 || faces[0].over.is_some();
    match (graph.op(formula).clone(), &graph.args(formula).to_vec()[..], extremum) {
        (Op::Max, &[a, b], Fold::Max) | (Op::Min, &[a, b], Fold::Min) => {
            [a, b].into_iter().flat_map(|term| split(graph, term, extremum, depth - 1)).collect()
        }
        (Op::Apply(Function::Abs), &[a], Fold::Max) => {
            [a, graph.neg(a)].into_iter().flat_map(|term| split(graph, term, extremum, depth - 1)).collect()
        }
        (Op::Fold(fold, var), &[term], _) if fold == extremum && graph.is_closed(formula) => {
            let terms = split(graph, term, extremum, depth - 1);
            let can_index = terms.iter().all(|one| one.over.is_none() && family_over(graph, one.margin, var).is_some());
            if can_index { terms.into_iter().map(|one| Faces { over: Some(var), ..one }).collect() } else { whole }
        }
        (Op::Neg, &[a], _) => {
            let terms = split(graph, a, opposite, depth - 1);
            mapped(graph, terms, Graph::neg)
        }
        (Op::Mul, &[factor, a], _) if graph.as_number(factor).is_some() => {
            let terms =
                split(graph, a, if graph.as_number(factor) > Some(0.0) { extremum } else { opposite }, depth - 1);
            mapped(graph, terms, |graph, term| graph.mul(factor, term))
        }
        (op @ (Op::Add | Op::Sub), &[a, b], _) => {
            let left = split(graph, a, extremum, depth - 1);
            if is_split(&left) {
                return mapped(graph, left, |graph, term| graph.binary(op.clone(), term, b));
            }
            let right = split(graph, b, if op == Op::Add { extremum } else { opposite }, depth - 1);
            mapped(graph, right, |graph, term| graph.binary(op.clone(), a, term))
        }
        _ => whole,
    }
}
