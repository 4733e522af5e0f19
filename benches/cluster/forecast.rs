//! Estimates the efficiency on many ranks, from what one rank logs of its work and its meetings.

use std::sync::Mutex;
use std::time::Instant;

use log::{LevelFilter, Log, Metadata, Record, SetLoggerError};

/// The assumed network: the seconds for one message, with its relay between threads, and for each of its bytes.
const LATENCY: f64 = 1e-5;
const PER_BYTE: f64 = 1.0 / 5e9;
const RANKS: [usize; 3] = [2, 64, 1024];

#[derive(Default)]
struct Ledger {
    /// When the work that is under way began, and its number of items.
    open: Option<(Instant, usize)>,
    /// The seconds and the items of each piece of work that ranks would share.
    shared: Vec<(f64, usize)>,
    meetings: usize,
    bytes: usize,
}

pub struct Recorder(Mutex<Ledger>);

impl Log for Recorder {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        metadata.target().starts_with("bsde_runtime::team")
    }

    fn log(&self, record: &Record<'_>) {
        let Some(mut ledger) = self.0.lock().ok().filter(|_| self.enabled(record.metadata())) else { return };
        let line = record.args().to_string();
        let number = line.split(' ').find_map(|word| word.parse().ok()).unwrap_or(0);
        if line.starts_with("share") {
            ledger.open = Some((Instant::now(), number));
        } else if line.starts_with("met") {
            (ledger.meetings, ledger.bytes) = (ledger.meetings + 1, ledger.bytes + number);
        } else if let Some((began, items)) = ledger.open.take() {
            ledger.shared.push((began.elapsed().as_secs_f64(), items));
        }
    }

    fn flush(&self) {}
}

impl Recorder {
    pub fn install() -> Result<&'static Self, SetLoggerError> {
        let recorder = &*Box::leak(Box::new(Self(Mutex::default())));
        log::set_max_level(LevelFilter::Trace);
        log::set_logger(recorder).map(|()| recorder)
    }

    /// Shared work takes as long as the rank with the most items needs. The rest is repeated on every rank, and each
    /// meeting climbs a binomial tree and comes down again.
    pub fn forecast(&self, seconds: f64) -> String {
        let Ok(ledger) = self.0.lock() else { return String::new() };
        let Ledger { ref shared, meetings, bytes, .. } = *ledger;
        let repeated = seconds - shared.iter().map(|&(seconds, _)| seconds).sum::<f64>();
        let efficiency = |ranks: usize| {
            let own = shared.iter().map(|&(seconds, items)| seconds * items.div_ceil(ranks) as f64 / items as f64);
            let talk = 2.0 * f64::from(ranks.ilog2()) * (meetings as f64 * LATENCY + bytes as f64 * PER_BYTE);
            format!("{:.0} % on {ranks}", 100.0 * seconds / (ranks as f64 * (repeated + own.sum::<f64>() + talk)))
        };
        let (megabytes, share) = (bytes as f64 / 1e6, 100.0 * repeated / seconds);
        let efficiencies = RANKS.map(efficiency).join(", ");
        format!(
            "{meetings} all-reduces with {megabytes:.0} MB; {share:.1} % of the time is not shared; \
             estimated efficiency {efficiencies}"
        )
    }
}
