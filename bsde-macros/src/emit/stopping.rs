//! The methods of a problem whose paths can end early.

use proc_macro2::TokenStream;
use quote::quote;

use super::body::statements;
use super::description::counts;
use super::kernels::{body, by_function, method};
use crate::check::{Entry, Equation};
use crate::derive::Stopping;
use crate::graph::{Output, Uses};
use crate::schedule::Mode;

/// The runtime's `StoppingOutline`, as an `Option`.
pub fn outline(equation: &Equation, stopping: Option<&Stopping>) -> TokenStream {
    let Some(stopping) = stopping else { return quote!(__rt::Option::None) };
    let (is_stationary, has_exercise) = (equation.is_stationary, equation.get(Entry::Exercise).is_some());
    let faces_along_axes = stopping.faces.iter().map(|family| family.is_along_an_axis);
    let dated_exercise = equation.dates.iter().map(|dates| dates.entries.contains_key(&Entry::Exercise));
    let is_autonomous = Entry::DATED
        .into_iter()
        .filter_map(|entry| equation.get(entry))
        .all(|formula| !equation.graph.uses(formula, Uses::TIME));
    quote! {
        __rt::Option::Some(__rt::StoppingOutline {
            is_stationary: #is_stationary,
            is_autonomous: #is_autonomous,
            has_exercise: #has_exercise,
            faces_along_axes: &[#(#faces_along_axes),*],
            dated_exercise: &[#(#dated_exercise),*],
        })
    }
}

pub fn methods(equation: &mut Equation, stopping: &Stopping) -> TokenStream {
    let graph = &mut equation.graph;
    let rules = stopping.rules.iter().flat_map(|rules| [rules.exercise, rules.is_inside, rules.boundary]);
    let mut methods = method("rule", &by_function(graph, rules.map(|rule| Some(vec![(Output::Value, rule)]))));
    if let Some(margins) = stopping.margins {
        let faces = stopping.faces.iter().map(|one| Some(vec![(Output::Value, one.gradient)]));
        methods.extend(method("face", &by_function(graph, faces)));
        methods.extend(method("margins", &body(graph, &[(Output::Value, margins)])));
        methods.extend(counts(graph, "faces", stopping.faces.iter().map(|family| family.size)));
    }
    if !equation.dates.is_empty() {
        let blocks: Vec<TokenStream> =
            equation.dates.iter().map(|dates| statements(graph, &[dates.visit], Mode::Point).0).collect();
        methods.extend(quote! {
            fn __dates(&self, __visit: &mut dyn ::core::ops::FnMut(::core::primitive::f64)) { #({ #blocks })* }
        });
        methods.extend(counts(graph, "date_count", equation.dates.iter().map(|dates| dates.count)));
    }
    methods
}
