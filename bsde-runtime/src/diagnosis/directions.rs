//! The active subspace of g and h, after Constantine: the principal components of their gradients by x.

use crate::Error;
use crate::lanes::Packet;
use crate::model::{Blend, Direction, Jet, Logarithms, Slice, Space, Tangent};
use crate::numerics::matrix::{Matrix, by_sample, centre_columns, column_square, eigenvectors, product};
use crate::problem::Formulas;
use crate::problem::kernels::{Coefficient, States};

/// The number of groups of points at which the gradients are taken.
const GROUPS: usize = 4;
/// The most directions that a model can learn.
const MOST_DIRECTIONS: usize = 8;
/// The directions must hold all but this share of the squared gradients, which leaves an error of 3 % in z.
const LEFT_OUT: f64 = 1e-3;

/// The fewest directions, in x or in its logarithms, that span the gradients at the groups of points `ends`.
pub(super) fn leading_directions(
    formulas: &mut Formulas<'_>,
    ends: &[&[Packet]],
    geometric: &[bool],
) -> Result<Vec<Direction>, Error> {
    let setup = formulas.setup;
    let ends = &ends[..GROUPS.min(ends.len())];
    let mut gradients = Vec::new();
    for x in ends {
        gradients.extend(gradients_at(formulas, x)?);
    }
    let in_x = principal(by_sample(ends, setup.dim), by_sample(&gradients, setup.dim), false);
    if !geometric.contains(&true) {
        return Ok(in_x.unwrap_or_default());
    }
    let (mut logarithms, mut points) = (Logarithms::default(), Vec::new());
    for (x, gradients) in ends.iter().zip(gradients.chunks_mut(2)) {
        logarithms.evaluate(setup, geometric, x);
        gradients.iter_mut().for_each(|gradient| logarithms.convert_gradient(gradient));
        points.push(logarithms.value.clone());
    }
    let in_logarithms = principal(by_sample(&points, setup.dim), by_sample(&gradients, setup.dim), true);
    Ok(in_logarithms.into_iter().chain(in_x).min_by_key(Vec::len).unwrap_or_default())
}

/// ∇g, and the horizon times ∇ₓh, where h is taken at V = g.
fn gradients_at(formulas: &mut Formulas<'_>, x: &[Packet]) -> Result<[Vec<Packet>; 2], Error> {
    let setup = formulas.setup;
    let space = Space::default();
    let mut jet = Jet::default();
    let mut tangent = Tangent::new(setup);
    let mut driver_gradient = Packet::zeros(x.len());
    tangent.of_model(formulas, Blend::single(&space, &Slice::terminal(&space), setup.horizon), x, &mut jet)?;
    let states = States { x, t: 0.5 * setup.horizon, y: &jet.y.0, z: &tangent.slopes.z, grad: &tangent.slopes.grad };
    formulas.add_adjoint(Coefficient::Nonlinearity, states, &[], &mut driver_gradient)?;
    setup.isa.scale(&mut driver_gradient, setup.horizon);
    Ok([jet.grad, driver_gradient])
}

/// The leading principal components of the gradients, with each coordinate scaled by its standard deviation over the
/// `points`. Returns `None` unless fewer directions than coordinates, and at most `MOST_DIRECTIONS`, will do.
fn principal(mut points: Matrix, gradients: Matrix, of_logarithms: bool) -> Option<Vec<Direction>> {
    let dim = points.ncols();
    let root_count = (points.nrows() as f64).sqrt();
    centre_columns(&mut points);
    let deviations: Vec<f64> = (0..dim).map(|i| column_square(&points, i).sqrt() / root_count).collect();
    let scaled = Matrix::from_fn(gradients.nrows(), dim, |sample, i| gradients[(sample, i)] * deviations[i]);
    let is_wide = dim > scaled.nrows();
    let short = if is_wide { scaled.as_ref() } else { scaled.transpose() };
    let (values, vectors) = eigenvectors(product(short, short.transpose()).as_ref())?;
    let is_enough = |&count: &usize| values[count..].iter().sum::<f64>() < LEFT_OUT * values.iter().sum::<f64>();
    let count = (1..dim.min(MOST_DIRECTIONS + 1)).find(is_enough)?;
    let vectors = if is_wide { product(scaled.transpose(), vectors.subcols(0, count)) } else { vectors };
    let direction = |k: usize| {
        let weight = |i: usize| {
            if deviations[i] > 0.0 {
                vectors[(i, k)] / (column_square(&vectors, k).sqrt() * deviations[i])
            } else {
                0.0
            }
        };
        Direction { terms: (0..dim).map(|i| (i, weight(i))).collect(), offset: 0.0, of_logarithms }
    };
    Some((0..count).map(direction).collect())
}
