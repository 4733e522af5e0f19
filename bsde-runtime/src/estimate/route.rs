//! The walk of one group of fresh paths from its start to its totals, on some of the grids.

use std::borrow::Cow;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::design::Draw;
use super::onlooker::{Nobody, Onlooker, Watched};
use super::residuals::{Account, Residuals};
use super::sampler::{GRIDS, Mover, Sampler, Tools};
use super::terms::SCRAMBLES;
use super::time_error::OnGrids;
use super::transform::Transform;
use crate::Error;
use crate::lanes::{GROUP, Group, PACKETS, Packet};
use crate::numerics::dense::dot;
use crate::numerics::statistics::nth_largest;
use crate::paths::{BridgeSource, Noise, Purpose, SobolGroup, Stream, Timeline, Walker};

/// A total beyond this would overflow when it is squared.
const LARGEST_TOTAL: f64 = 1e150;

/// What one group of paths has collected by the horizon.
#[derive(Serialize, Deserialize)]
pub(super) struct Totals {
    pub on_grids: OnGrids,
    /// The totals on the grids of the route beyond the three.
    pub further: Vec<Group>,
    /// The transformed totals, averaged with those of the antithetic paths, if these were walked. They are the mirror
    /// images in the chords of the coarse grid.
    pub mirrored: Option<OnGrids>,
    /// The scramble of the group's Sobol points, if it has any.
    pub scramble: Option<usize>,
    /// The mean of |g| at the end, as untilted paths would have it.
    pub terminal_size: f64,
    /// The mean of `Account::hedge_square` on the finest grid, which is near the variance without a hedge.
    pub hedge_square: f64,
    /// The largest `Account::stiffness` on the coarsest of the three grids.
    pub stiffness: f64,
    /// How many times farther out the farthest path ends than both x₀ and the median path.
    pub reach: f64,
}

impl Totals {
    /// The totals on the grid at this `index` in the route.
    pub fn on_grid(&self, index: usize) -> &Group {
        let OnGrids { fine, middle, coarse, .. } = &self.on_grids;
        if index < GRIDS { [fine, middle, coarse][index] } else { &self.further[index - GRIDS] }
    }
}

/// The grids that some groups walk, and the address of their noise.
pub(super) struct Route {
    /// The numbers of the grids in rising order, where 0 is the finest.
    grids: Vec<usize>,
    /// The timeline of all groups, unless each shifts its own.
    timeline: Option<Timeline>,
    stream: Stream,
    /// Whether the noise is pseudo-random, whatever the design says.
    is_pseudo_random: bool,
    /// Whether the noise is kept, so that antithetic paths can be walked on its mirror images.
    is_recorded: bool,
}

impl Route {
    pub fn recorded(self, is_recorded: bool) -> Self {
        Self { is_recorded, ..self }
    }
}

impl<'a> Sampler<'a> {
    pub(super) fn route(&self, grids: &[usize], stream: Stream) -> Route {
        let timeline = (!self.dynamics.shifts_grids).then(|| self.timeline(0).with_grids(grids));
        Route { grids: grids.to_vec(), timeline, stream, is_pseudo_random: false, is_recorded: false }
    }

    /// The route of the estimate's own paths: the three grids, and these `further` ones.
    pub(super) fn main_route(&self, further: impl IntoIterator<Item = usize>) -> Route {
        self.route(&(0..GRIDS).chain(further).collect::<Vec<_>>(), self.design.stream)
    }

    /// The route over the three grids with pseudo-random noise, parts of which can be drawn anew.
    pub(super) fn pseudo_random_route(&self) -> Route {
        Route { is_pseudo_random: true, ..self.main_route([]) }
    }

    /// Walks one group from `start` along a route. The totals are then in the accounts of the tools' `Residuals`.
    pub(super) fn follow(
        &self,
        tools: &mut Tools<'a>,
        route: &Route,
        group: usize,
        start: &[Packet],
    ) -> Result<(), Error> {
        self.watch(tools, route, group, start, &mut Nobody).map(drop)
    }

    /// Walks one group from `start` along a route, with an `onlooker`. Returns where the paths end.
    pub(super) fn watch(
        &self,
        tools: &mut Tools<'a>,
        route: &Route,
        group: usize,
        start: &[Packet],
        onlooker: &mut impl Onlooker,
    ) -> Result<Vec<Walker>, Error> {
        let setup = self.equation.setup;
        let Tools { mover: Mover { formulas, buffers, bridge, recordings }, residuals } = tools;
        let timeline = self.timeline_on(route, group);
        let stream = route.stream.at(group);
        let mut noise: &dyn Noise = match &self.design.points {
            Draw::Sobol { lead } if !route.is_pseudo_random => {
                let scramble = route.stream.purpose(Purpose::Scramble).at(group % SCRAMBLES);
                let points = SobolGroup { scramble, index: group / SCRAMBLES };
                bridge.build(setup, &timeline, BridgeSource { points, padding: stream, lead: lead.as_deref() });
                bridge
            }
            _ => &stream,
        };
        if route.is_recorded {
            recordings[0].record(setup.isa, noise, &timeline, PACKETS * setup.noise);
            noise = &recordings[0];
        }
        let mut walkers: Vec<Walker> = route.grids.iter().map(|_| Walker::new(start.to_vec(), 0)).collect();
        residuals.open_accounts(walkers.len(), &Account::default());
        let visitor = &mut Watched { residuals, onlooker };
        self.counted_walk(&timeline, noise, &walkers).run(formulas, buffers, &mut walkers, visitor)?;
        self.check_totals(&walkers, residuals).map(|()| walkers)
    }

    /// Walks the antithetic paths of the last walk, whose route must be recorded. They take these of its `grids`, on
    /// noise that is mirrored in the chords of the next grid.
    pub(super) fn follow_mirrored(
        &self,
        tools: &mut Tools<'a>,
        route: &Route,
        group: usize,
        grids: Range<usize>,
    ) -> Result<(), Error> {
        let Tools { mover: Mover { formulas, buffers, recordings: [original, mirrored], .. }, residuals } = tools;
        let timeline = self.timeline_on(route, group);
        mirrored.mirror(formulas.setup.isa, original, &timeline, [grids.start, grids.end]);
        let mut walkers = vec![Walker::new(self.start.clone(), 0); grids.len()];
        residuals.open_accounts(walkers.len(), &Account::default());
        let timeline = timeline.with_grids(&grids.collect::<Vec<_>>());
        self.counted_walk(&timeline, mirrored, &walkers).run(formulas, buffers, &mut walkers, residuals)?;
        self.check_totals(&walkers, residuals)
    }

    /// Walks one group from x₀ on a route that begins with the three grids, and its antithetic paths if the route is
    /// recorded.
    pub(super) fn main_totals(
        &self,
        tools: &mut Tools<'a>,
        route: &Route,
        group: usize,
        transform: Transform,
    ) -> Result<Totals, Error> {
        let mut totals = self.totals(tools, route, group, &mut Nobody)?;
        if route.is_recorded {
            self.follow_mirrored(tools, route, group, 0..GRIDS - 1)?;
            let own = totals.on_grids.map(|totals| transform.apply(totals));
            let accounts = &tools.residuals.accounts;
            let mean = |own: Group, grid: usize| (own + transform.apply(&accounts[grid].total)) * 0.5;
            totals.mirrored = Some(OnGrids { fine: mean(own.fine, 0), middle: mean(own.middle, 1), ..own });
        }
        Ok(totals)
    }

    fn timeline_on<'r>(&self, route: &'r Route, group: usize) -> Cow<'r, Timeline> {
        route.timeline.as_ref().map_or_else(|| Cow::Owned(self.timeline(group).with_grids(&route.grids)), Cow::Borrowed)
    }

    fn check_totals(&self, walkers: &[Walker], residuals: &Residuals<'_>) -> Result<(), Error> {
        let is_sound = |(walker, account): (&Walker, &Account)| {
            account.total.abs().sum() < LARGEST_TOTAL && (walker.lost * (Group::ONE - account.ends_at_zero)).is_zero()
        };
        if walkers.iter().zip(&residuals.accounts).all(is_sound) {
            return Ok(());
        }
        let reason = "the estimate on fresh paths overflowed; use more `steps`, or scale the problem down";
        Err(Error::Diverged { time: self.equation.setup.convert_time(0.0), reason: reason.to_owned() })
    }

    /// Whether antithetic paths may be walked, which takes memory for all their noise. Under a hedge they would not
    /// pay, since little of the total is then odd in the noise.
    pub(super) fn can_mirror(&self) -> bool {
        let bytes = 2.0 * self.grid_cost(0) * (size_of::<Packet>() * PACKETS * self.equation.setup.noise) as f64;
        !self.design.is_hedged && self.design.steps > 1 && bytes <= self.scratch_bytes
    }

    /// Walks one group from x₀ along a route that begins with the three grids.
    pub(super) fn totals(
        &self,
        tools: &mut Tools<'a>,
        route: &Route,
        group: usize,
        onlooker: &mut impl Onlooker,
    ) -> Result<Totals, Error> {
        let setup = self.equation.setup;
        let walkers = self.watch(tools, route, group, &self.start, onlooker)?;
        let Residuals { accounts, jet, .. } = &tools.residuals;
        let reach = |(walker, account): (&Walker, &Account)| {
            let counts = Group::ONE - account.ends_at_zero * f64::from(self.design.absorbs);
            let mut squares: Vec<f64> = (setup.isa.dot(&walker.x, &walker.x) * counts).numbers().collect();
            let typical = nth_largest(&mut squares, GROUP / 2).max(dot(&setup.start, &setup.start));
            if typical > 0.0 { (nth_largest(&mut squares, 0) / typical).sqrt() } else { 0.0 }
        };
        Ok(Totals {
            on_grids: OnGrids::from_fn(self.order(), |grid| accounts[grid].total),
            further: accounts[GRIDS..].iter().map(|account| account.total).collect(),
            mirrored: None,
            scramble: self.scramble_of(group).filter(|_| !route.is_pseudo_random),
            terminal_size: (jet.y.abs() * accounts[0].weights.values(setup.isa)).mean(),
            hedge_square: accounts[0].hedge_square.mean(),
            stiffness: accounts[GRIDS - 1].stiffness,
            reach: walkers[..GRIDS].iter().zip(accounts).map(reach).fold(0.0, f64::max),
        })
    }
}
