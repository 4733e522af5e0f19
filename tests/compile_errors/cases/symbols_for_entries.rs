#![deny(warnings)]

bsde_runtime::pde! {
    struct Model;
    dim = 3;
    horizon = 1;
    start = 0;
    b = 0;
    sigma = 1;
    h = -y;
    g = sum(x);
}

fn main() {
    let _ = bsde_runtime::Solver::new().solve(Model);
}
