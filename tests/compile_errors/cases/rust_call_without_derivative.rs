#![deny(warnings)]

bsde_runtime::pde! {
    struct Model;
    dim = 3;
    horizon = 1;
    start = 0;
    diffusion = 1;
    nonlinearity = f64::cbrt(y) + f64::cbrt(z[0]) + f64::cbrt(x[0]);
    terminal = f64::cbrt(x[0]);
}

fn main() {
    let _ = bsde_runtime::Solver::new().solve(Model);
}
