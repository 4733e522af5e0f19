#![deny(warnings)]

bsde_runtime::pde! {
    struct Model<const D: usize>;
    horizon = 1;
    start = 0;
    dim = D;
    drift[i] = x[i + 1];
    diffusion[i] = x[i - 1];
    terminal = x[dim];
    exact = x[0 % 0] + max(x[i] for i in 1..1);
}

fn main() {
    let _ = bsde_runtime::Solver::new().solve(Model::<3>);
}
