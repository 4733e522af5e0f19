//! `interpolate` and `lookup`, and what must hold of their nodes.

use super::array::{Array, Length};
use super::{Checker, Stage};
use crate::graph::{Between, Function, Id, Op, TableArgument, Uses, Values};
use crate::syntax::{Expr, Form};

impl Array {
    fn values(&self) -> Values {
        Values { array: self.node, row: self.row }
    }
}

impl<'a> Checker<'a> {
    /// Checks `interpolate` or `lookup`. The `arguments` are one or two numbers, as many vectors of nodes, and the
    /// values.
    pub(super) fn table(&mut self, expr: &Expr, between: Between, arguments: &'a [Expr]) -> Option<Id> {
        let rank = arguments.len() / 2;
        let numbers = self.each(&arguments[..rank], Self::number);
        let nodes = self.each(&arguments[rank..2 * rank], Self::nodes);
        let values = if rank == 1 { self.vector(&arguments[2]) } else { self.surface(&arguments[4]) };
        let (numbers, nodes, values) = (numbers?, nodes?, values?);
        self.each(values.lengths.iter().zip(&nodes), |checker, (length, nodes)| {
            checker.require_length(length, &nodes.lengths[0], false, expr)
        })?;
        self.require_numbers(&values, &arguments[2 * rank])?;
        let axis = |(&argument, nodes): (&Id, &Array)| TableArgument {
            argument,
            nodes: nodes.values(),
            count: nodes.lengths[0].node,
        };
        Some(self.graph.tabulated(between, &Vec::from_iter(numbers.iter().zip(&nodes).map(axis)), values.values()))
    }

    /// Requires that no fixed value of a table is NaN. A NaN that is computed shows in the entry that it spoils.
    fn require_numbers(&mut self, values: &Array, expr: &Expr) -> Option<()> {
        if self.graph.uses(values.node, Uses::STATE | Uses::LOOP) {
            return Some(());
        }
        let mut vars: Vec<_> = self.frame.indices.iter().filter_map(|&(_, var)| var).collect();
        let outer = vars.len();
        for length in &values.lengths {
            vars.push(self.graph.var_below(length.node, &vars));
        }
        let position = self.graph.index_all(&vars[outer..]);
        let value = self.graph.at(values.node, &[values.row.as_slice(), &position].concat());
        let is_nan = self.differs(value, value);
        let brackets = "[{}]".repeat(position.len());
        let name = self.statement_name();
        let message = format!("`{expr}{brackets}` in `{name}` is NaN: give the table a number at each node");
        self.require_where_reached(Stage::Indices, is_nan, message, &position, expr.site)
    }

    fn nodes(&mut self, expr: &'a Expr) -> Option<Array> {
        let nodes = self.vector(expr)?;
        if self.graph.uses(nodes.node, Uses::STATE) {
            let message = format!(
                "the nodes of a table are fixed, but `{expr}` is not: give them by fields and numbers, and move what \
                 varies into the table's argument"
            );
            return self.diagnostics.report(expr.site, message);
        }
        let count = nodes.lengths[0].node;
        let name = self.statement_name().clone();
        let is_empty = self.graph.equals_zero(count);
        let message = format!("the table in `{name}` is empty: give `{expr}` at least one node");
        self.require(Stage::Lengths, is_empty, message, &[], expr.site)?;
        let [is_unbounded, falls, index] = self.faults_of_nodes(&nodes);
        let message =
            format!("node {{}} of `{expr}` in `{name}` is NaN or infinite: the nodes of a table must be finite");
        self.require_where_reached(Stage::Indices, is_unbounded, message, &[index], expr.site)?;
        let message = format!(
            "node {{}} of `{expr}` in `{name}` is not above the one before it: the nodes of a table must rise, so sort \
             them and leave out repeats"
        );
        self.require_where_reached(Stage::Indices, falls, message, &[index], expr.site).map(|()| nodes)
    }

    /// The conditions that a node is not finite and that it fails to rise, and then that node's index.
    fn faults_of_nodes(&mut self, nodes: &Array) -> [Id; 3] {
        let taken: Vec<_> = self.frame.indices.iter().filter_map(|&(_, var)| var).collect();
        let graph = &mut self.graph;
        let var = graph.var_below(nodes.lengths[0].node, &taken);
        let index = graph.index(var);
        let infinity = graph.number(f64::INFINITY);
        let [node, before] = [index, graph.offset(index, -1)]
            .map(|index| graph.at(nodes.node, &[nodes.row.as_slice(), &[index]].concat()));
        let size = graph.apply(Function::Abs, node);
        let is_finite = graph.compare(Op::Less, size, infinity);
        let is_above = graph.compare(Op::Less, before, node);
        let is_first = graph.equals_zero(index);
        let rises = graph.or(is_first, is_above);
        [graph.not(is_finite), graph.not(rises), index]
    }

    /// Resolves the matrix of values of a table in two arguments.
    fn surface(&mut self, expr: &'a Expr) -> Option<Array> {
        let matrix = match &expr.form {
            Form::List(_) => self.list_or_rows(expr)?,
            Form::Index(..) => self.vector(expr)?,
            _ => self.array(expr, 2)?,
        };
        if matrix.lengths.len() != 2 {
            let message = format!(
                "`{expr}` is {}, but a table in two arguments needs a matrix, with a row for each node of the first",
                self.shape(&matrix)
            );
            return self.diagnostics.report(expr.site, message);
        }
        Some(matrix)
    }

    /// Checks a list as a vector, or a list of lists as a matrix.
    pub(super) fn list_or_rows(&mut self, expr: &'a Expr) -> Option<Array> {
        match &expr.form {
            Form::List(rows) if rows.iter().any(|row| matches!(row.form, Form::List(_))) => self.rows(expr, rows),
            _ => self.array(expr, 1),
        }
    }

    fn rows(&mut self, expr: &Expr, rows: &'a [Expr]) -> Option<Array> {
        let lists = self.each(rows, |checker, row| match row.form {
            Form::List(_) => checker.array(row, 1),
            _ => checker.diagnostics.report(row.site, "each row of a matrix is a list, as in `[[1, 2], [3, 4]]`"),
        })?;
        for list in &lists[1..] {
            self.require_length(&list.lengths[0], &lists[0].lengths[0], false, expr)?;
        }
        let count = self.graph.integer(rows.len() as i64);
        let column = self.graph.op(lists[0].node).binds()[0];
        let row = self.graph.var_below(count, &[column]);
        let elements: Vec<Id> = lists.iter().map(|list| self.graph.at_var(list.node, column)).collect();
        let element = self.graph.choice_by_index(row, &elements);
        let lengths = vec![
            Length { node: count, phrase: "the matrix has {} rows".into() },
            Length { node: lists[0].lengths[0].node, phrase: "the rows of the matrix have length {}".into() },
        ];
        Some(Array { node: self.graph.table(&[row, column], element), row: None, lengths, is_variable: false })
    }
}
