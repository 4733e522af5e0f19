//! Which coordinates act on each other, from how moving one changes the other's component of ∇V.

use crate::Error;
use crate::lanes::{Group, PACKETS, Packet};
use crate::model::{Blend, Costate, Slice, Space};
use crate::numerics::statistics::nth_largest;
use crate::problem::{Formulas, Points};

/// The largest dimension that is searched. The search costs its square, and past it more than the paths that it serves.
const MOST_COORDINATES: usize = 256;
/// ∇V is taken this share of the horizon before the end, so that b and h have acted on ∇g.
const LEAD: f64 = 0.1;
/// A pair counts if its coupling exceeds this share of the strongest pair's.
const WEAKEST: f64 = 0.05;
/// The coupling is dense if there are more coupled pairs than this for each coordinate.
const MOST_PAIRS: usize = 2;

/// The pairs of coordinates that interact in V, and an order of the coordinates that suits a tensor train.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Coupling {
    /// The pairs that are coupled, strongest first. It is empty if the coupling is dense.
    pub pairs: Vec<[usize; 2]>,
    /// Whether the search has shown that no coordinate acts on another, by a formula or by its noise.
    pub is_absent: bool,
    /// All coordinates, with as many coupled pairs next to each other as a greedy choice finds.
    pub order: Vec<usize>,
}

impl Coupling {
    /// Searches for coupled pairs at `x` and `other`, which are two groups of typical points.
    pub(super) fn find(formulas: &mut Formulas<'_>, x: &[Packet], other: &[Packet]) -> Result<Self, Error> {
        let dim = formulas.setup.dim;
        let mut pairs = Vec::new();
        if dim <= MOST_COORDINATES {
            let effects = effects(formulas, x, other)?;
            let strength = |&[i, j]: &[usize; 2]| effects[i][j] + effects[j][i];
            pairs = (0..dim).flat_map(|j| (0..j).map(move |i| [i, j])).filter(|pair| strength(pair) > 0.0).collect();
            pairs.sort_by(|a, b| strength(b).total_cmp(&strength(a)));
            // The coupling of a coordinate with itself sets the scale of rounding.
            let rounding = 1e-6 * (0..dim).map(|i| effects[i][i]).fold(0.0, f64::max);
            let weakest = pairs.first().map_or(0.0, strength) * WEAKEST;
            pairs.retain(|pair| strength(pair) > weakest.max(rounding));
        }
        let is_dense = pairs.len() > MOST_PAIRS * dim;
        // Among pairs that are all much alike, the user's order is as good as any.
        let most_pairs_are_coupled = 2 * pairs.len() > dim * (dim - 1) * 3 / 4;
        let order = chain_up(dim, if most_pairs_are_coupled { &[] } else { &pairs });
        let is_absent = dim <= MOST_COORDINATES && pairs.is_empty() && formulas.setup.has_independent_noise();
        Ok(Self { pairs: if is_dense { Vec::new() } else { pairs }, is_absent, order })
    }
}

/// For each coordinate j, how far each scaled component of ∇V moves when xⱼ is taken from `other`.
fn effects(formulas: &mut Formulas<'_>, x: &[Packet], other: &[Packet]) -> Result<Vec<Vec<f64>>, Error> {
    let setup = formulas.setup;
    let space = Space::default();
    let isa = setup.isa;
    let dim = setup.dim;
    let terminal = Slice::terminal(&space);
    let mut costate = Costate::new(setup);
    let mut distances = x.to_vec();
    isa.add_scaled(&mut distances, -1.0, other);
    let scales = Packet::repeated(&root_mean_squares(&distances, dim), PACKETS);
    let mut gradient_at = |x: &[Packet]| {
        let at = Points { x, t: (1.0 - LEAD) * setup.horizon };
        costate.carry_back(formulas, Blend::single(&space, &terminal, setup.horizon), at)?;
        let mut gradient = costate.departure.grad.clone();
        isa.multiply_by(&mut gradient, &scales);
        isa.zero_if_not_finite(&mut gradient);
        Ok::<_, Error>(gradient)
    };
    let base = gradient_at(x)?;
    let effect = |j: usize| {
        let mut moved = x.to_vec();
        (j..x.len()).step_by(dim).for_each(|index| moved[index] = other[index]);
        let mut change = gradient_at(&moved)?;
        isa.add_scaled(&mut change, -1.0, &base);
        let own = root_mean_squares(&change, dim)[j];
        // An outer function, as in a product, scales all components alike. That couples no pair more than another.
        let common = common_factor(&change, &base, dim);
        isa.add_weighted(&mut change, &(common * -1.0).0, &base);
        let mut effects = root_mean_squares(&change, dim);
        effects[j] = own;
        Ok(effects)
    };
    (0..dim).map(effect).collect()
}

/// For each sample, the median over the components of `change` over `base`.
fn common_factor(change: &[Packet], base: &[Packet], dim: usize) -> Group {
    // With so few components, a coordinate and its neighbours are the majority.
    if dim < 6 {
        return Group::ZERO;
    }
    Group::from_fn(|sample| {
        let ratios = Packet::sample(change, dim, sample)
            .zip(Packet::sample(base, dim, sample))
            .map(|(change, base)| change / base);
        let mut ratios: Vec<f64> = ratios.map(|ratio| if ratio.is_finite() { ratio } else { 0.0 }).collect();
        nth_largest(&mut ratios, dim / 2)
    })
}

fn root_mean_squares(vectors: &[Packet], dim: usize) -> Vec<f64> {
    (0..dim).map(|i| Packet::column(vectors, dim, i)).map(|column| (column * column).mean().sqrt()).collect()
}

/// Joins the coordinates into chains, taking each pair in turn that links two ends, and lists the chains.
fn chain_up(dim: usize, pairs: &[[usize; 2]]) -> Vec<usize> {
    let mut chains: Vec<Vec<usize>> = (0..dim).map(|i| vec![i]).collect();
    for &[i, j] in pairs {
        let with_end = |end: usize| chains.iter().position(|chain| chain[0] == end || chain[chain.len() - 1] == end);
        let Some((left, right)) = with_end(i).zip(with_end(j)).filter(|(left, right)| left != right) else { continue };
        let mut added = std::mem::take(&mut chains[right]);
        if added[0] != j {
            added.reverse();
        }
        if chains[left][0] == i {
            chains[left].reverse();
        }
        chains[left].append(&mut added);
        chains.remove(right);
    }
    for chain in chains.iter_mut().filter(|chain| chain[0] > chain[chain.len() - 1]) {
        chain.reverse();
    }
    chains.concat()
}

#[cfg(test)]
mod tests {
    use super::chain_up;

    #[test]
    fn a_shuffled_ring_is_cut_at_its_weakest_pair() {
        assert_eq!(chain_up(6, &[[0, 3], [1, 4], [3, 4], [0, 2], [0, 4], [1, 2]]), [1, 4, 3, 0, 2, 5]);
        assert_eq!(chain_up(4, &[[2, 3], [0, 1], [1, 2]]), [0, 1, 2, 3]);
    }
}
