//! What the fit of one time step tells.

/// How the fit of one time step went.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Step {
    /// Its place on the time grid. A pass goes from `steps − 1` down to 0.
    pub index: usize,
    /// The number of steps in its pass.
    pub steps: usize,
    /// Its time, as the problem counts it.
    pub time: f64,
    /// The mean squared residual on the samples that were fitted.
    pub loss: f64,
    /// The same on samples that were held out. If it is far above `loss`, the model has too few samples.
    pub held_out_loss: f64,
    /// Passes over all the cores.
    pub sweeps: usize,
    /// Regressions: one for an explicit scheme.
    pub iterations: usize,
    /// For a scheme that iterates: the loss of the nonlinear equations at the first guess and after each iteration.
    pub iteration_losses: Vec<f64>,
    /// False if the iteration came close to a solution but did not settle.
    pub converged: bool,
    /// The ranks of the `dim − 1` bonds.
    pub ranks: Vec<usize>,
}

impl Step {
    /// The only step of a model in that many dimensions, with nothing to tell of its fit.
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
