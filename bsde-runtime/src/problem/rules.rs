//! The rules that end, pay or move paths at a moment, in the solver's time and with results checked.

use super::kernels::{Acts, Points, Rule};
use super::{Date, Formulas, Stopping};
use crate::Error;
use crate::lanes::{Group, Packet};

/// What the rules of one moment make of a group of points. Each amount includes what the moment has paid before it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Ruling {
    /// The most that stopping pays, or −∞ if the holder cannot stop.
    pub exercise: Group,
    /// One where a domain ends the path, and zero elsewhere.
    pub is_out: Group,
    /// What it pays there.
    pub boundary: Group,
    /// What a path that goes on is paid.
    pub payment: Group,
}

impl Ruling {
    /// That of a moment at which nothing happens.
    pub const NONE: Self = Self {
        exercise: Group::splat(f64::NEG_INFINITY),
        is_out: Group::ZERO,
        boundary: Group::ZERO,
        payment: Group::ZERO,
    };

    /// V for a holder who does not stop, given V just after the moment.
    pub fn if_held(&self, after: &Group) -> Group {
        self.is_out.select(&self.boundary, &(self.payment + *after))
    }

    /// One where stopping pays more than holding on to what is worth `after` just after the moment.
    pub fn stops(&self, after: &Group) -> Group {
        self.exercise.exceeds(&self.if_held(after))
    }

    /// V just before the moment.
    pub fn before(&self, after: &Group) -> Group {
        self.if_held(after).max(&self.exercise)
    }

    fn goes_on(&self) -> Group {
        Group::ONE - self.is_out
    }
}

impl<'a> Points<'a> {
    /// The points `after` a date, or these if that is empty.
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

    /// What stopping pays where it is `wanted`, and −∞ elsewhere. `date` is a place among the user's dates.
    pub fn exercise(&mut self, date: Option<usize>, at: Points<'_>, wanted: &Group) -> Result<Group, Error> {
        let payoff = wanted.select(&self.unchecked_rule(Rule::Exercise, date, at), &Ruling::NONE.exercise);
        let finite_part = payoff.map(|payoff| if payoff == f64::NEG_INFINITY { 0.0 } else { payoff });
        self.check("exercise", at.t, &finite_part.0, None).map(|()| payoff)
    }

    /// The boundary's value where it is `wanted`, and zero elsewhere.
    pub fn boundary(&mut self, date: Option<usize>, at: Points<'_>, wanted: &Group) -> Result<Group, Error> {
        let values = wanted.select(&self.unchecked_rule(Rule::Boundary, date, at), &Group::ZERO);
        self.check("boundary", at.t, &values.0, None).map(|()| values)
    }

    /// The rules of one moment for points in the domain. Formulas may switch within `margin` to either side of it.
    ///
    /// `after` gets the points from which the paths go on, or nothing if none moves. One that has ended has a point in
    /// the domain there.
    pub fn ruling(
        &mut self,
        at: Points<'_>,
        margin: f64,
        date: Option<&Date>,
        after: &mut Vec<Packet>,
    ) -> Result<Ruling, Error> {
        let mut ruling = Ruling::NONE;
        self.add_exercise(&mut ruling, None, Points { t: at.t - margin, ..at })?;
        self.add_date(&mut ruling, at, margin, date, after).map(|()| ruling)
    }

    /// The same for points that may be outside the domain. Those stay where they are in `after`.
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

    /// Offers the exercise of a date, or else of every moment, to the points that are not out.
    fn add_exercise(&mut self, ruling: &mut Ruling, date: Option<usize>, at: Points<'_>) -> Result<(), Error> {
        let offers = |stopping: &Stopping| date.map_or(stopping.is_american, |date| stopping.acts[date].exercise);
        if self.setup.stopping.as_deref().is_some_and(offers) {
            ruling.exercise = ruling.exercise.max(&(ruling.payment + self.exercise(date, at, &ruling.goes_on())?));
        }
        Ok(())
    }

    /// Ends the paths outside the domain of every moment.
    fn add_domain(&mut self, ruling: &mut Ruling, at: Points<'_>) -> Result<(), Error> {
        if !self.setup.has_domain() {
            return Ok(());
        }
        let is_outside = self.is_outside(at);
        self.end(ruling, None, at, is_outside)
    }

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

    /// Lets the events of a date act on the points that are not out, and then the rules that hold just after it.
    pub fn add_date(
        &mut self,
        ruling: &mut Ruling,
        at: Points<'_>,
        margin: f64,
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
        let just_after = Points { t: at.t + margin, ..at.moved_to(after) };
        if !after.is_empty() {
            self.add_domain(ruling, just_after)?;
        }
        if margin > 0.0 && !stopping.is_autonomous || date.is_some_and(|date| stopping.pays_or_moves(date)) {
            self.add_exercise(ruling, None, just_after)?;
        }
        if !after.is_empty() && !ruling.is_out.is_zero() {
            self.setup.isa.copy_where(after, &ruling.is_out, at.x);
        }
        Ok(())
    }

    /// All entries of one event but its `state`.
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

    /// Leaves the `state` of an event in `moved`, except for the paths that `have_ended`.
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

    /// One for each point of a group that is outside the domain, and zero for the others.
    pub fn is_outside(&mut self, at: Points<'_>) -> Group {
        let mut margins = std::mem::take(&mut self.margins);
        self.margins(at, &mut margins);
        self.margins = margins;
        self.setup.isa.has_component_not_above_zero(&self.margins)
    }

    /// The gradient of one face's margin, with zeros where it is not finite.
    pub fn margin_gradient(&mut self, face: usize, at: Points<'_>, out: &mut [Packet]) {
        let at = Points { t: self.setup.convert_time(at.t), ..at };
        self.kernels.margin_gradient(&mut self.context, face, at, out);
        self.setup.isa.zero_if_not_finite(out);
    }
}
