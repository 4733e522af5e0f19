//! Fresh paths on a solution's time grid, with the solution evaluated along them.

use super::answer::Answer;
use crate::Error;
use crate::lanes::{GROUP, Packet};
use crate::model::{Blend, Ito, ModelGuide, Tangent};
use crate::numerics::blocks::try_reduce;
use crate::paths::{Purpose, Steering, Stepper, Stream};
use crate::problem::{Equation, Formulas};

/// A group of paths at one grid time. The tangent holds V and ∇V there.
pub(crate) struct Visit<'v, 'a> {
    pub formulas: &'v mut Formulas<'a>,
    pub tangent: &'v mut Tangent,
    pub ito: &'v mut Ito,
    pub model: Blend<'v>,
    pub x: &'v [Packet],
    pub step: usize,
    /// How many of the group's paths were asked for.
    pub count: usize,
}

#[derive(Clone, Copy)]
pub(crate) struct FreshPaths {
    pub count: usize,
    pub seed: u64,
    /// Whether the solution's feedback steers them.
    pub steered: bool,
}

impl Answer {
    /// Calls `visit` for each group of paths at each grid time, with that group's own `state`.
    pub fn walk<S: Send>(
        &self,
        equation: &Equation<'_>,
        paths: FreshPaths,
        states: impl Iterator<Item = S>,
        visit: impl Fn(&mut S, Visit<'_, '_>) -> Result<(), Error> + Sync,
    ) -> Result<Vec<S>, Error> {
        let (setup, steps) = (&self.setup, self.model.grid.steps);
        let walk_group = |(group, state): &mut (usize, S)| {
            let stream = Stream::new(paths.seed).purpose(Purpose::Simulation).at(*group);
            let guide = ModelGuide::boxed(setup, &self.model).filter(|_| paths.steered);
            let (formulas, tangent, ito) = (&mut equation.formulas(), &mut Tangent::new(setup), &mut Ito::default());
            let (mut steering, mut x) = (Steering::new(setup, guide), Stepper::first_points(setup, stream));
            for step in 0..=steps {
                let (model, count) =
                    (self.model.at(self.model.grid.time(step)), GROUP.min(paths.count - *group * GROUP));
                tangent.evaluate(formulas, model, &x, true)?;
                visit(state, Visit { formulas, tangent, ito, model, x: &x, step, count })?;
                if step < steps {
                    steering.step(formulas, self.law.drift, stream, (&self.model.grid, step), &x)?;
                    std::mem::swap(&mut x, &mut steering.next);
                }
            }
            Ok(())
        };
        let mut groups: Vec<_> = (0..paths.count.div_ceil(GROUP)).zip(states).collect();
        try_reduce(&mut groups, walk_group, |(), ()| ())?;
        Ok(groups.into_iter().map(|(_, state)| state).collect())
    }
}
