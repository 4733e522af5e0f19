//! Whole statements: entries in each of their forms, and `let`s. Each is checked once, when first needed.

use super::array::Length;
use super::{Checker, Entry, Stage, outline};
use crate::diagnostics::Site;
use crate::graph::{Id, Op, Storage, Uses, Var};
use crate::syntax::{Expr, Form, Statement, limits};

#[derive(Clone)]
pub struct Definition {
    pub value: Id,
    /// The length of each axis, for a `let` that is a vector or a matrix.
    pub lengths: Vec<Length>,
    /// The variables that the statement mentions, directly or through `let`s.
    pub mentioned: Uses,
}

/// How far the check of a statement has come. To need one that is only `Begun` is a circular definition.
pub enum Progress {
    Begun,
    Done(Option<Definition>),
}

impl<'a> Checker<'a> {
    /// The value of `dim` or `noise`, as a length.
    pub(super) fn size(&mut self, entry: Entry) -> Option<Length> {
        let site = Site::from(&self.block.item.name);
        self.size_at(entry, site)
    }

    pub(super) fn size_at(&mut self, entry: Entry, needed_at: Site) -> Option<Length> {
        let position =
            *self.positions.get(&entry).or(self.positions.get(&Entry::Dim).filter(|_| entry == Entry::Noise))?;
        let node = self.definition(position, false, needed_at)?.value;
        Some(Length { node, phrase: format!("`{}` is {{}}", entry.name()) })
    }

    pub(super) fn definition(&mut self, position: usize, as_integer: bool, needed_at: Site) -> Option<Definition> {
        let statement = &self.block.statements[position];
        match self.definitions.get(&(position, as_integer)) {
            Some(Progress::Done(definition)) => return definition.clone(),
            Some(Progress::Begun) => {
                let message = format!("`{}` depends on itself here: give it by numbers and fields", statement.name);
                return self.diagnostics.report_once(needed_at, message);
            }
            None => self.definitions.insert((position, as_integer), Progress::Begun),
        };
        let frame = self.frame_of(position);
        let outer = std::mem::replace(&mut self.frame, frame);
        let definition = self.define(statement, as_integer);
        self.frame = outer;
        self.definitions.insert((position, as_integer), Progress::Done(definition.clone()));
        definition
    }

    fn define(&mut self, statement: &'a Statement, as_integer: bool) -> Option<Definition> {
        let expr = statement.value.as_ref()?;
        let (value, lengths) = match self.entry_at(self.frame.statement) {
            Some(entry) => (self.entry(entry, statement, expr)?, Vec::new()),
            None if as_integer => (self.integer(expr)?, Vec::new()),
            None => self.binding(statement, expr)?,
        };
        if self.graph.facts(value).depth > limits::OPERATIONS_THROUGH_LETS {
            let message = format!(
                "with the `let`s that it uses, `{}` is more than {} operations deep: write long sums with `sum`",
                statement.name,
                limits::OPERATIONS_THROUGH_LETS
            );
            return self.diagnostics.report(&statement.name, message);
        }
        Some(Definition { value, lengths, mentioned: self.frame.mentioned })
    }

    fn binding(&mut self, statement: &'a Statement, expr: &'a Expr) -> Option<(Id, Vec<Length>)> {
        if outline::is_taken(&statement.name, "`let`", self.diagnostics) {
            return None;
        }
        if let Some(third) = statement.indices.get(2) {
            return self.diagnostics.report(third, "a `let` has at most two indices");
        }
        if statement.indices.is_empty() {
            return match expr.form {
                Form::List(_) => self.list_or_rows(expr).map(|list| (list.node, list.lengths)),
                _ => Some((self.number(expr)?, Vec::new())),
            };
        }
        let lengths: Vec<_> = statement.indices.iter().map(|index| self.length_of_index(index, expr, None)).collect();
        let table = self.indexed(statement, expr, &lengths)?;
        Some((table, lengths.into_iter().collect::<Option<_>>()?))
    }

    /// The table of `expr` over the statement's indices.
    fn indexed(&mut self, statement: &'a Statement, expr: &'a Expr, lengths: &[Option<Length>]) -> Option<Id> {
        let vars = self.axis_vars(lengths);
        if let [first, second] = statement.indices.as_slice()
            && first == second
            && first != "_"
        {
            return self.diagnostics.report(second, "the two indices need different names, as in `[i, k]`");
        }
        for (index, &var) in statement.indices.iter().zip(&vars) {
            let var = var.filter(|_| !outline::is_taken(index, "index", self.diagnostics));
            self.frame.indices.push((index.clone(), var));
        }
        let element = self.number(expr)?;
        let vars: Vec<Var> = vars.into_iter().collect::<Option<_>>()?;
        if self.entry_at(self.frame.statement) != Some(Entry::Diffusion) {
            self.require_storable(&vars, (&statement.name).into())?;
        }
        Some(self.graph.table(&vars, element))
    }

    fn axis_vars(&mut self, lengths: &[Option<Length>]) -> Vec<Option<Var>> {
        let mut vars: Vec<Option<Var>> = Vec::new();
        for length in lengths {
            let taken: Vec<Var> = vars.iter().flatten().copied().collect();
            vars.push(length.as_ref().map(|length| self.graph.var_below(length.node, &taken)));
        }
        vars
    }

    fn entry(&mut self, entry: Entry, statement: &'a Statement, expr: &'a Expr) -> Option<Id> {
        let rows = if let Form::List(rows) = &expr.form { Some(rows.as_slice()) } else { None };
        let is_nested = rows.is_some_and(|rows| rows.iter().any(|row| matches!(row.form, Form::List(_))));
        let axes = entry.axes(statement.indices.len() >= 2 || is_nested);
        let name = entry.name();
        let written = statement.indices.len();
        if written != axes.len() && (written > 0 || axes.len() == 2 && rows.is_none()) {
            let shape =
                ["a number, with no index", "a vector, with one index", "a matrix, with two indices"][axes.len()];
            let message = format!("`{name}` is {shape}, as in `{}`", entry.example());
            return self.diagnostics.report(statement.indices.last().unwrap_or(&statement.name), message);
        }
        if matches!(entry, Entry::Dim | Entry::Noise) {
            let size = self.integer(expr)?;
            return self.require_size(entry, size, expr.site).map(|()| size);
        }
        if entry == Entry::Domain {
            return self.domain(expr, statement.within.is_some());
        }
        if axes.is_empty() {
            return self.number(expr);
        }
        let mut lengths: Vec<_> = axes.iter().map(|&axis| self.size_at(axis, expr.site)).collect();
        if entry == Entry::Diffusion && axes.len() == 1 {
            self.require_square_diffusion((&statement.name).into());
        }
        if rows.is_some() && written == 0 {
            return self.listed(expr, &lengths);
        }
        for (index, length) in statement.indices.iter().zip(&mut lengths) {
            *length = length.take().and_then(|length| self.length_of_index(index, expr, Some(length)));
        }
        self.indexed(statement, expr, &lengths)
    }

    fn listed(&mut self, list: &'a Expr, lengths: &[Option<Length>]) -> Option<Id> {
        let writes = self.components(list, lengths, &[])?;
        let vars = self.axis_vars(lengths).into_iter().collect::<Option<_>>()?;
        let zero = self.graph.number(0.0);
        Some(self.graph.intern(Op::Array(Storage::Scratch, vars), [vec![zero], writes].concat()))
    }

    /// Returns a write for each number of a list, or of a list of lists.
    fn components(&mut self, expr: &'a Expr, lengths: &[Option<Length>], position: &[Id]) -> Option<Vec<Id>> {
        let Some((length, inner)) = lengths.split_first() else {
            let value = self.number(expr)?;
            return Some(vec![self.graph.write(position, value)]);
        };
        let name = self.statement_name().clone();
        let Form::List(items) = &expr.form else {
            let message = format!("each row of `{name}` is a list, as in `[[1, 0], [0, 1]]`");
            return self.diagnostics.report_once(expr.site, message);
        };
        let writes = self.each(items.iter().zip(0..), |checker, (item, k)| {
            let position = [position, &[checker.graph.integer(k)]].concat();
            checker.components(item, inner, &position)
        });
        let length = length.as_ref()?;
        let count = self.graph.integer(items.len() as i64);
        let whole = match (position.is_empty(), inner.is_empty()) {
            (true, true) => format!("`{name}` is a vector with one number for each component"),
            (true, false) => format!("`{name}` is a matrix with one list for each row"),
            (false, _) => format!("each row of `{name}` has one number for each Brownian motion"),
        };
        let message = format!("{whole}: {}, but this list has {{}}", length.phrase);
        let differs = self.differs(length.node, count);
        self.require(Stage::Lengths, differs, message, &[length.node, count], expr.site)?;
        Some(writes?.concat())
    }
}
