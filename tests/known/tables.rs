//! Curves and surfaces that are given as tables.

use bsde_runtime::{Problem, State, pde};

use super::options::black;
use super::{Known, local_volatility};

pde! {
    /// A call under a volatility that is constant between its nodes.
    pub struct TermStructure { pub times: Vec<f64>, pub vols: Vec<f64> }
    dim = 1;  horizon = 1;  start = 100;
    diffusion = lookup(t, times, vols) * x[0];
    terminal = max(x[0] - 100, 0);
}

impl TermStructure {
    /// Much of the variance falls into short spells, at uneven times.
    pub fn with_spells(spells: usize) -> Self {
        let beginning = |spell: usize| (spell as f64 + 0.5 + 0.3 * (spell as f64).sin()) / spells as f64;
        let ends = (0..spells).flat_map(|spell| [beginning(spell), beginning(spell) + 0.01 / spells as f64]);
        let vols = (0..=2 * spells).map(|node| if node % 2 == 0 { 0.1 } else { 2.0 }).collect();
        Self { times: [0.0].into_iter().chain(ends).collect(), vols }
    }

    pub fn known(spells: usize, name: &'static str) -> Known {
        Known::new(name, Self::with_spells(spells), black(100.0, 100.0, 0.99 * 0.01 + 0.01 * 4.0))
    }
}

pde! {
    /// A Brownian motion whose σ jumps at zero. It is above zero with a chance that does not change.
    pub struct Oscillating;
    dim = 1;  horizon = 1;  start = 0;
    diffusion = lookup(x[0], [-1, 0], [1, 2]);
    terminal = max(x[0], 0);
}

/// V at the start of a problem in one coordinate, by explicit finite differences in ln x.
pub fn by_differences(problem: &dyn Problem, cells: usize) -> f64 {
    let (width, mut start) = (3.0 / cells as f64, [0.0]);
    problem.start(&mut start);
    let nodes: Vec<[f64; 1]> = (0..=cells).map(|k| [start[0] * (width * k as f64 - 1.5).exp()]).collect();
    let mut v: Vec<f64> = nodes.iter().map(|x| problem.terminal(x)).collect();
    // The coefficients are dear, so they are taken at the middle of each of these spells.
    let (spells, substeps) = (100, (0.005 / (width * width)).ceil() as usize);
    for spell in (0..spells).rev() {
        let (t, dt) =
            (problem.horizon() * (spell as f64 + 0.5) / spells as f64, problem.horizon() / (spells * substeps) as f64);
        let coefficients = |x: &[f64; 1]| {
            let [mut drift, mut sigma] = [[0.0]; 2];
            problem.drift(x, t, &mut drift);
            problem.diffusion(x, t, &mut sigma);
            let half = 0.5 * (sigma[0] / x[0]).powi(2);
            [drift[0] / x[0] - half, half, problem.nonlinearity(State::new(x, t, 1.0, &[0.0]))]
        };
        let all: Vec<[f64; 3]> = nodes.iter().map(coefficients).collect();
        for _ in 0..substeps {
            let change = |(v, [drift, half, rate]): (&[f64], &[f64; 3])| {
                dt * (drift * (v[2] - v[0]) / (2.0 * width)
                    + half * (v[2] - 2.0 * v[1] + v[0]) / (width * width)
                    + rate * v[1])
            };
            let changes: Vec<f64> = v.windows(3).zip(&all[1..]).map(change).collect();
            v[1..].iter_mut().zip(changes).for_each(|(v, change)| *v += change);
        }
    }
    v[cells / 2]
}

pub fn all() -> Vec<Known> {
    vec![
        Known::new("local_volatility", local_volatility::problem(), local_volatility::REFERENCE),
        TermStructure::known(3, "three_spells"),
        TermStructure::known(60, "sixty_spells"),
        // It is above zero a third of the time, with the law of twice the size of a normal number.
        Known::new("jumping_sigma", Oscillating, 2.0 / 3.0 * (2.0 / std::f64::consts::PI).sqrt()),
    ]
}
