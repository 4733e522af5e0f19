#![deny(warnings)]

bsde_runtime::pde! {
    struct Model;
    dim = 1;
    horizon = 1;
    start = 0;
    diffusion = 1;
    terminal = x[0]^2;
}

fn main() {
    assert_eq!(bsde_runtime::Problem::terminal(&Model, &[3.0]), 9.0);
}
