//! The problem as the engine calls it: in the solver's time, with the correlation applied and results checked.

use super::Problem;
use super::defaults::is_overridden;
use super::kernels::{Context, Dependence, Kernels, Partials, Scalar, States};
use super::pointwise::PointwiseKernels;
use super::setup::Setup;
use crate::Error;
use crate::lanes::Packet;
use crate::team::Team;

/// A problem with its checked `Setup`. All threads share it, and each evaluates it through `Formulas` of its own.
pub(crate) struct Equation<'a> {
    pub setup: &'a Setup,
    /// The MPI ranks among which the paths are shared out.
    pub team: Team<'a>,
    pointwise: PointwiseKernels<'a>,
}

/// An equation with scratch space, for one thread. Slices have the shape `[packet][component]`.
pub(crate) struct Formulas<'a> {
    pub setup: &'a Setup,
    pub kernels: &'a dyn Kernels,
    pub context: Context,
    /// Scratch space for the vector between σ and the Cholesky factor L of the correlation: Lw, or σᵀv before Lᵀ.
    correlated: Vec<Packet>,
    /// Scratch space for the positions just after a date.
    pub(super) moved: Vec<Packet>,
    /// Scratch space for the margins of the domain's faces.
    pub(super) margins: Vec<Packet>,
    tolerates_failures: bool,
}

impl<'a> Equation<'a> {
    pub fn new(problem: &'a dyn Problem, setup: &'a Setup) -> Self {
        Self { setup, team: Team::ALONE, pointwise: PointwiseKernels(problem) }
    }

    pub fn shared_by(self, team: Team<'a>) -> Self {
        Self { team, ..self }
    }

    pub fn problem(&self) -> &'a dyn Problem {
        self.pointwise.0
    }

    /// Returns true if the user has given a `control`.
    pub fn has_user_control(&self) -> bool {
        let setup = self.setup;
        let mut control = vec![0.0; self.setup.noise];
        let differs = || {
            self.problem().control(&setup.start, 0.0, &mut control);
            control.iter().any(|&v| v != 0.0)
        };
        setup.structure.has_control && (setup.vectorised || is_overridden(differs))
    }

    pub fn formulas(&self) -> Formulas<'_> {
        Formulas {
            setup: self.setup,
            kernels: self.problem().__kernels().unwrap_or(&self.pointwise),
            context: Context::new(self.setup.isa),
            correlated: Vec::new(),
            moved: Vec::new(),
            margins: Vec::new(),
            tolerates_failures: false,
        }
    }
}

impl Formulas<'_> {
    /// Sets whether `check` lets through results that are not finite, so that one sample's failure spares the others.
    pub fn tolerate_failures(&mut self, tolerates: bool) {
        self.tolerates_failures = tolerates;
    }

    pub fn tolerates_failures(&self) -> bool {
        self.tolerates_failures
    }

    /// Fails if `values`, which `entry` gave at the solver's time `t`, hold a NaN or an infinity.
    /// `width` is the number of components of a vector, and `None` for a scalar.
    pub fn check(&self, entry: &'static str, t: f64, values: &[Packet], width: Option<usize>) -> Result<(), Error> {
        if self.tolerates_failures || self.setup.isa.all_finite(values) {
            return Ok(());
        }
        let mut numbers = values.iter().enumerate().flat_map(|(index, packet)| packet.0.map(|value| (index, value)));
        let (index, value) = numbers.find(|(_, value)| !value.is_finite()).unwrap_or((0, f64::NAN));
        let component = width.map(|width| index % width);
        Err(Error::NotFinite { entry, time: self.setup.convert_time(t), component, value })
    }

    /// Writes the drift b, without checking that it is finite.
    pub fn drift(&mut self, x: &[Packet], t: f64, out: &mut [Packet]) {
        self.kernels.drift(&mut self.context, x, self.setup.convert_time(t), out);
    }

    pub fn control(&mut self, x: &[Packet], t: f64, out: &mut [Packet]) -> Result<(), Error> {
        self.kernels.control(&mut self.context, x, self.setup.convert_time(t), out);
        self.check("control", t, out, Some(self.setup.noise))
    }

    /// Writes σw, with the correlation applied, without checking that it is finite.
    pub fn diffuse(&mut self, x: &[Packet], t: f64, w: &[Packet], out: &mut [Packet]) {
        let w = match &self.setup.correlation {
            Some(correlation) => {
                self.correlated.resize(w.len(), Packet::ZERO);
                correlation.apply(self.setup.isa, w, &mut self.correlated, false);
                &self.correlated
            }
            None => w,
        };
        self.kernels.diffuse(&mut self.context, x, self.setup.convert_time(t), w, out);
    }

    /// Writes σᵀv, with the correlation applied, without checking that it is finite.
    pub fn diffuse_transposed(&mut self, x: &[Packet], t: f64, v: &[Packet], out: &mut [Packet]) {
        let t = self.setup.convert_time(t);
        match &self.setup.correlation {
            Some(correlation) => {
                self.correlated.resize(out.len(), Packet::ZERO);
                self.kernels.diffuse_transposed(&mut self.context, x, t, v, &mut self.correlated);
                correlation.apply(self.setup.isa, &self.correlated, out, true);
            }
            None => self.kernels.diffuse_transposed(&mut self.context, x, t, v, out),
        }
    }

    /// Writes the diagonal of σσᵀ, without checking that it is finite. It ignores the correlation, and so is right only
    /// if `Setup::has_known_variances`.
    pub fn variances(&mut self, x: &[Packet], t: f64, out: &mut [Packet]) {
        self.kernels.variances(&mut self.context, x, self.setup.convert_time(t), out);
    }

    /// Fails if σ is not finite at `x`.
    pub fn check_diffusion(&mut self, x: &[Packet], t: f64) -> Result<(), Error> {
        let ones = vec![Packet::splat(1.0); x.len() / self.setup.dim * self.setup.noise];
        let mut row_sums = Packet::zeros(x.len());
        self.diffuse(x, t, &ones, &mut row_sums);
        self.check("diffusion", t, &row_sums, Some(self.setup.dim))
    }

    /// Writes g, and ∇g if `gradient` is given. The time `t` serves only for error messages.
    pub fn terminal(
        &mut self,
        x: &[Packet],
        t: f64,
        value: &mut [Packet],
        mut gradient: Option<&mut [Packet]>,
    ) -> Result<(), Error> {
        self.kernels.scalar(&mut self.context, Scalar::Terminal, x, value, gradient.as_deref_mut());
        let [entry, derivative] = self.terminal_names();
        self.check(entry, t, value, None)?;
        self.check(derivative, t, gradient.unwrap_or_default(), Some(self.setup.dim))
    }

    /// Returns the names of g and ∇g in error messages.
    pub fn terminal_names(&self) -> [&'static str; 2] {
        if self.setup.structure.forward_time {
            ["initial", "initial_gradient"]
        } else {
            ["terminal", "terminal_gradient"]
        }
    }

    /// Writes the driver h, and its derivatives if `partials` is given. Those for arguments that h ignores are left as
    /// they are.
    pub fn nonlinearity(
        &mut self,
        at: States<'_>,
        out: &mut [Packet],
        mut partials: Option<Partials<'_>>,
    ) -> Result<(), Error> {
        let Setup { dim, noise, structure, .. } = *self.setup;
        let reborrowed = partials.as_mut().map(|Partials { y, z, grad }| Partials { y, z, grad });
        self.kernels.nonlinearity(
            &mut self.context,
            States { t: self.setup.convert_time(at.t), ..at },
            out,
            reborrowed,
        );
        if let Err(error) = self.check("nonlinearity", at.t, out, None) {
            // A σ that is not finite reaches h through z, and is then the cause to report.
            return self.check_diffusion(at.x, at.t).and(Err(error));
        }
        let Some(Partials { y, z, grad }) = partials else { return Ok(()) };
        for (dependence, entry, values, width) in [
            (structure.on_y, "nonlinearity_dy", y, None),
            (structure.on_z, "nonlinearity_dz", z, Some(noise)),
            (structure.on_grad, "nonlinearity_dgrad", grad, Some(dim)),
        ] {
            if dependence != Dependence::None {
                self.check(entry, at.t, values, width)?;
            }
        }
        Ok(())
    }
}
