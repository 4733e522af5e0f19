//! A position in one level of a token tree.
//!
//! `syn`'s own cursor copies nested groups by recursion before any limit can be applied, and looks through
//! the invisible groups that keep a `macro_rules!` argument together.

use proc_macro2::{Delimiter, Group, Ident, Spacing, Span, TokenStream, TokenTree};

use super::Occasion;

pub struct Cursor {
    tokens: Vec<TokenTree>,
    pub position: usize,
    /// The span that an error points at when there are no tokens at all.
    outer: Span,
}

impl Cursor {
    pub fn new(tokens: TokenStream, outer: Span) -> Self {
        Self { tokens: tokens.into_iter().collect(), position: 0, outer }
    }

    pub fn inside(group: &Group) -> Self {
        Self::new(group.stream(), group.span())
    }

    pub fn peek(&self) -> Option<&TokenTree> {
        self.tokens.get(self.position)
    }

    pub fn is_empty(&self) -> bool {
        self.peek().is_none()
    }

    pub fn advance(&mut self) -> Option<TokenTree> {
        let token = self.peek()?.clone();
        self.position += 1;
        Some(token)
    }

    /// The next token's span, or the last one's at the end.
    pub fn span(&self) -> Span {
        self.peek().or(self.tokens.last()).map_or(self.outer, TokenTree::span)
    }

    pub fn previous_span(&self) -> Span {
        self.tokens[..self.position].last().map_or(self.outer, TokenTree::span)
    }

    pub fn since(&self, position: usize) -> &[TokenTree] {
        &self.tokens[position..self.position]
    }

    pub fn sees(&self, symbol: &str) -> bool {
        symbol.chars().enumerate().all(|(k, character)| {
            matches!(self.tokens.get(self.position + k), Some(TokenTree::Punct(punct))
                if punct.as_char() == character && (k + 1 == symbol.len() || punct.spacing() == Spacing::Joint))
        })
    }

    pub fn eat(&mut self, symbol: &str) -> bool {
        let seen = self.sees(symbol);
        self.position += if seen { symbol.len() } else { 0 };
        seen
    }

    pub fn sees_word(&self, word: &str) -> bool {
        matches!(self.peek(), Some(TokenTree::Ident(name)) if name == word)
    }

    pub fn eat_word(&mut self, word: &str) -> bool {
        let seen = self.sees_word(word);
        self.position += usize::from(seen);
        seen
    }

    /// Consumes an identifier, even one that a `macro_rules!` argument has wrapped in an invisible group.
    pub fn name(&mut self) -> Option<Ident> {
        let mut token = self.peek()?.clone();
        loop {
            match token {
                TokenTree::Ident(name) => {
                    self.position += 1;
                    return Some(name);
                }
                TokenTree::Group(group) if group.delimiter() == Delimiter::None => {
                    let [only] = <[TokenTree; 1]>::try_from(Vec::from_iter(group.stream())).ok()?;
                    token = only;
                }
                _ => return None,
            }
        }
    }

    pub fn group(&mut self, delimiter: Delimiter) -> Option<Group> {
        let Some(TokenTree::Group(group)) = self.peek() else { return None };
        let group = (group.delimiter() == delimiter).then(|| group.clone())?;
        self.position += 1;
        Some(group)
    }

    /// Splices in the contents of an invisible group, such as an `$item:item`.
    pub fn open_invisible_group(&mut self) {
        while let Some(group) = self.group(Delimiter::None) {
            self.position -= 1;
            self.tokens.splice(self.position..=self.position, group.stream());
        }
    }

    pub fn skip_attributes(&mut self) {
        while self.eat("#") {
            if self.group(Delimiter::Bracket).is_none() {
                self.position -= 1;
                return;
            }
        }
    }

    /// The kind of block that begins here with `at` or `poisson`, unless that word is used as a name, as in `at = …`.
    pub fn sees_event_block(&mut self) -> Option<Occasion> {
        Occasion::ALL.into_iter().find(|occasion| self.sees_word(occasion.word())).filter(|_| !self.sees_statement())
    }

    /// Whether a statement or a block begins here.
    pub fn sees_new_line(&mut self) -> bool {
        self.sees_statement() || self.sees_event_block().is_some()
    }

    /// Whether `let`, `name =` or `name[…] =` comes next.
    pub fn sees_statement(&mut self) -> bool {
        let start = self.position;
        let seen = self.sees_word("let")
            || self.name().is_some() && {
                while self.group(Delimiter::Bracket).is_some() {}
                self.sees("=") && !self.sees("==")
            };
        self.position = start;
        seen
    }
}
