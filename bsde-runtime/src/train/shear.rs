//! A triangular change of variables that decorrelates the axes of a patch.
//!
//! Two variables that move together fill only a thin strip of the rectangle that their knots span. The first variable,
//! and the residual of the second given the first, fill all of their rectangle.

use crate::lanes::Group;

/// The most variables of one patch.
pub(crate) const MOST_AXES: usize = 3;

/// The place of an entry of a symmetric matrix in its lower triangle, row by row.
pub(crate) const fn lower_index(k: usize, l: usize) -> usize {
    if k < l { lower_index(l, k) } else { k * (k + 1) / 2 + l }
}

/// The factors s in v₀ = u₀, v₁ = u₁ − s₀u₀ and v₂ = u₂ − s₁u₀ − s₂u₁.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Shear(pub [f64; 3]);

impl Shear {
    pub const NONE: Self = Self([0.0; 3]);

    /// The three steps v[row] −= factor · v[column], in an order in which each reads only what is still u.
    fn steps(self) -> impl DoubleEndedIterator<Item = (usize, usize, f64)> {
        [(2, 1, self.0[2]), (2, 0, self.0[1]), (1, 0, self.0[0])].into_iter().filter(|step| step.2 != 0.0)
    }

    /// Turns a point or a change in u into one in v.
    pub fn apply(self, mut u: [Group; MOST_AXES]) -> [Group; MOST_AXES] {
        self.steps().for_each(|(row, column, factor)| u[row] += u[column] * -factor);
        u
    }

    /// Turns the lower triangle of a covariance of u into that of v.
    pub fn apply_to_both_sides(self, lower: &mut [Group; 6]) {
        self.steps().for_each(|(row, column, factor)| add_multiple(lower, row, column, -factor));
    }

    /// Turns a function's gradient and Hessian in the first `axes` variables of v into those in u.
    pub fn pull_back(self, axes: usize, slopes: &mut [Group; MOST_AXES], hessian: &mut [Group; 6]) {
        for (row, column, factor) in self.steps().rev().filter(|&(row, ..)| row < axes) {
            slopes[column] += slopes[row] * -factor;
            add_multiple(hessian, column, row, -factor);
        }
    }
}

/// Adds a multiple of one row and column of a symmetric matrix to another.
fn add_multiple(lower: &mut [Group; 6], to: usize, from: usize, factor: f64) {
    let (mixed, source) = (lower[lower_index(to, from)], lower[lower_index(from, from)]);
    lower[lower_index(to, to)] += (mixed * 2.0 + source * factor) * factor;
    for other in (0..MOST_AXES).filter(|&other| other != to) {
        lower[lower_index(to, other)] += lower[lower_index(from, other)] * factor;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A second-order expansion has one value, whether it is taken in u or in v.
    #[test]
    fn changes_and_derivatives_transform_together() {
        let shear = Shear([0.7, -1.3, 2.1]);
        let [change, slopes] = [[0.3, -0.5, 0.9], [1.0, 2.0, -0.4]].map(|numbers| numbers.map(Group::splat));
        let [squares, hessian] =
            [1.0, 7.0].map(|phase: f64| std::array::from_fn(|k| Group::splat((phase + k as f64).sin())));
        let expansion = |slopes: [Group; 3], hessian: [Group; 6], change: [Group; 3], squares: [Group; 6]| {
            let pairs = (0..3).flat_map(|k| (0..3).map(move |l| lower_index(k, l)));
            (0..3).map(|k| slopes[k][0] * change[k][0]).chain(pairs.map(|k| hessian[k][0] * squares[k][0])).sum::<f64>()
        };
        let (mut by_u, mut hessian_by_u, mut squares_in_v) = (slopes, hessian, squares);
        shear.pull_back(3, &mut by_u, &mut hessian_by_u);
        shear.apply_to_both_sides(&mut squares_in_v);
        let in_v = expansion(slopes, hessian, shear.apply(change), squares_in_v);
        assert!((expansion(by_u, hessian_by_u, change, squares) - in_v).abs() < 1e-12);
        assert!((shear.apply(change)[2][0] - (0.9 + 1.3 * 0.3 + 2.1 * 0.5)).abs() < 1e-15);
    }
}
