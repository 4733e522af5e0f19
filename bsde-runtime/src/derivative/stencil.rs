//! Finite differences on equally spaced nodes, each with an estimate of its truncation error.
//!
//! That estimate is a share of the change from the rule of the next lower order. Rules without a share of their own
//! count all of the change.

/// The share of the change that counts as the error of five centred nodes. They leave far less than that if V is
/// smooth, and a kink makes it large enough to narrow them.
const SHARE_FOR_FIVE_NODES: f64 = 0.3;
/// The share of the change that counts as the error of three nodes. They are compared with a one-sided rule, whose
/// error is larger by the ratio of the scale to the width.
const SHARE_FOR_THREE_NODES: f64 = 0.15;

/// One point at which a finite difference evaluates V.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Node {
    /// The node's signed distance from the point of the derivative, in widths.
    pub offset: i32,
    /// The node's weight in the derivative.
    pub weight: f64,
    /// The node's weight in the estimate of the truncation error.
    pub weight_in_error: f64,
}

/// A finite-difference rule, before it is placed around the point.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Stencil {
    /// The order of the derivative, which is one or two.
    pub order: i32,
    /// The number of nodes, which is two or odd. Two nodes have no estimate of their error.
    pub nodes: i32,
    /// The distance between neighbouring nodes.
    pub width: f64,
}

impl Stencil {
    /// The offsets at which the stencil may begin: first the one that centres it, and last those that make it
    /// one-sided.
    pub fn placements(self) -> Vec<i32> {
        let mut firsts: Vec<i32> = (1 - self.nodes..=0).rev().collect();
        firsts.sort_by_key(|first| (2 * first + self.nodes - 1).abs());
        firsts
    }

    /// The power of the width with which the measure of the error falls.
    pub fn error_order(self) -> f64 {
        f64::from((self.nodes - 3).max(1))
    }

    /// The nodes from the offset `first` on, without any that has no weight.
    pub fn placed(self, first: i32) -> Vec<Node> {
        let offsets: Vec<i32> = (first..first + self.nodes).collect();
        let mut nearest = offsets.clone();
        nearest.sort_by_key(|offset| offset.abs());
        // A centred rule gains its last two orders from its outer pair. A lopsided one gains only one from a node.
        let is_centred = 2 * first + self.nodes == 1;
        nearest.truncate(offsets.len() - if is_centred && self.nodes > 3 { 2 } else { 1 });
        let share = match self.nodes {
            2 => 0.0,
            3 => SHARE_FOR_THREE_NODES,
            5 if is_centred => SHARE_FOR_FIVE_NODES,
            _ => 1.0,
        };
        let node = |&offset: &i32| {
            let [weight, lower] = [&offsets, &nearest].map(|among| self.weight(offset, among));
            Node { offset, weight, weight_in_error: share * (weight - lower) }
        };
        offsets.iter().map(node).filter(|node| node.weight != 0.0 || node.weight_in_error != 0.0).collect()
    }

    /// The weight of one `offset` in the rule on the nodes `among`: the derivative at zero of its Lagrange polynomial.
    fn weight(self, offset: i32, among: &[i32]) -> f64 {
        if !among.contains(&offset) {
            return 0.0;
        }
        let (mut lowest_coefficients, mut divisor) = ([1, 0, 0], 1);
        for other in among.iter().filter(|&&other| other != offset) {
            let [constant, linear, quadratic] = lowest_coefficients;
            lowest_coefficients = [-other * constant, constant - other * linear, linear - other * quadratic];
            divisor *= offset - other;
        }
        f64::from(self.order * lowest_coefficients[self.order as usize])
            / f64::from(divisor)
            / self.width.powi(self.order)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The derivative of a function at zero, and the measure of its error.
    fn apply(nodes: &[Node], width: f64, function: impl Fn(f64) -> f64) -> (f64, f64) {
        let sum = |weight: fn(&Node) -> f64| -> f64 {
            nodes.iter().map(|node| weight(node) * function(width * f64::from(node.offset))).sum()
        };
        (sum(|node| node.weight), sum(|node| node.weight_in_error).abs())
    }

    #[test]
    fn every_placement_covers_its_error_on_a_smooth_function() {
        for (order, nodes, width) in [(1, 5, 0.1), (2, 5, 0.2), (2, 7, 0.2), (1, 3, 0.04)] {
            let stencil = Stencil { order, nodes, width };
            for first in stencil.placements() {
                let (derivative, bound) = apply(&stencil.placed(first), width, f64::exp);
                assert!((derivative - 1.0).abs() < bound && bound < 0.1, "{stencil:?} from {first}: {derivative}");
            }
        }
    }

    #[test]
    fn the_centred_rule_comes_first_and_needs_no_value_at_the_point() {
        let stencil = Stencil { order: 1, nodes: 5, width: 1.0 };
        assert_eq!(stencil.placements(), [-2, -1, -3, 0, -4]);
        assert_eq!(Vec::from_iter(stencil.placed(-2).iter().map(|node| node.offset)), [-2, -1, 1, 2]);
    }

    #[test]
    fn a_kink_among_the_nodes_shows_in_the_error() {
        let nodes = Stencil { order: 1, nodes: 5, width: 1.0 }.placed(-2);
        assert!(apply(&nodes, 1.0, |x| (x - 0.5).max(0.0)).1 > 0.01);
    }
}
