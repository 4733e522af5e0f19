//! The derivatives of b, σ and h by x, with which the adjoint (costate) equation carries ∇V back over a step.

use super::reverse::gradient;
use crate::graph::{Graph, Id, Input, Op, Uses, opaque_calls};

/// The gradient by x of one formula.
#[derive(Clone, Copy)]
pub enum Adjoint {
    /// The formula is free of x.
    Zero,
    Symbolic(Id),
    /// The derivative would have to pass through a call into the user's Rust.
    Unknown,
}

impl Adjoint {
    pub fn of_number(graph: &mut Graph, number: Id, x: Id) -> Self {
        if !graph.uses(number, Uses::X) {
            Self::Zero
        } else if opaque_calls(graph, number, Uses::X).is_empty() {
            Self::Symbolic(gradient(graph, number, x))
        } else {
            Self::Unknown
        }
    }

    /// The gradient by x of the dot product of `vector` with `Input::Grad`.
    pub fn of_vector(graph: &mut Graph, vector: Id, x: Id) -> Self {
        let grad = graph.intern(Op::Input(Input::Grad), graph.args(x).to_vec());
        let var = graph.op(vector).binds()[0];
        let parts = graph.args(vector).to_vec();
        let component = graph.at_var(grad, var);
        let term = graph.mul(parts[0], component);
        let mut product = graph.sum(var, term);
        for &write in &parts[1..] {
            let (value, position) = (graph.args(write)[0], graph.args(write)[1]);
            let component = graph.at(grad, &[position]);
            let term = graph.mul(value, component);
            product = graph.add(product, term);
        }
        Self::of_number(graph, product, x)
    }

    pub fn formula(self) -> Option<Id> {
        if let Self::Symbolic(formula) = self { Some(formula) } else { None }
    }
}
