//! The gradient at the start, corrected on fresh paths.
//!
//! All is in scaled coordinates: those of x if the paths cover every direction, and otherwise those of the Brownian
//! motion. A unit is the spread of the paths at the horizon.

use super::pathwise::differentiate;
use super::route::Route;
use super::sampler::{GRIDS, Sampler, Tools};
use super::terms::SCRAMBLES;
use super::time_error::OnGrids;
use super::transform::Transform;
use crate::Error;
use crate::lanes::{GROUP, Group, LANES, PACKETS, Packet};
use crate::numerics::blocks::add;
use crate::numerics::dense::dot;
use crate::numerics::statistics::shrink_correction;
use crate::paths::Purpose;
use crate::problem::{NoiseMatrix, Setup};

/// A miss is put down to chance up to this many standard deviations.
const CHANCE: f64 = 3.0;

/// The model's own derivatives at the start.
#[derive(Clone, Copy)]
pub(crate) struct Slope<'a> {
    pub gradient: &'a [f64],
    pub z: &'a [f64],
}

/// How a path tells the slope.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Differentiation {
    /// Two paths with the same noise start this far to either side of x₀, along a random direction. A hedge takes most
    /// of the noise out of their difference, and what is left grows with the number of coordinates.
    Bumps(f64),
    /// An unhedged path is differentiated by its adjoint, which gives all coordinates at once.
    Pathwise { is_exact: bool },
}

/// What the model's slope lacks.
pub(crate) struct Slopes<'a> {
    start_noise: &'a NoiseMatrix,
    differentiation: Differentiation,
    /// The one grid that the paths walk, or `None` if they are extrapolated from three.
    grid: Option<usize>,
    /// The scale of each coordinate of x. It is empty if the coordinates are those of the Brownian motion.
    scales: Vec<f64>,
    /// The model's own slope.
    fitted: Vec<f64>,
    /// The sums of the measured slopes as `[scramble][coordinate]`, with the sum of their squared norms last.
    /// Pseudo-random paths count as one scramble.
    sums: Vec<f64>,
    pub groups: usize,
}

impl<'a> Slopes<'a> {
    pub fn new(
        setup: &Setup,
        start_noise: &'a NoiseMatrix,
        Slope { gradient, z }: Slope<'_>,
        (differentiation, grid): (Differentiation, Option<usize>),
    ) -> Self {
        let scale = |(noise, spread): (&f64, &f64)| (noise * setup.horizon.sqrt()).hypot(*spread);
        let scales =
            start_noise.scales.iter().zip(&setup.spread).map(scale).filter(|_| start_noise.covers_all_directions);
        let scales: Vec<f64> = scales.collect();
        let fitted = if scales.is_empty() {
            z.iter().map(|z| z * setup.horizon.sqrt()).collect()
        } else {
            gradient.iter().zip(&scales).map(|(slope, scale)| slope * scale).collect()
        };
        Self { start_noise, differentiation, grid, scales, fitted, sums: Vec::new(), groups: 0 }
    }

    /// Adds that many groups, in whole rounds of the scrambles if there are any. `transform` is centred on what these
    /// paths add to the value.
    pub fn extend<'s>(&mut self, sampler: &Sampler<'s>, transform: Transform, groups: usize) -> Result<(), Error> {
        let (isa, width) = (sampler.equation.setup.isa, self.fitted.len());
        let grids: Vec<usize> = self.grid.map_or((0..GRIDS).collect(), |grid| vec![grid]);
        let (route, fitted) = (sampler.route(&grids, sampler.design.stream), Packet::repeated(&self.fitted, PACKETS));
        let len = width * if sampler.design.is_sobol() { SCRAMBLES } else { 1 };
        let add_group = |tools: &mut Tools<'s>, group: usize, sums: &mut Vec<f64>| {
            let misses = match self.differentiation {
                Differentiation::Bumps(size) => {
                    self.bump(sampler, tools, (&route, group), (size, transform), &fitted)?
                }
                Differentiation::Pathwise { is_exact } => {
                    let gradient = differentiate(sampler, tools, &route, group, is_exact)?;
                    let mut slopes = self.scaled(sampler, tools, gradient);
                    isa.add_scaled(&mut slopes, -1.0, &fitted);
                    slopes
                }
            };
            let own = &mut sums[width * sampler.scramble_of(group).unwrap_or(0)..];
            own.iter_mut().zip(Packet::component_sums(&misses, width)).for_each(|(own, sum)| *own += sum);
            sums[len] += isa.dot(&misses, &misses).sum();
            Ok(())
        };
        let added = sampler.fold(self.groups..self.groups + groups, || vec![0.0; len + 1], add_group, add)?;
        self.sums = add(std::mem::take(&mut self.sums), added);
        self.groups += groups;
        Ok(())
    }

    /// A gradient by x, in the scaled coordinates.
    fn scaled(&self, sampler: &Sampler<'_>, tools: &mut Tools<'_>, mut gradient: Vec<Packet>) -> Vec<Packet> {
        let setup = sampler.equation.setup;
        if self.scales.is_empty() {
            let mut z = Packet::zeros(PACKETS * setup.noise);
            tools.mover.formulas.diffuse_transposed(&sampler.start, 0.0, &gradient, &mut z);
            setup.isa.scale(&mut z, setup.horizon.sqrt());
            return z;
        }
        for (slope, scale) in gradient.iter_mut().zip(self.scales.iter().cycle()) {
            slope.0 = slope.0.map(|slope| slope * scale);
        }
        gradient
    }

    /// Each pair's direction, times what its slope along that has over the `fitted` one.
    fn bump<'s>(
        &self,
        sampler: &Sampler<'s>,
        tools: &mut Tools<'s>,
        (route, group): (&Route, usize),
        (size, transform): (f64, Transform),
        fitted: &[Packet],
    ) -> Result<Vec<Packet>, Error> {
        let (setup, width) = (sampler.equation.setup, self.fitted.len());
        let (mut signs, mut bump) = (Packet::zeros(fitted.len()), sampler.start.clone());
        sampler.design.stream.purpose(Purpose::Start).at(group).fill_normals(setup.isa, 1.0, &mut signs);
        for (index, packet) in signs.iter_mut().enumerate() {
            let (first, coordinate) = (index / width * LANES, index % width);
            // The first signs follow the bits of a path's number, so they are balanced within each group.
            let by_place = |lane: usize| if (first + lane) >> coordinate & 1 == 0 { 1.0 } else { -1.0 };
            *packet = if coordinate < GROUP.ilog2() as usize {
                Packet::from_fn(by_place)
            } else {
                Packet(packet.0.map(f64::signum))
            };
        }
        if self.scales.is_empty() {
            tools.mover.formulas.diffuse(&sampler.start, 0.0, &signs, &mut bump);
            setup.isa.scale(&mut bump, setup.horizon.sqrt());
        }
        for ((bump, signs), scale) in bump.iter_mut().zip(&signs).zip(self.scales.iter().cycle()) {
            bump.0 = signs.0.map(|sign| sign * scale);
        }
        let mut from_side = |side: f64| {
            let mut start = sampler.start.clone();
            setup.isa.add_scaled(&mut start, side * size, &bump);
            sampler.follow(tools, route, group, &start)?;
            let correction = match &tools.residuals.accounts[..] {
                [only] => transform.apply(&only.total),
                three => OnGrids::from_fn(sampler.order(), |grid| transform.apply(&three[grid].total)).extrapolate(),
            };
            Ok::<_, Error>(sampler.fitted(tools, &start)? + correction)
        };
        let miss: Group = (from_side(1.0)? - from_side(-1.0)?) / (2.0 * size) - setup.isa.dot(fitted, &signs);
        setup.isa.weigh(&mut signs, &miss);
        Ok(signs)
    }

    /// The mean, and the expected square of its error.
    fn mean_and_noise(&self) -> (Vec<f64>, f64) {
        let (count, Some((squares, sums))) = ((self.groups * GROUP) as f64, self.sums.split_last()) else {
            return (Vec::new(), 0.0);
        };
        let scrambles = sums.chunks_exact(self.fitted.len());
        let mean: Vec<f64> =
            scrambles.clone().map(<[f64]>::to_vec).fold(Vec::new(), add).iter().map(|sum| sum / count).collect();
        let (terms, mean_square) = match scrambles.len() as f64 {
            1.0 => (count, squares / count),
            number => (number - 1.0, dot(sums, sums) * number / (count * count)),
        };
        let noise = (mean_square - dot(&mean, &mean)).max(0.0) / terms;
        (mean, noise)
    }

    /// The error of the mean, in norm.
    pub fn noise(&self) -> f64 {
        self.mean_and_noise().1.sqrt()
    }

    /// As much of the squared error of the model's slope as is sure to be there.
    pub fn sure_square(&self) -> f64 {
        let (mean, noise) = self.mean_and_noise();
        dot(&mean, &mean) - 2.0 * noise
    }

    /// Whether the model's slope is clearly too long or too short. Bumps spread their noise over all directions, so
    /// that one miss can stand out long before the whole does.
    pub fn shows_wrong_length(&self) -> bool {
        let ((mean, noise), numbers) = (self.mean_and_noise(), self.fitted.len() as f64);
        let is_spread = matches!(self.differentiation, Differentiation::Bumps(_));
        is_spread
            && dot(&mean, &self.fitted).abs() > CHANCE * (dot(&self.fitted, &self.fitted) * noise / numbers).sqrt()
    }

    /// The norm of the model's slope, as far as the paths leave that possible for the true one.
    pub fn size(&self) -> f64 {
        let (mean, noise) = self.mean_and_noise();
        let corrected: f64 = mean.iter().zip(&self.fitted).map(|(mean, fitted)| (fitted + mean).powi(2)).sum();
        let most = corrected.sqrt() + CHANCE * noise.sqrt();
        (corrected - 2.0 * noise).max(dot(&self.fitted, &self.fitted)).sqrt().min(most)
    }

    /// What to add to the model's gradient.
    pub fn tilt(&self, setup: &Setup) -> Vec<f64> {
        let (mean, noise) = self.mean_and_noise();
        let slope = shrink_correction(&mean, &self.fitted, noise).into_iter();
        if self.scales.is_empty() {
            return self.start_noise.gradient_for(&slope.map(|slope| slope / setup.horizon.sqrt()).collect::<Vec<_>>());
        }
        slope.zip(&self.scales).map(|(slope, scale)| slope / scale).collect()
    }
}
