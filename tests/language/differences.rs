//! Compares every derivative that a problem's kernels give with finite differences, on every instruction set.

use bsde_runtime::__private::{Adjoint, Coefficient, Context, Isa, Kernels, LANES, Packet, Partials, Scalar, States};
use bsde_runtime::Problem;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

/// More than one, so that what a kernel keeps from packet to packet is tested.
const PACKETS: usize = 3;
const STEP: f64 = 1e-6;

pub fn kernels(problem: &impl Problem) -> &dyn Kernels {
    problem.__kernels().expect("pde! emits kernels")
}

#[track_caller]
pub fn assert_close(got: &[f64], expected: &[f64]) {
    assert_within(1e-12, got, expected, "");
}

#[track_caller]
fn assert_within(tolerance: f64, got: &[f64], expected: &[f64], what: &str) {
    assert_eq!(got.len(), expected.len(), "{what}");
    for (k, (got, expected)) in got.iter().zip(expected).enumerate() {
        assert!((got - expected).abs() <= tolerance * (1.0 + expected.abs()), "{what} [{k}]: {got}, not {expected}");
    }
}

/// What `write` puts in a vector of this length.
pub fn written(length: usize, write: impl FnOnce(&mut [f64])) -> Vec<f64> {
    let mut out = vec![f64::NAN; length];
    write(&mut out);
    out
}

fn numbers(packets: &[Packet]) -> Vec<f64> {
    packets.iter().flat_map(|packet| packet.0).collect()
}

/// Full of NaN, since kernels must overwrite their outputs.
fn output(width: usize) -> Vec<Packet> {
    vec![Packet::splat(f64::NAN); PACKETS * width]
}

fn component(packets: &[Packet], i: usize) -> Vec<f64> {
    packets.chunks(packets.len() / PACKETS).flat_map(|row| row[i].0).collect()
}

/// For each sample, the sum over the components of a·b.
fn dot(a: &[Packet], b: &[Packet]) -> Vec<f64> {
    let width = a.len() / PACKETS;
    let term = |sample: usize, i: usize| {
        [a, b].map(|v| v[sample / LANES * width + i].0[sample % LANES]).iter().product::<f64>()
    };
    (0..PACKETS * LANES).map(|sample| (0..width).map(|i| term(sample, i)).sum()).collect()
}

fn unit(width: usize, i: usize) -> Vec<Packet> {
    (0..PACKETS * width).map(|k| Packet::splat(f64::from(k % width == i))).collect()
}

/// The central difference of `function` at `point` along `direction`.
fn slope(point: &[Packet], direction: &[Packet], mut function: impl FnMut(&[Packet]) -> Vec<f64>) -> Vec<f64> {
    let [above, below] = [STEP, -STEP].map(|step| {
        let moved = |(p, d): (&Packet, &Packet)| Packet(std::array::from_fn(|lane| p.0[lane] + step * d.0[lane]));
        function(&point.iter().zip(direction).map(moved).collect::<Vec<_>>())
    });
    above.iter().zip(below).map(|(above, below)| (above - below) / (2.0 * STEP)).collect()
}

struct Trial<'a> {
    kernels: &'a dyn Kernels,
    context: Context,
    random: Xoshiro256PlusPlus,
    dim: usize,
    noise: usize,
}

pub fn check_against_differences(problem: &impl Problem) {
    let kernels = kernels(problem);
    kernels.validate().expect("the problem is valid");
    for isa in Isa::available() {
        let (context, random) = (Context::new(isa), Xoshiro256PlusPlus::seed_from_u64(7));
        let mut trial = Trial { kernels, context, random, dim: problem.dim(), noise: problem.noise() };
        trial.diffusion();
        trial.nonlinearity();
        trial.scalar(Scalar::Terminal);
        (0..kernels.structure().features.len()).for_each(|index| trial.scalar(Scalar::Feature { index, width: 0.4 }));
        for family in 0..kernels.structure().families.len() {
            (0..kernels.members(family)).for_each(|index| trial.scalar(Scalar::Member { family, index, width: 0.4 }));
        }
        [Coefficient::Drift, Coefficient::Diffusion, Coefficient::Nonlinearity]
            .into_iter()
            .for_each(|of| trial.adjoint(of));
    }
}

impl Trial<'_> {
    fn draw(&mut self, width: usize) -> Vec<Packet> {
        (0..PACKETS * width).map(|_| Packet(std::array::from_fn(|_| self.random.random_range(-1.2..1.2)))).collect()
    }

    /// v·σw = σᵀv·w, and each variance is the squared norm of a row of σ.
    fn diffusion(&mut self) {
        let (x, v, w) = (self.draw(self.dim), self.draw(self.dim), self.draw(self.noise));
        let (mut forward, mut back) = (output(self.dim), output(self.noise));
        self.kernels.diffuse(&mut self.context, &x, 0.3, &w, &mut forward);
        self.kernels.diffuse_transposed(&mut self.context, &x, 0.3, &v, &mut back);
        assert_within(1e-12, &dot(&v, &forward), &dot(&back, &w), "σᵀ");
        let mut variances = output(self.dim);
        self.kernels.variances(&mut self.context, &x, 0.3, &mut variances);
        for i in 0..self.dim {
            self.kernels.diffuse_transposed(&mut self.context, &x, 0.3, &unit(self.dim, i), &mut back);
            assert_within(1e-12, &component(&variances, i), &dot(&back, &back), "the diagonal of σσᵀ");
        }
    }

    fn nonlinearity(&mut self) {
        let (x, widths) = (self.draw(self.dim), [1, self.noise, self.dim]);
        let arguments = widths.map(|width| self.draw(width));
        let mut h = |[y, z, grad]: [&[Packet]; 3], partials: Option<Partials<'_>>| {
            let mut out = output(1);
            self.kernels.nonlinearity(&mut self.context, States { x: &x, t: 0.3, y, z, grad }, &mut out, partials);
            numbers(&out)
        };
        let (at, mut partials) =
            (arguments.each_ref().map(Vec::as_slice), widths.map(|width| vec![Packet::ZERO; PACKETS * width]));
        let [y, z, grad] = &mut partials;
        assert_within(1e-12, &h(at, Some(Partials { y, z, grad })), &h(at, None), "h with and without partials");
        for (k, name) in ["∂h/∂y", "∂h/∂z", "∂h/∂grad"].into_iter().enumerate() {
            for i in 0..widths[k] {
                let moved = |moved: &[Packet]| h([0, 1, 2].map(|j| if j == k { moved } else { at[j] }), None);
                assert_within(1e-6, &component(&partials[k], i), &slope(at[k], &unit(widths[k], i), moved), name);
            }
        }
    }

    fn adjoint(&mut self, of: Coefficient) {
        let (kernels, dim) = (self.kernels, self.dim);
        let [x, y, z, grad, w] = [dim, 1, self.noise, dim, self.noise].map(|width| self.draw(width));
        let (at, mut gradient) = (States { x: &x, t: 0.3, y: &y, z: &z, grad: &grad }, output(dim));
        match kernels.structure().adjoints[of as usize] {
            Adjoint::Unknown => return,
            Adjoint::Zero => gradient.fill(Packet::ZERO),
            Adjoint::Symbolic => kernels.adjoint(&mut self.context, of, at, &w, &mut gradient),
        }
        let mut coefficient = |x: &[Packet]| {
            let (mut h, mut vector) = (output(1), output(dim));
            match of {
                Coefficient::Drift => kernels.drift(&mut self.context, x, at.t, &mut vector),
                Coefficient::Diffusion => kernels.diffuse(&mut self.context, x, at.t, &w, &mut vector),
                Coefficient::Nonlinearity => kernels.nonlinearity(&mut self.context, States { x, ..at }, &mut h, None),
            }
            if of == Coefficient::Nonlinearity { numbers(&h) } else { dot(&vector, &grad) }
        };
        for i in 0..dim {
            let expected = slope(&x, &unit(dim, i), &mut coefficient);
            assert_within(1e-6, &component(&gradient, i), &expected, &format!("adjoint of {of:?}"));
        }
    }

    fn scalar(&mut self, of: Scalar) {
        let (kernels, dim, what) = (self.kernels, self.dim, format!("{of:?} on {}", self.context.isa.name()));
        let (x, v, context) = (self.draw(dim), self.draw(dim), &mut self.context);
        let value = |context: &mut Context, x: &[Packet], gradient: Option<&mut [Packet]>| {
            let mut out = output(1);
            kernels.scalar(context, of, x, &mut out, gradient);
            numbers(&out)
        };
        let gradient = |context: &mut Context, x: &[Packet]| {
            let mut gradient = output(dim);
            assert_within(1e-12, &value(context, x, Some(&mut gradient)), &value(context, x, None), &what);
            gradient
        };
        let (at_x, mut diagonal) = (gradient(context, &x), output(dim));
        for i in 0..dim {
            let expected = slope(&x, &unit(dim, i), |x| value(context, x, None));
            assert_within(1e-6, &component(&at_x, i), &expected, &format!("gradient of {what}"));
            let curvature = slope(&x, &unit(dim, i), |x| component(&gradient(context, x), i));
            curvature.chunks(LANES).enumerate().for_each(|(p, lanes)| diagonal[p * dim + i].0.copy_from_slice(lanes));
        }
        let mut second = output(1);
        kernels.second_along(context, of, &x, &v, &mut second);
        let expected = slope(&x, &v, |x| dot(&gradient(context, x), &v));
        assert_within(1e-5, &numbers(&second), &expected, &format!("second_along of {what}"));
        kernels.second_trace(context, of, &x, &v, &mut second);
        assert_within(1e-5, &numbers(&second), &dot(&diagonal, &v), &format!("second_trace of {what}"));
    }
}
