//! The names of the language's functions, and of what it leaves out on purpose.

use crate::graph::{Function, Law};

pub const REDUCTIONS: [&str; 6] = ["sum", "prod", "mean", "max", "min", "norm"];

pub fn function_names() -> impl Iterator<Item = &'static str> {
    let others = ["clamp", "dot", "interpolate", "lookup"].into_iter().chain(Law::ALL.map(Law::name));
    Function::ALL.into_iter().map(|(_, name)| name).chain(REDUCTIONS).chain(others)
}

pub fn is_function(name: &str) -> bool {
    function_names().any(|known| known == name)
}

/// Returns what to tell someone who writes one of the usual names for a second derivative of the solution.
pub fn second_derivative_advice(name: &str) -> Option<&'static str> {
    const WORDS: [&str; 6] = ["hessian", "hess", "laplacian", "laplace", "lap", "nabla2"];
    let name = name.to_lowercase().replace('_', "");
    let operator = name.strip_suffix(['u', 'v', 'y']).unwrap_or(&name);
    let is_subscripted = name.strip_prefix(['u', 'v', 'y']) == Some("xx");
    (WORDS.contains(&operator) || is_subscripted || operator == "d2" && operator != name).then_some(
        "`nonlinearity` cannot use second derivatives, only `y`, `z` and `grad`; \
         the equation's one second-order term is ½ tr(σσᵀ∇²V), which `diffusion` sets",
    )
}
