//! The methods of a problem whose paths can end early, or meet dates or jumps.

use proc_macro2::TokenStream;
use quote::quote;

use super::body::statements;
use super::description::counts;
use super::kernels::{body, by_function, method};
use crate::check::{Entry, Equation, Events};
use crate::derive::{Landing, Stopping};
use crate::graph::{Graph, Op, Output, Uses};
use crate::schedule::Mode;

/// The runtime's `StoppingOutline`, as an `Option`.
pub fn outline(equation: &Equation, stopping: Option<&Stopping>) -> TokenStream {
    let Some(stopping) = stopping else { return quote!(__rt::Option::None) };
    let is_stationary = equation.is_stationary;
    let has_exercise = equation.get(Entry::Exercise).is_some();
    let faces_along_axes = stopping.faces.iter().map(|family| family.is_along_an_axis);
    let dated = equation.dates.iter().map(|dates| {
        let [exercise, domain, payment, state] = [Entry::Exercise, Entry::Domain, Entry::Payment, Entry::State]
            .map(|entry| dates.entries.contains_key(&entry));
        quote!(__rt::Acts { exercise: #exercise, domain: #domain, payment: #payment, state: #state })
    });
    let jumps_along_axes = stopping.jumps.iter().map(|jump| matches!(jump.landing, Landing::AlongAnAxis { .. }));
    let is_autonomous = Entry::ENDING
        .into_iter()
        .filter_map(|entry| equation.get(entry))
        .all(|formula| !equation.graph.uses(formula, Uses::TIME));
    quote! {
        __rt::Option::Some(__rt::StoppingOutline {
            is_stationary: #is_stationary,
            is_autonomous: #is_autonomous,
            has_exercise: #has_exercise,
            faces_along_axes: &[#(#faces_along_axes),*],
            at_blocks: &[#(#dated),*],
            poisson_blocks: &[#(#jumps_along_axes),*],
        })
    }
}

pub fn methods(equation: &mut Equation, stopping: &Stopping) -> TokenStream {
    let graph = &mut equation.graph;
    let rules =
        stopping.rules.iter().flat_map(|rules| [rules.exercise, rules.is_inside, rules.boundary, rules.payment]);
    let mut methods = method("rule", &by_function(graph, rules.map(|rule| Some(vec![(Output::Value, rule)]))));
    if let Some(margins) = stopping.margins {
        let faces = stopping.faces.iter().map(|one| Some(vec![(Output::Value, one.gradient)]));
        methods.extend(method("face", &by_function(graph, faces)));
        methods.extend(method("margins", &body(graph, &[(Output::Value, margins)])));
        methods.extend(counts(graph, "faces", stopping.faces.iter().map(|family| family.size)));
    }
    if !equation.dates.is_empty() {
        methods.extend(of_dates(graph, &equation.dates));
    }
    if !equation.jumps.is_empty() {
        methods.extend(of_jumps(graph, &equation.jumps, stopping));
    }
    methods
}

fn of_dates(graph: &mut Graph, blocks: &[Events]) -> TokenStream {
    let visit = |block: &Events| {
        let visit = graph.intern(Op::Visit(Vec::from_iter(block.over)), [block.running[&Entry::At]]);
        statements(graph, &[visit], Mode::Point).0
    };
    let visits: Vec<TokenStream> = blocks.iter().map(visit).collect();
    let states = blocks.iter().map(|block| Some(vec![(Output::Value, *block.entries.get(&Entry::State)?)]));
    let state = method("state", &by_function(graph, states));
    let count = counts(graph, "date_count", blocks.iter().map(|block| block.count));
    quote! {
        fn __dates(&self, __visit: &mut dyn ::core::ops::FnMut(::core::primitive::f64)) { #({ #visits })* }
        #state #count
    }
}

fn of_jumps(graph: &mut Graph, blocks: &[Events], stopping: &Stopping) -> TokenStream {
    let intensities = stopping.jumps.iter().map(|jump| Some(vec![(Output::Value, jump.intensities)]));
    let jumps = stopping.jumps.iter().map(|jump| {
        let mut results = match jump.landing {
            Landing::Anywhere(state) => vec![(Output::Gradient, state)],
            Landing::AlongAnAxis { coordinate, value } => vec![(Output::Gradient, value), (Output::ByY, coordinate)],
        };
        results.push((Output::Value, jump.payment));
        Some(results)
    });
    let mut methods = method("intensities", &by_function(graph, intensities));
    methods.extend(method("jump", &by_function(graph, jumps)));
    methods.extend(counts(graph, "sources", blocks.iter().map(|block| block.count)));
    methods
}
