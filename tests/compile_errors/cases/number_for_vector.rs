#![deny(warnings)]

bsde_runtime::pde! {
    struct Model;
    dim = 3;
    horizon = 1;
    start = 0;
    diffusion = 1;
    nonlinearity = y[0];
    terminal[i] = x[i];
    exact = sum(t);
}

fn main() {
    let _ = bsde_runtime::Solver::new().solve(Model);
}
