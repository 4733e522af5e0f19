//! One step of coordinates that have a `Form`: exact for geometric and for Ornstein–Uhlenbeck coordinates with constant
//! coefficients, and never through zero by noise alone.
//!
//! The step's mean comes first, by the exponential Euler rule. Each form then adds its noise around that mean. Where
//! its form does not hold, as at a negative coordinate, a path takes the Euler step.
//!
//! The work is cut into short loops, since the processor cannot overlap the long dependency chains of a single one.

mod factors;
mod square_root;

use factors::{FactorCache, Factors};
use square_root::SquareRoots;

use super::motion::Motion;
use super::step::{Forcing, Moved};
use crate::lanes::{Mask, PACKETS, Packet, Real, Simd, dispatch};
use crate::problem::{Formulas, Points, Setup};

/// The stepper for coordinates with a form, with scratch space for one thread. The vectors are `[packet][dim]`.
#[derive(Default)]
pub(super) struct Adapted {
    /// The length of the present step.
    dt: f64,
    factors: FactorCache,
    /// The point at which σ is evaluated if there are roots: x, with each root moved halfway to its step's mean.
    middle: Vec<Packet>,
    /// The noise σΔW, with σ at `middle` if there are roots, and otherwise at x.
    shock: Vec<Packet>,
    /// The diagonal of σσᵀ, at the same point as `shock`.
    variances: Vec<Packet>,
    /// The intermediate results that one loop hands to the next: means, increments, exponents or ratios.
    between: Vec<Packet>,
    /// For each packet of each root, whether any of its paths comes near zero.
    near_zero: Vec<bool>,
    square_roots: SquareRoots,
    /// A Brownian increment, as `[packet][noise]`.
    increment: Vec<Packet>,
}

/// Where a step begins, and its drifts. Either drift may be empty.
#[derive(Clone, Copy)]
struct Start<'a> {
    x: &'a [Packet],
    drift: &'a [Packet],
    shift: &'a [Packet],
}

/// Runs `$body` for each packet of each of the `$coordinates`, with `$index` into `[packet][dim]`.
macro_rules! each_entry {
    ($setup:ident, $coordinates:expr, |$index:ident, $i:ident| $body:block) => {{
        let (dim, coordinates) = ($setup.dim, &$coordinates[..]);
        for packet in 0..PACKETS {
            for &$i in coordinates {
                let $index = packet * dim + $i;
                $body
            }
        }
    }};
}

/// Cuts vectors to one length. A loop then checks each index once, and keeps their addresses in registers.
macro_rules! cut_to {
    ($len:expr; $($read:ident),*; mut $($written:ident),*) => {
        let len = $len;
        $(let $read = &$read[..len];)*
        $(let $written = &mut $written[..len];)*
    };
}

// These come after the macros, which they use.
mod roots;
mod scaled;

#[inline(always)]
fn load_or_zero<S: Simd>(simd: S, vector: &[Packet], index: usize) -> Real<S> {
    Real::load(simd, vector.get(index).unwrap_or(&Packet::ZERO))
}

/// Which shocks are finite. The others must take the Euler step, which passes them on to be reported.
#[inline(always)]
fn is_finite<S: Simd>(shock: Real<S>) -> Mask<S> {
    shock.abs().le(shock.constant(f64::MAX))
}

impl Adapted {
    /// Takes one step into `moved`. `drift` is b at `from`, and may be empty.
    pub fn step(
        &mut self,
        formulas: &mut Formulas<'_>,
        motion: &Motion,
        from: Points<'_>,
        drift: &[Packet],
        forcing: Forcing<'_>,
        moved: &mut Moved,
    ) {
        let setup = formulas.setup;
        let start = Start { x: from.x, drift, shift: forcing.shift };
        self.prepare(setup, motion, forcing.until - from.t);
        moved.martingale.resize(if forcing.is_hedged && motion.is_curved() { from.x.len() } else { 0 }, Packet::ZERO);
        if motion.roots.is_empty() {
            formulas.diffuse(from.x, from.t, forcing.increment, &mut self.shock);
            if motion.is_curved() {
                formulas.variances(from.x, from.t, &mut self.variances);
            }
        } else {
            self.find_roots_means(setup, motion, start);
            formulas.diffuse(&self.middle, from.t, forcing.increment, &mut self.shock);
            formulas.variances(&self.middle, from.t, &mut self.variances);
            self.step_roots(setup, motion, from.x, moved);
            if motion.has_leverage {
                self.apply_leverage(formulas, motion, from, forcing.increment, &moved.next);
            }
        }
        if !motion.plain.is_empty() {
            self.step_plain(setup, motion, start, &mut moved.next);
        }
        if !motion.geometric.is_empty() {
            self.step_geometric(setup, motion, start, moved);
        }
        if !motion.steep.is_empty() {
            self.step_steep(setup, motion, start, &mut moved.next);
        }
        if !moved.martingale.is_empty() {
            // Under leverage σ depends on where the roots end, so only the linear part of a lognormal step has the mean
            // zero.
            let lognormal = if motion.has_leverage { &motion.geometric[..] } else { &[] };
            for coordinates in [&motion.plain[..], &motion.steep, lognormal] {
                each_entry!(setup, *coordinates, |index, i| { moved.martingale[index] = self.shock[index] });
            }
        }
        if motion.roots.is_empty() {
            std::mem::swap(&mut moved.noise, &mut self.shock);
        } else if forcing.is_hedged {
            formulas.diffuse(from.x, from.t, forcing.increment, &mut moved.noise);
        }
    }

    fn prepare(&mut self, setup: &Setup, motion: &Motion, dt: f64) {
        if self.shock.is_empty() {
            let vector = |is_used: bool| Packet::zeros(usize::from(is_used) * PACKETS * setup.dim);
            (self.shock, self.middle) = (vector(true), vector(!motion.roots.is_empty()));
            (self.variances, self.between) = (vector(motion.is_curved()), vector(motion.is_curved()));
            self.near_zero = vec![false; self.middle.len()];
            self.increment = Packet::zeros(usize::from(motion.has_leverage) * PACKETS * setup.noise);
        }
        self.dt = dt;
        self.factors.prepare(&motion.rates, dt);
    }

    /// The factors of the step that was last taken.
    pub fn factors(&self) -> &[Factors] {
        self.factors.present()
    }

    fn step_plain(&self, setup: &Setup, motion: &Motion, start: Start<'_>, next: &mut [Packet]) {
        dispatch!(setup.isa, simd => {
            let (Start { x, drift, shift }, factors, shock) = (start, self.factors(), &self.shock);
            cut_to!(x.len(); shock; mut next);
            each_entry!(setup, motion.plain, |index, i| {
                let velocity = load_or_zero(simd, drift, index) + load_or_zero(simd, shift, index);
                let mean = velocity.mul_add(Real::splat(simd, factors[i].effective_dt), Real::load(simd, &x[index]));
                next[index] =
                    Real::load(simd, &shock[index]).mul_add(Real::splat(simd, factors[i].damping), mean).packet();
            });
        });
    }
}
