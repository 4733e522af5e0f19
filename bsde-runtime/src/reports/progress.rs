//! A progress bar.

use std::ops::ControlFlow;
use std::sync::{Mutex, PoisonError};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::{Observer, Step};

/// An [`Observer`] that draws a progress bar for each backward pass, with the best value so far, on standard error. It
/// draws nothing unless that is a terminal, and clears the bar at the end. It needs the feature `progress`.
///
/// ```
/// let solver = bsde_runtime::Solver::new().observer(bsde_runtime::Progress::new());
/// ```
#[derive(Debug, Default)]
pub struct Progress(Mutex<Option<ProgressBar>>);

impl Progress {
    /// Creates the observer. It draws nothing until a solve reports to it.
    pub fn new() -> Self {
        Self::default()
    }

    fn update(&self, change: impl FnOnce(&ProgressBar)) -> ControlFlow<()> {
        let create = || {
            let style = ProgressStyle::with_template("{elapsed:>4} {bar:30} step {pos}/{len}  {msg}");
            ProgressBar::new(0)
                .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
                .with_finish(ProgressFinish::AndClear)
        };
        change(self.0.lock().unwrap_or_else(PoisonError::into_inner).get_or_insert_with(create));
        ControlFlow::Continue(())
    }
}

impl Observer for Progress {
    fn step(&self, step: &Step) -> ControlFlow<()> {
        self.update(|bar| {
            bar.set_length(step.steps as u64);
            bar.set_position((step.steps - step.index) as u64);
        })
    }

    fn estimate(&self, value: f64, error: f64) -> ControlFlow<()> {
        self.update(|bar| bar.set_message(super::summary::with_error(value, error)))
    }

    fn finished(&self) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).take();
    }
}
