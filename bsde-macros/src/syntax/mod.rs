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
pub use tree::{AtBlock, Binder, Expr, Form, Operator, Path, Statement};

/// All that stands in `pde! { … }`.
pub struct Block {
    pub item: Struct,
    /// They are in the order of writing, with those of the `at` blocks among them.
    pub statements: Vec<Statement>,
    pub at_blocks: Vec<AtBlock>,
}

/// `None` if there is no struct to speak of.
pub fn parse(tokens: TokenStream, diagnostics: &mut Diagnostics) -> Option<Block> {
    let mut cursor = cursor::Cursor::new(tokens, proc_macro2::Span::call_site());
    let item = structure::parse(&mut cursor, diagnostics)?;
    let mut block = Block { item, statements: Vec::new(), at_blocks: Vec::new() };
    statement::parse_all(&mut cursor, &mut block, None, diagnostics);
    Some(block)
}
