#![deny(warnings)]

bsde_runtime::pde! {
    struct Model;
    dim = 3;
    start = 0;
    diffusion = 1;
}

fn main() {
    let _ = bsde_runtime::Solver::new().solve(Model);
}
