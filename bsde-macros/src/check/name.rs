//! What a name means where it stands, and what to say when it means nothing.

use proc_macro2::Ident;
use quote::{ToTokens, quote};

use super::entry::VARIABLES;
use super::{Checker, Definition, Entry};
use crate::diagnostics::{listing, nearest};
use crate::graph::{Id, Input, RustId, Uses, Var};
use crate::syntax::{Expr, FieldType, Form, Path};
use crate::vocabulary::{is_function, second_derivative_advice};

pub enum Meaning<'a> {
    Index(Var),
    /// The index of an `at` or `poisson` block, as the integer that its kernels are given.
    EventIndex(Id),
    /// A `let`, with the position of its statement.
    Let(usize, Definition),
    Field(RustId, &'a FieldType),
    ConstGeneric(RustId),
    /// A Rust constant, whose type only the Rust compiler knows.
    Constant(RustId),
    Variable(Input),
    Size(Entry),
    Horizon,
    Pi,
}

impl<'a> Checker<'a> {
    /// Resolves a name, a path or `self.field`. `in_index` only chooses the message for an unknown name.
    pub(super) fn meaning(&mut self, expr: &Expr, in_index: bool) -> Option<Meaning<'a>> {
        match &expr.form {
            Form::Name(name) => self.lookup(name, in_index),
            Form::Field(name) => match self.field_named(name) {
                Some(position) => self.field(position, name),
                None => self.unknown(name, false),
            },
            Form::Path(path) => Some(Meaning::Constant(self.rust_path(path))),
            _ => self.diagnostics.report(expr.site, format!("`{expr}` is a number, but a vector is expected here")),
        }
    }

    pub(super) fn rust_path(&mut self, path: &Path) -> RustId {
        let receiver = path.on_self.then(|| quote!(self));
        let tokens = &path.tokens;
        self.graph.add_rust(quote!(#receiver #tokens), path.to_string())
    }

    fn lookup(&mut self, name: &Ident, in_index: bool) -> Option<Meaning<'a>> {
        let text = name.to_string();
        if let Some((_, var)) = self.frame.indices.iter().rev().find(|(index, _)| index == name) {
            return var.map(Meaning::Index);
        }
        if let Some(index) = self.given_event_index(name) {
            return Some(Meaning::EventIndex(index));
        }
        if let Some(position) = self.visible_lets().rfind(|&position| self.block.statements[position].name == text) {
            let definition = self.definition(position, false, name.into())?;
            self.mention(definition.mentioned, name)?;
            return Some(Meaning::Let(position, definition));
        }
        if let Some(position) = self.field_named(name) {
            return self.field(position, name);
        }
        if self.block.item.generics.const_params().any(|parameter| parameter.ident == text) {
            return Some(Meaning::ConstGeneric(self.graph.add_rust(name.to_token_stream(), text)));
        }
        if self.is_stationary && text == "t" {
            return self.has_no_time(name);
        }
        if let Some(&(_, input, _)) = VARIABLES.iter().find(|variable| variable.0 == text) {
            return self.mention(Uses::input(input), name).map(|()| Meaning::Variable(input));
        }
        match text.as_str() {
            "dim" => Some(Meaning::Size(Entry::Dim)),
            "noise" => Some(Meaning::Size(Entry::Noise)),
            "T" if self.is_stationary => self.has_no_time(name),
            "T" => Some(Meaning::Horizon),
            "PI" => Some(Meaning::Pi),
            _ if self.is_rust_constant(&text) => {
                Some(Meaning::Constant(self.graph.add_rust(name.to_token_stream(), text)))
            }
            _ => self.unknown(name, in_index),
        }
    }

    /// Whether a name is taken for a constant of the user's Rust: it is in upper case, and no statement defines it.
    fn is_rust_constant(&self, name: &str) -> bool {
        let is_upper_case = name.contains(char::is_uppercase) && !name.contains(char::is_lowercase);
        is_upper_case && self.block.statements.iter().all(|statement| statement.name != name)
    }

    /// The positions of the earlier `let`s, without those inside another `at` or `poisson` block.
    fn visible_lets(&self) -> impl DoubleEndedIterator<Item = usize> + use<'a> {
        let statements = &self.block.statements;
        let scope = statements[self.frame.statement].within;
        (0..self.frame.statement).filter(move |&position| {
            statements[position].is_let && [None, scope].contains(&statements[position].within)
        })
    }

    fn has_no_time<T>(&mut self, name: &Ident) -> Option<T> {
        let message =
            format!("a stationary problem has no `{name}`: remove it, or give a finite `horizon` and a `terminal`");
        self.diagnostics.report_once(name, message)
    }

    fn field_named(&self, name: &Ident) -> Option<usize> {
        self.block.item.fields.iter().position(|field| field.name == *name)
    }

    fn field(&mut self, position: usize, written: &Ident) -> Option<Meaning<'a>> {
        let field = &self.block.item.fields[position];
        if VARIABLES.iter().any(|variable| field.name == variable.0) {
            return None;
        }
        if let FieldType::Other = field.holds {
            let message = format!(
                "formulas cannot use the type of `{written}`: make it `f64`, `usize`, or an array or `Vec` of `f64` \
                 (or of those), or read it in a method of your own and call `self.method(…)`"
            );
            return self.diagnostics.report_once(written, message);
        }
        self.parameters.insert(position);
        let name = &field.name;
        Some(Meaning::Field(self.graph.add_rust(quote!(self.#name), format!("self.{name}")), &field.holds))
    }

    /// Notes that the statement uses these variables through `name`, and reports one that its entry may not use.
    fn mention(&mut self, variables: Uses, name: &Ident) -> Option<()> {
        self.frame.mentioned = self.frame.mentioned | variables;
        let Some(entry) = self.entry_at(self.frame.statement) else { return Some(()) };
        let is_allowed = |variable: &&(&str, Input, &str)| entry.may_use().any(Uses::input(variable.1));
        let Some((forbidden, ..)) = VARIABLES.iter().find(|v| variables.any(Uses::input(v.1)) && !is_allowed(v)) else {
            return Some(());
        };
        let allowed = match listing(VARIABLES.iter().filter(is_allowed).map(|variable| variable.0)) {
            none if none.is_empty() => "fields and constants".into(),
            some => format!("{some}, beside fields and constants"),
        };
        let through = if name == forbidden { String::new() } else { format!(", on which `{name}` depends") };
        let hint = match (entry, *forbidden) {
            (Entry::Terminal, "t") => "; the final time is `T`",
            (_, "y" | "z" | "grad") => "; terms in V and its gradient belong in `nonlinearity`",
            _ => "",
        };
        let message = format!("`{}` cannot use `{forbidden}`{through}: it may use only {allowed}{hint}", entry.name());
        self.diagnostics.report_once(name, message)
    }

    fn unknown<T>(&mut self, name: &Ident, in_index: bool) -> Option<T> {
        let text = name.to_string();
        let block = self.block;
        let defined = block.statements.iter().find(|statement| statement.name == text);
        if defined.is_some_and(|statement| !statement.is_let) && !Entry::exists(&text) {
            // It was meant as a `let`, and has been reported as no entry.
            return None;
        }
        let lets = self.visible_lets().map(|position| &block.statements[position]);
        let scope = block.statements[self.frame.statement].within;
        let is_out_of_scope = defined.is_some_and(|statement| ![None, scope].contains(&statement.within));
        let mut known: Vec<String> = block.item.fields.iter().map(|field| field.name.to_string()).collect();
        known.extend(
            lets.map(|statement| &statement.name).chain(self.frame.indices.iter().map(|i| &i.0)).map(Ident::to_string),
        );
        known.extend(["dim", "noise", "grad", "PI"].map(String::from));
        let second_derivative = second_derivative_advice(&text);
        let advice = match (text.as_str(), nearest(&text, known.iter().map(String::as_str)), second_derivative) {
            _ if is_out_of_scope && defined.is_some_and(|statement| statement.is_let) => {
                let other = defined.and_then(|statement| statement.within).map(|within| &block.event_blocks[within]);
                let a_block = other.map_or("a block", |other| other.occasion.a_block());
                format!("its `let` is inside {a_block}, so move that out, above both uses")
            }
            _ if defined.is_some_and(|statement| statement.is_let) => "move its `let` above this line".into(),
            (.., Some(advice)) => advice.into(),
            ("horizon", ..) => "the horizon is `T`".into(),
            (_, Some(near), _) => format!("did you mean `{near}`?"),
            ("d", ..) => "the dimension is `dim`".into(),
            ("u" | "v", ..) => "the solution's value is `y`".into(),
            ("e", ..) => "write `exp(…)`".into(),
            _ if Entry::exists(&text) => "to share an entry's formula, name it with `let`".into(),
            _ if is_function(&text) => format!("call the function, as in `{text}(…)`"),
            _ if in_index || ["i", "j", "k"].contains(&text.as_str()) => return self.unbound_index(name),
            _ => format!("add a field `{text}: f64` to the struct, or a line `let {text} = …;`"),
        };
        self.diagnostics.report_once(name, format!("cannot find `{text}`: {advice}"))
    }

    fn unbound_index<T>(&mut self, index: &Ident) -> Option<T> {
        let statement = &self.block.statements[self.frame.statement];
        let name = &statement.name;
        let entry = self.entry_at(self.frame.statement);
        let reduce = format!("`sum(… for {index})`");
        let advice = match (statement.indices.as_slice(), entry) {
            ([], Some(Entry::At)) => format!("write `at … for {index} in 0..10 {{ … }}`"),
            ([], Some(Entry::Poisson)) => format!("write `poisson … for {index} {{ … }}`"),
            ([], None) => format!("write `let {name}[{index}] = …` for a vector, or {reduce} for a number"),
            ([], Some(entry)) if entry.axes(false).is_empty() => format!("`{name}` is a number, so write {reduce}"),
            ([], _) => format!("`{name}` is a vector, so write `{name}[{index}] = …`"),
            (bound, _) => format!("use {}, or write {reduce}", listing(bound.iter().map(Ident::to_string))),
        };
        self.diagnostics.report_once(index, format!("nothing binds the index `{index}` in `{name}`: {advice}"))
    }
}
