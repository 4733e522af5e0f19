#![deny(warnings)]

bsde_runtime::pde! {
    struct OtherEntry;
    dim = 2;  horizon = 1;  start = 0;  diffusion = 1;  terminal = 0;
    poisson 1 { exercise = 1; }
}

bsde_runtime::pde! {
    struct OutsideABlock;
    dim = 2;  horizon = 1;  start = 0;  diffusion = 1;  terminal = 0;
    payment = 1;
}

bsde_runtime::pde! {
    struct ShortState;
    dim = 2;  horizon = 1;  start = 0;  diffusion = 1;  terminal = 0;
    at 0.5 { state = [x[0]]; }
}

bsde_runtime::pde! {
    struct LongState;
    dim = 2;  horizon = 1;  start = 0;  diffusion = 1;  terminal = 0;
    poisson 1 { state = [x[0], x[1], 0]; }
}

bsde_runtime::pde! {
    struct Assigned;
    dim = 2;  horizon = 1;  start = 0;  diffusion = 1;  terminal = 0;
    poisson 1 { x[i] = 0; }
}

bsde_runtime::pde! {
    struct NoIntensity;
    dim = 2;  horizon = 1;  start = 0;  diffusion = 1;  terminal = 0;
    poisson { payment = 1; }
}

bsde_runtime::pde! {
    struct IntensityOfValue;
    dim = 2;  horizon = 1;  start = 0;  diffusion = 1;  terminal = 0;
    poisson y { payment = 1; }
}

bsde_runtime::pde! {
    struct UnboundSource;
    dim = 2;  horizon = 1;  start = 0;  diffusion = 1;  terminal = 0;
    poisson x[j] { payment = 1; }
}

bsde_runtime::pde! {
    struct Nested;
    dim = 2;  horizon = 1;  start = 0;  diffusion = 1;  terminal = 0;
    at 0.5 { poisson 1 { payment = 1; } }
}

bsde_runtime::pde! {
    struct OneCoordinate;
    dim = 2;  horizon = 1;  start = 0;  diffusion = 1;  terminal = 0;
    at 0.5 { state[1] = x[0]; }
}

bsde_runtime::pde! {
    struct WholeField { dates: Vec<f64> }
    dim = 2;  horizon = 1;  start = 0;  diffusion = 1;  terminal = 0;
    at dates { payment = 1; }
}

bsde_runtime::pde! {
    struct WholeList;
    dim = 2;  horizon = 1;  start = 0;  diffusion = 1;  terminal = 0;
    at [0.25, 0.5] { payment = 1; }
}

fn main() {}
