//! The problem's formulas on many samples at once: the one seam between a user's crate and the engine.
//!
//! Every slice has the shape `[packet][component]`, and all slices of one call hold the same number of
//! packets: between 1 and 32, and usually 4 or more. Outputs are overwritten.

pub use super::draws::Lots;
use crate::Error;
use crate::lanes::{Isa, Packet};

/// What a kernel needs beside its arguments. Each task owns one.
#[derive(Debug)]
pub struct Context {
    /// The instruction set to run on.
    pub isa: Isa,
    /// Space for intermediate vectors. A kernel grows it as it needs, and may leave anything in it.
    pub packets: Vec<Packet>,
    /// The same, for numbers that do not depend on the sample.
    pub numbers: Vec<f64>,
    /// What a kernel has made of a jump, until that is applied to the paths.
    pub(crate) landing: Vec<Packet>,
}

impl Context {
    /// One with no scratch space yet.
    pub fn new(isa: Isa) -> Self {
        Self { isa, packets: Vec::new(), numbers: Vec::new(), landing: Vec::new() }
    }
}

/// How h depends on one of its arguments.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Dependence {
    /// Not at all.
    None,
    /// The derivative with respect to it depends on none of y, z and grad.
    Linear,
    /// In any other way.
    Nonlinear,
}

/// A coefficient of the equation, as a number that can be differentiated by x.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Coefficient {
    /// b·grad.
    Drift,
    /// σw·grad.
    Diffusion,
    /// h.
    Nonlinearity,
}

/// What is known of a coefficient's derivative by x.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Adjoint {
    /// The coefficient is free of x.
    Zero,
    /// `Kernels::adjoint` gives it.
    Symbolic,
    /// Only finite differences can tell it.
    Unknown,
}

/// What the form of the equation lets the solver skip.
#[derive(Clone, Copy, Debug)]
pub struct Structure {
    /// The block has `initial`: its `t` is forward time, the horizon less the solver's time.
    pub forward_time: bool,
    /// b may differ from zero.
    pub has_drift: bool,
    /// v may differ from zero.
    pub has_control: bool,
    /// h may differ from zero.
    pub has_nonlinearity: bool,
    /// How h depends on y.
    pub on_y: Dependence,
    /// How h depends on z.
    pub on_z: Dependence,
    /// How h depends on grad.
    pub on_grad: Dependence,
    /// A person wrote some derivative, so it must be checked against finite differences.
    pub hand_written_derivatives: bool,
    /// g is known to have no kink or jump, so that its symbolic Hessian is its true one.
    pub smooth_terminal: bool,
    /// `second_along` and `second_trace` cost a small multiple of their function, for g and every feature.
    pub cheap_hessian: bool,
    /// σ is known not to jump in x. It may still have kinks.
    pub continuous_diffusion: bool,
    /// The same is known of g, h and b too.
    pub continuous: bool,
    /// None of them has a kink either, in x or in V and its gradient.
    pub smooth: bool,
    /// b, σ and h are known to be free of t.
    pub autonomous: bool,
    /// The scalar functions of x that g and h are built from: `Scalar::Feature(k)` for each `k`.
    pub features: &'static [Feature],
    /// Further functions of x in g and h, each with any number of members: `Scalar::Member`.
    pub families: &'static [Feature],
    /// One for each `Coefficient`, in the order of its variants.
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

/// A number through which g or h sees x, such as |x|², a mean or a maximum. V is often close to a function of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Feature {
    /// It ignores the `width` of `Scalar::Feature`.
    Plain,
    /// A maximum (or minimum) of terms fᵢ. With a width w > 0 it is softened to ±w ln Σ exp(±fᵢ / w).
    Extremum,
}

/// A scalar function of x.
#[derive(Clone, Copy, Debug)]
pub enum Scalar {
    /// g.
    Terminal,
    /// An entry of `Structure::features`.
    Feature {
        /// Which one.
        index: usize,
        /// How soft an extremum is. At zero it is the hard one, and only its value is asked for.
        width: f64,
    },
    /// One member of an entry of `Structure::families`.
    Member {
        /// Which family.
        family: usize,
        /// Which member, below `Kernels::members`.
        index: usize,
        /// How soft an extremum is, as for a feature.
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
        /// The time, as the user wrote it.
        t: f64,
    },
}

/// Points at one time.
#[derive(Clone, Copy, Debug)]
pub struct Points<'a> {
    /// The positions, as `[packet][dim]`.
    pub x: &'a [Packet],
    /// The time. A kernel takes it as the user counts it, and all other code as the solver does.
    pub t: f64,
}

/// The arguments of h. Those that h does not depend on may be empty.
#[derive(Clone, Copy, Debug)]
pub struct States<'a> {
    /// `dim` components.
    pub x: &'a [Packet],
    /// The time.
    pub t: f64,
    /// One component.
    pub y: &'a [Packet],
    /// `noise` components.
    pub z: &'a [Packet],
    /// `dim` components.
    pub grad: &'a [Packet],
}

/// The partial derivatives of h. Those for an argument that h does not depend on may be empty, and are not written.
#[derive(Debug)]
pub struct Partials<'a> {
    /// ∂h/∂y.
    pub y: &'a mut [Packet],
    /// ∇z h.
    pub z: &'a mut [Packet],
    /// ∂h/∂grad.
    pub grad: &'a mut [Packet],
}

/// What can happen to the paths of a problem beside their diffusion: early ends, dates and jumps.
#[derive(Clone, Debug, Default)]
pub struct Endings {
    /// The problem has no time, and no g.
    pub is_stationary: bool,
    /// The rules that hold at every moment are known to be free of t.
    pub is_autonomous: bool,
    /// The holder may stop at every moment.
    pub has_exercise: bool,
    /// For each face of the domain, whether its margin is known to read at most one coordinate.
    pub faces_along_axes: Vec<bool>,
    /// The dates as the user gave them. Equal ones act in this order.
    pub dates: Vec<f64>,
    /// What acts on each of them.
    pub acts: Vec<Acts>,
    /// For each block of jumps, the number of its sources.
    pub sources: Vec<usize>,
}

/// Which entries a date has.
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
    /// The number of the block.
    pub block: usize,
    /// The time.
    pub t: f64,
    /// For each sample, the number of its source in the block, or a negative number if it does not jump.
    pub sources: &'a [Packet],
    /// One for each packet.
    pub lots: &'a [Lots],
}

/// A formula that says where paths end, or what they pay there.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rule {
    /// What stopping pays. It is −∞ where the holder cannot stop.
    Exercise,
    /// One inside the domain of a date, and zero outside it.
    IsInside,
    /// V outside the domain.
    Boundary,
    /// What a date pays to the paths inside its domain.
    Payment,
}

/// The formulas of one problem. `t` is the time as the user wrote it, and σ is without its correlation.
///
/// No kernel is called before `validate` has succeeded.
pub trait Kernels: Sync {
    /// What the solver may skip.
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

    /// The same for each whole number that changes with t alone: a place in a table, `floor` or `ceil`.
    fn stairs(&self, _t: f64, _visit: &mut dyn FnMut(f64)) {}

    /// The number of members in an entry of `Structure::families`.
    fn members(&self, _family: usize) -> usize {
        0
    }

    /// The gradient by x of a coefficient whose adjoint is `Adjoint::Symbolic`. Only σ needs the vector `w`.
    fn adjoint(&self, _context: &mut Context, _of: Coefficient, _at: States<'_>, _w: &[Packet], _out: &mut [Packet]) {}

    /// It is `None` if all paths only diffuse, up to a finite horizon.
    fn endings(&self) -> Option<Endings>;

    /// A rule of the `date` with that place in `Endings::dates`, or else one that holds at every moment.
    fn rule(&self, context: &mut Context, of: Rule, date: Option<usize>, at: Points<'_>, out: &mut [Packet]);

    /// x just after a `date` that has a `state`.
    fn state(&self, context: &mut Context, date: usize, at: Points<'_>, out: &mut [Packet]);

    /// The intensities of all sources in one `block` of jumps.
    fn intensities(&self, context: &mut Context, block: usize, at: Points<'_>, out: &mut [Packet]);

    /// Moves at most one group of points `x` where they jump, and adds what the jumps pay to `payments`.
    fn jump(&self, context: &mut Context, jumps: Jumps<'_>, x: &mut [Packet], payments: &mut [Packet]);

    /// The margins of all faces of the domain, which are positive inside. One that x has no say in may be infinite.
    fn margins(&self, context: &mut Context, at: Points<'_>, out: &mut [Packet]);

    /// The gradient of one face's margin.
    fn margin_gradient(&self, context: &mut Context, face: usize, at: Points<'_>, out: &mut [Packet]);

    /// b, with `dim` components.
    fn drift(&self, context: &mut Context, x: &[Packet], t: f64, out: &mut [Packet]);

    /// σw, with `dim` components, for a w with `noise`.
    fn diffuse(&self, context: &mut Context, x: &[Packet], t: f64, w: &[Packet], out: &mut [Packet]);

    /// σᵀv, with `noise` components, for a v with `dim`.
    fn diffuse_transposed(&self, context: &mut Context, x: &[Packet], t: f64, v: &[Packet], out: &mut [Packet]);

    /// The diagonal of σσᵀ, with `dim` components.
    fn variances(&self, context: &mut Context, x: &[Packet], t: f64, out: &mut [Packet]);

    /// v, with `noise` components.
    fn control(&self, context: &mut Context, x: &[Packet], t: f64, out: &mut [Packet]);

    /// h, and its derivatives if asked.
    fn nonlinearity(&self, context: &mut Context, at: States<'_>, out: &mut [Packet], partials: Option<Partials<'_>>);

    /// The function's value, and its gradient if asked.
    fn scalar(
        &self,
        context: &mut Context,
        of: Scalar,
        x: &[Packet],
        out: &mut [Packet],
        gradient: Option<&mut [Packet]>,
    );

    /// vᵀHv, for the function's Hessian H.
    fn second_along(&self, context: &mut Context, of: Scalar, x: &[Packet], v: &[Packet], out: &mut [Packet]);

    /// Σ wᵢHᵢᵢ: the trace against σσᵀ when w is the square of a diagonal σ.
    fn second_trace(&self, context: &mut Context, of: Scalar, x: &[Packet], w: &[Packet], out: &mut [Packet]);
}
