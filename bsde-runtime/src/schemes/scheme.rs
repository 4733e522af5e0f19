//! The ways to discretise one step.

/// How one step of the backward equation becomes a least-squares problem.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Scheme {
    /// The robust loss, with h taken at the end of the step: one linear regression. The usual choice.
    #[default]
    Explicit,
    /// The robust loss, with h taken at the start of the step and Newton's method on it. For a stiff h.
    Implicit,
    /// The equations of `Implicit`, solved by fixed-point iteration, which needs Δt·|∂h/∂y| < 1.
    FixedPoint,
    /// The classical regression on the next step's values, without the gradient term. Far noisier.
    Projection,
    /// `Projection`, less the noise that the next step's derivatives predict. Needs a g without kinks.
    BackwardIto,
}

impl Scheme {
    /// Every scheme.
    pub const ALL: &'static [Self] =
        &[Self::Explicit, Self::Implicit, Self::FixedPoint, Self::Projection, Self::BackwardIto];
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Method {
    Scheme(Scheme),
    /// The robust loss with h weighted equally at both ends, one Newton step, and the second-order noise removed.
    Trapezoid,
    /// The same, but implicit, and with h along its tangent at the guide: the value of the guide's control.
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

    /// Whether a step is one regression, which also fits the second-order noise.
    pub fn is_own(self) -> bool {
        !matches!(self, Self::Scheme(_))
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
