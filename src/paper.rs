//! The settings of Richter, Sallandt and Nüsken.

use bsde_runtime::Solver;

/// For each of their four problems: Δt = 0.01, 2000 samples, and their degree and rank.
/// `coupled_well` has the fixed rank 4, where they adapt up to 6.
pub fn paper_settings() -> [(&'static str, Solver); 4] {
    [("hjb", 100, 0, 1), ("double_well", 50, 3, 2), ("coupled_well", 30, 7, 4), ("cir", 100, 3, 1)]
        .map(|(name, steps, degree, rank)| (name, Solver::new().samples(2000).steps(steps).degree(degree).rank(rank)))
}
