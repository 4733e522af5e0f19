//! What each fresh path earns under the fitted exercise rule, and the most that it could have earned in hindsight.
//!
//! Both are taken less the hedge, which is a martingale. So the mean of the first is a lower bound on the value, and
//! that of the second is the dual upper bound of Rogers, and of Haugh and Kogan. Both hold however poor the fit is.

use serde::{Deserialize, Serialize};

use super::journey::{Arrival, Ledger, Passage};
use super::times::GRIDS;
use crate::Error;
use crate::lanes::{Group, Packet};
use crate::problem::{Formulas, Stopping};

/// The index of the holder who may stop only at the moments that the middle grid lacks, and at the `Stops`.
pub(super) const OFFBEAT: usize = GRIDS;

/// The running totals of a group of paths on one grid.
#[derive(Clone, Copy)]
pub(super) struct Account {
    /// The discount times the likelihood ratio. It is zero once a path has ended.
    pub weight: Group,
    /// What a holder who never stops has been paid so far, less the hedge.
    pub total: Group,
    /// The payments so far without the hedge, plus each exercise payoff on offer at a moment of the coarsest grid. Two
    /// grids that agree in it have no bias between them.
    pub unhedged: Group,
    /// The sum of `Passage::jump_signature`. Two grids without a bias between them agree in it too.
    pub jump_signature: Group,
    /// Holder k may stop only at the moments of grid k, and the last holder is `OFFBEAT`.
    holders: [Holder; GRIDS + 1],
    /// The pathwise maximum in the dual bound: the largest total that stopping has offered so far.
    best_offer: Group,
    /// The size of all negative payments since `has_skipped_offers` was set. The upper bound adds it back.
    shortfall: Group,
    /// Whether `best_offer` may have ignored worthless offers, on the assumption that no later payment is negative.
    has_skipped_offers: bool,
    /// The sum of the squared hedges, until the first holder stops.
    pub hedge_square: Group,
    /// The sum of `Passage::omitted_log_ratio` until the path ends.
    pub log_ratio: Group,
}

/// A holder who follows the fitted exercise rule, but may stop only at some moments.
#[derive(Clone, Copy)]
struct Holder {
    /// A mask that is one until the holder stops.
    holds: Group,
    /// The total at the time of stopping, with the exercise payoff.
    banked: Group,
}

impl Account {
    const NEW: Self = Self {
        weight: Group::ONE,
        total: Group::ZERO,
        unhedged: Group::ZERO,
        jump_signature: Group::ZERO,
        holders: [Holder { holds: Group::ONE, banked: Group::ZERO }; GRIDS + 1],
        best_offer: Group::splat(f64::NEG_INFINITY),
        shortfall: Group::ZERO,
        has_skipped_offers: false,
        hedge_square: Group::ZERO,
        log_ratio: Group::ZERO,
    };

    /// The total of the holder who may stop at the moments of this grid.
    pub fn lower(&self, grid: usize) -> Group {
        self.holders[grid].holds.select(&self.total, &self.holders[grid].banked)
    }

    /// Each path's term in the dual upper bound.
    pub fn upper(&self) -> Group {
        self.total.max(&self.best_offer) + self.shortfall
    }

    /// The weight of the paths that the first holder has not stopped.
    pub fn held_weight(&self) -> Group {
        self.weight * self.holders[0].holds
    }

    fn pay(&mut self, payment: Group) {
        self.total += payment;
        self.unhedged += payment;
        if self.has_skipped_offers {
            self.shortfall += Group::ZERO.max(&(payment * -1.0));
        }
    }

    /// Ends the paths of the `mask` with this payoff.
    fn end(&mut self, mask: &Group, payoff: &Group) {
        if !mask.is_zero() {
            self.pay(self.weight * mask.select(payoff, &Group::ZERO));
            self.weight = self.weight * (Group::ONE - *mask);
        }
    }

    /// Multiplies the weights by a `ratio` whose mean is one. The model's `value` is the control variate for its noise.
    pub fn reweigh(&mut self, ratio: Group, value: Group) {
        self.total += self.weight * (Group::ONE - ratio) * value;
        self.weight = self.weight * ratio;
    }
}

/// A group of paths at one moment of the finest grid, kept so that `remainder` can probe h there.
#[derive(Serialize, Deserialize)]
pub(super) struct Snapshot {
    pub moment: usize,
    /// The number of the model's slice at that moment.
    pub slice: usize,
    pub x: Vec<Packet>,
    /// The `Account::held_weight` at that moment.
    pub weight: Group,
    /// The total if the model's value were paid at that moment.
    pub total: Group,
}

/// The ledger of one group of fresh paths, from which both bounds are read.
pub(super) struct Accounts {
    /// The account of each grid, from the finest.
    pub grids: Vec<Account>,
    /// The model's continuation value where the paths of each grid last arrived.
    pub values: [Group; GRIDS],
    has_exercise: bool,
    /// Whether exercise is possible at every moment. Only then can the holders differ.
    is_american: bool,
    /// Whether each grid has taken a step. Until then no rule acts, since those of time zero are applied to the bounds,
    /// and not to each path.
    has_left_start: [bool; GRIDS],
    /// The moments at which snapshots are still to be taken, in falling order.
    pub wanted: Vec<usize>,
    pub snapshots: Vec<Snapshot>,
    /// The time so far on the finest grid.
    elapsed: f64,
    /// The integrals ∫ w dt and ∫ t w dt of the mean weight w on the finest grid. Their ratio is the lifetime.
    pub exposure: [f64; 2],
}

impl Accounts {
    pub fn new(stopping: &Stopping, grids: usize) -> Self {
        Self {
            grids: vec![Account::NEW; grids],
            values: [Group::ZERO; GRIDS],
            has_exercise: stopping.has_exercise,
            is_american: stopping.is_american,
            has_left_start: [false; GRIDS],
            wanted: Vec::new(),
            snapshots: Vec::new(),
            elapsed: 0.0,
            exposure: [0.0; 2],
        }
    }

    /// Makes the rules of time zero act on each path, like those of any other moment.
    pub fn ruled_from_start(self) -> Self {
        Self { has_left_start: [true; GRIDS], ..self }
    }

    /// The total on the `grid` of the holder who may stop only at the moments of the `exercise_grid`.
    pub fn lower(&self, grid: usize, exercise_grid: usize) -> Group {
        self.grids[grid].lower(if self.is_american { exercise_grid } else { 0 })
    }

    /// Offers the exercise payoff of this moment to the dual bound, and to each holder who may stop now.
    fn offer(&mut self, arrival: &Arrival<'_>) {
        let account = &mut self.grids[arrival.place.grid];
        let payoff = &arrival.ruling.exercise;
        // Where V cannot be negative, no best rule stops for nothing, so the upper bound need not either.
        let is_offered = arrival.ruling.stops(&arrival.slice.floor());
        if is_offered.is_zero() {
            return;
        }
        let offer = account.total + account.weight * is_offered.select(payoff, &Group::ZERO);
        if arrival.coarsest_grid >= GRIDS - 1 {
            account.unhedged += offer - account.total;
        }
        account.best_offer = account.best_offer.max(&is_offered.select(&offer, &account.best_offer));
        let stops = arrival.stops();
        let may_stop = |holder: usize| match holder {
            0 => true,
            OFFBEAT => self.is_american && matches!(arrival.coarsest_grid, 0 | usize::MAX),
            grid => self.is_american && grid <= arrival.coarsest_grid,
        };
        for (_, Holder { holds, banked }) in account.holders.iter_mut().enumerate().filter(|(k, _)| may_stop(*k)) {
            *banked = (*holds * stops).select(&offer, banked);
            *holds = *holds * (Group::ONE - stops);
        }
    }
}

impl Ledger for Accounts {
    fn pass(&mut self, grid: usize, passage: &Passage) {
        let account = &mut self.grids[grid];
        self.has_left_start[grid] = true;
        if grid == 0 {
            let exposed = (account.weight * passage.exit.share).mean() * passage.dt;
            self.exposure[0] += exposed;
            self.exposure[1] += exposed * (self.elapsed + 0.5 * passage.dt);
            self.elapsed += passage.dt;
        }
        account.log_ratio += account.weight.select(&passage.omitted_log_ratio, &Group::ZERO);
        account.reweigh(passage.ratio, passage.value);
        let held = account.held_weight();
        let flow = account.weight * passage.carry.flow;
        let hedge = passage.hedge + passage.jump_hedge;
        account.hedge_square += held * held * hedge * hedge;
        account.jump_signature += passage.jump_signature;
        account.pay(flow);
        account.total = account.total - account.weight * hedge;
        account.weight = account.weight * passage.carry.discount;
        account.end(&passage.exit.has_left, &passage.exit.payoff);
    }

    fn arrive(&mut self, _: &mut Formulas<'_>, arrival: Arrival<'_>) -> Result<(), Error> {
        let Arrival { place, ruling, jet, .. } = arrival;
        self.values[place.grid] = jet.y;
        if self.has_left_start[place.grid] {
            if self.has_exercise {
                self.offer(&arrival);
            }
            let account = &mut self.grids[place.grid];
            account.end(&ruling.is_out, &ruling.boundary);
            if !ruling.payment.is_zero() {
                account.pay(account.weight * ruling.payment);
            }
            // The offer has allowed for what this moment pays, and has only assumed that later ones take nothing.
            account.has_skipped_offers |= self.has_exercise && arrival.slice.is_nonnegative;
        }
        let account = &mut self.grids[place.grid];
        if arrival.is_last {
            account.end(&Group::ONE, &jet.y);
        } else if place.grid == 0 && self.wanted.pop_if(|moment| *moment == place.moment).is_some() {
            let weight = account.held_weight();
            let total = account.total + account.weight * jet.y;
            self.snapshots.push(Snapshot {
                moment: place.moment,
                slice: arrival.slice_number,
                x: arrival.after.to_vec(),
                weight,
                total,
            });
        }
        Ok(())
    }

    fn has_finished(&self) -> bool {
        self.grids.iter().all(|account| account.weight.is_zero())
    }
}
