//! V of a problem whose paths can end early: the model's continuation value, under the rules (exercise, domain and
//! payments) of each moment.

use super::evaluator::Evaluator;
use super::slice::Model;
use crate::Error;
use crate::lanes::{Group, PACKETS, Packet};
use crate::problem::{Formulas, Points, Ruling, SAME_TIME, Setup};

/// The step of the finite differences of the rules, as a share of each coordinate's size.
const STEP: f64 = 1e-6;

/// V at a group of points, with the rules applied.
pub(crate) struct Ruled {
    pub value: Group,
    /// ∇V, as `[packet][dim]`. It is empty if it was not asked for.
    pub gradient: Vec<Packet>,
    /// A mask that is one where the holder exercises.
    pub stops: Group,
    /// A mask that is one where a domain ends the path and the holder does not exercise.
    pub is_out: Group,
}

/// A function that gives the ruling at some points, and where the paths go on from, as `Formulas::ruling` does.
type Rules<'r> = dyn Fn(&mut Formulas<'_>, &[Packet], &mut Vec<Packet>) -> Result<Ruling, Error> + 'r;
/// A function that gives the continuation value at some points.
type Continuation<'g> = dyn Fn(&mut Formulas<'_>, &[Packet]) -> Result<Ruled, Error> + 'g;

impl Ruled {
    /// Evaluates V, which on a date is its value just before that date. Between two slices the continuation value is
    /// linear in time, up to V just before the later one.
    pub fn at(formulas: &mut Formulas<'_>, model: &Model, at: Points<'_>, with_gradient: bool) -> Result<Self, Error> {
        let setup = formulas.setup;
        let isa = formulas.setup.isa;
        let timeline = &model.timeline;
        let date_at = |t: f64| setup.stopping.as_ref().and_then(|stopping| stopping.date_at(t, setup.horizon));
        let (step, share) = timeline.locate(at.t);
        let nearest = step + share.round() as usize;
        let t = timeline.time(step + 1);
        let of_slice = |slice: usize| {
            move |formulas: &mut Formulas<'_>, x: &[Packet]| {
                Self::continuation(formulas, model, slice, x, with_gradient)
            }
        };
        let rules_of_later_date = |formulas: &mut Formulas<'_>, x: &[Packet], after: &mut Vec<Packet>| {
            let mut ruling = Ruling::NONE;
            formulas.add_date(&mut ruling, Points { x, t }, 0.0, date_at(t), after).map(|()| ruling)
        };
        let continuation = |formulas: &mut Formulas<'_>, x: &[Packet]| {
            // No formula of the model need be defined outside the domain.
            let is_outside = formulas.is_outside(Points { x, ..at });
            let mut x = x.to_vec();
            isa.copy_where(&mut x, &is_outside, &Packet::repeated(&setup.start, PACKETS));
            if (at.t - timeline.time(nearest)).abs() <= SAME_TIME * setup.horizon {
                return of_slice(nearest)(formulas, &x);
            }
            let mut ruled = of_slice(step)(formulas, &x)?;
            let later = Self::under_rules(formulas, &x, &rules_of_later_date, &of_slice(step + 1))?;
            ruled.value += (later.value - ruled.value) * share;
            isa.scale(&mut ruled.gradient, 1.0 - share);
            isa.add_scaled(&mut ruled.gradient, share, &later.gradient);
            Ok(ruled)
        };
        let rules = |formulas: &mut Formulas<'_>, x: &[Packet], after: &mut Vec<Packet>| {
            formulas.ruling_anywhere(Points { x, ..at }, date_at(at.t), after)
        };
        Self::under_rules(formulas, at.x, &rules, &continuation)
    }

    fn continuation(
        formulas: &mut Formulas<'_>,
        model: &Model,
        slice: usize,
        x: &[Packet],
        with_gradient: bool,
    ) -> Result<Self, Error> {
        let (mut value, mut gradient) = (Group::ZERO, Packet::zeros(if with_gradient { x.len() } else { 0 }));
        let blend = model.slice_at(slice, model.timeline.time(slice));
        Evaluator::default().first(formulas, blend, x, [&mut value.0, &mut gradient])?;
        let floor = model.slices[slice].floor();
        formulas.setup.isa.weigh(&mut gradient, &(Group::ONE - floor.exceeds(&value)));
        Ok(Self { value: value.max(&floor), gradient, stops: Group::ZERO, is_out: Group::ZERO })
    }

    /// V under the `rules`. Their part of the gradient is taken by finite differences.
    fn under_rules(
        formulas: &mut Formulas<'_>,
        x: &[Packet],
        rules: &Rules<'_>,
        continuation: &Continuation<'_>,
    ) -> Result<Self, Error> {
        let setup = formulas.setup;
        let mut after = Vec::new();
        let ruling = rules(formulas, x, &mut after)?;
        let Self { value, mut gradient, .. } = continuation(formulas, if after.is_empty() { x } else { &after })?;
        let stops = ruling.stops(&value);
        let is_out = ruling.is_out * (Group::ONE - stops);
        let is_plain = after.is_empty() && ruling.payment.is_zero() && (stops + is_out).is_zero();
        if gradient.is_empty() || is_plain {
            return Ok(Self { value: ruling.value_before(&value), gradient, stops, is_out });
        }

        // What the same rule pays at other points, with the continuation value linearised.
        let onward = if after.is_empty() { x.to_vec() } else { after };
        let slope = gradient.clone();
        let mut worth_at = |moved: &[Packet]| {
            let mut after = Vec::new();
            let Ok(there) = rules(formulas, moved, &mut after) else { return Group::splat(f64::NAN) };
            after.extend_from_slice(if after.is_empty() { moved } else { &[] });
            setup.isa.add_scaled(&mut after, -1.0, &onward);
            let is_same = Group::ONE - (there.is_out - ruling.is_out).abs();
            let held =
                is_same.select(&there.continuation_value(&setup.isa.dot(&slope, &after)), &Group::splat(f64::NAN));
            stops.select(&there.exercise, &held)
        };
        differentiate(setup, x, &mut worth_at, &mut gradient);
        Ok(Self { value: ruling.value_before(&value), gradient, stops, is_out })
    }
}

/// Writes the gradient of a `function` that may jump or end nearby. Each component is the smaller in size of the two
/// one-sided differences.
fn differentiate(setup: &Setup, x: &[Packet], function: &mut dyn FnMut(&[Packet]) -> Group, out: &mut [Packet]) {
    let typical = setup.isa.dot(x, x).map(|square| if square > 0.0 { (square / setup.dim as f64).sqrt() } else { 1.0 });
    let value = function(x);
    let mut moved = x.to_vec();
    out.fill(Packet::ZERO);
    for i in 0..setup.dim {
        let step = (Packet::column(x, setup.dim, i).abs() + typical * 1e-2) * STEP;
        let [above, below] = [1.0, -1.0].map(|side| {
            setup.isa.add_sparse(&mut moved, setup.dim, &step, &[(i, side)]);
            let there = function(&moved);
            (0..PACKETS).for_each(|packet| moved[packet * setup.dim + i] = x[packet * setup.dim + i]);
            (there - value) / step * side
        });
        let slope = Group::from_fn(|path| {
            let sides = [above[path], below[path]].into_iter().filter(|slope| slope.is_finite());
            sides.min_by(|a, b| a.abs().total_cmp(&b.abs())).unwrap_or(0.0)
        });
        setup.isa.add_sparse(out, setup.dim, &slope, &[(i, 1.0)]);
    }
}
