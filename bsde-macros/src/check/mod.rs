//! A syntax tree to a checked equation: names resolved, shapes and scopes checked, formulas in the graph.

mod array;
mod call;
mod condition;
mod definition;
mod domain;
mod entry;
mod events;
mod integer;
mod name;
mod number;
mod outline;
mod reduction;
mod requirement;
mod table;

use std::collections::{BTreeMap, BTreeSet, HashMap};

use proc_macro2::Ident;

use crate::diagnostics::{Diagnostics, Site};
use crate::graph::{Graph, Id, Uses, Var};
use crate::syntax::{Block, Expr, limits};
use array::Array;

use definition::{Definition, Progress};
pub use entry::Entry;
pub use events::Events;
use requirement::Stage;

/// A block that means something.
pub struct Equation {
    pub graph: Graph,
    /// Integers for `dim` and `noise`, `Op::Array`s for vectors and matrices, a truth for `domain`, and reals for the
    /// rest.
    entries: BTreeMap<Entry, Id>,
    /// One for each `at` block, and one for each `poisson` block.
    pub dates: Vec<Events>,
    pub jumps: Vec<Events>,
    /// Whether the problem has no time. Its g is then zero.
    pub is_stationary: bool,
    /// `Op::Require`s, in the order in which to test them.
    pub requirements: Vec<Id>,
    /// The fields that formulas use, by their position in the struct.
    pub parameters: BTreeSet<usize>,
}

impl Equation {
    pub fn get(&self, entry: Entry) -> Option<Id> {
        self.entries.get(&entry).copied()
    }

    /// g, whichever way time runs.
    pub fn terminal(&self) -> Id {
        self.get(Entry::Initial).unwrap_or_else(|| self[Entry::Terminal])
    }
}

/// For the required entries and `noise`, which a checked block always has.
impl std::ops::Index<Entry> for Equation {
    type Output = Id;

    fn index(&self, entry: Entry) -> &Id {
        &self.entries[&entry]
    }
}

/// `None` if any mistake has been reported, here or by the parser.
pub fn check(block: &Block, diagnostics: &mut Diagnostics) -> Option<Equation> {
    for field in &block.item.fields {
        outline::is_taken(&field.name, "field", diagnostics);
    }
    let positions = outline::find_entries(block, diagnostics);
    let is_stationary = outline::is_stationary(block, &positions);
    let mut checker = Checker {
        is_stationary,
        event_positions: BTreeMap::new(),
        event_index: None,
        draws: Vec::new(),
        block,
        diagnostics,
        graph: Graph::default(),
        positions,
        definitions: HashMap::new(),
        arrays: HashMap::new(),
        frame: Frame::default(),
        recursion: 0,
        requirements: Vec::new(),
        compared: Vec::new(),
        parameters: BTreeSet::new(),
        calls: Vec::new(),
    };
    let (dim, noise) = (checker.size(Entry::Dim), checker.size(Entry::Noise));
    let mut entries = BTreeMap::new();
    let mut events = [Vec::new(), Vec::new()];
    for (position, statement) in block.statements.iter().enumerate() {
        let entry = checker.entry_at(position);
        if let Some(own) = statement.within.map(|within| &block.event_blocks[within]) {
            events[own.occasion as usize]
                .extend((own.statements.start == position).then(|| checker.events(own)).flatten());
        } else if statement.is_let || entry.is_some() {
            let definition = checker.definition(position, false, (&statement.name).into());
            entries.extend(entry.zip(definition.map(|definition| definition.value)));
        }
    }
    checker.check_differentiable(&entries);
    entries.extend([(Entry::Dim, dim?.node), (Entry::Noise, noise?.node)]);
    if is_stationary {
        entries.insert(Entry::Terminal, checker.graph.number(0.0));
    }
    checker.requirements.sort_by_key(|&(stage, _)| stage);
    let [dates, jumps] = events;
    (checker.diagnostics.count() == 0).then(|| Equation {
        graph: checker.graph,
        entries,
        dates,
        jumps,
        is_stationary,
        requirements: checker.requirements.into_iter().map(|(_, requirement)| requirement).collect(),
        parameters: checker.parameters,
    })
}

/// Methods that return `None` have reported a mistake, or have met one that was reported before.
struct Checker<'a> {
    block: &'a Block,
    diagnostics: &'a mut Diagnostics,
    graph: Graph,
    positions: BTreeMap<Entry, usize>,
    is_stationary: bool,
    /// The entries of the `at` or `poisson` block at hand, what its index stands for, and its draws so far.
    event_positions: BTreeMap<Entry, usize>,
    event_index: Option<events::EventIndex>,
    draws: Vec<*const Expr>,
    /// By the statement's position, and by whether it is read as an integer.
    definitions: HashMap<(usize, bool), Progress>,
    /// What each indexed expression has turned out to be. It is looked at twice, and must be blamed only once.
    arrays: HashMap<*const Expr, Option<Array>>,
    frame: Frame,
    recursion: usize,
    requirements: Vec<(Stage, Id)>,
    /// Lengths that have been compared, so that one wrong field is one error.
    compared: Vec<(String, Id)>,
    parameters: BTreeSet<usize>,
    /// Every call into the user's Rust, with its statement.
    calls: Vec<(Id, usize, &'a Expr)>,
}

/// Where in the block the checker is.
#[derive(Default)]
struct Frame {
    statement: usize,
    /// The indices in scope, innermost last; `None` for one whose range is mistaken.
    indices: Vec<(Ident, Option<Var>)>,
    /// The conditions under which the expression at hand is evaluated.
    guards: Vec<Id>,
    /// The variables that the statement has mentioned.
    mentioned: Uses,
}

impl Checker<'_> {
    fn entry_at(&self, position: usize) -> Option<Entry> {
        self.positions.iter().chain(&self.event_positions).find(|&(_, &at)| at == position).map(|(&entry, _)| entry)
    }

    fn statement_name(&self) -> &Ident {
        &self.block.statements[self.frame.statement].name
    }

    /// Counts the recursion, which goes on through definitions that are needed before their turn.
    fn nested<T>(&mut self, site: Site, check: impl FnOnce(&mut Self) -> Option<T>) -> Option<T> {
        if self.recursion > 2 * limits::OPERATIONS {
            return self.diagnostics.report_once(site, limits::too_many_operations());
        }
        self.recursion += 1;
        let checked = check(self);
        self.recursion -= 1;
        checked
    }

    /// Checks every item even after a mistake in one.
    fn each<T, U>(
        &mut self,
        items: impl IntoIterator<Item = T>,
        mut check: impl FnMut(&mut Self, T) -> Option<U>,
    ) -> Option<Vec<U>> {
        let checked: Vec<Option<U>> = items.into_iter().map(|item| check(self, item)).collect();
        checked.into_iter().collect()
    }
}
