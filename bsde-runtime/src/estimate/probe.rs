//! How far h departs from its tangent, at a group of points, when y and z are off by a given amount.

use super::walker::Tools;
use crate::Error;
use crate::lanes::{Group, Isa, PACKETS, Packet};
use crate::model::Blend;
use crate::paths::Stream;
use crate::problem::Diffusion;
use crate::problem::kernels::{Dependence, Partials, Scalar, States};

pub(super) struct Probe<'p, 'a> {
    tools: &'p mut Tools<'a>,
    x: &'p [Packet],
    t: f64,
    /// One over the length of each row of σ, or zero. Empty unless h is nonlinear in grad.
    per_row: Vec<Packet>,
}

/// h less its tangent, and the change in ∇z h, with what goes through grad counted in.
pub(super) struct Response {
    pub gap: Group,
    pub turn: Vec<Packet>,
}

/// a / b, or zero where b is.
pub(super) fn ratio(a: Group, b: Group) -> Group {
    Group::from_fn(|k| if b[k] == 0.0 { 0.0 } else { a[k] / b[k] })
}

/// Gives each sample's vector this length, unless it has none.
pub(super) fn set_length(isa: Isa, vector: &mut [Packet], length: Group) {
    isa.weigh(vector, &ratio(length, isa.dot(vector, vector).map(f64::sqrt)));
}

fn map(packets: &[Packet], function: impl Fn(f64) -> f64) -> Vec<Packet> {
    packets.iter().map(|packet| Packet(packet.0.map(&function))).collect()
}

impl<'p, 'a> Probe<'p, 'a> {
    pub fn new(tools: &'p mut Tools<'a>, blend: Blend<'_>, x: &'p [Packet], stream: Stream) -> Result<Self, Error> {
        tools.tangent.of_model(&mut tools.formulas, blend, x)?;
        let mut probe = Self { tools, x, t: blend.t, per_row: Vec::new() };
        if probe.tools.formulas.setup.structure.on_grad == Dependence::Nonlinear {
            probe.per_row =
                map(&probe.row_lengths(stream), |length| if length == 0.0 { 0.0 } else { 1.0 / length.abs() });
        }
        Ok(probe)
    }

    /// Exact for a diagonal σ, and otherwise rough: they only precondition.
    fn row_lengths(&mut self, stream: Stream) -> Vec<Packet> {
        let formulas = &mut self.tools.formulas;
        let (setup, mut lengths) = (formulas.setup, Packet::zeros(self.x.len()));
        let mut w = vec![Packet::splat(1.0); PACKETS * setup.noise];
        if setup.form == Diffusion::Diagonal {
            formulas.kernels.diffuse(&mut formulas.context, self.x, setup.convert_time(self.t), &w, &mut lengths);
            return lengths;
        }
        let mut noise = lengths.clone();
        for draw in 0..16 {
            stream.at(draw).fill_normals(setup.isa, 1.0, &mut w);
            formulas.diffuse(self.x, self.t, &w, &mut noise);
            setup.isa.add_scaled(&mut lengths, 1.0 / 16.0, &map(&noise, f64::abs));
        }
        lengths
    }

    fn isa(&self) -> Isa {
        self.tools.formulas.setup.isa
    }

    /// S⁻²v, for the row lengths S.
    fn per_row_squared(&self, v: &[Packet]) -> Vec<Packet> {
        let (mut once, mut twice) = (v.to_vec(), v.to_vec());
        self.isa().product(&mut once, 1.0, v, &self.per_row);
        self.isa().product(&mut twice, 1.0, &once, &self.per_row);
        twice
    }

    /// S⁻²σw.
    fn spread(&mut self, w: &[Packet]) -> Vec<Packet> {
        let mut out = Packet::zeros(self.x.len());
        self.tools.formulas.diffuse(self.x, self.t, w, &mut out);
        self.per_row_squared(&out)
    }

    /// σᵀv.
    fn project(&mut self, v: &[Packet]) -> Vec<Packet> {
        let mut out = Packet::zeros(PACKETS * self.tools.formulas.setup.noise);
        self.tools.formulas.diffuse_transposed(self.x, self.t, v, &mut out);
        out
    }

    /// (σᵀS⁻²σ)⁺ b, by conjugate gradients for each sample. One step is exact for a diagonal σ.
    fn solve(&mut self, b: &[Packet]) -> Vec<Packet> {
        let isa = self.isa();
        let (mut solution, mut residual, mut direction) = (Packet::zeros(b.len()), b.to_vec(), b.to_vec());
        let first = isa.dot(b, b);
        let mut squared = first;
        for _ in 0..20 {
            let spread = self.spread(&direction);
            let mut image = self.project(&spread);
            // Keeps directions outside the range of σᵀ finite.
            isa.add_scaled(&mut image, 1e-7, &direction);
            let length = ratio(squared, isa.dot(&direction, &image));
            isa.add_weighted(&mut solution, &length.0, &direction);
            isa.add_weighted(&mut residual, &(length * -1.0).0, &image);
            let new = isa.dot(&residual, &residual);
            if ratio(new, first).numbers().all(|share| share < 1e-12) {
                break;
            }
            isa.weigh(&mut direction, &ratio(new, squared));
            isa.add_scaled(&mut direction, 1.0, &residual);
            squared = new;
        }
        solution
    }

    /// The shortest change in ∇V that changes z by `dz`.
    fn lift(&mut self, dz: &[Packet]) -> Vec<Packet> {
        let solved = self.solve(dz);
        self.spread(&solved)
    }

    pub fn respond(&mut self, dy: Group, dz: &[Packet]) -> Response {
        if self.per_row.is_empty() {
            return self.respond_to(dy, dz, &[]);
        }
        // As far as σ allows, the change in z that was asked for; in any case one of that length.
        let (isa, mut dgrad) = (self.isa(), self.lift(dz));
        let mut reached = self.project(&dgrad);
        let stretch = ratio(isa.dot(dz, dz), isa.dot(&reached, &reached)).map(|square| square.sqrt().min(1e3));
        isa.weigh(&mut dgrad, &stretch);
        isa.weigh(&mut reached, &stretch);
        self.respond_to(dy, &reached, &dgrad)
    }

    fn respond_to(&mut self, dy: Group, dz: &[Packet], dgrad: &[Packet]) -> Response {
        let (isa, Tools { formulas, tangent, .. }) = (self.isa(), &mut *self.tools);
        let (y, mut z, mut grad) = (tangent.y + dy, tangent.z.clone(), tangent.capped_grad.clone());
        isa.add_scaled(&mut z, 1.0, dz);
        isa.add_scaled(&mut grad, 1.0, dgrad);
        let (mut h, mut slope_y, mut slope_z, mut slope_grad) =
            (Group::ZERO, Group::ZERO, tangent.dz.clone(), tangent.dgrad.clone());
        let at = States { x: self.x, t: formulas.setup.convert_time(self.t), y: &y.0, z: &z, grad: &grad };
        let partials = Partials { y: &mut slope_y.0, z: &mut slope_z, grad: &mut slope_grad };
        formulas.kernels.nonlinearity(&mut formulas.context, at, &mut h.0, Some(partials));

        let through_grad = if dgrad.is_empty() { Group::ZERO } else { isa.dot(&tangent.dgrad, dgrad) };
        let mut gap = h - tangent.h - tangent.dy * dy - isa.dot(&tangent.dz, dz) - through_grad;
        let mut turn = Packet::zeros(dz.len());
        isa.sum_scaled(&mut turn, &slope_z, -1.0, &tangent.dz);
        if !dgrad.is_empty() {
            isa.add_scaled(&mut slope_grad, -1.0, &tangent.dgrad);
            let projected = self.project(&self.per_row_squared(&slope_grad));
            isa.add_scaled(&mut turn, 1.0, &self.solve(&projected));
        }
        // The true solution is not outside the domain of h; the probe to the other side speaks for this one.
        isa.zero_if_not_finite(&mut gap.0);
        isa.zero_if_not_finite(&mut turn);
        Response { gap, turn }
    }

    /// The gap for an error in the directions that σ does not reach, of which the variance says nothing.
    /// So the error is taken to be as large as a gradient of this problem can be expected to be.
    pub fn gap_without_noise(&mut self, stream: Stream, value_size: f64) -> Group {
        let setup = self.tools.formulas.setup;
        let singular = setup.correlation.as_ref().is_some_and(|correlation| correlation.is_singular());
        let silent_row = Packet::numbers(&self.per_row).any(|scale| scale == 0.0);
        if self.per_row.is_empty() || !(singular || silent_row || setup.noise < setup.dim) {
            return Group::ZERO;
        }
        let (mut error, mut terminal) = (Packet::zeros(self.x.len()), Packet::zeros(self.x.len()));
        stream.fill_normals(setup.isa, 1.0, &mut error);
        let Tools { formulas, tangent, .. } = &mut *self.tools;
        formulas.kernels.scalar(
            &mut formulas.context,
            Scalar::Terminal,
            self.x,
            &mut Group::default().0,
            Some(&mut terminal),
        );
        for (index, error) in error.iter_mut().enumerate() {
            let [fitted, terminal, x] =
                [&tangent.grad[..], &terminal, self.x].map(|vector| vector[index].0.map(f64::abs));
            *error = Packet::from_fn(|k| error.0[k] * (fitted[k] + terminal[k] + value_size / (x[k] + 1.0)));
        }
        let seen = self.project(&error);
        setup.isa.add_scaled(&mut error, -1.0, &self.lift(&seen));
        self.respond_to(Group::ZERO, &Packet::zeros(seen.len()), &error).gap.map(f64::abs)
    }
}
