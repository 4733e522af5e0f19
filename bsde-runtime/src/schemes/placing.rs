//! Lays the chart and the knots of one slice over its samples.

use std::collections::BTreeMap;
use std::sync::Arc;

use rayon::prelude::*;

use super::backward::Backward;
use super::targets::{Block, Worker};
use super::terms::Terms;
use crate::Error;
use crate::lanes::Group;
use crate::model::{Direction, Placement, Reduction, Space};
use crate::numerics::blocks::{BLOCK, concatenate};
use crate::numerics::dense::dot;
use crate::numerics::statistics::{Moments, Range};
use crate::regression::SampleBlock;
use crate::train::{Domain, Ends, Patch, SplineBasis};

/// Knots are placed on at most this many samples.
const KNOT_SAMPLES: usize = 8192;

impl Backward<'_> {
    /// The values of each axis on some of the fitted samples, at the start of the step or, if `at_end`, at its end.
    fn axis_values(&mut self, space: &Space, placement: &Placement, at_end: bool) -> Result<Vec<Vec<f64>>, Error> {
        let fitted = self.plan.samples;
        let evaluate = |worker: &mut Worker<'_>, block: &mut Block, _: &mut SampleBlock| {
            let span = block.paths.span;
            let chart = &mut worker.scratch.chart;
            let mut groups = Vec::new();
            for group in (0..span.groups()).filter(|_| span.is_among(KNOT_SAMPLES, fitted)) {
                let (frame, end) = block.paths.group(group);
                chart.place(
                    &mut worker.formulas,
                    space,
                    &[(1.0, placement)],
                    if at_end { end } else { &frame.x },
                    false,
                );
                groups.push(chart.values.clone());
            }
            Ok(groups)
        };
        let groups: Vec<Vec<Group>> = self.each_block(evaluate, concatenate)?;
        let column = |axis: usize| {
            let mut column = Vec::with_capacity(KNOT_SAMPLES);
            groups.iter().flat_map(|group| &group[axis].0).for_each(|packet| column.extend(packet.0));
            column
        };
        Ok((0..space.reductions.len()).map(column).collect())
    }

    /// The chart at the horizon, with the widths that its extrema are to have at time zero.
    pub fn first_placement(&mut self, space: &Space) -> Result<Option<Placement>, Error> {
        let setup = self.equation.setup;
        let axes = &self.plan.ansatz.axes;
        if axes.is_empty() {
            return Ok(None);
        }
        let hard = self.plan.ansatz.hard_placement();
        let values = self.axis_values(space, &hard, true)?;
        let widths = values.iter().zip(axes).map(|(values, axis)| {
            let moments = Moments::of(values.iter().copied());
            (axis.softness(setup).unwrap_or(1.0) * moments.variance().sqrt()).max(1e-6 * moments.mean.abs()).max(1e-100)
        });
        let mut domain = box_around(space, &values);
        for (index, &axis) in space.train_axes.iter().enumerate() {
            if let Reduction::Coordinate(i) = space.reductions[axis] {
                (domain.centre[index], domain.scale[index]) = (space.domain.centre[i], space.domain.scale[i]);
            }
        }
        Ok(Some(Placement { widths: widths.collect(), domain, ..hard }))
    }

    /// Centres the learned directions, and sets the knots and the box. The patches keep their shapes.
    pub fn place(&mut self, terms: &mut Terms<'_>) -> Result<(), Error> {
        let (Some(placement), ansatz) = (&mut terms.placement, &self.plan.ansatz) else { return Ok(()) };
        // A train over the coordinates keeps one box, so that each fit can start from the last.
        let moves_box = ansatz.train_axes.iter().any(|&axis| ansatz.axes[axis].coordinate().is_none());
        if ansatz.spline_weights() == 0 && !moves_box {
            return Ok(());
        }
        let mut values = self.axis_values(terms.space, placement, false)?;
        decorrelate(terms.space, &ansatz.learned(), &mut placement.directions, &mut values);
        if moves_box {
            placement.domain = box_around(terms.space, &values);
        }
        let mut bases = vec![BTreeMap::new(); values.len()];
        for grid in ansatz.grids() {
            grid.axes.iter().for_each(|&axis| _ = bases[axis].insert(grid.intervals, None));
        }
        let ends = if terms.is_sparse { Ends::Beyond { finest: ansatz.intervals } } else { Ends::Within };
        bases.par_iter_mut().zip(&mut values).for_each(|(bases, values)| {
            bases.iter_mut().for_each(|(&intervals, basis)| *basis = SplineBasis::on_samples(values, intervals, ends));
        });
        let earlier: BTreeMap<_, _> = terms.patches.iter().map(|patch| (&patch.axes, patch)).collect();
        let patches = ansatz.grids().collect::<Vec<_>>().into_par_iter().filter_map(|grid| {
            let bases = grid.axes.iter().map(|&axis| bases[axis][&grid.intervals].clone()).collect::<Option<_>>()?;
            let mut patch = Patch::new(grid.axes, bases);
            if let Some(earlier) = earlier.get(&patch.axes).filter(|_| terms.is_sparse) {
                patch.interpolate(earlier);
            }
            Some(patch)
        });
        terms.patches = patches.collect();
        Ok(())
    }
}

/// The box of a train over the chart.
fn box_around(space: &Space, values: &[Vec<f64>]) -> Domain {
    let extent = |block: usize| {
        let range = |&axis: &usize| Range::of(values[axis].iter().skip(block * BLOCK).take(BLOCK).copied());
        space.train_axes.iter().map(range).map(|range| [range.low, range.high]).collect()
    };
    Domain::from_extents(&(0..values[0].len().div_ceil(BLOCK)).map(extent).collect::<Vec<_>>())
}

/// Gives the `learned` axes a mean of zero and no correlation, by Gram–Schmidt. Left alone, the drift could turn them
/// parallel.
fn decorrelate(space: &Space, learned: &[usize], directions: &mut Arc<[Direction]>, values: &mut [Vec<f64>]) {
    for (position, &axis) in learned.iter().enumerate() {
        let directions = Arc::make_mut(directions);
        let mut own = std::mem::take(&mut values[axis]);
        let mean = own.iter().sum::<f64>() / own.len() as f64;
        own.iter_mut().for_each(|value| *value -= mean);
        directions[space.direction_number(axis)].offset -= mean;
        for &earlier in &learned[..position] {
            let overlap = Some(dot(&own, &values[earlier]) / dot(&values[earlier], &values[earlier]));
            let overlap = overlap.filter(|overlap| overlap.is_finite()).unwrap_or(0.0);
            own.iter_mut().zip(&values[earlier]).for_each(|(value, other)| *value -= overlap * other);
            let other = directions[space.direction_number(earlier)].clone();
            let direction = &mut directions[space.direction_number(axis)];
            direction.add(other.terms.iter().map(|&(_, weight)| -overlap * weight));
            direction.offset -= overlap * other.offset;
        }
        values[axis] = own;
    }
}
