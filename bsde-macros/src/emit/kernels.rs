//! The methods that run on packets.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};

use super::body::statements;
use crate::check::{Entry, Equation};
use crate::derive::{Branch, Dependence, Derived, Scalar};
use crate::graph::{Graph, Id, Kind, Op, Output, Storage};
use crate::schedule::Mode;

/// The formulas that a kernel computes, each with the output that it goes to.
pub type Results = Vec<(Output, Id)>;

/// The formula, be it a number or an array, as a result of its function.
pub fn output(graph: &mut Graph, output: Output, formula: Id) -> Id {
    match graph.kind(formula) {
        Kind::Array => graph.move_to(formula, Storage::Output(output)),
        _ => graph.intern(Op::Array(Storage::Output(output), Vec::new()), [formula]),
    }
}

pub fn body(graph: &mut Graph, results: &[(Output, Id)]) -> TokenStream {
    let roots: Vec<Id> = results.iter().map(|&(to, formula)| output(graph, to, formula)).collect();
    statements(graph, &roots, Mode::Packets).0
}

pub fn method(name: &str, body: &TokenStream) -> TokenStream {
    let name = format_ident!("__{name}");
    quote! {
        #[inline(always)]
        fn #name<__S: __rt::Simd>(&self, __simd: __S, __call: __rt::Call<'_>) { #body }
    }
}

/// The kernels of the coefficients, of g and the features, and of their derivatives. Those left out default to zero.
pub fn methods(equation: &mut Equation, derived: &Derived) -> TokenStream {
    let single = [
        ("drift", equation.get(Entry::Drift)),
        ("control", equation.get(Entry::Control)),
        ("diffuse", Some(derived.diffuse)),
        ("diffuse_transposed", Some(derived.diffuse_transposed)),
        ("variances", Some(derived.variances)),
        ("nonlinearity", equation.get(Entry::Nonlinearity)),
    ];
    let graph = &mut equation.graph;
    let mut methods = TokenStream::new();
    for (name, formula) in single {
        methods.extend(formula.map(|formula| method(name, &body(graph, &[(Output::Value, formula)]))));
    }

    let partials = [Output::ByY, Output::ByZ, Output::Gradient].into_iter().zip(&derived.partials);
    let mut results = vec![(Output::Value, derived.nonlinearity)];
    results.extend(
        partials
            .filter(|(_, partial)| partial.dependence != Dependence::None)
            .map(|(to, partial)| (to, partial.formula)),
    );
    if results.len() > 1 {
        methods.extend(method("partials", &body(graph, &results)));
    }

    type Pick = fn(&Scalar) -> Option<Results>;
    let of_scalars: [(&str, Pick); 5] = [
        ("value", |scalar| Some(vec![(Output::Value, scalar.value)])),
        ("hard_value", |scalar| Some(vec![(Output::Value, scalar.hard?)])),
        ("gradient", |scalar| Some(vec![(Output::Value, scalar.value), (Output::Gradient, scalar.gradient)])),
        ("second_along", |scalar| Some(vec![(Output::Value, scalar.second_along)])),
        ("second_trace", |scalar| Some(vec![(Output::Value, scalar.second_trace?)])),
    ];
    let scalars = derived.scalars.iter().chain(derived.families.iter().map(|family| &family.member));
    for (name, results) in of_scalars {
        methods.extend(method(name, &by_function(graph, scalars.clone().map(results))));
    }
    if derived.adjoints.iter().any(|adjoint| adjoint.formula().is_some()) {
        let results = derived.adjoints.map(|adjoint| Some(vec![(Output::Value, adjoint.formula()?)]));
        methods.extend(method("adjoint", &by_function(graph, results.into_iter())));
    }
    if !derived.branches.is_empty() {
        let results = |branch: &Branch| Some(vec![(Output::Value, branch.margin), (Output::Gradient, branch.gradient)]);
        methods.extend(method("branch", &by_function(graph, derived.branches.iter().map(results))));
    }
    methods
}

/// A `match` on the function that is asked for. g is often its own feature, and then they share an arm.
pub fn by_function(graph: &mut Graph, functions: impl Iterator<Item = Option<Results>>) -> TokenStream {
    let mut arms: Vec<(Vec<usize>, Results)> = Vec::new();
    for (function, results) in functions.enumerate().filter_map(|(k, results)| Some((k, results?))) {
        match arms.iter_mut().find(|(_, known)| *known == results) {
            Some((functions, _)) => functions.push(function),
            None => arms.push((vec![function], results)),
        }
    }
    let arms = arms.iter().map(|(functions, results)| {
        let body = body(graph, results);
        quote!(#(#functions)|* => { #body })
    });
    quote!(match __call.function { #(#arms)* _ => {} })
}
