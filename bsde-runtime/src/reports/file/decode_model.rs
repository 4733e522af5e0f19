//! Decodes a model from named arrays. Any model that passes these checks can be evaluated without a panic.

use std::sync::Arc;

use super::archive::{Archive, Fault};
use super::encode::{ADDITIVE, FLAT, TRAIN};
use super::pieces::{Pieces, require};
use crate::model::{Direction, Model, Placement, Reduction, Slice, Space};
use crate::paths::{Moment, Timeline};
use crate::problem::Setup;
use crate::train::{
    Additive, Domain, MAX_DEGREE, MAX_RANK, MOST_AXES, Patch, PolynomialMatrix, Quadratic, Shear, Spline, SplineBasis,
    Surface, Train,
};

pub(super) fn decode_model(archive: &Archive, setup: &Setup, reductions: Vec<Reduction>) -> Result<Model, Fault> {
    let space = decode_space(archive, setup, reductions)?;
    let constants = archive.finite("constant", None)?;
    let count = constants.len();
    require(count >= 2, "constant")?;
    let weights = archive.finite("terminal_weight", count)?;
    let caps = archive.reals("cap", count)?;
    let tilt = archive.finite("tilt", None)?;
    require(caps.iter().all(|&cap| cap > 0.0), "cap")?;
    require(tilt.is_empty() || tilt.len() == setup.dim, "tilt")?;
    // This array is checked before the slices are allocated, since its length bounds the memory that they take.
    let widths = archive.finite("spline.width", count.saturating_mul(space.reductions.len()))?;
    let slice = |index: usize| Slice {
        constant: constants[index],
        terminal: weights[index],
        cap: caps[index],
        ..Slice::terminal(&space)
    };
    let mut slices: Vec<Slice> = (0..count).map(slice).collect();
    slices[0].linear_term = tilt;
    let flags = archive.counts("nonnegative", if setup.stopping.is_some() { count } else { 0 })?;
    slices.iter_mut().zip(flags).for_each(|(slice, flag)| slice.is_nonnegative = flag != 0);
    add_placements(archive, &space, &widths, &mut slices)?;
    add_splines(archive, &mut slices)?;
    add_products(archive, &mut slices)?;
    add_surfaces(archive, &space, &mut slices)?;
    add_quadratics(archive, setup.dim, &mut slices)?;
    Ok(Model { space, timeline: decode_timeline(archive, setup, count)?, slices })
}

fn decode_space(archive: &Archive, setup: &Setup, reductions: Vec<Reduction>) -> Result<Space, Fault> {
    let dim = setup.dim;
    let train_axes = archive.counts("train.axes", None)?;
    require(train_axes.len() <= dim && train_axes.iter().all(|&axis| axis < reductions.len()), "train.axes")?;
    let geometric: Vec<bool> = archive.counts("geometric", None)?.into_iter().map(|flag| flag != 0).collect();
    let can_take_logarithms =
        geometric.iter().zip(&setup.start).all(|(&is_geometric, start)| !is_geometric || start.is_normal());
    require([0, dim].contains(&geometric.len()) && can_take_logarithms, "geometric")?;
    let domain = Domain { centre: archive.finite("box.centre", dim)?, scale: archive.finite("box.scale", dim)? };
    Ok(Space { domain, reductions, train_axes, geometric })
}

/// Decodes the chart of each slice. A slice has one if any of its `widths` is positive.
fn add_placements(archive: &Archive, space: &Space, widths: &[f64], slices: &mut [Slice]) -> Result<(), Fault> {
    let axes = space.reductions.len();
    let cores = space.train_axes.len();
    let mut coordinates = Pieces::counts(archive, "direction.coordinates")?;
    let mut shapes = Vec::new();
    for &[size, of_logarithms] in archive.counts("direction.shape", 2 * space.direction_number(axes))?.as_chunks().0 {
        let coordinates = coordinates.take(size)?;
        require(coordinates.iter().all(|&i| i < space.domain.dim()), "direction.coordinates")?;
        require(of_logarithms == 0 || !space.geometric.is_empty(), "geometric")?;
        shapes.push((coordinates, of_logarithms != 0));
    }
    let mut weights = Pieces::finite(archive, "direction.weights")?;
    let mut boxes = Pieces::finite(archive, "train.box")?;
    for (slice, widths) in
        slices.iter_mut().zip(widths.chunks(axes.max(1))).filter(|(_, widths)| widths.iter().any(|&width| width > 0.0))
    {
        let direction = |(coordinates, of_logarithms): &(Vec<usize>, bool)| {
            let terms = coordinates.iter().copied().zip(weights.take(coordinates.len())?).collect();
            Ok(Direction { terms, offset: weights.take(1)?[0], of_logarithms: *of_logarithms })
        };
        let directions = shapes.iter().map(direction).collect::<Result<_, Fault>>()?;
        let domain = Domain { centre: boxes.take(cores)?, scale: boxes.take(cores)? };
        slice.placement = Some(Placement { widths: widths.to_vec(), directions, domain });
    }
    Ok(())
}

fn add_splines(archive: &Archive, slices: &mut [Slice]) -> Result<(), Fault> {
    let mut intervals = Pieces::counts(archive, "spline.intervals")?;
    let mut knots = Pieces::finite(archive, "spline.knots")?;
    let mut pieces = Pieces::finite(archive, "spline.pieces")?;
    for slice in slices {
        for (axis, intervals) in
            intervals.take(slice.splines.len())?.into_iter().enumerate().filter(|&(_, count)| count > 0)
        {
            require(slice.placement.is_some(), "spline.width")?;
            let knots = knots.knots(intervals)?;
            slice.splines[axis] = Some(Spline { knots, pieces: pieces.take(4 * intervals)?.as_chunks().0.to_vec() });
        }
    }
    Ok(())
}

fn add_products(archive: &Archive, slices: &mut [Slice]) -> Result<(), Fault> {
    let mut factors = Pieces::counts(archive, "product.factors")?;
    let mut knots = Pieces::finite(archive, "product.knots")?;
    let mut weights = Pieces::finite(archive, "product.weights")?;
    let shears = archive.finite("product.shears", None)?;
    let mut shears = shears.as_chunks().0.iter().copied().map(Shear);
    for &[index, size] in archive.counts("product.shape", None)?.as_chunks().0 {
        let is_placed = slices.get(index).is_some_and(|slice| slice.placement.is_some());
        require(is_placed && (2..=MOST_AXES).contains(&size), "product.shape")?;
        let mut axes = Vec::new();
        let mut bases = Vec::new();
        for &[axis, intervals] in factors.take(2 * size)?.as_chunks().0 {
            require(axis < slices[index].splines.len(), "product.factors")?;
            axes.push(axis);
            bases.push(SplineBasis::on_knots(knots.knots(intervals)?));
        }
        let weights = weights.take(bases.iter().map(SplineBasis::size).fold(1, usize::saturating_mul))?;
        slices[index].products.push(Patch { axes, bases, weights, shear: shears.next().unwrap_or(Shear::NONE) });
    }
    Ok(())
}

fn add_surfaces(archive: &Archive, space: &Space, slices: &mut [Slice]) -> Result<(), Fault> {
    let bonds = space.domain.dim() - 1;
    let is_charted = !space.train_axes.is_empty();
    let forms = archive.counts("surface.form", 2 * slices.len())?;
    let ranks = archive.counts("surface.ranks", slices.len().saturating_mul(bonds))?;
    let mut coefficients = Pieces::finite(archive, "surface.coefficients")?;
    for (index, (slice, &[form, degree])) in slices.iter_mut().zip(forms.as_chunks().0).enumerate() {
        let suits_chart = !is_charted || form == TRAIN && slice.placement.is_some();
        let matches_first_slice = [form, degree] == forms[..2];
        require(form == FLAT || matches_first_slice && suits_chart, "surface.form")?;
        let ranks = &ranks[index * bonds..][..if is_charted { space.train_axes.len() - 1 } else { bonds }];
        slice.surface = decode_surface(form, degree, ranks, &mut coefficients)?;
    }
    Ok(())
}

fn add_quadratics(archive: &Archive, dim: usize, slices: &mut [Slice]) -> Result<(), Fault> {
    let mut slopes = Pieces::finite(archive, "quadratic.slope")?;
    let mut matrices = Pieces::finite(archive, "quadratic.matrix")?;
    for index in archive.counts("quadratic.slices", None)? {
        require(index < slices.len(), "quadratic.slices")?;
        slices[index].quadratic =
            Some(Arc::new(Quadratic { slope: slopes.take(dim)?, matrix: matrices.take(dim.saturating_mul(dim))? }));
    }
    Ok(())
}

fn decode_timeline(archive: &Archive, setup: &Setup, count: usize) -> Result<Timeline, Fault> {
    let times = archive.finite("times", 2 * count)?;
    let mut moments: Vec<Moment> = times.as_chunks().0.iter().map(|&[t, margin]| Moment::new(t, margin)).collect();
    require(moments[0].t == 0.0 && moments[count - 1].t == archive.finite("problem.horizon", 1)?[0], "times")?;
    // The horizon of the problem that is being loaded may differ from the saved one by rounding.
    moments[count - 1].t = setup.horizon;
    let is_rising = moments.is_sorted_by(|earlier, later| earlier.after() < later.before());
    require(is_rising && moments.iter().all(|moment| moment.date_offset >= 0.0), "times")?;
    Ok(Timeline { moments })
}

fn decode_surface(form: usize, degree: usize, ranks: &[usize], coefficients: &mut Pieces) -> Result<Surface, Fault> {
    if form == FLAT {
        return Ok(Surface::Flat);
    }
    require(form <= TRAIN && (1..=MAX_DEGREE).contains(&degree), "surface.form")?;
    require(ranks.iter().all(|rank| (1..=MAX_RANK).contains(rank)), "surface.ranks")?;
    let size = degree + 1;
    if form == ADDITIVE {
        return Ok(Surface::Additive(Additive { size, coefficients: coefficients.take((ranks.len() + 1) * size)? }));
    }
    let core = |ends: &[usize]| {
        Ok(PolynomialMatrix {
            rows: ends[0],
            columns: ends[1],
            size,
            coefficients: coefficients.take(ends[0] * ends[1] * size)?,
        })
    };
    Ok(Surface::Train(Train {
        cores: [&[1], ranks, &[1]].concat().windows(2).map(core).collect::<Result<_, Fault>>()?,
    }))
}
