//! The fingerprint that ties a file to its problem: the parameters' values, and the formulas' values at points on the
//! paths.
//!
//! It records behaviour and not source text, so a block that is renamed or reworded still loads its files, and a
//! hand-written problem is recognised too.

use super::archive::{Archive, Fault};
use super::rules;
use crate::FileFault;
use crate::lanes::Packet;
use crate::model::{Reduction, evaluate_scalar};
use crate::numerics::dense::norm;
use crate::problem::probes::{ENTRIES, Point, agree, entry_names};
use crate::problem::{Equation, Formulas};
use crate::solver::{Answer, Course, FreshPaths, Visit};

/// The number of paths that supply the probe points.
const POINTS: usize = 32;
/// The relative difference up to which `horizon`, `start` and `spread` count as unchanged.
const ROUNDING: f64 = 1e-14;

impl Point {
    /// Returns the value of one axis of the model's chart at this point, and its size, in the form that `agree` takes.
    fn reduction(&self, formulas: &mut Formulas<'_>, reduction: Reduction) -> [f64; 2] {
        let mut value = [Packet::ZERO];
        match (reduction, reduction.scalar(0.0)) {
            (_, Some(scalar)) => {
                evaluate_scalar(formulas, scalar, &Packet::repeated(&self.x, 1), [&mut value, &mut []])
            }
            (Reduction::Coordinate(i), _) => value[0] = Packet::splat(self.x[i]),
            _ => {}
        }
        [value[0].0[0], value[0].0[0].abs()]
    }
}

/// Returns the probe points: one from each of a group of paths, at times from the start to the horizon, and those at
/// which paths end.
fn points(answer: &Answer, equation: &Equation<'_>) -> Vec<Point> {
    let dim = answer.setup.dim;
    let steps = answer.timeline().steps();
    let mut points = vec![Point { t: 0.0, y: answer.value, gradient_scale: 1.0, x: answer.setup.start.clone() }];
    let visit = |points: &mut &mut Vec<Point>, at: Visit<'_, '_>| {
        for sample in (1..POINTS).filter(|sample| ((sample + 1) * steps).div_ceil(POINTS) == at.step) {
            let rms_gradient =
                norm(&Packet::sample(&at.jet.grad, dim, sample).collect::<Vec<_>>()) / (dim as f64).sqrt();
            // Every other point has a gradient of size one, since the solution's own may be zero.
            let gradient_scale = if sample % 2 == 0 { rms_gradient } else { 1.0 };
            let point = Point {
                t: at.model.t,
                y: at.jet.y[sample],
                gradient_scale,
                x: Packet::sample(at.x, dim, sample).collect(),
            };
            points.push(point);
        }
        // Some rules count only where paths end.
        for sample in (0..POINTS).filter(|&sample| at.fates.ends[sample].is_some_and(|end| end.index == at.step)) {
            let x = Packet::sample(&at.fates.points, dim, sample).collect();
            points.push(Point { t: at.model.t, y: at.fates.payoffs[sample], gradient_scale: 1.0, x });
        }
        Ok(())
    };
    // A path that leaves the domain of a formula only means fewer points.
    drop(answer.walk(
        equation,
        FreshPaths { count: POINTS, seed: 0, course: Course::Own },
        std::iter::once(&mut points),
        visit,
    ));
    points
}

fn times_and_positions(points: &[Point]) -> Vec<(f64, &[f64])> {
    points.iter().map(|point| (point.t, &point.x[..])).collect()
}

pub(super) fn record(archive: &mut Archive, answer: &Answer, equation: &Equation<'_>) {
    let setup = equation.setup;
    let formulas = &mut equation.formulas();
    let points = points(answer, equation);
    archive.put_counts("problem.dim", &[], [setup.dim]);
    archive.put_counts("problem.noise", &[], [setup.noise]);
    archive.put_counts("problem.forward_time", &[], [setup.structure.forward_time.into()]);
    archive.put_reals("problem.horizon", &[], [setup.horizon]);
    archive.put_reals("problem.start", &[], setup.start.iter().copied());
    archive.put_reals("problem.spread", &[], setup.spread.iter().copied());
    formulas
        .kernels
        .parameters(&mut |name, values| archive.put_reals(&format!("parameter.{name}"), &[], values.iter().copied()));

    let row = |point: &Point| [point.t, point.y, point.gradient_scale].into_iter().chain(point.x.clone());
    archive.put_reals("probe.points", &[3 + setup.dim], points.iter().flat_map(row));
    let entries = points.iter().enumerate().flat_map(|(index, point)| point.entries(formulas, index));
    archive.put_reals("probe.entries", &[ENTRIES, 2], entries.flatten());
    rules::record(archive, formulas, &times_and_positions(&points));

    let reductions = &answer.model.space.reductions;
    let describe = |reduction: &Reduction| match *reduction {
        Reduction::Terminal => [0, 0],
        Reduction::Coordinate(i) => [1, i],
        Reduction::Feature(_) | Reduction::Member { .. } => [2, reduction.is_extremum(setup).into()],
        Reduction::Direction(_) => [3, 0],
    };
    archive.put_counts("reductions", &[2], reductions.iter().flat_map(describe));
    let values = reductions.iter().flat_map(|&reduction| points.iter().map(move |point| (point, reduction)));
    archive.put_reals(
        "probe.reductions",
        &[points.len(), 2],
        values.flat_map(|(point, reduction)| point.reduction(formulas, reduction)),
    );
}

/// Fails unless the file is of this problem. Returns the file's reductions, as this problem numbers them.
pub(super) fn compare(archive: &Archive, equation: &Equation<'_>) -> Result<Vec<Reduction>, Fault> {
    let setup = equation.setup;
    let formulas = &mut equation.formulas();
    for (name, now) in [("dim", setup.dim), ("noise", setup.noise)] {
        let saved = archive.count(&format!("problem.{name}"))?;
        if saved != now {
            return Err(Fault::other_problem(format!("its `{name}` is {saved}, not {now}")));
        }
    }
    if archive.count("problem.forward_time")? != usize::from(setup.structure.forward_time) {
        return Err(Fault::other_problem("one has `initial` and the other `terminal`".into()));
    }
    compare_parameters(archive, formulas)?;
    for (name, now) in [("horizon", &[setup.horizon][..]), ("start", &setup.start), ("spread", &setup.spread)] {
        let saved = archive.finite(&format!("problem.{name}"), now.len())?;
        if let Some((saved, now)) =
            saved.iter().zip(now).find(|(saved, now)| (*saved - *now).abs() > ROUNDING * saved.abs())
        {
            return Err(Fault::other_problem(format!("its `{name}` has {saved} where this one has {now}")));
        }
    }

    let point = |row: &[f64]| Point { t: row[0], y: row[1], gradient_scale: row[2], x: row[3..].to_vec() };
    let points: Vec<Point> = archive.reals("probe.points", None)?.chunks_exact(3 + setup.dim).map(point).collect();
    let saved = archive.reals("probe.entries", 2 * ENTRIES * points.len())?;
    let now: Vec<_> = points.iter().enumerate().map(|(index, point)| point.entries(formulas, index)).collect();
    for (entry, name) in entry_names(formulas.setup).iter().enumerate() {
        let saved: Vec<[f64; 2]> = saved.as_chunks().0.iter().skip(entry).step_by(ENTRIES).copied().collect();
        if !agree(&saved, now.iter().map(|entries| entries[entry])) {
            return Err(Fault::other_problem(format!(
                "its `{name}` gives other values, from another formula or other parameter values"
            )));
        }
    }
    rules::compare(archive, formulas, &times_and_positions(&points))?;
    find_reductions(archive, formulas, &points)
}

/// Fails if a field of the same name has other values. A field that only the file or only the problem has may just have
/// been renamed, so it is left to the probes of the formulas.
fn compare_parameters(archive: &Archive, formulas: &Formulas<'_>) -> Result<(), Fault> {
    let mut fields = Vec::new();
    formulas.kernels.parameters(&mut |name, values| fields.push((name, format!("parameter.{name}"), values.to_vec())));
    for (name, key, now) in fields.into_iter().filter(|(_, key, _)| archive.has(key)) {
        let saved = archive.reals(&key, None)?;
        let difference =
            match saved.iter().zip(&now).position(|(saved, now)| saved != now && !(saved.is_nan() && now.is_nan())) {
                _ if saved.len() != now.len() => {
                    format!("`{name}` had {} numbers, and now has {}", saved.len(), now.len())
                }
                Some(_) if now.len() == 1 => format!("`{name}` was {}, and is now {}", saved[0], now[0]),
                Some(i) => format!("number {i} of `{name}` was {}, and is now {}", saved[i], now[i]),
                None => continue,
            };
        return Err(Fault(
            FileFault::OtherParameters,
            format!("it was solved with other parameter values: {difference}"),
        ));
    }
    Ok(())
}

/// Finds the file's reductions in this problem. Features are matched by their values, since the macro may reorder them.
fn find_reductions(archive: &Archive, formulas: &mut Formulas<'_>, points: &[Point]) -> Result<Vec<Reduction>, Fault> {
    let setup = formulas.setup;
    let described = archive.counts("reductions", None)?;
    let saved = archive.reals("probe.reductions", described.len() * points.len())?;
    let kernels = formulas.kernels;
    let members = (0..setup.structure.families.len())
        .flat_map(|family| (0..kernels.members(family)).map(move |index| Reduction::Member { family, index }));
    let offered = (0..setup.structure.features.len()).map(Reduction::Feature).chain(members);
    let mut directions = 0;
    let find = |(index, &description): (usize, &[usize; 2])| match description {
        [0, _] => Ok(Reduction::Terminal),
        [1, i] if i < setup.dim => Ok(Reduction::Coordinate(i)),
        [2, extremum] => {
            let saved = &saved.as_chunks().0[index * points.len()..][..points.len()];
            let matches = |&feature: &Reduction| {
                usize::from(feature.is_extremum(setup)) == extremum
                    && agree(saved, points.iter().map(|point| point.reduction(formulas, feature)))
            };
            let missing = || {
                Fault::other_problem(
                    "its solution is a function of a sum or an extremum that this problem's formulas lack".into(),
                )
            };
            offered.clone().find(matches).ok_or_else(missing)
        }
        [3, _] => {
            directions += 1;
            Ok(Reduction::Direction(directions - 1))
        }
        _ => Err(Fault::damaged("`reductions` is unknown")),
    };
    described.as_chunks().0.iter().enumerate().map(find).collect()
}
