//! Cubic splines in one variable, continued outside their knots by their tangents.

use crate::lanes::{Group, Isa, LANES, Packet, Real, Simd, dispatch};

/// Up to this many intervals, choosing by SIMD masks is faster than looking up each sample's interval.
const MOST_MASKED: usize = 8;

/// The coefficients of a cubic in an interval's own coordinate, which runs from 0 to 1.
pub(super) type Cubic = [f64; 4];

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Spline {
    /// The knots in rising order, of which there are at least two.
    pub knots: Vec<f64>,
    /// The cubic on each interval.
    pub pieces: Vec<Cubic>,
}

impl Spline {
    /// Adds weight times the value and the first two derivatives at `s` to `jets`.
    pub fn add_jets(&self, isa: Isa, weight: f64, s: &[Packet], jets: &mut [Group; 3]) {
        dispatch!(isa, simd => for (index, s) in s.iter().enumerate() {
            let s = Real::load(simd, s);
            let [low, high, a, b, c, d] =
                if self.pieces.len() <= MOST_MASKED { self.select(s) } else { self.look_up(simd, s) };
            let zero = s.constant(0.0);
            let per_width = 1.0 / (high - low);
            let local = (s - low) * per_width;
            let u = local.fast_max(zero).fast_min(s.constant(1.0));
            let slope = b + u * (2.0 * c + u * 3.0 * d);
            let value = a + u * (b + u * (c + u * d)) + slope * (local - u);
            let second_derivative = local.equals(u).select(2.0 * c + 6.0 * d * u, zero);
            let own_jet = [value, slope * per_width, second_derivative * per_width * per_width];
            for (jet, added) in jets.iter_mut().zip(own_jet) {
                jet.0[index] = added.mul_add(s.constant(weight), Real::load(simd, &jet.0[index])).packet();
            }
        });
    }

    /// The ends of each sample's interval and its cubic, chosen by masks through all the intervals.
    #[inline(always)]
    fn select<S: Simd>(&self, s: Real<S>) -> [Real<S>; 6] {
        let mut chosen = [s; 6];
        for (chosen, number) in chosen.iter_mut().zip(self.interval(0)) {
            *chosen = s.constant(number);
        }
        for interval in 1..self.pieces.len() {
            let reached = s.ge(s.constant(self.knots[interval]));
            for (chosen, number) in chosen.iter_mut().zip(self.interval(interval)) {
                *chosen = reached.select(s.constant(number), *chosen);
            }
        }
        chosen
    }

    /// The ends of each sample's interval and its cubic, looked up for one sample at a time.
    #[inline(always)]
    fn look_up<S: Simd>(&self, simd: S, s: Real<S>) -> [Real<S>; 6] {
        let (mut packets, mut chosen) = ([Packet::ZERO; 6], [s; 6]);
        for (lane, interval) in locate(&self.knots, s).into_iter().enumerate() {
            for (packet, number) in packets.iter_mut().zip(self.interval(interval)) {
                packet.0[lane] = number;
            }
        }
        for (chosen, packet) in chosen.iter_mut().zip(&packets) {
            *chosen = Real::load(simd, packet);
        }
        chosen
    }

    #[inline(always)]
    fn interval(&self, index: usize) -> [f64; 6] {
        let [a, b, c, d] = self.pieces[index];
        [self.knots[index], self.knots[index + 1], a, b, c, d]
    }
}

/// The interval of each sample. The first and the last interval reach on past their knots.
#[inline(always)]
pub(super) fn locate<S: Simd>(knots: &[f64], s: Real<S>) -> [usize; LANES] {
    let (zero, one) = (s.constant(0.0), s.constant(1.0));
    let mut passed = zero;
    for &knot in &knots[1..knots.len() - 1] {
        passed += s.ge(s.constant(knot)).select(one, zero);
    }
    let passed = passed.packet();
    let mut intervals = [0; LANES];
    for (lane, interval) in intervals.iter_mut().enumerate() {
        *interval = passed.0[lane] as u32 as usize;
    }
    intervals
}
