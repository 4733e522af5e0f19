//! Teams of threads, linked by channels.

use std::sync::Mutex;
use std::sync::mpsc::{Receiver, Sender, channel};

use super::meeting::together;
use super::message::Parting;
use super::*;

struct Channels {
    rank: usize,
    /// There is one channel for each ordered pair of ranks.
    to: Vec<Sender<Vec<u8>>>,
    from: Vec<Mutex<Receiver<Vec<u8>>>>,
}

impl Link for Channels {
    fn place(&self) -> (usize, usize) {
        (self.rank, self.to.len())
    }

    fn receive(&self, ranks: Vec<usize>) -> Vec<Vec<u8>> {
        ranks.iter().map(|&rank| self.from[rank].lock().unwrap().recv().unwrap()).collect()
    }

    fn pass_on(&self, parent: Option<usize>, message: Vec<u8>) -> Vec<u8> {
        let Some(parent) = parent else {
            self.to[1..].iter().for_each(|rank| rank.send(message.clone()).unwrap());
            return message;
        };
        self.to[parent].send(message).unwrap();
        self.receive(vec![0]).remove(0)
    }
}

fn on_ranks<T: Send>(ranks: usize, work: impl Fn(&Channels) -> T + Sync) -> Vec<T> {
    let mut links = Vec::from_iter((0..ranks).map(|rank| Channels { rank, to: Vec::new(), from: Vec::new() }));
    for (source, target) in (0..ranks).flat_map(|source| (0..ranks).map(move |target| (source, target))) {
        let (sender, receiver) = channel();
        links[source].to.push(sender);
        links[target].from.push(Mutex::new(receiver));
    }
    std::thread::scope(|scope| {
        let threads = Vec::from_iter(links.iter().map(|link| scope.spawn(|| work(link))));
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    })
}

/// Reduces the indices below `count` to a string whose brackets show the order of the merges.
fn bracketed(team: Team<'_>, count: usize, granule: usize) -> String {
    let share = team.share(count, granule);
    team.reduce(&share, &mut Vec::from_iter(share.own.clone()), |item| item.to_string(), |a, b| format!("({a} {b})"))
}

#[test]
fn any_number_of_ranks_merges_in_the_same_order() {
    assert_eq!(bracketed(Team::ALONE, 5, 1), "((0 1) (2 (3 4)))");
    for ranks in [1, 2, 3, 5, 8, 13] {
        let all_orders = |team: Team<'_>| Vec::from_iter((1..40).flat_map(|n| [1, 4].map(|k| bracketed(team, n, k))));
        for orders in on_ranks(ranks, |link| all_orders(Team::linked(link))) {
            assert_eq!(orders, all_orders(Team::ALONE), "{ranks} ranks");
        }
    }
}

#[test]
fn the_shares_are_even_and_the_first_rank_has_the_first_item() {
    let shares = |ranks, count, granule| on_ranks(ranks, |link| Team::linked(link).share(count, granule).own);
    assert_eq!(shares(3, 100, 1), [0..33, 33..67, 67..100]);
    assert_eq!(shares(2, 10, 4), [0..4, 4..10]);
    assert_eq!(shares(4, 1, 4), [0..1, 1..1, 1..1, 1..1]);
}

#[test]
fn every_rank_gets_the_error_of_the_first_item_that_fails() {
    let fail = |time: usize| Error::NotFinite { entry: "drift", time: time as f64, component: None, value: f64::NAN };
    let map = |index: usize| if index < 6 { Ok(1) } else { Err(fail(index)) };
    for outcome in on_ranks(4, |link| Team::linked(link).try_reduce_indices(12, map, |a, b| a + b)) {
        assert_eq!(outcome.unwrap_err().to_string(), fail(6).to_string());
    }
}

#[test]
fn ranks_that_come_to_different_meetings_all_part() {
    for odd in 0..5 {
        let own_count = |link: &Channels| 9 + usize::from(link.rank == odd);
        let partings = on_ranks(5, |link| together(link, |team| Ok(bracketed(team, own_count(link), 1))));
        assert!(partings.iter().all(|parting| matches!(parting, Err(Parting::OutOfStep))));

        let work =
            |team: Team<'_>| if team.place().0 == odd { Err(Error::OutOfTime) } else { Ok(bracketed(team, 9, 1)) };
        let partings = on_ranks(5, |link| together(link, work));
        assert!(partings.iter().all(|parting| matches!(parting, Err(Parting::Failed(Error::OutOfTime)))));
    }
}

#[test]
fn every_rank_hears_of_the_first_fact_that_differs() {
    let difference = |link: &Channels| {
        let version = if link.rank == 2 { "0.2" } else { "0.1" };
        let facts = [("seed", "1"), ("version", version)].map(|(name, fact)| (name.to_owned(), fact.to_owned()));
        Team::linked(link).first_difference(facts.into(), String::eq)
    };
    assert_eq!(on_ranks(2, difference), [None, None]);
    for found in on_ranks(3, difference).into_iter().map(Option::unwrap) {
        assert_eq!((&found.name[..], &found.sides[1]), ("version", &(2, "0.2".to_owned())));
    }
}
