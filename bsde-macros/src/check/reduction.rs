//! Reductions, and the range of an index that has no `in`.

use proc_macro2::Ident;

use super::array::{Array, Length};
use super::{Checker, Entry, Stage, outline};
use crate::graph::{Fold, Function, Id, Law, Op, Var};
use crate::syntax::{Binder, Expr, Form, limits};
use crate::vocabulary::REDUCTIONS;

/// A place where an index stands on its own between brackets.
struct Occurrence<'a> {
    whole: &'a Expr,
    base: &'a Expr,
    axis: usize,
    /// The number of axes that `base` is expected to have.
    rank: usize,
    /// Whether the occurrence is under a condition on the index, which may keep it within a shorter vector.
    is_guarded: bool,
}

fn find_occurrences<'a>(
    index: &Ident,
    expr: &'a Expr,
    is_guarded: bool,
    is_vector_argument: bool,
    found: &mut Vec<Occurrence<'a>>,
) {
    match &expr.form {
        Form::Reduction(_, _, binders) if binders.iter().any(|binder| binder.name == *index) => return,
        Form::Index(base, indices) => {
            let whole = expr;
            let rank = indices.len() + usize::from(is_vector_argument);
            let axes = indices.iter().enumerate().filter(|(_, own)| own.is_name(index));
            found.extend(axes.map(|(axis, _)| Occurrence { whole, base, axis, rank, is_guarded }));
        }
        _ => {}
    }
    let children = expr.form.children();
    let guards = match &expr.form {
        Form::If(parts) => tests_index(index, &parts[0]),
        Form::Binary(operator, left, _) => !operator.is_arithmetic() && tests_index(index, left),
        _ => false,
    };
    for (k, child) in children.into_iter().enumerate() {
        find_occurrences(index, child, is_guarded || guards && k > 0, takes_vector(expr, k), found);
    }
}

/// Whether `expr` is a call whose argument at this `position` is a vector.
fn takes_vector(expr: &Expr, position: usize) -> bool {
    let Form::Call(name, arguments) = &expr.form else { return false };
    match name.to_string().as_str() {
        "dot" => true,
        "interpolate" | "lookup" => position >= arguments.len() / 2,
        name => arguments.len() == 1 && REDUCTIONS.contains(&name),
    }
}

/// Whether the index occurs outside brackets.
fn tests_index(index: &Ident, expr: &Expr) -> bool {
    let mut children = expr.form.children().into_iter();
    expr.is_name(index) || !matches!(expr.form, Form::Index(..)) && children.any(|child| tests_index(index, child))
}

impl<'a> Checker<'a> {
    /// The length that `index` runs over in `body`: the given one, or that of what it indexes, or `dim`.
    pub(super) fn length_of_index(&mut self, index: &Ident, body: &'a Expr, given: Option<Length>) -> Option<Length> {
        let mut occurrences = Vec::new();
        find_occurrences(index, body, false, false, &mut occurrences);
        self.common_length(index, occurrences, given)
    }

    /// The length that the index of an `at` or `poisson` block runs over, judging by all the block's `formulas`. Only
    /// arrays for which `is_outer` holds count.
    pub(super) fn length_of_event_index(
        &mut self,
        index: &Ident,
        formulas: impl Iterator<Item = &'a Expr>,
        is_outer: impl Fn(&Expr) -> bool,
    ) -> Option<Length> {
        let mut occurrences = Vec::new();
        formulas.for_each(|formula| find_occurrences(index, formula, false, false, &mut occurrences));
        occurrences.retain(|occurrence| is_outer(occurrence.base));
        self.common_length(index, occurrences, None)
    }

    fn common_length(
        &mut self,
        index: &Ident,
        occurrences: Vec<Occurrence<'a>>,
        given: Option<Length>,
    ) -> Option<Length> {
        let mut uses = self.each(occurrences, |checker, occurrence| {
            let array = checker.array(occurrence.base, occurrence.rank)?;
            Some((array.lengths.get(occurrence.axis).cloned(), array.is_variable, occurrence))
        })?;
        uses.sort_by_key(|(_, is_variable, occurrence)| (occurrence.is_guarded, !is_variable));
        let length = match given.or_else(|| uses.iter().find_map(|(length, ..)| length.clone())) {
            Some(length) => length,
            None => self.size_at(Entry::Dim, index.into())?,
        };
        self.each(uses, |checker, (own, is_variable, occurrence)| match own {
            Some(own) if !(is_variable && occurrence.is_guarded) => {
                checker.require_length(&own, &length, occurrence.is_guarded, occurrence.whole)
            }
            _ => Some(()),
        })?;
        Some(length)
    }

    /// Checks a reduction of terms, `name(body for …)`.
    pub(super) fn reduction(&mut self, expr: &Expr, name: &Ident, body: &'a Expr, binders: &'a [Binder]) -> Option<Id> {
        let text = name.to_string();
        if !REDUCTIONS.contains(&text.as_str()) {
            return self.not_a_reduction(name);
        }
        let (indices, guards) = (self.frame.indices.len(), self.frame.guards.len());
        if indices + binders.len() > limits::INDICES {
            return self.diagnostics.report(name, format!("at most {} indices can be nested", limits::INDICES));
        }
        let vars = self.each(binders, |checker, binder| checker.bind(binder, &text, expr, body));
        let term = self.number(body);
        self.frame.indices.truncate(indices);
        self.frame.guards.truncate(guards);
        Some(self.reduce(&text, &vars?, term?))
    }

    /// Brings the index into scope, under the guard that its range is not empty.
    fn bind(&mut self, binder: &'a Binder, reduction: &str, expr: &Expr, body: &'a Expr) -> Option<Var> {
        let var = self.range_of(binder, body).and_then(|[start, end]| {
            // An outer index of the same range is reused, unless a guard, the body or a draw depends on it.
            let draws = expr.calls(|name| Law::named(&name.to_string()).is_some());
            let mentioned =
                self.frame.indices.iter().filter(|(name, _)| draws || expr.mentions(name) || is_bound_by(expr, name));
            let mut nodes: Vec<Id> = mentioned.filter_map(|&(_, var)| Some(self.graph.index(var?))).collect();
            nodes.extend(&self.frame.guards);
            let var = self.fresh_var(start, end, &nodes);
            self.require_range(var, reduction, expr).map(|()| var)
        });
        let var = var.filter(|_| !outline::is_taken(&binder.name, "index", self.diagnostics));
        self.frame.indices.push((binder.name.clone(), var));
        let has_terms = var.map(|var| self.graph.has_terms(var));
        self.frame.guards.push(has_terms.unwrap_or_else(|| self.graph.truth(false)));
        var
    }

    pub(super) fn range_of(&mut self, binder: &'a Binder, body: &'a Expr) -> Option<[Id; 2]> {
        let Some(range) = &binder.range else {
            return Some([self.graph.integer(0), self.length_of_index(&binder.name, body, None)?.node]);
        };
        let (start, end) = (self.integer(&range.start), self.integer(&range.end));
        Some([start?, self.graph.offset(end?, range.inclusive.into())])
    }

    fn fresh_var(&mut self, start: Id, end: Id, beside: &[Id]) -> Var {
        let taken: Vec<Var> = beside.iter().flat_map(|&id| self.graph.indices(id)).copied().collect();
        self.graph.var(start, end, &taken)
    }

    /// Checks a reduction of whole vectors, such as `sum(x)` or `dot(a, b)`.
    pub(super) fn vector_reduction(&mut self, expr: &Expr, name: &str, arguments: &'a [Expr]) -> Option<Id> {
        let mut vectors = self.each(arguments, Self::vector)?;
        vectors.sort_by_key(|vector| !vector.is_variable);
        let length = &vectors[0].lengths[0];
        for other in &vectors[1..] {
            self.require_length(&other.lengths[0], length, false, expr)?;
        }
        let rows: Vec<Id> = vectors.iter().filter_map(|vector| vector.row).collect();
        let zero = self.graph.integer(0);
        let var = self.fresh_var(zero, length.node, &rows);
        self.require_range(var, name, expr)?;
        let index = self.graph.index(var);
        let one = self.graph.number(1.0);
        let term = vectors.iter().fold(one, |product, Array { node, row, .. }| {
            let element = self.graph.at(*node, &row.iter().copied().chain([index]).collect::<Vec<_>>());
            self.graph.mul(product, element)
        });
        Some(self.reduce(name, &[var], term))
    }

    fn require_range(&mut self, var: Var, reduction: &str, expr: &Expr) -> Option<()> {
        self.require_countable(var, expr)?;
        if !matches!(reduction, "mean" | "max" | "min") {
            return Some(());
        }
        let has_terms = self.graph.has_terms(var);
        let is_empty = self.graph.not(has_terms);
        let range = self.graph.range(var);
        let message = format!("`{expr}` has no terms: its index runs over {{}}..{{}}");
        self.require_where_reached(Stage::Indices, is_empty, message, &range, expr.site)
    }

    fn reduce(&mut self, reduction: &str, vars: &[Var], term: Id) -> Id {
        let graph = &mut self.graph;
        let term = if reduction == "norm" { graph.power(term, 2) } else { term };
        let fold = match reduction {
            "prod" => Fold::Product,
            "max" => Fold::Max,
            "min" => Fold::Min,
            _ => Fold::Sum,
        };
        let total = vars.iter().rev().fold(term, |term, &var| graph.fold(fold, var, term));
        match reduction {
            "norm" => graph.apply(Function::Sqrt, total),
            "mean" => {
                let one = graph.number(1.0);
                let count = vars.iter().rev().fold(one, |count, &var| graph.sum(var, count));
                graph.binary(Op::Div, total, count)
            }
            _ => total,
        }
    }
}

fn is_bound_by(reduction: &Expr, name: &Ident) -> bool {
    matches!(&reduction.form, Form::Reduction(_, _, binders) if binders.iter().any(|binder| binder.name == *name))
}
