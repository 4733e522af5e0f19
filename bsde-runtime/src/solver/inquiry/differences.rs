//! Finite differences between neighbouring problems, on common random numbers.

use std::ops::Range;

use super::attempt::{Approach, Instrument, Nature};
use super::call::Call;
use super::family::Family;
use super::leg::Leg;
use super::placement::{TWO_NODES_WIDTH, place, stencil};
use super::scales::Effect;
use crate::Error;
use crate::derivative::{Allowance, Node, Quotients, Scale, Stencil, Tally};
use crate::solver::manner::{Audit, Manner};

/// A two-node difference leaves a relative error of about half its width in scales. That is not measured, so the bar
/// allows for this many times the width.
const TWO_NODES_SAFETY: f64 = 30.0;
/// The model's error in the value is taken to change by this many times itself over one scale.
pub(super) const MODEL_GROWTH: f64 = 2.0;
/// The error from unvisited regions is taken to change by this many times itself over one scale, since the chance of a
/// rare event changes fast.
pub(super) const RARE_GROWTH: f64 = 4.0;
/// The rounding of one total, as a share of its size.
pub(super) const ROUNDING: f64 = 64.0 * f64::EPSILON;

/// The instrument for derivatives by parameters: bump and revalue, with a leg for each node of each stencil.
pub(super) struct Differences<'p> {
    /// The problem at θ itself, if any stencil has a node there.
    centre: Option<Leg<'p>>,
    /// The nodes of each element of θ. A node without a leg uses the `centre`.
    elements: Vec<Vec<(Node, Option<Leg<'p>>)>>,
    nature: Nature,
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
            for (node, neighbour) in place(call, base, *manner, family, element, stencil)? {
                nodes
                    .push((node, neighbour.map(|neighbour| neighbour.leg.in_manner(call, base, *manner)).transpose()?));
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
            (known.bias_order, *is_sobol) = (audits[0].1.bias_order, audits[0].1.is_sobol);
            known.allowances.push(allowance(approach, &audits, stencil, scale));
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

/// The derivative of the bound on the linearisation error. Where a term of h changes sign, that bound has a kink, which
/// a centred rule for a first derivative would miss. So the steepest slope between two neighbouring nodes counts.
fn change_of_remainder(audits: &[(Node, Audit)], order: i32) -> f64 {
    if order == 2 {
        return audits.iter().map(|(node, audit)| node.weight * audit.linearisation).sum::<f64>().abs();
    }
    let inverse_width: f64 = audits.iter().map(|(node, _)| node.weight * f64::from(node.offset)).sum();
    let slope = |((left, at_left), (right, at_right)): (&(Node, Audit), &(Node, Audit))| {
        (at_right.linearisation - at_left.linearisation).abs() / f64::from(right.offset - left.offset)
    };
    inverse_width * audits.iter().zip(&audits[1..]).map(slope).fold(0.0, f64::max)
}

/// The parts of one element's error bar that its paths cannot measure.
fn allowance(
    Approach { base, manner, .. }: &Approach<'_>,
    audits: &[(Node, Audit)],
    stencil: Stencil,
    &Scale { length, slope }: &Scale,
) -> Allowance {
    let summary = &base.recipe.summary;
    let remainder = audits.iter().map(|(_, audit)| audit.linearisation).fold(0.0, f64::max);
    let growth = MODEL_GROWTH * slope / base.deviation() * (MODEL_GROWTH / length).powi(stencil.order - 1);
    let rounding = ROUNDING * summary.size * audits.iter().map(|(node, _)| node.weight.abs()).sum::<f64>();
    let unmeasured = if stencil.nodes == 2 { TWO_NODES_SAFETY * TWO_NODES_WIDTH * slope } else { 0.0 };
    let jump = base.jump_in_quotient(manner, &Vec::from_iter(audits.iter().map(|&(node, _)| node)));
    // If no path has changed, yet one might, the scale alone says what a small derivative is.
    let typical_slope = if slope == 0.0 && jump > 0.0 { base.deviation() / length } else { slope };
    Allowance {
        model: (remainder + summary.gap) * growth + change_of_remainder(audits, stencil.order),
        irreducible: summary.unvisited * (RARE_GROWTH / length).powi(stencil.order) + rounding + unmeasured,
        jump,
        typical: typical_slope / length.powi(stencil.order - 1),
    }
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
