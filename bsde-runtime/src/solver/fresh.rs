//! Fresh paths on a solution's time grid, with the solution evaluated along them.

use super::answer::Answer;
use crate::Error;
use crate::lanes::{GROUP, Packet};
use crate::model::{Blend, Feedback, Ito, Jet, Model};
use crate::numerics::blocks::try_reduce;
use crate::paths::{
    Motion, OwnControl, Place, Purpose, Push, Steering, Stream, Together, Visitor, Walk, WalkBuffers, Walker,
};
use crate::problem::{Equation, Formulas};

/// A group of paths at one grid time.
pub(crate) struct Visit<'v, 'a> {
    pub formulas: &'v mut Formulas<'a>,
    /// V and ∇V there.
    pub jet: &'v mut Jet,
    pub ito: &'v mut Ito,
    pub model: Blend<'v>,
    pub x: &'v [Packet],
    pub step: usize,
    /// How many of the group's paths were asked for.
    pub count: usize,
}

/// What steers fresh paths.
#[derive(Clone, Copy)]
pub(crate) enum Course {
    /// The problem's own control, if it has one.
    Own,
    /// The solution's feedback.
    Feedback,
    Both,
}

#[derive(Clone, Copy)]
pub(crate) struct FreshPaths {
    pub count: usize,
    pub seed: u64,
    pub course: Course,
}

/// Evaluates the solution wherever a group of paths arrives, and shows that to `visit`.
struct Observing<'a, F> {
    model: &'a Model,
    steering: Box<dyn Steering + 'a>,
    jet: Jet,
    ito: Ito,
    count: usize,
    visit: F,
}

impl<F: FnMut(Visit<'_, '_>) -> Result<(), Error>> Visitor for Observing<'_, F> {
    fn arrive(&mut self, formulas: &mut Formulas<'_>, place: Place<'_>) -> Result<(), Error> {
        let Self { jet, ito, count, visit, .. } = self;
        let (model, x) = (self.model.at(self.model.timeline.time(place.moment)), place.points.x);
        jet.evaluate(formulas, model, x)?;
        visit(Visit { formulas, jet, ito, model, x, step: place.moment, count: *count })
    }

    fn steer(&mut self, formulas: &mut Formulas<'_>, place: Place<'_>, push: Push<'_>) -> Result<(), Error> {
        self.steering.shift(formulas, place.points, push.shift)
    }
}

impl Answer {
    /// The course of the paths that the model was fitted on.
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
        let (setup, model) = (&self.setup, &self.model);
        let motion = &Motion::new(&mut equation.formulas(), self.law.stepping);
        let walk_group = |(group, state): &mut (usize, S)| {
            let stream = Stream::new(paths.seed).purpose(Purpose::Simulation).at(*group);
            let steering: Box<dyn Steering> = match paths.course {
                Course::Own => Box::new(OwnControl::default()),
                Course::Feedback => Box::new(Feedback::new(setup, model)),
                Course::Both => Box::new(Together::new(Box::new(Feedback::new(setup, model)))),
            };
            let count = GROUP.min(paths.count - *group * GROUP);
            let visit = |at: Visit<'_, '_>| visit(state, at);
            let mut visitor = Observing { model, steering, jet: Jet::default(), ito: Ito::default(), count, visit };
            let walk = Walk { timeline: &model.timeline, noise: &stream, motion, until: model.timeline.steps() };
            let mut walkers = [Walker::scattered(setup, stream)];
            walk.run(&mut equation.formulas(), &mut WalkBuffers::new(setup), &mut walkers, &mut visitor)
        };
        let mut groups: Vec<_> = (0..paths.count.div_ceil(GROUP)).zip(states).collect();
        try_reduce(&mut groups, walk_group, |(), ()| ())?;
        Ok(groups.into_iter().map(|(_, state)| state).collect())
    }
}
