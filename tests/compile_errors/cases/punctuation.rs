#![deny(warnings)]

bsde_runtime::pde! {
    struct Model;
    dim = 3;
    horizon = 1;
    start = 0;
    diffusion = 1;
    terminal = sum(x);
    drift = 0
    nonlinearity = if y > 0 { y };
    exact = if 0 < t < 1 { 1 } else { 0 };
}

fn main() {
    let _ = bsde_runtime::Solver::new().solve(Model);
}
