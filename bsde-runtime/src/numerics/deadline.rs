//! The one place where the clock is read. It only ever ends work, and never chooses it.

use std::time::{Duration, Instant};

use crate::Error;

/// The instant at which a solve runs out of time, if it has a time limit.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Deadline(Option<Instant>);

impl Deadline {
    pub fn after(limit: Option<Duration>) -> Self {
        Self(limit.and_then(|limit| Instant::now().checked_add(limit)))
    }

    pub fn check(self) -> Result<(), Error> {
        if self.0.is_some_and(|end| Instant::now() >= end) { Err(Error::OutOfTime) } else { Ok(()) }
    }
}
