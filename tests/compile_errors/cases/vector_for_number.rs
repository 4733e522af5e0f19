#![deny(warnings)]

bsde_runtime::pde! {
    struct Model { c: [[f64; 3]; 3] }
    dim = 3;
    horizon = 1;
    start = 0;
    diffusion = 1;
    drift = -x;
    terminal = x^2;
    nonlinearity = c[0] * y;
}

fn main() {
    let _ = bsde_runtime::Solver::new().solve(Model { c: [[0.0; 3]; 3] });
}
