//! An accumulator for each kind of reduction. `new` takes a zero, which fixes the type of number.

use super::Number;

macro_rules! running_value {
    ($($(#[$doc:meta])* $name:ident from $start:literal, |$total:ident, $($term:ident),*| $next:expr;)*) => {$(
        $(#[$doc])*
        pub struct $name<N>(N);

        impl<N: Number> $name<N> {
            /// Creates an accumulator with no terms.
            #[inline(always)]
            pub fn new(zero: N) -> Self {
                Self(zero.constant($start))
            }

            /// Takes in one term.
            #[inline(always)]
            pub fn push(&mut self, $($term: N),*) {
                let $total = self.0;
                self.0 = $next;
            }

            /// Returns the result of the reduction.
            #[inline(always)]
            pub fn finish(self) -> N {
                self.0
            }
        }
    )*};
}
running_value! {
    /// The sum of the terms.
    Sum from 0.0, |total, a| total + a;
    /// The product of the terms.
    Product from 1.0, |total, a| total * a;
}

/// The sum Σ a·b, for formulas that allow fused multiply-adds. Two partial sums take the terms in turn, so that each
/// addition need not wait for the one before.
pub struct Dot<N>([N; 2]);

impl<N: Number> Dot<N> {
    /// Creates an accumulator with no terms.
    #[inline(always)]
    pub fn new(zero: N) -> Self {
        Self([zero; 2])
    }

    /// Takes in one term.
    #[inline(always)]
    pub fn push(&mut self, a: N, b: N) {
        self.0 = [self.0[1], a.mul_add(b, self.0[0])];
    }

    /// Returns the sum.
    #[inline(always)]
    pub fn finish(self) -> N {
        self.0[0] + self.0[1]
    }
}

macro_rules! extremum {
    ($($name:ident $position:ident from $start:expr, $better:ident, |$term:ident, $best:ident| $wins:expr;)*) => {$(
        /// An extremum, or NaN if any term is NaN. NaNs are tracked separately, to keep the chain of comparisons short.
        pub struct $name<N: Number>(N, N::Truth);

        impl<N: Number> $name<N> {
            /// Creates an accumulator with no terms.
            #[inline(always)]
            pub fn new(zero: N) -> Self {
                Self(zero.constant($start), zero.is_nan())
            }

            /// Takes in one term.
            #[inline(always)]
            pub fn push(&mut self, term: N) {
                *self = Self(self.0.$better(term), self.1 | term.is_nan());
            }

            /// Returns the extremum.
            #[inline(always)]
            pub fn finish(self) -> N {
                N::select(self.1, self.0.constant(f64::NAN), self.0)
            }
        }

        /// The first index at which the extremum is reached.
        pub struct $position<N> {
            best: N,
            index: N,
        }

        impl<N: Number> $position<N> {
            /// Creates an accumulator with no terms.
            #[inline(always)]
            pub fn new(zero: N) -> Self {
                Self { best: zero.constant($start), index: zero.constant(f64::NAN) }
            }

            /// Takes in one term.
            #[inline(always)]
            pub fn push(&mut self, $term: N, index: i64) {
                let $best = self.best;
                let index = N::select($wins, $term.constant(index as f64), self.index);
                *self = Self { best: $best.$better($term), index };
            }

            /// Returns the index, as a real number.
            #[inline(always)]
            pub fn finish(self) -> N {
                self.index
            }
        }
    )*};
}
extremum! {
    Max ArgMax from f64::NEG_INFINITY, fast_max, |term, best| best.less(term);
    Min ArgMin from f64::INFINITY, fast_min, |term, best| term.less(best);
}

/// The second derivative of a product, by Leibniz's rule. It divides by nothing, so factors may be zero.
pub struct ProductCurvature<N>([N; 3]);

impl<N: Number> ProductCurvature<N> {
    /// Creates an accumulator with no factors.
    #[inline(always)]
    pub fn new(zero: N) -> Self {
        Self([zero.constant(1.0), zero, zero])
    }

    /// Takes in one factor, with its first and second derivative.
    #[inline(always)]
    pub fn push(&mut self, value: N, first: N, second: N) {
        let [product, slope, curvature] = self.0;
        let curvature = curvature.mul_add(value, slope.mul_add(first + first, product * second));
        self.0 = [product * value, slope.mul_add(value, product * first), curvature];
    }

    /// Returns the second derivative of the product.
    #[inline(always)]
    pub fn finish(self) -> N {
        self.0[2]
    }
}
