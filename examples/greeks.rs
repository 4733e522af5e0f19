//! The risks of a call on a basket of ten correlated assets, each with its error bar.

use bsde_runtime::{Error, Solver, pde};

pde! {
    /// Every pair of assets has the correlation `rho`.
    #[derive(Clone, Copy)]
    struct Basket { spots: [f64; 10], vols: [f64; 10], rho: f64, rate: f64, maturity: f64 }
    dim = 10;
    horizon = maturity;
    start[i] = spots[i];
    drift[i] = rate * x[i];
    diffusion[i] = vols[i] * x[i];
    correlation[i, j] = if i == j { 1 } else { rho };
    nonlinearity = -rate * y;
    terminal = max(mean(x) - 100, 0);
}

fn main() -> Result<(), Error> {
    let vols = std::array::from_fn(|i| 0.1 + 0.025 * i as f64);
    let basket = Basket { spots: [100.0; 10], vols, rho: 0.3, rate: 0.04, maturity: 1.0 };
    let job = bsde_examples::Job::join()?;
    let solution = job.share(Solver::new().tolerance(1e-3)).solve(basket)?;
    if !job.is_root() {
        return Ok(());
    }
    println!("{solution}\n");

    let deltas = solution.gradient()?;
    let vegas = solution.sensitivities(&vols, |vols| Basket { vols: std::array::from_fn(|i| vols[i]), ..basket })?;
    println!("asset    vol     delta   vega");
    for (asset, (delta, vega)) in deltas.iter().zip(vegas).enumerate() {
        println!("{asset:5}  {:.3}   {delta:.5}   {vega}", vols[asset]);
    }
    println!("The deltas are within {:.1e} in norm.\n", solution.gradient_error().unwrap_or(f64::INFINITY));

    let with_spots = |spot| Basket { spots: [spot; 10], ..basket };
    let risks = [
        ("delta, by all spots at once", solution.sensitivity(100.0, with_spots)?),
        ("gamma, by all spots at once", solution.second_sensitivity(100.0, with_spots)?),
        ("by the correlation", solution.sensitivity(basket.rho, |rho| Basket { rho, ..basket })?),
        ("by the rate", solution.sensitivity(basket.rate, |rate| Basket { rate, ..basket })?),
        ("by the maturity", solution.sensitivity(basket.maturity, |maturity| Basket { maturity, ..basket })?),
        ("value at 90 in half a year", solution.estimate_at(&[90.0; 10], 0.5)?),
    ];
    for (name, risk) in risks {
        println!("{name:30}{risk}");
    }
    Ok(())
}
