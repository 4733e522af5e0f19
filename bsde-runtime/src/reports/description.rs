//! Describes a fitted model in words, for the summary of a solution.

use crate::model::{Model, Reduction};
use crate::train::Surface;

/// Lists the model's terms, with the largest rank and number of splines at any time. A multiple of g is listed only if
/// the slice at time zero has one.
pub(super) fn describe(model: &Model) -> String {
    let first = &model.slices[0];
    let fitted = &model.slices[..model.slices.len() - 1];
    let has_spline = |&axis: &usize| fitted.iter().any(|slice| slice.splines[axis].is_some());
    let splines: Vec<usize> = (0..first.splines.len()).filter(has_spline).collect();
    let products = fitted.iter().map(|slice| slice.products.len()).max().unwrap_or(0);
    let rank = fitted.iter().flat_map(|slice| slice.ranks(model.space.domain.dim())).max().unwrap_or(1);
    let axes = &model.space.train_axes;
    let terms = [
        match &first.surface {
            Surface::Flat => None,
            Surface::Additive(sum) => Some(format!("a sum of polynomials of degree {}", sum.size - 1)),
            Surface::Train(train) => {
                let over = if axes.is_empty() { String::new() } else { format!(" over {}", name_axes(model, axes)) };
                Some(format!("a train of degree {} and rank {rank}{over}", train.cores[0].size - 1))
            }
        },
        first.quadratic.as_ref().map(|_| "a dense quadratic".to_owned()),
        (!splines.is_empty()).then(|| {
            format!("{} in {}", if splines.len() == 1 { "a spline" } else { "splines" }, name_axes(model, &splines))
        }),
        (products > 0).then(|| format!("{} of splines", counted(products, "product"))),
        (first.terminal != 0.0).then(|| "a multiple of g".to_owned()),
    ];
    let terms: Vec<String> = terms.into_iter().flatten().collect();
    if terms.is_empty() { "a constant".to_owned() } else { terms.join(" + ") }
}

/// Counts the `axes` by kind, as in "2 coordinates and 1 feature".
fn name_axes(model: &Model, axes: &[usize]) -> String {
    let direction = |slice: usize, number: usize| Some(&model.slices[slice].placement.as_ref()?.directions[number]);
    let kind = |&axis: &usize| match model.space.reductions[axis] {
        Reduction::Coordinate(_) => "coordinate",
        Reduction::Direction(number) if direction(0, number) != direction(model.slices.len() - 2, number) => {
            "learned direction"
        }
        Reduction::Direction(number) if direction(0, number).is_some_and(|direction| direction.terms.len() == 1) => {
            "logarithm"
        }
        Reduction::Direction(_) => "direction",
        Reduction::Terminal | Reduction::Feature(_) | Reduction::Member { .. } => "feature",
    };
    let mut kinds: Vec<&str> = axes.iter().map(kind).collect();
    kinds.sort_unstable();
    kinds.chunk_by(|a, b| a == b).map(|alike| counted(alike.len(), alike[0])).collect::<Vec<_>>().join(" and ")
}

fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
