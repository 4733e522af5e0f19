//! The gradient at the start, corrected on fresh paths.
//!
//! Each pair of paths starts a little to either side of x₀, along a random direction, and has the same noise.
//! Their difference is the slope of V along that direction. The model takes most of the noise and of
//! the slope out of it, so all d components cost a few thousand pairs, and no more for smaller time steps.

use super::sampler::{Sampler, Tools};
use super::value::Estimate;
use crate::Error;
use crate::lanes::{GROUP, PACKETS, Packet};
use crate::numerics::blocks::add;
use crate::numerics::dense::dot;
use crate::numerics::statistics::shrink_correction;
use crate::problem::{NoiseMatrix, Setup};

/// The model's own derivatives at the start.
#[derive(Clone, Copy)]
pub(crate) struct Slope<'a> {
    pub gradient: &'a [f64],
    pub z: &'a [f64],
}

/// What the model's slope lacks, in scaled coordinates: those of x if the paths cover every direction,
/// and otherwise those of the Brownian motion.
pub(crate) struct Bumps<'a> {
    start_noise: &'a NoiseMatrix,
    /// The distance to either side, in standard deviations of the paths at the horizon.
    size: f64,
    /// The scale of each coordinate of x. It is empty if the coordinates are those of the Brownian motion.
    scales: Vec<f64>,
    /// The model's own slope.
    fitted: Vec<f64>,
    /// The sums of the measured slopes, with the sum of their squared norms last.
    sums: Vec<f64>,
    pub groups: usize,
}

impl<'a> Bumps<'a> {
    pub fn new(setup: &Setup, start_noise: &'a NoiseMatrix, Slope { gradient, z }: Slope<'_>, size: f64) -> Self {
        let scale = |(noise, spread): (&f64, &f64)| (noise * setup.horizon.sqrt()).hypot(*spread);
        let scales =
            start_noise.scales.iter().zip(&setup.spread).map(scale).filter(|_| start_noise.covers_all_directions);
        let scales: Vec<f64> = scales.collect();
        let fitted = if scales.is_empty() {
            z.iter().map(|z| z * setup.horizon.sqrt()).collect()
        } else {
            gradient.iter().zip(&scales).map(|(slope, scale)| slope * scale).collect()
        };
        Self { start_noise, size, scales, fitted, sums: Vec::new(), groups: 0 }
    }

    /// Adds that many groups of pairs, which must be at least one.
    pub fn extend<'s>(&mut self, sampler: &Sampler<'s>, estimate: &Estimate, groups: usize) -> Result<(), Error> {
        let (setup, stream) = (sampler.equation.setup, sampler.design.stream);
        let width = if self.scales.is_empty() { setup.noise } else { setup.dim };
        let fitted = Packet::repeated(&self.fitted, PACKETS);
        let of_group = |tools: &mut Tools<'s>, group: usize| {
            let (mut signs, mut bump) = (Packet::zeros(PACKETS * width), sampler.start.clone());
            stream.at(group).fill_normals(setup.isa, 1.0, &mut signs);
            signs.iter_mut().for_each(|packet| packet.0 = packet.0.map(f64::signum));
            if self.scales.is_empty() {
                tools.mover.formulas.diffuse(&sampler.start, 0.0, &signs, &mut bump);
                setup.isa.scale(&mut bump, setup.horizon.sqrt());
            }
            for ((bump, signs), scale) in bump.iter_mut().zip(&signs).zip(self.scales.iter().cycle()) {
                bump.0 = signs.0.map(|sign| sign * scale);
            }
            let mut from_side = |side: f64| {
                let mut start = sampler.start.clone();
                setup.isa.add_scaled(&mut start, side * self.size, &bump);
                let totals = sampler.totals(tools, group, &start)?.on_grids;
                let correction = totals.map(|totals| estimate.transform().apply(totals)).extrapolate();
                Ok::<_, Error>(sampler.fitted(tools, &start)? + correction * estimate.slope())
            };
            let slope = (from_side(1.0)? - from_side(-1.0)?) / (2.0 * self.size) - setup.isa.dot(&fitted, &signs);
            setup.isa.weigh(&mut signs, &slope);
            let mut sums = Packet::component_sums(&signs, width);
            sums.push((slope * slope).sum() * width as f64);
            Ok(sums)
        };
        let added = sampler.reduce(self.groups..self.groups + groups, of_group, add)?;
        self.sums = add(std::mem::take(&mut self.sums), added);
        self.groups += groups;
        Ok(())
    }

    /// The mean, and the expected square of its error.
    fn mean_and_noise(&self) -> (Vec<f64>, f64) {
        let (count, Some((squares, sums))) = ((self.groups * GROUP) as f64, self.sums.split_last()) else {
            return (Vec::new(), 0.0);
        };
        let mean: Vec<f64> = sums.iter().map(|sum| sum / count).collect();
        let noise = (squares / count - dot(&mean, &mean)).max(0.0) / count;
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

    /// The error of the mean, relative to as much of the whole slope as is sure to be there.
    pub fn relative_noise(&self) -> f64 {
        let (mean, noise) = self.mean_and_noise();
        let corrected: f64 = mean.iter().zip(&self.fitted).map(|(mean, fitted)| (fitted + mean).powi(2)).sum();
        let sure = (corrected - 2.0 * noise).max(dot(&self.fitted, &self.fitted));
        if noise == 0.0 { 0.0 } else { (noise / sure).sqrt() }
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
