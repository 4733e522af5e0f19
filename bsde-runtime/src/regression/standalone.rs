//! The regression on its own: a tensor train from a user's samples.

use super::block::Equations;
use super::fit::{Fit, Patience, SurfaceForm};
use super::fitted::TensorTrain;
use super::samples::{SampleCounts, Samples};
use crate::Error;
use crate::lanes::{GROUP, Group, Isa, PACKETS, Packet};
use crate::team::Team;
use crate::train::{Domain, MAX_DEGREE, MAX_RANK};

/// With adaptive ranks, every sample at this period is held out to judge them.
const HOLD_OUT_EVERY: usize = 5;
/// The most weights that one core may have. Its Gram matrix then takes 0.8 GB.
const MOST_UNKNOWNS: usize = 10_000;

/// Fits a [`TensorTrain`] to samples of a function, by alternating least squares.
///
/// ```
/// use bsde_runtime::tensor_train::Regression;
///
/// // 500 points in three dimensions, one after another.
/// let points: Vec<f64> = (0..1500).map(|k| f64::from(k * k).sin()).collect();
/// let values: Vec<f64> = points.chunks(3).map(|x| x[0] * x[1] + x[2] * x[2]).collect();
///
/// let train = Regression::new().degree(2).max_rank(4).fit(&points, &values)?;
/// assert!((train.value(&[0.5, 0.2, -0.3])? - 0.19).abs() < 1e-6);
/// assert!((train.laplacian(&[0.5, 0.2, -0.3])? - 2.0).abs() < 1e-5);
/// # Ok::<(), bsde_runtime::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Regression {
    degree: usize,
    rank: usize,
    adaptive: bool,
    sparse: bool,
    seed: u64,
}

impl Default for Regression {
    fn default() -> Self {
        Self { degree: 3, rank: 8, adaptive: true, sparse: false, seed: 0 }
    }
}

impl Regression {
    /// A regression of degree 3, with ranks that adapt up to 8.
    pub fn new() -> Self {
        Self::default()
    }

    /// The degree of the polynomials in each coordinate.
    pub fn degree(self, degree: usize) -> Self {
        Self { degree, ..self }
    }

    /// The rank of every bond. All samples are then fitted.
    pub fn rank(self, rank: usize) -> Self {
        Self { rank, adaptive: false, ..self }
    }

    /// Lets each bond grow and shrink, up to this rank. Every fifth sample is held out to judge that.
    pub fn max_rank(self, max_rank: usize) -> Self {
        Self { rank: max_rank, adaptive: true, ..self }
    }

    /// Drops the degrees that the samples do not support, so that a high degree needs fewer of them.
    pub fn sparse(self, sparse: bool) -> Self {
        Self { sparse, ..self }
    }

    /// The seed of the directions in which ranks start to grow.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Fits f(xₖ) ≈ `values[k]`. The points stand one after another, so their dimension is
    /// `points.len() / values.len()`.
    ///
    /// # Errors
    /// If a setting is out of range, the lengths do not agree, or a number is not finite.
    pub fn fit(&self, points: &[f64], values: &[f64]) -> Result<TensorTrain, Error> {
        self.run(points, &vec![1.0; values.len()], None, ("values", values))
    }

    /// Fits `weights[k]`·f(xₖ) + ∇f(xₖ)·vₖ ≈ `targets[k]`, with the directions v laid out like the points.
    /// A weight of one with a direction of zero is a value; a weight of zero is a directional derivative.
    ///
    /// # Errors
    /// If a setting is out of range, the lengths do not agree, or a number is not finite.
    pub fn fit_directional(
        &self,
        points: &[f64],
        weights: &[f64],
        directions: &[f64],
        targets: &[f64],
    ) -> Result<TensorTrain, Error> {
        self.run(points, weights, Some(directions), ("targets", targets))
    }

    fn form(&self, dim: usize) -> Result<SurfaceForm, Error> {
        let Self { degree, rank, adaptive, .. } = *self;
        let rank_name = if adaptive { "max_rank" } else { "rank" };
        Error::check_range("degree", Some(degree), 0..=MAX_DEGREE)?;
        Error::check_range(rank_name, Some(rank), 1..=MAX_RANK)?;
        // A fixed rank is grown into as well: a train that starts at full rank often sticks in a poor minimum.
        let form = if degree == 0 { SurfaceForm::Flat } else { SurfaceForm::Train { degree, rank, adaptive: true } };
        if form.unknowns(dim) > MOST_UNKNOWNS {
            return Err(Error::setting(
                rank_name,
                rank,
                format!("rank² · (degree + 1) must be at most {MOST_UNKNOWNS}"),
            ));
        }
        Ok(form)
    }

    fn run(
        &self,
        points: &[f64],
        weights: &[f64],
        directions: Option<&[f64]>,
        (targets_name, targets): (&'static str, &[f64]),
    ) -> Result<TensorTrain, Error> {
        let count = targets.len();
        let fewest = if self.adaptive { HOLD_OUT_EVERY } else { 1 };
        if count < fewest {
            return Err(Error::argument(
                targets_name,
                format!("has length {count}, but the fit needs at least {fewest}"),
            ));
        } else if points.is_empty() || !points.len().is_multiple_of(count) {
            let reason = format!("has length {}, which is no positive multiple of the {count} samples", points.len());
            return Err(Error::argument("points", reason));
        }
        let dim = points.len() / count;
        Error::check_numbers(targets_name, targets, count)?;
        Error::check_numbers("points", points, count * dim)?;
        Error::check_numbers("weights", weights, count)?;
        directions.map_or(Ok(()), |directions| Error::check_numbers("directions", directions, count * dim))?;
        let mut fit = Fit::new(self.form(dim)?, dim, self.sparse, self.seed);

        let range = |i: usize| {
            points[i..].iter().step_by(dim).fold([f64::MAX, f64::MIN], |[low, high], &x| [low.min(x), high.max(x)])
        };
        let domain = Domain::from_intervals((0..dim).map(range));
        let (held_out, fitted): (Vec<usize>, Vec<usize>) =
            (0..count).partition(|k| self.adaptive && (k + 1).is_multiple_of(HOLD_OUT_EVERY));
        let outcome = rayon::scope(|_| {
            let counts = SampleCounts { fitted: fitted.len(), held_out: held_out.len(), is_sparse: false };
            let mut samples = Samples::new(Isa::best(), Team::ALONE, counts);
            for block in &mut samples.blocks {
                let members =
                    &(if block.span.held_out { &held_out } else { &fitted })[block.span.first..][..block.span.count];
                for (group, members) in members.chunks(GROUP).enumerate() {
                    let member = |sample: usize| members[sample.min(members.len() - 1)];
                    let vectors = |rows: &[f64]| {
                        let mut packets = Packet::zeros(PACKETS * dim);
                        let rows: Vec<f64> = members.iter().flat_map(|k| &rows[k * dim..][..dim]).copied().collect();
                        Packet::gather(&rows, dim, &mut packets);
                        packets
                    };
                    let [alpha, target] =
                        [weights, targets].map(|numbers| Group::from_fn(|sample| numbers[member(sample)]));
                    let x = &vectors(points);
                    let direction = &directions.map(vectors).unwrap_or_default();
                    block.load(
                        Isa::best(),
                        Some(&domain),
                        group,
                        Equations { x, alpha, direction, extras: &[], target },
                    );
                }
            }
            fit.run(&mut samples, Vec::new(), Patience { stall: 1e-4, most_sweeps: 200 })
        });
        if !outcome.loss.is_finite() {
            return Err(Error::argument(targets_name, "is so large that its squares overflow: divide it by its size"));
        }
        Ok(TensorTrain {
            domain,
            constant: fit.extras()[0],
            surface: fit.surface(),
            loss: outcome.loss,
            held_out_loss: self.adaptive.then_some(outcome.held_out_loss),
        })
    }
}
