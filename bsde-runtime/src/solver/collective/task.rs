//! Refuses ranks whose versions, settings or problems differ, and names what does.

use std::fmt::Debug;

use crate::Error;
use crate::problem::Equation;
use crate::problem::probes::{agree, probe_near_start};
use crate::solver::settings::Solver;
use crate::team::{Difference, Team};

/// The library's version, with a checksum of its source, since builds from two commits can have one version number.
const VERSION: &str = concat!(env!("CARGO_PKG_VERSION"), " with the source ", env!("BSDE_SOURCE_CHECKSUM"));

pub(super) fn checksum(value: &impl Debug) -> String {
    format!("{:08x}", crc32fast::hash(format!("{value:?}").as_bytes()))
}

fn compare(team: Team<'_>, facts: Vec<(String, String)>, remedy: &str) -> Result<(), Error> {
    let Some(Difference { name, sides: [(rank, fact), (other_rank, other)] }) =
        team.first_difference(facts, String::eq)
    else {
        return Ok(());
    };
    Err(Error::cluster(format!("{name} is {fact} on rank {rank}, and {other} on rank {other_rank}: {remedy}")))
}

/// Refuses ranks of different versions. It is the first meeting of every solve. Its message, and the names of the types
/// in it, must never change, so that any two releases can read each other's version.
pub(super) fn compare_versions(team: Team<'_>) -> Result<(), Error> {
    let facts = vec![("the version of bsde-runtime".to_owned(), VERSION.to_owned())];
    compare(team, facts, "run one executable on all ranks")
}

pub(super) fn compare_settings(team: Team<'_>, settings: &Solver) -> Result<(), Error> {
    fn fact(name: &str, value: Option<impl Debug>) -> (String, String) {
        (format!("the setting `{name}`"), value.map_or("not set".to_owned(), |value| format!("{value:?}")))
    }
    // Every field is named, so that a new setting cannot be forgotten.
    let Solver {
        samples,
        steps,
        degree,
        rank,
        scheme,
        sparse,
        tolerance,
        absolute_tolerance,
        z_tolerance,
        error_bar,
        seed,
        time_limit,
        work_limit,
        memory_limit,
        threads: _,
        observers: _,
        isa: _,
        model_goal: _,
        seat: _,
    } = *settings;
    let largest_rank = |adaptive: bool| rank.filter(|rank| rank.adaptive == adaptive).map(|rank| rank.largest);
    let facts = vec![
        fact("tolerance", tolerance),
        fact("absolute_tolerance", absolute_tolerance),
        fact("z_tolerance", z_tolerance),
        fact("error_bar", Some(error_bar)),
        fact("samples", samples),
        fact("steps", steps),
        fact("degree", degree),
        fact("rank", largest_rank(false)),
        fact("max_rank", largest_rank(true)),
        fact("scheme", scheme),
        fact("sparse", Some(sparse)),
        fact("seed", Some(seed)),
        fact("time_limit", time_limit),
        fact("memory_limit", memory_limit),
        fact("__work_limit", work_limit),
    ];
    compare(team, facts, "give all ranks the same settings; only `threads` and the observers may differ")
}

pub(super) fn compare_problems(equation: &Equation<'_>) -> Result<(), Error> {
    const REMEDY: &str = "give all ranks the same problem";
    let named = |name: String, numbers: &[f64]| {
        let fact = match numbers {
            [number] => number.to_string(),
            _ => format!("{} numbers with the checksum {}", numbers.len(), checksum(&numbers)),
        };
        (format!("the problem's {name}"), fact)
    };
    let fact = |entry: &str, numbers: &[f64]| named(format!("`{entry}`"), numbers);
    let (&Equation { team, setup, .. }, formulas) = (equation, &mut equation.formulas());
    let mut facts = vec![fact("dim", &[setup.dim as f64]), fact("noise", &[setup.noise as f64])];
    // A field may have the name of an entry, and yet another value.
    formulas.kernels.parameters(&mut |name, values| facts.push(named(format!("field `{name}`"), values)));
    let dates = Vec::from_iter(setup.stopping.iter().flat_map(|rules| &rules.dates).map(|date| date.t));
    facts.push(fact("horizon", &[equation.problem().horizon()]));
    facts.extend([fact("start", &setup.start), fact("spread", &setup.spread), fact("at", &dates)]);
    compare(team, facts, REMEDY)?;

    let probes = probe_near_start(formulas).into_iter().map(|(name, values)| (name.to_owned(), values)).collect();
    let is_same = |own: &Vec<[f64; 2]>, other: &Vec<_>| own.len() == other.len() && agree(own, other.iter().copied());
    if let Some(Difference { name, sides: [(rank, _), (other, _)] }) = team.first_difference(probes, is_same) {
        let difference = format!("the problem's `{name}` gives other values on rank {other} than on rank {rank}");
        return Err(Error::cluster(format!("{difference}: {REMEDY}")));
    }
    compare(
        team,
        vec![("the checksum of the form of the problem's formulas".to_owned(), checksum(&setup.structure))],
        REMEDY,
    )
}
