//! What the formulas suggest that V depends on. The clues are found by evaluating the formulas, so a problem written by
//! hand has them too.

use super::coupling::Coupling;
use super::directions::leading_directions;
use super::members::families;
use crate::Error;
use crate::lanes::{GROUP, Group, PACKETS, Packet};
use crate::model::{Direction, Reduction};
use crate::numerics::dense::uneven;
use crate::problem::Formulas;
use crate::schemes::Axis;

/// Two results of a formula are the same if they differ by less than this share of their size.
const ROUNDING: f64 = 1e-9;

/// The candidates for further terms of a model, and the structure that the formulas show.
#[derive(Clone, Debug, Default)]
pub(crate) struct Clues {
    /// The members of each family that the macro has found, and the axes of the first model.
    pub families: Vec<Vec<Axis>>,
    /// Whether each coordinate's noise is proportional to it.
    pub geometric: Vec<bool>,
    /// A few directions that span the gradients of g and h. It is empty if it takes many.
    pub directions: Vec<Direction>,
    pub coupling: Coupling,
    pub is_terminal_quadratic: bool,
}

impl Clues {
    /// Probes the formulas around `ends`, which are at least two groups of paths at the horizon.
    pub fn find(formulas: &mut Formulas<'_>, ends: &[&[Packet]]) -> Result<Self, Error> {
        let geometric = geometric_coordinates(formulas, ends[0]);
        // These points lie off the paths, where a formula may not be defined. What is not finite then shows nothing.
        formulas.tolerate_failures(true);
        let clues = Self {
            families: families(formulas, ends[0]),
            directions: leading_directions(formulas, ends, &geometric)?,
            coupling: Coupling::find(formulas, ends[0], ends[1])?,
            is_terminal_quadratic: is_terminal_quadratic(formulas, ends[0], ends[1])?,
            geometric,
        };
        formulas.tolerate_failures(false);
        Ok(clues)
    }

    /// The axes of a train over all coordinates: in the order of their coupling, and in logarithms where those suit.
    /// It is empty if that is x itself.
    pub fn train_axes(&self) -> Vec<Axis> {
        let is_plain = self.coupling.order.is_sorted() && !self.geometric.contains(&true);
        let axis = |&i: &usize| match self.geometric[i] {
            true => Axis::Fixed(Direction { terms: vec![(i, 1.0)], offset: 0.0, of_logarithms: true }),
            false => Reduction::Coordinate(i).into(),
        };
        self.coupling.order.iter().filter(|_| !is_plain).map(axis).collect()
    }
}

/// Whether each coordinate's noise is proportional to it. Each path doubles a coordinate of its own, and sees whether
/// that coordinate's noise doubles.
fn geometric_coordinates(formulas: &mut Formulas<'_>, x: &[Packet]) -> Vec<bool> {
    let setup = formulas.setup;
    let t = 0.5 * formulas.setup.horizon;
    let w = Packet::repeated(&uneven(setup.noise), PACKETS);
    let [mut noise, mut doubled_noise] = [x.len(); 2].map(Packet::zeros);
    formulas.diffuse(x, t, &w, &mut noise);
    let mut geometric = Vec::new();
    for first in (0..setup.dim).step_by(GROUP) {
        let own = first..setup.dim.min(first + GROUP);
        let mut doubled = x.to_vec();
        for i in own.clone() {
            let added = Packet::column(x, setup.dim, i) * Group::from_fn(|path| f64::from(first + path == i));
            setup.isa.add_sparse(&mut doubled, setup.dim, &added, &[(i, 1.0)]);
        }
        formulas.diffuse(&doubled, t, &w, &mut doubled_noise);
        geometric.extend(own.map(|i| {
            let [before, after] = [&noise, &doubled_noise].map(|noise| Packet::column(noise, setup.dim, i)[i - first]);
            setup.start[i].is_normal() && (after - 2.0 * before).abs() < ROUNDING * before.abs()
        }));
    }
    geometric
}

/// Whether g is quadratic, judged by whether ∇g halfway between the points `a` and `b` is the mean of ∇g at the two.
fn is_terminal_quadratic(formulas: &mut Formulas<'_>, a: &[Packet], b: &[Packet]) -> Result<bool, Error> {
    let isa = formulas.setup.isa;
    let horizon = formulas.setup.horizon;
    let mut middle = a.to_vec();
    isa.add_scaled(&mut middle, 1.0, b);
    isa.scale(&mut middle, 0.5);
    let [mut gradient, mut second_difference] = [a.len(); 2].map(Packet::zeros);
    for (x, weight) in [(a, 1.0), (&middle, -2.0), (b, 1.0)] {
        formulas.terminal(x, horizon, &mut Group::default().0, Some(&mut gradient))?;
        isa.add_scaled(&mut second_difference, weight, &gradient);
    }
    Ok(isa.dot(&second_difference, &second_difference).sum().sqrt()
        <= ROUNDING * isa.dot(&gradient, &gradient).sum().sqrt())
}
