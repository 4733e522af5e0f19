//! The chance that a Brownian motion between two spheres reaches the outer one first. It is a stationary problem.

use bsde_runtime::pde;

pde! {
    /// The spheres have the radii 1 and 2, and the motion starts at the distance `radius` from their centre.
    pub struct Committor { pub radius: f64 }
    dim = 10;
    horizon = f64::INFINITY;
    start = radius / sqrt(dim);
    diffusion = 1;
    domain = norm(x) > 1 && norm(x) < 2;
    boundary = if norm(x) > 1.5 { 1 } else { 0 };
    exact = (1 - norm(x)^(2 - dim)) / (1 - 2^(2 - dim));
}

/// From `exact`.
pub const REFERENCE: f64 = 0.535_585;

/// Close to the inner sphere.
pub fn problem() -> Committor {
    Committor { radius: 1.1 }
}

fn main() -> std::process::ExitCode {
    bsde_examples::run("committor", &problem(), 1e-3, REFERENCE)
}
