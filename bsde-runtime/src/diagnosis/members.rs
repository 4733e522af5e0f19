//! The families that the macro has found, as axes of a chart.

use crate::lanes::{GROUP, Group, Packet};
use crate::model::{Direction, Reduction, evaluate_scalar};
use crate::problem::Formulas;
use crate::problem::kernels::Scalar;
use crate::schemes::Axis;

/// A family with more members than this is left out.
const MOST_MEMBERS: usize = 1024;
/// A family with more nonlinear members than this is left out, since each costs a gradient in all coordinates.
const MOST_KERNELS: usize = 32;

/// The axes of each family. A member whose gradient is the same at all the points `x` becomes a direction, which needs
/// no kernel. The axes of the first model are one more family, so that a model which has dropped them can regain them.
pub(super) fn families(formulas: &mut Formulas<'_>, x: &[Packet]) -> Vec<Vec<Axis>> {
    let mut families = Vec::new();
    for family in 0..formulas.setup.structure.families.len() {
        let size = Some(formulas.kernels.members(family)).filter(|&size| size <= MOST_MEMBERS).unwrap_or(0);
        let mut members: Vec<Axis> = Vec::new();
        for index in 0..size {
            let reduction = Reduction::Member { family, index };
            let linear = (!reduction.is_extremum(formulas.setup))
                .then(|| linear_terms(formulas, Scalar::Member { family, index, width: 0.0 }, x))
                .flatten();
            let axis = match linear.as_deref() {
                None => reduction.into(),
                Some([]) => continue,
                Some(&[(i, _)]) => Reduction::Coordinate(i).into(),
                Some(terms) => Axis::Fixed(Direction { terms: terms.to_vec(), offset: 0.0, of_logarithms: false }),
            };
            if !families.iter().chain([&members]).flatten().any(|known| *known == axis) {
                members.push(axis);
            }
        }
        if members.iter().filter(|axis| axis.is_kernel()).count() <= MOST_KERNELS {
            families.push(members);
        }
    }
    let first = Reduction::candidates(formulas.setup).into_iter().map(Axis::from);
    families.push(first.filter(|axis| !families.iter().flatten().any(|known| known == axis)).collect());
    families
}

fn linear_terms(formulas: &mut Formulas<'_>, scalar: Scalar, x: &[Packet]) -> Option<Vec<(usize, f64)>> {
    let dim = formulas.setup.dim;
    let mut gradient = Packet::zeros(x.len());
    evaluate_scalar(formulas, scalar, x, [&mut Group::default().0, &mut gradient]);
    let first = || Packet::sample(&gradient, dim, 0);
    let is_linear = (1..GROUP).all(|sample| Packet::sample(&gradient, dim, sample).eq(first()));
    is_linear.then(|| first().enumerate().filter(|&(_, weight)| weight != 0.0).collect())
}
