//! Watching a solve while it runs.

use std::ops::ControlFlow;
use std::sync::Arc;

use crate::Step;

/// Callbacks that follow the progress of a solve. Each does nothing by default, and one that returns
/// `ControlFlow::Break` stops the solve.
///
/// A closure `|step: &Step| -> ControlFlow<()>` is an observer. It is called from the solver's threads, one call at a
/// time. To read an observer's state afterwards, pass an `Arc` of it.
///
/// A solution keeps its solver's observers. They also follow each later call that walks fresh paths, such as
/// [`Solution::sensitivity`](crate::Solution::sensitivity).
pub trait Observer: Send + Sync {
    /// Called after each time step of a backward pass has been fitted.
    fn step(&self, _step: &Step) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }

    /// Called with the best value so far and its error bar, again and again while fresh paths refine it.
    fn estimate(&self, _value: f64, _error: f64) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }

    /// Called when a solve or a later call ends, whether or not it has succeeded.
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
