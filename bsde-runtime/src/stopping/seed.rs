//! The axes that a model may have, and the terms that it begins with.

use std::cmp::Ordering;

use super::fitted::unfitted;
use super::layout::{Axis, Factor, Layout, Term};
use super::lead::{Lead, steering};
use super::plan::Ground;
use super::times::date_of;
use super::trail::{Mover, Steered, pass_date, scattered_start};
use crate::Error;
use crate::lanes::{Group, PACKETS, Packet};
use crate::model::{Direction, Reduction, evaluate_scalar};
use crate::numerics::dense::dot;
use crate::numerics::statistics::Moments;
use crate::paths::{Purpose, Stream, WalkBuffers};
use crate::problem::{Formulas, Setup};

/// The widths of a soft extremum, each with whether it is narrow. They are in standard deviations of the hard extremum
/// over the time that they look ahead. The first two gave the least duality gap on Bermudan calls on 2 to 50 assets,
/// and the others are offered to mend a model.
const WIDTHS: [(f64, bool); 4] = [(0.5, true), (0.45, false), (1.0, false), (0.2, false)];
/// The number of spline intervals of a feature, or of the first coordinate in up to two dimensions.
const MAIN_INTERVALS: usize = 14;
/// The number of spline intervals of a coordinate beside others.
const PARTNER_INTERVALS: usize = 8;
/// The number of spline intervals of any lesser axis of a product.
pub(super) const SIDE_INTERVALS: usize = 4;
/// A feature gives way to a twin whose `Profile::unsteadiness` is below this share of its own.
const STEADIER: f64 = 0.9;
/// Two functions are twins if the size of their correlation is within this distance of one.
const TWIN_TOLERANCE: f64 = 1e-10;
/// At most this many members of a family are offered as axes.
const MOST_MEMBERS: usize = 24;
/// The number of groups of pilot paths that size up the axes.
const PILOT_GROUPS: usize = 2;
/// The number of times at which the pilot paths are sampled.
const PILOT_TIMES: f64 = 4.0;

/// The axes that the formulas offer.
#[derive(Clone, Debug)]
pub(crate) struct AxisPool {
    /// The axes of each feature that varies: one plain axis, or a soft extremum at each of the `WIDTHS`.
    pub(super) features: Vec<Vec<Axis>>,
    /// The axes of each family, one for each member that is offered.
    pub(super) families: Vec<Vec<Axis>>,
    /// Whether each coordinate's noise is proportional to it.
    geometric: Vec<bool>,
    /// The coordinate on which the first feature depends least.
    other_coordinate: usize,
}

/// What one function of x does at the pilot's points.
struct Profile {
    reduction: Reduction,
    values: Vec<f64>,
    /// The function's instantaneous variance |σᵀ∇u|², over the points.
    variance: Moments,
    /// For each coordinate, what it adds to that variance, and the sum of the squared slopes along it. The second
    /// breaks ties, as between coordinates without noise.
    shares: Vec<[f64; 2]>,
}

impl Profile {
    fn new(formulas: &mut Formulas<'_>, reduction: Reduction, points: &[(f64, Vec<Packet>)]) -> Self {
        let setup = formulas.setup;
        let isa = formulas.setup.isa;
        let mut profile =
            Self { reduction, values: Vec::new(), variance: Moments::default(), shares: vec![[0.0; 2]; setup.dim] };
        let [mut gradient, mut parts, mut z] =
            [setup.dim, setup.dim, setup.noise].map(|width| Packet::zeros(PACKETS * width));
        for ((t, x), scalar) in points.iter().zip(reduction.hardest().into_iter().cycle()) {
            let mut values = Group::ZERO;
            evaluate_scalar(formulas, scalar, x, [&mut values.0, &mut gradient]);
            profile.values.extend(values.numbers());
            formulas.diffuse_transposed(x, *t, &gradient, &mut z);
            profile.variance = profile.variance.merge(Moments::of(isa.dot(&z, &z).numbers()));
            formulas.variances(x, *t, &mut parts);
            (0..2).for_each(|_| isa.multiply_by(&mut parts, &gradient));
            let noisy = Packet::component_sums(&parts, setup.dim);
            isa.product(&mut parts, 1.0, &gradient, &gradient);
            for ((share, noisy), steep) in
                profile.shares.iter_mut().zip(noisy).zip(Packet::component_sums(&parts, setup.dim))
            {
                *share = [share[0] + noisy, share[1] + steep];
            }
        }
        profile
    }

    /// The values under `map`, centred and scaled to a norm of one. The result is `None` if they do not vary.
    fn standardised(&self, map: fn(f64) -> f64) -> Option<Vec<f64>> {
        let moments = Moments::of(self.values.iter().copied().map(map));
        let length = Some(moments.sum_of_squares.sqrt()).filter(|length| length.is_normal())?;
        Some(self.values.iter().map(|&value| (map(value) - moments.mean) / length).collect())
    }

    /// Whether `other` is a *twin*: this function or its logarithm, but for a shift and a scale.
    fn has_twin_in(&self, other: &Self) -> bool {
        let is_alike = |map| {
            self.standardised(map)
                .zip(other.standardised(|value| value))
                .is_some_and(|(a, b)| dot(&a, &b).abs() > 1.0 - TWIN_TOLERANCE)
        };
        is_alike(|value| value) || is_alike(libm::log)
    }

    /// The coefficient of variation of the instantaneous variance.
    fn unsteadiness(&self) -> f64 {
        self.variance.variance().sqrt() / self.variance.mean
    }

    fn axes(&self, setup: &Setup) -> Vec<Axis> {
        // A function that only dates and jumps move has no noise, and is sized up by the variance of its values.
        let variances = [self.variance.mean, Moments::of(self.values.iter().copied()).variance() / setup.horizon];
        let reduction = self.reduction;
        let deviation = variances.into_iter().find(|size| size.is_normal()).map_or(1.0, f64::sqrt);
        let soft = |(softness, is_narrow): (f64, bool)| Axis::Soft { reduction, rate: softness * deviation, is_narrow };
        if reduction.is_extremum(setup) { WIDTHS.map(soft).to_vec() } else { vec![Axis::Plain(reduction)] }
    }
}

/// The points of a few groups of paths, walked as in a fit, at a few times. Each group of points comes with its time.
fn pilot(ground: Ground<'_>, steps: usize, lead: Option<Lead>) -> Result<Vec<(f64, Vec<Packet>)>, Error> {
    let setup = ground.setup();
    let formulas = &mut ground.equation.formulas();
    let guide = unfitted(ground.setup());
    let timeline = &ground.stops.timeline(steps);
    let mut mover = Mover { ground, timeline, buffers: WalkBuffers::new(setup) };
    let mut steering = steering(setup, &guide, lead);
    let mut points = Vec::new();
    for stream in (0..PILOT_GROUPS).map(|group| Stream::new(0).purpose(Purpose::Pilot).at(group)) {
        let mut x = scattered_start(ground, formulas, stream)?;
        let mut visitor = Steered::new(ground, &mut *steering, stream);
        for step in 0..timeline.steps() {
            x = mover.take_step(formulas, (x, step), stream, &mut visitor)?;
            pass_date(formulas, &mut x, date_of(setup, timeline, step + 1))?;
            let [was, is] =
                [step, step + 1].map(|moment| (timeline.time(moment) / setup.horizon * PILOT_TIMES).floor());
            points.extend((is > was).then(|| (timeline.time(step), x.clone())));
        }
    }
    Ok(points)
}

impl AxisPool {
    /// Sizes up the axes on pilot paths. Their coarsest grid has `steps` steps, which must be enough for stability.
    pub fn find(ground: Ground<'_>, steps: usize, lead: Option<Lead>) -> Result<Self, Error> {
        let setup = ground.setup();
        let formulas = &mut ground.equation.formulas();
        let points = pilot(ground, steps, lead)?;
        let offered = (0..setup.structure.features.len()).map(Reduction::Feature);
        let mut profiles: Vec<Profile> = Vec::new();
        for reduction in offered.chain(setup.structure.features.is_empty().then_some(Reduction::Terminal)) {
            let profile = Profile::new(formulas, reduction, &points);
            match profiles.iter_mut().find(|known| known.has_twin_in(&profile)) {
                Some(known) if profile.unsteadiness() < STEADIER * known.unsteadiness() => *known = profile,
                None if !profile.values.contains(&0.0) || !reduction.is_extremum(setup) => {
                    profiles.extend(profile.standardised(|value| value).is_some().then_some(profile));
                }
                // An extremum of logarithms is zero where they fail.
                _ => {}
            }
        }
        let family = |family: usize| {
            let members = (0..formulas.kernels.members(family).min(MOST_MEMBERS))
                .map(|index| Reduction::Member { family, index });
            members.map(|member| Profile::new(formulas, member, &points).axes(setup).swap_remove(0)).collect()
        };
        let families = (0..setup.structure.families.len()).map(family).collect();
        let shares = profiles.first().map_or(&[][..], |first| &first.shares);
        let mut geometric = vec![false; setup.dim];
        ground.motion.geometric.iter().for_each(|&i| geometric[i] = setup.expansion_point[i].is_normal());
        Ok(Self {
            features: profiles.iter().map(|profile| profile.axes(setup)).collect(),
            families,
            geometric,
            other_coordinate: (0..shares.len())
                .min_by(|&a, &b| shares[a].partial_cmp(&shares[b]).unwrap_or(Ordering::Equal))
                .unwrap_or(0),
        })
    }

    /// The axis of coordinate `i`. A geometric one enters by its logarithm, in which its samples spread evenly however
    /// long the horizon.
    pub(super) fn coordinate(&self, i: usize) -> Axis {
        let logarithm = Direction { terms: vec![(i, 1.0)], offset: 0.0, of_logarithms: true };
        if self.geometric[i] { Axis::Turning(vec![(0.0, logarithm)]) } else { Axis::Plain(Reduction::Coordinate(i)) }
    }

    /// The layout of the first fit: the first feature in a product with whatever completes it best, and a term for each
    /// other feature. It uses coordinates instead in one dimension, in two if g is the only feature, and as a sum if no
    /// feature varies.
    pub fn first_layout(&self, setup: &Setup) -> Layout {
        let dim = setup.dim;
        // Jumps spread the samples over several regions, each of which needs knots.
        let main = if setup.has_jumps() { 2 * MAIN_INTERVALS } else { MAIN_INTERVALS };
        let coordinate = |i: usize, intervals: usize| (self.coordinate(i), intervals);
        let own_term = |axes: &Vec<Axis>| axes.iter().cloned().zip([main, SIDE_INTERVALS]).collect::<Vec<_>>();
        let has_only_terminal = self.features.iter().all(|axes| axes[0] == Axis::Plain(Reduction::Terminal));
        let mut terms: Vec<Vec<(Axis, usize)>> = self.features.iter().map(own_term).collect();
        match (dim, &mut terms[..]) {
            (1, _) => terms = vec![vec![coordinate(0, main)]],
            (2, _) if has_only_terminal => terms = vec![vec![coordinate(0, main), coordinate(1, PARTNER_INTERVALS)]],
            (_, []) => terms = (0..dim).map(|i| vec![coordinate(i, PARTNER_INTERVALS)]).collect(),
            (2, [only]) if only.len() == 1 => only.push(coordinate(self.other_coordinate, SIDE_INTERVALS)),
            (_, [first, second, ..]) => {
                let product = vec![first[0].clone(), second[0].clone()];
                terms.push(product);
            }
            _ => {}
        }
        let mut layout = Layout { geometric: self.geometric.clone(), ..Layout::default() };
        for factors in terms {
            let term = Term(
                factors
                    .iter()
                    .map(|(axis, intervals)| Factor { axis: layout.number_of(axis), intervals: *intervals })
                    .collect(),
            );
            layout.add_term(term);
        }
        layout
    }
}
