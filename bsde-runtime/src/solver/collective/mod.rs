//! A solve on a cluster. The ranks make sure that they have one task, share it out, and compare their results.

mod hardware;
mod task;

use super::answer::Answer;
use super::settings::Solver;
use crate::cluster::{Cluster, Machine, OUT_OF_STEP, Seat};
use crate::numerics::Deadline;
use crate::problem::{Equation, Setup};
use crate::team::Team;
use crate::{Error, Problem};

impl Solver {
    /// Shares the work of each solve among the ranks of a cluster, all of which must then call it. If they have the
    /// same kind of processor, the result has the same bits as without the cluster. Only `threads` and the observers
    /// may differ between the ranks.
    pub fn cluster(self, cluster: &Cluster) -> Self {
        Self { seat: Some(cluster.seat()), ..self }
    }

    pub(super) fn run_on_cluster(&self, seat: Seat, problem: &dyn Problem) -> Result<Answer, Error> {
        let settings = Self { seat: None, ..self.clone() };
        let answer = seat.work(|team, machine| settings.run_as_rank(team, machine, problem));
        self.observe_end();
        answer
    }

    fn run_as_rank(&self, team: Team<'_>, machine: Machine, problem: &dyn Problem) -> Result<Answer, Error> {
        task::compare_versions(team)?;
        let setup = self.read(problem)?;
        task::compare_settings(team, self)?;
        let (isa, pool) = hardware::settle(team, self, machine)?;
        let setup = Setup { isa, ..setup };
        let equation = &Equation::new(problem, &setup).shared_by(team);
        task::compare_problems(equation)?;
        // The clock starts only now, so that a rank is not charged for waiting on the others.
        let answer = self.run_in(&pool, equation, Deadline::after(self.time_limit))?;
        let numbers = (answer.value, answer.error, answer.fitted_value, &answer.fitted_slope, &answer.steps);
        match team.first_difference(vec![(String::new(), task::checksum(&numbers))], String::eq) {
            None => Ok(answer),
            Some(_) => Err(Error::cluster(OUT_OF_STEP)),
        }
    }
}
