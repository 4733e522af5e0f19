#![deny(warnings)]

bsde_runtime::pde! {
    struct NoCondition;
    dim = 2;
    start = 0;
    diffusion = 1;
    horizon = 1;
    terminal = 0;
    domain = 1 - norm(x);
}

bsde_runtime::pde! {
    struct NoDistance;
    dim = 2;
    start = 0;
    diffusion = 1;
    horizon = 1;
    terminal = 0;
    domain = x[0] != 1;
}

bsde_runtime::pde! {
    struct NoDomain;
    dim = 2;
    start = 0;
    diffusion = 1;
    horizon = 1;
    terminal = 0;
    boundary = 1;
}

bsde_runtime::pde! {
    struct PayoffOfValue;
    dim = 2;
    start = 0;
    diffusion = 1;
    horizon = 1;
    terminal = 0;
    exercise = 0.9 * y;
}

fn main() {}
