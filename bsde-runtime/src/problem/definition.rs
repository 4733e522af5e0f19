//! The public trait `Problem`, which states the equation one point at a time.

use std::sync::Arc;

use super::defaults::by_default;
use super::draws::Draws;
use super::kernels::Kernels;
use crate::numerics::dense::central_differences;

/// The layout in which [`Problem::diffusion`] writes the diffusion matrix σ.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Diffusion {
    /// A diagonal matrix, given by its `dim` entries.
    Diagonal,
    /// A `dim` × `noise` matrix, given row by row.
    Full,
}

/// The arguments of the nonlinearity h, which is the driver of the BSDE, at one point.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct State<'a> {
    /// The position x, with `dim` components.
    pub x: &'a [f64],
    /// The time t.
    pub t: f64,
    /// The value V(x, t), which is the Y of the BSDE.
    pub y: f64,
    /// The vector σᵀ∇V, which is the Z of the BSDE, with `noise` components.
    pub z: &'a [f64],
    /// The gradient ∇V, with `dim` components. [`State::new`] leaves it empty.
    pub grad: &'a [f64],
}

impl<'a> State<'a> {
    /// Creates the arguments of an h that does not read `grad`. If h does, add [`with_grad`](Self::with_grad).
    pub fn new(x: &'a [f64], t: f64, y: f64, z: &'a [f64]) -> Self {
        Self { x, t, y, z, grad: &[] }
    }

    /// Sets the gradient ∇V, for an h that reads `grad`.
    #[must_use]
    pub fn with_grad(self, grad: &'a [f64]) -> Self {
        Self { grad, ..self }
    }
}

/// The equation ∂V/∂t + b·∇V + ½ tr(σσᵀ∇²V) + h(x, t, V, σᵀ∇V) = 0 with V(x, T) = g(x), one point at a time.
///
/// [`pde!`](crate::pde) implements this trait, with vectorised kernels behind it. To implement it by hand, write the
/// required methods, and those whose defaults do not fit your equation. If you write a `nonlinearity`, write its
/// derivatives too: the solver checks hand-written derivatives against finite differences before it starts.
///
/// A method with an `out` writes its result there. The solver passes a slice of the right length, filled with zeros.
///
/// If `P` is a problem, so are `&P`, `Box<P>` and `Arc<P>`, so a solution can borrow or own its problem.
pub trait Problem: Sync {
    /// The dimension d of x.
    fn dim(&self) -> usize;

    /// The number of Brownian motions. It is `dim` by default, and may differ from that only with [`Diffusion::Full`].
    fn noise(&self) -> usize {
        self.dim()
    }

    /// The final time T. If it is `f64::INFINITY`, the problem is stationary (elliptic): its other methods must ignore
    /// `t`, and `terminal` has no effect.
    fn horizon(&self) -> f64;

    /// Writes the point x₀, at which V is wanted and the paths begin.
    fn start(&self, out: &mut [f64]);

    /// Writes, for each coordinate, the standard deviation of the paths' first points around `start`. A positive spread
    /// gives V(·, 0) on a region instead of at one point. It is zero by default.
    fn spread(&self, out: &mut [f64]) {
        out.fill(0.0);
    }

    /// Writes the drift b(x, t), with `dim` components. It is zero by default.
    fn drift(&self, _x: &[f64], _t: f64, out: &mut [f64]) {
        out.fill(0.0);
    }

    /// The layout in which `diffusion` writes σ. It is [`Diffusion::Diagonal`] by default.
    fn diffusion_form(&self) -> Diffusion {
        Diffusion::Diagonal
    }

    /// Writes the diffusion matrix σ(x, t) in the layout of `diffusion_form`, before `correlation` is applied.
    fn diffusion(&self, x: &[f64], t: f64, out: &mut [f64]);

    /// The `noise` × `noise` correlation matrix R of the Brownian motions, row by row. The solver replaces σ by σL,
    /// where R = LLᵀ is the Cholesky factorisation. The default, `None`, makes the Brownian motions independent.
    fn correlation(&self) -> Option<Vec<f64>> {
        None
    }

    /// Writes the control v(x, t) for importance sampling, with `noise` components. It gives the paths the drift
    /// b + σv, to lead them where V matters, and does not change V. It is zero by default.
    fn control(&self, _x: &[f64], _t: f64, out: &mut [f64]) {
        out.fill(by_default(0.0));
    }

    /// The nonlinearity h, which is the driver of the BSDE. Discounting at the rate r is h = −r·y. It is zero by
    /// default.
    fn nonlinearity(&self, _at: State<'_>) -> f64 {
        0.0
    }

    /// The derivative ∂h/∂y of the nonlinearity. It is zero by default.
    fn nonlinearity_dy(&self, _at: State<'_>) -> f64 {
        0.0
    }

    /// Writes the gradient of the nonlinearity with respect to `z`, with `noise` components. It is zero by default.
    fn nonlinearity_dz(&self, _at: State<'_>, out: &mut [f64]) {
        out.fill(0.0);
    }

    /// Writes the gradient of the nonlinearity with respect to `grad`, with `dim` components. It is zero by default.
    fn nonlinearity_dgrad(&self, _at: State<'_>, out: &mut [f64]) {
        out.fill(0.0);
    }

    /// The terminal condition g(x), or the initial condition for a `pde!` block with `initial`.
    fn terminal(&self, x: &[f64]) -> f64;

    /// Writes the gradient ∇g(x) of the terminal condition, with `dim` components.
    fn terminal_gradient(&self, x: &[f64], out: &mut [f64]);

    /// The true solution V(x, t), if it is known. Only error reports and plots use it.
    fn exact(&self, _x: &[f64], _t: f64) -> Option<f64> {
        None
    }

    /// The payoff of exercise at any moment, as for an American option, so that V is at least this. Return −∞ where the
    /// holder cannot exercise, as the default does everywhere.
    fn exercise(&self, _x: &[f64], _t: f64) -> f64 {
        by_default(f64::NEG_INFINITY)
    }

    /// The number of faces of the domain, such as knock-out barriers. Each has a [`margin`](Self::margin), and a path
    /// ends when it first reaches one. There are none by default.
    fn faces(&self) -> usize {
        0
    }

    /// The level-set function of one `face`: a smooth function that is positive on the inner side of the face, and zero
    /// on it. The domain is where all margins are positive.
    fn margin(&self, _face: usize, _x: &[f64], _t: f64) -> f64 {
        f64::INFINITY
    }

    /// Writes the gradient of `margin` with respect to x. The default takes central differences, which cost 2·`dim`
    /// calls of `margin`.
    fn margin_gradient(&self, face: usize, x: &[f64], t: f64, out: &mut [f64]) {
        central_differences(x, out, |x| self.margin(face, x, t));
    }

    /// The value of V where a path leaves the domain: the Dirichlet condition, or the rebate of a barrier. It is called
    /// on the faces and close to them. It is zero by default.
    fn boundary(&self, _x: &[f64], _t: f64) -> f64 {
        0.0
    }

    /// The dates, from 0 to T, on which [`exercise_on`](Self::exercise_on), [`boundary_on`](Self::boundary_on),
    /// [`payment_on`](Self::payment_on) and [`state_on`](Self::state_on) apply. Those methods get an index into this
    /// list as `date`, and the position just before the date as `x`.
    ///
    /// The dates may be in any order, and equal ones act in the order given. There are none by default.
    fn dates(&self) -> Vec<f64> {
        Vec::new()
    }

    /// The payoff of exercise on `dates()[date]`, as for a Bermudan option. Return −∞ where the holder cannot exercise,
    /// as the default does everywhere.
    fn exercise_on(&self, _date: usize, _x: &[f64]) -> f64 {
        by_default(f64::NEG_INFINITY)
    }

    /// The value of V if a path at `x` ends on `dates()[date]`, as at a discretely monitored barrier, or `None` if the
    /// path goes on. By default every path goes on.
    fn boundary_on(&self, _date: usize, _x: &[f64]) -> Option<f64> {
        None
    }

    /// The payment, such as a coupon, on `dates()[date]`. Every path that `boundary_on` does not end receives it, even
    /// if the holder then exercises. It is zero by default.
    fn payment_on(&self, _date: usize, _x: &[f64]) -> f64 {
        by_default(0.0)
    }

    /// Writes the position just after `dates()[date]` of a path that was at `x` just before, as for a dividend or a
    /// fixing. By default the path stays at `x`.
    fn state_on(&self, _date: usize, x: &[f64], out: &mut [f64]) {
        out.copy_from_slice(by_default(x));
    }

    /// The number of independent sources of jumps. There are none by default.
    fn jump_sources(&self) -> usize {
        0
    }

    /// The Poisson intensity with which one `source` makes a path at `x` jump. It must not be negative.
    fn jump_intensity(&self, _source: usize, _x: &[f64], _t: f64) -> f64 {
        0.0
    }

    /// Moves `x` by one jump of the `source`, and returns the payment that the jump triggers. All random numbers must
    /// come from `draws`.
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
