//! Named arrays as a solution. Nothing in them is trusted: every length is held against the data that is there.

use super::archive::{Archive, Fault};
use super::endings::ENDINGS;
use crate::model::{Model, Profile, Reduction, Slice, Space};
use crate::paths::{Drift, Moment, Timeline};
use crate::problem::Setup;
use crate::schemes::Law;
use crate::solver::{Answer, Milestone};
use crate::train::{Additive, Domain, MAX_DEGREE, MAX_RANK, PolynomialMatrix, Spline, Surface, Train};
use crate::{ErrorBar, Step};

/// Takes consecutive pieces off a flat array.
struct Pieces(&'static str, std::vec::IntoIter<f64>);

impl Pieces {
    fn finite(archive: &Archive, name: &'static str) -> Result<Self, Fault> {
        Ok(Self(name, archive.finite(name, None)?.into_iter()))
    }

    fn take(&mut self, len: usize) -> Result<Vec<f64>, Fault> {
        require(len <= self.1.len(), self.0)?;
        Ok(self.1.by_ref().take(len).collect())
    }
}

fn require(holds: bool, name: &str) -> Result<(), Fault> {
    if holds { Ok(()) } else { Err(Fault::damaged(format!("`{name}` does not agree with the rest"))) }
}

pub(super) fn decode(archive: &Archive, setup: Setup, reductions: Vec<Reduction>) -> Result<Answer, Fault> {
    let parts = archive.reals("error", None)?;
    require(parts.iter().all(|&part| part >= 0.0), "error")?;
    let error = match parts[..] {
        [sampling, time_step, linearisation] => Some(ErrorBar { sampling, time_step, linearisation }),
        ref other => require(other.is_empty(), "error").map(|()| None)?,
    };
    let drift = if archive.count("paths.heun")? == 0 { Drift::Euler } else { Drift::Heun };
    let history = archive.reals("history", None)?;
    let model = decode_model(archive, &setup, reductions)?;
    Ok(Answer {
        value: archive.finite("value", 1)?[0],
        fitted_value: archive.finite("fitted_value", 1)?[0],
        z: archive.finite("z", setup.noise)?,
        gradient: archive.finite("gradient", setup.dim)?,
        covers_all_directions: archive.count("gradient_is_known")? != 0,
        ending: *ENDINGS.get(archive.count("ending")?).ok_or_else(|| Fault::damaged("`ending` is unknown"))?,
        law: Law {
            samples: archive.count("paths.samples")?.max(1),
            drift,
            guided: archive.count("paths.guided")? != 0,
            keeps_control: archive.count("paths.keeps_control")? != 0,
        },
        history: history.as_chunks().0.iter().map(|&[work, value, error]| Milestone { work, value, error }).collect(),
        steps: decode_steps(archive, &setup, &model)?,
        region: Default::default(),
        error,
        model,
        setup,
    })
}

fn decode_model(archive: &Archive, setup: &Setup, reductions: Vec<Reduction>) -> Result<Model, Fault> {
    let (dim, constants) = (setup.dim, archive.finite("constant", None)?);
    let (count, bonds, splines) = (constants.len(), dim - 1, reductions.len());
    require(count >= 2, "constant")?;
    let (weights, caps, tilt) =
        (archive.finite("terminal_weight", count)?, archive.reals("cap", count)?, archive.finite("tilt", None)?);
    require(caps.iter().all(|&cap| cap > 0.0), "cap")?;
    require(tilt.is_empty() || tilt.len() == dim, "tilt")?;
    let (forms, ranks) =
        (archive.counts("surface.form", 2 * count)?, archive.counts("surface.ranks", count.saturating_mul(bonds))?);
    let (intervals, widths) =
        (archive.counts("spline.intervals", count * splines)?, archive.finite("spline.width", count * splines)?);
    let mut coefficients = Pieces::finite(archive, "surface.coefficients")?;
    let (mut knots, mut pieces) = (Pieces::finite(archive, "spline.knots")?, Pieces::finite(archive, "spline.pieces")?);
    let mut slices = Vec::with_capacity(count);
    for index in 0..count {
        let mut profile = |at: usize| {
            if intervals[at] == 0 {
                return Ok(None);
            }
            let knots = knots.take(intervals[at].saturating_add(1))?;
            require(knots.is_sorted_by(|a, b| a < b), "spline.knots")?;
            let pieces = pieces.take(4 * intervals[at])?.as_chunks().0.to_vec();
            Ok(Some(Profile { spline: Spline { knots, pieces }, width: widths[at] }))
        };
        let (form, degree) = (forms[2 * index], forms[2 * index + 1]);
        require(form == 0 || [form, degree] == forms[..2], "surface.form")?;
        slices.push(Slice {
            constant: constants[index],
            terminal: weights[index],
            profiles: (index * splines..(index + 1) * splines).map(&mut profile).collect::<Result<_, Fault>>()?,
            surface: decode_surface(form, degree, &ranks[index * bonds..][..bonds], &mut coefficients)?,
            tilt: if index == 0 { tilt.clone() } else { Vec::new() },
            cap: caps[index],
        });
    }
    let domain = Domain { centre: archive.finite("box.centre", dim)?, scale: archive.finite("box.scale", dim)? };
    Ok(Model { space: Space { domain, reductions }, timeline: decode_timeline(archive, setup, count)?, slices })
}

fn decode_timeline(archive: &Archive, setup: &Setup, count: usize) -> Result<Timeline, Fault> {
    let times = archive.finite("times", 2 * count)?;
    let mut moments: Vec<Moment> = times.as_chunks().0.iter().map(|&[t, margin]| Moment::new(t, margin)).collect();
    require(moments[0].t == 0.0 && moments[count - 1].t == archive.finite("problem.horizon", 1)?[0], "times")?;
    // The horizon of the problem in hand may differ from the saved one by rounding.
    moments[count - 1].t = setup.horizon;
    let is_rising = moments.is_sorted_by(|earlier, later| earlier.after() < later.before());
    require(is_rising && moments.iter().all(|moment| moment.margin >= 0.0), "times")?;
    Ok(Timeline { moments })
}

fn decode_surface(form: usize, degree: usize, ranks: &[usize], coefficients: &mut Pieces) -> Result<Surface, Fault> {
    if form == 0 {
        return Ok(Surface::Flat);
    }
    require(form <= 2 && (1..=MAX_DEGREE).contains(&degree), "surface.form")?;
    require(ranks.iter().all(|rank| (1..=MAX_RANK).contains(rank)), "surface.ranks")?;
    let size = degree + 1;
    if form == 1 {
        return Ok(Surface::Additive(Additive { size, coefficients: coefficients.take((ranks.len() + 1) * size)? }));
    }
    let core = |ends: &[usize]| {
        Ok(PolynomialMatrix {
            rows: ends[0],
            columns: ends[1],
            size,
            coefficients: coefficients.take(ends[0] * ends[1] * size)?,
        })
    };
    Ok(Surface::Train(Train {
        cores: [&[1], ranks, &[1]].concat().windows(2).map(core).collect::<Result<_, Fault>>()?,
    }))
}

fn decode_steps(archive: &Archive, setup: &Setup, model: &Model) -> Result<Vec<Step>, Fault> {
    let steps = model.timeline.steps();
    let (losses, counts) = (archive.reals("steps.losses", 2 * steps)?, archive.counts("steps.counts", 4 * steps)?);
    let mut iteration_losses =
        Pieces("steps.iteration_losses", archive.reals("steps.iteration_losses", None)?.into_iter());
    let step = |(index, &[sweeps, iterations, converged, recorded]): (usize, &[usize; 4])| {
        Ok(Step {
            index,
            steps,
            time: setup.convert_time(model.timeline.time(index)),
            loss: losses[2 * index],
            held_out_loss: losses[2 * index + 1],
            sweeps,
            iterations,
            iteration_losses: iteration_losses.take(recorded)?,
            converged: converged != 0,
            ranks: model.slices[index].surface.ranks(setup.dim),
        })
    };
    counts.as_chunks().0.iter().enumerate().map(step).collect()
}
