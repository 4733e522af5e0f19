//! `at` and `poisson` blocks: when they act, and what happens then.
//!
//! A block is checked twice. With its index as a loop, it gives the dates or the intensities, and all that validation
//! must test. With the index as an argument, it gives the formulas of a single date or source.

use std::collections::BTreeMap;

use proc_macro2::Ident;

use super::{Checker, Entry, Frame, Stage, outline};
use crate::graph::{Id, Input, Law, Op, Var};
use crate::syntax::{Binder, EventBlock, Expr, Form, Occasion};

/// The most dates or sources of one block. The solver has lower limits, and names them.
const MOST_EVENTS: i64 = 1 << 24;

/// A checked `at` or `poisson` block.
pub struct Events {
    /// The block's index, if it has one.
    pub over: Option<Var>,
    /// The block's head and entries, as formulas in its index.
    pub running: BTreeMap<Entry, Id>,
    /// The block's head and entries for the one date or source whose number is `Input::Member`.
    pub entries: BTreeMap<Entry, Id>,
    /// The number of dates or sources, which is negative for some empty ranges.
    pub count: Id,
}

/// What the index of the block at hand stands for.
pub enum EventIndex {
    /// A loop over all its values, which is `None` if its range is mistaken.
    Running(Ident, Option<Var>),
    /// The integer for a single date or source, which is computed from `Input::Member`.
    Given(Ident, Id),
}

impl<'a> Checker<'a> {
    pub(super) fn events(&mut self, block: &'a EventBlock) -> Option<Events> {
        let head = &self.block.statements[block.statements.start].name;
        let is_dated = block.occasion == Occasion::Date;
        if is_dated && self.is_stationary {
            let message = "a stationary problem has no dates: remove this `at` block, or give a finite `horizon` and \
                           a `terminal`";
            return self.diagnostics.report(head, message);
        } else if is_dated && self.positions.contains_key(&Entry::Initial) {
            let message = "an `at` block cannot go with `initial`: state the problem backward in time, with `terminal`";
            return self.diagnostics.report(head, message);
        }
        self.event_positions = outline::find_event_entries(self.block, block, self.diagnostics);
        let events = self.checked_twice(block);
        (self.event_positions, self.event_index, self.draws) = (BTreeMap::new(), None, Vec::new());
        events
    }

    fn checked_twice(&mut self, block: &'a EventBlock) -> Option<Events> {
        let Some(binder) = &block.binder else {
            let entries = self.event_entries(block)?;
            return Some(Events { over: None, running: entries.clone(), entries, count: self.graph.integer(1) });
        };
        let var = self.event_var(block, binder);
        self.event_index = Some(EventIndex::Running(binder.name.clone(), var));
        let (running, var) = (self.event_entries(block)?, var?);

        let number = self.graph.intern(Op::Input(Input::Member), []);
        let index = self.graph.integer_binary(Op::Add, self.graph.range(var)[0], number);
        self.event_index = Some(EventIndex::Given(binder.name.clone(), index));
        self.definitions.retain(|(position, _), _| !block.statements.contains(position));
        self.arrays.clear();
        let required = self.requirements.len();
        let entries = self.event_entries(block)?;
        self.requirements.truncate(required);
        Some(Events { over: Some(var), running, entries, count: self.graph.span(var) })
    }

    fn event_var(&mut self, block: &'a EventBlock, binder: &'a Binder) -> Option<Var> {
        let statements = &self.block.statements[block.statements.clone()];
        self.frame = Frame { statement: block.statements.start, ..Frame::default() };
        let head = statements[0].value.as_ref()?;
        let [start, end] = if binder.range.is_some() {
            self.range_of(binder, head)?
        } else {
            // A source that indexes x has one jump for each coordinate, while a date may only pick one out.
            let is_outer = |array: &Expr| match &array.form {
                Form::Name(name) if name == "x" => block.occasion == Occasion::Jump,
                Form::Name(name) => !statements.iter().any(|one| one.is_let && one.name == *name),
                Form::List(_) => array.is_part_of(head),
                _ => true,
            };
            let formulas = statements.iter().filter_map(|statement| statement.value.as_ref());
            [self.graph.integer(0), self.length_of_event_index(&binder.name, formulas, is_outer)?.node]
        };
        let var = self.graph.reserved_var(start, end);
        let count = self.graph.span(var);
        let most = self.graph.integer(MOST_EVENTS);
        let counted = if block.occasion == Occasion::Date { "dates" } else { "sources" };
        let message = format!("{} has {{}} {counted}: use fewer", block.occasion.a_block());
        let too_many = self.graph.compare(Op::Less, most, count);
        self.require(Stage::Sizes, too_many, message, &[count], (&binder.name).into())?;
        (!outline::is_taken(&binder.name, "index", self.diagnostics)).then_some(var)
    }

    /// Checks every statement of the block, even after a mistake in one.
    fn event_entries(&mut self, block: &'a EventBlock) -> Option<BTreeMap<Entry, Id>> {
        let defined = self.each(block.statements.clone(), |checker, position| {
            let statement = &checker.block.statements[position];
            let entry = checker.entry_at(position);
            if !statement.is_let && entry.is_none() {
                return None;
            }
            Some(entry.zip(Some(checker.definition(position, false, (&statement.name).into())?.value)))
        });
        Some(defined?.into_iter().flatten().collect())
    }

    /// Checks `normal()`, `uniform()` or `exponential()`, which is a new draw for each value of the indices around it.
    pub(super) fn draw(&mut self, expr: &Expr, law: Law, arguments: &[Expr]) -> Option<Id> {
        let name = law.name();
        let position = self.frame.statement;
        let block = self.block.statements[position].within.map(|within| &self.block.event_blocks[within]);
        if !block.is_some_and(|block| block.occasion == Occasion::Jump && block.statements.start != position) {
            let message = format!(
                "`{name}()` is drawn at each jump, so it can stand only between the braces of a `poisson` block: move \
                 it there, as in `poisson 0.1 {{ state = x[0] + {name}(); }}`"
            );
            return self.diagnostics.report(expr.site, message);
        } else if !arguments.is_empty() {
            let usage = match law {
                Law::Normal => "mean + deviation * normal()",
                Law::Uniform => "low + (high - low) * uniform()",
                Law::Exponential => "mean * exponential()",
            };
            return self.diagnostics.report(expr.site, format!("`{name}()` takes no arguments: write `{usage}`"));
        }
        let number = self.draws.iter().position(|&known| std::ptr::eq(known, expr)).unwrap_or_else(|| {
            self.draws.push(expr);
            self.draws.len() - 1
        });
        let own = usize::from(matches!(self.event_index, Some(EventIndex::Running(..))));
        let vars: Vec<Var> = self.frame.indices[own..].iter().map(|&(_, var)| var).collect::<Option<_>>()?;
        let indices = self.graph.index_all(&vars);
        Some(self.graph.intern(Op::Draw(law, number), indices))
    }

    /// The frame in which a statement is checked. Inside an `at` or `poisson` block, it has the running index.
    pub(super) fn frame_of(&mut self, position: usize) -> Frame {
        let mut frame = Frame { statement: position, ..Frame::default() };
        if let (Some(_), Some(EventIndex::Running(name, var))) =
            (self.block.statements[position].within, &self.event_index)
        {
            frame.indices.push((name.clone(), *var));
            frame.guards.push(match *var {
                Some(var) => self.graph.has_terms(var),
                None => self.graph.truth(false),
            });
        }
        frame
    }

    /// The index of the block at hand, while it is a loop.
    pub(super) fn running_index(&self) -> Option<Var> {
        if let Some(EventIndex::Running(_, var)) = self.event_index { var } else { None }
    }

    /// The integer that `name` stands for, if it is the index of a single date or source.
    pub(super) fn given_event_index(&self, name: &Ident) -> Option<Id> {
        match &self.event_index {
            Some(EventIndex::Given(own, index)) if own == name => {
                self.block.statements[self.frame.statement].within.and(Some(*index))
            }
            _ => None,
        }
    }
}
