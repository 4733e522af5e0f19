//! The pathwise derivative of a path's total with respect to its start.
//!
//! The adjoint carries ∇g back along the path, so all coordinates together cost a few walks (Giles and Glasserman). It
//! is right only if g and the coefficients are continuous.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::onlooker::Onlooker;
use super::pullback::{Pullback, Record, grow};
use super::residuals::Residuals;
use super::route::Route;
use super::sampler::{GRIDS, Sampler, Tools};
use crate::Error;
use crate::lanes::{GROUP, Group, PACKETS, Packet};
use crate::numerics::blocks::concatenate;
use crate::paths::{Form, Motion, Place, Push, Visitor};
use crate::problem::kernels::Adjoint;
use crate::problem::{Formulas, Points, Setup};

/// Whether the pathwise derivative is that of V, and has a finite variance. At a square root it may not.
pub(crate) fn is_differentiable(setup: &Setup, motion: &Motion) -> bool {
    let has_adjoints = !setup.structure.adjoints.contains(&Adjoint::Unknown);
    let has_smooth_forms = motion.forms.iter().all(|form| matches!(form, Form::Plain | Form::Geometric));
    setup.structure.continuous && has_adjoints && has_smooth_forms
}

/// How the paths are differentiated.
#[derive(Clone, Copy)]
pub(crate) struct Differentiation {
    /// Whether one step is exact. No coordinate then acts on another or on the discount.
    pub is_exact: bool,
    /// Whether each gradient is multiplied by σᵀ at the start.
    pub gives_z: bool,
}

/// The gradients of one group of paths.
#[derive(Serialize, Deserialize)]
pub(crate) struct Gradients {
    /// The mean gradient on each grid, from the finest.
    pub means: Vec<Vec<f64>>,
    /// The largest distance of one path's gradient from the mean, on the finest grid.
    pub farthest: f64,
}

/// Looks on while the totals are collected, and keeps the steps of each grid.
struct Tape {
    /// The records of each grid's steps. There are none if one step is exact.
    grids: Vec<Vec<Record>>,
}

impl Onlooker for Tape {
    fn steer(
        &mut self,
        residuals: &mut Residuals<'_>,
        formulas: &mut Formulas<'_>,
        place: Place<'_>,
        mut push: Push<'_>,
    ) -> Result<(), Error> {
        residuals.steer(formulas, place, push.reborrow())?;
        if let Some(records) = self.grids.get_mut(place.grid) {
            let Points { x, t } = place.points;
            let account = &residuals.accounts[place.grid];
            records.push(Record {
                t,
                dt: push.dt,
                x: x.to_vec(),
                increment: push.increment().to_vec(),
                fitted: residuals.jet.y,
                fitted_gradient: if residuals.hedges() { residuals.jet.grad.clone() } else { Vec::new() },
                total: account.total,
                discount: account.discount,
            });
        }
        Ok(())
    }
}

impl<'a> Sampler<'a> {
    /// The bytes that a thread needs in order to keep the steps of one group.
    pub fn tape_bytes(&self) -> f64 {
        let Setup { dim, noise, .. } = *self.equation.setup;
        (0..GRIDS).map(|grid| self.grid_cost(grid)).sum::<f64>() * (8 * GROUP * (2 * dim + noise)) as f64
    }

    /// Walks these `groups` forward, and their adjoints back. Paths with a hedge must not be tilted, and those without
    /// one need a linear h.
    pub fn gradients(&self, groups: Range<usize>, how: Differentiation) -> Result<Vec<Gradients>, Error> {
        let Differentiation { is_exact, gives_z } = how;
        let setup = self.equation.setup;
        let route = self.route(&Self::grids(is_exact), self.design.stream);
        let width = if gives_z { setup.noise } else { setup.dim };
        let add = |tools: &mut Tools<'a>, group: usize, all: &mut Vec<Gradients>| {
            let mut by_grid = self.differentiate(tools, &route, group, is_exact)?;
            for gradients in by_grid.iter_mut().filter(|_| gives_z) {
                let mut z = Packet::zeros(PACKETS * width);
                tools.mover.formulas.diffuse_transposed(&self.start, 0.0, gradients, &mut z);
                *gradients = z;
            }
            let mean = |gradients: &Vec<Packet>| {
                Packet::component_sums(gradients, width).iter().map(|sum| sum / GROUP as f64).collect()
            };
            let means: Vec<Vec<f64>> = by_grid.iter().map(mean).collect();
            setup.isa.add_row(&mut by_grid[0], &Group::splat(-1.0), &means[0]);
            let farthest = setup.isa.dot(&by_grid[0], &by_grid[0]).numbers().fold(0.0, f64::max).sqrt();
            all.push(Gradients { means, farthest });
            Ok(())
        };
        self.fold(groups, Vec::new, add, concatenate)
    }

    /// The gradients of one group's totals on each grid of the route, as `[packet][dim]`.
    fn differentiate(
        &self,
        tools: &mut Tools<'a>,
        route: &Route,
        group: usize,
        is_exact: bool,
    ) -> Result<Vec<Vec<Packet>>, Error> {
        let setup = self.equation.setup;
        let mut tape = Tape { grids: (0..if is_exact { 0 } else { GRIDS }).map(|_| Vec::new()).collect() };
        let walkers = self.watch(tools, route, group, &self.start, &mut tape)?;
        let formulas = &mut tools.mover.formulas;
        let accounts = &tools.residuals.accounts;
        let mut pullback = Pullback::new(setup, self.motion, self.design.is_hedged.then_some(self.model));
        let mut by_grid = Vec::new();
        for (grid, walker) in walkers.iter().enumerate() {
            let mut weight = walker.weights.values(setup.isa);
            let ahead = &mut pullback.ahead;
            ahead.grad.resize(self.start.len(), Packet::ZERO);
            formulas.terminal(&walker.x, setup.horizon, &mut ahead.y.0, Some(&mut ahead.grad))?;
            if is_exact {
                grow(setup, self.motion, &self.start, &walker.x, setup.horizon, &mut ahead.grad);
                weight = weight * accounts[grid].discount;
            } else {
                let mut end = &walker.x;
                for record in tape.grids[grid].iter().rev() {
                    pullback.carry_back(formulas, record, end, &accounts[grid].total)?;
                    end = &record.x;
                }
            }
            let mut gradients = std::mem::take(&mut pullback.ahead.grad);
            setup.isa.weigh(&mut gradients, &weight);
            formulas.check("terminal_gradient", 0.0, &gradients, Some(setup.dim))?;
            by_grid.push(gradients);
        }
        Ok(by_grid)
    }
}
