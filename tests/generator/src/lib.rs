//! Problems that nobody tuned to, by the method of manufactured solutions.
//!
//! Each family picks a function V and a nonlinearity N, and adds to N the source term that makes V solve the
//! equation. A seed chooses the family and draws its fields. The problem of a seed never changes, so that figures
//! from different releases compare: new families get a list of their own.

mod draw;
mod families;

use bsde_runtime::Problem;

use draw::Draw;
use families::{EVENTFUL_FAMILIES, FAMILIES, Family, STOPPED_FAMILIES};

/// A problem and its true value.
pub struct Generated {
    /// The name of its family.
    pub family: &'static str,
    /// The equation, with an `exact` entry.
    pub problem: Box<dyn Problem + Send>,
    /// V at the start.
    pub value: f64,
}

/// The problem of this seed. Consecutive seeds go through the families in turn.
pub fn generate(seed: u64) -> Generated {
    generate_from(&FAMILIES, seed)
}

/// The same for the families with an obstacle or a domain.
pub fn generate_stopped(seed: u64) -> Generated {
    generate_from(&STOPPED_FAMILIES, seed)
}

/// The same for the families with dates, jumps and tables.
pub fn generate_eventful(seed: u64) -> Generated {
    generate_from(&EVENTFUL_FAMILIES, seed)
}

fn generate_from(families: &[Family], seed: u64) -> Generated {
    let (family, draw_problem) = families[(seed % families.len() as u64) as usize];
    let problem = draw_problem(&mut Draw::new(seed));
    let mut start = vec![0.0; problem.dim()];
    problem.start(&mut start);
    let value = problem.exact(&start, 0.0).expect("every family has an `exact` entry");
    Generated { family, problem, value }
}
