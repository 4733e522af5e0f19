//! Differences between neighbouring problems, on common random numbers.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::ops::Range;

use super::attempt::{Approach, Instrument, Nature};
use super::call::{Base, Call};
use super::family::{Family, Neighbour};
use super::leg::Leg;
use super::scales::Effect;
use crate::Error;
use crate::derivative::{Allowance, Node, Quotients, Scale, Stencil, Tally, tune};
use crate::solver::manner::{Audit, Manner};

/// The widths in scales: for a first derivative, for one whose paths do not jump, and for a second.
const WIDTH: f64 = 0.1;
const CONTINUOUS_WIDTH: f64 = 0.02;
const SECOND_WIDTH: f64 = 0.2;
/// The widths for an element of a vector: with three nodes, and with two, if its paths do not jump.
const THREE_NODES_WIDTH: f64 = 0.04;
const TWO_NODES_WIDTH: f64 = 1e-6;
/// Two nodes leave an error of half their width in scales. It is not measured, and so counts this many times.
const TWO_NODES_SAFETY: f64 = 30.0;
/// A stencil is narrowed by this factor at a time: first that often to keep it centred, and then up to so often in all.
const NARROWING: f64 = 1.5;
const CENTRED_NARROWINGS: i32 = 2;
const MOST_NARROWINGS: i32 = 40;
/// An error of the value is taken to change by this many times itself over one scale. That of a rare event changes
/// faster.
pub(super) const MODEL_GROWTH: f64 = 2.0;
pub(super) const RARE_GROWTH: f64 = 4.0;
/// The rounding of one total, as a share of its size.
pub(super) const ROUNDING: f64 = 64.0 * f64::EPSILON;

/// The nodes of one element. One without a leg is the problem at θ itself.
type Nodes<'p> = Vec<(Node, Option<Leg<'p>>)>;

pub(super) struct Differences<'p> {
    /// The problem at θ itself, if any stencil has a node there.
    centre: Option<Leg<'p>>,
    elements: Vec<Nodes<'p>>,
    nature: Nature,
}

/// The stencil for a derivative by one of that many `elements`, with its width in scales.
pub(super) fn stencil(base: &Base<'_>, manner: &Manner, order: i32, elements: usize) -> Stencil {
    // Where the holder may stop at any moment, V has no third derivative at the edge of the region.
    let is_american = base.setup.stopping.as_ref().is_some_and(|rules| rules.is_american);
    let (nodes, width) = match (elements, order, base.has_continuous_totals(manner)) {
        (1, 2, _) => (if is_american { 5 } else { 7 }, tune("W2", SECOND_WIDTH)),
        (1, _, false) => (5, tune("W1", WIDTH)),
        (1, _, true) => (5, CONTINUOUS_WIDTH),
        (.., false) => (3, tune("W3", THREE_NODES_WIDTH)),
        (.., true) => (2, TWO_NODES_WIDTH),
    };
    Stencil { order, nodes, width }
}

impl<'p> Differences<'p> {
    pub fn new(
        call: &mut Call,
        approach: &Approach<'p>,
        family: Family<'_, 'p>,
        (order, effects): (i32, &[Effect]),
    ) -> Result<Self, Error> {
        let Approach { base, manner, narrowing, .. } = approach;
        let in_scales = stencil(base, manner, order, effects.len());
        let mut differences = Self { centre: None, elements: Vec::new(), nature: Nature::default() };
        for (element, Effect { scale, .. }) in effects.iter().enumerate() {
            let stencil = Stencil { width: in_scales.width * scale.length / narrowing, ..in_scales };
            let mut nodes = Vec::new();
            for (node, leg) in place(call, approach, family, element, stencil)? {
                nodes.push((node, leg.map(|leg| leg.in_manner(call, base, *manner)).transpose()?));
            }
            if differences.centre.is_none() && nodes.iter().any(|(_, leg)| leg.is_none()) {
                differences.centre = Some(Leg::of_base(call, base, *manner)?);
            }
            differences.elements.push(nodes);
            let audits = Vec::from_iter(differences.audits(element));
            if manner.is_exact && audits.iter().any(|(_, audit)| audit.has_inexact_steps) {
                let manner = Manner { is_exact: false, ..*manner };
                return Self::new(call, &Approach { manner, ..approach.clone() }, family, (order, effects));
            }
            let Nature { known, is_sobol, .. } = &mut differences.nature;
            (known.grids, *is_sobol) = (audits[0].1.grids, audits[0].1.is_sobol);
            known.allowances.push(allowance(base, &audits, stencil, scale));
        }
        differences.nature.narrowing = Some(base.narrowing(manner, in_scales));
        Ok(differences)
    }

    fn audits(&self, element: usize) -> impl Iterator<Item = (Node, Audit)> {
        self.elements[element]
            .iter()
            .filter_map(|(node, leg)| Some((*node, leg.as_ref().or(self.centre.as_ref())?.audit)))
    }
}

fn allowance(
    base: &Base<'_>,
    audits: &[(Node, Audit)],
    stencil: Stencil,
    &Scale { length, slope }: &Scale,
) -> Allowance {
    let traits = &base.recipe.traits;
    let remainder = audits.iter().map(|(_, audit)| audit.linearisation).fold(0.0, f64::max);
    let change_of_remainder: f64 = audits.iter().map(|(node, audit)| node.weight * audit.linearisation).sum();
    let growth = MODEL_GROWTH * slope / base.deviation() * (MODEL_GROWTH / length).powi(stencil.order - 1);
    let rounding = ROUNDING * traits.size * audits.iter().map(|(node, _)| node.weight.abs()).sum::<f64>();
    let unmeasured = if stencil.nodes == 2 { TWO_NODES_SAFETY * TWO_NODES_WIDTH * slope } else { 0.0 };
    Allowance {
        model: (remainder + traits.gap) * growth + change_of_remainder.abs(),
        fixed: traits.unvisited * (RARE_GROWTH / length).powi(stencil.order) + rounding + unmeasured,
        typical: slope / length.powi(stencil.order - 1),
    }
}

/// Lays a stencil over valid problems: centred if it can be, and else to one side or narrower.
fn place<'p>(
    call: &mut Call,
    Approach { base, manner, .. }: &Approach<'_>,
    family: Family<'_, 'p>,
    element: usize,
    widest: Stencil,
) -> Result<Nodes<'p>, Error> {
    let mut reason = String::new();
    for narrowings in 0..MOST_NARROWINGS {
        let stencil = Stencil { width: widest.width / NARROWING.powi(narrowings), ..widest };
        let mut neighbours: BTreeMap<i32, Neighbour<'p>> = BTreeMap::new();
        let placements =
            stencil.placements().into_iter().take(if narrowings < CENTRED_NARROWINGS { 1 } else { usize::MAX });
        'placements: for nodes in placements.map(|first| stencil.placed(first)) {
            for offset in nodes.iter().map(|node| node.offset).filter(|&offset| offset != 0) {
                if let Entry::Vacant(entry) = neighbours.entry(offset) {
                    entry.insert(family.neighbour(
                        call,
                        base,
                        (element, stencil.width * f64::from(offset)),
                        *manner,
                    )?);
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

impl Instrument for Differences<'_> {
    fn nature(&self) -> &Nature {
        &self.nature
    }

    fn walk(&self, call: &mut Call, groups: Range<usize>, tally: &mut Tally) -> Result<(), Error> {
        let centre = self.centre.as_ref().map(|centre| centre.walk(call, groups.clone())).transpose()?;
        for (element, nodes) in self.elements.iter().enumerate() {
            let mut quotients = vec![Quotients::default(); groups.len()];
            for (node, leg) in nodes {
                let own = leg.as_ref().map(|leg| leg.walk(call, groups.clone())).transpose()?;
                let outcomes = own.as_ref().or(centre.as_ref()).into_iter().flatten();
                quotients.iter_mut().zip(outcomes).for_each(|(quotients, outcome)| quotients.add(node, outcome));
            }
            groups.clone().zip(&quotients).for_each(|(group, quotients)| tally.add(group, element, quotients));
        }
        Ok(())
    }
}
