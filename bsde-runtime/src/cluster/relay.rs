//! Carries the messages of a solve's threads over to the one thread that may call MPI.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Mutex, PoisonError};

use mpi::topology::{Communicator, Rank, SimpleCommunicator};
use mpi::traits::{Destination, Root, Source};

use crate::team::Link;

/// The job ends with the status that Rust gives a panic.
pub(super) const PANIC_STATUS: i32 = 101;

/// The two calls of a `Link`.
enum Request {
    Receive(Vec<usize>),
    PassOn(Option<usize>, Vec<u8>),
}

struct Relay {
    place: (usize, usize),
    requests: Sender<Request>,
    replies: Mutex<Receiver<Vec<Vec<u8>>>>,
}

impl Relay {
    fn ask(&self, request: Request) -> Vec<Vec<u8>> {
        let replies = self.replies.lock().unwrap_or_else(PoisonError::into_inner);
        self.requests.send(request).ok().and_then(|()| replies.recv().ok()).unwrap_or_default()
    }
}

impl Link for Relay {
    fn place(&self) -> (usize, usize) {
        self.place
    }

    fn receive(&self, ranks: Vec<usize>) -> Vec<Vec<u8>> {
        if ranks.is_empty() { Vec::new() } else { self.ask(Request::Receive(ranks)) }
    }

    fn pass_on(&self, parent: Option<usize>, message: Vec<u8>) -> Vec<u8> {
        if self.place.1 == 1 { message } else { self.ask(Request::PassOn(parent, message)).pop().unwrap_or_default() }
    }
}

/// Runs `work` on a thread of its own, and makes its MPI calls on this one. A panic in it ends the job.
pub(super) fn serve<T: Send>(communicator: &SimpleCommunicator, work: impl FnOnce(&dyn Link) -> T + Send) -> T {
    let ((requests, inbox), (outbox, replies)) = (channel(), channel());
    let place = (communicator.rank() as usize, communicator.size() as usize);
    let relay = Relay { place, requests, replies: Mutex::new(replies) };
    std::thread::scope(|scope| {
        let worker = std::thread::Builder::new().spawn_scoped(scope, move || work(&relay));
        // The loop ends when the worker drops the relay.
        for request in inbox {
            // Unwinding would wait for the worker, which waits for this reply.
            let reply = catch_unwind(AssertUnwindSafe(|| carry_out(communicator, request)));
            drop(outbox.send(reply.unwrap_or_else(|_| communicator.abort(PANIC_STATUS))));
        }
        worker.ok().and_then(|worker| worker.join().ok()).unwrap_or_else(|| communicator.abort(PANIC_STATUS))
    })
}

fn carry_out(communicator: &SimpleCommunicator, request: Request) -> Vec<Vec<u8>> {
    let process = |rank: usize| communicator.process_at_rank(rank as Rank);
    match request {
        Request::Receive(ranks) => ranks.into_iter().map(|rank| process(rank).receive_vec().0).collect(),
        Request::PassOn(parent, mut message) => {
            parent.into_iter().for_each(|parent| process(parent).send(&message[..]));
            let mut length = message.len() as u64;
            process(0).broadcast_into(&mut length);
            message.resize(length as usize, 0);
            process(0).broadcast_into(&mut message[..]);
            vec![message]
        }
    }
}
