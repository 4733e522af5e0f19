//! The formulas that end a path or pay it, at every moment and on dates.

use super::direction::is_along_an_axis;
use super::faces::{self, Faces};
use super::families::family_over;
use super::jumps::Jump;
use super::reverse::gradient;
use crate::check::{Entry, Equation};
use crate::graph::{Graph, Id, Input, Op, Storage, Uses};

/// The formulas of a problem that is stationary, or whose paths can end early or meet dates or jumps.
pub struct Stopping {
    /// The rules that hold at every moment, and then those of each `at` block.
    pub rules: Vec<Rules>,
    pub faces: Vec<FaceFamily>,
    /// The margins of all faces as one vector, if there is a `domain`.
    pub margins: Option<Id>,
    /// The formulas of each `poisson` block.
    pub jumps: Vec<Jump>,
}

/// The rules of every moment, or of one `at` block. Each is a real formula, with a default if its entry is missing.
pub struct Rules {
    /// The payoff on exercise, or −∞ if the holder cannot stop.
    pub exercise: Id,
    /// The indicator of the domain: one inside and zero outside.
    pub is_inside: Id,
    pub boundary: Id,
    pub payment: Id,
}

/// The face whose number is `Input::Member`, among `size` that are written alike.
pub struct FaceFamily {
    /// The gradient of the face's margin.
    pub gradient: Id,
    pub size: Id,
    /// Whether each margin reads at most one coordinate.
    pub is_along_an_axis: bool,
}

/// The entries for stopping, dates and jumps, as they were written.
pub struct Written {
    /// The entries that can act between the dates, with the index of a `poisson` block as a loop.
    pub at_every_moment: Vec<Id>,
    /// The `exercise` entries, dated or not.
    pub exercise: Vec<Id>,
    /// All entries but `exercise`, with those that most affect the shape of V first.
    pub others: Vec<Id>,
}

impl Written {
    pub fn all(&self) -> Vec<Id> {
        [&self.exercise[..], &self.others].concat()
    }
}

pub fn written_rules(equation: &Equation) -> Written {
    let of = |entry| {
        let blocks = equation.dates.iter().chain(&equation.jumps);
        equation.get(entry).into_iter().chain(blocks.filter_map(move |block| block.entries.get(&entry).copied()))
    };
    let of_jumps = equation.jumps.iter().flat_map(|jumps| jumps.running.values().copied());
    let others = [Entry::Domain, Entry::Boundary, Entry::Payment, Entry::State, Entry::Poisson];
    Written {
        at_every_moment: Entry::ENDING.into_iter().filter_map(|entry| equation.get(entry)).chain(of_jumps).collect(),
        exercise: of(Entry::Exercise).collect(),
        others: others.into_iter().flat_map(of).collect(),
    }
}

impl Stopping {
    pub fn of(equation: &mut Equation) -> Option<Self> {
        const RULES: [Entry; 4] = [Entry::Exercise, Entry::Domain, Entry::Boundary, Entry::Payment];
        let mut written = vec![RULES.map(|entry| equation.get(entry))];
        written.extend(equation.dates.iter().map(|dates| RULES.map(|entry| dates.entries.get(&entry).copied())));
        if written == [[None; 4]] && !equation.is_stationary && equation.jumps.is_empty() {
            return None;
        }
        let dim = equation[Entry::Dim];
        let domain = equation.get(Entry::Domain);
        let graph = &mut equation.graph;
        let x = graph.intern(Op::Input(Input::X), [dim]);
        let all = domain.map(|domain| faces::of_condition(graph, domain, true)).unwrap_or_default();
        let faces: Vec<FaceFamily> = all.iter().map(|&faces| FaceFamily::new(graph, faces, x)).collect();
        Some(Self {
            rules: written.into_iter().map(|entries| Rules::new(graph, entries)).collect(),
            margins: domain.map(|_| all_margins(graph, &all, &faces)),
            faces,
            jumps: equation.jumps.iter().map(|block| Jump::new(graph, block, x)).collect(),
        })
    }
}

impl Rules {
    fn new(graph: &mut Graph, [exercise, domain, boundary, payment]: [Option<Id>; 4]) -> Self {
        let [never, zero, one] = [f64::NEG_INFINITY, 0.0, 1.0].map(|number| graph.number(number));
        Self {
            exercise: exercise.unwrap_or(never),
            is_inside: domain.map_or(one, |domain| graph.select(domain, one, zero)),
            boundary: boundary.unwrap_or(zero),
            payment: payment.unwrap_or(zero),
        }
    }
}

impl FaceFamily {
    fn new(graph: &mut Graph, Faces { margin, over }: Faces, x: Id) -> Self {
        let is_along_an_axis = !graph.uses(margin, Uses::X) || is_along_an_axis(graph, margin);
        let (margin, size) = match over.and_then(|var| family_over(graph, margin, var)) {
            Some(family) => {
                let zero = graph.integer(0);
                (family.member, graph.integer_binary(Op::Max, family.size, zero))
            }
            None => (margin, graph.integer(1)),
        };
        Self { gradient: gradient(graph, margin, x), size, is_along_an_axis }
    }
}

fn all_margins(graph: &mut Graph, all: &[Faces], families: &[FaceFamily]) -> Id {
    let mut parts = vec![graph.number(0.0)];
    let mut count = graph.integer(0);
    for (faces, family) in all.iter().zip(families) {
        let mut position = count;
        if let Some(var) = faces.over {
            let index = graph.index(var);
            let number = graph.integer_binary(Op::Sub, index, graph.range(var)[0]);
            position = graph.integer_binary(Op::Add, count, number);
        }
        parts.push(graph.write(&[position], faces.margin));
        count = graph.integer_binary(Op::Add, count, family.size);
    }
    let zero = graph.integer(0);
    let var = graph.reserved_var(zero, count);
    graph.intern(Op::Array(Storage::Scratch, vec![var]), parts)
}
