//! `at` blocks: their dates, and what happens on them.
//!
//! A block is checked twice. With its index as a loop, it gives the dates and all that validation must test. With the
//! index as an argument, it gives the formulas of a single date.

use std::collections::BTreeMap;

use proc_macro2::Ident;

use super::{Checker, Entry, Frame, Stage, outline};
use crate::graph::{Id, Input, Op, Var};
use crate::syntax::{AtBlock, Binder, Expr, Form};

/// The most dates of one block. The solver has a lower limit, and names it.
const MOST_DATES: i64 = 1 << 24;

/// A checked `at` block.
pub struct Dates {
    /// An `Op::Visit` of each date, by rising index.
    pub visit: Id,
    /// The number of dates, which is negative for some empty ranges.
    pub count: Id,
    /// Its entries on the date whose number is `Input::Member`.
    pub entries: BTreeMap<Entry, Id>,
}

/// What the index of the `at` block at hand stands for.
pub enum DateIndex {
    /// A loop over all dates, which is `None` if its range is mistaken.
    Running(Ident, Option<Var>),
    Given(Ident, Id),
}

impl<'a> Checker<'a> {
    pub(super) fn dates(&mut self, at: &'a AtBlock) -> Option<Dates> {
        let head = &self.block.statements[at.statements.start].name;
        if self.is_stationary {
            let message = "a stationary problem has no dates: remove this `at` block, or give a finite `horizon` and \
                           a `terminal`";
            return self.diagnostics.report(head, message);
        } else if self.positions.contains_key(&Entry::Initial) {
            let message = "an `at` block cannot go with `initial`: state the problem backward in time, with `terminal`";
            return self.diagnostics.report(head, message);
        }
        self.dated_positions = outline::find_dated_entries(self.block, at, self.diagnostics);
        let dates = self.checked_twice(at);
        (self.dated_positions, self.date_index) = (BTreeMap::new(), None);
        dates
    }

    fn checked_twice(&mut self, at: &'a AtBlock) -> Option<Dates> {
        let Some(binder) = &at.binder else {
            let mut entries = self.dated_entries(at)?;
            let visit = self.graph.intern(Op::Visit(Vec::new()), [entries.remove(&Entry::At)?]);
            return Some(Dates { visit, count: self.graph.integer(1), entries });
        };
        let var = self.date_var(at, binder);
        self.date_index = Some(DateIndex::Running(binder.name.clone(), var));
        let (date, var) = (self.dated_entries(at)?[&Entry::At], var?);

        let number = self.graph.intern(Op::Input(Input::Member), []);
        let index = self.graph.integer_binary(Op::Add, self.graph.range(var)[0], number);
        self.date_index = Some(DateIndex::Given(binder.name.clone(), index));
        self.definitions.retain(|(position, _), _| !at.statements.contains(position));
        self.arrays.clear();
        let required = self.requirements.len();
        let mut entries = self.dated_entries(at)?;
        self.requirements.truncate(required);
        entries.remove(&Entry::At);
        Some(Dates { visit: self.graph.intern(Op::Visit(vec![var]), [date]), count: self.graph.span(var), entries })
    }

    fn date_var(&mut self, at: &'a AtBlock, binder: &'a Binder) -> Option<Var> {
        let statements = &self.block.statements[at.statements.clone()];
        self.frame = Frame { statement: at.statements.start, ..Frame::default() };
        let date = statements[0].value.as_ref()?;
        let [start, end] = if binder.range.is_some() {
            self.range_of(binder, date)?
        } else {
            let is_outer = |array: &Expr| match &array.form {
                Form::Name(name) => name != "x" && !statements.iter().any(|one| one.is_let && one.name == *name),
                Form::List(_) => array.is_part_of(date),
                _ => true,
            };
            let formulas = statements.iter().filter_map(|statement| statement.value.as_ref());
            [self.graph.integer(0), self.length_of_date_index(&binder.name, formulas, is_outer)?.node]
        };
        let var = self.graph.reserved_var(start, end);
        let (count, most) = (self.graph.span(var), self.graph.integer(MOST_DATES));
        let (too_many, message) = (self.graph.compare(Op::Less, most, count), "an `at` block has {} dates: use fewer");
        self.require(Stage::Sizes, too_many, message.into(), &[count], (&binder.name).into())?;
        (!outline::is_taken(&binder.name, "index", self.diagnostics)).then_some(var)
    }

    /// Checks every statement of the block, even after a mistake in one.
    fn dated_entries(&mut self, at: &'a AtBlock) -> Option<BTreeMap<Entry, Id>> {
        let defined = self.each(at.statements.clone(), |checker, position| {
            let (statement, entry) = (&checker.block.statements[position], checker.entry_at(position));
            if !statement.is_let && entry.is_none() {
                return None;
            }
            Some(entry.zip(Some(checker.definition(position, false, (&statement.name).into())?.value)))
        });
        Some(defined?.into_iter().flatten().collect())
    }

    /// The frame in which a statement is checked. Inside an `at` block, it has the running index.
    pub(super) fn frame_of(&mut self, position: usize) -> Frame {
        let mut frame = Frame { statement: position, ..Frame::default() };
        if let (Some(_), Some(DateIndex::Running(name, var))) =
            (self.block.statements[position].within, &self.date_index)
        {
            frame.indices.push((name.clone(), *var));
            frame.guards.push(match *var {
                Some(var) => self.graph.has_terms(var),
                None => self.graph.truth(false),
            });
        }
        frame
    }

    /// The integer that `name` stands for, if it is the index of a single date.
    pub(super) fn given_date_index(&self, name: &Ident) -> Option<Id> {
        match &self.date_index {
            Some(DateIndex::Given(own, index)) if own == name => {
                self.block.statements[self.frame.statement].within.and(Some(*index))
            }
            _ => None,
        }
    }
}
