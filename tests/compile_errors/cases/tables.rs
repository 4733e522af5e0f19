#![deny(warnings)]

bsde_runtime::pde! {
    struct NoValues { times: Vec<f64> }
    dim = 2;  horizon = 1;  start = 0;  diffusion = 1;  terminal = 0;
    drift = interpolate(t, times);
}

bsde_runtime::pde! {
    struct LengthsDisagree;
    dim = 2;  horizon = 1;  start = 0;  diffusion = 1;  terminal = 0;
    drift = lookup(t, [0, 1], [1, 2, 3]);
}

bsde_runtime::pde! {
    struct MovingNodes;
    dim = 2;  horizon = 1;  start = 0;  diffusion = 1;  terminal = 0;
    drift = interpolate(x[0], [0, t], [1, 2]);
}

bsde_runtime::pde! {
    struct VectorForSurface { times: Vec<f64> }
    dim = 2;  horizon = 1;  start = 0;  diffusion = 1;  terminal = 0;
    drift = interpolate(t, x[0], times, times, times);
}

bsde_runtime::pde! {
    struct RaggedSurface;
    dim = 2;  horizon = 1;  start = 0;  diffusion = 1;  terminal = 0;
    drift = interpolate(t, x[0], [0, 1], [0, 1], [[1, 2], [3]]);
}

bsde_runtime::pde! {
    struct SteppedDomain;
    dim = 2;  horizon = 1;  start = 0;  diffusion = 1;  terminal = 0;
    domain = floor(x[0]) < 2;
}

bsde_runtime::pde! {
    struct NodesFirst;
    dim = 2;  horizon = 1;  start = 0;  diffusion = 1;  terminal = 0;
    drift = interpolate([0, 1], [1, 2], t);
}

fn main() {}
