//! The trait that `pde!` implements.

use super::{Budget, Diffusion, Verdict};
use crate::lanes::{Packet, Simd};
use crate::problem::kernels::{Acts, Context, Lots, Scalar, Structure};

/// What the macro knows of a problem without its fields.
#[derive(Debug)]
pub struct Outline {
    /// What is known of the form of the equation.
    pub structure: Structure,
    /// The form of σ.
    pub diffusion: Diffusion,
    /// True if the block has a `correlation`.
    pub correlated: bool,
    /// True if the formula of the horizon has a reduction, whose loop could run for ever before validation.
    pub horizon_loops: bool,
    /// The functions, numbered as in `Call::function`, that `__second_trace` leaves out. Their traces take `dim`
    /// passes.
    pub slow_traces: &'static [usize],
    /// True if the crate that holds the block is compiled without optimisation.
    pub unoptimised: bool,
    /// The early ends, dates and jumps, or `None` if all paths only diffuse, up to a finite horizon.
    pub stopping: Option<StoppingOutline>,
}

/// What the macro knows of early ends, dates and jumps.
#[derive(Debug)]
pub struct StoppingOutline {
    /// True if the problem is stationary (elliptic): it has no time, and no g.
    pub is_stationary: bool,
    /// True if the rules that hold at every moment are known not to depend on t.
    pub is_autonomous: bool,
    /// True if the holder may exercise at every moment.
    pub has_exercise: bool,
    /// For each family of faces, whether each of its margins reads at most one coordinate.
    pub faces_along_axes: &'static [bool],
    /// The entries of each `at` block.
    pub at_blocks: &'static [Acts],
    /// For each `poisson` block, whether a jump changes only one coordinate. `__jump` then gives the new value in
    /// `gradient` and the number of the coordinate in `by_y`.
    pub poisson_blocks: &'static [bool],
}

impl Outline {
    /// The outline of a block with a compile error. The block never runs, but the compiler still evaluates this
    /// constant.
    pub const STAND_IN: Self = Self {
        structure: Structure::UNKNOWN,
        diffusion: Diffusion::Diagonal,
        correlated: false,
        horizon_loops: false,
        slow_traces: &[],
        unoptimised: false,
        stopping: None,
    };

    pub(super) const fn has_jumps(&self) -> bool {
        matches!(&self.stopping, Some(stopping) if !stopping.poisson_blocks.is_empty())
    }
}

/// The callback of `Kernels::parameters`, which takes a field's name and its numbers.
pub type Visitor<'a> = &'a mut dyn FnMut(&'static str, &[f64]);

/// The arguments, results and scratch space of any kernel. Those that it does not use are empty.
#[expect(missing_docs, reason = "the fields are those of `Kernels`, `States`, `Partials` and `Context`")]
pub struct Call<'a> {
    /// The number of packets.
    pub count: usize,
    /// The index of the formula to evaluate. For scalar functions it counts through g, the features and the families.
    /// In `__branch` it is the index of the branch, in `__adjoint` that of the coefficient, and in `__face` that of a
    /// family of faces. In `__rule` it counts through the rules of every moment and then those of each `at` block. In
    /// the other kernels of an `at` or `poisson` block, it is the index of the block.
    pub function: usize,
    /// The index within `function`: of a family's member or face, of a block's date, or of a source of jumps.
    pub member: i64,
    /// The width over which an extremum is softened.
    pub width: f64,
    pub t: f64,
    pub x: &'a [Packet],
    pub y: &'a [Packet],
    pub z: &'a [Packet],
    pub grad: &'a [Packet],
    /// The vector that σ, σᵀ or a Hessian is applied to.
    pub weights: &'a [Packet],
    pub lots: &'a [Lots],
    pub out: &'a mut [Packet],
    pub by_y: &'a mut [Packet],
    pub by_z: &'a mut [Packet],
    /// The output for the derivative with respect to x or grad, or for the state after a jump.
    pub gradient: &'a mut [Packet],
    pub packets: &'a mut Vec<Packet>,
    pub numbers: &'a mut Vec<f64>,
}

impl<'a> Call<'a> {
    /// Creates a call with only `x` and `out` set. `out` has this many `components` for each packet.
    pub(super) fn new(context: &'a mut Context, x: &'a [Packet], out: &'a mut [Packet], components: i64) -> Self {
        Self {
            count: out.len() / components as usize,
            function: 0,
            member: 0,
            width: 0.0,
            t: 0.0,
            x,
            y: &[],
            z: &[],
            grad: &[],
            weights: &[],
            lots: &[],
            out,
            by_y: &mut [],
            by_z: &mut [],
            gradient: &mut [],
            packets: &mut context.packets,
            numbers: &mut context.numbers,
        }
    }

    /// Selects the scalar function that the call evaluates.
    pub(super) fn of<F: Formulas>(self, scalar: Scalar) -> Self {
        let first_family = 1 + F::__OUTLINE.structure.features.len();
        match scalar {
            Scalar::Member { family, index, width } => {
                Self { function: first_family + family, member: index as i64, width, ..self }
            }
            Scalar::Terminal => self,
            Scalar::Feature { index, width } => Self { function: index + 1, width, ..self },
            Scalar::Branch { index, t } => Self { function: index, t, ..self },
        }
    }
}

macro_rules! kernels {
    ($($name:ident)*) => {$(
        /// Evaluates one formula on packets, inlined for each instruction set. It gives zero if the block lacks the
        /// formula.
        #[inline(always)]
        fn $name<S: Simd>(&self, _: S, call: Call<'_>) {
            call.out.fill(Packet::ZERO);
        }
    )*};
}

/// A compiled `pde!` block. The user's own code is pasted into these methods, so their names begin with `__` to avoid
/// clashes.
pub trait Formulas: Sync {
    /// What the macro knows of the problem without its fields.
    const __OUTLINE: Outline;

    /// The entry `dim`, which may be out of range before validation.
    fn __dim(&self) -> i64;

    /// The entry `noise`, which may be out of range before validation.
    fn __noise(&self) -> i64;

    /// The entry `horizon`.
    fn __horizon(&self) -> f64;

    /// Writes the entry `start`.
    fn __start(&self, out: &mut [f64]);

    /// Writes the entry `spread`.
    fn __spread(&self, out: &mut [f64]) {
        out.fill(0.0);
    }

    /// Writes the entry `correlation`, row by row. It is called only if `Outline::correlated` is set.
    fn __correlation(&self, _out: &mut [f64]) {}

    /// The entry `exact`, if the block has one.
    fn __exact(&self, _x: &[f64], _t: f64) -> Option<f64> {
        None
    }

    /// Checks the fields' lengths and every index, for `Kernels::validate`.
    fn __validate(&self, budget: &mut Budget) -> Verdict;

    /// Visits the numeric fields that the formulas use, for `Kernels::parameters`.
    fn __parameters(&self, visit: Visitor<'_>);

    /// Visits the functions of t whose signs decide branches, as `Kernels::switches` does.
    fn __switches(&self, _t: f64, _visit: &mut dyn FnMut(f64)) {}

    /// Visits the integer step functions of t, as `Kernels::stairs` does.
    fn __stairs(&self, _t: f64, _visit: &mut dyn FnMut(f64)) {}

    /// The number of members in a family, which is negative for some empty ones.
    fn __members(&self, _family: usize) -> i64 {
        0
    }

    /// The number of faces in one family of them.
    fn __faces(&self, _family: usize) -> i64 {
        0
    }

    /// Visits the dates of one `at` block after another, each by rising index.
    fn __dates(&self, _visit: &mut dyn FnMut(f64)) {}

    /// The number of dates of an `at` block, which is negative for some empty ranges.
    fn __date_count(&self, _block: usize) -> i64 {
        0
    }

    /// The number of sources of a `poisson` block, which is negative for some empty ranges.
    fn __sources(&self, _block: usize) -> i64 {
        0
    }

    kernels!(__rule __margins __face __state __intensities __jump);
    kernels!(__drift __control __diffuse __diffuse_transposed __variances __nonlinearity __partials __adjoint);
    kernels!(__value __hard_value __gradient __second_along __second_trace __branch);
}
