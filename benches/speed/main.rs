//! Speed and memory, beside the peers: `cargo bench --bench speed [-- section …]`.
//!
//! Every ratio is of runs made in turn, and every time is the least of several. `PYTHON` names an interpreter with
//! NumPy, SciPy and QuantLib (`python3` by default). The section `neural` runs only if it is named, and needs
//! deep-fbsde-nn there.

mod events;
mod kernels;
#[path = "../../tests/known/mod.rs"]
mod known;
mod peers;
mod rebuild;
mod scaling;
mod timing;

type Outcome = Result<(), Box<dyn std::error::Error>>;
type Section = (&'static str, fn() -> Outcome);

const SECTIONS: [Section; 12] = [
    ("plain", peers::plain),
    ("american", peers::american),
    ("baseline", peers::baseline),
    ("kernels", kernels::kernels),
    ("evaluation", kernels::evaluation),
    ("scaling", scaling::scaling),
    ("jumps", events::jumps),
    ("tables", events::tables),
    ("instructions", scaling::instruction_sets),
    ("memory", peers::memory),
    ("rebuild", rebuild::rebuild),
    ("neural", peers::neural),
];

fn main() -> Outcome {
    let wanted: Vec<String> = std::env::args().skip(1).filter(|argument| argument != "--bench").collect();
    if let [flag, name, seed] = &wanted[..]
        && flag == peers::ALONE
    {
        return peers::solve_alone(name, seed.parse()?);
    } else if let Some(unknown) = wanted.iter().find(|name| SECTIONS.iter().all(|(known, _)| known != name)) {
        return Err(format!("no section `{unknown}`; there are {:?}", SECTIONS.map(|(name, _)| name)).into());
    }
    let is_wanted = |name: &str| wanted.iter().any(|wanted| wanted == name) || wanted.is_empty() && name != "neural";
    for (name, run) in SECTIONS.into_iter().filter(|(name, _)| is_wanted(name)) {
        println!("\n== {name}");
        // One section that lacks a tool need not stop the others.
        run().unwrap_or_else(|error| println!("skipped: {error}"));
    }
    Ok(())
}
