//! Whether σ is known not to jump in x.

use bsde_runtime::pde;

use crate::differences::kernels;

macro_rules! is_continuous {
    ($($diffusion:tt)*) => {{
        pde! {
            struct Block;
            dim = 2; horizon = 1; start = 1; terminal = sign(x[0]);
            diffusion[i] = $($diffusion)*;
        }
        kernels(&Block).structure().continuous_diffusion
    }};
}

#[test]
fn kinks_and_jumps_in_time_leave_the_diffusion_continuous() {
    assert!(is_continuous!(sqrt(max(x[i], 0)) + abs(x[0]) / (1 + x[1] ^ 2) + clamp(max(x), 0, 1)));
    assert!(is_continuous!(if t > 0.5 && i == 0 { x[i] } else { f64::cbrt(t) + sign(t % 0.3 - 0.1) }));
}

#[test]
fn a_diffusion_that_may_jump_is_not_called_continuous() {
    assert!(!is_continuous!(if x[0] < 0 { 1 } else { 1.2 }));
    assert!(!is_continuous!(2 + sign(sum(x))));
    assert!(!is_continuous!(1 + x[i] % 1));
    assert!(!is_continuous!(f64::floor(x[i])));
    assert!(!is_continuous!(2 + x[i] / abs(x[i])));
}
