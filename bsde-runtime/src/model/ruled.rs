//! V of a problem whose paths can end early: the model's value of going on, under the rules that end them.

use super::evaluator::Evaluator;
use super::slice::Model;
use crate::Error;
use crate::lanes::{Group, PACKETS, Packet};
use crate::problem::{Formulas, Points, Ruling, SAME_TIME};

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

type Rules<'r> = dyn Fn(&mut Formulas<'_>, &[Packet]) -> Result<Ruling, Error> + 'r;

impl Ruled {
    /// On a date it is V just before that. Between two slices it is linear in time, up to V just before the later one.
    pub fn at(formulas: &mut Formulas<'_>, model: &Model, at: Points<'_>, with_gradient: bool) -> Result<Self, Error> {
        let (setup, isa, timeline) = (formulas.setup, formulas.setup.isa, &model.timeline);
        let date_at = |t: f64| setup.stopping.as_ref().and_then(|stopping| stopping.date_at(t, setup.horizon));
        let rules =
            |formulas: &mut Formulas<'_>, x: &[Packet]| formulas.ruling_anywhere(Points { x, ..at }, date_at(at.t));
        // No formula of the model need be defined outside the domain.
        let (is_outside, mut x) = (formulas.is_outside(at, &mut Vec::new()), at.x.to_vec());
        isa.copy_where(&mut x, &is_outside, &Packet::repeated(&setup.start, PACKETS));

        let (step, share) = timeline.locate(at.t);
        let nearest = step + share.round() as usize;
        let is_on_grid = (at.t - timeline.time(nearest)).abs() <= SAME_TIME * setup.horizon;
        let mut ruled = Self::going_on(formulas, model, if is_on_grid { nearest } else { step }, &x, with_gradient)?;
        if !is_on_grid {
            let (mut later, t) =
                (Self::going_on(formulas, model, step + 1, &x, with_gradient)?, timeline.time(step + 1));
            let rules_of_date = |formulas: &mut Formulas<'_>, x: &[Packet]| {
                let mut ruling = Ruling::NONE;
                formulas.add_date(&mut ruling, Points { x, t }, date_at(t)).map(|()| ruling)
            };
            later.obey(formulas, &x, &rules_of_date)?;
            ruled.value += (later.value - ruled.value) * share;
            isa.scale(&mut ruled.gradient, 1.0 - share);
            isa.add_scaled(&mut ruled.gradient, share, &later.gradient);
        }
        ruled.obey(formulas, at.x, &rules).map(|()| ruled)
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

    /// Turns the value of going on into V under the `rules`, whose gradient is taken by differences.
    fn obey(&mut self, formulas: &mut Formulas<'_>, x: &[Packet], rules: &Rules<'_>) -> Result<(), Error> {
        let (ruling, setup) = (rules(formulas, x)?, formulas.setup);
        self.stops = ruling.stops(&self.value);
        (self.value, self.is_out) = (ruling.before(&self.value), ruling.is_out * (Group::ONE - self.stops));
        let has_ended = self.stops + self.is_out;
        if self.gradient.is_empty() || has_ended.is_zero() {
            return Ok(());
        }
        let typical =
            setup.isa.dot(x, x).map(|square| if square > 0.0 { (square / setup.dim as f64).sqrt() } else { 1.0 });
        let (mut moved, mut slopes) = (x.to_vec(), Packet::zeros(x.len()));
        for i in 0..setup.dim {
            let step = (Packet::column(x, setup.dim, i).abs() + typical * 1e-2) * STEP;
            // A side counts only if the same rule holds there.
            let [above, below] = [1.0, -1.0].map(|side| {
                setup.isa.add_sparse(&mut moved, setup.dim, &step, &[(i, side)]);
                let there = rules(formulas, &moved).unwrap_or(Ruling::NONE);
                (0..PACKETS).for_each(|packet| moved[packet * setup.dim + i] = x[packet * setup.dim + i]);
                let payoff =
                    self.stops.select(&there.exercise, &there.is_out.select(&there.boundary, &Group::splat(f64::NAN)));
                (payoff - self.value) / step * side
            });
            let slope = Group::from_fn(|path| {
                let sides = [above[path], below[path]].into_iter().filter(|slope| slope.is_finite());
                sides.clone().sum::<f64>() / sides.count().max(1) as f64
            });
            setup.isa.add_sparse(&mut slopes, setup.dim, &slope, &[(i, 1.0)]);
        }
        setup.isa.copy_where(&mut self.gradient, &has_ended, &slopes);
        Ok(())
    }
}
