#![deny(warnings)]

bsde_runtime::pde! {
    struct Model { sigma: f64 }
    dim = 3;
    horizon = 1;
    start = 0;
    drfit[i] = -x[i];
    diffusion[i] = sigam * x[i];
    terminal = sum(sqr(x[i]) for i);
}

fn main() {
    let _ = bsde_runtime::Solver::new().solve(Model { sigma: 1.0 });
}
