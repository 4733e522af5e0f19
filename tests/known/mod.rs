//! Problems with known answers, for tests and benchmarks.
#![expect(dead_code, reason = "each example's `main` comes along, and no user of this needs all of it")]

use std::sync::{Arc, LazyLock};

use bsde_runtime::{Problem, Solver};

#[path = "../../examples/allen_cahn.rs"]
pub mod allen_cahn;
#[path = "../../examples/autocallable.rs"]
pub mod autocallable;
#[path = "../../examples/barenblatt.rs"]
pub mod barenblatt;
#[path = "../../examples/chain.rs"]
pub mod chain;
#[path = "../../examples/cir.rs"]
pub mod cir;
#[path = "../../examples/committor.rs"]
pub mod committor;
#[path = "../../examples/coupled_well.rs"]
pub mod coupled_well;
#[path = "../../examples/default_risk.rs"]
pub mod default_risk;
#[path = "../../examples/dense_lq.rs"]
pub mod dense_lq;
#[path = "../../examples/different_rates.rs"]
pub mod different_rates;
#[path = "../../examples/double_well.rs"]
pub mod double_well;
#[path = "../../examples/heston.rs"]
pub mod heston;
#[path = "../../examples/heston_put.rs"]
pub mod heston_put;
#[path = "../../examples/hjb.rs"]
pub mod hjb;
#[path = "../../examples/local_volatility.rs"]
pub mod local_volatility;
#[path = "../../examples/lq_chain.rs"]
pub mod lq_chain;
#[path = "../../examples/max_call.rs"]
pub mod max_call;
#[path = "../../examples/merton.rs"]
pub mod merton;
#[path = "../../examples/netting.rs"]
pub mod netting;
#[path = "../../examples/oscillating.rs"]
pub mod oscillating;
#[path = "../../examples/outside_barrier.rs"]
pub mod outside_barrier;

pub mod awkward;
pub mod barriers;
pub mod branching;
pub mod contracts;
pub mod coupled;
pub mod feedback;
pub mod gradients;
pub mod greeks;
mod grids;
pub mod jumps;
pub mod linear;
pub mod nonlinear;
pub mod options;
mod references;
pub mod stopping;
pub mod tables;
pub mod traps;

/// A problem with a known V at its start.
#[derive(Clone)]
pub struct Known {
    pub name: &'static str,
    pub problem: Arc<dyn Problem + Send>,
    pub reference: f64,
    /// How far off the reference itself may be.
    pub doubt: f64,
}

impl Known {
    pub fn new(name: &'static str, problem: impl Problem + Send + 'static, reference: f64) -> Self {
        Self { name, problem: Arc::new(problem), reference, doubt: 0.0 }
    }

    /// With the reference from the problem's `exact` entry.
    pub fn exact(name: &'static str, problem: impl Problem + Send + 'static) -> Self {
        let mut start = vec![0.0; problem.dim()];
        problem.start(&mut start);
        let reference = problem.exact(&start, 0.0).expect("an `exact` entry");
        Self::new(name, problem, reference)
    }

    pub fn relative_error(&self, value: f64) -> f64 {
        (value - self.reference) / self.reference.abs()
    }

    /// The least that `value` can be off by.
    pub fn miss(&self, value: f64) -> f64 {
        ((value - self.reference).abs() - self.doubt).max(0.0)
    }
}

macro_rules! known {
    ($module:ident, $doubt:expr) => {
        Known { doubt: $doubt, ..Known::new(stringify!($module), $module::problem(), $module::REFERENCE) }
    };
}

/// The paper's four, six from the literature, and four variants of `hjb`.
pub fn standard() -> Vec<Known> {
    let hjb_in = |name, dim, reference| Known::new(name, hjb::Hjb { dim, lambda: 1.0 }, reference);
    vec![
        known!(hjb, 0.0),
        known!(double_well, 0.0),
        known!(coupled_well, 5e-4),
        known!(cir, 1e-5),
        known!(allen_cahn, 0.0),
        known!(barenblatt, 0.0),
        known!(default_risk, 0.05),
        known!(different_rates, 4e-3),
        known!(oscillating, 0.0),
        known!(lq_chain, 0.0),
        hjb_in("hjb_1", 1, -0.087_353_813),
        hjb_in("hjb_10", 10, 2.157_022_465),
        hjb_in("hjb_1000", 1000, 6.906_255_158),
        Known::new("hjb_strong", hjb::Hjb { dim: 100, lambda: 10.0 }, 4.492_929_491),
    ]
}

/// Problems with closed forms that try the error bar in other ways.
pub fn further() -> Vec<Known> {
    [vec![known!(heston, 0.0)], options::all(), nonlinear::all(), awkward::all()].concat()
}

/// The problem of that name, out of all of them.
pub fn named(name: &str) -> Known {
    static ALL: LazyLock<Vec<Known>> =
        LazyLock::new(|| [standard(), further(), branching::all(), coupled::all(), linear::priced()].concat());
    ALL.iter().find(|known| known.name == name).expect("the name of a problem").clone()
}

/// The four problems of Richter, Sallandt and Nüsken, each with their settings.
pub fn paper() -> [(Known, Solver); 4] {
    bsde_examples::paper_settings().map(|(name, solver)| (named(name), solver))
}
