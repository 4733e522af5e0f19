//! The work and the decisions of some solves to a tolerance, so that a change in either shows in review.
//!
//! A logger belongs to the whole process, so these solves have a test binary to themselves. They use the portable
//! instruction set, since rounding can tip a decision.

use std::sync::Mutex;

use bsde_runtime::__private::Isa;
use bsde_runtime::{Problem, Solver, pde};

pde! {
    struct Call;
    dim = 1;  horizon = 1;  start = 100;
    diffusion = 0.2 * x[0];
    terminal = max(x[0] - 100, 0);
}

pde! {
    struct Control;
    dim = 4;  horizon = 1;  start = 0;  diffusion = sqrt(2);
    nonlinearity = -dot(grad, grad);
    terminal = ln((1 + dot(x, x)) / 2);
}

pde! {
    struct Reaction;
    dim = 3;  horizon = 1;  start = 0.3;  diffusion = 0.7;
    drift[i] = (i - 1) / 2;
    nonlinearity = sin(2 * y);
    terminal = prod(cos(x[i]) for i);
}

struct Recorder(Mutex<Vec<String>>);

impl log::Log for Recorder {
    fn enabled(&self, _: &log::Metadata<'_>) -> bool {
        true
    }

    fn log(&self, record: &log::Record<'_>) {
        self.0.lock().unwrap().push(record.args().to_string());
    }

    fn flush(&self) {}
}

static RECORDER: Recorder = Recorder(Mutex::new(Vec::new()));

/// Each decision with its reason, without the measurements that follow the colon.
fn decisions(problem: impl Problem, tolerance: f64) -> String {
    let solution = Solver::new().tolerance(tolerance).__isa(Isa::portable()).solve(problem).unwrap();
    let lines = std::mem::take(&mut *RECORDER.0.lock().unwrap());
    assert!(lines.iter().filter(|line| line.contains(" at work ")).all(|line| line.contains("±")), "{lines:?}");
    let short: Vec<&str> = lines.iter().filter_map(|line| line.split(": ").next()).collect();
    format!("{}\nwork {:.1e}", short.join("\n"), solution.__work())
}

#[test]
fn solves_decide_and_cost_as_they_did() {
    log::set_logger(&RECORDER).unwrap();
    log::set_max_level(log::LevelFilter::Info);
    insta::assert_snapshot!("call", decisions(Call, 2e-3));
    insta::assert_snapshot!("control", decisions(Control, 3e-3));
    insta::assert_snapshot!("reaction", decisions(Reaction, 3e-3));
}
