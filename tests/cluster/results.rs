//! A cluster changes nothing in a solution.

use bsde_generator::generate_any;
use bsde_runtime::__private::Isa;
use bsde_runtime::mpi::topology::Color;
use bsde_runtime::mpi::traits::Communicator;
use bsde_runtime::{Cluster, Problem, Scheme, Solver, mpi, pde};

use crate::CONTROL;
use crate::job::{common_lines, launch, on_ranks};

pde! {
    /// Its model gains a quadratic, which is fitted to gradients.
    struct Regulator;
    dim = 6;  horizon = 1;  start = 0.5;  diffusion = 0.5;
    drift[i] = sum(sin(i + 3 * j) * x[j] for j) / 2;
    nonlinearity = dot(x, x) - dot(z, z);
    terminal = dot(x, x);
}

/// A checksum of all that a solution holds. Debug output gives every bit of a number.
fn bits(solver: Solver, problem: impl Problem) -> String {
    let solution = solver.solve(problem).unwrap();
    let paths = solution.simulate(4, 0).unwrap();
    let on_paths = Vec::from_iter(paths.iter().flatten().map(|point| point.y));
    let all =
        (solution.value(), solution.error_bar(), solution.z_error(), solution.__work(), solution.steps(), on_paths);
    format!("{} {:08x}", solution.value(), crc32fast::hash(format!("{all:?}").as_bytes()))
}

/// Single passes, and one refined solve of every family of generated problems.
fn solve_all(base: &Solver) -> Vec<String> {
    let pass = || base.clone().steps(5).degree(3);
    let mut all = vec![
        bits(pass().samples(40).rank(1), CONTROL),
        bits(pass().samples(3000).max_rank(3).scheme(Scheme::Implicit), CONTROL),
        bits(pass().samples(1000).rank(2).error_bar(true), CONTROL),
        bits(base.clone().samples(10_000).tolerance(1e-2), CONTROL),
        bits(base.clone().tolerance(1e-3).z_tolerance(2e-2).__work_limit(5e8), Regulator),
    ];
    let refined = |seed| base.clone().tolerance(1e-2).seed(seed).__work_limit(5e7);
    all.extend((0..27).map(|seed| bits(refined(seed), generate_any(seed).problem)));
    all
}

#[test]
fn any_number_of_ranks_and_threads_gives_the_same_bits_as_no_cluster() {
    let on_cluster = |ranks| {
        common_lines(ranks, || {
            let cluster = Cluster::join().unwrap();
            solve_all(&Solver::new().cluster(&cluster).threads(if cluster.rank() == 2 {
                1
            } else {
                4 / cluster.size()
            }))
        })
    };
    let (on_clusters, alone) = ([1, 2, 3].map(on_cluster), solve_all(&Solver::new()));
    on_clusters.iter().for_each(|lines| assert_eq!(lines, &alone));
}

#[test]
fn different_instruction_sets_settle_on_a_common_one() {
    let solver = Solver::new().tolerance(1e-2);
    let lines = common_lines(2, || {
        let cluster = Cluster::join().unwrap();
        let own = if cluster.is_root() { Isa::best() } else { Isa::portable() };
        vec![bits(solver.clone().cluster(&cluster).__isa(own), CONTROL)]
    });
    assert_eq!(lines, [bits(solver.__isa(Isa::portable()), CONTROL)]);
}

#[test]
fn one_rank_alone_may_ask_anything_of_a_solution() {
    let ask = |solver: Solver, is_asking: bool| {
        let solution = solver.tolerance(1e-2).solve(CONTROL).unwrap();
        let answers = is_asking.then(|| {
            let by_strength = solution.sensitivity(1.0, |strength| crate::Control { strength, ..CONTROL }).unwrap();
            (solution.gradient().unwrap(), solution.estimate_at(&[1.0; 4], 0.5).unwrap(), by_strength)
        });
        format!("{answers:?}")
    };
    let reports = on_ranks(2, || {
        let cluster = Cluster::join().unwrap();
        ask(Solver::new().cluster(&cluster), cluster.rank() == 1)
    });
    assert_eq!(reports, ["None".to_owned(), ask(Solver::new(), true)]);
}

#[test]
fn a_program_can_hand_over_its_own_communicators() {
    let solver = |seed: i32| Solver::new().tolerance(1e-2).seed(seed as u64);
    let reports = on_ranks(3, || {
        let (universe, _) = mpi::initialize_with_threading(mpi::Threading::Funneled).unwrap();
        assert!(Cluster::join().unwrap_err().to_string().contains("from_communicator"));
        let parity = universe.world().rank() % 2;
        let half = universe.world().split_by_color(Color::with_value(parity)).unwrap();
        let cluster = Cluster::from_communicator(&half).unwrap();
        assert_eq!(cluster.size(), 2 - parity as usize);
        bits(solver(parity).cluster(&cluster), CONTROL)
    });
    assert_eq!(reports, [0, 1, 0].map(|seed| bits(solver(seed), CONTROL)));
}

#[test]
fn ranks_that_are_bound_to_one_core_say_so_once() {
    let notes = |binding: &str| {
        let outcome = launch(2, &["--bind-to", binding], || {
            let cluster = Cluster::join().unwrap();
            [0, 1].map(|seed| bits(Solver::new().tolerance(0.1).seed(seed).cluster(&cluster), CONTROL)).concat()
        });
        assert!(outcome.has_succeeded, "{}", outcome.stderr);
        outcome.stderr.matches("--bind-to none").count()
    };
    let has_several_cpus = std::thread::available_parallelism().unwrap().get() > 1;
    assert_eq!([notes("hwthread:overload-allowed"), notes("none")], [usize::from(has_several_cpus), 0]);
}
