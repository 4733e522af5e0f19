//! The equation: the public trait `Problem`, and the block kernels behind it.

mod adjoint;
mod correlation;
mod defaults;
mod definition;
mod draws;
pub mod generated;
pub(crate) mod kernels;

mod equation;
mod nodes;
mod noise_matrix;
mod panics;
mod pointwise;
pub(crate) mod probes;
mod rules;
mod setup;
mod stopping;

pub use definition::{Diffusion, Problem, State};
pub use draws::Draws;
pub(crate) use equation::{Equation, Formulas};
pub(crate) use kernels::Points;
pub(crate) use nodes::scanned_times;
pub(crate) use noise_matrix::NoiseMatrix;
pub(crate) use panics::explore;
pub(crate) use rules::Ruling;
pub(crate) use setup::Setup;
pub(crate) use stopping::{Date, SAME_TIME, Stopping};

#[cfg(test)]
pub(crate) mod tests {
    use super::kernels::Structure;
    use super::{Diffusion, Setup};
    use crate::lanes::Isa;

    /// The setup of `dim` independent Brownian motions that start at zero.
    pub fn brownian_setup(dim: usize, horizon: f64) -> Setup {
        Setup {
            dim,
            noise: dim,
            horizon,
            start: vec![0.0; dim],
            expansion_point: vec![0.0; dim],
            restart_span: None,
            spread: vec![0.0; dim],
            form: Diffusion::Diagonal,
            correlation: None,
            structure: Structure::UNKNOWN,
            stopping: None,
            table_times: Vec::new(),
            vectorised: false,
            isa: Isa::best(),
        }
    }
}
