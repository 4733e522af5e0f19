//! Which states of the paths are kept, so that the rest can be made again on the way back.

/// A multilevel checkpointing schedule, which trades memory for walking the paths again.
///
/// Write a step with `walks` digits in base `fan_out`, the first of which may be larger. On the way to step n, a state
/// is kept if its step is n with one digit lowered and all later digits zero. Each path is then walked at most `walks`
/// times.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Checkpoints {
    fan_out: usize,
    walks: u32,
}

impl Checkpoints {
    /// The schedule for paths that are sums of noises which do not depend on x. Each step's noise is subtracted again
    /// on the way back, so only the start is kept.
    pub const RETRACED: Self = Self { fan_out: 1, walks: 2 };

    pub fn retraces(self) -> bool {
        self.fan_out == 1
    }

    /// The schedule that walks each path of `steps` steps at most `walks` times.
    pub fn walking(walks: u32, steps: usize) -> Self {
        // Short runs between the checkpoints: they also hold increments, and should stay in the cache.
        let fan_out =
            if walks == 1 { steps } else { libm::pow(steps as f64 / 4.0, 1.0 / f64::from(walks)).ceil() as usize };
        Self { fan_out: fan_out.max(2), walks }
    }

    /// Whether the increments of `step` are kept on the way to `goal`.
    pub fn keeps_increments(self, step: usize, goal: usize) -> bool {
        step / self.fan_out == goal / self.fan_out
    }

    pub fn keeps_state(self, mut step: usize, mut goal: usize) -> bool {
        if self.retraces() {
            return step == 0 || step == goal;
        }
        for _ in 1..self.walks {
            if !step.is_multiple_of(self.fan_out) {
                return self.keeps_increments(step, goal);
            }
            (step, goal) = (step / self.fan_out, goal / self.fan_out);
        }
        true
    }

    /// The most vectors that a sample holds at once, if each step has `increments` vectors beside its state.
    pub fn vectors(self, steps: usize, increments: usize) -> usize {
        let mut states = 3;
        let mut rest = if self.retraces() { 1 } else { steps - 1 };
        for _ in 1..self.walks {
            states += rest.min(self.fan_out - 1);
            rest /= self.fan_out;
        }
        states + rest + increments * self.fan_out.min(steps)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_schedule_keeps_more_than_it_announces() {
        let walked = [(1, 1), (2, 3), (30, 1), (100, 2), (101, 2), (77, 3), (1000, 10)]
            .map(|(steps, walks)| (steps, Checkpoints::walking(walks, steps)));
        for (steps, schedule) in walked.into_iter().chain([(50, Checkpoints::RETRACED)]) {
            for goal in 0..steps {
                let states = (0..=goal).filter(|&step| schedule.keeps_state(step, goal)).count();
                let increments = (0..=goal).filter(|&step| schedule.keeps_increments(step, goal)).count();
                assert!(schedule.keeps_state(goal, goal));
                assert!(states + 2 + increments <= schedule.vectors(steps, 1), "{steps} steps, at {goal}");
            }
        }
    }
}
