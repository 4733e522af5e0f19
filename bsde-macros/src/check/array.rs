//! Vectors and matrices, their lengths and their elements.

use super::name::Meaning;
use super::{Checker, Entry};
use crate::graph::{Id, Input, Op, RustId};
use crate::syntax::{Expr, Extent, FieldType, Form, limits};

#[derive(Clone)]
pub struct Length {
    pub node: Id,
    /// The phrase that states this length in a message, with `{}` for the number.
    pub phrase: String,
}

#[derive(Clone)]
pub struct Array {
    pub node: Id,
    /// The index of the row, if this is one row of a matrix.
    pub row: Option<Id>,
    pub lengths: Vec<Length>,
    /// Whether the array is x, z or grad, whose length is never the one at fault.
    pub is_variable: bool,
}

impl<'a> Checker<'a> {
    /// Resolves `expr` to a vector or a matrix. `rank`, the expected number of axes, is used only for a Rust constant,
    /// whose type the macro cannot see.
    pub(super) fn array(&mut self, expr: &'a Expr, rank: usize) -> Option<Array> {
        if let Some(known) = self.arrays.get(&std::ptr::from_ref(expr)) {
            return known.clone();
        }
        let array = match &expr.form {
            Form::List(items) => self.list(expr, items),
            _ => self.named_array(expr, rank),
        };
        self.arrays.insert(expr, array.clone());
        array
    }

    fn named_array(&mut self, expr: &'a Expr, rank: usize) -> Option<Array> {
        let (node, lengths) = match self.meaning(expr, false)? {
            Meaning::Variable(input @ (Input::X | Input::Z | Input::Grad)) => {
                let length = self.size_at(if input == Input::Z { Entry::Noise } else { Entry::Dim }, expr.site)?;
                let node = self.graph.intern(Op::Input(input), [length.node]);
                return Some(Array { node, row: None, lengths: vec![length], is_variable: true });
            }
            Meaning::Let(_, definition) if !definition.lengths.is_empty() => (definition.value, definition.lengths),
            Meaning::Field(rust, FieldType::Array(extents)) => self.rust_array(expr, rust, extents),
            Meaning::Constant(rust) => {
                self.rust_array(expr, rust, &[Extent::Measured, Extent::Measured][..rank.min(2)])
            }
            _ => {
                let message =
                    format!("`{expr}` is a number, not a vector: write `{expr}` alone, with no index or reduction");
                return self.diagnostics.report(expr.site, message);
            }
        };
        Some(Array { node, row: None, lengths, is_variable: false })
    }

    fn rust_array(&mut self, name: &Expr, rust: RustId, extents: &[Extent]) -> (Id, Vec<Length>) {
        let array = self.graph.intern(Op::RustArray(rust), []);
        let length = |(axis, extent): (usize, &Extent)| Length {
            node: match extent {
                Extent::Literal(length) => self.graph.integer(*length),
                Extent::Constant(path) => {
                    let constant = self.graph.add_rust(path.clone(), path.to_string().split_whitespace().collect());
                    self.graph.intern(Op::RustInteger(constant), [])
                }
                Extent::Measured => self.graph.intern(Op::Length(axis), [array]),
            },
            phrase: match (axis, extents.len()) {
                (_, 1) => format!("`{name}` has length {{}}"),
                (0, _) => format!("`{name}` has {{}} rows"),
                _ => format!("the rows of `{name}` have length {{}}"),
            },
        };
        (array, extents.iter().enumerate().map(length).collect())
    }

    /// Checks a list inside a formula, which becomes a choice among its items by the index.
    fn list(&mut self, expr: &Expr, items: &'a [Expr]) -> Option<Array> {
        if items.is_empty() || items.len() > limits::OPERATIONS {
            let message = format!("a list in a formula has 1 to {} numbers: use a field", limits::OPERATIONS);
            return self.diagnostics.report(expr.site, message);
        }
        let values = self.each(items, Self::number)?;
        let own = self.running_index();
        if values.iter().flat_map(|&value| self.graph.indices(value)).any(|&var| Some(var) != own) {
            return self.diagnostics.report(expr.site, "a list in a formula cannot use an index: write an `if`");
        }
        let count = self.graph.integer(items.len() as i64);
        let var = self.graph.var_below(count, &[]);
        let element = self.graph.choice_by_index(var, &values);
        let lengths = vec![Length { node: count, phrase: format!("`{expr}` has length {{}}") }];
        Some(Array { node: self.graph.table(&[var], element), row: None, lengths, is_variable: false })
    }

    /// Resolves `expr` to a whole vector, or to a row `c[i]` of a matrix.
    pub(super) fn vector(&mut self, expr: &'a Expr) -> Option<Array> {
        let (base, indices) = match &expr.form {
            Form::Index(base, indices) => (&**base, indices.as_slice()),
            _ => (expr, &[][..]),
        };
        let (mut array, position) = self.partly_indexed(expr, base, indices, 1)?;
        array.row = position.first().copied();
        array.lengths.drain(..position.len());
        Some(array)
    }

    pub(super) fn element(&mut self, expr: &Expr, base: &'a Expr, indices: &'a [Expr]) -> Option<Id> {
        let (array, position) = self.partly_indexed(expr, base, indices, 0)?;
        Some(self.graph.at(array.node, &position))
    }

    /// The array and the checked indices, which must leave `rest` axes.
    fn partly_indexed(
        &mut self,
        expr: &Expr,
        base: &'a Expr,
        indices: &'a [Expr],
        rest: usize,
    ) -> Option<(Array, Vec<Id>)> {
        let array = self.array(base, indices.len() + rest);
        if let Some(array) = &array
            && array.lengths.len() != indices.len() + rest
        {
            let advice = match (rest, array.lengths.len()) {
                (0, 1) => format!("a number is expected, such as `{base}[i]`"),
                (0, _) => format!("a number is expected, such as `{base}[i][j]`"),
                (_, 1) => format!("a vector is expected, so write `{base}` alone, or add `for` and an index"),
                _ => format!("a vector is expected, such as the row `{base}[i]`"),
            };
            let message = format!("`{base}` is {}: {advice}", self.shape(array));
            return self.diagnostics.report(expr.site, message);
        }
        let position = self.each(indices, Self::integer)?;
        let array = array?;
        for (&index, length) in position.iter().zip(&array.lengths) {
            self.require_in_range(index, length, expr)?;
        }
        Some((array, position))
    }

    pub(super) fn shape(&self, array: &Array) -> String {
        let length = |axis: usize| match array.lengths[axis].phrase.strip_suffix(" is {}") {
            Some(size) => size.into(),
            None => self.graph.formula(array.lengths[axis].node),
        };
        match array.lengths.len() {
            1 => format!("a vector of length {}", length(0)),
            _ => format!("a {} × {} matrix", length(0), length(1)),
        }
    }
}
