//! Primary expressions: numbers, names, paths, calls, reductions, lists and `if`.

use proc_macro2::{Delimiter, Group, Ident, Literal, TokenTree};

use super::tree::Range;
use super::{Binder, Expr, Form, Operator, Path, cursor::Cursor, expression::Parser};
use crate::diagnostics::Site;

impl Parser<'_> {
    pub fn primary(&mut self, cursor: &mut Cursor) -> Option<Expr> {
        let span = cursor.span();
        match cursor.peek().cloned() {
            Some(TokenTree::Literal(literal)) => {
                cursor.advance();
                self.number(cursor, literal)
            }
            Some(TokenTree::Group(group)) => {
                cursor.advance();
                self.bracketed(cursor, &group)
            }
            Some(TokenTree::Ident(word)) if word == "if" => self.conditional(cursor),
            Some(TokenTree::Ident(word)) if word == "let" => {
                self.diagnostics.report(span, "a `let` stands between entries, not inside one: move it up")
            }
            Some(TokenTree::Ident(_)) => self.named(cursor),
            _ if cursor.sees("::") => self.named(cursor),
            _ if cursor.sees("|") => self.diagnostics.report(span, "write `abs(a)` or `norm(x)` in place of `|…|`"),
            _ if cursor.sees(".") && !cursor.sees("..") => {
                self.diagnostics.report(span, "a number begins with a digit, as in `0.5`")
            }
            _ => self.diagnostics.report(span, "expected a number, a name or `(` here"),
        }
    }

    fn number(&mut self, cursor: &mut Cursor, literal: Literal) -> Option<Expr> {
        let span = literal.span();
        let parsed = syn::Lit::new(literal);
        let (digits, suffix) = match &parsed {
            syn::Lit::Int(integer) => (integer.base10_digits(), integer.suffix()),
            syn::Lit::Float(float) => (float.base10_digits(), float.suffix()),
            _ => return self.diagnostics.report(span, "expected a number here"),
        };
        if !["", "f64", "f32", "usize", "isize", "u32", "i32", "u64", "i64"].contains(&suffix) {
            let index = cursor.group(Delimiter::Bracket).map(|group| group.to_string()).unwrap_or_default();
            return self.diagnostics.report(span, format!("a product needs `*`: write `{digits} * {suffix}{index}`"));
        }
        match digits.parse::<f64>() {
            Ok(value) if value.is_finite() => {
                self.node(Form::Number { value, whole: digits.parse().ok() }, span.into())
            }
            _ => self.diagnostics.report(span, "this number is too large for an `f64`"),
        }
    }

    fn bracketed(&mut self, cursor: &mut Cursor, group: &Group) -> Option<Expr> {
        let site = Site::from(group.span());
        if group.delimiter() == Delimiter::Bracket {
            if group.stream().into_iter().any(|token| matches!(token, TokenTree::Punct(p) if p.as_char() == ';')) {
                return self.diagnostics.report(site, "one number stands for every component: write `start = 1`");
            }
            let items = self.within(group, |parser, inside| parser.items(inside, false))?;
            return self.node(Form::List(items), site);
        }
        let inner = self.enclosed(group)?;
        if group.delimiter() == Delimiter::None {
            // A `$function:path` may be called.
            self.called(cursor, inner)
        } else {
            Some(Expr { site, ..inner })
        }
    }

    fn conditional(&mut self, cursor: &mut Cursor) -> Option<Expr> {
        let keyword = cursor.advance()?.span();
        let condition = self.expression(cursor)?;
        let Some(yes) = cursor.group(Delimiter::Brace) else {
            if cursor.is_empty() || cursor.sees(";") || cursor.sees_word("then") {
                return self.diagnostics.report(keyword, "write `if condition { … } else { … }`");
            }
            return self.unexpected(cursor, &condition);
        };
        let yes = self.enclosed(&yes)?;
        if !cursor.eat_word("else") {
            return self.diagnostics.report(keyword, "this `if` needs a value for the other case: add `else { 0 }`");
        }
        let no = match cursor.group(Delimiter::Brace) {
            Some(no) => self.enclosed(&no)?,
            None if cursor.sees_word("if") => self.above(cursor, u8::MAX)?,
            None => return self.diagnostics.report(cursor.span(), "expected `{ … }` or `if` after `else`"),
        };
        self.node(Form::If(Box::new([condition, yes, no])), Site { first: keyword, last: cursor.previous_span() })
    }

    fn named(&mut self, cursor: &mut Cursor) -> Option<Expr> {
        let start = cursor.position;
        let first = cursor.span();
        let on_self = cursor.eat_word("self") && cursor.sees(".");
        if on_self {
            while !cursor.sees("..") && cursor.eat(".") {
                cursor.name().or_else(|| self.diagnostics.report(cursor.span(), "expected a name after `.`"))?;
            }
        } else {
            cursor.position = start;
            cursor.name();
            while cursor.eat("::") {
                if cursor.name().is_none() && !skip_generic_arguments(cursor) {
                    return self.diagnostics.report(cursor.span(), "expected a name after `::`");
                }
            }
        }
        let is_call =
            matches!(cursor.peek(), Some(TokenTree::Group(next)) if next.delimiter() == Delimiter::Parenthesis);
        let form = match &cursor.since(start)[usize::from(on_self)..] {
            [TokenTree::Ident(name)] => Form::Name(name.clone()),
            [_, TokenTree::Ident(name)] if on_self && !is_call => Form::Field(name.clone()),
            tokens => Form::Path(Path { on_self, tokens: tokens.iter().cloned().collect() }),
        };
        let callee = self.node(form, Site { first, last: cursor.previous_span() })?;
        self.called(cursor, callee)
    }

    /// Parses a call of `callee` if arguments follow, and otherwise returns `callee` itself.
    fn called(&mut self, cursor: &mut Cursor, callee: Expr) -> Option<Expr> {
        if !matches!(callee.form, Form::Name(_) | Form::Path(_)) {
            return Some(callee);
        }
        let Some(group) = cursor.group(Delimiter::Parenthesis) else { return Some(callee) };
        let site = callee.site.to(group.span().into());
        let form = self.within(&group, |parser, inside| match callee.form {
            Form::Path(path) => Some(Form::RustCall(path, parser.items(inside, false)?)),
            Form::Name(name) => parser.arguments(inside, name),
            _ => None,
        })?;
        self.node(form, site)
    }

    fn arguments(&mut self, cursor: &mut Cursor, function: Ident) -> Option<Form> {
        let mut arguments = self.items(cursor, true)?;
        let mut binders = Vec::new();
        while cursor.eat_word("for") || cursor.eat(",") && !cursor.is_empty() {
            binders.push(self.binder(cursor)?);
        }
        if !cursor.is_empty() {
            let message = "expected `)`, `in 0..n` or another `for`; to skip terms, use `if … { … } else { 0 }`";
            return self.diagnostics.report(cursor.span(), message);
        }
        Some(match binders.is_empty() {
            true => Form::Call(function, arguments),
            false => Form::Reduction(function, arguments.pop()?.into(), binders),
        })
    }

    pub fn binder(&mut self, cursor: &mut Cursor) -> Option<Binder> {
        let Some(name) = cursor.name() else {
            return self.diagnostics.report(cursor.span(), "expected the name of an index, as in `for i`");
        };
        let range = if cursor.eat_word("in") { Some(self.range(cursor, &name)?) } else { None };
        Some(Binder { name, range })
    }

    fn range(&mut self, cursor: &mut Cursor, index: &Ident) -> Option<Range> {
        // A range may stand in parentheses, or come whole from a `macro_rules!` argument.
        if let Some(TokenTree::Group(group)) = cursor.peek().cloned() {
            let mut inside = Cursor::inside(&group);
            while !inside.sees("..") && inside.advance().is_some() {}
            if !inside.is_empty() {
                cursor.advance();
                return self.within(&group, |parser, inside| {
                    let range = parser.range(inside, index)?;
                    if inside.is_empty() { Some(range) } else { parser.unexpected(inside, &range.end) }
                });
            }
        }
        let start = self.above(cursor, Operator::COMPARISON + 1)?;
        let inclusive = cursor.eat("..=");
        if !inclusive && !cursor.eat("..") {
            let message = format!("expected a range, as in `for {index} in 0..dim`, or just `for {index}`");
            return self.diagnostics.report(start.site, message);
        }
        Some(Range { start, end: self.above(cursor, Operator::COMPARISON + 1)?, inclusive })
    }
}

/// Passes over the `<…>` of a turbofish.
fn skip_generic_arguments(cursor: &mut Cursor) -> bool {
    let mut angles = usize::from(cursor.eat("<"));
    let found = angles > 0;
    while angles > 0 {
        angles = angles + usize::from(cursor.sees("<")) - usize::from(cursor.sees(">"));
        if cursor.sees(";") || cursor.advance().is_none() {
            return false;
        }
    }
    found
}
