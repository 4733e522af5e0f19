//! The first step, where all samples are the one point x₀.
//!
//! They determine only V and z there. So V₀ keeps the shape of V₁, and gets a constant and a linear term from the
//! regression of the targets on the Brownian increments.

use serde::{Deserialize, Serialize};

use super::Step;
use super::backward::Backward;
use super::iteration::MOST_ITERATIONS;
use super::targets::{Block, Stage, Worker};
use crate::Error;
use crate::lanes::{GROUP, Group, PACKETS, Packet};
use crate::model::{Blend, Jet, Slice, Tangent};
use crate::numerics::blocks::add;
use crate::numerics::dense::dot;
use crate::numerics::statistics::{Moments, shrink_correction};
use crate::problem::Points;
use crate::regression::SampleBlock;

/// The most iterations of the regression on the Brownian increments. Few are needed, since those are nearly orthogonal.
const MOST_CONJUGATE_GRADIENT_STEPS: usize = 12;

/// The moments of a residual r over the fitted samples and over the held-out ones.
#[derive(Serialize, Deserialize)]
struct ResidualSums {
    fitted: Moments,
    held_out: Moments,
    /// The mean of r ΔW over the fitted samples.
    with_increments: Vec<f64>,
}

impl Backward<'_> {
    pub fn fit_origin(&mut self, stage: Stage<'_>, step: &mut Step) -> Result<Slice, Error> {
        let mut slice = stage.later.parts()[0].1.clone();
        let shape = Blend::single(stage.later.space, &slice, stage.t);
        let isa = self.equation.setup.isa;
        let noise = self.equation.setup.noise;
        let remove_known_noise = |worker: &mut Worker<'_>, block: &mut Block, _: &mut SampleBlock| {
            let Worker { formulas, jet, ito, .. } = worker;
            jet.evaluate(formulas, shape, &block.paths.group(0).0.x)?;
            for (group, known) in block.known.iter_mut().enumerate() {
                let (frame, _) = block.paths.group(group);
                *known = *known - isa.dot(&jet.grad, frame.hedged_direction());
                if stage.method.fits_fluctuation() {
                    let tools = (&mut *formulas, &mut jet.evaluator);
                    *known = *known - ito.fluctuation(tools, (shape, &frame.x), [stage.t, stage.dt()], &frame.noise);
                }
            }
            let frame = block.paths.group(0).0;
            let mut z = Packet::zeros(PACKETS * noise);
            formulas.diffuse_transposed(&frame.x, stage.t, &jet.grad, &mut z);
            Ok((frame.shift.clone(), Packet::sample(&z, noise, 0).collect::<Vec<_>>()))
        };
        let (shift, prior) = self.each_block(remove_known_noise, |first, _| first)?;

        let z = self.fit_increments(&prior)?;
        let ResidualSums { fitted, held_out, .. } = self.residual_sums(1.0, 0.0, &z)?;
        step.loss = Moments { mean: 0.0, ..fitted }.mean_square();
        step.held_out_loss = Moments { mean: held_out.mean - fitted.mean, ..held_out }.mean_square();
        if !(step.loss.is_finite() && z.iter().all(|z| z.is_finite())) {
            return Err(self.diverged(stage.t, "its numbers overflowed; use more `steps` or `samples`"));
        }
        slice.add_linear_term(&self.start_noise.gradient_for(&z));
        self.solve_for_value(stage, fitted.mean, &shift, &mut slice, step)?;
        Ok(slice)
    }

    /// The sums of the residual r = share · known − constant − z·ΔW.
    fn residual_sums(&mut self, share: f64, constant: f64, z: &[f64]) -> Result<ResidualSums, Error> {
        let setup = self.equation.setup;
        let process = self.process;
        let samples = self.plan.samples as f64;
        let z = Packet::repeated(z, PACKETS);
        let of_block = |_: &mut Worker<'_>, block: &mut Block, _: &mut SampleBlock| {
            let span = block.paths.span;
            let mut moments = Moments::default();
            let (mut increments, mut sums) = (Packet::zeros(z.len()), Packet::zeros(z.len()));
            for (group, &known) in block.known.iter().enumerate() {
                block.paths.first_increment(setup, &process, group, &mut increments);
                let residual = known * share - constant - setup.isa.dot(&z, &increments);
                let count = span.count - group * GROUP;
                moments = moments.merge(Moments::of_group(&residual, count));
                let counted = Group::from_fn(|sample| if sample < count { residual[sample] / samples } else { 0.0 });
                setup.isa.add_weighted(&mut sums, &counted.0, &increments);
            }
            let none = Moments::default();
            Ok(if span.held_out {
                ResidualSums { fitted: none, held_out: moments, with_increments: Vec::new() }
            } else {
                ResidualSums {
                    fitted: moments,
                    held_out: none,
                    with_increments: Packet::component_sums(&sums, setup.noise),
                }
            })
        };
        self.each_block(of_block, |a, b| ResidualSums {
            fitted: a.fitted.merge(b.fitted),
            held_out: a.held_out.merge(b.held_out),
            with_increments: add(a.with_increments, b.with_increments),
        })
    }

    /// Regresses the known part on ΔW, by conjugate gradients. The result is a correction to the slice's z, `prior`,
    /// after James–Stein shrinkage.
    fn fit_increments(&mut self, prior: &[f64]) -> Result<Vec<f64>, Error> {
        let unknowns = self.equation.setup.noise;
        let samples = self.plan.samples;
        let mut z = vec![0.0; unknowns];
        let fewest_samples = unknowns + unknowns / 4 + 8;
        if samples < fewest_samples {
            return Ok(z);
        }
        let mean_increment = self.residual_sums(0.0, -1.0, &z)?.with_increments;
        let mean = self.residual_sums(1.0, 0.0, &z)?.fitted.mean;
        let mut gradient = self.residual_sums(1.0, mean, &z)?.with_increments;
        let mut direction = gradient.clone();
        let enough = 1e-10 * dot(&gradient, &gradient);
        for _ in 0..MOST_CONJUGATE_GRADIENT_STEPS {
            let squared = dot(&gradient, &gradient);
            if squared <= enough {
                break;
            }
            let change = self.residual_sums(0.0, -dot(&direction, &mean_increment), &direction)?.with_increments;
            let length = -squared / dot(&direction, &change);
            z.iter_mut().zip(&direction).for_each(|(z, direction)| *z += length * direction);
            gradient.iter_mut().zip(&change).for_each(|(gradient, change)| *gradient += length * change);
            let beta = dot(&gradient, &gradient) / squared;
            direction
                .iter_mut()
                .zip(&gradient)
                .for_each(|(direction, gradient)| *direction = gradient + beta * *direction);
        }
        let residual_variance = self.residual_sums(1.0, 0.0, &z)?.fitted.variance();
        let noise =
            residual_variance * unknowns as f64 / ((samples - unknowns - 1) as f64 * self.process.timeline.duration(0));
        Ok(shrink_correction(&z, prior, noise))
    }

    /// Moves the slice's constant until V = known + θΔt (h − u·∇V) at x₀, for the method's implicit share θ and the
    /// paths' extra drift u, which is `shift`.
    fn solve_for_value(
        &self,
        stage: Stage<'_>,
        known: f64,
        shift: &[Packet],
        slice: &mut Slice,
        step: &mut Step,
    ) -> Result<(), Error> {
        let setup = self.equation.setup;
        let weight = stage.method.implicit_share() * stage.dt();
        let mut formulas = self.equation.formulas();
        let mut jet = Jet::default();
        let mut tangent = Tangent::new(setup);
        let x = Packet::repeated(&setup.start, PACKETS);
        jet.evaluate(&mut formulas, Blend::single(stage.later.space, slice, stage.t), &x)?;
        let guess = jet.y[0];
        let known = known - weight * setup.isa.dot(shift, &jet.grad)[0];
        step.iterations = 1;
        if weight == 0.0 {
            slice.constant += known - guess;
            return Ok(());
        }
        let newton = stage.method.is_newton();
        let mut residual_at = |y: f64| {
            jet.y = Group::splat(y);
            let at = Points { x: &x, t: stage.t };
            if !newton {
                let h = tangent.slopes.nonlinearity(&mut formulas, at, &jet, f64::INFINITY)?;
                return Ok((y - known - weight * h[0], 1.0));
            }
            tangent.linearise(&mut formulas, at, &jet, f64::INFINITY)?;
            Ok::<_, Error>((y - known - weight * tangent.h[0], 1.0 - weight * tangent.dy[0]))
        };
        let mut y = guess;
        let mut damping = 1.0;
        let (mut residual, mut slope) = residual_at(guess)?;
        step.iteration_losses.push(step.loss + residual * residual);
        for iteration in 1..=10 * MOST_ITERATIONS {
            let trial = y - damping * residual / slope;
            match residual_at(trial) {
                Ok(new) if !newton || new.0.abs() <= residual.abs() => {
                    (y, damping, (residual, slope)) = (trial, 1.0, new)
                }
                _ => damping *= 0.5,
            }
            step.iterations = iteration;
            step.iteration_losses.push(step.loss + residual * residual);
            if (residual / slope).abs() <= 1e-11 * (y.abs() + known.abs() + guess.abs()) && y.is_finite() {
                slice.constant += y - guess;
                return Ok(());
            }
        }
        Err(self.no_convergence(stage))
    }
}
