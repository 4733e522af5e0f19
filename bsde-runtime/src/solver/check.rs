//! Checks of a problem: its hand-written derivatives against finite differences, and that the paths can tell each
//! component of ∇V that h uses.

use crate::lanes::{Isa, LANES, Packet};
use crate::numerics::dense::{dot, norm};
use crate::paths::{Calendar, Motion, OwnControl, Purpose, Stream, Walk, WalkBuffers, Walker};
use crate::problem::kernels::Dependence;
use crate::problem::{Equation, Setup};
use crate::{Error, Problem, State};

/// The number of time steps of the paths that supply the points.
const STEPS: usize = 16;
/// The bump of the finite differences, relative to the size of each argument.
const RELATIVE_BUMP: f64 = 1e-6;
/// The most faces of a domain whose `margin_gradient` is checked.
const CHECKED_FACES: usize = 64;

/// Compares ∇g, ∂h/∂y, ∇z h, ∂h/∂grad and the gradients of the margins with finite differences, at points along a few
/// paths. At a kink, any value between the two one-sided slopes passes.
///
/// [`Solver::solve`](crate::Solver::solve) does this by itself for derivatives that were written by hand.
///
/// # Errors
/// [`Error::Derivative`] for the first derivative that disagrees, or the error of an invalid problem.
pub fn check_derivatives(problem: impl Problem) -> Result<(), Error> {
    check_equation(&Equation::new(&problem, &Setup::read(&problem, Isa::best())?))
}

/// Walks one group of paths, and calls `visit` with each step's index and states. If the paths fail on so few steps,
/// the check ends quietly: the solve has steps of its own, and reports what fails on those.
fn walk(
    equation: &Equation<'_>,
    mut visit: impl FnMut(usize, &[Packet], Probe) -> Result<(), Error>,
) -> Result<(), Error> {
    let setup = equation.setup;
    let stream = Stream::new(0).purpose(Purpose::Check);
    let mut formulas = equation.formulas();
    let mut buffers = WalkBuffers::new(setup);
    let timeline = &Calendar::even(setup.horizon).timeline(STEPS);
    let mut walkers = [Walker::scattered(setup, stream)];
    for step in 0..STEPS {
        let walk = Walk { timeline, noise: &stream, motion: &Motion::EULER, until: step + 1 };
        if walk.run(&mut formulas, &mut buffers, &mut walkers, &mut OwnControl::default()).is_err() {
            break;
        }
        let time = setup.convert_time(timeline.time(step + 1));
        visit(step, &walkers[0].x, Probe { time, stream: stream.purpose(Purpose::Perturbation).at(step) })?;
    }
    Ok(())
}

pub(super) fn check_equation(equation: &Equation<'_>) -> Result<(), Error> {
    let gradient_name = equation.formulas().terminal_names()[1];
    walk(equation, |_, x, probe| {
        let point = |sample| Packet::sample(x, equation.setup.dim, sample).collect::<Vec<_>>();
        probe.check_point(equation, gradient_name, &point(0), true)?;
        probe.check_point(equation, gradient_name, &point(1), false)
    })
}

/// A backward pass learns nothing of ∂V/∂xᵢ if all paths agree in xᵢ. Fails if h needs it all the same.
pub(super) fn check_directions(equation: &Equation<'_>) -> Result<(), Error> {
    let Setup { dim, noise, structure, .. } = *equation.setup;
    if structure.on_grad == Dependence::None {
        return Ok(());
    }
    walk(equation, |step, x, probe| {
        let point: Vec<f64> = Packet::sample(x, dim, 0).collect();
        let mut slopes = vec![0.0; dim];
        let (z, grad) = (probe.normals(1, noise), probe.normals(2, dim));
        equation.problem().nonlinearity_dgrad(State::new(&point, probe.time, 1.0, &z).with_grad(&grad), &mut slopes);
        let frozen = |i: usize| x[i..].iter().step_by(dim).all(|packet| *packet == Packet::splat(point[i]));
        match (0..dim).find(|&i| step + 1 == STEPS && slopes[i].abs() > 0.0 && frozen(i)) {
            Some(i) => Err(Error::problem(format!(
                "`nonlinearity` uses `grad[{i}]`, but all paths agree in `x[{i}]`, so they cannot tell it: give that \
                 coordinate a `spread`, or move the term into `drift`"
            ))),
            None => Ok(()),
        }
    })
}

/// The time at which a point is checked, and the random numbers for its arguments and directions.
struct Probe {
    time: f64,
    stream: Stream,
}

impl Probe {
    fn normals(&self, index: usize, len: usize) -> Vec<f64> {
        let mut packets = Packet::zeros(len.div_ceil(LANES));
        self.stream.at(index).fill_normals(Isa::portable(), 1.0, &mut packets);
        Packet::numbers(&packets).take(len).collect()
    }

    /// Checks every derivative at `x`. If `near_terminal`, h gets a y and a z of the size of g and ∇g. Otherwise it
    /// gets arguments of size one, since g and ∇g may both be zero.
    fn check_point(
        &self,
        equation: &Equation<'_>,
        gradient_name: &'static str,
        x: &[f64],
        near_terminal: bool,
    ) -> Result<(), Error> {
        let problem = equation.problem();
        let &Setup { dim, noise, .. } = equation.setup;
        let (mut slope, has_terminal) = (vec![0.0; dim], !equation.setup.is_stationary());
        // The macro derives the gradients of a `pde!` block's margins, so those need no check.
        let faces = if equation.setup.vectorised { 0 } else { problem.faces() };
        if (0..faces).any(|face| !(0.0..).contains(&problem.margin(face, x, self.time))) {
            return Ok(());
        }
        for face in (0..faces).step_by(faces.div_ceil(CHECKED_FACES).max(1)) {
            slope.fill(0.0);
            problem.margin_gradient(face, x, self.time, &mut slope);
            self.compare("margin_gradient", true, x, &slope, |x| problem.margin(face, x, self.time))?;
        }
        slope.fill(0.0);
        if has_terminal {
            problem.terminal_gradient(x, &mut slope);
            self.compare(gradient_name, true, x, &slope, |x| problem.terminal(x))?;
        }

        let (level, size) = if near_terminal && has_terminal {
            (problem.terminal(x), norm(&slope) / (dim as f64).sqrt())
        } else {
            (1.0, 1.0)
        };
        let y = level * (1.0 + 0.5 * self.normals(0, 1)[0]);
        let [z, grad] = [(1, noise), (2, dim)]
            .map(|(index, len)| self.normals(index, len).iter().map(|n| size * n).collect::<Vec<_>>());
        let at = State::new(x, self.time, y, &z).with_grad(&grad);
        let (mut dz, mut dgrad) = (vec![0.0; noise], vec![0.0; dim]);
        problem.nonlinearity_dz(at, &mut dz);
        problem.nonlinearity_dgrad(at, &mut dgrad);
        let dy = [problem.nonlinearity_dy(at)];
        self.compare("nonlinearity_dy", false, &[y], &dy, |y| problem.nonlinearity(State { y: y[0], ..at }))?;
        self.compare("nonlinearity_dz", true, &z, &dz, |z| problem.nonlinearity(State { z, ..at }))?;
        self.compare("nonlinearity_dgrad", true, &grad, &dgrad, |grad| problem.nonlinearity(State { grad, ..at }))
    }

    /// Compares the `given` gradient of `function` with finite differences. One random direction tests all components
    /// at once, and only if that fails is each tested alone.
    fn compare(
        &self,
        entry: &'static str,
        is_vector: bool,
        at: &[f64],
        given: &[f64],
        function: impl Fn(&[f64]) -> f64,
    ) -> Result<(), Error> {
        let centre = function(at);
        let typical = norm(at) / (at.len() as f64).sqrt();
        if !(centre.is_finite() && typical > 0.0 && typical.is_finite()) {
            return Ok(());
        }
        let step = |i: usize| RELATIVE_BUMP * (at[i].abs() + 1e-3 * typical);
        // The central difference along `direction`, if it disagrees. Both step sizes must: the short one
        // drowns in rounding where large terms cancel, and the long one misses fast variation.
        let disagreement = |direction: &[f64]| {
            let at_scale = |scale: f64| {
                let moved = |sign: f64| {
                    function(&at.iter().zip(direction).map(|(a, d)| a + sign * scale * d).collect::<Vec<_>>())
                };
                let (forward, backward) = (moved(1.0) - centre, centre - moved(-1.0));
                let slack = 1e-4 * forward.abs().max(backward.abs()) + 1e-13 * centre.abs();
                let agrees = (forward.min(backward) - slack..=forward.max(backward) + slack)
                    .contains(&(scale * dot(given, direction)));
                (!agrees && (forward + backward).is_finite()).then_some(0.5 * (forward + backward) / scale)
            };
            at_scale(100.0).and(at_scale(1.0))
        };
        let mut direction: Vec<f64> = self.normals(3, at.len()).iter().enumerate().map(|(i, n)| n * step(i)).collect();
        if disagreement(&direction).is_none() {
            return Ok(());
        }
        for i in 0..at.len() {
            direction.fill(0.0);
            direction[i] = step(i);
            if let Some(change) = disagreement(&direction) {
                let (time, component) = (self.time, is_vector.then_some(i));
                return Err(Error::Derivative { entry, time, component, given: given[i], expected: change / step(i) });
            }
        }
        Ok(())
    }
}
