//! How the time of a solve changes with threads, sizes and the instruction set.

use crate::known::{double_well::DoubleWell, paper};
use bsde_runtime::__private::Isa;
use bsde_runtime::{Problem, Solver};

use crate::Outcome;
use crate::timing::least_seconds;

/// The time of the second solve over that of the first.
pub fn ratio(solves: [(&Solver, &dyn Problem); 2]) -> f64 {
    let [mut first, mut second] =
        solves.map(|(solver, problem)| move || drop(solver.solve(problem).expect("a valid solve")));
    let seconds = least_seconds(5, &mut [&mut first, &mut second]);
    seconds[1] / seconds[0]
}

pub fn scaling() -> Outcome {
    for (known, solver) in paper() {
        let [one, two] = [1, 2].map(|threads| solver.clone().samples(20_000).threads(threads));
        println!(
            "{:14}two threads against one, 20 000 samples: {:.2}×",
            known.name,
            ratio([(&two, &known.problem), (&one, &known.problem)])
        );
    }
    let [_, (known, solver), ..] = paper();
    let larger: [(&str, Solver, &dyn Problem); 3] = [
        ("dimension", solver.clone(), &DoubleWell { dim: 500, kappa: 0.1 }),
        ("samples", solver.clone().samples(20_000), &known.problem),
        ("steps", solver.clone().steps(500), &known.problem),
    ];
    for (size, larger, problem) in larger {
        println!(
            "{:14}ten times the {size}: {:.1} times the time",
            known.name,
            ratio([(&solver, &known.problem), (&larger, problem)])
        );
    }
    Ok(())
}

pub fn instruction_sets() -> Outcome {
    for (known, solver) in paper() {
        let slower = |isa: Isa| {
            format!(
                "{} {:.2}",
                isa.name(),
                ratio([(&solver, &known.problem), (&solver.clone().__isa(isa), &known.problem)])
            )
        };
        let others: Vec<String> = Isa::available().skip(1).map(slower).collect();
        println!("{:14}time over that of {}: {}", known.name, Isa::best().name(), others.join(", "));
    }
    Ok(())
}
