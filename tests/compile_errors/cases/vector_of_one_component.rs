#![deny(warnings)]

bsde_runtime::pde! {
    struct Model;
    dim = 1;
    horizon = 1;
    start = 0;
    diffusion = 1;
    drift = -x;
    nonlinearity = z^2;
    terminal = max(x, 0);
}

fn main() {
    let _ = bsde_runtime::Solver::new().solve(Model);
}
