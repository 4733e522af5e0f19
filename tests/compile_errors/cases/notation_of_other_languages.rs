#![deny(warnings)]

bsde_runtime::pde! {
    struct Model;
    dim = 3;
    horizon = 1;
    start = 0;
    drift[i] = x[i]**2;
    diffusion[i] = 2x[i];
    nonlinearity = log(y) + pow(y, 3);
    terminal = sum(x[i].powi(2) for i);
    control = 2 (t + 1);
}

fn main() {
    let _ = bsde_runtime::Solver::new().solve(Model);
}
