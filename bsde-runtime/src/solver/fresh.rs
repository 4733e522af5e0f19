//! Fresh paths on a solution's time grid, with the solution evaluated along them.

use std::borrow::Cow;

use super::answer::Answer;
use super::fates::{EndReason, Fates, PathEnd};
use crate::Error;
use crate::lanes::{GROUP, Packet};
use crate::model::{Blend, Feedback, Ito, Jet, Model, Ruled};
use crate::paths::{
    Calendar, Exits, GuideAndControl, JumpLaw, Motion, OwnControl, Place, Purpose, Push, Steering, Stream, Timeline,
    Visitor, Walk, WalkBuffers, Walker,
};
use crate::problem::{Equation, Formulas, Points};
use crate::stopping::{Exit, date_of};
use crate::team::Team;

/// The paths of a stationary problem are simulated for this many typical lifetimes.
const LIFETIMES: usize = 10;

/// A group of paths at one grid time.
pub(crate) struct Visit<'v, 'a> {
    pub formulas: &'v mut Formulas<'a>,
    /// V and ∇V at `x`, just before any date, for a path that has not ended.
    pub jet: &'v mut Jet,
    pub ito: &'v mut Ito,
    pub model: Blend<'v>,
    pub x: &'v [Packet],
    /// The states from which the paths continue. They differ from `x` only where a date moves them.
    pub onward: &'v [Packet],
    pub step: usize,
    /// How many of the group's paths were asked for.
    pub count: usize,
    /// The paths that have ended. `x` still holds a point for each of them, somewhere in the domain.
    pub fates: &'v Fates,
}

/// What steers fresh paths.
#[derive(Clone, Copy)]
pub(crate) enum Course {
    /// The problem's own `control`, if it has one.
    Own,
    /// The solution's feedback: the drift σ∇z h + ∂h/∂grad at the fitted V.
    Feedback,
    /// The sum of the problem's control and the solution's feedback.
    Both,
}

/// A request for paths that are independent of the fit.
#[derive(Clone, Copy)]
pub(crate) struct FreshPaths {
    pub count: usize,
    pub seed: u64,
    pub course: Course,
}

/// Evaluates the solution wherever a group of paths arrives, and shows that to `visit`.
struct Observing<'a, F> {
    model: &'a Model,
    timeline: &'a Timeline,
    /// The random numbers that decide whether a path has left the domain between two grid times.
    exit_stream: Option<Stream>,
    jumps: Option<JumpLaw>,
    /// The states just after a date that moves the paths.
    after: Vec<Packet>,
    fates: Fates,
    steering: Box<dyn Steering + 'a>,
    jet: Jet,
    ito: Ito,
    count: usize,
    visit: F,
}

impl<F: FnMut(Visit<'_, '_>) -> Result<(), Error>> Visitor for Observing<'_, F> {
    fn arrive(&mut self, formulas: &mut Formulas<'_>, place: Place<'_>) -> Result<(), Error> {
        let Self { jet, ito, count, visit, fates, after, .. } = self;
        let setup = formulas.setup;
        let model = self.model.at(self.timeline.time(place.moment));
        let x = place.points.x;
        let at = Points { x, t: model.t };
        let date = date_of(setup, self.timeline, place.moment);
        let Some(stopping) = &setup.stopping else {
            jet.evaluate(formulas, model, x)?;
            return visit(Visit { formulas, jet, ito, model, x, onward: x, step: place.moment, count: *count, fates });
        };
        let ruling = formulas.ruling_anywhere(at, date, after)?;
        jet.evaluate(formulas, model, at.moved_to(after).x)?;
        jet.y = jet.y.max(&model.parts()[0].1.floor());
        let end = |reason| move |_| PathEnd { t: setup.convert_time(model.t), index: place.moment, reason };
        fates.end(setup.isa, &ruling.stops(&jet.y), (x, &ruling.exercise), end(EndReason::Exercise));
        fates.end(setup.isa, &ruling.is_out, (x, &ruling.boundary), end(EndReason::Boundary));
        if date.is_some_and(|date| stopping.pays_or_moves(date)) {
            Ruled { value: jet.y, gradient: jet.grad, .. } = Ruled::at(formulas, self.model, at, true)?;
        }
        let onward = at.moved_to(after).x;
        visit(Visit { formulas, jet, ito, model, x, onward, step: place.moment, count: *count, fates })
    }

    fn exit_stream(&self) -> Option<Stream> {
        self.exit_stream
    }

    fn jump_law(&self) -> Option<JumpLaw> {
        self.jumps
    }

    fn state_after_date(&self) -> &[Packet] {
        &self.after
    }

    fn exit(&mut self, formulas: &mut Formulas<'_>, place: Place<'_>, until: f64, exits: &Exits) -> Result<(), Error> {
        let setup = formulas.setup;
        let from = place.points.t;
        let exit = Exit::new(formulas, exits, [from, until])?;
        self.fates.end(setup.isa, &exit.has_left, (&exits.points, &exit.payoff), |path| PathEnd {
            t: setup.convert_time(from + exit.share[path] * (until - from)),
            index: place.moment + 1,
            reason: if exit.is_exercised[path] != 0.0 { EndReason::Exercise } else { EndReason::Boundary },
        });
        Ok(())
    }

    fn steer(&mut self, formulas: &mut Formulas<'_>, place: Place<'_>, push: Push<'_>) -> Result<(), Error> {
        self.steering.shift(formulas, place.points, push.shift)
    }
}

impl Answer {
    /// The times at which fresh paths are visited.
    pub fn timeline(&self) -> Cow<'_, Timeline> {
        match self.law.lifetime_steps {
            Some(steps) => {
                Cow::Owned(Calendar::even(LIFETIMES as f64 * self.setup.horizon).timeline(LIFETIMES * steps))
            }
            None => Cow::Borrowed(&self.model.timeline),
        }
    }

    /// What steered the paths that the model was fitted on.
    pub fn fitted_course(&self) -> Course {
        match (self.law.guided, self.law.keeps_control) {
            (false, _) => Course::Own,
            (true, false) => Course::Feedback,
            (true, true) => Course::Both,
        }
    }

    /// Calls `visit` for each group of paths at each grid time, with that group's own `state`.
    pub fn walk<S: Send>(
        &self,
        equation: &Equation<'_>,
        paths: FreshPaths,
        states: impl Iterator<Item = S>,
        visit: impl Fn(&mut S, Visit<'_, '_>) -> Result<(), Error> + Sync,
    ) -> Result<Vec<S>, Error> {
        let setup = &self.setup;
        let model = &self.model;
        let timeline = &*self.timeline();
        let motion = &Motion::new(&mut equation.formulas(), self.law.stepping);
        let walk_group = |(group, state): &mut (usize, S)| {
            let stream = Stream::new(paths.seed).purpose(Purpose::Simulation).at(*group);
            let steering: Box<dyn Steering> = match paths.course {
                Course::Own => Box::new(OwnControl::default()),
                Course::Feedback => Box::new(Feedback::new(setup, model)),
                Course::Both => Box::new(GuideAndControl::new(Box::new(Feedback::new(setup, model)))),
            };
            let count = GROUP.min(paths.count - *group * GROUP);
            let visit = |at: Visit<'_, '_>| visit(state, at);
            let jet = Jet::default();
            let ito = Ito::default();
            let fates = Fates::default();
            let exit_stream = setup.has_domain().then(|| stream.purpose(Purpose::Exit));
            let jumps = JumpLaw::own(setup, stream);
            let mut visitor = Observing {
                model,
                timeline,
                exit_stream,
                jumps,
                after: Vec::new(),
                fates,
                steering,
                jet,
                ito,
                count,
                visit,
            };
            let walk = Walk { timeline, noise: &stream, motion, until: timeline.steps() };
            let mut walkers = [Walker::scattered(setup, stream)];
            let formulas = &mut equation.formulas();
            // Paths that begin outside the domain end there, whatever the formulas make of them.
            formulas.tolerate_failures(setup.has_domain() && (self.is_unfitted() || setup.has_spread()));
            walk.run(formulas, &mut WalkBuffers::new(setup), &mut walkers, &mut visitor)
        };
        let mut groups: Vec<_> = (0..paths.count.div_ceil(GROUP)).zip(states).collect();
        Team::ALONE.try_reduce(&Team::ALONE.share(groups.len(), 1), &mut groups, walk_group, |(), ()| ())?;
        Ok(groups.into_iter().map(|(_, state)| state).collect())
    }
}
