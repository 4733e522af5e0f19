#![deny(warnings)]

bsde_runtime::pde! {
    struct InAnEntry;
    dim = 2;  horizon = 1;  start = 0;  diffusion = 1;  terminal = 0;
    drift = normal();
}

bsde_runtime::pde! {
    struct OnADate;
    dim = 2;  horizon = 1;  start = 0;  diffusion = 1;  terminal = 0;
    at 0.5 { payment = uniform(); }
}

bsde_runtime::pde! {
    struct InAnOuterLet;
    dim = 2;  horizon = 1;  start = 0;  diffusion = 1;  terminal = 0;
    let size = exponential();
    poisson 1 { payment = size; }
}

bsde_runtime::pde! {
    struct InTheIntensity;
    dim = 2;  horizon = 1;  start = 0;  diffusion = 1;  terminal = 0;
    poisson uniform() { payment = 1; }
}

bsde_runtime::pde! {
    struct WithArguments;
    dim = 2;  horizon = 1;  start = 0;  diffusion = 1;  terminal = 0;
    poisson 1 { payment = normal(0, 1); }
}

fn main() {}
