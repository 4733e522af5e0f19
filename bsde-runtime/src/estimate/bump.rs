//! The gradient at the start, corrected on fresh paths.
//!
//! Each pair of paths starts a little to either side of x₀, along a random direction, and has the same noise.
//! The difference of their residuals is the slope of V − V̄ along that direction. The model has taken out most of
//! the slope already, so all d components cost a few thousand pairs, and no more for smaller time steps.

use super::ladder::Ladder;
use super::sampler::{Estimate, Sampler};
use super::tally::extrapolate;
use super::walker::Tools;
use crate::Error;
use crate::lanes::{GROUP, PACKETS, Packet};
use crate::numerics::blocks::add;
use crate::numerics::dense::dot;
use crate::paths::Purpose;
use crate::problem::{Setup, StartNoise};

/// In standard deviations of the paths at the horizon. Not tiny, so that a g with jumps has a finite variance.
const BUMP: f64 = 0.03;

/// The mean slope of the residuals in scaled coordinates: those of x if the paths cover every direction,
/// and otherwise those of the Brownian motion.
pub(crate) struct Bumps<'a> {
    start_noise: &'a StartNoise,
    /// For each coordinate of x, its scale. Empty for those of the Brownian motion.
    scales: Vec<f64>,
    /// Of the slopes, with the sum of their squared norms last.
    sums: Vec<f64>,
    pub groups: usize,
}

impl<'a> Bumps<'a> {
    pub fn new(setup: &Setup, start_noise: &'a StartNoise) -> Self {
        let scale = |(noise, spread): (&f64, &f64)| (noise * setup.horizon.sqrt()).hypot(*spread);
        let scales =
            start_noise.scales.iter().zip(&setup.spread).map(scale).filter(|_| start_noise.covers_all_directions);
        Self { start_noise, scales: scales.collect(), sums: Vec::new(), groups: 0 }
    }

    /// Adds that many groups of pairs, on grids of `steps`.
    pub fn extend(
        &mut self,
        sampler: &Sampler<'_>,
        estimate: &Estimate,
        steps: usize,
        groups: usize,
    ) -> Result<(), Error> {
        let (setup, stream) = (sampler.equation.setup, sampler.stream.purpose(Purpose::Start));
        let width = if self.scales.is_empty() { setup.noise } else { setup.dim };
        let of_group = |tools: &mut Tools<'_>, group: usize| {
            let (mut signs, mut bump) = (Packet::zeros(PACKETS * width), sampler.start.clone());
            stream.at(group).fill_normals(setup.isa, 1.0, &mut signs);
            signs.iter_mut().for_each(|packet| packet.0 = packet.0.map(f64::signum));
            if self.scales.is_empty() {
                tools.formulas.diffuse(&sampler.start, 0.0, &signs, &mut bump);
                setup.isa.scale(&mut bump, setup.horizon.sqrt());
            }
            for ((bump, signs), scale) in bump.iter_mut().zip(&signs).zip(self.scales.iter().cycle()) {
                bump.0 = signs.0.map(|sign| sign * scale);
            }
            let mut from_side = |side: f64| {
                let mut start = sampler.start.clone();
                setup.isa.add_scaled(&mut start, side * BUMP, &bump);
                let totals = Ladder { stream, ..sampler.ladder(steps, group) }.climb(tools, &start, false)?.totals;
                Ok::<_, Error>(extrapolate(totals.map(|total| estimate.transform.apply(&total))))
            };
            let slope = (from_side(1.0)? - from_side(-1.0)?) * (estimate.slope() / (2.0 * BUMP));
            setup.isa.weigh(&mut signs, &slope);
            let mut sums = Packet::component_sums(&signs, width);
            sums.push((slope * slope).sum() * width as f64);
            Ok(sums)
        };
        let added = sampler.over_groups(self.groups..self.groups + groups, of_group, add)?;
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

    /// The error of the corrected slope in norm, relative to it, given the model's own gradient and z.
    pub fn relative_noise(&self, setup: &Setup, gradient: &[f64], z: &[f64]) -> f64 {
        let (mean, noise) = self.mean_and_noise();
        let fitted =
            |i: usize| if self.scales.is_empty() { z[i] * setup.horizon.sqrt() } else { gradient[i] * self.scales[i] };
        let square: f64 = mean.iter().enumerate().map(|(i, mean)| (fitted(i) + mean).powi(2)).sum();
        if noise == 0.0 { 0.0 } else { (noise / square).sqrt() }
    }

    /// What to add to the model's gradient. It is shrunk by the share of it that is noise (James–Stein).
    pub fn tilt(&self, setup: &Setup) -> Vec<f64> {
        let (mean, noise) = self.mean_and_noise();
        if dot(&mean, &mean) <= noise {
            return vec![0.0; setup.dim];
        }
        let kept = 1.0 - noise / dot(&mean, &mean);
        if self.scales.is_empty() {
            return self
                .start_noise
                .gradient_for(&mean.iter().map(|m| kept * m / setup.horizon.sqrt()).collect::<Vec<_>>());
        }
        mean.iter().zip(&self.scales).map(|(mean, scale)| kept * mean / scale).collect()
    }
}
