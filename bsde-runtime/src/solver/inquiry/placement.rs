//! Which stencil a derivative takes, and where its nodes lie among the valid problems.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use super::call::{Base, Call};
use super::family::{Family, Neighbour};
use crate::Error;
use crate::derivative::{Node, Stencil};
use crate::solver::manner::Manner;

/// The widths in scales: for a first derivative, for one whose paths do not jump, and for a second.
const WIDTH: f64 = 0.1;
const CONTINUOUS_WIDTH: f64 = 0.02;
const SECOND_WIDTH: f64 = 0.2;
/// The widths for an element of a vector: with three nodes, and with two, if its paths do not jump.
const THREE_NODES_WIDTH: f64 = 0.04;
pub(super) const TWO_NODES_WIDTH: f64 = 1e-6;
/// A stencil is narrowed by this factor at a time: first that often to keep it centred, and then up to so often in all.
const NARROWING: f64 = 1.5;
const CENTRED_NARROWINGS: i32 = 2;
const MOST_NARROWINGS: i32 = 40;

/// The stencil for a derivative by one of that many `elements`, with its width in scales.
pub(super) fn stencil(base: &Base<'_>, manner: &Manner, order: i32, elements: usize) -> Stencil {
    // Where the holder may stop at any moment, V has no third derivative at the edge of the region.
    let is_american = base.setup.stopping.as_ref().is_some_and(|rules| rules.is_american);
    let (nodes, width) = match (elements, order, base.has_continuous_totals(manner)) {
        (1, 2, _) => (if is_american { 5 } else { 7 }, SECOND_WIDTH),
        (1, _, false) => (5, WIDTH),
        (1, _, true) => (5, CONTINUOUS_WIDTH),
        (.., false) => (3, THREE_NODES_WIDTH),
        (.., true) => (2, TWO_NODES_WIDTH),
    };
    Stencil { order, nodes, width }
}

/// Lays a stencil over valid problems: centred if it can be, and else to one side or narrower.
/// A node without a neighbour is the problem at θ itself.
pub(super) fn place<'p>(
    call: &mut Call,
    base: &Base<'_>,
    manner: Manner,
    family: Family<'_, 'p>,
    element: usize,
    widest: Stencil,
) -> Result<Vec<(Node, Option<Neighbour<'p>>)>, Error> {
    let mut reason = String::new();
    for narrowings in 0..MOST_NARROWINGS {
        let stencil = Stencil { width: widest.width / NARROWING.powi(narrowings), ..widest };
        let mut neighbours: BTreeMap<i32, Result<Neighbour<'p>, String>> = BTreeMap::new();
        let placements =
            stencil.placements().into_iter().take(if narrowings < CENTRED_NARROWINGS { 1 } else { usize::MAX });
        'placements: for nodes in placements.map(|first| stencil.placed(first)) {
            for offset in nodes.iter().map(|node| node.offset).filter(|&offset| offset != 0) {
                if let Entry::Vacant(entry) = neighbours.entry(offset) {
                    entry.insert(family.neighbour(call, base, (element, stencil.width * f64::from(offset)), manner)?);
                }
                if let Some(Err(why)) = neighbours.get(&offset) {
                    reason.clone_from(why);
                    continue 'placements;
                }
            }
            return Ok(nodes
                .into_iter()
                .map(|node| (node, neighbours.remove(&node.offset).and_then(Result::ok)))
                .collect());
        }
    }
    Err(family.is_stuck(element, &reason))
}
