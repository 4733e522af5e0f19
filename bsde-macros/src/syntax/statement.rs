//! Entries, `let`s, and `at` and `poisson` blocks. After a mistake, parsing goes on at the next one.

use proc_macro2::{Delimiter, Group, Ident, TokenTree};

use super::{Binder, Block, EventBlock, Expr, Occasion, Statement, cursor::Cursor, expression::Parser};
use crate::diagnostics::Diagnostics;

/// Adds the statements to `block`. `within` is the number of the `at` or `poisson` block that holds them, if any.
pub fn parse_all(cursor: &mut Cursor, block: &mut Block, within: Option<usize>, diagnostics: &mut Diagnostics) {
    loop {
        cursor.skip_attributes();
        if cursor.is_empty() {
            return;
        }
        if let Some(occasion) = cursor.sees_event_block().filter(|_| within.is_some()) {
            diagnostics.add(cursor.span(), format!("{} cannot stand inside another: move it out", occasion.a_block()));
            skip_event_block(cursor);
        } else if let Some(occasion) = cursor.sees_event_block() {
            parse_event_block(cursor, occasion, block, diagnostics);
        } else if !cursor.eat(";") {
            let statement = parse(cursor, within, diagnostics);
            if statement.as_ref().is_none_or(|statement| statement.value.is_none()) {
                while !cursor.eat(";") && cursor.advance().is_some() {}
            }
            block.statements.extend(statement);
        }
    }
}

fn parse_event_block(cursor: &mut Cursor, occasion: Occasion, block: &mut Block, diagnostics: &mut Diagnostics) {
    let Some(name) = cursor.name() else { return };
    let Some((value, binder, body)) = head(cursor, occasion, &name, diagnostics) else {
        return skip_event_block(cursor);
    };
    let first = block.statements.len();
    let within = Some(block.event_blocks.len());
    block.statements.push(Statement { is_let: false, name, indices: Vec::new(), value: Some(value), within });
    parse_all(&mut Cursor::inside(&body), block, within, diagnostics);
    block.event_blocks.push(EventBlock { occasion, statements: first..block.statements.len(), binder });
}

/// Parses the head of a block: the date or the intensity, its index if it has one, and the braces that follow.
fn head(
    cursor: &mut Cursor,
    occasion: Occasion,
    word: &Ident,
    diagnostics: &mut Diagnostics,
) -> Option<(Expr, Option<Binder>, Group)> {
    let (needed, usage) = match occasion {
        Occasion::Date => ("date", "write `at 0.5 { … }` for one date, or `at dates[n] for n { … }` for several"),
        Occasion::Jump => {
            ("intensity", "write `poisson 0.1 { … }` for one source, or `poisson rate[j] for j { … }` for several")
        }
    };
    if matches!(cursor.peek(), Some(TokenTree::Group(group)) if group.delimiter() == Delimiter::Brace) {
        return diagnostics.report(word, format!("this `{word}` block has no {needed}: {usage}"));
    }
    let mut parser = Parser::new(diagnostics);
    let value = parser.expression(cursor)?;
    let binder = if cursor.eat_word("for") { Some(parser.binder(cursor)?) } else { None };
    match cursor.group(Delimiter::Brace) {
        Some(body) => Some((value, binder, body)),
        None => diagnostics.report(cursor.span(), format!("expected `{{` here: {usage}")),
    }
}

/// Passes over the rest of a block that has a mistake in its head.
fn skip_event_block(cursor: &mut Cursor) {
    while !cursor.eat(";") && !cursor.is_empty() {
        if cursor.group(Delimiter::Brace).is_none() {
            cursor.advance();
        } else if cursor.sees_new_line() {
            return;
        }
    }
}

fn parse(cursor: &mut Cursor, within: Option<usize>, diagnostics: &mut Diagnostics) -> Option<Statement> {
    let is_let = cursor.eat_word("let");
    if is_let && cursor.eat_word("mut") {
        diagnostics.add(cursor.previous_span(), "a `let` never changes: remove `mut`");
    }
    let Some(name) = cursor.name() else {
        return diagnostics.report(cursor.span(), "expected an entry, as in `horizon = 1;`, or a `let`");
    };
    let Some(indices) = indices(cursor, &name, diagnostics) else {
        return Some(Statement { is_let, name, indices: Vec::new(), value: None, within });
    };
    if cursor.sees("==") || !cursor.eat("=") {
        diagnostics.add(cursor.span(), format!("expected `=`, as in `{name} = …;` or `{name}[i] = …;`"));
        return Some(Statement { is_let, name, indices, value: None, within });
    }
    let mut parser = Parser::new(diagnostics);
    let value = parser.expression(cursor).and_then(|value| {
        if cursor.is_empty() || cursor.eat(";") {
            return Some(value);
        }
        let comma = cursor.eat(",");
        if comma || cursor.sees_new_line() {
            parser.diagnostics.add(cursor.previous_span(), format!("end the line of `{name}` with `;`"));
            return (cursor.is_empty() || cursor.sees_new_line()).then_some(value);
        }
        parser.unexpected(cursor, &value)
    });
    Some(Statement { is_let, name, indices, value, within })
}

fn indices(cursor: &mut Cursor, name: &Ident, diagnostics: &mut Diagnostics) -> Option<Vec<Ident>> {
    let mut indices = Vec::new();
    while let Some(group) = cursor.group(Delimiter::Bracket) {
        let mut inside = Cursor::inside(&group);
        loop {
            match inside.name() {
                Some(index) if inside.is_empty() || inside.eat(",") => indices.push(index),
                _ if name == "state" => {
                    let message = "`state` is the whole of x: to change one coordinate, write \
                                   `state[i] = if i == 1 { … } else { x[i] }`, or list them all";
                    return diagnostics.report(group.span(), message);
                }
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
