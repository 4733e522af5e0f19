//! `pde!` itself, and the parts of its output that are the same for every block.

/// Compiles an equation, in mathematical notation, into a struct that implements [`Problem`](crate::Problem).
///
/// ```text
/// ∂V/∂t + b·∇V + ½ tr(σσᵀ∇²V) + h(x, t, V, σᵀ∇V) = 0,    V(x, T) = g(x)
/// ```
///
/// A block begins with an ordinary struct, whose fields the formulas use by name. The *entries* follow in any order,
/// each as `name = formula;`. The macro derives every derivative that the solver needs, and emits vectorised code.
///
/// ```
/// use bsde_runtime::{Problem, pde};
///
/// pde! {
///     /// A bond under D Cox–Ingersoll–Ross rates that share one Brownian motion.
///     pub struct Cir<const D: usize> {
///         pub a: [f64; D],
///         pub mean: [f64; D],
///         pub gamma: [f64; D],
///     }
///     dim = D;
///     noise = 1;
///     horizon = 1;
///     start = 1;
///     drift[i] = a[i] * (mean[i] - x[i]);
///     diffusion[i, k] = gamma[i] * sqrt(max(x[i], 0));
///     nonlinearity = -y * max(x[i] for i);
///     terminal = 1;
/// }
///
/// let cir = Cir { a: [0.5, 2.0], mean: [0.25, 0.5], gamma: [0.1, 0.2] };
/// let mut drift = [0.0; 2];
/// cir.drift(&[1.0, 1.0], 0.0, &mut drift);
/// assert_eq!(drift, [-0.375, -1.0]);
/// ```
///
/// # Entries
///
/// | entry | meaning | may use | default |
/// | --- | --- | --- | --- |
/// | `dim` | the dimension d | | required |
/// | `noise` | the number of Brownian motions | | `dim` |
/// | `horizon` | the final time T, or `f64::INFINITY` for a stationary problem, with no g and no `t` | | required |
/// | `start` | the point x₀ at which V is wanted | | required |
/// | `spread` | the standard deviation of the paths' first points | | 0 |
/// | `drift` | the drift b | `x`, `t` | 0 |
/// | `diffusion` | the diffusion matrix σ | `x`, `t` | required |
/// | `correlation[i, j]` | the correlation R = LLᵀ of the Brownian motions; σ becomes σL | | identity |
/// | `nonlinearity` | the driver h | `x`, `t`, `y` (V), `z` (σᵀ∇V), `grad` (∇V) | 0 |
/// | `nonlinearity_dy`, `nonlinearity_dz`, `nonlinearity_dgrad` | derivatives of h, by hand | as h | derived |
/// | `terminal` | the terminal condition g | `x` | this or `initial` |
/// | `initial` | the initial condition u(x, 0) of ∂u/∂t = b·∇u + ½ tr(σσᵀ∇²u) + h | `x` | |
/// | `control` | v, for importance sampling: the paths get the drift b + σv, and V is unchanged | `x`, `t` | 0 |
/// | `exercise` | the payoff of early exercise | `x`, `t` | none |
/// | `domain` | a condition; a path ends when it first fails | `x`, `t` | everywhere |
/// | `boundary` | the value of V where a path leaves the `domain` | `x`, `t` | 0 |
/// | `exact` | a known solution, for reports | `x`, `t` | none |
///
/// Every entry may also use the fields, `dim`, `noise`, `T` and `PI`. A vector is written `start = 1`,
/// `start[i] = 1 + 0.1 * i` or `start = [100, 0.04]`, and counts from 0. In those forms `diffusion` is a diagonal
/// matrix; `diffusion[i, k] = …` and `diffusion = [[…], […]]` are full `dim` × `noise` matrices.
///
/// Inside a block `at 0.5 { … }` or `at (n + 1) / 4 for n in 0..4 { … }`, the entries `exercise`, `domain` and
/// `boundary` hold only on those dates. Such a block may also have a `payment`, and a `state`, which is x just after
/// the date.
///
/// A block such as `poisson 0.1 { state = x[0] * exp(0.2 * normal()); }` adds jumps, here with the intensity 0.1. It
/// may have a `state` and a `payment`, which may draw `normal()`, `uniform()` and `exponential()`.
///
/// # Expressions
///
/// | kind | written |
/// | --- | --- |
/// | fields | `f64`, `usize`, arrays and `Vec`s of `f64` and of those: `rate`, `a[i]`, `c[i][j]`, `c[i, j]` |
/// | arithmetic | `+ - * / %`, and `^` for powers; real, except in an index or a range |
/// | functions | `exp ln sqrt sin cos tan tanh sinh cosh atan abs sign floor ceil logistic normal_cdf max min clamp` |
/// | tables | `interpolate(t, times, rates)`, `interpolate(t, x[0], times, strikes, vols)`, `lookup(t, times, rates)` |
/// | reductions | `sum prod mean max min`: `sum(x)`, `sum(x[i]^2 for i)`, `… for i in 1..dim`; `dot(x, a)`, `norm(z)` |
/// | conditions | `if i + 1 < dim && x[i + 1] > 0 { x[i + 1] } else { 0 }` |
/// | names | `let s = sum(x);` and `let w[i] = x[i]^2 - 1;`, between entries |
/// | Rust | `LIMIT`, `std::f64::consts::E`, `self.rate(t)`, `curves::vol(x[i], t)`; calls are not differentiated |
///
/// The manual, `docs/language.md`, has the details, and the conversion between `z` and ∇V.
///
/// # Panics
///
/// A wrong length or an index out of range is a compile error where the macro can see it, and otherwise an
/// [`Error`](crate::Error) from the solver. The methods of `Problem` cannot return an error, so they panic and say why
/// if you call them directly on such a problem, or with a slice of the wrong length. `dim`, `noise` and `horizon` never
/// panic.
#[macro_export]
macro_rules! pde {
    ($($block:tt)*) => {
        $crate::__private::generated::compile! { $crate $($block)* }
    };
}

/// The body of `impl Problem`. A blanket implementation would overlap with that for `&P`.
#[doc(hidden)]
#[macro_export]
macro_rules! __pointwise_methods {
    () => {
        fn dim(&self) -> usize {
            __rt::pointwise::size(__rt::Formulas::__dim(self))
        }
        fn noise(&self) -> usize {
            __rt::pointwise::size(__rt::Formulas::__noise(self))
        }
        fn horizon(&self) -> f64 {
            __rt::pointwise::horizon(self)
        }
        fn start(&self, __out: &mut [f64]) {
            __rt::pointwise::Pointwise::new(self).check_point("out", __out);
            __rt::Formulas::__start(self, __out);
        }
        fn spread(&self, __out: &mut [f64]) {
            __rt::pointwise::Pointwise::new(self).check_point("out", __out);
            __rt::Formulas::__spread(self, __out);
        }
        fn diffusion_form(&self) -> __rt::Diffusion {
            <Self as __rt::Formulas>::__OUTLINE.diffusion
        }
        fn correlation(&self) -> __rt::Option<__rt::Vec<f64>> {
            __rt::pointwise::correlation(self)
        }
        fn exact(&self, __x: &[f64], __t: f64) -> __rt::Option<f64> {
            __rt::pointwise::Pointwise::new(self).check_point("x", __x);
            __rt::Formulas::__exact(self, __x, __t)
        }
        fn faces(&self) -> usize {
            __rt::pointwise::faces(self)
        }

        fn __kernels(&self) -> __rt::Option<&dyn $crate::__private::Kernels> {
            __rt::Option::Some(self)
        }
        $crate::__pointwise_methods! {
            drift(__x: &[f64], __t: f64, __out: &mut [f64]);
            diffusion(__x: &[f64], __t: f64, __out: &mut [f64]);
            control(__x: &[f64], __t: f64, __out: &mut [f64]);
            nonlinearity(__at: $crate::State<'_>) -> f64;
            nonlinearity_dy(__at: $crate::State<'_>) -> f64;
            nonlinearity_dz(__at: $crate::State<'_>, __out: &mut [f64]);
            nonlinearity_dgrad(__at: $crate::State<'_>, __out: &mut [f64]);
            terminal(__x: &[f64]) -> f64;
            terminal_gradient(__x: &[f64], __out: &mut [f64]);
            exercise(__x: &[f64], __t: f64) -> f64;
            margin(__face: usize, __x: &[f64], __t: f64) -> f64;
            margin_gradient(__face: usize, __x: &[f64], __t: f64, __out: &mut [f64]);
            boundary(__x: &[f64], __t: f64) -> f64;
            dates() -> __rt::Vec<f64>;
            exercise_on(__date: usize, __x: &[f64]) -> f64;
            boundary_on(__date: usize, __x: &[f64]) -> __rt::Option<f64>;
            payment_on(__date: usize, __x: &[f64]) -> f64;
            state_on(__date: usize, __x: &[f64], __out: &mut [f64]);
            jump_sources() -> usize;
            jump_intensity(__source: usize, __x: &[f64], __t: f64) -> f64;
            apply_jump(__source: usize, __x: &mut [f64], __t: f64, __draws: &mut $crate::Draws) -> f64;
        }
    };
    ($($name:ident($($argument:ident: $type:ty),*) $(-> $result:ty)?;)+) => {$(
        fn $name(&self, $($argument: $type),*) $(-> $result)? {
            __rt::pointwise::Pointwise::new(self).$name($($argument),*)
        }
    )+};
}

/// The required items of `Formulas`, for a block that has a compile error and so never runs.
#[doc(hidden)]
#[macro_export]
macro_rules! __stand_in_formulas {
    () => {
        const __OUTLINE: __rt::Outline = __rt::Outline::STAND_IN;

        $crate::__stand_in_formulas! {
            __dim() -> i64;
            __noise() -> i64;
            __horizon() -> f64;
            __start(&mut [f64]);
            __validate(&mut __rt::Budget) -> __rt::Verdict;
        }
    };
    ($($name:ident($($type:ty)?) $(-> $result:ty)?;)+) => {$(
        fn $name(&self $(, _: $type)?) $(-> $result)? {
            ::core::unreachable!()
        }
    )+};
}
