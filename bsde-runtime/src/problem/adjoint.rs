//! The gradients of b, σ and h with respect to x, for adjoint (pathwise) derivatives. They are symbolic where the macro
//! has them, and otherwise finite differences.

use super::Formulas;
use super::kernels::{Adjoint, Coefficient, States};
use crate::Error;
use crate::lanes::{GROUP, Group, PACKETS, Packet};
use crate::numerics::dense::uneven;

/// The step of a one-sided difference, relative to the coordinate's size. It balances rounding against truncation.
const STEP: f64 = 1e-7;

impl Formulas<'_> {
    /// Adds a coefficient's gradient with respect to x to `out`, at a group of points. Only σ needs the vector `w`.
    pub fn add_adjoint(
        &mut self,
        of: Coefficient,
        at: States<'_>,
        w: &[Packet],
        out: &mut [Packet],
    ) -> Result<(), Error> {
        let setup = self.setup;
        let mut gradient = Packet::zeros(out.len());
        match setup.structure.adjoints[of as usize] {
            Adjoint::Zero => return Ok(()),
            Adjoint::Unknown => self.forward_differences(of, at, w, &mut gradient)?,
            Adjoint::Symbolic => {
                let mut correlated = w.to_vec();
                if let Some(correlation) = &setup.correlation {
                    correlation.apply(setup.isa, w, &mut correlated, false);
                }
                let at = States { t: setup.convert_time(at.t), ..at };
                self.kernels.adjoint(&mut self.context, of, at, &correlated, &mut gradient);
            }
        }
        // The gradient only guides a fit, which fresh paths judge, so a point where it has a pole can be left out.
        setup.isa.zero_if_not_finite(&mut gradient);
        setup.isa.add_scaled(out, 1.0, &gradient);
        Ok(())
    }

    fn forward_differences(
        &mut self,
        of: Coefficient,
        at: States<'_>,
        w: &[Packet],
        out: &mut [Packet],
    ) -> Result<(), Error> {
        let isa = self.setup.isa;
        let dim = self.setup.dim;
        let mut vector = Packet::zeros(at.x.len());
        let mut coefficient = |x: &[Packet]| {
            let mut h = Group::ZERO;
            match of {
                Coefficient::Drift => self.drift(x, at.t, &mut vector),
                Coefficient::Diffusion => self.diffuse(x, at.t, w, &mut vector),
                Coefficient::Nonlinearity => return self.nonlinearity(States { x, ..at }, &mut h.0, None).map(|()| h),
            }
            Ok(isa.dot(&vector, at.grad))
        };
        let step = |i: usize| {
            let size = Packet::column(at.x, dim, i).map(f64::abs).sum() / GROUP as f64;
            STEP * if size > 0.0 { size } else { 1.0 }
        };
        let here = coefficient(at.x)?;
        let steps = (0..dim).map(step).collect::<Vec<_>>();
        // A single step, of another size in each coordinate, detects a coefficient that does not depend on x, and saves
        // the other `dim` passes.
        let terms: Vec<(usize, f64)> =
            steps.iter().zip(uneven(dim)).map(|(step, size)| step * size).enumerate().collect();
        let mut moved = at.x.to_vec();
        isa.add_sparse(&mut moved, dim, &Group::ONE, &terms);
        if coefficient(&moved)?.0 == here.0 {
            return Ok(());
        }
        moved.copy_from_slice(at.x);
        for (i, &step) in steps.iter().enumerate() {
            isa.add_sparse(&mut moved, dim, &Group::ONE, &[(i, step)]);
            isa.add_sparse(out, dim, &(coefficient(&moved)? - here), &[(i, 1.0 / step)]);
            (0..PACKETS).for_each(|packet| moved[packet * dim + i] = at.x[packet * dim + i]);
        }
        Ok(())
    }
}
