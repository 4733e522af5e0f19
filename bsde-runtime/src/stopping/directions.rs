//! Learns the direction in x, or in its logarithms, along which the residuals of a fit vary most.
//!
//! The samples are sorted into cells by the model's main axis, and the residuals of each cell are regressed on the
//! coordinates. The leading principal component of those slopes is the direction, as in projection pursuit.

use crate::model::Direction;
use crate::numerics::dense::{dot, semidefinite_cholesky, solve_factored};
use crate::numerics::matrix::{Matrix, centre_columns, column_square, eigenvectors, product};

/// The number of cells along the main axis, each with equally many samples.
const CELLS: usize = 4;
/// The ridge on the coordinates' correlations. It keeps noise out of directions in which the samples hardly spread.
const RIDGE: f64 = 0.02;
/// Past this many coordinates, their correlations cost too much and count as zero.
const MOST_CORRELATED: usize = 256;
/// A coordinate counts as the main axis itself if detrending leaves less than this share of its sum of squares.
const ROUNDING: f64 = 1e-12;

/// One time's samples: a row of coordinates for each, the main axis, and the residuals.
pub(super) struct Cloud<'a> {
    pub points: &'a Matrix,
    pub main: &'a [f64],
    pub residuals: &'a [f64],
}

/// The direction that the samples in `rows` give, scaled so that their detrended values along it have a variance of
/// about one. The result is `None` if nothing varies.
pub(super) fn learn(cloud: &Cloud<'_>, rows: std::ops::Range<usize>, of_logarithms: bool) -> Option<Direction> {
    let dim = cloud.points.ncols();
    let mut order = Vec::from_iter(rows);
    order.sort_by(|&a, &b| cloud.main[a].total_cmp(&cloud.main[b]));
    let cells: Vec<(Matrix, &[usize])> =
        order.chunks(order.len().div_ceil(CELLS)).map(|cell| (detrended(cloud, cell), cell)).collect();
    let column_norm = |i: usize| cells.iter().map(|(points, _)| column_square(points, i)).sum::<f64>().sqrt();
    let scales: Vec<f64> =
        (0..dim).map(|i| Some(1.0 / column_norm(i)).filter(|scale| scale.is_finite()).unwrap_or(0.0)).collect();
    let mut factor = Vec::new();
    if dim <= MOST_CORRELATED {
        let gram = cells.iter().map(|(points, _)| product(points.transpose(), points.as_ref())).reduce(|a, b| a + b)?;
        let entry = |index: usize| gram[(index / dim, index % dim)] * scales[index / dim] * scales[index % dim];
        factor = (0..dim * dim).map(|index| entry(index) + if index % (dim + 1) == 0 { RIDGE } else { 0.0 }).collect();
        semidefinite_cholesky(&mut factor, dim, 0.0);
    }
    let regress = |(points, cell): &(Matrix, &[usize])| {
        let residuals: Vec<f64> = cell.iter().map(|&row| cloud.residuals[row]).collect();
        let moments: Vec<f64> = (0..dim).map(|i| scales[i] * dot(points.col_as_slice(i), &residuals)).collect();
        let mut slopes = moments.clone();
        if !factor.is_empty() {
            solve_factored(&factor, &mut slopes);
        }
        [moments, slopes]
    };
    let fits: Vec<[Vec<f64>; 2]> = cells.iter().map(regress).collect();
    let overlaps = Matrix::from_fn(fits.len(), fits.len(), |a, b| dot(&fits[a][0], &fits[b][1]));
    let (values, vectors) = eigenvectors(overlaps.as_ref())?;
    let length = (values[0] / order.len() as f64).sqrt();
    let weight = |i: usize| {
        scales[i] / length * fits.iter().enumerate().map(|(cell, fit)| vectors[(cell, 0)] * fit[1][i]).sum::<f64>()
    };
    let terms: Vec<(usize, f64)> = (0..dim).map(|i| (i, weight(i))).collect();
    terms.iter().all(|(_, weight)| weight.is_finite()).then_some(Direction { terms, offset: 0.0, of_logarithms })
}

/// The points of a cell, less their mean and their trend in the main axis.
fn detrended(cloud: &Cloud<'_>, cell: &[usize]) -> Matrix {
    let mut points = Matrix::from_fn(cell.len(), cloud.points.ncols(), |row, i| cloud.points[(cell[row], i)]);
    centre_columns(&mut points);
    let mean = cell.iter().map(|&row| cloud.main[row]).sum::<f64>() / cell.len() as f64;
    let main: Vec<f64> = cell.iter().map(|&row| cloud.main[row] - mean).collect();
    let square = dot(&main, &main);
    for i in (0..points.ncols()).filter(|_| square > 0.0) {
        let column = points.col_as_slice_mut(i);
        let trend = dot(column, &main) / square;
        let size = dot(column, column);
        column.iter_mut().zip(&main).for_each(|(entry, main)| *entry -= trend * main);
        // What is left of a coordinate that is the main axis is rounding.
        if dot(column, column) < ROUNDING * size {
            column.fill(0.0);
        }
    }
    points
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::lanes::{Isa, Packet};
    use crate::numerics::dense::norm;
    use crate::paths::Stream;

    #[test]
    fn a_direction_whose_slope_changes_sign_along_the_main_axis_is_found() {
        let count = 4000;
        let truth = [0.0, 3.0, -1.0, 0.0, 0.5, 0.0];
        let mut normals = Packet::zeros(4000);
        Stream::new(1).fill_normals(Isa::portable(), 1.0, &mut normals);
        let points = Matrix::from_fn(count, truth.len(), |row, i| normals[row].0[i] * (1.0 + i as f64));
        let main = points.col_as_slice(0);
        let along = |row: usize| truth.iter().enumerate().map(|(i, weight)| weight * points[(row, i)]).sum::<f64>();
        let residuals: Vec<f64> = (0..count).map(|row| main[row] * along(row) + 5.0 * normals[row].0[7]).collect();
        let found = learn(&Cloud { points: &points, main, residuals: &residuals }, 0..count, false).unwrap();
        let weights: Vec<f64> = found.terms.iter().map(|&(_, weight)| weight).collect();
        assert!(dot(&weights, &truth).abs() > 0.99 * norm(&weights) * norm(&truth), "{weights:?}");
    }
}
