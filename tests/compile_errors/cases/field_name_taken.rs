#![deny(warnings)]

bsde_runtime::pde! {
    struct Model { t: f64, z: f64 }
    dim = 3;
    start = 0;
    diffusion = 1;
    terminal = sum(x);
    horizon = t;
}

fn main() {
    let _ = bsde_runtime::Solver::new().solve(Model { t: 1.0, z: 0.0 });
}
