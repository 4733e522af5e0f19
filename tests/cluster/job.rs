//! Runs the calling test on several ranks, and collects what they say.

use std::path::Path;
use std::sync::{Mutex, PoisonError};

/// In a rank, this variable names the folder for its report.
const FOLDER: &str = "BSDE_TEST_REPORTS";
/// A job that takes longer has hung.
const SECONDS: u32 = 600;
/// The status with which `mpirun` ends such a job.
const TIMED_OUT: i32 = 110;

pub struct Outcome {
    pub has_succeeded: bool,
    /// The text that each rank's work has returned. It is empty for a rank that did not finish.
    pub reports: Vec<String>,
    pub stderr: String,
}

/// In the test's own process, this starts the job. In a rank, it runs `work` and then ends the process.
pub fn launch(ranks: usize, options: &[&str], work: impl FnOnce() -> String) -> Outcome {
    if let Some(folder) = std::env::var_os(FOLDER) {
        std::fs::write(Path::new(&folder).join(std::env::var("OMPI_COMM_WORLD_RANK").unwrap()), work()).unwrap();
        std::process::exit(0);
    }
    // Ranks spin while they wait, so two jobs at once would starve each other.
    static ONE_AT_A_TIME: Mutex<()> = Mutex::new(());
    let _turn = ONE_AT_A_TIME.lock().unwrap_or_else(PoisonError::into_inner);
    let (folder, test) = (tempfile::tempdir().unwrap(), std::thread::current().name().unwrap().to_owned());
    let mut mpirun = bsde_examples::mpirun(ranks, SECONDS);
    mpirun.args(options).arg(std::env::current_exe().unwrap()).args(["--exact", &test, "--nocapture"]);
    let output =
        mpirun.env(FOLDER, folder.path()).env_remove("RAYON_NUM_THREADS").output().expect("`mpirun` on the path");
    let stderr = String::from_utf8_lossy(&output.stderr).into_owned();
    assert_ne!(output.status.code(), Some(TIMED_OUT), "the job has hung:\n{stderr}");
    let report = |rank: usize| std::fs::read_to_string(folder.path().join(rank.to_string())).unwrap_or_default();
    Outcome { has_succeeded: output.status.success(), reports: (0..ranks).map(report).collect(), stderr }
}

/// The reports of a job that must succeed.
pub fn on_ranks(ranks: usize, work: impl FnOnce() -> String) -> Vec<String> {
    let outcome = launch(ranks, &["--bind-to", "none"], work);
    assert!(outcome.has_succeeded, "{}", outcome.stderr);
    outcome.reports
}

/// The lines of the report, which all ranks must share.
pub fn common_lines(ranks: usize, work: impl FnOnce() -> Vec<String>) -> Vec<String> {
    let reports = on_ranks(ranks, || work().join("\n"));
    reports.iter().for_each(|report| assert_eq!(report, &reports[0]));
    reports[0].lines().map(str::to_owned).collect()
}

/// Asserts that there are as many `lines` as `phrases`, and that each line contains its phrase.
#[track_caller]
pub fn assert_lines_hold(lines: &[String], phrases: &[&str]) {
    assert_eq!(lines.len(), phrases.len(), "{lines:#?}");
    lines.iter().zip(phrases).for_each(|(line, phrase)| assert!(line.contains(phrase), "{line:?} lacks {phrase:?}"));
}

/// An error's message, or else how the solve has ended and its value.
pub fn summary<P: bsde_runtime::Problem>(outcome: Result<bsde_runtime::Solution<P>, bsde_runtime::Error>) -> String {
    outcome.map_or_else(|error| error.to_string(), |solution| format!("{:?} {:?}", solution.ending(), solution.value()))
}
