//! Calls: of the language's functions, and into the user's Rust.

use std::collections::BTreeMap;

use proc_macro2::Ident;

use super::{Checker, Entry};

use crate::diagnostics::{listing, nearest};
use crate::graph::{Between, Function, Id, Law, Op, Uses, opaque_calls};
use crate::syntax::{Expr, Form, Operator, Path};
use crate::vocabulary::{REDUCTIONS, function_names, is_function, second_derivative_advice};

impl<'a> Checker<'a> {
    pub(super) fn call(&mut self, expr: &Expr, name: &Ident, arguments: &'a [Expr]) -> Option<Id> {
        let text = name.to_string();
        let function = Function::ALL.into_iter().find(|function| function.1 == text);
        if let Some(law) = Law::named(&text) {
            return self.draw(expr, law, arguments);
        }
        let usage = match (text.as_str(), arguments, function) {
            (_, [argument], Some((function, _))) => {
                return self.number(argument).map(|argument| self.graph.apply(function, argument));
            }
            ("max" | "min", [_, _, ..], _) => {
                let op = if text == "max" { Op::Max } else { Op::Min };
                let values = self.each(arguments, Self::number)?;
                return values.into_iter().reduce(|a, b| self.graph.binary(op.clone(), a, b));
            }
            ("clamp", [_, _, _], _) => {
                return self.each(arguments, Self::number).map(|values| self.graph.intern(Op::Clamp, values));
            }
            ("dot", [_, _], _) => return self.vector_reduction(expr, &text, arguments),
            ("interpolate" | "lookup", [first, _, _] | [first, _, _, _, _], _)
                if !matches!(first.form, Form::List(_)) =>
            {
                return self.table(expr, if text == "lookup" { Between::Step } else { Between::Line }, arguments);
            }
            ("interpolate" | "lookup", ..) => format!(
                "a number, its nodes and the values, `{text}(t, times, rates)`, or two numbers, the nodes of each \
                 and a matrix, `{text}(t, x[0], times, strikes, vols)`"
            ),
            ("dot", ..) => "two vectors: `dot(a, b)`".into(),
            ("clamp", ..) => "three numbers: `clamp(a, low, high)`".into(),
            (.., Some(_)) => format!("one number: `{text}(a)`"),
            _ if !is_function(&text) => return self.unknown_function(name, arguments),
            (
                _,
                [
                    Expr {
                        form: Form::Name(_) | Form::Field(_) | Form::Path(_) | Form::Index(..) | Form::List(_), ..
                    },
                ],
                _,
            ) => {
                return self.vector_reduction(expr, &text, arguments);
            }
            _ => format!("a whole vector, `{text}(x)`, or terms with an index, `{text}(x[i]^2 for i)`"),
        };
        self.diagnostics.report(expr.site, format!("`{text}` takes {usage}"))
    }

    pub(super) fn not_a_reduction(&mut self, name: &Ident) -> Option<Id> {
        if !is_function(&name.to_string()) {
            return self.unknown_function(name, &[]);
        }
        self.diagnostics.report(name, format!("`{name}` takes no `for`: the reductions are {}", listing(REDUCTIONS)))
    }

    fn unknown_function(&mut self, name: &Ident, arguments: &[Expr]) -> Option<Id> {
        let text = name.to_string();
        let lets = self.block.statements.iter().filter(|statement| statement.is_let).map(|statement| &statement.name);
        let mut values = self.block.item.fields.iter().map(|field| &field.name).chain(lets);
        let advice = match (text.as_str(), arguments) {
            ("log", _) => "the natural logarithm is `ln`".into(),
            ("log2" | "log10", _) => format!("write `ln(…) / ln({})`", &text[3..]),
            ("pow" | "powf" | "powi" | "power", [base, exponent]) => {
                format!("write `{}^{}`", base.as_operand(u8::MAX), exponent.as_operand(Operator::UNARY))
            }
            ("round", _) => "write `floor(a + 0.5)`".into(),
            ("interp" | "lerp", _) => "write `interpolate(t, times, rates)`".into(),
            ("rand" | "random" | "randn" | "gaussian", _) => {
                "a `poisson` block draws with `normal()`, `uniform()` and `exponential()`".into()
            }
            ("square", _) => "write `a^2`".into(),
            ("relu", _) => "write `max(a, 0)`".into(),
            ("sigmoid", _) => "write `logistic`".into(),
            ("product", _) => "write `prod`".into(),
            ("avg" | "average", _) => "write `mean`".into(),
            ("maximum" | "minimum", _) => format!("write `{}`", &text[..3]),
            ("erf" | "cdf" | "norm_cdf" | "Phi", _) => "the normal distribution function is `normal_cdf`".into(),
            _ if values.any(|value| value == name) || ["x", "t", "y", "z", "grad"].contains(&text.as_str()) => {
                format!("write `{text}[…]` for a component, or `{text} * (…)` for a product")
            }
            _ => match (second_derivative_advice(&text), nearest(&text, function_names())) {
                (Some(advice), _) => advice.into(),
                (_, Some(near)) => format!("did you mean `{near}`?"),
                _ => format!(
                    "call your own by a path, as in `self::{text}(…)` or `self.{text}(…)`; the built-in ones are {}",
                    listing(function_names())
                ),
            },
        };
        self.diagnostics.report_once(name, format!("there is no function `{text}`: {advice}"))
    }

    pub(super) fn rust_call(&mut self, expr: &'a Expr, path: &Path, arguments: &'a [Expr]) -> Option<Id> {
        let mut values = self.each(arguments, Self::number)?;
        for value in &mut values {
            // An index goes as an integer, so that the function may take `usize` as well as `f64`.
            *value = self.graph.matches(*value, &Op::ToReal).map_or(*value, |[integer]| integer);
        }
        let by_sample = values.iter().any(|&value| self.graph.varies(value));
        let guard = self.guard(if by_sample { Uses::NOTHING } else { Uses::SAMPLE });
        let function = self.rust_path(path);
        let call = self.graph.intern(Op::Call(function), [vec![guard], values].concat());
        self.calls.push((call, self.frame.statement, expr));
        Some(call)
    }

    /// Reports each Rust call that a derivative would have to pass through.
    pub(super) fn check_differentiable(&mut self, entries: &BTreeMap<Entry, Id>) {
        let derivatives = [
            (Entry::Nonlinearity, Uses::Y, Some((Entry::NonlinearityDy, "nonlinearity_dy = …;"))),
            (Entry::Nonlinearity, Uses::Z, Some((Entry::NonlinearityDz, "nonlinearity_dz[k] = …;"))),
            (Entry::Nonlinearity, Uses::GRAD, Some((Entry::NonlinearityDgrad, "nonlinearity_dgrad[i] = …;"))),
            (Entry::Terminal, Uses::X, None),
            (Entry::Initial, Uses::X, None),
        ];
        let mut blocked = BTreeMap::<(Entry, Id), Vec<&str>>::new();
        for (entry, variable, by_hand) in derivatives {
            let is_given = by_hand.is_some_and(|(derivative, _)| self.positions.contains_key(&derivative));
            let Some(&formula) = entries.get(&entry).filter(|_| !is_given) else { continue };
            for call in opaque_calls(&self.graph, formula, variable) {
                blocked.entry((entry, call)).or_default().extend(by_hand.map(|(_, line)| line));
            }
        }
        for ((entry, call), lines) in blocked {
            let written = self.calls.iter().filter(|written| written.0 == call);
            let Some((.., expr)) = written.max_by_key(|written| written.1 == self.positions[&entry]) else { continue };
            let advice = match listing(lines) {
                none if none.is_empty() => "implement `Problem` by hand, with `terminal_gradient`".into(),
                lines => format!("add {lines}"),
            };
            let message = format!(
                "`{expr}` is a Rust call, which cannot be differentiated, and the solver needs derivatives of `{}`: \
                 write it with the built-in functions, or {advice}",
                entry.name()
            );
            self.diagnostics.add(expr.site, message);
        }
    }
}
