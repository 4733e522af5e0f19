//! The struct's rustdoc: the equation as written, and the derivatives that were derived.

use crate::check::{Entry, Equation};
use crate::derive::{Dependence, Derived};
use crate::graph::Printer;
use crate::syntax::Block;

const BACKWARD: &str = "∂V/∂t + b·∇V + ½ tr(σσᵀ∇²V) + h(x, t, V, σᵀ∇V) = 0,    V(x, T) = g(x)";
const STATIONARY: &str = "b·∇V + ½ tr(σσᵀ∇²V) + h(x, V, σᵀ∇V) = 0,    V(x) = g(x) on the boundary";
const FORWARD: &str = "∂u/∂t = b·∇u + ½ tr(σσᵀ∇²u) + h(x, t, u, σᵀ∇u),    u(x, 0) = g(x)";

pub fn text(block: &Block, equation: &Equation, derived: &Derived) -> String {
    let (pde, g) = match equation.get(Entry::Initial) {
        Some(_) => (FORWARD, "initial"),
        None if equation.is_stationary => (STATIONARY, "boundary"),
        None => (BACKWARD, "terminal"),
    };

    let mut printer =
        Printer::new(&equation.graph, &[(equation[Entry::Dim], "dim"), (equation[Entry::Noise], "noise")]);
    for (name, partial) in ["∂h/∂y", "∂h/∂z", "∂h/∂grad"].into_iter().zip(&derived.partials) {
        if !partial.by_hand && partial.dependence != Dependence::None {
            printer.define(name, partial.formula);
        }
    }
    if !equation.is_stationary {
        printer.define("∂g/∂x", derived.scalars[0].gradient);
    }
    format!(
        "\n# Equation\n\n```text\n{pde}\n```\n\n\
         with b = `drift`, σ = `diffusion`, h = `nonlinearity` and g = `{g}`:\n\n```text\n{}\n```\n\n\
         # Derivatives\n\n```text\n{}\n```",
        block.lines().join("\n"),
        printer.lines.join("\n")
    )
}
