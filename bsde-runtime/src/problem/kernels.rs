//! The problem's formulas on many samples at once: the only interface between a user's crate and the engine.
//!
//! Every slice has the shape `[packet][component]`, and all slices of one call hold the same number of
//! packets: between 1 and 32, and usually 4 or more. Outputs are overwritten.

pub use super::draws::Lots;
use crate::Error;
use crate::lanes::{Isa, Packet};

/// The instruction set and the scratch space of a kernel. Each task owns one.
#[derive(Debug)]
pub struct Context {
    /// The instruction set to run on.
    pub isa: Isa,
    /// Scratch space for intermediate vectors. A kernel grows it as it needs, and may leave anything in it.
    pub packets: Vec<Packet>,
    /// Scratch space for intermediate numbers that do not depend on the sample.
    pub numbers: Vec<f64>,
    /// The positions after a jump, which are kept here until they are copied to the paths that jump.
    pub(crate) landing: Vec<Packet>,
}

impl Context {
    /// Creates a context with no scratch space yet.
    pub fn new(isa: Isa) -> Self {
        Self { isa, packets: Vec::new(), numbers: Vec::new(), landing: Vec::new() }
    }
}

/// How h depends on one of its arguments.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Dependence {
    /// h does not depend on the argument.
    None,
    /// The derivative of h with respect to the argument depends on none of y, z and grad.
    Linear,
    /// h depends on the argument in any other way, or in a way that is not known.
    Nonlinear,
}

/// A coefficient of the equation, reduced to a scalar so that its derivative with respect to x is one vector.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Coefficient {
    /// The scalar b·grad, for a fixed vector grad.
    Drift,
    /// The scalar σw·grad, for fixed vectors w and grad.
    Diffusion,
    /// The driver h, for fixed y, z and grad.
    Nonlinearity,
}

/// How the gradient of a `Coefficient` with respect to x can be found.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Adjoint {
    /// The coefficient does not depend on x.
    Zero,
    /// `Kernels::adjoint` computes the gradient.
    Symbolic,
    /// The gradient must be taken by finite differences.
    Unknown,
}

/// What is known of the form of the equation, which lets the solver skip work.
#[derive(Clone, Copy, Debug)]
pub struct Structure {
    /// True if the block has `initial`. Its `t` is then forward time: the horizon less the solver's time.
    pub forward_time: bool,
    /// True if the drift b may differ from zero.
    pub has_drift: bool,
    /// True if the control v may differ from zero.
    pub has_control: bool,
    /// True if the driver h may differ from zero.
    pub has_nonlinearity: bool,
    /// How h depends on y.
    pub on_y: Dependence,
    /// How h depends on z.
    pub on_z: Dependence,
    /// How h depends on grad.
    pub on_grad: Dependence,
    /// True if some derivative is hand-written, and so must be checked against finite differences.
    pub hand_written_derivatives: bool,
    /// True if g is known to have no kink or jump, so that its symbolic Hessian is its true one.
    pub smooth_terminal: bool,
    /// True if `second_along` and `second_trace` cost a small multiple of their function, for g and every feature.
    pub cheap_hessian: bool,
    /// True if σ is known to be continuous in x. It may still have kinks.
    pub continuous_diffusion: bool,
    /// True if σ, g, h and b are all known to be continuous in x.
    pub continuous: bool,
    /// True if σ, g, h and b are known to have neither jumps nor kinks, in x or in V and its gradient.
    pub smooth: bool,
    /// True if b, σ and h are known not to depend on t.
    pub autonomous: bool,
    /// The scalar functions of x that g and h are built from. `Scalar::Feature` evaluates one.
    pub features: &'static [Feature],
    /// The indexed families of functions of x in g and h, such as `dot(r[k], x)` for each k. `Scalar::Member` evaluates
    /// one member.
    pub families: &'static [Feature],
    /// How the gradient of each `Coefficient` can be found, in the order of that enum's variants.
    pub adjoints: [Adjoint; 3],
    /// The number of margins that `Scalar::Branch` offers, which is at most 16.
    pub branches: usize,
}

impl Structure {
    /// The structure of an equation whose form is not known, so that nothing may be skipped.
    pub(crate) const UNKNOWN: Self = Self {
        forward_time: false,
        has_drift: true,
        has_control: true,
        has_nonlinearity: true,
        on_y: Dependence::Nonlinear,
        on_z: Dependence::Nonlinear,
        on_grad: Dependence::Nonlinear,
        hand_written_derivatives: true,
        smooth_terminal: false,
        cheap_hessian: false,
        continuous_diffusion: false,
        continuous: false,
        smooth: false,
        autonomous: false,
        features: &[],
        families: &[],
        adjoints: [Adjoint::Unknown; 3],
        branches: 0,
    };
}

/// The kind of a feature: a scalar through which g or h depends on x, such as |x|², a mean or a maximum. V is often
/// close to a function of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Feature {
    /// A feature that is no extremum, and so ignores the `width` of `Scalar::Feature`.
    Plain,
    /// A maximum (or minimum) of terms fᵢ. With a width w > 0 it is softened to ±w ln Σ exp(±fᵢ / w).
    Extremum,
}

/// A scalar function of x that the kernels can evaluate and differentiate.
#[derive(Clone, Copy, Debug)]
pub enum Scalar {
    /// The terminal condition g.
    Terminal,
    /// An entry of `Structure::features`.
    Feature {
        /// The index into `Structure::features`.
        index: usize,
        /// The width over which an extremum is softened. At zero it is the exact extremum, and only its value is asked
        /// for.
        width: f64,
    },
    /// One member of an entry of `Structure::families`.
    Member {
        /// The index into `Structure::families`.
        family: usize,
        /// The index of the member, below `Kernels::members`.
        index: usize,
        /// The width over which an extremum is softened, as in `Scalar::Feature`.
        width: f64,
    },
    /// The signed margin of a condition or a kink in g, h, b or σ. It is positive where the condition holds.
    ///
    /// The margin of `a < b` is b − a; `&&` takes the least margin, `||` the largest, and an index the largest over
    /// its values. Comparisons that are free of x, that use y, z or grad, or that pass x to a Rust call are left out.
    /// Of margins that differ by a shift and a scale, of either sign, only the first is offered. The value and the
    /// gradient need not be finite, and the second derivatives are given as zero.
    Branch {
        /// The number of the branch, below `Structure::branches`. Those of g come first, then those of h, b and σ.
        index: usize,
        /// The user's time, which runs against the solver's if `Structure::forward_time` is set.
        t: f64,
    },
}

/// The positions of some samples, all at one time.
#[derive(Clone, Copy, Debug)]
pub struct Points<'a> {
    /// The positions, as `[packet][dim]`.
    pub x: &'a [Packet],
    /// The time. A kernel takes the user's time, and all other code the solver's: see `Setup::convert_time`.
    pub t: f64,
}

/// The arguments of the driver h at some samples. Those that h does not depend on may be empty.
#[derive(Clone, Copy, Debug)]
pub struct States<'a> {
    /// The positions, as `[packet][dim]`.
    pub x: &'a [Packet],
    /// The time, which all samples share.
    pub t: f64,
    /// The values V, as `[packet]`.
    pub y: &'a [Packet],
    /// The vectors σᵀ∇V, as `[packet][noise]`.
    pub z: &'a [Packet],
    /// The gradients ∇V, as `[packet][dim]`.
    pub grad: &'a [Packet],
}

/// The partial derivatives of h. Those for an argument that h does not depend on may be empty, and are not written.
#[derive(Debug)]
pub struct Partials<'a> {
    /// The derivative ∂h/∂y, as `[packet]`.
    pub y: &'a mut [Packet],
    /// The gradient ∇z h, as `[packet][noise]`.
    pub z: &'a mut [Packet],
    /// The gradient ∂h/∂grad, as `[packet][dim]`.
    pub grad: &'a mut [Packet],
}

/// What can happen to the paths of a problem beside their diffusion: early ends, dates and jumps.
#[derive(Clone, Debug, Default)]
pub struct Endings {
    /// True if the problem is stationary (elliptic): it has no time, and no g.
    pub is_stationary: bool,
    /// True if the rules that hold at every moment are known not to depend on t.
    pub is_autonomous: bool,
    /// True if the holder may exercise at every moment, as for an American option.
    pub has_exercise: bool,
    /// For each face of the domain, whether its margin is known to read at most one coordinate.
    pub faces_along_axes: Vec<bool>,
    /// The dates as the user gave them. Equal ones act in this order.
    pub dates: Vec<f64>,
    /// The entries that act on each of the `dates`.
    pub acts: Vec<Acts>,
    /// For each block of jumps, the number of its sources.
    pub sources: Vec<usize>,
}

/// The entries that act on one date: each field is true if its `at` block has that entry.
#[derive(Clone, Copy, Debug)]
#[expect(missing_docs, reason = "the fields are the entries of an `at` block")]
pub struct Acts {
    pub exercise: bool,
    pub domain: bool,
    pub payment: bool,
    pub state: bool,
}

/// At most one jump for each sample, from the sources of one block.
#[derive(Clone, Copy, Debug)]
pub struct Jumps<'a> {
    /// The index of the `poisson` block.
    pub block: usize,
    /// The time of the jumps.
    pub t: f64,
    /// For each sample, the number of its source in the block, or a negative number if it does not jump.
    pub sources: &'a [Packet],
    /// The keys of the jumps' random draws, one `Lots` for each packet.
    pub lots: &'a [Lots],
}

/// A formula that says where paths end, or what they pay there.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rule {
    /// The exercise payoff, which is −∞ where the holder cannot exercise.
    Exercise,
    /// The indicator of a date's domain: one inside, and zero outside.
    IsInside,
    /// The value of V outside the domain.
    Boundary,
    /// What a date pays to the paths inside its domain.
    Payment,
}

/// The vectorised formulas of one problem. Every `t` is the user's time, and σ is without its correlation.
///
/// No kernel is called before `validate` has succeeded.
pub trait Kernels: Sync {
    /// Returns what is known of the form of the equation.
    fn structure(&self) -> Structure;

    /// Returns true if the kernels are known to be compiled without optimisation. It may be called before `validate`.
    fn is_unoptimised(&self) -> bool {
        false
    }

    /// Checks the fields' lengths and every index, and that `dim` and `noise` make sense.
    fn validate(&self) -> Result<(), Error>;

    /// Calls `visit` with the name and the numbers (row by row) of every numeric field that a formula uses.
    fn parameters(&self, visit: &mut dyn FnMut(&'static str, &[f64]));

    /// Calls `visit` with the value at `t` of each function of t alone whose sign decides a comparison, `sign` or
    /// `abs` in b, σ or h. One under an index counts once for each value. Their number and order do not depend on `t`.
    fn switches(&self, t: f64, visit: &mut dyn FnMut(f64));

    /// Calls `visit` with the value at `t` of each integer step function of t alone: the interval of a table that holds
    /// t, `floor` or `ceil`. Their number and order do not depend on `t`.
    fn stairs(&self, _t: f64, _visit: &mut dyn FnMut(f64)) {}

    /// The number of members in an entry of `Structure::families`.
    fn members(&self, _family: usize) -> usize {
        0
    }

    /// Writes the gradient with respect to x of a coefficient whose adjoint is `Adjoint::Symbolic`. Only σ needs the
    /// vector `w`.
    fn adjoint(&self, _context: &mut Context, _of: Coefficient, _at: States<'_>, _w: &[Packet], _out: &mut [Packet]) {}

    /// Returns the early ends, dates and jumps, or `None` if all paths only diffuse, up to a finite horizon.
    fn endings(&self) -> Option<Endings>;

    /// Writes a rule of the `date` with that index in `Endings::dates`, or for `None` the rule that holds at every
    /// moment.
    fn rule(&self, context: &mut Context, of: Rule, date: Option<usize>, at: Points<'_>, out: &mut [Packet]);

    /// Writes the positions just after a `date` that has a `state`.
    fn state(&self, context: &mut Context, date: usize, at: Points<'_>, out: &mut [Packet]);

    /// Writes the intensities of all sources in one `block` of jumps.
    fn intensities(&self, context: &mut Context, block: usize, at: Points<'_>, out: &mut [Packet]);

    /// Applies the `jumps` to the points `x`, which are at most one group, and adds what the jumps pay to `payments`.
    fn jump(&self, context: &mut Context, jumps: Jumps<'_>, x: &mut [Packet], payments: &mut [Packet]);

    /// Writes the margins of all faces of the domain, which are positive inside. A margin that does not depend on x may
    /// be infinite.
    fn margins(&self, context: &mut Context, at: Points<'_>, out: &mut [Packet]);

    /// Writes the gradient of one face's margin.
    fn margin_gradient(&self, context: &mut Context, face: usize, at: Points<'_>, out: &mut [Packet]);

    /// Writes the drift b, with `dim` components.
    fn drift(&self, context: &mut Context, x: &[Packet], t: f64, out: &mut [Packet]);

    /// Writes σw, with `dim` components, for a vector w with `noise` components.
    fn diffuse(&self, context: &mut Context, x: &[Packet], t: f64, w: &[Packet], out: &mut [Packet]);

    /// Writes σᵀv, with `noise` components, for a vector v with `dim` components.
    fn diffuse_transposed(&self, context: &mut Context, x: &[Packet], t: f64, v: &[Packet], out: &mut [Packet]);

    /// Writes the diagonal of σσᵀ, with `dim` components.
    fn variances(&self, context: &mut Context, x: &[Packet], t: f64, out: &mut [Packet]);

    /// Writes the control v, with `noise` components.
    fn control(&self, context: &mut Context, x: &[Packet], t: f64, out: &mut [Packet]);

    /// Writes the driver h, and its derivatives if `partials` is given.
    fn nonlinearity(&self, context: &mut Context, at: States<'_>, out: &mut [Packet], partials: Option<Partials<'_>>);

    /// Writes the value of the function `of`, and its gradient if `gradient` is given.
    fn scalar(
        &self,
        context: &mut Context,
        of: Scalar,
        x: &[Packet],
        out: &mut [Packet],
        gradient: Option<&mut [Packet]>,
    );

    /// Writes the second directional derivative vᵀHv, where H is the Hessian of the function `of`.
    fn second_along(&self, context: &mut Context, of: Scalar, x: &[Packet], v: &[Packet], out: &mut [Packet]);

    /// Writes Σ wᵢHᵢᵢ, where H is the Hessian of the function `of`. This is tr(σσᵀH) if σ is diagonal and wᵢ = σᵢᵢ².
    fn second_trace(&self, context: &mut Context, of: Scalar, x: &[Packet], w: &[Packet], out: &mut [Packet]);
}
