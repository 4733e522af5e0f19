//! Tokens to a syntax tree.

mod cursor;
mod display;
mod expression;
pub mod limits;
mod primary;
mod statement;
mod structure;
mod tree;

use proc_macro2::TokenStream;

use crate::diagnostics::Diagnostics;
pub use structure::{Extent, FieldType, Struct};
pub use tree::{Binder, EventBlock, Expr, Form, Occasion, Operator, Path, Statement};

/// All that stands in `pde! { … }`.
pub struct Block {
    pub item: Struct,
    /// They are in the order of writing, with those of the `at` and `poisson` blocks among them.
    pub statements: Vec<Statement>,
    pub event_blocks: Vec<EventBlock>,
}

/// `None` if there is no struct to speak of.
pub fn parse(tokens: TokenStream, diagnostics: &mut Diagnostics) -> Option<Block> {
    let mut cursor = cursor::Cursor::new(tokens, proc_macro2::Span::call_site());
    let item = structure::parse(&mut cursor, diagnostics)?;
    let mut block = Block { item, statements: Vec::new(), event_blocks: Vec::new() };
    statement::parse_all(&mut cursor, &mut block, None, diagnostics);
    Some(block)
}
