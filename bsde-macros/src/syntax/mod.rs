//! The parser, which turns tokens into a syntax tree.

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
    /// The statements in the order of writing, including those inside `at` and `poisson` blocks.
    pub statements: Vec<Statement>,
    pub event_blocks: Vec<EventBlock>,
}

/// Parses a block. Returns `None` only if its struct cannot be parsed.
pub fn parse(tokens: TokenStream, diagnostics: &mut Diagnostics) -> Option<Block> {
    let mut cursor = cursor::Cursor::new(tokens, proc_macro2::Span::call_site());
    let item = structure::parse(&mut cursor, diagnostics)?;
    let mut block = Block { item, statements: Vec::new(), event_blocks: Vec::new() };
    statement::parse_all(&mut cursor, &mut block, None, diagnostics);
    Some(block)
}
