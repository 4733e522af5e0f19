//! V of a problem whose paths can end early: the model's value of going on, under the rules of each moment.

use super::evaluator::Evaluator;
use super::slice::Model;
use crate::Error;
use crate::lanes::{Group, PACKETS, Packet};
use crate::problem::{Formulas, Points, Ruling, SAME_TIME, Setup};

/// The rules are differentiated over this share of each coordinate's size.
const STEP: f64 = 1e-6;

/// V at a group of points.
pub(crate) struct Ruled {
    pub value: Group,
    /// As `[packet][dim]`. It is empty if it was not asked for.
    pub gradient: Vec<Packet>,
    /// One where the holder stops, and one where a domain ends the path instead.
    pub stops: Group,
    pub is_out: Group,
}

/// Gives the ruling at some points, and where the paths go on from, as `Formulas::ruling` does.
type Rules<'r> = dyn Fn(&mut Formulas<'_>, &[Packet], &mut Vec<Packet>) -> Result<Ruling, Error> + 'r;
/// Gives the value of going on from some points.
type GoingOn<'g> = dyn Fn(&mut Formulas<'_>, &[Packet]) -> Result<Ruled, Error> + 'g;

impl Ruled {
    /// On a date it is V just before that. Between two slices it is linear in time, up to V just before the later one.
    pub fn at(formulas: &mut Formulas<'_>, model: &Model, at: Points<'_>, with_gradient: bool) -> Result<Self, Error> {
        let (setup, isa, timeline) = (formulas.setup, formulas.setup.isa, &model.timeline);
        let date_at = |t: f64| setup.stopping.as_ref().and_then(|stopping| stopping.date_at(t, setup.horizon));
        let (step, share) = timeline.locate(at.t);
        let (nearest, t) = (step + share.round() as usize, timeline.time(step + 1));
        let of_slice = |slice: usize| {
            move |formulas: &mut Formulas<'_>, x: &[Packet]| Self::going_on(formulas, model, slice, x, with_gradient)
        };
        let rules_of_later_date = |formulas: &mut Formulas<'_>, x: &[Packet], after: &mut Vec<Packet>| {
            let mut ruling = Ruling::NONE;
            formulas.add_date(&mut ruling, Points { x, t }, 0.0, date_at(t), after).map(|()| ruling)
        };
        let going_on = |formulas: &mut Formulas<'_>, x: &[Packet]| {
            // No formula of the model need be defined outside the domain.
            let (is_outside, mut x) = (formulas.is_outside(Points { x, ..at }), x.to_vec());
            isa.copy_where(&mut x, &is_outside, &Packet::repeated(&setup.start, PACKETS));
            if (at.t - timeline.time(nearest)).abs() <= SAME_TIME * setup.horizon {
                return of_slice(nearest)(formulas, &x);
            }
            let (mut ruled, later) =
                (of_slice(step)(formulas, &x)?, Self::under(formulas, &x, &rules_of_later_date, &of_slice(step + 1))?);
            ruled.value += (later.value - ruled.value) * share;
            isa.scale(&mut ruled.gradient, 1.0 - share);
            isa.add_scaled(&mut ruled.gradient, share, &later.gradient);
            Ok(ruled)
        };
        let rules = |formulas: &mut Formulas<'_>, x: &[Packet], after: &mut Vec<Packet>| {
            formulas.ruling_anywhere(Points { x, ..at }, date_at(at.t), after)
        };
        Self::under(formulas, at.x, &rules, &going_on)
    }

    fn going_on(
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

    /// V under the `rules`, whose gradient is taken by differences.
    fn under(
        formulas: &mut Formulas<'_>,
        x: &[Packet],
        rules: &Rules<'_>,
        going_on: &GoingOn<'_>,
    ) -> Result<Self, Error> {
        let (setup, mut after) = (formulas.setup, Vec::new());
        let ruling = rules(formulas, x, &mut after)?;
        let Self { value, mut gradient, .. } = going_on(formulas, if after.is_empty() { x } else { &after })?;
        let stops = ruling.stops(&value);
        let is_out = ruling.is_out * (Group::ONE - stops);
        let is_plain = after.is_empty() && ruling.payment.is_zero() && (stops + is_out).is_zero();
        if gradient.is_empty() || is_plain {
            return Ok(Self { value: ruling.before(&value), gradient, stops, is_out });
        }

        // What the same rule pays at other points, with the value of going on along its tangent.
        let (onward, slope) = (if after.is_empty() { x.to_vec() } else { after }, gradient.clone());
        let mut worth_at = |moved: &[Packet]| {
            let mut after = Vec::new();
            let Ok(there) = rules(formulas, moved, &mut after) else { return Group::splat(f64::NAN) };
            after.extend_from_slice(if after.is_empty() { moved } else { &[] });
            setup.isa.add_scaled(&mut after, -1.0, &onward);
            let is_same = Group::ONE - (there.is_out - ruling.is_out).abs();
            let held = is_same.select(&there.if_held(&setup.isa.dot(&slope, &after)), &Group::splat(f64::NAN));
            stops.select(&there.exercise, &held)
        };
        differentiate(setup, x, &mut worth_at, &mut gradient);
        Ok(Self { value: ruling.before(&value), gradient, stops, is_out })
    }
}

/// Writes the gradient of a `function` that may jump or end nearby. Each slope is that of its flatter side.
fn differentiate(setup: &Setup, x: &[Packet], function: &mut dyn FnMut(&[Packet]) -> Group, out: &mut [Packet]) {
    let typical = setup.isa.dot(x, x).map(|square| if square > 0.0 { (square / setup.dim as f64).sqrt() } else { 1.0 });
    let (value, mut moved) = (function(x), x.to_vec());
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
