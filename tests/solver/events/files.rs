//! Saving and loading.

use bsde_runtime::{Problem, Solution, pde};

use crate::common::assert_mentions;
use crate::files::assert_survives_saving;
use crate::pinned_files::{assert_is_pinned, pinned};
use crate::stopping::solver;

/// Its numbers are no fields, so that only the formulas can tell two versions apart.
macro_rules! eventful {
    ($name:ident, $coupon:tt, $kept:tt, $rate:tt, $size:expr, $vol:tt) => {
        pde! {
            struct $name;
            dim = 2;  horizon = 1;  start = 1;
            diffusion[i] = interpolate(x[i], [0.5, 1.5], [$vol, 0.2]) * x[i];
            at 0.5 { payment = $coupon * x[0]; state[i] = $kept * x[i]; }
            poisson $rate for j { state[i] = if i == j { x[i] * exp($size) } else { x[i] }; }
            terminal = max(sum(x) - 1.8, 0);
        }
    };
}

eventful!(Eventful, 0.1, 0.9, 0.5, 0.2 * normal() - 0.1 * exponential(), 0.3);
eventful!(Reworded, 0.1, 0.9, 0.5, -0.1 * exponential() + 0.2 * normal(), 0.3);
eventful!(OtherCoupon, 0.2, 0.9, 0.5, 0.2 * normal() - 0.1 * exponential(), 0.3);
eventful!(OtherState, 0.1, 0.8, 0.5, 0.2 * normal() - 0.1 * exponential(), 0.3);
eventful!(OtherRate, 0.1, 0.9, 0.6, 0.2 * normal() - 0.1 * exponential(), 0.3);
eventful!(OtherSize, 0.1, 0.9, 0.5, 0.3 * normal() - 0.1 * exponential(), 0.3);
eventful!(OtherTable, 0.1, 0.9, 0.5, 0.2 * normal() - 0.1 * exponential(), 0.4);

fn refusal(problem: impl Problem) -> String {
    Solution::load(pinned("v2_events.safetensors"), problem).map(drop).unwrap_err().to_string()
}

#[test]
fn a_solution_with_dates_and_jumps_survives_saving() {
    assert_survives_saving(&solver(3e-2).solve(Eventful).unwrap());
}

#[test]
fn the_pinned_file_loads_whatever_the_order_of_the_draws() {
    assert_is_pinned(&Solution::load(pinned("v2_events.safetensors"), Eventful).unwrap(), "v2_events.txt");
    assert_is_pinned(&Solution::load(pinned("v2_events.safetensors"), Reworded).unwrap(), "v2_events.txt");
}

#[test]
fn other_events_are_refused() {
    assert_mentions(&refusal(OtherCoupon), &["`payment`"]);
    assert_mentions(&refusal(OtherState), &["`state`"]);
    assert_mentions(&refusal(OtherRate), &["`poisson`"]);
    assert_mentions(&refusal(OtherSize), &["`state`"]);
    assert_mentions(&refusal(OtherTable), &["`diffusion`"]);
}
