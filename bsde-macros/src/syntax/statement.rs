//! Entries and `let`s. After a mistake, parsing goes on at the next one.

use proc_macro2::{Delimiter, Ident};

use super::{Statement, cursor::Cursor, expression::Parser};
use crate::diagnostics::Diagnostics;

pub fn parse_all(cursor: &mut Cursor, diagnostics: &mut Diagnostics) -> Vec<Statement> {
    let mut statements = Vec::new();
    loop {
        cursor.skip_attributes();
        if cursor.is_empty() {
            return statements;
        }
        if !cursor.eat(";") {
            let statement = parse(cursor, diagnostics);
            if statement.as_ref().is_none_or(|statement| statement.value.is_none()) {
                while !cursor.eat(";") && cursor.advance().is_some() {}
            }
            statements.extend(statement);
        }
    }
}

fn parse(cursor: &mut Cursor, diagnostics: &mut Diagnostics) -> Option<Statement> {
    let is_let = cursor.eat_word("let");
    if is_let && cursor.eat_word("mut") {
        diagnostics.add(cursor.previous_span(), "a `let` never changes: remove `mut`");
    }
    let Some(name) = cursor.name() else {
        return diagnostics.report(cursor.span(), "expected an entry, as in `horizon = 1;`, or a `let`");
    };
    let Some(indices) = indices(cursor, &name, diagnostics) else {
        return Some(Statement { is_let, name, indices: Vec::new(), value: None });
    };
    if cursor.sees("==") || !cursor.eat("=") {
        diagnostics.add(cursor.span(), format!("expected `=`, as in `{name} = …;` or `{name}[i] = …;`"));
        return Some(Statement { is_let, name, indices, value: None });
    }
    let mut parser = Parser::new(diagnostics);
    let value = parser.expression(cursor).and_then(|value| {
        if cursor.is_empty() || cursor.eat(";") {
            return Some(value);
        }
        let comma = cursor.eat(",");
        if comma || cursor.sees_statement() {
            parser.diagnostics.add(cursor.previous_span(), format!("end the line of `{name}` with `;`"));
            return (cursor.is_empty() || cursor.sees_statement()).then_some(value);
        }
        parser.unexpected(cursor, &value)
    });
    Some(Statement { is_let, name, indices, value })
}

fn indices(cursor: &mut Cursor, name: &Ident, diagnostics: &mut Diagnostics) -> Option<Vec<Ident>> {
    let mut indices = Vec::new();
    while let Some(group) = cursor.group(Delimiter::Bracket) {
        let mut inside = Cursor::inside(&group);
        loop {
            match inside.name() {
                Some(index) if inside.is_empty() || inside.eat(",") => indices.push(index),
                _ => {
                    let message = format!(
                        "only the name of an index may stand here: write `{name}[i] = …`, or list the components, \
                         as in `{name} = [1, 2]`"
                    );
                    return diagnostics.report(group.span(), message);
                }
            }
            if inside.is_empty() {
                break;
            }
        }
    }
    Some(indices)
}
