//! Stores in tables what hoisting alone would compute again and again.
//!
//! `exp(a[i])` is the same for every packet, `x[j]^2` in a double sum is the same for every i, and the terms of
//! a log-sum-exp are needed again for its gradient.

use std::collections::{BTreeSet, HashMap};

use super::nest::{Nest, body, is_loop, parts};
use crate::graph::{Function, Graph, Id, Kind, Op, Storage};
use crate::syntax::limits;

pub fn tabulate(graph: &mut Graph, mut roots: Vec<Id>, by_packet: bool) -> Vec<Id> {
    // A new table's own loop may repeat work in its turn.
    for _ in 0..limits::INDICES {
        let nest = Nest::new(graph, &roots);
        let mut chosen = repeated_in_a_loop(&nest, &roots, by_packet);
        if chosen.is_empty() {
            chosen = shared_by_loops(&nest, &roots);
        }
        if chosen.is_empty() {
            break;
        }
        roots = graph.rewrite(&roots, |graph, old, copy| {
            if !chosen.contains(&old) {
                return copy;
            }
            let vars = graph.indices(copy).to_vec();
            let storage = if vars.len() == 2 && !graph.varies(copy) { Storage::Cache } else { Storage::Scratch };
            let position = graph.index_all(&vars);
            let table = graph.intern(Op::Array(storage, vars), [copy]);
            graph.intern(Op::At, [vec![table], position].concat())
        });
    }
    roots
}

fn can_store(graph: &Graph, id: Id) -> bool {
    let indices = graph.indices(id);
    let is_small = indices.len() == 1 || indices.len() == 2 && (!graph.varies(id) || is_loop(graph, id));
    let is_work = !matches!(graph.op(id), Op::At | Op::ToReal | Op::Frozen | Op::Neg);
    graph.kind(id) == Kind::Real && is_work && is_small && indices.iter().all(|&var| graph.is_rectangular(var))
}

fn repeated_in_a_loop(nest: &Nest<'_>, roots: &[Id], by_packet: bool) -> BTreeSet<Id> {
    let graph = nest.graph;
    let mut chosen = BTreeSet::new();
    for whole in graph.reachable(roots).into_iter().filter(|&id| is_loop(graph, id)) {
        let is_cache = matches!(graph.op(whole), Op::Array(Storage::Cache, _));
        for part in parts(graph, whole) {
            let loops = graph.op(part).binds();
            let level = |id| loops.iter().rposition(|&var| graph.mentions(id, var));
            let is_repeated = |id| {
                let around = &loops[..if is_cache { loops.len() } else { level(id).unwrap_or(0) }];
                graph.indices(whole).iter().chain(around).any(|&var| !graph.mentions(id, var))
                    || by_packet && graph.varies(whole) && !graph.varies(id)
            };
            let is_chosen = |id| level(id).is_some() && is_repeated(id) && can_store(graph, id);
            let (_, edge) = nest.split(body(graph, part), |id| level(id).is_some() && !is_chosen(id));
            chosen.extend(edge.into_iter().filter(|&id| is_chosen(id)));
        }
    }
    chosen
}

/// The costly terms that occur in several outermost loops which cannot be fused.
fn shared_by_loops(nest: &Nest<'_>, roots: &[Id]) -> BTreeSet<Id> {
    let graph = nest.graph;
    let (outermost, _) = nest.split(roots, |_| true);
    let stages = nest.stages(&outermost);
    let mut passes = HashMap::<Id, BTreeSet<(usize, bool)>>::new();
    for &whole in outermost.iter().filter(|&&id| is_loop(graph, id) && graph.varies(id)) {
        for part in parts(graph, whole) {
            for &value in body(graph, part) {
                passes.entry(value).or_default().insert((stages[&whole], part != whole));
            }
        }
    }
    let mut chosen = BTreeSet::new();
    for id in graph.reachable(roots).into_iter().rev().filter(|&id| !graph.is_closed(id)) {
        let Some(mut own) = passes.remove(&id) else { continue };
        let is_costly = match graph.op(id) {
            Op::Apply(function) => *function != Function::Abs && !function.is_flat(),
            op => matches!(op, Op::Pow | Op::Call(_) | Op::Fold(..) | Op::Locate(_) | Op::Draw(..)),
        };
        if own.len() > 1 && is_costly && graph.indices(id).len() == 1 && can_store(graph, id) {
            chosen.insert(id);
            own = own.into_iter().take(1).collect();
        }
        for &operand in nest.operands(id) {
            passes.entry(operand).or_default().extend(&own);
        }
    }
    chosen
}
