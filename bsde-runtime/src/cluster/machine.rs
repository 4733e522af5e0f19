//! What one rank knows of the machine that it runs on. Outside Linux, that is only the host's name.

use serde::{Deserialize, Serialize};

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Machine {
    host: String,
    /// The list of the CPUs on which this rank may run.
    allowed_cpus: String,
    /// The model name of the machine's processor.
    pub processor: String,
    /// Whether this rank may run on only one core of several, which is how `mpirun` may bind ranks by default.
    pub is_bound_to_one_core: bool,
}

fn read(path: &str) -> String {
    std::fs::read_to_string(path).unwrap_or_default().trim().to_owned()
}

/// The value of the first line of the form `key: value` that has one of these keys.
fn entry(path: &str, keys: &[&str]) -> String {
    let text = read(path);
    let found = text.lines().filter_map(|line| line.split_once(':')).find(|(key, _)| keys.contains(&key.trim()));
    found.map_or("", |(_, value)| value.trim()).to_owned()
}

impl Machine {
    pub(super) fn here(host: String) -> Self {
        let allowed_cpus = entry("/proc/thread-self/status", &["Cpus_allowed_list"]);
        let first_cpu = allowed_cpus.split([',', '-']).next().unwrap_or_default();
        let its_core = read(&format!("/sys/devices/system/cpu/cpu{first_cpu}/topology/thread_siblings_list"));
        let is_one_core = !first_cpu.is_empty() && (allowed_cpus == first_cpu || allowed_cpus == its_core);
        Self {
            host,
            processor: entry("/proc/cpuinfo", &["model name", "CPU part"]),
            is_bound_to_one_core: is_one_core && allowed_cpus != read("/sys/devices/system/cpu/online"),
            allowed_cpus,
        }
    }

    pub fn shares_cpus_with(&self, other: &Self) -> bool {
        self.host == other.host && self.allowed_cpus == other.allowed_cpus
    }
}
