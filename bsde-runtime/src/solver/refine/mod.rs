//! Solving to a tolerance: choosing the model, and spending work where it lowers the error most.
//!
//! The value is the fitted model's own, plus a Feynman–Kac correction on *fresh* paths, which the fit has never seen.
//! The model is their control variate, or *hedge*. The error bar has three parts that work can lower:
//!
//! | part | its share of the goal (`target`) | lowered by |
//! | --- | --- | --- |
//! | the model's error: the linearisation of h, and missed optima | `MODEL_SHARE` | a better model |
//! | the time step's bias, after Richardson extrapolation | `TIME_STEP_SHARE` of the rest | finer grids |
//! | the sampling error | `SAMPLING_SHARE` of the rest | more paths, a better model or finer grids |
//!
//! # The loop
//!
//! `first` fits the cheapest model and surveys it. Then `controller` repeats these steps:
//!
//! 1. `moves` lists the changes that could be made to the model, `trials` strikes out those that have failed, and
//!    `choice` picks the one that promises most for its `cost`.
//! 2. `policy` takes the first of these actions that applies:
//!    - try that change, if the error of z is over its tolerance, or if the model is rough and little work is done;
//!    - try the `direct` estimate, once, if h needs no model and the tolerance is not yet met;
//!    - stop, if no amount of work could meet the tolerance;
//!    - halve the steps or try the change, if a bias is over its share;
//!    - do either, if it would save more paths than it costs;
//!    - survey again, if the present paths helped to choose the model, and so have a selection bias;
//!    - stop, if the tolerance is met, or more paths cannot help, or the work has run out;
//!    - add paths.
//! 3. The `workshop` does the work and counts it. After a trial, `compare` says which of the two models to keep.
//!
//! `conclusion` turns the best candidate into the answer. `policy`, `choice` and `compare` are pure functions of
//! measurements. Work is counted and never timed, so a run repeats bit for bit, and the clock can only end it.
//!
//! # Words
//!
//! | word | meaning |
//! | --- | --- |
//! | group | 32 paths, the unit in which fresh paths are counted. |
//! | survey | The first few thousand fresh paths under a model, which measure every source of error. |
//! | scout | A strongly tilted path of a survey, which looks for payoffs and optima that the others miss. |
//! | candidate | A fitted model with its estimate. The *incumbent* is the one that is being refined. |
//! | standing | A candidate's measurements and costs, as plain numbers. |
//! | situation, stakes | The inputs of `policy` and of `choice`. |
//! | workshop | The one place that fits models and walks paths for the loop, and counts their work. |
//! | move, trial | A change to the model or its fit; and the fit and survey that test it. |
//! | diagnosis | The share of the model's error that each kind of further term could explain. |
//! | goal | The error to work toward now: the tolerance, or a fraction of the error so far if that is larger. |
//! | distrust | A reason why no finite error bar holds, such as a heavy tail. |

mod candidate;
mod choice;
mod compare;
mod conclusion;
mod controller;
mod cost;
mod direct;
mod feedback;
mod first;
mod moves;
mod policy;
mod reshape;
mod suspicion;
mod target;
mod trials;
mod variant;
mod workshop;

pub(super) use controller::{refine, resume};
pub(super) use variant::{DiffusionMethod, DiffusionVariant};
