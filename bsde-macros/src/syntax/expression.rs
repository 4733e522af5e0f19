//! Operators, by precedence climbing. Rust's own grammar would give `^` the precedence of XOR.

use proc_macro2::{Delimiter, Group, Ident, TokenTree};

use super::{Expr, Form, Operator, cursor::Cursor, limits};
use crate::diagnostics::{Diagnostics, Site};
use crate::vocabulary::is_function;

pub struct Parser<'a> {
    pub diagnostics: &'a mut Diagnostics,
    /// The number of brackets that are open.
    brackets: usize,
    /// The number of calls of `above` that are in progress.
    recursion: usize,
}

impl<'a> Parser<'a> {
    pub fn new(diagnostics: &'a mut Diagnostics) -> Self {
        Self { diagnostics, brackets: 0, recursion: 0 }
    }

    pub fn expression(&mut self, cursor: &mut Cursor) -> Option<Expr> {
        self.above(cursor, 0)
    }

    pub fn node(&mut self, form: Form, site: Site) -> Option<Expr> {
        let depth = form.children().iter().map(|child| child.depth + 1).max().unwrap_or(0);
        if depth > limits::OPERATIONS {
            return self.diagnostics.report(site.last, limits::too_many_operations());
        }
        Some(Expr { form, site, depth })
    }

    /// Runs `parse` on the contents of `group`.
    pub fn within<T>(&mut self, group: &Group, parse: impl FnOnce(&mut Self, &mut Cursor) -> Option<T>) -> Option<T> {
        if self.brackets == limits::BRACKETS {
            let message = format!("brackets nest more than {} deep here: name a part with `let`", limits::BRACKETS);
            return self.diagnostics.report(group.span_open(), message);
        }
        self.brackets += 1;
        let parsed = parse(self, &mut Cursor::inside(group));
        self.brackets -= 1;
        parsed
    }

    /// Parses the one expression that `group` holds.
    pub fn enclosed(&mut self, group: &Group) -> Option<Expr> {
        self.within(group, |parser, inside| {
            let value = parser.expression(inside)?;
            if inside.is_empty() { Some(value) } else { parser.unexpected(inside, &value) }
        })
    }

    /// Parses expressions between commas, up to the end. With `before_for`, it also stops at a `for` after the first.
    pub fn items(&mut self, cursor: &mut Cursor, before_for: bool) -> Option<Vec<Expr>> {
        let mut items = Vec::new();
        while !cursor.is_empty() {
            let item = self.expression(cursor)?;
            if before_for && items.is_empty() && cursor.sees_word("for") {
                return Some(vec![item]);
            }
            if !cursor.is_empty() && !cursor.eat(",") {
                return self.unexpected(cursor, &item);
            }
            items.push(item);
        }
        Some(items)
    }

    /// Parses an expression whose operators all have at least this precedence.
    pub fn above(&mut self, cursor: &mut Cursor, precedence: u8) -> Option<Expr> {
        if self.recursion > limits::OPERATIONS {
            return self.diagnostics.report(cursor.span(), limits::too_many_operations());
        }
        self.recursion += 1;
        let parsed = self.unary(cursor).and_then(|left| self.operations(cursor, left, precedence));
        self.recursion -= 1;
        parsed
    }

    fn operations(&mut self, cursor: &mut Cursor, mut left: Expr, lowest: u8) -> Option<Expr> {
        let mut compared = false;
        loop {
            let first = cursor.span();
            let stars = cursor.sees("**");
            let found = Operator::ALL
                .into_iter()
                .find(|(_, symbol, _)| if stars { *symbol == "^" } else { cursor.sees(symbol) });
            let Some((operator, symbol, precedence)) = found.filter(|found| found.2 >= lowest) else {
                return Some(left);
            };
            cursor.eat(if stars { "**" } else { symbol });
            let site = Site { first, last: cursor.previous_span() };
            let right = self.above(cursor, precedence + u8::from(operator != Operator::Power))?;
            if precedence == Operator::COMPARISON && std::mem::replace(&mut compared, true) {
                return self.diagnostics.report(site, "comparisons do not chain: write `a < b && b < c`");
            }
            let whole = left.site.to(right.site);
            left = self.node(Form::Binary(operator, left.into(), right.into()), whole)?;
            if stars {
                self.diagnostics.add(site, format!("a power is written with `^`: `{left}`"));
            }
        }
    }

    fn unary(&mut self, cursor: &mut Cursor) -> Option<Expr> {
        let first = Site::from(cursor.span());
        let form: fn(Box<Expr>) -> Form = if cursor.eat("-") {
            Form::Negate
        } else if cursor.eat("!") {
            Form::Not
        } else if cursor.eat("+") {
            return self.above(cursor, Operator::UNARY);
        } else {
            let primary = self.primary(cursor)?;
            return self.postfix(cursor, primary);
        };
        let operand = self.above(cursor, Operator::UNARY)?;
        let site = first.to(operand.site);
        self.node(form(operand.into()), site)
    }

    pub fn postfix(&mut self, cursor: &mut Cursor, mut base: Expr) -> Option<Expr> {
        loop {
            if let Some(group) = cursor.group(Delimiter::Bracket) {
                let indices = self.within(&group, |parser, inside| parser.items(inside, false))?;
                if indices.is_empty() {
                    return self.diagnostics.report(group.span(), format!("an index is missing: write `{base}[i]`"));
                }
                let site = base.site.to(group.span().into());
                let form = match base.form {
                    Form::Index(array, first) => Form::Index(array, first.into_iter().chain(indices).collect()),
                    _ => Form::Index(base.into(), indices),
                };
                base = self.node(form, site)?;
            } else if cursor.eat_word("as") {
                // Rust habit writes `i as f64`, which is what `i` means already.
                if !cursor.eat_word("f64") {
                    return self.diagnostics.report(cursor.previous_span(), "formulas need no casts: remove `as …`");
                }
            } else if !cursor.sees("..") && cursor.eat(".") {
                return match cursor.name() {
                    Some(method) => self.method_call(cursor, &base, &method),
                    None => self.diagnostics.report(cursor.previous_span(), "expected an operator, found `.`"),
                };
            } else {
                return Some(base);
            }
        }
    }

    fn method_call(&mut self, cursor: &mut Cursor, receiver: &Expr, method: &Ident) -> Option<Expr> {
        let arguments = match cursor.group(Delimiter::Parenthesis) {
            Some(group) => self.within(&group, |parser, inside| parser.items(inside, false))?,
            None => Vec::new(),
        };
        let instead = match (method.to_string().as_str(), arguments.as_slice()) {
            ("powi" | "powf" | "pow", [exponent]) => {
                format!("`{}^{}`", receiver.as_operand(u8::MAX), exponent.as_operand(Operator::UNARY))
            }
            ("len", []) => "`dim`, `noise` or a `usize` field".into(),
            ("iter", []) => format!("a reduction, such as `sum({receiver}[i]^2 for i)`"),
            (name, _) if is_function(name) => {
                let rest: String = arguments.iter().map(|argument| format!(", {argument}")).collect();
                format!("`{name}({receiver}{rest})`")
            }
            (name, _) => format!("a function such as `ln(…)`, or `self.{receiver}.{name}(…)` for a method of a field"),
        };
        self.diagnostics.report(method, format!("formulas have no methods: write {instead}"))
    }

    /// Reports the token that follows a complete expression, with advice on what may have been meant.
    pub fn unexpected<T>(&mut self, cursor: &mut Cursor, before: &Expr) -> Option<T> {
        let span = cursor.span();
        let starts_operand = match cursor.peek() {
            Some(TokenTree::Group(group)) => group.delimiter() != Delimiter::Brace,
            Some(TokenTree::Ident(name)) => !["if", "else", "in", "and", "or"].iter().any(|word| name == word),
            token => matches!(token, Some(TokenTree::Literal(_))),
        };
        let message = if cursor.sees_word("for") {
            format!("`for` belongs in a reduction, as in `sum({before} for i)`; a vector is written `name[i] = …`")
        } else if cursor.sees_word("and") || cursor.sees_word("or") || cursor.sees("&") || cursor.sees("|") {
            "conditions are joined with `&&` and `||`".into()
        } else if starts_operand {
            let after = self.above(cursor, Operator::UNARY)?;
            let (before, after) = (before.as_operand(0), after.as_operand(Operator::UNARY));
            format!("an operator is missing: for a product write `{before} * {after}`")
        } else if cursor.sees("..") {
            "formulas have no slices: give a reduction its range, as in `sum(x[i] * a[i] for i in 0..3)`".into()
        } else if cursor.sees("=") {
            "`=` only begins an entry: compare with `==`".into()
        } else {
            format!("expected an operator or the end of the expression after `{before}`")
        };
        self.diagnostics.report(span, message)
    }
}
