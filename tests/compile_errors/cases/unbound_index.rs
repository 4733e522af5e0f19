#![deny(warnings)]

bsde_runtime::pde! {
    struct Model;
    dim = 3;
    horizon = 1;
    start = 0;
    drift = x[i] * (1 - x[i]);
    diffusion[i] = x[j];
    terminal = x[i]^2;
}

fn main() {
    let _ = bsde_runtime::Solver::new().solve(Model);
}
