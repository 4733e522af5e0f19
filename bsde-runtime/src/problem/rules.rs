//! The rules that end, pay or move paths at a moment, in the solver's time and with results checked.

use super::kernels::{Acts, Points, Rule};
use super::{Date, Formulas, Stopping};
use crate::Error;
use crate::lanes::{Group, Packet};

/// The outcome of all rules at one moment (exercise, domains and payments) for a group of points.
///
/// `exercise` and `boundary` include any payments that came before them at the same moment.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Ruling {
    /// The best exercise payoff on offer, or −∞ if the holder cannot exercise.
    pub exercise: Group,
    /// The indicator of a knock-out: one where a domain ends the path, and zero elsewhere.
    pub is_out: Group,
    /// The amount paid to a path that a domain ends.
    pub boundary: Group,
    /// The amount paid to a path that goes on.
    pub payment: Group,
}

impl Ruling {
    /// The ruling of a moment at which nothing happens.
    pub const NONE: Self = Self {
        exercise: Group::splat(f64::NEG_INFINITY),
        is_out: Group::ZERO,
        boundary: Group::ZERO,
        payment: Group::ZERO,
    };

    /// Returns the continuation value: V for a holder who does not exercise, given V just `after` the moment.
    pub fn continuation_value(&self, after: &Group) -> Group {
        self.is_out.select(&self.boundary, &(self.payment + *after))
    }

    /// Returns one where exercise beats the continuation value, and zero elsewhere, given V just `after` the moment.
    pub fn stops(&self, after: &Group) -> Group {
        self.exercise.exceeds(&self.continuation_value(after))
    }

    /// Returns V just before the moment, given V just `after` it.
    pub fn value_before(&self, after: &Group) -> Group {
        self.continuation_value(after).max(&self.exercise)
    }

    fn goes_on(&self) -> Group {
        Group::ONE - self.is_out
    }
}

impl<'a> Points<'a> {
    /// Returns the points `after` a date, or `self` if `after` is empty because the date moved nothing.
    pub(crate) fn moved_to(self, after: &'a [Packet]) -> Self {
        if after.is_empty() { self } else { Self { x: after, ..self } }
    }
}

impl Formulas<'_> {
    fn unchecked_rule(&mut self, of: Rule, date: Option<usize>, at: Points<'_>) -> Group {
        let mut values = Group::ZERO;
        let at = Points { t: self.setup.convert_time(at.t), ..at };
        self.kernels.rule(&mut self.context, of, date, at, &mut values.0);
        values
    }

    /// Returns the exercise payoff where it is `wanted`, and −∞ elsewhere. `date` is an index into the user's dates, or
    /// `None` for the rule that holds at every moment.
    pub fn exercise(&mut self, date: Option<usize>, at: Points<'_>, wanted: &Group) -> Result<Group, Error> {
        let payoff = wanted.select(&self.unchecked_rule(Rule::Exercise, date, at), &Ruling::NONE.exercise);
        let finite_part = payoff.map(|payoff| if payoff == f64::NEG_INFINITY { 0.0 } else { payoff });
        self.check("exercise", at.t, &finite_part.0, None).map(|()| payoff)
    }

    /// Returns the boundary value where it is `wanted`, and zero elsewhere.
    pub fn boundary(&mut self, date: Option<usize>, at: Points<'_>, wanted: &Group) -> Result<Group, Error> {
        let values = wanted.select(&self.unchecked_rule(Rule::Boundary, date, at), &Group::ZERO);
        self.check("boundary", at.t, &values.0, None).map(|()| values)
    }

    /// Applies the rules of one moment to points inside the domain. A formula may switch at this moment, so the rules
    /// before and after it are evaluated `time_margin` to either side.
    ///
    /// `after` receives the points from which the paths go on, and is left empty if no `state` acts. A path that has
    /// ended keeps its old point there, which is inside the domain.
    pub fn ruling(
        &mut self,
        at: Points<'_>,
        time_margin: f64,
        date: Option<&Date>,
        after: &mut Vec<Packet>,
    ) -> Result<Ruling, Error> {
        let mut ruling = Ruling::NONE;
        self.add_exercise(&mut ruling, None, Points { t: at.t - time_margin, ..at })?;
        self.add_date(&mut ruling, at, time_margin, date, after).map(|()| ruling)
    }

    /// Applies the rules of one moment, as `ruling` does, to points that may be outside the domain. Such points keep
    /// their positions in `after`.
    pub fn ruling_anywhere(
        &mut self,
        at: Points<'_>,
        date: Option<&Date>,
        after: &mut Vec<Packet>,
    ) -> Result<Ruling, Error> {
        let mut ruling = Ruling::NONE;
        self.add_domain(&mut ruling, at)?;
        self.add_exercise(&mut ruling, None, at)?;
        self.add_date(&mut ruling, at, 0.0, date, after).map(|()| ruling)
    }

    /// Offers the exercise of a `date`, or for `None` that of every moment, to the paths that have not ended.
    fn add_exercise(&mut self, ruling: &mut Ruling, date: Option<usize>, at: Points<'_>) -> Result<(), Error> {
        let offers = |stopping: &Stopping| date.map_or(stopping.is_american, |date| stopping.acts[date].exercise);
        if self.setup.stopping.as_deref().is_some_and(offers) {
            ruling.exercise = ruling.exercise.max(&(ruling.payment + self.exercise(date, at, &ruling.goes_on())?));
        }
        Ok(())
    }

    /// Ends the paths that are outside the domain that holds at every moment.
    fn add_domain(&mut self, ruling: &mut Ruling, at: Points<'_>) -> Result<(), Error> {
        if !self.setup.has_domain() {
            return Ok(());
        }
        let is_outside = self.is_outside(at);
        self.end(ruling, None, at, is_outside)
    }

    /// Ends the paths that are outside a domain and have not ended yet, and pays them its boundary value.
    fn end(
        &mut self,
        ruling: &mut Ruling,
        date: Option<usize>,
        at: Points<'_>,
        is_outside: Group,
    ) -> Result<(), Error> {
        let ends_here = is_outside * ruling.goes_on();
        if !ends_here.is_zero() {
            ruling.boundary += self.boundary(date, at, &ends_here)? + ruling.payment * ends_here;
            ruling.is_out += ends_here;
        }
        Ok(())
    }

    /// Applies the events of a date to the paths that have not ended, and then the rules that hold just after it.
    pub fn add_date(
        &mut self,
        ruling: &mut Ruling,
        at: Points<'_>,
        time_margin: f64,
        date: Option<&Date>,
        after: &mut Vec<Packet>,
    ) -> Result<(), Error> {
        after.clear();
        let Some(stopping) = &self.setup.stopping else { return Ok(()) };
        for &event in date.iter().flat_map(|date| &date.events) {
            let at = at.moved_to(after);
            self.add_event(ruling, event, stopping.acts[event], at)?;
            if stopping.acts[event].state {
                self.find_state(event, at, &ruling.is_out)?;
                std::mem::swap(after, &mut self.moved);
            }
        }
        let just_after = Points { t: at.t + time_margin, ..at.moved_to(after) };
        if !after.is_empty() {
            self.add_domain(ruling, just_after)?;
        }
        let rules_may_switch = time_margin > 0.0 && !stopping.is_autonomous;
        if rules_may_switch || date.is_some_and(|date| stopping.pays_or_moves(date)) {
            self.add_exercise(ruling, None, just_after)?;
        }
        if !after.is_empty() && !ruling.is_out.is_zero() {
            self.setup.isa.copy_where(after, &ruling.is_out, at.x);
        }
        Ok(())
    }

    /// Applies all entries of one event except its `state`.
    fn add_event(&mut self, ruling: &mut Ruling, event: usize, acts: Acts, at: Points<'_>) -> Result<(), Error> {
        if acts.domain {
            let is_outside = Group::ONE - self.unchecked_rule(Rule::IsInside, Some(event), at);
            self.end(ruling, Some(event), at, is_outside)?;
        }
        if acts.payment {
            let payment = ruling.is_out.select(&Group::ZERO, &self.unchecked_rule(Rule::Payment, Some(event), at));
            self.check("payment", at.t, &payment.0, None)?;
            ruling.payment += payment;
        }
        self.add_exercise(ruling, Some(event), at)
    }

    /// Writes the positions after an event to `self.moved`. The paths that `have_ended` stay where they are.
    fn find_state(&mut self, event: usize, at: Points<'_>, have_ended: &Group) -> Result<(), Error> {
        self.moved.resize(at.x.len(), Packet::ZERO);
        self.kernels.state(
            &mut self.context,
            event,
            Points { t: self.setup.convert_time(at.t), ..at },
            &mut self.moved,
        );
        if !have_ended.is_zero() {
            self.setup.isa.copy_where(&mut self.moved, have_ended, at.x);
        }
        self.check("state", at.t, &self.moved, Some(self.setup.dim))
    }

    /// Writes the margins of all faces, as `[packet][face]`. They are not checked: NaN counts as outside.
    pub fn margins(&mut self, at: Points<'_>, out: &mut Vec<Packet>) {
        let faces = self.setup.stopping.as_ref().map_or(0, |stopping| stopping.faces());
        out.resize(at.x.len() / self.setup.dim * faces, Packet::ZERO);
        if faces > 0 {
            self.kernels.margins(&mut self.context, Points { t: self.setup.convert_time(at.t), ..at }, out);
        }
    }

    /// Returns one for each point of a group that is outside the domain, and zero for the others.
    pub fn is_outside(&mut self, at: Points<'_>) -> Group {
        let mut margins = std::mem::take(&mut self.margins);
        self.margins(at, &mut margins);
        self.margins = margins;
        self.setup.isa.has_component_not_above_zero(&self.margins)
    }

    /// Writes the gradient of one face's margin, with zeros where it is not finite.
    pub fn margin_gradient(&mut self, face: usize, at: Points<'_>, out: &mut [Packet]) {
        let at = Points { t: self.setup.convert_time(at.t), ..at };
        self.kernels.margin_gradient(&mut self.context, face, at, out);
        self.setup.isa.zero_if_not_finite(out);
    }
}
