//! The equation at one point.

use std::sync::Arc;

use super::defaults::by_default;
use super::draws::Draws;
use super::kernels::Kernels;
use crate::numerics::dense::central_differences;

/// The form of σ.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Diffusion {
    /// A diagonal matrix, given by its `dim` entries.
    Diagonal,
    /// A `dim` × `noise` matrix, given row by row.
    Full,
}

/// The arguments of the nonlinearity h.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct State<'a> {
    /// The point, with `dim` components.
    pub x: &'a [f64],
    /// The time.
    pub t: f64,
    /// The value V.
    pub y: f64,
    /// σᵀ∇V, with `noise` components.
    pub z: &'a [f64],
    /// ∇V, with `dim` components.
    pub grad: &'a [f64],
}

impl<'a> State<'a> {
    /// The arguments of an h that does not use ∇V itself.
    pub fn new(x: &'a [f64], t: f64, y: f64, z: &'a [f64]) -> Self {
        Self { x, t, y, z, grad: &[] }
    }

    /// Adds ∇V.
    #[must_use]
    pub fn with_grad(self, grad: &'a [f64]) -> Self {
        Self { grad, ..self }
    }
}

/// The equation ∂V/∂t + b·∇V + ½ tr(σσᵀ∇²V) + h(x, t, V, σᵀ∇V) = 0 with V(x, T) = g(x), one point at a time.
///
/// `pde!` implements it, with vectorised kernels behind it. To implement it by hand, write the required
/// methods and whichever others differ from their defaults. The solver checks hand-written derivatives against
/// finite differences before it starts. It hands each method an `out` of the right length, filled with zeros.
///
/// `&P`, `Box<P>` and `Arc<P>` are problems too, so a solution can borrow or own its problem.
pub trait Problem: Sync {
    /// The dimension d of x.
    fn dim(&self) -> usize;

    /// The number of Brownian motions. It differs from `dim` only with [`Diffusion::Full`].
    fn noise(&self) -> usize {
        self.dim()
    }

    /// The final time T. If it is `f64::INFINITY`, the problem is stationary: its other methods must ignore `t`, and
    /// `terminal` has no effect.
    fn horizon(&self) -> f64;

    /// The point x₀ at which V is wanted and the paths begin.
    fn start(&self, out: &mut [f64]);

    /// The standard deviation of the paths' first points around `start`. Zero by default.
    fn spread(&self, out: &mut [f64]) {
        out.fill(0.0);
    }

    /// The drift b. Zero by default.
    fn drift(&self, _x: &[f64], _t: f64, out: &mut [f64]) {
        out.fill(0.0);
    }

    /// The form in which `diffusion` writes σ. Diagonal by default.
    fn diffusion_form(&self) -> Diffusion {
        Diffusion::Diagonal
    }

    /// The diffusion σ, before `correlation` is applied.
    fn diffusion(&self, x: &[f64], t: f64, out: &mut [f64]);

    /// The `noise` × `noise` correlation R = LLᵀ of the Brownian motions, row by row; σ becomes σL.
    /// By default they are independent.
    fn correlation(&self) -> Option<Vec<f64>> {
        None
    }

    /// The control v, with `noise` components: paths follow b + σv, and V is unchanged. Zero by default.
    fn control(&self, _x: &[f64], _t: f64, out: &mut [f64]) {
        out.fill(by_default(0.0));
    }

    /// The nonlinearity h. Zero by default.
    fn nonlinearity(&self, _at: State<'_>) -> f64 {
        0.0
    }

    /// ∂h/∂y. Zero by default.
    fn nonlinearity_dy(&self, _at: State<'_>) -> f64 {
        0.0
    }

    /// ∇z h, with `noise` components. Zero by default.
    fn nonlinearity_dz(&self, _at: State<'_>, out: &mut [f64]) {
        out.fill(0.0);
    }

    /// ∂h/∂grad, with `dim` components. Zero by default.
    fn nonlinearity_dgrad(&self, _at: State<'_>, out: &mut [f64]) {
        out.fill(0.0);
    }

    /// The terminal condition g (or the initial one, for a `pde!` block with `initial`).
    fn terminal(&self, x: &[f64]) -> f64;

    /// ∇g.
    fn terminal_gradient(&self, x: &[f64], out: &mut [f64]);

    /// The true solution where it is known, for error reports and plots only.
    fn exact(&self, _x: &[f64], _t: f64) -> Option<f64> {
        None
    }

    /// What stopping now pays, so that V is at least this. It is −∞ where the holder cannot stop, and by default
    /// everywhere.
    fn exercise(&self, _x: &[f64], _t: f64) -> f64 {
        by_default(f64::NEG_INFINITY)
    }

    /// The number of faces of the domain. A path ends when it first reaches one. There are none by default.
    fn faces(&self) -> usize {
        0
    }

    /// A smooth function that is positive on the inner side of this `face`, and zero on it. The domain is where all
    /// margins are positive.
    fn margin(&self, _face: usize, _x: &[f64], _t: f64) -> f64 {
        f64::INFINITY
    }

    /// The gradient of `margin` by x. By default it is taken by finite differences, which cost 2·`dim` calls.
    fn margin_gradient(&self, face: usize, x: &[f64], t: f64, out: &mut [f64]) {
        central_differences(x, out, |x| self.margin(face, x, t));
    }

    /// V where a path leaves the domain. It is called on the faces and close to them. Zero by default.
    fn boundary(&self, _x: &[f64], _t: f64) -> f64 {
        0.0
    }

    /// The dates, from 0 to T, on which the four methods below apply. They may be in any order, and equal ones act in
    /// the order given. There are none by default.
    fn dates(&self) -> Vec<f64> {
        Vec::new()
    }

    /// What stopping pays on the `date` with that index in `dates`. It is −∞ where the holder cannot stop, and by
    /// default everywhere.
    fn exercise_on(&self, _date: usize, _x: &[f64]) -> f64 {
        by_default(f64::NEG_INFINITY)
    }

    /// V on the `date` with that index in `dates`, if a path at `x` ends there. By default none does.
    fn boundary_on(&self, _date: usize, _x: &[f64]) -> Option<f64> {
        None
    }

    /// What a path that does not end on the `date` is paid there, even if the holder then stops. Zero by default.
    fn payment_on(&self, _date: usize, _x: &[f64]) -> f64 {
        by_default(0.0)
    }

    /// Where a path at `x` goes on from after the `date`. By default it stays.
    fn state_on(&self, _date: usize, x: &[f64], out: &mut [f64]) {
        out.copy_from_slice(by_default(x));
    }

    /// The number of independent sources of jumps. There are none by default.
    fn jump_sources(&self) -> usize {
        0
    }

    /// The rate at which one `source` makes a path at `x` jump. It must not be negative.
    fn jump_intensity(&self, _source: usize, _x: &[f64], _t: f64) -> f64 {
        0.0
    }

    /// Moves `x` by one jump of the `source`, and returns what that pays. Its random numbers must come from `draws`.
    fn apply_jump(&self, _source: usize, _x: &mut [f64], _t: f64, _draws: &mut Draws) -> f64 {
        0.0
    }

    /// The vectorised formulas that `pde!` emits. Without them the solver calls the methods above.
    #[doc(hidden)]
    fn __kernels(&self) -> Option<&dyn Kernels> {
        None
    }
}

macro_rules! forward {
    ($($name:ident($($argument:ident: $type:ty),*) $(-> $result:ty)?;)*) => {$(
        fn $name(&self, $($argument: $type),*) $(-> $result)? {
            (**self).$name($($argument),*)
        }
    )*};
}

macro_rules! problem_through_pointer {
    ($pointer:ty $(, $bound:ident)?) => {
        impl<P: Problem + ?Sized $(+ $bound)?> Problem for $pointer {
            forward! {
                dim() -> usize;
                noise() -> usize;
                horizon() -> f64;
                start(out: &mut [f64]);
                spread(out: &mut [f64]);
                drift(x: &[f64], t: f64, out: &mut [f64]);
                diffusion_form() -> Diffusion;
                diffusion(x: &[f64], t: f64, out: &mut [f64]);
                correlation() -> Option<Vec<f64>>;
                control(x: &[f64], t: f64, out: &mut [f64]);
                nonlinearity(at: State<'_>) -> f64;
                nonlinearity_dy(at: State<'_>) -> f64;
                nonlinearity_dz(at: State<'_>, out: &mut [f64]);
                nonlinearity_dgrad(at: State<'_>, out: &mut [f64]);
                terminal(x: &[f64]) -> f64;
                terminal_gradient(x: &[f64], out: &mut [f64]);
                exact(x: &[f64], t: f64) -> Option<f64>;
                exercise(x: &[f64], t: f64) -> f64;
                faces() -> usize;
                margin(face: usize, x: &[f64], t: f64) -> f64;
                margin_gradient(face: usize, x: &[f64], t: f64, out: &mut [f64]);
                boundary(x: &[f64], t: f64) -> f64;
                dates() -> Vec<f64>;
                exercise_on(date: usize, x: &[f64]) -> f64;
                boundary_on(date: usize, x: &[f64]) -> Option<f64>;
                payment_on(date: usize, x: &[f64]) -> f64;
                state_on(date: usize, x: &[f64], out: &mut [f64]);
                jump_sources() -> usize;
                jump_intensity(source: usize, x: &[f64], t: f64) -> f64;
                apply_jump(source: usize, x: &mut [f64], t: f64, draws: &mut Draws) -> f64;
                __kernels() -> Option<&dyn Kernels>;
            }
        }
    };
}
problem_through_pointer!(&P);
problem_through_pointer!(Box<P>);
problem_through_pointer!(Arc<P>, Send);
