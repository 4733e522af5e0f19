//! The rules that end paths, as the engine calls them: in the solver's time, and with results checked.

use super::kernels::{Points, Rule};
use super::{Date, Formulas};
use crate::Error;
use crate::lanes::{Group, Packet};

/// What the rules of one moment make of a group of points.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Ruling {
    /// The most that stopping pays, or −∞ if the holder cannot stop.
    pub exercise: Group,
    /// One where a domain ends the path, and zero elsewhere.
    pub is_out: Group,
    /// What it pays there.
    pub boundary: Group,
}

impl Ruling {
    /// That of a moment at which nothing happens.
    pub const NONE: Self =
        Self { exercise: Group::splat(f64::NEG_INFINITY), is_out: Group::ZERO, boundary: Group::ZERO };

    /// V for a holder who does not stop, given V just after the moment.
    pub fn if_held(&self, after: &Group) -> Group {
        self.is_out.select(&self.boundary, after)
    }

    /// One where stopping pays more than holding on to what is worth `after` just after the moment.
    pub fn stops(&self, after: &Group) -> Group {
        self.exercise.exceeds(&self.if_held(after))
    }

    /// V just before the moment.
    pub fn before(&self, after: &Group) -> Group {
        self.if_held(after).max(&self.exercise)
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
    pub fn ruling(&mut self, at: Points<'_>, margin: f64, date: Option<&Date>) -> Result<Ruling, Error> {
        let mut ruling = Ruling::NONE;
        self.add_exercise(&mut ruling, Points { t: at.t - margin, ..at })?;
        self.add_date(&mut ruling, at, date)?;
        if margin > 0.0 && self.setup.stopping.as_ref().is_some_and(|stopping| !stopping.is_autonomous) {
            self.add_exercise(&mut ruling, Points { t: at.t + margin, ..at })?;
        }
        Ok(ruling)
    }

    /// The same for points that may be outside the domain.
    pub fn ruling_anywhere(&mut self, at: Points<'_>, date: Option<&Date>) -> Result<Ruling, Error> {
        let mut ruling = Ruling { is_out: self.is_outside(at, &mut Vec::new()), ..Ruling::NONE };
        if !ruling.is_out.is_zero() {
            ruling.boundary = self.boundary(None, at, &ruling.is_out)?;
        }
        self.add_exercise(&mut ruling, at)?;
        self.add_date(&mut ruling, at, date).map(|()| ruling)
    }

    /// Offers the exercise of every moment to the points that are not out.
    fn add_exercise(&mut self, ruling: &mut Ruling, at: Points<'_>) -> Result<(), Error> {
        if self.setup.stopping.as_ref().is_some_and(|stopping| stopping.is_american) {
            ruling.exercise = ruling.exercise.max(&self.exercise(None, at, &(Group::ONE - ruling.is_out))?);
        }
        Ok(())
    }

    /// Lets the events of a date act on the points that are not out.
    pub fn add_date(&mut self, ruling: &mut Ruling, at: Points<'_>, date: Option<&Date>) -> Result<(), Error> {
        for &event in date.iter().flat_map(|date| &date.events) {
            let ends_here =
                (Group::ONE - self.unchecked_rule(Rule::IsInside, Some(event), at)) * (Group::ONE - ruling.is_out);
            if !ends_here.is_zero() {
                ruling.boundary += self.boundary(Some(event), at, &ends_here)?;
                ruling.is_out += ends_here;
            }
            ruling.exercise = ruling.exercise.max(&self.exercise(Some(event), at, &(Group::ONE - ruling.is_out))?);
        }
        Ok(())
    }

    /// Writes the margins of all faces, as `[packet][face]`. They are not checked: NaN counts as outside.
    pub fn margins(&mut self, at: Points<'_>, out: &mut Vec<Packet>) {
        let faces = self.setup.stopping.as_ref().map_or(0, |stopping| stopping.faces());
        out.resize(at.x.len() / self.setup.dim * faces, Packet::ZERO);
        if faces > 0 {
            self.kernels.margins(&mut self.context, Points { t: self.setup.convert_time(at.t), ..at }, out);
        }
    }

    /// One for each point of a group that is outside the domain, and zero for the others. `margins` is scratch space.
    pub fn is_outside(&mut self, at: Points<'_>, margins: &mut Vec<Packet>) -> Group {
        self.margins(at, margins);
        self.setup.isa.has_component_not_above_zero(margins)
    }

    /// The gradient of one face's margin, with zeros where it is not finite.
    pub fn margin_gradient(&mut self, face: usize, at: Points<'_>, out: &mut [Packet]) {
        let at = Points { t: self.setup.convert_time(at.t), ..at };
        self.kernels.margin_gradient(&mut self.context, face, at, out);
        self.setup.isa.zero_if_not_finite(out);
    }
}
