//! Block kernels for a problem written by hand: its pointwise methods, called for one sample after another.

use super::defaults::is_overridden;
use super::kernels::{Acts, Context, Endings, Jumps, Kernels, Partials, Points, Rule, Scalar, States, Structure};
use super::panics::call_user;
use super::{Diffusion, Draws, Problem, State};
use crate::Error;
use crate::lanes::{LANES, Packet};
use crate::numerics::dense::{dot, norm};

/// Up to this many sources of jumps form a block each, and so each gets its own hedge (control variate). If there are
/// more, they all share one block.
const MOST_BLOCKS: usize = 4;
/// The relative step of the central differences of ∇g that stand in for its Hessian.
const HESSIAN_STEP: f64 = 1e-5;

/// The `Kernels` of a problem that brings none of its own.
pub(super) struct PointwiseKernels<'a>(pub &'a dyn Problem);

/// Calls `method` with each sample's inputs and zeroed outputs. A slice may be empty.
fn for_each_sample<const I: usize, const O: usize>(
    packets: usize,
    inputs: [&[Packet]; I],
    mut outputs: [&mut [Packet]; O],
    mut method: impl FnMut(&[Vec<f64>; I], &mut [Vec<f64>; O]),
) {
    let mut read = inputs.map(|input| vec![0.0; input.len() / packets]);
    let mut written = outputs.each_ref().map(|output| vec![0.0; output.len() / packets]);
    for (packet, lane) in (0..packets * LANES).map(|sample| (sample / LANES, sample % LANES)) {
        for (numbers, input) in read.iter_mut().zip(inputs) {
            let input = &input[packet * numbers.len()..];
            numbers.iter_mut().zip(input).for_each(|(number, input)| *number = input.0[lane]);
        }
        written.iter_mut().for_each(|numbers| numbers.fill(0.0));
        if call_user(|| method(&read, &mut written)).is_none() {
            written.iter_mut().for_each(|numbers| numbers.fill(f64::NAN));
        }
        for (numbers, output) in written.iter().zip(&mut outputs) {
            let output = &mut output[packet * numbers.len()..];
            numbers.iter().zip(output).for_each(|(number, output)| output.0[lane] = *number);
        }
    }
}

impl PointwiseKernels<'_> {
    fn packets(&self, x: &[Packet]) -> usize {
        x.len() / self.0.dim()
    }

    /// Returns the number of sources in each block of jumps. In either layout, the first source of block k is source k.
    fn blocks(&self) -> Vec<usize> {
        match self.0.jump_sources() {
            sources @ ..=MOST_BLOCKS => vec![1; sources],
            sources => vec![sources],
        }
    }

    /// Finds which entries act on a `date`. `domain` is always assumed, since an override of `boundary_on` cannot be
    /// detected: its default does not go through `by_default`.
    fn acts(&self, date: usize, start: &[f64]) -> Acts {
        let moves = || {
            let mut state = vec![0.0; start.len()];
            self.0.state_on(date, start, &mut state);
            state != start
        };
        Acts {
            exercise: is_overridden(|| self.0.exercise_on(date, start) != f64::NEG_INFINITY),
            domain: true,
            payment: is_overridden(|| self.0.payment_on(date, start) != 0.0),
            state: is_overridden(moves),
        }
    }

    /// Writes σ times the `vector`, or σᵀ times it if `transposed`.
    fn multiply(&self, x: &[Packet], t: f64, vector: &[Packet], out: &mut [Packet], transposed: bool) {
        let full = self.0.diffusion_form() == Diffusion::Full;
        let noise = self.0.noise();
        let mut sigma = vec![0.0; self.0.dim() * if full { noise } else { 1 }];
        for_each_sample(self.packets(x), [x, vector], [out], |[x, vector], [out]| {
            sigma.fill(0.0);
            self.0.diffusion(x, t, &mut sigma);
            if !full {
                out.iter_mut().zip(&sigma).zip(vector).for_each(|((out, sigma), v)| *out = sigma * v);
            } else if transposed {
                for (row, v) in sigma.chunks_exact(noise).zip(vector) {
                    out.iter_mut().zip(row).for_each(|(out, sigma)| *out += sigma * v);
                }
            } else {
                out.iter_mut().zip(sigma.chunks_exact(noise)).for_each(|(out, row)| *out = dot(row, vector));
            }
        });
    }

    /// vᵀ∇²g v, by central differences of ∇g: the trait asks for no second derivatives.
    fn terminal_second(&self, x: &[f64], v: &[f64]) -> f64 {
        if norm(v) == 0.0 {
            return 0.0;
        }
        let step = HESSIAN_STEP * (norm(x) / norm(v)).max(1.0);
        let slope = |step: f64| {
            let moved: Vec<f64> = x.iter().zip(v).map(|(x, v)| x + step * v).collect();
            let mut gradient = vec![0.0; x.len()];
            self.0.terminal_gradient(&moved, &mut gradient);
            dot(&gradient, v)
        };
        (slope(step) - slope(-step)) / (2.0 * step)
    }
}

impl Kernels for PointwiseKernels<'_> {
    fn structure(&self) -> Structure {
        Structure::UNKNOWN
    }

    fn validate(&self) -> Result<(), Error> {
        Ok(())
    }

    fn parameters(&self, _: &mut dyn FnMut(&'static str, &[f64])) {}

    fn switches(&self, _: f64, _: &mut dyn FnMut(f64)) {}

    fn endings(&self) -> Option<Endings> {
        let problem = self.0;
        let mut start = vec![0.0; self.0.dim()];
        problem.start(&mut start);
        let dates = problem.dates();
        let endings = Endings {
            is_stationary: problem.horizon() == f64::INFINITY,
            is_autonomous: problem.horizon() == f64::INFINITY,
            has_exercise: is_overridden(|| problem.exercise(&start, 0.0) != f64::NEG_INFINITY),
            acts: (0..dates.len()).map(|date| self.acts(date, &start)).collect(),
            sources: self.blocks(),
            faces_along_axes: vec![false; problem.faces()],
            dates,
        };
        let can_end_early = endings.has_exercise || !endings.faces_along_axes.is_empty();
        let has_dates_or_jumps = !endings.dates.is_empty() || !endings.sources.is_empty();
        (endings.is_stationary || can_end_early || has_dates_or_jumps).then_some(endings)
    }

    fn rule(&self, _: &mut Context, of: Rule, date: Option<usize>, at: Points<'_>, out: &mut [Packet]) {
        for_each_sample(out.len(), [at.x], [out], |[x], [out]| {
            out[0] = match (of, date) {
                (Rule::Exercise, None) => self.0.exercise(x, at.t),
                (Rule::Exercise, Some(date)) => self.0.exercise_on(date, x),
                (Rule::IsInside, _) => f64::from(date.and_then(|date| self.0.boundary_on(date, x)).is_none()),
                (Rule::Boundary, None) => self.0.boundary(x, at.t),
                (Rule::Boundary, Some(date)) => self.0.boundary_on(date, x).unwrap_or(0.0),
                (Rule::Payment, _) => date.map_or(0.0, |date| self.0.payment_on(date, x)),
            };
        });
    }

    fn state(&self, _: &mut Context, date: usize, at: Points<'_>, out: &mut [Packet]) {
        for_each_sample(self.packets(at.x), [at.x], [out], |[x], [out]| self.0.state_on(date, x, out));
    }

    fn intensities(&self, _: &mut Context, block: usize, at: Points<'_>, out: &mut [Packet]) {
        for_each_sample(self.packets(at.x), [at.x], [out], |[x], [out]| {
            out.iter_mut()
                .zip(block..)
                .for_each(|(intensity, source)| *intensity = self.0.jump_intensity(source, x, at.t));
        });
    }

    fn jump(&self, _: &mut Context, jumps: Jumps<'_>, x: &mut [Packet], payments: &mut [Packet]) {
        let dim = self.0.dim();
        for (sample, source) in Packet::numbers(jumps.sources).enumerate().filter(|&(_, source)| source >= 0.0) {
            let packet = sample / LANES;
            let lane = sample % LANES;
            let mut point = Vec::from_iter(Packet::sample(x, dim, sample));
            let draws = &mut Draws::of_lane(jumps.lots[packet], lane);
            let payment = call_user(|| self.0.apply_jump(jumps.block + source as usize, &mut point, jumps.t, draws));
            if payment.is_none() {
                point.fill(f64::NAN);
            }
            payments[packet].0[lane] += payment.unwrap_or(f64::NAN);
            x[packet * dim..].iter_mut().zip(point).for_each(|(packet, number)| packet.0[lane] = number);
        }
    }

    fn margins(&self, _: &mut Context, at: Points<'_>, out: &mut [Packet]) {
        for_each_sample(self.packets(at.x), [at.x], [out], |[x], [out]| {
            out.iter_mut().enumerate().for_each(|(face, margin)| *margin = self.0.margin(face, x, at.t));
        });
    }

    fn margin_gradient(&self, _: &mut Context, face: usize, at: Points<'_>, out: &mut [Packet]) {
        for_each_sample(self.packets(at.x), [at.x], [out], |[x], [out]| self.0.margin_gradient(face, x, at.t, out));
    }

    fn drift(&self, _: &mut Context, x: &[Packet], t: f64, out: &mut [Packet]) {
        for_each_sample(self.packets(x), [x], [out], |[x], [out]| self.0.drift(x, t, out));
    }

    fn diffuse(&self, _: &mut Context, x: &[Packet], t: f64, w: &[Packet], out: &mut [Packet]) {
        self.multiply(x, t, w, out, false);
    }

    fn diffuse_transposed(&self, _: &mut Context, x: &[Packet], t: f64, v: &[Packet], out: &mut [Packet]) {
        self.multiply(x, t, v, out, true);
    }

    fn variances(&self, _: &mut Context, x: &[Packet], t: f64, out: &mut [Packet]) {
        let columns = if self.0.diffusion_form() == Diffusion::Full { self.0.noise() } else { 1 };
        let mut sigma = vec![0.0; self.0.dim() * columns];
        for_each_sample(self.packets(x), [x], [out], |[x], [out]| {
            sigma.fill(0.0);
            self.0.diffusion(x, t, &mut sigma);
            out.iter_mut().zip(sigma.chunks_exact(columns)).for_each(|(out, row)| *out = dot(row, row));
        });
    }

    fn control(&self, _: &mut Context, x: &[Packet], t: f64, out: &mut [Packet]) {
        for_each_sample(self.packets(x), [x], [out], |[x], [out]| self.0.control(x, t, out));
    }

    fn nonlinearity(&self, _: &mut Context, at: States<'_>, out: &mut [Packet], partials: Option<Partials<'_>>) {
        let Partials { y, z, grad } = partials.unwrap_or(Partials { y: &mut [], z: &mut [], grad: &mut [] });
        let packets = out.len();
        let inputs = [at.x, at.y, at.z, at.grad];
        for_each_sample(packets, inputs, [out, y, z, grad], |[x, y, z, grad], [h, dy, dz, dgrad]| {
            let state = State::new(x, at.t, y[0], z).with_grad(grad);
            h[0] = self.0.nonlinearity(state);
            if let [dy] = &mut dy[..] {
                *dy = self.0.nonlinearity_dy(state);
                self.0.nonlinearity_dz(state, dz);
                self.0.nonlinearity_dgrad(state, dgrad);
            }
        });
    }

    fn scalar(&self, _: &mut Context, _: Scalar, x: &[Packet], out: &mut [Packet], gradient: Option<&mut [Packet]>) {
        // A stationary problem has no g, so its `terminal` and `terminal_gradient` may be stubs.
        if self.0.horizon() == f64::INFINITY {
            return [out, gradient.unwrap_or_default()].into_iter().for_each(|result| result.fill(Packet::ZERO));
        }
        for_each_sample(out.len(), [x], [out, gradient.unwrap_or_default()], |[x], [value, gradient]| {
            value[0] = self.0.terminal(x);
            if !gradient.is_empty() {
                self.0.terminal_gradient(x, gradient);
            }
        });
    }

    fn second_along(&self, _: &mut Context, _: Scalar, x: &[Packet], v: &[Packet], out: &mut [Packet]) {
        for_each_sample(out.len(), [x, v], [out], |[x, v], [out]| out[0] = self.terminal_second(x, v));
    }

    fn second_trace(&self, _: &mut Context, _: Scalar, x: &[Packet], w: &[Packet], out: &mut [Packet]) {
        let mut axis = vec![0.0; self.0.dim()];
        for_each_sample(out.len(), [x, w], [out], |[x, w], [out]| {
            for (i, w) in w.iter().enumerate() {
                // The direction is as long as this coordinate's noise, which sets the step of the differences.
                axis[i] = w.abs().sqrt();
                out[0] += w.signum() * self.terminal_second(x, &axis);
                axis[i] = 0.0;
            }
        });
    }
}
