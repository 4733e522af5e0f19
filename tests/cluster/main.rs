//! Solves on several ranks: `cargo test --features mpi --test cluster`. It needs Open MPI's `mpirun`.
//!
//! Each test starts this executable again under `mpirun`, and every rank then runs that one test.

mod failures;
mod job;
mod refusals;
mod results;

use bsde_runtime::pde;

pde! {
    #[derive(Clone, Copy)]
    struct Control { dim: usize, strength: f64 }
    dim = dim;  horizon = 1;  start = 0;  diffusion = sqrt(2);
    nonlinearity = -strength * dot(grad, grad);
    terminal = ln((1 + dot(x, x)) / 2);
}

const CONTROL: Control = Control { dim: 4, strength: 1.0 };
