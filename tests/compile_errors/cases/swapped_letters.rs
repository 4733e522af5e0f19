#![deny(warnings)]

bsde_runtime::pde! {
    struct Model;
    dim = 2;
    horizon = 1;
    start = 0;
    diffusion = 1;
    nonlinearity = tahn(y);
    terminal = cohs(x[0]);
}

fn main() {
    let _ = bsde_runtime::Solver::new().solve(Model);
}
