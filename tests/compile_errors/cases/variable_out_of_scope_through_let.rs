#![deny(warnings)]

bsde_runtime::pde! {
    struct Model;
    dim = 3;
    horizon = 1;
    start = 0;
    diffusion = 1;
    let size = norm(z);
    let twice = 2 * size;
    terminal = twice;
}

fn main() {
    let _ = bsde_runtime::Solver::new().solve(Model);
}
