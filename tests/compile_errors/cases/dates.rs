#![deny(warnings)]

bsde_runtime::pde! {
    struct Forward;
    dim = 2;
    start = 0;
    diffusion = 1;
    horizon = 1;
    initial = 0;
    at 0.5 { exercise = 1; }
}

bsde_runtime::pde! {
    struct OtherEntry;
    dim = 2;
    start = 0;
    diffusion = 1;
    horizon = 1;
    terminal = 0;
    at 0.5 { drift = 1; }
}

bsde_runtime::pde! {
    struct NoDomain;
    dim = 2;
    start = 0;
    diffusion = 1;
    horizon = 1;
    terminal = 0;
    domain = x[0] < 1;
    at 0.5 { boundary = 1; }
}

bsde_runtime::pde! {
    struct DateOfState;
    dim = 2;
    start = 0;
    diffusion = 1;
    horizon = 1;
    terminal = 0;
    at x[0] { exercise = 1; }
}

fn main() {}
