//! The times of the steps.

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Grid {
    pub horizon: f64,
    pub steps: usize,
    /// Whether the steps shorten toward the horizon, evenly in the root of the time left. That is the rate at
    /// which diffusion smooths a kink of g, so a kink then costs no more than any other step.
    pub graded: bool,
}

impl Grid {
    pub fn even(horizon: f64, steps: usize) -> Self {
        Self { horizon, steps, graded: false }
    }

    /// Both ends are exact.
    pub fn time(&self, step: usize) -> f64 {
        self.time_at(step as f64)
    }

    /// The time after a number of steps that need not be whole; the nearest end if it is out of range.
    pub fn time_at(&self, steps: f64) -> f64 {
        let share = (steps / self.steps as f64).clamp(0.0, 1.0);
        self.horizon * if self.graded { 1.0 - (1.0 - share).powi(2) } else { share }
    }

    /// The step that holds `t`, and the share of it that has passed. The horizon is the end of the last step.
    pub fn locate(&self, t: f64) -> (usize, f64) {
        let share = t / self.horizon;
        let share = if self.graded { 1.0 - (1.0 - share).sqrt() } else { share };
        let step = ((share * self.steps as f64) as usize).min(self.steps - 1);
        let (from, to) = (self.time(step), self.time(step + 1));
        (step, ((t - from) / (to - from)).clamp(0.0, 1.0))
    }
}
