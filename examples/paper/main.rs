//! The experiments of Richter, Sallandt and Nüsken: `cargo run --release --example paper`.
//!
//! It prints tables, and writes them as CSV beside SVG plots. docs/paper.md holds the results against their claims.

#[expect(dead_code, reason = "the example's `main` comes along")]
#[path = "../cir.rs"]
mod cir;
#[expect(dead_code, reason = "the example's `main` comes along")]
#[path = "../coupled_well.rs"]
mod coupled_well;
#[expect(dead_code, reason = "the example's `main` comes along")]
#[path = "../double_well.rs"]
mod double_well;
mod hjb;

use std::fmt::Write;
use std::fs;
use std::path::{Path, PathBuf};

use bsde_examples::{Job, paper_settings};
use bsde_runtime::{Problem, Progress, Scheme, Solver, Study, plot};
use clap::{Command, arg, value_parser};
use hjb::Hjb;

type Outcome = Result<(), Box<dyn std::error::Error>>;

fn main() -> Outcome {
    let flags = Command::new("paper")
        .about("Runs the experiments of Richter, Sallandt and Nüsken, and writes tables and plots.")
        .arg(
            arg!(--runs <N> "Seeds for each figure; the paper has 100")
                .default_value("20")
                .value_parser(value_parser!(usize)),
        )
        .arg(
            arg!(--out <FOLDER> "Where the files go")
                .default_value("target/paper")
                .value_parser(value_parser!(PathBuf)),
        )
        .get_matches();
    let (runs, folder) =
        (*flags.get_one("runs").ok_or("no runs")?, flags.get_one::<PathBuf>("out").ok_or("no folder")?);
    // The paper's solves are too small to share, so under `mpirun` the root makes them alone.
    let job = Job::join()?;
    if !job.is_root() {
        return Ok(());
    }
    fs::create_dir_all(folder)?;

    let [hjb, double_well, coupled_well, cir] = paper_settings().map(|(_, solver)| solver.observer(Progress::new()));
    let coupled_well = coupled_well.max_rank(6);
    let study = |solver: &Solver| Study::new(solver.clone()).runs(runs);
    compare_losses("hjb", &Hjb { dim: 100 }, study(&hjb), folder)?;
    compare_losses(
        "double_well",
        &double_well::problem(),
        study(&double_well).reference(double_well::REFERENCE),
        folder,
    )?;
    compare_losses(
        "coupled_well",
        &coupled_well::problem(),
        study(&coupled_well).reference(coupled_well::REFERENCE),
        folder,
    )?;
    compare_losses("cir", &cir::problem(), study(&cir).reference(cir::REFERENCE), folder)?;
    plot::loss_and_ranks(&coupled_well.solve(coupled_well::problem())?).save(folder.join("coupled_well_ranks.svg"))?;
    follow_paths(&hjb.clone().scheme(Scheme::Implicit), folder)?;
    dimension_against_degree(&hjb, runs, folder)?;
    println!("The tables and plots are in {}.", folder.display());
    Ok(())
}

fn compare_losses(name: &str, problem: &dyn Problem, study: Study, folder: &Path) -> Outcome {
    println!("{name} under the three losses");
    let table = study.run(problem)?;
    println!("{table}");
    fs::write(folder.join(format!("{name}.csv")), table.to_csv())?;
    Ok(plot::accuracy_against_time(&[table])?.title(name).save(folder.join(format!("{name}_accuracy.svg")))?)
}

fn follow_paths(solver: &Solver, folder: &Path) -> Outcome {
    println!("hjb along paths");
    let mut curves = Vec::new();
    for dim in [10, 100] {
        let solution = solver.solve(Hjb { dim })?;
        plot::paths(&solution, 2, 1)?
            .title(&format!("hjb at d = {dim}"))
            .save(folder.join(format!("hjb_paths_{dim}.svg")))?;
        let metrics = solution.metrics(256, 1)?;
        println!("d = {dim:3}: mean relative error {:.1e}", metrics.reference_loss.ok_or("no exact solution")?);
        curves.push((format!("d = {dim}"), metrics));
    }
    let named: Vec<_> = curves.iter().map(|(name, metrics)| (name.as_str(), metrics)).collect();
    Ok(plot::error_over_time(&named)?.save(folder.join("hjb_error.svg"))?)
}

fn dimension_against_degree(solver: &Solver, runs: usize, folder: &Path) -> Outcome {
    println!("\nhjb under the implicit loss at rank 1: relative RMSE by dimension and degree");
    println!("{:>5}{}", "d", (0..=4).map(|degree| format!("{degree:10}")).collect::<String>());
    let mut csv = String::from("dim,degree,diverged,relative_rmse\n");
    for dim in [1, 2, 5, 10, 50, 100] {
        let mut line = format!("{dim:5}");
        for degree in 0..=4 {
            let table =
                Study::new(solver.clone().degree(degree)).schemes([Scheme::Implicit]).runs(runs).run(Hjb { dim })?;
            let (diverged, rmse) = (table.rows()[0].diverged, table.rows()[0].relative_rmse);
            write!(line, "{:>10}", rmse.map_or("-".into(), |rmse| format!("{rmse:.1e}")))?;
            writeln!(csv, "{dim},{degree},{diverged},{}", rmse.map(|rmse| rmse.to_string()).unwrap_or_default())?;
        }
        println!("{line}");
    }
    Ok(fs::write(folder.join("hjb_dimension_and_degree.csv"), csv)?)
}
