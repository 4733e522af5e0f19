//! The fitted tensor train that the standalone regression returns.

use crate::Error;
use crate::lanes::{Isa, PACKETS, Packet};
use crate::train::{Curvature, Domain, Surface};

/// f(x) = A₁(x₁) A₂(x₂) ⋯ A_d(x_d), where each Aᵢ is a small matrix of polynomials.
///
/// Outside the box that held the samples, the polynomials go on as straight lines. The value and each
/// derivative cost O(d · degree · rank²). Methods fail if an argument has the wrong length or is not finite.
#[derive(Clone, Debug)]
pub struct TensorTrain {
    pub(super) domain: Domain,
    pub(super) constant: f64,
    pub(super) surface: Surface,
    pub(super) loss: f64,
    pub(super) held_out_loss: Option<f64>,
}

impl TensorTrain {
    /// The number of coordinates.
    pub fn dim(&self) -> usize {
        self.domain.dim()
    }

    /// The ranks of the `dim − 1` bonds.
    pub fn ranks(&self) -> Vec<usize> {
        self.surface.ranks(self.dim())
    }

    /// The mean squared residual on the fitted samples.
    pub fn loss(&self) -> f64 {
        self.loss
    }

    /// The mean squared residual on the held-out samples, if ranks were adapted.
    pub fn held_out_loss(&self) -> Option<f64> {
        self.held_out_loss
    }

    /// The value f(x).
    pub fn value(&self, x: &[f64]) -> Result<f64, Error> {
        self.first(x, &mut [])
    }

    /// The gradient ∇f(x).
    pub fn gradient(&self, x: &[f64]) -> Result<Vec<f64>, Error> {
        let mut gradient = Packet::zeros(self.dim());
        self.first(x, &mut gradient)?;
        Packet::sample(&gradient, self.dim(), 0).map(finite).collect()
    }

    /// The Laplacian Σ ∂²f/∂xᵢ².
    pub fn laplacian(&self, x: &[f64]) -> Result<f64, Error> {
        self.second(x, Curvature { direction: &[], weights: &vec![Packet::splat(1.0); PACKETS * self.dim()] })
    }

    /// The second derivative vᵀ∇²f(x) v along the direction v.
    pub fn second_derivative(&self, x: &[f64], direction: &[f64]) -> Result<f64, Error> {
        self.second(x, Curvature { direction: &self.repeated("direction", direction, PACKETS)?, weights: &[] })
    }

    fn repeated(&self, name: &'static str, vector: &[f64], packets: usize) -> Result<Vec<Packet>, Error> {
        Error::check_numbers(name, vector, self.dim())?;
        Ok(Packet::repeated(vector, packets))
    }

    fn first(&self, x: &[f64], gradient: &mut [Packet]) -> Result<f64, Error> {
        let x = self.repeated("x", x, 1)?;
        let mut value = [Packet::splat(self.constant)];
        self.surface.add_value_and_gradient(
            Isa::best(),
            (&self.domain, 1.0),
            &x,
            [&mut value, gradient],
            &mut Vec::new(),
        );
        finite(value[0].0[0])
    }

    fn second(&self, x: &[f64], curvature: Curvature<'_>) -> Result<f64, Error> {
        finite(
            self.surface.second_derivative(
                Isa::best(),
                &self.domain,
                &self.repeated("x", x, PACKETS)?,
                curvature,
                &mut Vec::new(),
            )[0],
        )
    }
}

fn finite(result: f64) -> Result<f64, Error> {
    if result.is_finite() { Ok(result) } else { Err(Error::too_far("x")) }
}
