//! Where multiply-adds are fused, and where they are not.

use quote::quote;

use crate::diagnostics::Diagnostics;

/// Returns true if the kernel for h and its derivatives has a fused multiply-add.
fn is_fused(nonlinearity: &str) -> bool {
    let block = format!(
        "struct P; dim = 2; horizon = 1; start = 0; diffusion = 1; terminal = 0; nonlinearity = {nonlinearity};"
    );
    let output = crate::expand(&quote!(runtime), block.parse().unwrap(), &mut Diagnostics::default()).to_string();
    let kernel = output.split("fn ").find(|method| method.starts_with("__partials")).unwrap();
    kernel.contains("mul_add") || kernel.contains("Dot")
}

#[test]
fn sums_are_fused_where_their_rounding_decides_nothing() {
    let harmless = [
        "y - x[0] * y",
        "clamp(0.2 - 0.009 * y, 0, 1)",
        "norm(z)",
        "y / (2 + 0.4 * dot(x, x))",
        "ln(exp(3 * y - 1) + y^2)",
    ];
    for formula in harmless {
        assert!(is_fused(formula), "{formula}");
    }
}

#[test]
fn sums_that_may_cancel_are_not_fused_under_a_root_a_divisor_or_a_condition() {
    let delicate = [
        "y * sqrt(max(3 * x[0] - 1, 0))",
        "y * sqrt(exp(3 * x[0] - 1) - 1)",
        "y * ln(x[0] * x[1] + 1)",
        "y / sum(x[i] * x[1 - i] for i)",
        "y * (3 * x[0] - 1)^1.5",
        "y * ((3 * x[0] + 1) % 2)",
        "y * f64::acos(3 * x[0] - 1)",
        "if dot(x, x) <= 1 { y } else { 0 }",
    ];
    for formula in delicate {
        assert!(!is_fused(formula), "{formula}");
    }
}
