//! Which stencil a derivative takes, and where its nodes lie among the valid problems.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use super::call::{Base, Call};
use super::family::{Family, Neighbour};
use crate::Error;
use crate::derivative::{Node, Stencil};
use crate::solver::manner::Manner;

/// The distance between the nodes of a first derivative, as a share of the parameter's scale.
const WIDTH: f64 = 0.1;
/// The distance between the nodes of a first derivative if no path's total can jump, as a share of the scale.
const CONTINUOUS_WIDTH: f64 = 0.02;
/// The distance between the nodes of a second derivative, as a share of the scale.
const SECOND_WIDTH: f64 = 0.2;
/// The distance between the three nodes of an element of a vector, as a share of its scale.
const THREE_NODES_WIDTH: f64 = 0.04;
/// The distance between the two nodes of an element of a vector if no total can jump, as a share of its scale.
pub(super) const TWO_NODES_WIDTH: f64 = 1e-6;
/// A stencil that meets an invalid problem is narrowed by this factor at a time.
const NARROWING: f64 = 1.5;
/// Only the centred stencil is tried at this many widths, before one-sided ones are allowed.
const CENTRED_NARROWINGS: i32 = 2;
/// The most widths that are tried.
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
    Err(family.no_neighbour_error(element, &reason))
}
