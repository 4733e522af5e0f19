//! The checker, which resolves names, checks shapes and scopes, and builds the formulas in the graph.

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

/// A block that has passed every check, with its formulas in one graph.
pub struct Equation {
    pub graph: Graph,
    /// The formula of each entry: an integer for `dim` and `noise`, an `Op::Array` for a vector or a matrix, a truth
    /// for `domain`, and a real for the rest.
    entries: BTreeMap<Entry, Id>,
    /// The checked `at` blocks.
    pub dates: Vec<Events>,
    /// The checked `poisson` blocks.
    pub jumps: Vec<Events>,
    /// Whether the problem has no time. Its g is then zero.
    pub is_stationary: bool,
    /// The `Op::Require`s that validation tests, in order.
    pub requirements: Vec<Id>,
    /// The fields that formulas use, by their position in the struct.
    pub parameters: BTreeSet<usize>,
}

impl Equation {
    pub fn get(&self, entry: Entry) -> Option<Id> {
        self.entries.get(&entry).copied()
    }

    /// The terminal or initial condition g, whichever way time runs.
    pub fn terminal(&self) -> Id {
        self.get(Entry::Initial).unwrap_or_else(|| self[Entry::Terminal])
    }
}

/// Indexing serves the required entries and `noise`, which a checked block always has.
impl std::ops::Index<Entry> for Equation {
    type Output = Id;

    fn index(&self, entry: Entry) -> &Id {
        &self.entries[&entry]
    }
}

/// Checks a block. Returns `None` if any mistake has been reported, here or by the parser.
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
        reported_mismatches: Vec::new(),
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

/// The state of the check of one block. Methods that return `None` have reported a mistake, or have met one that was
/// reported before.
struct Checker<'a> {
    block: &'a Block,
    diagnostics: &'a mut Diagnostics,
    graph: Graph,
    /// The position among the statements of each entry outside the `at` and `poisson` blocks.
    positions: BTreeMap<Entry, usize>,
    is_stationary: bool,
    /// The position among the statements of each entry of the `at` or `poisson` block being checked.
    event_positions: BTreeMap<Entry, usize>,
    event_index: Option<events::EventIndex>,
    /// The random draws met so far in the `poisson` block being checked. Their positions here number them.
    draws: Vec<*const Expr>,
    /// The statements checked so far, keyed by position and by whether the statement is read as an integer.
    definitions: HashMap<(usize, bool), Progress>,
    /// The array that each indexed expression names. It is looked up twice, and a mistake must be reported only once.
    arrays: HashMap<*const Expr, Option<Array>>,
    frame: Frame,
    recursion: usize,
    requirements: Vec<(Stage, Id)>,
    /// The mismatched lengths that have been reported, so that one wrong field is one error.
    reported_mismatches: Vec<(String, Id)>,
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
