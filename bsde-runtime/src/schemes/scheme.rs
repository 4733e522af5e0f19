//! The ways to discretise one step.

/// How one step of the backward equation becomes a least-squares problem.
///
/// The *robust loss* fits V + ∇V·σΔW to the target, so that the gradient term acts as a control variate.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Scheme {
    /// The robust loss, with h taken at the end of the step: one linear regression. The usual choice.
    #[default]
    Explicit,
    /// The robust loss, with h taken at the start of the step and Newton's method on it. It suits a stiff h.
    Implicit,
    /// The equations of `Implicit`, solved by fixed-point iteration, which needs Δt·|∂h/∂y| < 1.
    FixedPoint,
    /// The classical regression on the next step's values, without the gradient term. It is far noisier.
    Projection,
    /// `Projection`, with a control variate from the next step's derivatives. It needs a g without kinks.
    BackwardIto,
}

impl Scheme {
    /// Every scheme.
    pub const ALL: &'static [Self] =
        &[Self::Explicit, Self::Implicit, Self::FixedPoint, Self::Projection, Self::BackwardIto];
}

/// The discretisation of a step: a public `Scheme`, or one of the two that only the solver chooses.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Method {
    Scheme(Scheme),
    /// The robust loss with h weighted equally at both ends, one Newton step, and the second-order noise removed.
    Trapezoid,
    /// One implicit regression, with the second-order noise removed and h linearised around the guide (the model that
    /// steers the paths). It gives the value of the guide's control, as in policy iteration.
    PolicyEvaluation,
}

impl Method {
    /// The share of h that is taken at the start of the step, where V is not yet known.
    pub fn implicit_share(self) -> f64 {
        match self {
            Self::Scheme(Scheme::Implicit | Scheme::FixedPoint) | Self::PolicyEvaluation => 1.0,
            Self::Scheme(_) => 0.0,
            Self::Trapezoid => 0.5,
        }
    }

    /// Whether the second-order noise, `Ito::fluctuation`, is a regressor. Such a step is never iterated.
    pub fn fits_fluctuation(self) -> bool {
        !matches!(self, Self::Scheme(_))
    }

    /// Whether a step repeats its regression until the implicit equations hold.
    pub fn iterates(self) -> bool {
        self.implicit_share() > 0.0 && !self.fits_fluctuation()
    }

    /// Whether the rows have the term ∇V·σΔW.
    pub fn is_robust(self) -> bool {
        !matches!(self, Self::Scheme(Scheme::Projection | Scheme::BackwardIto))
    }

    /// Whether h is linearised, and not just frozen, at the iterate.
    pub fn is_newton(self) -> bool {
        self != Self::Scheme(Scheme::FixedPoint)
    }
}
