//! Finds out whether σ jumps in x, by bisection along the steps of a few paths.

use crate::Error;
use crate::lanes::{Group, PACKETS, Packet};
use crate::paths::{
    Calendar, JumpLaw, Motion, OwnControl, Place, Purpose, Push, Stream, Stride, Visitor, Walk, WalkBuffers, Walker,
};
use crate::problem::{Formulas, Points};

/// The number of groups of paths that look for a jump. One that none of them crosses has little effect on the value.
const GROUPS: usize = 4;
/// The number of time steps that each path takes in search of a jump.
const STEPS: usize = 16;
/// A second difference above this share of σ that survives all `HALVINGS` of its step is a jump.
const LEAST_JUMP: f64 = 1e-3;
/// A step is bisected this often. By then the second difference of a square root at zero is below `LEAST_JUMP`.
const HALVINGS: usize = 24;

pub(super) fn has_jumping_diffusion(formulas: &mut Formulas<'_>) -> bool {
    let setup = formulas.setup;
    if setup.structure.continuous_diffusion {
        return false;
    }
    let timeline = &Calendar::even(setup.horizon).timeline(STEPS);
    let stream = Stream::new(0).purpose(Purpose::Check);
    let mut test_vector = Packet::zeros(PACKETS * setup.noise);
    stream.purpose(Purpose::Perturbation).fill_normals(setup.isa, 1.0, &mut test_vector);
    let mut bisector = Bisector {
        control: OwnControl::default(),
        test_vector,
        jumps: None,
        dates_passed: 0,
        after: Vec::new(),
        has_found: false,
    };
    let mut buffers = WalkBuffers::new(setup);
    formulas.tolerate_failures(true);
    let has_failed = (0..GROUPS).any(|group| {
        let walk = Walk { timeline, noise: &stream.at(group), motion: &Motion::EULER, until: STEPS };
        let mut walkers = [Walker::new(Packet::repeated(&setup.start, PACKETS), 0)];
        let jumps = JumpLaw::own(setup, stream.at(group));
        (bisector.jumps, bisector.dates_passed) = (jumps.map(|law| JumpLaw { is_hastened: true, ..law }), 0);
        walk.run(formulas, &mut buffers, &mut walkers, &mut bisector).is_err()
    });
    formulas.tolerate_failures(false);
    bisector.has_found || has_failed
}

/// The visitor that bisects each step of a walk in search of a jump of σ.
struct Bisector {
    control: OwnControl,
    /// σ is judged by its product with this random vector.
    test_vector: Vec<Packet>,
    jumps: Option<JumpLaw>,
    /// The number of dates that have acted. Each acts at the first moment that is not before it.
    dates_passed: usize,
    /// Where the dates of the present moment have moved the paths. It is empty if they have not.
    after: Vec<Packet>,
    has_found: bool,
}

impl Visitor for Bisector {
    fn jump_law(&self) -> Option<JumpLaw> {
        self.jumps
    }

    fn state_after_date(&self) -> &[Packet] {
        &self.after
    }

    fn arrive(&mut self, formulas: &mut Formulas<'_>, place: Place<'_>) -> Result<(), Error> {
        let dates = formulas.setup.stopping.iter().flat_map(|stopping| &stopping.dates);
        let mut after = Vec::new();
        self.after.clear();
        for date in dates.skip(self.dates_passed).take_while(|date| date.t <= place.points.t) {
            formulas.ruling(Points { t: date.t, ..place.points.moved_to(&self.after) }, 0.0, Some(date), &mut after)?;
            if !after.is_empty() {
                std::mem::swap(&mut self.after, &mut after);
            }
            self.dates_passed += 1;
        }
        Ok(())
    }

    fn steer(&mut self, formulas: &mut Formulas<'_>, place: Place<'_>, push: Push<'_>) -> Result<(), Error> {
        self.control.steer(formulas, place, push)
    }

    fn leave(&mut self, formulas: &mut Formulas<'_>, stride: Stride<'_>) {
        self.has_found = self.has_found || self.crosses_a_jump(formulas, &stride);
    }
}

impl Bisector {
    /// Whether σ jumps along the step of any path. Each path keeps the half of its step that has the larger second
    /// difference. A smooth part of σ leaves less and less of that, and a jump keeps its size.
    fn crosses_a_jump(&self, formulas: &mut Formulas<'_>, stride: &Stride<'_>) -> bool {
        let isa = formulas.setup.isa;
        let dim = formulas.setup.dim;
        let mut step = stride.diffused.to_vec();
        isa.add_scaled(&mut step, -1.0, stride.from);
        let mut sigma_at = |share: Group| {
            let mut x = stride.from.clone();
            let mut product = Packet::zeros(step.len());
            isa.add_weighted(&mut x, &share.0, &step);
            formulas.diffuse(&x, stride.t, &self.test_vector, &mut product);
            product
        };
        let (mut beginning, mut length) = (Group::ZERO, 1.0);
        let mut least_square = None;
        for _ in 0..HALVINGS {
            let values = [0.0, 0.25, 0.5, 0.75, 1.0].map(|share| sigma_at(beginning + share * length));
            let [first, second] = [&values[..3], &values[2..]].map(|half| {
                let mut difference = half[0].clone();
                isa.add_scaled(&mut difference, -2.0, &half[1]);
                isa.add_scaled(&mut difference, 1.0, &half[2]);
                isa.dot(&difference, &difference)
            });
            // A jump is held against one typical component, so that many other coordinates cannot hide it.
            let least_square = *least_square.get_or_insert_with(|| {
                let squares = [&values[0], &values[4]].map(|value| isa.dot(value, value).numbers().fold(0.0, f64::max));
                LEAST_JUMP.powi(2) * squares[0].max(squares[1]) / dim as f64
            });
            if !first.numbers().chain(second.numbers()).any(|square| square > least_square) {
                return false;
            }
            length *= 0.5;
            beginning += Group::from_fn(|path| if second[path] > first[path] { length } else { 0.0 });
        }
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Problem;
    use crate::lanes::Isa;
    use crate::problem::{Equation, Setup};

    /// Forty smooth volatilities, and a last one that is this function of its coordinate.
    struct LastVolatility(fn(f64) -> f64);

    impl Problem for LastVolatility {
        fn dim(&self) -> usize {
            41
        }
        fn horizon(&self) -> f64 {
            1.0
        }
        fn start(&self, out: &mut [f64]) {
            out.fill(0.2);
        }
        fn diffusion(&self, x: &[f64], _: f64, out: &mut [f64]) {
            out.iter_mut().zip(x).for_each(|(out, x)| *out = 1.0 + 0.5 * x.sin());
            out[40] = self.0(x[40]);
        }
        fn terminal(&self, _: &[f64]) -> f64 {
            0.0
        }
        fn terminal_gradient(&self, _: &[f64], _: &mut [f64]) {}
    }

    fn jumps(volatility: fn(f64) -> f64) -> bool {
        let problem = LastVolatility(volatility);
        let setup = Setup::read(&problem, Isa::best()).unwrap();
        has_jumping_diffusion(&mut Equation::new(&problem, &setup).formulas())
    }

    #[test]
    fn a_jump_is_told_from_a_kink_and_from_a_root() {
        assert!(jumps(|x| if x < 0.0 { 1.0 } else { 1.1 }));
        assert!(!jumps(|x| 1.0 + x.abs()));
        assert!(!jumps(|x| x.max(0.0).sqrt()));
    }
}
