#![deny(warnings)]

bsde_runtime::pde! {
    struct Timed;
    dim = 2;
    start = 0;
    diffusion = 1;
    horizon = f64::INFINITY;
    domain = norm(x) < 1;
    nonlinearity = t;
}

bsde_runtime::pde! {
    struct Dated;
    dim = 2;
    start = 0;
    diffusion = 1;
    horizon = f64::INFINITY;
    domain = norm(x) < 1;
    at 0.5 { exercise = 1; }
}

fn main() {}
