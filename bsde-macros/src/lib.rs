//! The compiler behind `bsde_runtime::pde!`. Depend on `bsde-runtime`, which documents the language.
//!
//! A block goes through one module for each pass:
//!
//! 1. `syntax` parses the tokens.
//! 2. `check` resolves names, lengths and scopes, and builds the formulas in a `graph`.
//! 3. `derive` adds the derivatives and features.
//! 4. `schedule` arranges each kernel's formulas in loops.
//! 5. `emit` writes the Rust.

mod check;
mod derive;
mod diagnostics;
mod emit;
mod graph;
mod optimisation;
mod schedule;
mod syntax;
#[cfg(test)]
mod tests;
mod vocabulary;

use proc_macro2::TokenStream;

/// Takes the runtime crate's name, and then the contents of a `pde!` block.
#[doc(hidden)]
#[proc_macro]
pub fn compile(input: proc_macro::TokenStream) -> proc_macro::TokenStream {
    let mut tokens = TokenStream::from(input).into_iter();
    let runtime = tokens.next().into_iter().collect();
    let mut diagnostics = diagnostics::Diagnostics::default();
    let mut output = expand(&runtime, tokens.collect(), &mut diagnostics);
    output.extend(diagnostics.to_compile_errors());
    output.into()
}

fn expand(runtime: &TokenStream, tokens: TokenStream, diagnostics: &mut diagnostics::Diagnostics) -> TokenStream {
    let Some(block) = syntax::parse(tokens, diagnostics) else { return TokenStream::new() };
    let Some(mut equation) = check::check(&block, diagnostics) else { return emit::stand_in(runtime, &block.item) };
    let derived = derive::derive(&mut equation);
    emit::problem(runtime, &block, &mut equation, &derived)
}
