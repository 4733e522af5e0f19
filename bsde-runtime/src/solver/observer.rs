//! Watching a solve while it runs.

use std::ops::ControlFlow;
use std::sync::Arc;

use crate::Step;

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

impl std::fmt::Debug for dyn Observer {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str("Observer")
    }
}
