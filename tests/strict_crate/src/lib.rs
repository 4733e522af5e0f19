//! `pde!` must build cleanly however a crate names the dependency, and whatever it denies.

#![deny(warnings, missing_docs, unused, clippy::pedantic)]
#![forbid(unsafe_code)]

const S: f64 = 2.0;
const WEIGHTS: [f64; 2] = [1.0, 3.0];

renamed::pde! {
    /// Has methods and constants whose names generated code might have wanted.
    #[derive(Clone, Debug)]
    pub struct Crowded<const D: usize> {
        /// One for each coordinate.
        pub out: [f64; D],
    }
    dim = D;
    horizon = S * PI / PI;
    start[i] = WEIGHTS[i];
    drift[i] = if i + 1 < dim { self.drift(i + 1) } else { 0 };
    diffusion[i, k] = out[i] * exp(-abs(i - k)) * Self::dim(x[i], t);
    nonlinearity = if y == 0 { 0 } else { -y * norm(z) };
    terminal = dot(WEIGHTS, x) + max(x);
}

impl<const D: usize> Crowded<D> {
    fn drift(&self, i: usize) -> f64 {
        self.out[i]
    }

    fn dim(x: f64, t: f64) -> f64 {
        x + t
    }
}

/// h(y) of a problem that a macro declares inside a function.
#[must_use]
pub fn from_a_macro(y: f64) -> f64 {
    macro_rules! discounted {
        ($visibility:vis $name:ident, $field:ident: $type:ty, $rate:expr, $dim:literal, $function:path) => {
            renamed::pde! {
                $visibility struct $name { $field: $type }
                dim = $dim;
                horizon = 1;
                start = 0;
                diffusion = 1;
                nonlinearity = -$rate * y * self.scale() * $function(4);
                terminal = 1;
            }
            impl $name {
                fn scale(&self) -> f64 {
                    self.$field
                }
            }
        };
    }
    discounted!(Bond, rate: f64, rate + 1, 2, f64::sqrt);
    renamed::Problem::nonlinearity(&Bond { rate: 3.0 }, renamed::State::new(&[0.0; 2], 0.0, y, &[]))
}

#[test]
fn a_macro_argument_stays_one_operand() {
    assert!((from_a_macro(1.0) + 24.0).abs() < 1e-12);
}

#[test]
fn a_guarded_rust_call_is_not_made() {
    let mut drift = [0.0; 2];
    renamed::Problem::drift(&Crowded { out: [5.0, 7.0] }, &[0.0; 2], 0.0, &mut drift);
    assert_eq!(drift.map(f64::to_bits), [7.0, 0.0].map(f64::to_bits));
}
