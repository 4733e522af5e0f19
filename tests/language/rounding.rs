//! A difference that is exactly zero as written is exactly zero on every instruction set.

use bsde_runtime::__private::{Context, Isa, Packet};
use bsde_runtime::pde;

use crate::differences::kernels;

pde! {
    /// Beyond ±a, each component of the drift takes the difference of two equal products.
    struct Edge { a: f64 }
    dim = 7; horizon = 1; start = 0; diffusion = 1; terminal = 0;
    let held[i] = clamp(x[i], -a, a);
    drift = [
        sqrt(a^2 - held[0]^2),
        (a^2 - held[1]^2)^1.5,
        exp(ln(2 * (a^2 - held[2]^2))),
        if held[3]^2 - a^2 == 0 { 0 } else { 1 },
        exp(-abs(1 / (a^2 - held[4]^2)) / 1e30),
        sign(a^2 - held[5]^2),
        sqrt(a^2 + a^2 + a^2 - sum(held[i]^2 for i in 4..7)),
    ];
}

#[test]
fn an_exact_zero_stays_zero_under_roots_logarithms_divisions_and_comparisons() {
    let x = [Packet::splat(5.0); 7];
    for mut context in Isa::available().map(Context::new) {
        for a in (1..40).map(|tenths| f64::from(tenths) / 10.0) {
            let mut drift = [Packet::splat(f64::NAN); 7];
            kernels(&Edge { a }).drift(&mut context, &x, 0.0, &mut drift);
            assert_eq!(drift.map(|packet| packet.0[0]), [0.0; 7], "a = {a} on {}", context.isa.name());
        }
    }
}
