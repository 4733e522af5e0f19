#![deny(warnings)]

bsde_runtime::pde! {
    struct Model;
    dim = 3;
    horizon = 1;
    terminal = sum(x);
    start = [1, 2];
    noise = 2;
    diffusion = [[1, 0], [0, 1], [1]];
}

fn main() {
    let _ = bsde_runtime::Solver::new().solve(Model);
}
