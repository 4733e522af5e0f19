//! What jumps and tables cost.

use std::hint::black_box;

use bsde_runtime::__private::{Context, Isa, Kernels, Packet};
use bsde_runtime::{Solver, pde};

use crate::Outcome;
use crate::known::jumps::JumpBasket;
use crate::known::local_volatility::{self, LocalVolatility};
use crate::scaling::ratio;
use crate::timing::least_seconds;

/// One fit and one survey, so that every problem gets the same paths and steps.
fn one_round() -> Solver {
    Solver::new().tolerance(1e-9).samples(2048).steps(32).__work_limit(0.0)
}

pub fn jumps() -> Outcome {
    let (solver, [few, many]) = (one_round(), [50, 500].map(|assets| JumpBasket { assets }));
    println!("jump_basket on ten times the assets: {:.1} times the time", ratio([(&solver, &few), (&solver, &many)]));
    Ok(())
}

pde! {
    struct ByTable<'a> { assets: usize, times: &'a [f64], strikes: &'a [f64], vols: &'a [Vec<f64>] }
    dim = assets;  horizon = 1;  start = 100;
    diffusion[i] = interpolate(t, x[i], times, strikes, vols) * x[i];
    terminal = max(mean(x) - 100, 0);
}

pde! {
    struct ByCall<'a> { assets: usize, surface: &'a LocalVolatility }
    dim = assets;  horizon = 1;  start = 100;
    diffusion[i] = self.vol(t, x[i]) * x[i];
    terminal = max(mean(x) - 100, 0);
}

impl ByCall<'_> {
    fn vol(&self, t: f64, x: f64) -> f64 {
        let place = |nodes: &[f64], at: f64| {
            let k = nodes.partition_point(|&node| node <= at).clamp(1, nodes.len() - 1) - 1;
            (k, ((at - nodes[k]) / (nodes[k + 1] - nodes[k])).clamp(0.0, 1.0))
        };
        let ((i, later), (j, higher)) = (place(&self.surface.times, t), place(&self.surface.strikes, x));
        let row = |vols: &[f64]| vols[j] + higher * (vols[j + 1] - vols[j]);
        (1.0 - later) * row(&self.surface.vols[i]) + later * row(&self.surface.vols[i + 1])
    }
}

pub fn tables() -> Outcome {
    const CALLS: usize = 2000;
    let surface @ LocalVolatility { times, strikes, vols, .. } = &local_volatility::problem();
    for assets in [1, 50] {
        let (table, call) = (ByTable { assets, times, strikes, vols }, ByCall { assets, surface });
        let price = |k: usize, lane: usize| 100.0 + 40.0 * ((8 * k + lane) as f64).sin();
        let x = &Vec::from_iter((0..4 * assets).map(|k| Packet(std::array::from_fn(|lane| price(k, lane)))));
        let [mut first, mut second] = [&table as &dyn Kernels, &call].map(|kernels| {
            let (mut context, mut out) = (Context::new(Isa::best()), x.clone());
            move || (0..CALLS).for_each(|_| black_box(kernels).diffuse(&mut context, x, black_box(0.3), x, &mut out))
        });
        let (seconds, solver) = (least_seconds(50, &mut [&mut first, &mut second]), one_round());
        println!(
            "{assets} assets: {:.1} ns a value; through a Rust call σ takes {:.1} times as long, and a solve {:.1}",
            1e9 * seconds[0] / (CALLS * 32 * assets) as f64,
            seconds[1] / seconds[0],
            ratio([(&solver, &table), (&solver, &call)])
        );
    }
    Ok(())
}
