//! The terms of one slice while they are fitted: their rows in the regression, and the slice that results.

use std::sync::Arc;

use crate::Error;
use crate::lanes::{GROUP, Group, PACKETS, Packet, dispatch};
use crate::model::{Chart, Placement, Slice, Space};
use crate::problem::{Formulas, Points};
use crate::regression::{Arguments, Equations, Prior, SampleBlock};
use crate::train::{Patch, Quadratic, Surface};

/// In a model with splines, g remains a regressor while the size of its weight is above this.
const LEAST_TERMINAL: f64 = 0.05;

/// The terms of the slice that is being fitted. They carry over from one step to the next.
pub(super) struct Terms<'a> {
    pub space: &'a Space,
    /// Whether g is a regressor. If not, its weight is zero.
    pub with_terminal: bool,
    pub has_surface: bool,
    /// Whether the splines are fitted by conjugate gradients on sparse rows.
    pub is_sparse: bool,
    pub placement: Option<Placement>,
    /// The splines and their products, without those in an axis that does not vary over the samples.
    pub patches: Vec<Patch>,
    /// The quadratic term. It is fitted to gradients, and the regression of the values takes it as given.
    pub quadratic: Option<Arc<Quadratic>>,
}

/// The equations α·V + ∇V·Ξ + weight · fluctuation = target of one group.
pub(super) struct GroupEquations<'a> {
    pub at: Points<'a>,
    pub alpha: Group,
    /// Ξ, which is empty for zero.
    pub direction: &'a [Packet],
    /// The second-order noise, as a control variate. Its coefficient is fitted, not fixed at one: a rough Hessian would
    /// add noise, and that noise would make a rougher Hessian.
    pub fluctuation: Option<Group>,
    pub target: Group,
}

/// Scratch space for one thread.
#[derive(Default)]
pub(super) struct RowScratch {
    pub chart: Chart,
    /// ∇uₖ·Ξ for each axis.
    alongs: Vec<Group>,
    rows: Vec<Group>,
    gradient: Vec<Packet>,
    /// u and ∇u·Ξ in the axes of a train.
    train: [Vec<Packet>; 2],
}

impl Terms<'_> {
    /// Stores the rows of one group in its block.
    pub fn load(
        &self,
        formulas: &mut Formulas<'_>,
        scratch: &mut RowScratch,
        equations: GroupEquations<'_>,
        samples: &mut SampleBlock,
        group: usize,
    ) -> Result<(), Error> {
        let GroupEquations { at: Points { mut x, t }, alpha, mut direction, fluctuation, mut target } = equations;
        let setup = formulas.setup;
        let isa = formulas.setup.isa;
        let RowScratch { chart, alongs, rows, gradient, train } = scratch;
        let mut value = Group::ZERO;
        gradient.resize(direction.len(), Packet::ZERO);
        if let Some(quadratic) = &self.quadratic {
            gradient.fill(Packet::ZERO);
            quadratic.add_value_and_gradient(isa, &setup.expansion_point, x, [&mut value.0, gradient], &mut train[0]);
            target = target - alpha * value - isa.dot(gradient, direction);
        }
        rows.clear();
        if self.with_terminal {
            formulas.terminal(x, t, &mut value.0, (!gradient.is_empty()).then_some(gradient))?;
            rows.push(alpha * value + isa.dot(gradient, direction));
        } else {
            rows.push(Group::ZERO);
        }
        let mut domain = &self.space.domain;
        if let Some(placement) = &self.placement {
            chart.place(formulas, self.space, &[(1.0, placement)], x, !direction.is_empty());
            chart.along(setup, direction, alongs);
            let arguments = Arguments { alpha: &alpha, points: &chart.values, directions: alongs };
            if self.is_sparse {
                target = target - samples.load_patches(isa, group, &self.patches, arguments);
            } else {
                self.patches.iter().for_each(|spline| push_dense_rows(formulas, spline, arguments, rows));
            }
            if !self.space.train_axes.is_empty() {
                for (columns, all) in train.iter_mut().zip([&chart.values, &*alongs]) {
                    Packet::set_columns(columns, PACKETS, self.space.train_axes.iter().map(|&axis| all[axis]));
                }
                (x, direction, domain) = (&train[0], &train[1], &placement.domain);
            }
        }
        rows.extend(fluctuation);
        samples.load(
            isa,
            self.has_surface.then_some(domain),
            group,
            Equations { x, alpha, direction, extras: rows, target },
        );
        Ok(())
    }

    /// The prior variance of the weight of each dense row after the constant's: g, the B-splines and the fluctuation.
    pub fn priors(&self) -> Vec<Prior> {
        let weights: usize = self.patches.iter().map(|patch| patch.weights.len()).sum();
        // Beside splines, g gets a tight prior. If it only cancels against them on the samples, it spoils the
        // model between the grid times and past the knots.
        let terminal = Prior::Ratio(if weights == 0 { 10.0 } else { 0.01 });
        [terminal]
            .into_iter()
            .chain(std::iter::repeat_n(Prior::LikeTarget, weights))
            .chain([Prior::Ratio(1.0)])
            .collect()
    }

    /// Takes the splines' weights from those of all dense rows.
    pub fn take_dense_weights(&mut self, extras: &[f64]) {
        let weights = self.patches.iter_mut().flat_map(|patch| &mut patch.weights);
        weights.zip(&extras[2..]).for_each(|(weight, fitted)| *weight = *fitted);
    }

    /// Whether g remains a regressor after this slice. Once dropped, it is left out of all earlier ones:
    /// going back in time V only grows less like g, and a trace of g can do much harm where g is steep.
    pub fn keeps_terminal(&self, slice: &Slice) -> bool {
        self.with_terminal && (self.patches.is_empty() || slice.terminal.abs() > LEAST_TERMINAL)
    }

    /// The slice with these terms. `extras` begins with the constant and the weight of g.
    pub fn slice(&self, extras: &[f64], surface: Surface) -> Slice {
        let mut slice = Slice {
            constant: extras[0],
            terminal: extras[1],
            placement: self.placement.clone(),
            surface,
            quadratic: self.quadratic.clone(),
            ..Slice::terminal(self.space)
        };
        slice.add_patches(&self.patches);
        slice
    }
}

/// Appends one dense row for each B-spline of a patch with one axis.
fn push_dense_rows(formulas: &Formulas<'_>, spline: &Patch, at: Arguments<'_>, rows: &mut Vec<Group>) {
    let basis = &spline.bases[0];
    let first_row = rows.len();
    let (points, directions) = (&at.points[spline.axes[0]], &at.directions[spline.axes[0]]);
    rows.resize(first_row + basis.size(), Group::ZERO);
    dispatch!(formulas.setup.isa, simd => {
        let intervals = basis.locate(simd, points);
        for sample in 0..GROUP {
            let local = basis.local(intervals[sample], points[sample]);
            let entries = local.row(at.alpha[sample], directions[sample]);
            for k in 0..4 {
                rows[first_row + local.first + k][sample] = entries[k];
            }
        }
    });
}
