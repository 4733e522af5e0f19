//! Watching a solve while it runs.

use std::ops::ControlFlow;
use std::sync::Arc;

use super::settings::Solver;
use crate::{Error, Step};

/// Is told how a solve goes, and can stop it. Every method does nothing by default.
///
/// A closure `|step: &Step| -> ControlFlow<()>` is an observer. It is called from the solver's threads, one
/// call at a time. To read an observer's state afterwards, pass an `Arc` of it.
///
/// A solution keeps its solver's observers, and tells them of each later call that walks fresh paths, as of a solve.
pub trait Observer: Send + Sync {
    /// A time step has been fitted.
    fn step(&self, _step: &Step) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }

    /// The best value so far, with its error bar. Called again and again while fresh paths refine it.
    fn estimate(&self, _value: f64, _error: f64) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }

    /// The solve, or a later call, has ended, well or not.
    fn finished(&self) {}
}

impl<F: Fn(&Step) -> ControlFlow<()> + Send + Sync> Observer for F {
    fn step(&self, step: &Step) -> ControlFlow<()> {
        self(step)
    }
}

impl<O: Observer> Observer for Arc<O> {
    fn step(&self, step: &Step) -> ControlFlow<()> {
        (**self).step(step)
    }

    fn estimate(&self, value: f64, error: f64) -> ControlFlow<()> {
        (**self).estimate(value, error)
    }

    fn finished(&self) {
        (**self).finished();
    }
}

impl Solver {
    /// Tells the observers of a step. It fails if one of them stops the solve.
    pub(super) fn observe_step(&self, step: &Step) -> Result<(), Error> {
        self.tell(|observer| observer.step(step))
    }

    /// The same for an estimate.
    pub(super) fn observe_estimate(&self, value: f64, error: f64) -> Result<(), Error> {
        self.tell(|observer| observer.estimate(value, error))
    }

    pub(super) fn observe_end(&self) {
        self.observers.iter().for_each(|observer| observer.finished());
    }

    fn tell(&self, news: impl Fn(&dyn Observer) -> ControlFlow<()>) -> Result<(), Error> {
        if self.observers.iter().any(|observer| news(&**observer).is_break()) { Err(Error::Stopped) } else { Ok(()) }
    }
}

impl std::fmt::Debug for dyn Observer {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str("Observer")
    }
}
