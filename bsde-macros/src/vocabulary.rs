//! The names of the language's functions.

use crate::graph::Function;

pub const REDUCTIONS: [&str; 6] = ["sum", "prod", "mean", "max", "min", "norm"];

pub fn function_names() -> impl Iterator<Item = &'static str> {
    Function::ALL.into_iter().map(|(_, name)| name).chain(REDUCTIONS).chain(["clamp", "dot"])
}

pub fn is_function(name: &str) -> bool {
    function_names().any(|known| known == name)
}
