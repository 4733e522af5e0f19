//! Timing on a noisy machine.

use std::time::Instant;

/// The least seconds of each task, over rounds in which they take turns.
pub fn least_seconds(rounds: usize, tasks: &mut [&mut dyn FnMut()]) -> Vec<f64> {
    let mut least = vec![f64::INFINITY; tasks.len()];
    for _ in 0..rounds {
        for (task, least) in tasks.iter_mut().zip(&mut least) {
            let began = Instant::now();
            task();
            *least = least.min(began.elapsed().as_secs_f64());
        }
    }
    least
}
