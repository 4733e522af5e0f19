//! The paper's four problems: their formulas against plain Rust, and their derivatives against differences.

use bsde_runtime::__private::{Dependence, Feature};
use bsde_runtime::{Diffusion, Problem, State, pde};

use crate::cir::Cir;
use crate::differences::{assert_close, check_against_differences, kernels, written};

const X: [f64; 3] = [0.5, -1.5, 2.0];

#[test]
fn hjb() {
    pde! {
        struct Hjb { d: usize }
        dim = d;
        horizon = 1;
        start = 0;
        diffusion = sqrt(2);
        nonlinearity = -0.5 * sum(z[k]^2 for k);
        terminal = ln(0.5 + 0.5 * dot(x, x));
    }
    let hjb = Hjb { d: 3 };
    assert_close(&[hjb.terminal(&X), hjb.nonlinearity(State::new(&X, 0.0, 1.0, &X))], &[3.75f64.ln(), -3.25]);
    assert_close(&written(3, |out| hjb.diffusion(&X, 0.0, out)), &[2f64.sqrt(); 3]);
    let structure = kernels(&hjb).structure();
    assert_eq!((structure.on_y, structure.on_z), (Dependence::None, Dependence::Nonlinear));
    assert!(structure.smooth_terminal && structure.cheap_hessian && !structure.has_drift);
    assert_eq!(structure.features, [Feature::Plain]);
    check_against_differences(&hjb);
}

#[test]
fn double_well() {
    pde! {
        struct DoubleWell;
        dim = 3;
        horizon = 0.5;
        start = -1;
        drift[i] = -0.4 * x[i] * (x[i]^2 - 1);
        diffusion = 1;
        nonlinearity = -norm(z)^2 / 2;
        terminal = 0.05 * sum((x[i] - 1)^2 for i);
    }
    assert_close(&written(3, |out| DoubleWell.drift(&X, 0.0, out)), &X.map(|x| -0.4 * x * (x * x - 1.0)));
    assert_close(&written(3, |out| DoubleWell.terminal_gradient(&X, out)), &X.map(|x| 0.1 * (x - 1.0)));
    assert_close(&written(3, |out| DoubleWell.start(out)), &[-1.0; 3]);
    check_against_differences(&DoubleWell);
}

#[test]
fn coupled_well() {
    pde! {
        struct CoupledWell { d: usize, c: Vec<Vec<f64>> }
        dim = d;
        horizon = 0.3;
        start = -1;
        drift[i] = -2 * x[i] * sum((c[i][j] + c[j][i]) * (x[j]^2 - 1) for j);
        diffusion = 1;
        nonlinearity = -0.5 * dot(z, z);
        terminal = 0.5 * sum((x[i] - 1)^2 for i);
    }
    let c = [[1.0, 0.2, -0.3], [0.1, 0.9, 0.4], [0.0, 0.5, 1.1]];
    let well = CoupledWell { d: 3, c: c.map(Vec::from).into() };
    let drift = |i: usize| -2.0 * X[i] * (0..3).map(|j| (c[i][j] + c[j][i]) * (X[j] * X[j] - 1.0)).sum::<f64>();
    assert_close(&written(3, |out| well.drift(&X, 0.0, out)), &[0, 1, 2].map(drift));
    check_against_differences(&well);
}

#[test]
fn cir() {
    let cir = Cir { a: [1.0, 2.0, 3.0], mean: [0.5, 0.5, 1.0], gamma: [0.1, 0.2, 0.3] };
    assert_eq!((cir.dim(), cir.noise(), cir.diffusion_form()), (3, 1, Diffusion::Full));
    assert_close(&written(3, |out| cir.drift(&X, 0.0, out)), &[0.0, 4.0, -3.0]);
    assert_close(&written(3, |out| cir.diffusion(&X, 0.0, out)), &[0.1 * 0.5f64.sqrt(), 0.0, 0.3 * 2f64.sqrt()]);
    let at = State::new(&X, 0.0, 3.0, &[]);
    assert_close(&[cir.nonlinearity(at), cir.nonlinearity_dy(at)], &[-6.0, -2.0]);
    let structure = kernels(&cir).structure();
    assert_eq!((structure.on_y, structure.on_z), (Dependence::Linear, Dependence::None));
    assert_eq!(structure.features, [Feature::Extremum]);
    check_against_differences(&cir);
}
