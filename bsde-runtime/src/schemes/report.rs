//! The report on the fit of one time step.

/// How the fit of one time step went.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Step {
    /// The step's index on the time grid. A pass goes from `steps − 1` down to 0.
    pub index: usize,
    /// The number of steps in the backward pass.
    pub steps: usize,
    /// The step's time, as the problem counts it.
    pub time: f64,
    /// The mean squared residual on the samples that were fitted.
    pub loss: f64,
    /// The mean squared residual on held-out samples. If it is far above `loss`, the model has too few samples.
    pub held_out_loss: f64,
    /// The number of sweeps, each of which fits all the cores once.
    pub sweeps: usize,
    /// The number of regressions, which is one for an explicit scheme.
    pub iterations: usize,
    /// The loss of the nonlinear equations at the first guess and after each iteration, if the scheme iterates.
    pub iteration_losses: Vec<f64>,
    /// False if the iteration came close to a solution but did not settle.
    pub converged: bool,
    /// The ranks of the `dim − 1` bonds.
    pub ranks: Vec<usize>,
}

impl Step {
    /// A blank report for the only step of a model in `dim` dimensions.
    pub(crate) fn without_fit(time: f64, dim: usize) -> Self {
        Self {
            index: 0,
            steps: 1,
            time,
            loss: 0.0,
            held_out_loss: 0.0,
            sweeps: 0,
            iterations: 0,
            iteration_losses: Vec::new(),
            converged: true,
            ranks: vec![1; dim - 1],
        }
    }
}
