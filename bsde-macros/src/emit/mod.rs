//! The pass that writes Rust: the struct as written, and the traits that make it a problem.

mod body;
mod description;
mod documentation;
mod kernels;
mod stopping;
mod value;

use proc_macro2::TokenStream;
use quote::quote;

use crate::check::Equation;
use crate::derive::Derived;
use crate::syntax::{Block, Struct};

/// The code for a block that has no mistakes. `runtime` is the path of the runtime crate.
pub fn problem(runtime: &TokenStream, block: &Block, equation: &mut Equation, derived: &Derived) -> TokenStream {
    let documentation = documentation::text(block, equation, derived);
    let lines = documentation.lines().map(|line| format!(" {line}"));
    let mut methods = description::methods(&block.item, equation, derived);
    methods.extend(kernels::methods(equation, derived));
    methods.extend(derived.stopping.iter().map(|derived| stopping::methods(equation, derived)));
    items(runtime, &block.item, &quote!(#(#[doc = #lines])*), &methods)
}

/// The code for a block with mistakes: a struct that is still a problem and still reads its fields, so that the rest of
/// the user's crate raises nothing more. It never runs, since it comes with a compile error.
pub fn stand_in(runtime: &TokenStream, item: &Struct) -> TokenStream {
    let fields = item.fields.iter().filter(|field| !field.is_conditional).map(|field| &field.name);
    let methods = quote! {
        #runtime::__stand_in_formulas!();
        fn __parameters(&self, _: __rt::Visitor<'_>) { #(let _ = &self.#fields;)* }
    };
    items(runtime, item, &quote!(#[doc = " "]), &methods)
}

fn items(runtime: &TokenStream, item: &Struct, documentation: &TokenStream, methods: &TokenStream) -> TokenStream {
    let Struct { attributes, declaration, conditions, name, .. } = item;
    let mut generics = item.generics.clone();
    if generics.type_params().next().is_some() {
        generics.make_where_clause().predicates.push(syn::parse_quote!(Self: ::core::marker::Sync));
    }
    let (parameters, arguments, bounds) = generics.split_for_impl();
    quote! {
        #attributes #documentation #declaration

        #(#conditions)*
        // Some lints look into macros: `approx_constant` would object to the digits of `PI`.
        #[allow(clippy::all, clippy::pedantic)]
        const _: () = {
            use #runtime::__private::generated as __rt;

            impl #parameters __rt::Formulas for #name #arguments #bounds { #methods }
            impl #parameters #runtime::Problem for #name #arguments #bounds { #runtime::__pointwise_methods!(); }
        };
    }
}
