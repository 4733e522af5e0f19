//! The entries of a block: their names, shapes and what each may use.

use crate::diagnostics::nearest;
use crate::graph::{Input, Uses};
use crate::syntax::Occasion;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Entry {
    Dim,
    Noise,
    Horizon,
    Start,
    Spread,
    Drift,
    Diffusion,
    Correlation,
    Nonlinearity,
    NonlinearityDy,
    NonlinearityDz,
    NonlinearityDgrad,
    Terminal,
    Initial,
    Control,
    Exact,
    Exercise,
    Domain,
    Boundary,
    Payment,
    State,
    /// The date in the head of an `at` block.
    At,
    /// The intensity in the head of a `poisson` block.
    Poisson,
}

/// The arguments of the formulas: the reserved name of each, its input, and what a message calls it.
pub const VARIABLES: [(&str, Input, &str); 5] = [
    ("x", Input::X, "the point"),
    ("t", Input::Time, "the time"),
    ("y", Input::Y, "the value V"),
    ("z", Input::Z, "σᵀ∇V"),
    ("grad", Input::Grad, "∇V"),
];

impl Entry {
    /// Every entry with its name and a line to show as an example, in the order of the variants.
    const ALL: [(Self, &str, &str); 23] = [
        (Self::Dim, "dim", "dim = 10;"),
        (Self::Noise, "noise", "noise = 1;"),
        (Self::Horizon, "horizon", "horizon = 1;"),
        (Self::Start, "start", "start = 0;"),
        (Self::Spread, "spread", "spread = 0.1;"),
        (Self::Drift, "drift", "drift[i] = -x[i];"),
        (Self::Diffusion, "diffusion", "diffusion = 1;"),
        (Self::Correlation, "correlation", "correlation[i, j] = if i == j { 1 } else { 0.5 };"),
        (Self::Nonlinearity, "nonlinearity", "nonlinearity = -0.5 * norm(z)^2;"),
        (Self::NonlinearityDy, "nonlinearity_dy", "nonlinearity_dy = -1;"),
        (Self::NonlinearityDz, "nonlinearity_dz", "nonlinearity_dz[k] = -z[k];"),
        (Self::NonlinearityDgrad, "nonlinearity_dgrad", "nonlinearity_dgrad[i] = x[i];"),
        (Self::Terminal, "terminal", "terminal = sum(x[i]^2 for i);"),
        (Self::Initial, "initial", "initial = sum(x[i]^2 for i);"),
        (Self::Control, "control", "control[k] = 0.5;"),
        (Self::Exact, "exact", "exact = exp(T - t) * sum(x);"),
        (Self::Exercise, "exercise", "exercise = max(100 - x[0], 0);"),
        (Self::Domain, "domain", "domain = x[0] < 130;"),
        (Self::Boundary, "boundary", "boundary = 1;"),
        (Self::Payment, "payment", "payment = 2;"),
        (Self::State, "state", "state[i] = 0.9 * x[i];"),
        (Self::At, "at", "at 0.5 { exercise = x[0] - 100; }"),
        (Self::Poisson, "poisson", "poisson 0.1 { state = 0.9 * x[0]; }"),
    ];

    pub const REQUIRED: [Self; 5] = [Self::Dim, Self::Horizon, Self::Start, Self::Diffusion, Self::Terminal];

    /// The entries that end paths, at every moment or on dates.
    pub const ENDING: [Self; 3] = [Self::Exercise, Self::Domain, Self::Boundary];

    /// The head of an `at` or `poisson` block, and the entries that the block may hold.
    pub fn of_block(occasion: Occasion) -> (Self, &'static [Self]) {
        match occasion {
            Occasion::Date => (Self::At, &[Self::Exercise, Self::Domain, Self::Boundary, Self::Payment, Self::State]),
            Occasion::Jump => (Self::Poisson, &[Self::Payment, Self::State]),
        }
    }

    /// The entry that `name` stands for inside an `at` or `poisson` block. It falls back on `meant_by`.
    pub fn meant_in_block(name: &str) -> Option<Self> {
        Some(match name {
            "payoff" => Self::Exercise,
            "coupon" | "pay" | "cash" | "cashflow" => Self::Payment,
            "x" | "jump" | "reset" | "update" => Self::State,
            _ => match nearest(name, ["payment", "state"]).filter(|_| Self::named(name).is_none()) {
                Some("payment") => Self::Payment,
                Some(_) => Self::State,
                None => return Self::meant_by(name),
            },
        })
    }

    /// The names of the entries that may stand outside `at` and `poisson` blocks.
    pub fn names() -> impl Iterator<Item = &'static str> {
        Self::ALL[..Self::Payment as usize].iter().map(|&(_, name, _)| name)
    }

    pub fn named(name: &str) -> Option<Self> {
        Self::names().position(|known| known == name).map(|position| Self::ALL[position].0)
    }

    /// Whether any entry has that name, inside the blocks or outside.
    pub fn exists(name: &str) -> bool {
        Self::ALL.iter().any(|&(_, known, _)| known == name)
    }

    /// The entry that a paper's symbol, another library's word or a misspelling stands for.
    pub fn meant_by(name: &str) -> Option<Self> {
        Some(match name {
            "d" | "dimension" | "dimensions" => Self::Dim,
            "T" | "maturity" | "expiry" | "time" => Self::Horizon,
            "x0" | "x_0" | "spot" => Self::Start,
            "b" | "mu" | "μ" => Self::Drift,
            "sigma" | "σ" | "vol" | "volatility" => Self::Diffusion,
            "rho" | "ρ" | "corr" => Self::Correlation,
            "h" | "f" | "driver" | "generator" | "source" => Self::Nonlinearity,
            "g" | "payoff" | "final" => Self::Terminal,
            "u0" => Self::Initial,
            "solution" => Self::Exact,
            "obstacle" | "intrinsic" => Self::Exercise,
            "barrier" | "region" => Self::Domain,
            "rebate" | "dirichlet" => Self::Boundary,
            _ => return Self::named(nearest(name, Self::names())?),
        })
    }

    pub fn name(self) -> &'static str {
        Self::ALL[self as usize].1
    }

    pub fn example(self) -> &'static str {
        Self::ALL[self as usize].2
    }

    pub fn may_use(self) -> Uses {
        match self {
            Self::Dim | Self::Noise | Self::Horizon | Self::Start | Self::Spread | Self::Correlation => Uses::NOTHING,
            Self::At => Uses::NOTHING,
            Self::Terminal | Self::Initial => Uses::X,
            Self::Exercise | Self::Domain | Self::Boundary => Uses::X | Uses::TIME,
            Self::Payment | Self::State | Self::Poisson => Uses::X | Uses::TIME,
            Self::Drift | Self::Diffusion | Self::Control | Self::Exact => Uses::X | Uses::TIME,
            Self::Nonlinearity | Self::NonlinearityDy | Self::NonlinearityDz | Self::NonlinearityDgrad => Uses::STATE,
        }
    }

    /// The entries that give the length of each axis of this one. `as_matrix` tells a full σ from a diagonal one.
    pub fn axes(self, as_matrix: bool) -> &'static [Self] {
        match self {
            Self::Diffusion if as_matrix => &[Self::Dim, Self::Noise],
            Self::Start | Self::Spread | Self::Drift | Self::Diffusion | Self::NonlinearityDgrad => &[Self::Dim],
            Self::State => &[Self::Dim],
            Self::Control | Self::NonlinearityDz => &[Self::Noise],
            Self::Correlation => &[Self::Noise, Self::Noise],
            _ => &[],
        }
    }
}
