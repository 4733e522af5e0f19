//! The struct at the head of the block, and what its fields hold.

use proc_macro2::{Delimiter, Ident, TokenStream, TokenTree};
use quote::ToTokens;
use syn::{Data, DeriveInput, Fields, GenericArgument, PathArguments, Type};

use super::{cursor::Cursor, limits};
use crate::diagnostics::Diagnostics;

pub struct Struct {
    /// The outer attributes, as written.
    pub attributes: TokenStream,
    /// All that follows the outer attributes, as written.
    pub declaration: TokenStream,
    /// The `#[cfg]` attributes, which the generated items must share.
    pub conditions: Vec<syn::Attribute>,
    pub name: Ident,
    pub generics: syn::Generics,
    pub fields: Vec<Field>,
}

pub struct Field {
    pub name: Ident,
    pub holds: FieldType,
    /// Whether the field has a `#[cfg]` attribute.
    pub is_conditional: bool,
}

pub enum FieldType {
    Real,
    /// A `usize`.
    Whole,
    /// A vector or a matrix of `f64`.
    Array(Vec<Extent>),
    Other,
}

/// The length of an array along one axis.
pub enum Extent {
    Literal(i64),
    Constant(TokenStream),
    /// A length that is read from the value at run time.
    Measured,
}

const EXPECTED: &str = "a `pde!` block begins with a struct, as in `struct Heat;` or `struct Heat { sigma: f64 }`";

pub fn parse(cursor: &mut Cursor, diagnostics: &mut Diagnostics) -> Option<Struct> {
    cursor.open_invisible_group();
    cursor.skip_attributes();
    let attributes = cursor.since(0).iter().cloned().collect();
    let start = cursor.position;
    let first = cursor.span();
    while !cursor.eat_word("struct") {
        if cursor.sees(";") || cursor.advance().is_none() {
            return diagnostics.report(first, EXPECTED);
        }
    }
    let mut angles = 0;
    while !(angles == 0 && (cursor.eat(";") || cursor.group(Delimiter::Brace).is_some())) {
        if !cursor.eat("->") {
            angles += i32::from(cursor.sees("<")) - i32::from(cursor.sees(">"));
            cursor.advance().or_else(|| diagnostics.report(first, EXPECTED))?;
        }
    }
    let tokens: TokenStream = cursor.since(0).iter().cloned().collect();
    if is_too_deep(tokens.clone(), 0) {
        return diagnostics.report(first, "a type in this struct is nested too deeply: name it with a `type` alias");
    }
    let input: DeriveInput = match syn::parse2(tokens) {
        Ok(input) => input,
        Err(error) => return diagnostics.report(error.span(), format!("{error}: {EXPECTED}")),
    };
    let Data::Struct(data) = input.data else { return diagnostics.report(first, EXPECTED) };
    if let Fields::Unnamed(fields) = &data.fields {
        let message = "formulas use fields by name: write `struct Name { sigma: f64 }`";
        diagnostics.add(fields.paren_token.span.join(), message);
    }
    let is_condition = |attribute: &syn::Attribute| attribute.path().is_ident("cfg");
    let field = |field: &syn::Field| {
        let is_conditional = field.attrs.iter().any(is_condition);
        Some(Field { name: field.ident.clone()?, holds: classify(&field.ty), is_conditional })
    };
    Some(Struct {
        attributes,
        declaration: cursor.since(start).iter().cloned().collect(),
        conditions: input.attrs.into_iter().filter(is_condition).collect(),
        name: input.ident,
        generics: input.generics,
        fields: data.fields.iter().filter_map(field).collect(),
    })
}

/// Whether parsing these tokens could overflow the stack. `syn` recurses at brackets and at most once for each sign or
/// keyword in a type, so those are bounded together.
fn is_too_deep(tokens: TokenStream, outer: usize) -> bool {
    const NESTING_WORDS: [&str; 10] =
        ["if", "match", "while", "for", "let", "return", "break", "yield", "become", "as"];
    let mut depth = outer;
    let mut angles = 0usize;
    let mut has_closure = false;
    tokens.into_iter().any(|token| {
        match token {
            TokenTree::Group(group) => return depth >= limits::BRACKETS || is_too_deep(group.stream(), depth + 1),
            TokenTree::Punct(punct) => match punct.as_char() {
                // A comma between the parameters of a closure ends nothing.
                ',' if angles == 0 && !has_closure => depth = outer,
                '|' => (depth, has_closure) = (depth + 1, true),
                '#' | ':' | ',' => {}
                '>' => angles = angles.saturating_sub(1),
                symbol => (depth, angles) = (depth + 1, angles + usize::from(symbol == '<')),
            },
            TokenTree::Ident(word) if NESTING_WORDS.iter().any(|nesting| word == nesting) => depth += 1,
            _ => {}
        }
        depth > limits::OPERATIONS
    })
}

fn classify(written: &Type) -> FieldType {
    let around = |element: &Type, extent| match classify(element) {
        FieldType::Real => FieldType::Array(vec![extent]),
        FieldType::Array(inner) if inner.len() == 1 => FieldType::Array([extent].into_iter().chain(inner).collect()),
        _ => FieldType::Other,
    };
    match written {
        Type::Group(group) => classify(&group.elem),
        Type::Paren(inner) => classify(&inner.elem),
        Type::Array(array) => around(&array.elem, extent(&array.len)),
        Type::Reference(reference) => match &*reference.elem {
            Type::Slice(slice) => around(&slice.elem, Extent::Measured),
            _ => FieldType::Other,
        },
        Type::Path(path) => {
            let Some(last) = path.path.segments.last() else { return FieldType::Other };
            match (last.ident.to_string().as_str(), &last.arguments) {
                ("f64", PathArguments::None) => FieldType::Real,
                ("usize", PathArguments::None) => FieldType::Whole,
                ("Vec", PathArguments::AngleBracketed(arguments)) => match arguments.args.first() {
                    Some(GenericArgument::Type(element)) => around(element, Extent::Measured),
                    _ => FieldType::Other,
                },
                _ => FieldType::Other,
            }
        }
        _ => FieldType::Other,
    }
}

fn extent(length: &syn::Expr) -> Extent {
    match length {
        syn::Expr::Group(group) => extent(&group.expr),
        syn::Expr::Lit(syn::ExprLit { lit: syn::Lit::Int(literal), .. }) => {
            literal.base10_parse().map_or(Extent::Measured, Extent::Literal)
        }
        syn::Expr::Path(path) => Extent::Constant(path.to_token_stream()),
        _ => Extent::Measured,
    }
}
