//! Implements the methods of `Problem` for a `pde!` block, by running its kernels on one packet.
//!
//! These methods cannot return an error, so they panic with the message that `solve` would have returned.

use super::Formulas;
use super::compiled::locate;
use crate::lanes::{Isa, LANES, Packet};
use crate::problem::defaults::by_default;
use crate::problem::kernels::{
    Acts, Context, Dependence, Endings, Jumps, Kernels, Partials, Points, Rule, Scalar, States,
};
use crate::problem::{Diffusion, Draws, State};

/// A generated problem that has passed validation.
pub struct Pointwise<'a> {
    kernels: &'a dyn Kernels,
    context: Context,
    diffusion: Diffusion,
    dim: usize,
    noise: usize,
}

/// The driver h and its partial derivatives, on one packet.
struct Nonlinearity {
    value: Vec<Packet>,
    by_y: Vec<Packet>,
    by_z: Vec<Packet>,
    by_grad: Vec<Packet>,
}

/// Converts `dim` or `noise` to a `usize`. A value out of range is clamped, and left for validation to report.
pub fn size(value: i64) -> usize {
    usize::try_from(value.max(0)).unwrap_or(usize::MAX)
}

/// The horizon, or NaN if it cannot be computed safely.
pub fn horizon<F: Formulas>(formulas: &F) -> f64 {
    if F::__OUTLINE.horizon_loops && formulas.validate().is_err() { f64::NAN } else { formulas.__horizon() }
}

/// The correlation matrix, if the block has one.
pub fn correlation<F: Formulas>(formulas: &F) -> Option<Vec<f64>> {
    F::__OUTLINE.correlated.then(|| {
        let mut matrix = vec![0.0; Pointwise::new(formulas).noise.pow(2)];
        formulas.__correlation(&mut matrix);
        matrix
    })
}

/// The number of faces of the domain.
pub fn faces<F: Formulas>(formulas: &F) -> usize {
    let families = F::__OUTLINE.stopping.map_or(0, |stopping| stopping.faces_along_axes.len());
    if families > 0 {
        // This validates the problem, and panics if it is invalid.
        Pointwise::new(formulas);
    }
    (0..families).map(|family| size(formulas.__faces(family))).fold(0, usize::saturating_add)
}

fn check_index(name: &str, index: usize, count: usize) {
    assert!(index < count, "`{name}` is {index}, but this problem has only {count}");
}

fn check_length(name: &str, slice: &[f64], expected: usize) {
    assert!(slice.len() == expected, "`{name}` has length {}, but this problem needs {expected}", slice.len());
}

/// Checks the length of the argument `name`, and copies each of its numbers to all lanes of a packet.
fn broadcast(name: &str, numbers: &[f64], expected: usize) -> Vec<Packet> {
    check_length(name, numbers, expected);
    numbers.iter().map(|&number| Packet::splat(number)).collect()
}

fn first_lane(packets: &[Packet], out: &mut [f64]) {
    check_length("out", out, packets.len());
    out.iter_mut().zip(packets).for_each(|(number, packet)| *number = packet.0[0]);
}

impl<'a> Pointwise<'a> {
    /// Validates the problem, and panics if it is invalid.
    pub fn new<F: Formulas>(formulas: &'a F) -> Self {
        Self::validated(formulas, F::__OUTLINE.diffusion, formulas.__dim(), formulas.__noise())
    }

    fn validated(kernels: &'a dyn Kernels, diffusion: Diffusion, dim: i64, noise: i64) -> Self {
        if let Err(error) = kernels.validate() {
            panic!("{error}");
        }
        Self { kernels, context: Context::new(Isa::best()), diffusion, dim: size(dim), noise: size(noise) }
    }

    /// Panics unless the argument `name` has `dim` components.
    pub fn check_point(&self, name: &str, point: &[f64]) {
        check_length(name, point, self.dim);
    }

    /// Writes the drift b.
    pub fn drift(mut self, x: &[f64], t: f64, out: &mut [f64]) {
        let mut drift = Packet::zeros(self.dim);
        self.kernels.drift(&mut self.context, &broadcast("x", x, self.dim), t, &mut drift);
        first_lane(&drift, out);
    }

    /// Writes the control v.
    pub fn control(mut self, x: &[f64], t: f64, out: &mut [f64]) {
        let mut control = Packet::zeros(self.noise);
        self.kernels.control(&mut self.context, &broadcast("x", x, self.dim), t, &mut control);
        first_lane(&control, out);
        if !self.kernels.structure().has_control {
            // A hand-written problem that forwards to this method then counts as having no control either.
            by_default(());
        }
    }

    /// Writes the diffusion σ: its diagonal, or the full matrix row by row.
    pub fn diffusion(mut self, x: &[f64], t: f64, out: &mut [f64]) {
        let x = broadcast("x", x, self.dim);
        let mut columns = Packet::zeros(self.dim);
        if self.diffusion == Diffusion::Diagonal {
            self.kernels.diffuse(&mut self.context, &x, t, &vec![Packet::splat(1.0); self.dim], &mut columns);
            return first_lane(&columns, out);
        }
        check_length("out", out, self.dim * self.noise);
        for first in (0..self.noise).step_by(LANES) {
            let unit = |k| Packet::from_fn(|lane| f64::from(k == first + lane));
            self.kernels.diffuse(&mut self.context, &x, t, &Vec::from_iter((0..self.noise).map(unit)), &mut columns);
            for (row, packet) in out.chunks_exact_mut(self.noise).zip(&columns) {
                row[first..].iter_mut().zip(packet.0).for_each(|(element, value)| *element = value);
            }
        }
    }

    fn evaluate_nonlinearity(&mut self, at: State<'_>, with_partials: bool) -> Nonlinearity {
        let structure = self.kernels.structure();
        let if_used = |dependence, name, numbers, expected| match dependence {
            Dependence::None => Vec::new(),
            _ => broadcast(name, numbers, expected),
        };
        let x = broadcast("x", at.x, self.dim);
        let y = [Packet::splat(at.y)];
        let z = if_used(structure.on_z, "z", at.z, self.noise);
        let grad = if_used(structure.on_grad, "grad", at.grad, self.dim);
        let mut results = Nonlinearity {
            value: Packet::zeros(1),
            by_y: Packet::zeros(1),
            by_z: Packet::zeros(self.noise),
            by_grad: Packet::zeros(self.dim),
        };
        let Nonlinearity { value, by_y, by_z, by_grad } = &mut results;
        let partials = with_partials.then_some(Partials { y: by_y, z: by_z, grad: by_grad });
        self.kernels.nonlinearity(
            &mut self.context,
            States { x: &x, t: at.t, y: &y, z: &z, grad: &grad },
            value,
            partials,
        );
        results
    }

    /// The driver h.
    pub fn nonlinearity(mut self, at: State<'_>) -> f64 {
        self.evaluate_nonlinearity(at, false).value[0].0[0]
    }

    /// The derivative ∂h/∂y.
    pub fn nonlinearity_dy(mut self, at: State<'_>) -> f64 {
        self.evaluate_nonlinearity(at, true).by_y[0].0[0]
    }

    /// Writes the gradient ∇z h.
    pub fn nonlinearity_dz(mut self, at: State<'_>, out: &mut [f64]) {
        first_lane(&self.evaluate_nonlinearity(at, true).by_z, out);
    }

    /// Writes the gradient ∂h/∂grad.
    pub fn nonlinearity_dgrad(mut self, at: State<'_>, out: &mut [f64]) {
        first_lane(&self.evaluate_nonlinearity(at, true).by_grad, out);
    }

    /// The terminal condition g.
    pub fn terminal(mut self, x: &[f64]) -> f64 {
        let mut value = [Packet::ZERO];
        self.kernels.scalar(&mut self.context, Scalar::Terminal, &broadcast("x", x, self.dim), &mut value, None);
        value[0].0[0]
    }

    /// Writes the gradient ∇g.
    pub fn terminal_gradient(mut self, x: &[f64], out: &mut [f64]) {
        let x = broadcast("x", x, self.dim);
        let mut gradient = Packet::zeros(self.dim);
        self.kernels.scalar(&mut self.context, Scalar::Terminal, &x, &mut [Packet::ZERO], Some(&mut gradient));
        first_lane(&gradient, out);
    }

    fn endings(&self) -> Endings {
        self.kernels.endings().unwrap_or_default()
    }

    fn rule(&mut self, of: Rule, date: Option<usize>, x: &[f64], t: f64) -> f64 {
        let x = &broadcast("x", x, self.dim);
        let mut value = [Packet::ZERO];
        self.kernels.rule(&mut self.context, of, date, Points { x, t }, &mut value);
        value[0].0[0]
    }

    fn acts(&self, date: usize) -> Acts {
        let acts = self.endings().acts;
        check_index("date", date, acts.len());
        acts[date]
    }

    /// Returns the block that has this source of jumps, the source's index within it, and the block's number of
    /// sources.
    fn block_of(&self, source: usize) -> [usize; 3] {
        let sizes = self.endings().sources;
        check_index("source", source, sizes.iter().sum());
        let (block, place) = locate(source, sizes.iter().map(|&size| size as i64));
        [block, place as usize, sizes[block]]
    }

    fn dated_rule(&mut self, of: Rule, date: usize, x: &[f64]) -> f64 {
        let dates = self.endings().dates;
        check_index("date", date, dates.len());
        self.rule(of, Some(date), x, dates[date])
    }

    /// The `exercise` that holds at every moment.
    pub fn exercise(mut self, x: &[f64], t: f64) -> f64 {
        if self.endings().has_exercise { self.rule(Rule::Exercise, None, x, t) } else { by_default(f64::NEG_INFINITY) }
    }

    /// The margin of one face.
    pub fn margin(mut self, face: usize, x: &[f64], t: f64) -> f64 {
        let x = &broadcast("x", x, self.dim);
        let mut margins = Packet::zeros(self.endings().faces_along_axes.len());
        check_index("face", face, margins.len());
        self.kernels.margins(&mut self.context, Points { x, t }, &mut margins);
        margins[face].0[0]
    }

    /// Writes the gradient of one face's margin.
    pub fn margin_gradient(mut self, face: usize, x: &[f64], t: f64, out: &mut [f64]) {
        let x = &broadcast("x", x, self.dim);
        let mut gradient = Packet::zeros(self.dim);
        check_index("face", face, self.endings().faces_along_axes.len());
        self.kernels.margin_gradient(&mut self.context, face, Points { x, t }, &mut gradient);
        first_lane(&gradient, out);
    }

    /// The `boundary` that holds at every moment.
    pub fn boundary(mut self, x: &[f64], t: f64) -> f64 {
        self.rule(Rule::Boundary, None, x, t)
    }

    /// The dates of all `at` blocks.
    pub fn dates(self) -> Vec<f64> {
        self.endings().dates
    }

    /// The `exercise` of one date.
    pub fn exercise_on(mut self, date: usize, x: &[f64]) -> f64 {
        if self.acts(date).exercise { self.dated_rule(Rule::Exercise, date, x) } else { by_default(f64::NEG_INFINITY) }
    }

    /// The `boundary` of one date, if `x` is outside its domain.
    pub fn boundary_on(mut self, date: usize, x: &[f64]) -> Option<f64> {
        (self.dated_rule(Rule::IsInside, date, x) == 0.0).then(|| self.dated_rule(Rule::Boundary, date, x))
    }

    /// The `payment` of one date.
    pub fn payment_on(mut self, date: usize, x: &[f64]) -> f64 {
        if self.acts(date).payment { self.dated_rule(Rule::Payment, date, x) } else { by_default(0.0) }
    }

    /// The `state` of one date.
    pub fn state_on(mut self, date: usize, x: &[f64], out: &mut [f64]) {
        let x = &broadcast("x", x, self.dim);
        if !self.acts(date).state {
            return first_lane(by_default(x), out);
        }
        let t = self.endings().dates[date];
        let mut state = Packet::zeros(self.dim);
        self.kernels.state(&mut self.context, date, Points { x, t }, &mut state);
        first_lane(&state, out);
    }

    /// The number of sources in all `poisson` blocks.
    pub fn jump_sources(self) -> usize {
        self.endings().sources.iter().sum()
    }

    /// The intensity of one source of jumps.
    pub fn jump_intensity(mut self, source: usize, x: &[f64], t: f64) -> f64 {
        let [block, place, size] = self.block_of(source);
        let x = &broadcast("x", x, self.dim);
        let mut intensities = Packet::zeros(size);
        self.kernels.intensities(&mut self.context, block, Points { x, t }, &mut intensities);
        intensities[place].0[0]
    }

    /// Moves `x` by one jump of the `source`, and returns the jump's payment.
    pub fn apply_jump(mut self, source: usize, x: &mut [f64], t: f64, draws: &mut Draws) -> f64 {
        let [block, place, _] = self.block_of(source);
        let (lots, lane) = draws.for_block();
        let mut state = broadcast("x", x, self.dim);
        let mut payment = [Packet::ZERO];
        let jumps = Jumps { block, t, sources: &[Packet::splat(place as f64)], lots: &[lots] };
        self.kernels.jump(&mut self.context, jumps, &mut state, &mut payment);
        x.iter_mut().zip(state).for_each(|(x, packet)| *x = packet.0[lane]);
        payment[0].0[lane]
    }
}
