//! The random coefficients of the paper's experiments, as NumPy's legacy generator draws them from seed 42.

use serde_json::Value;

fn drawn(name: &str) -> Value {
    let mut all: Value = serde_json::from_str(include_str!("../examples/parameters.json")).expect("valid JSON");
    all[name].take()
}

fn numbers<const N: usize>(list: &Value) -> [f64; N] {
    std::array::from_fn(|i| list[i].as_f64().expect("a list of that many numbers"))
}

/// The vector of that name in `examples/parameters.json`.
pub fn drawn_vector<const N: usize>(name: &str) -> [f64; N] {
    numbers(&drawn(name))
}

/// The matrix of that name in `examples/parameters.json`.
pub fn drawn_matrix<const N: usize>(name: &str) -> [[f64; N]; N] {
    let rows = drawn(name);
    std::array::from_fn(|i| numbers(&rows[i]))
}
