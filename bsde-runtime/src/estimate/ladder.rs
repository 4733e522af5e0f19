//! Three time grids, each twice as fine as the one before, on the same Brownian paths.
//!
//! Each group shifts its grids by its own share of a step. On fixed grids, a coefficient that jumps between
//! grid times can leave the same error on all three, where their differences cannot show it.

use super::walker::{Tools, Walker};
use crate::Error;
use crate::lanes::{Group, PACKETS, Packet};
use crate::model::Model;
use crate::paths::{Grid, Purpose, Stream};

/// Steps of the finest grid in one of the coarsest.
pub(super) const FINE: usize = 4;

/// A change to the Brownian paths of a group.
#[derive(Clone, Copy, Default)]
pub(super) enum Variation<'a> {
    #[default]
    None,
    /// Drawn anew from the pause on.
    Branch,
    /// Drawn anew for a short while from the pause on.
    Window,
    /// Their component along this unit vector, as `[packet][noise]`, is drawn anew.
    Redraw(&'a [Packet]),
    /// Multiplied by this.
    Amplify(f64),
}

/// One group of paths.
#[derive(Clone, Copy)]
pub(super) struct Ladder<'a> {
    pub model: &'a Model,
    /// The coarsest.
    pub grid: Grid,
    pub stream: Stream,
    pub group: usize,
    pub variation: Variation<'a>,
}

pub(super) struct Climb<const LEVELS: usize> {
    /// The sums of residuals, finest grid first.
    pub totals: [Group; LEVELS],
    /// The size of g at the end.
    pub terminal_size: f64,
    pub stiffness: f64,
    /// The finest walker at the group's pause, if that was asked for.
    pub paused: Option<Walker>,
}

impl Ladder<'_> {
    /// The group's place in [0, 1) by an irrational stride, which spreads any run of groups evenly.
    fn spread_out(&self, stride: f64) -> f64 {
        (self.stream.uniform() + self.group as f64 * stride).fract()
    }

    fn time(&self, fine_step: usize) -> f64 {
        let shift = self.spread_out(0.618_033_988_749_895);
        self.grid.time_at(fine_step as f64 / FINE as f64 - shift)
    }

    /// The steps of the finest grid that the shift has left a length, each with the time at which it ends.
    pub fn fine_steps(&self) -> impl Iterator<Item = (usize, f64)> {
        (0..FINE * (self.grid.steps + 1))
            .map(|step| (step, self.time(step + 1)))
            .filter(|&(step, to)| to > self.time(step))
    }

    /// A step of the finest grid, at a time that is evenly distributed over the groups.
    pub fn pause(&self) -> usize {
        let wanted = self.spread_out(std::f64::consts::SQRT_2) * self.grid.horizon;
        (0..FINE * (self.grid.steps + 1)).find(|&step| self.time(step + 1) > wanted).unwrap_or(0)
    }

    /// Of the finest grid.
    fn window_steps(&self) -> usize {
        (FINE * self.grid.steps / 16).max(1)
    }

    /// The time for which `Variation::Window` draws anew.
    pub fn window(&self) -> f64 {
        self.time(self.pause() + self.window_steps()) - self.time(self.pause())
    }

    pub fn draw(&self, tools: &Tools<'_>, step: usize, pause: usize, out: &mut [Packet]) {
        let (isa, deviation) = (tools.formulas.setup.isa, (self.time(step + 1) - self.time(step)).sqrt());
        let own = self.stream.at(self.group);
        let other = || own.purpose(Purpose::Perturbation).at(step);
        match self.variation {
            Variation::Branch if step >= pause => other().fill_normals(isa, deviation, out),
            Variation::Window if (pause..pause + self.window_steps()).contains(&step) => {
                other().fill_normals(isa, deviation, out)
            }
            Variation::Amplify(factor) => own.at(step).fill_normals(isa, factor * deviation, out),
            _ => own.at(step).fill_normals(isa, deviation, out),
        }
        if let Variation::Redraw(direction) = self.variation {
            let mut fresh = Group::ZERO;
            other().fill_normals(isa, deviation, &mut fresh.0);
            isa.add_weighted(out, &(fresh - isa.dot(out, direction)).0, direction);
        }
    }

    /// Walks the `LEVELS` finest grids from the points `start`.
    pub fn climb<const LEVELS: usize>(
        &self,
        tools: &mut Tools<'_>,
        start: &[Packet],
        keep_pause: bool,
    ) -> Result<Climb<LEVELS>, Error> {
        let setup = tools.formulas.setup;
        let mut walkers: [Walker; LEVELS] = std::array::from_fn(|_| Walker::new(setup, start));
        let mut increments: [Vec<Packet>; LEVELS] = std::array::from_fn(|_| Packet::zeros(PACKETS * setup.noise));
        let (pause, mut paused) = (self.pause(), None);
        for (step, to) in self.fine_steps() {
            self.draw(tools, step, pause, &mut increments[0]);
            for (level, walker) in walkers.iter_mut().enumerate() {
                if !(step + 1).is_multiple_of(1 << level) && to < setup.horizon {
                    break;
                }
                walker.arrive(tools, self.model)?;
                if keep_pause && level == 0 && step == pause {
                    paused = Some(walker.clone());
                }
                let (own, coarser) = increments.split_at_mut(level + 1);
                walker.leave(tools, self.model, to, &own[level])?;
                if let Some(coarser) = coarser.first_mut() {
                    setup.isa.add_scaled(coarser, 1.0, &own[level]);
                }
                if level > 0 {
                    own[level].fill(Packet::ZERO);
                }
            }
        }
        for walker in walkers.iter_mut().rev() {
            walker.arrive(tools, self.model)?;
        }
        let totals = walkers.each_ref().map(|walker| walker.total);
        if !totals.iter().all(|total| total.numbers().all(|x| x.abs() < 1e150)) {
            let reason =
                "the estimate on fresh paths overflowed; use more `steps`, or scale the problem down".to_owned();
            return Err(Error::Diverged { time: setup.convert_time(0.0), reason });
        }
        let terminal_size = tools.tangent.y.map(f64::abs).mean();
        Ok(Climb { totals, terminal_size, stiffness: walkers[LEVELS - 1].stiffness, paused })
    }
}
