#![deny(warnings)]

bsde_runtime::pde! {
    struct Model { a: [f64; 2] }
    dim = 3;
    horizon = 1;
    start = 0;
    diffusion = 1;
    drift[i] = a[i];
    terminal = dot(x, a);
    noise = 1;
}

fn main() {
    let _ = bsde_runtime::Solver::new().solve(Model { a: [0.0; 2] });
}
