//! The command line of the coverage benchmark.

use std::ops::Range;
use std::time::Duration;

use clap::{Command, arg, value_parser};

pub struct Options {
    sections: Vec<String>,
    problems: Vec<String>,
    kinds: Vec<String>,
    pub seeds: Option<Range<u64>>,
    pub tolerance: Option<f64>,
    pub z_tolerance: Option<f64>,
    pub time_limit: Option<Duration>,
    /// Whether each solve gets a line of its own.
    pub lists_runs: bool,
}

fn parse_range(text: &str) -> Result<Range<u64>, &'static str> {
    let range = text.split_once("..").and_then(|(from, to)| Some(from.parse().ok()?..to.parse().ok()?));
    range.filter(|range| !range.is_empty()).ok_or("write a range such as 0..500")
}

impl Options {
    pub fn parse() -> Self {
        let sections = [
            "standard",
            "tight",
            "linear",
            "wild",
            "coupled",
            "large",
            "feedback",
            "further",
            "optima",
            "traps",
            "generated",
            "stopping",
            "max_call",
            "barriers",
            "generated_stopped",
            "contracts",
            "jumps",
            "varied_jumps",
            "tables",
            "generated_eventful",
            "gradients",
            "greeks",
            "generated_derivatives",
            "limits",
        ];
        let flags = Command::new("coverage")
            .about("Holds error bars against known answers.")
            .arg(arg!([SECTION] ... "What to run [default: all]").value_parser(sections))
            .arg(arg!(--only <NAMES> "Problems or families, separated by commas").value_delimiter(','))
            .arg(arg!(--kinds <NAMES> "Kinds of derivative, separated by commas").value_delimiter(','))
            .arg(arg!(--seeds <RANGE> "Seeds of the solver and of the generator, as 0..500").value_parser(parse_range))
            .arg(arg!(--tolerance <RELATIVE> "Replaces each problem's own").value_parser(value_parser!(f64)))
            .arg(arg!(--"z-tolerance" <RELATIVE> "For the error of z").value_parser(value_parser!(f64)))
            .arg(arg!(--"time-limit" <SECONDS> "For each solve").value_parser(bsde_examples::parse_seconds))
            .arg(arg!(--runs "Print a line for each solve"))
            .arg(arg!(--verbose "Print each decision of the solver"))
            .arg(arg!(--bench).hide(true))
            .get_matches();
        if flags.get_flag("verbose") {
            bsde_examples::log_decisions();
        }
        let list = |name| flags.get_many::<String>(name).unwrap_or_default().cloned().collect();
        Self {
            sections: list("SECTION"),
            problems: list("only"),
            kinds: list("kinds"),
            seeds: flags.get_one("seeds").cloned(),
            tolerance: flags.get_one("tolerance").copied(),
            z_tolerance: flags.get_one("z-tolerance").copied(),
            time_limit: flags.get_one("time-limit").copied(),
            lists_runs: flags.get_flag("runs"),
        }
    }

    pub fn wants_section(&self, name: &str) -> bool {
        self.sections.is_empty() || self.sections.iter().any(|wanted| wanted == name)
    }

    pub fn wants_kind(&self, name: &str) -> bool {
        self.kinds.is_empty() || self.kinds.iter().any(|wanted| wanted == name)
    }

    pub fn wants_problem(&self, name: &str) -> bool {
        self.problems.is_empty() || self.problems.iter().any(|wanted| wanted == name)
    }
}
