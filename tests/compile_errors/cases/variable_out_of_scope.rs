#![deny(warnings)]

bsde_runtime::pde! {
    struct Model;
    dim = 3;
    horizon = 1;
    diffusion = 1;
    drift[i] = y * x[i] - y;
    terminal = z[0];
    start = t;
}

fn main() {
    let _ = bsde_runtime::Solver::new().solve(Model);
}
