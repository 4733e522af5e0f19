//! The functions that a step fits beside the surface: g, and a spline in each reduction.

use crate::Error;
use crate::lanes::{GROUP, Group, Packet};
use crate::model::{Profile, Reduction, Slice};
use crate::problem::Formulas;
use crate::regression::{Fit, Prior};
use crate::train::SplineBasis;

pub(super) struct Extras<'a> {
    /// If not, the weight of g is zero.
    pub with_terminal: bool,
    pub reductions: &'a [(Reduction, f64)],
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
        rows.clear();
        if self.with_terminal {
            formulas.terminal(x, t, &mut value.0, (!gradient.is_empty()).then_some(gradient))?;
            rows.push(alpha * value + isa.dot(gradient, direction));
        } else {
            rows.push(Group::ZERO);
        }
        for (((reduction, _), &width), basis) in self.reductions.iter().zip(&self.widths).zip(&self.bases) {
            let Some(basis) = basis else { continue };
            reduction.evaluate(formulas, width, x, [&mut value.0, gradient]);
            let (along, first_row) = (isa.dot(gradient, direction), rows.len());
            rows.resize(first_row + basis.size(), Group::ZERO);
            for sample in 0..GROUP {
                let (first, entries) = basis.rows(value[sample], alpha[sample], along[sample]);
                rows[first_row + first..].iter_mut().zip(entries).for_each(|(row, entry)| row[sample] = entry);
            }
        }
        Ok(())
    }

    /// What is expected of the weight of each function, and of the second-order noise after them if that is fitted.
    pub fn priors(&self) -> Vec<Prior> {
        let weights: usize = self.bases.iter().flatten().map(SplineBasis::size).sum();
        // Beside splines, g must earn its place. If it only cancels against them on the samples, it spoils the
        // model between the grid times and past the knots.
        let terminal = Prior::Ratio(if weights == 0 { 10.0 } else { 0.01 });
        [terminal]
            .into_iter()
            .chain(std::iter::repeat_n(Prior::LikeTarget, weights))
            .chain([Prior::Ratio(1.0)])
            .collect()
    }

    /// Whether g has kept its place in this slice. Once it has not, it is left out of all earlier ones:
    /// going back in time V only grows less like g, and a trace of g can do much harm where g is steep.
    pub fn keeps_terminal(&self, slice: &Slice) -> bool {
        self.with_terminal && (self.bases.iter().all(Option::is_none) || slice.terminal.abs() > 0.05)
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
