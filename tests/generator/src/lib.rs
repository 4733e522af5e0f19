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
    seed: u64,
    draw_problem: fn(&mut Draw) -> Box<dyn Problem + Send>,
}

impl Generated {
    fn new(seed: u64, (family, draw_problem): Family, nudges: &[f64]) -> Self {
        let problem = draw_problem(&mut Draw::new(seed, nudges));
        let mut start = vec![0.0; problem.dim()];
        problem.start(&mut start);
        let value = problem.exact(&start, 0.0).expect("every family has an `exact` entry");
        Self { family, problem, value, seed, draw_problem }
    }

    /// The same problem with its start, its horizon and its vectors moved smoothly. Each of the `nudges`, of which
    /// there must be at least one, moves some of them by that share of their range.
    pub fn nudged(&self, nudges: &[f64]) -> Self {
        Self::new(self.seed, (self.family, self.draw_problem), nudges)
    }

    /// The same without its value, since large nudges may make it invalid.
    pub fn nudged_problem(&self, nudges: &[f64]) -> Box<dyn Problem + Send> {
        (self.draw_problem)(&mut Draw::new(self.seed, nudges))
    }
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

/// The same for all families together.
pub fn generate_any(seed: u64) -> Generated {
    generate_from(&[&FAMILIES[..], &STOPPED_FAMILIES, &EVENTFUL_FAMILIES].concat(), seed)
}

fn generate_from(families: &[Family], seed: u64) -> Generated {
    Generated::new(seed, families[(seed % families.len() as u64) as usize], &[0.0])
}
