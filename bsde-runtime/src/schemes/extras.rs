//! The functions that a step fits beside the surface: g, and a spline in each reduction.

use crate::Error;
use crate::lanes::{GROUP, Group, Packet};
use crate::model::{Profile, Reduction, Slice};
use crate::problem::Formulas;
use crate::regression::Fit;
use crate::train::SplineBasis;

pub(super) struct Extras<'a> {
    pub reductions: &'a [Reduction],
    pub widths: Vec<f64>,
    /// None for a reduction that does not vary over the samples.
    pub bases: Vec<Option<SplineBasis>>,
}

impl Extras<'_> {
    /// α·f + ∇f·Ξ for each function f. `gradient` is scratch space; an empty `direction` is zero.
    pub fn write_rows(
        &self,
        formulas: &mut Formulas<'_>,
        (x, t): (&[Packet], f64),
        (alpha, direction): (Group, &[Packet]),
        gradient: &mut [Packet],
        rows: &mut Vec<Group>,
    ) -> Result<(), Error> {
        let isa = formulas.setup.isa;
        let gradient = &mut gradient[..direction.len()];
        let mut value = Group::ZERO;
        formulas.terminal(x, t, &mut value.0, (!gradient.is_empty()).then_some(gradient))?;
        rows.clear();
        rows.push(alpha * value + isa.dot(gradient, direction));
        for ((reduction, &width), basis) in self.reductions.iter().zip(&self.widths).zip(&self.bases) {
            let Some(basis) = basis else { continue };
            reduction.evaluate(formulas, width, x, [&mut value.0, gradient]);
            let (along, first_row) = (isa.dot(gradient, direction), rows.len());
            rows.resize(first_row + basis.size(), Group::ZERO);
            for sample in 0..GROUP {
                let (first, jets) = basis.jets(value[sample]);
                for (row, [height, slope, _]) in rows[first_row + first..].iter_mut().zip(jets) {
                    row[sample] = alpha[sample] * height + slope * along[sample];
                }
            }
        }
        Ok(())
    }

    /// The slice that a fit with these functions stands for.
    pub fn slice(&self, fit: &Fit) -> Slice {
        let mut weights = &fit.extras()[2..];
        let profile = |(basis, &width): (&Option<SplineBasis>, &f64)| {
            let basis = basis.as_ref()?;
            Some(Profile { spline: basis.combine(weights.split_off(..basis.size())?), width })
        };
        Slice {
            constant: fit.extras()[0],
            terminal: fit.extras()[1],
            profiles: self.bases.iter().zip(&self.widths).map(profile).collect(),
            surface: fit.surface(),
            tilt: Vec::new(),
            cap: f64::INFINITY,
        }
    }
}
