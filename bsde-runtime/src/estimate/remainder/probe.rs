//! How far h departs from its tangent, at a group of points, when y and z are off by a given amount.

use crate::Error;
use crate::estimate::sampler::Tools;
use crate::lanes::{Group, Isa, PACKETS, Packet};
use crate::model::{Jet, Model, Tangent};
use crate::paths::{Purpose, Stream};
use crate::problem::kernels::{Dependence, Partials, Scalar, States};
use crate::problem::{Diffusion, Formulas, Points};

/// The lengths of a dense σ's rows only precondition, so this many random products estimate them well enough.
const ROW_DRAWS: usize = 16;
/// The largest number of steps of conjugate gradients. What they leave short is made up by stretching the result.
const MOST_ITERATIONS: usize = 20;
/// A ridge that keeps directions outside the range of σᵀ finite. Its root is about the weakest noise that counts.
const RIDGE: f64 = 1e-7;

/// Evaluates h at one group of points, with y and z moved away from the model's.
pub(super) struct Probe<'p, 'a> {
    pub formulas: &'p mut Formulas<'a>,
    pub at: Points<'p>,
    jet: &'p Jet,
    tangent: &'p Tangent,
    stream: Stream,
    /// One over the length of each row of σ, or zero for an empty row. It is empty unless h is nonlinear in grad.
    inverse_lengths: Vec<Packet>,
}

/// How h responds to an error in y and z.
pub(super) struct Response {
    /// The value of h less its tangent. It is NaN where the probe has left the domain of h.
    pub gap: Group,
    /// The change in ∇z h, with what goes through grad counted in.
    pub slope_change: Vec<Packet>,
}

fn map(packets: &[Packet], function: impl Fn(f64) -> f64) -> Vec<Packet> {
    packets.iter().map(|packet| Packet(packet.0.map(&function))).collect()
}

impl<'p, 'a> Probe<'p, 'a> {
    pub fn new(tools: &'p mut Tools<'a>, model: &Model, at: Points<'p>, stream: Stream) -> Result<Self, Error> {
        let formulas = &mut tools.mover.formulas;
        let (jet, tangent) = (&mut tools.residuals.jet, &mut tools.residuals.tangent);
        tangent.of_model(formulas, model.at(at.t), at.x, jet)?;
        let mut probe = Self { formulas, at, jet, tangent, stream, inverse_lengths: Vec::new() };
        if probe.formulas.setup.structure.on_grad == Dependence::Nonlinear {
            probe.inverse_lengths = map(&probe.row_lengths(), |length| if length == 0.0 { 0.0 } else { 1.0 / length });
        }
        Ok(probe)
    }

    fn isa(&self) -> Isa {
        self.formulas.setup.isa
    }

    /// The z at which h is linearised.
    pub fn z(&self) -> &[Packet] {
        &self.tangent.slopes.z
    }

    /// An error in z of this length, in a random direction for each path.
    pub fn random_error(&self, length: Group) -> Vec<Packet> {
        let mut error = Packet::zeros(PACKETS * self.formulas.setup.noise);
        self.stream.fill_normals(self.isa(), 1.0, &mut error);
        self.isa().set_length(&mut error, length);
        error
    }

    /// A random error in ∇V that is as large as a gradient of this problem can be expected to be. `inverse_widths`
    /// are those of the region that the paths cover.
    pub fn gradient_of_typical_size(&mut self, value_size: f64, inverse_widths: &[f64]) -> Vec<Packet> {
        let x = self.at.x;
        let (mut error, mut terminal) = (Packet::zeros(x.len()), Packet::zeros(x.len()));
        self.stream.purpose(Purpose::Check).fill_normals(self.isa(), 1.0, &mut error);
        let Formulas { kernels, context, .. } = self.formulas;
        kernels.scalar(context, Scalar::Terminal, x, &mut Group::default().0, Some(&mut terminal));
        self.isa().zero_if_not_finite(&mut terminal);
        for (index, (error, &inverse_width)) in error.iter_mut().zip(inverse_widths.iter().cycle()).enumerate() {
            let [fitted, terminal, x] = [&self.jet.grad[..], &terminal, x].map(|vector| vector[index].0.map(f64::abs));
            // A coordinate that stays at zero has no scale of its own.
            let length = |k: usize| match x[k] + if inverse_width > 0.0 { 1.0 / inverse_width } else { 0.0 } {
                0.0 => 1.0,
                length => length,
            };
            *error = Packet::from_fn(|k| error.0[k] * (fitted[k] + terminal[k] + value_size / length(k)));
        }
        error
    }

    /// The size of h and of the tangent's change under these errors. `dz` may be empty.
    pub fn size_of_terms(&self, dy: Group, dz: &[Packet]) -> Group {
        let through_z = if dz.is_empty() { Group::ZERO } else { self.isa().dot(&self.tangent.dz, dz) };
        let terms = [self.tangent.h, self.tangent.intercept, self.tangent.dy * dy, through_z];
        terms.into_iter().fold(Group::ZERO, |sum, term| sum + term.abs())
    }

    /// The length of each row of σ. It is exact for a diagonal σ, and otherwise rough.
    pub fn row_lengths(&mut self) -> Vec<Packet> {
        let setup = self.formulas.setup;
        let Points { x, t } = self.at;
        let mut w = vec![Packet::splat(1.0); PACKETS * setup.noise];
        let mut noise = Packet::zeros(x.len());
        if setup.form == Diffusion::Diagonal {
            self.formulas.kernels.diffuse(&mut self.formulas.context, x, setup.convert_time(t), &w, &mut noise);
            return map(&noise, f64::abs);
        }
        let mut lengths = Packet::zeros(x.len());
        for draw in 0..ROW_DRAWS {
            self.stream.at(draw).fill_normals(setup.isa, 1.0, &mut w);
            self.formulas.diffuse(x, t, &w, &mut noise);
            setup.isa.add_scaled(&mut lengths, 1.0 / ROW_DRAWS as f64, &map(&noise, f64::abs));
        }
        lengths
    }

    /// The product S⁻²v, where the diagonal matrix S holds the lengths of σ's rows.
    fn precondition(&self, v: &[Packet]) -> Vec<Packet> {
        let (mut once, mut twice) = (v.to_vec(), v.to_vec());
        self.isa().product(&mut once, 1.0, v, &self.inverse_lengths);
        self.isa().product(&mut twice, 1.0, &once, &self.inverse_lengths);
        twice
    }

    /// The product S⁻²σw, where the diagonal matrix S holds the lengths of σ's rows.
    fn preconditioned_noise(&mut self, w: &[Packet]) -> Vec<Packet> {
        let mut out = Packet::zeros(self.at.x.len());
        self.formulas.diffuse(self.at.x, self.at.t, w, &mut out);
        self.precondition(&out)
    }

    /// The product σᵀv.
    pub fn diffuse_transposed(&mut self, v: &[Packet]) -> Vec<Packet> {
        let mut out = Packet::zeros(PACKETS * self.formulas.setup.noise);
        self.formulas.diffuse_transposed(self.at.x, self.at.t, v, &mut out);
        out
    }

    /// Solves for (σᵀS⁻²σ)⁺ b by conjugate gradients, for each sample. One step is exact for a diagonal σ.
    fn solve(&mut self, b: &[Packet]) -> Vec<Packet> {
        let isa = self.isa();
        let mut solution = Packet::zeros(b.len());
        let mut residual = b.to_vec();
        let mut direction = b.to_vec();
        let first = isa.dot(b, b);
        let mut squared = first;
        for _ in 0..MOST_ITERATIONS {
            let noise = self.preconditioned_noise(&direction);
            let mut image = self.diffuse_transposed(&noise);
            isa.add_scaled(&mut image, RIDGE, &direction);
            let length = squared.ratio(isa.dot(&direction, &image));
            isa.add_weighted(&mut solution, &length.0, &direction);
            isa.add_weighted(&mut residual, &(length * -1.0).0, &image);
            let new = isa.dot(&residual, &residual);
            if new.ratio(first).numbers().all(|share| share < RIDGE) {
                break;
            }
            isa.weigh(&mut direction, &new.ratio(squared));
            isa.add_scaled(&mut direction, 1.0, &residual);
            squared = new;
        }
        solution
    }

    /// The response to errors in y and z. If h uses grad, that is off by the shortest change that explains `dz`.
    pub fn respond(&mut self, dy: Group, dz: &[Packet]) -> Response {
        if self.inverse_lengths.is_empty() {
            return self.respond_to(dy, dz, &[]);
        }
        let isa = self.isa();
        let solved = self.solve(dz);
        let mut dgrad = self.preconditioned_noise(&solved);
        // σ may not reach all of `dz`, and the part that it does reach then gets the whole length.
        let reached = self.diffuse_transposed(&dgrad);
        let stretch = isa.dot(dz, dz).ratio(isa.dot(&reached, &reached)).map(|square| square.min(1.0 / RIDGE).sqrt());
        isa.weigh(&mut dgrad, &stretch);
        self.respond_to_gradient(dy, &dgrad)
    }

    /// The response to errors in y and grad, for an h that is nonlinear in grad.
    pub fn respond_to_gradient(&mut self, dy: Group, dgrad: &[Packet]) -> Response {
        let dz = self.diffuse_transposed(dgrad);
        self.respond_to(dy, &dz, dgrad)
    }

    fn respond_to(&mut self, dy: Group, dz: &[Packet], dgrad: &[Packet]) -> Response {
        let isa = self.isa();
        let tangent = self.tangent;
        let y = self.jet.y + dy;
        let mut z = tangent.slopes.z.clone();
        let mut grad = tangent.slopes.grad.clone();
        isa.add_scaled(&mut z, 1.0, dz);
        isa.add_scaled(&mut grad, 1.0, dgrad);
        let (mut h, mut slope_y) = (Group::ZERO, Group::ZERO);
        let (mut slope_z, mut slope_grad) = (tangent.dz.clone(), tangent.dgrad.clone());
        let Formulas { kernels, context, setup, .. } = self.formulas;
        let states = States { x: self.at.x, t: setup.convert_time(self.at.t), y: &y.0, z: &z, grad: &grad };
        let partials = Partials { y: &mut slope_y.0, z: &mut slope_z, grad: &mut slope_grad };
        kernels.nonlinearity(context, states, &mut h.0, Some(partials));

        let through_grad = if dgrad.is_empty() { Group::ZERO } else { isa.dot(&tangent.dgrad, dgrad) };
        let gap = h - tangent.h - tangent.dy * dy - isa.dot(&tangent.dz, dz) - through_grad;
        let mut slope_change = Packet::zeros(dz.len());
        isa.sum_scaled(&mut slope_change, &slope_z, -1.0, &tangent.dz);
        if !dgrad.is_empty() {
            isa.add_scaled(&mut slope_grad, -1.0, &tangent.dgrad);
            let projected = self.diffuse_transposed(&self.precondition(&slope_grad));
            isa.add_scaled(&mut slope_change, 1.0, &self.solve(&projected));
        }
        // The change in ∇z h only guides the search for the worst direction.
        isa.zero_if_not_finite(&mut slope_change);
        Response { gap: gap.map(|gap| if gap.is_finite() { gap } else { f64::NAN }), slope_change }
    }
}
