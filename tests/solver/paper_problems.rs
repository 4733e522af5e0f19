//! The paper's four problems at the paper's settings, against references that use no regression.

use crate::known::{Known, paper};
use bsde_runtime::{Scheme, Solver, Study};

use crate::common::root_mean_square;

fn rmse(known: &Known, solver: &Solver, scheme: Scheme) -> f64 {
    let error =
        |seed| known.relative_error(solver.clone().scheme(scheme).seed(seed).solve(&known.problem).unwrap().value());
    root_mean_square(&(0..8).map(error).collect::<Vec<_>>())
}

fn assert_within(scheme: Scheme, bounds: [f64; 4]) {
    for ((known, solver), bound) in paper().into_iter().zip(bounds) {
        let rmse = rmse(&known, &solver, scheme);
        assert!(rmse <= bound, "{} under {scheme:?}: {rmse:.2e} exceeds {bound:.1e}", known.name);
    }
}

#[test]
fn explicit_is_accurate_over_eight_seeds() {
    assert_within(Scheme::Explicit, [1.6e-4, 3e-4, 1.6e-2, 1.1e-2]);
}

#[test]
fn implicit_is_accurate_over_eight_seeds() {
    assert_within(Scheme::Implicit, [1.6e-4, 7e-4, 1.6e-2, 1e-2]);
}

#[test]
fn the_other_schemes_stay_close() {
    for (known, solver) in paper() {
        for (scheme, allowed) in [(Scheme::FixedPoint, 0.03), (Scheme::BackwardIto, 0.03), (Scheme::Projection, 0.05)] {
            let error =
                known.relative_error(solver.clone().scheme(scheme).seed(100).solve(&known.problem).unwrap().value());
            assert!(error.abs() < allowed, "{} under {scheme:?}: {error}", known.name);
        }
    }
}

#[test]
fn on_double_well_the_robust_loss_is_ten_times_as_accurate_as_projection() {
    let [_, (known, solver), ..] = paper();
    assert!(10.0 * rmse(&known, &solver, Scheme::Explicit) <= rmse(&known, &solver, Scheme::Projection));
}

#[test]
fn adaptive_ranks_stay_at_two_on_double_well() {
    let [_, (known, solver), ..] = paper();
    for seed in 0..4 {
        let solution = solver.clone().max_rank(6).seed(seed).solve(&known.problem).unwrap();
        assert!(solution.steps()[0].ranks.iter().all(|&rank| rank <= 2), "seed {seed}: {:?}", solution.ranks());
        assert!(known.relative_error(solution.value()).abs() < 3e-4);
    }
}

/// The error of the value is the scheme's, −1.2 % with any number of samples; overfitting at rank 4 happens to
/// offset a fortieth of it. So the fit itself is judged on fresh paths.
#[test]
fn adaptive_ranks_fit_coupled_well_better_than_rank_four() {
    let [.., (known, fixed), _] = paper();
    let row = |solver| {
        let study = Study::new(solver).schemes([Scheme::Explicit]).runs(8).reference(known.reference);
        study.run(&known.problem).unwrap().rows()[0].clone()
    };
    let (adaptive, fixed) = (row(fixed.clone().max_rank(6)), row(fixed));
    assert!(adaptive.pde_loss.unwrap() < fixed.pde_loss.unwrap(), "{adaptive:?} against {fixed:?}");
    assert!(adaptive.relative_rmse.unwrap() < 1.05 * fixed.relative_rmse.unwrap(), "{adaptive:?} against {fixed:?}");
}
