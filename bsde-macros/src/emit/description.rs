//! The methods that run once: sizes, starting point, switches, structure and validation.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};

use super::body::statements;
use super::kernels::output;
use crate::check::{Entry, Equation};
use crate::derive::{Adjoint, Derived, Scalar};
use crate::graph::{Graph, Id, Output, Uses};
use crate::schedule::Mode;
use crate::syntax::{FieldType, Struct};

pub fn methods(item: &Struct, equation: &mut Equation, derived: &Derived) -> TokenStream {
    let mut methods = structure(equation, derived);
    methods.extend(fields(item, equation));
    let (real, integer) = (quote!(::core::primitive::f64), quote!(__rt::Integer));
    for (entry, result) in [(Entry::Dim, &integer), (Entry::Noise, &integer), (Entry::Horizon, &real)] {
        let name = format_ident!("__{}", entry.name());
        let formula = equation[entry];
        let (statements, value) = statements(&mut equation.graph, &[formula], Mode::Point);
        methods.extend(quote!(fn #name(&self) -> #result { #statements #value }));
    }
    for entry in [Entry::Start, Entry::Spread, Entry::Correlation] {
        let Some(formula) = equation.get(entry) else { continue };
        let name = format_ident!("__{}", entry.name());
        let root = output(&mut equation.graph, Output::Value, formula);
        let (statements, _) = statements(&mut equation.graph, &[root], Mode::Point);
        methods.extend(quote!(fn #name(&self, __out: &mut [#real]) { #statements }));
    }
    if let Some(exact) = equation.get(Entry::Exact) {
        let (statements, value) = statements(&mut equation.graph, &[exact], Mode::Point);
        methods.extend(quote! {
            fn __exact(&self, __x: &[#real], __t: #real) -> __rt::Option<#real> {
                #statements __rt::Option::Some(#value)
            }
        });
    }
    if !derived.families.is_empty() {
        methods.extend(counts(&mut equation.graph, "members", derived.families.iter().map(|family| family.size)));
    }
    for (name, visits) in [(quote!(__switches), &derived.switches), (quote!(__stairs), &derived.stairs)] {
        if visits.is_empty() {
            continue;
        }
        let (statements, _) = statements(&mut equation.graph, visits, Mode::Point);
        methods.extend(quote! {
            fn #name(&self, __t: #real, __visit: &mut dyn ::core::ops::FnMut(#real)) { #statements }
        });
    }
    methods
}

/// The method `__name(which)`, which returns the size at position `which` among `sizes`.
pub fn counts(graph: &mut Graph, name: &str, sizes: impl Iterator<Item = Id>) -> TokenStream {
    let arms = sizes.enumerate().map(|(index, size)| {
        let (statements, size) = statements(graph, &[size], Mode::Point);
        quote!(#index => { #statements #size })
    });
    let name = format_ident!("__{name}");
    quote!(fn #name(&self, __which: ::core::primitive::usize) -> __rt::Integer { match __which { #(#arms)* _ => 0 } })
}

fn structure(equation: &Equation, derived: &Derived) -> TokenStream {
    let graph = &equation.graph;
    let is_nonzero =
        |entry| equation.get(entry).is_some_and(|array| graph.args(array).iter().any(|&part| !graph.is_zero(part)));
    let (has_drift, has_control) = (is_nonzero(Entry::Drift), is_nonzero(Entry::Control));
    let by_hand = derived.partials.iter().any(|partial| partial.by_hand);
    let has_nonlinearity = by_hand || !graph.is_zero(derived.nonlinearity);
    let forward_time = equation.get(Entry::Initial).is_some();
    let smooth_terminal = derived.smooth_terminal;
    let [on_y, on_z, on_grad] =
        derived.partials.each_ref().map(|partial| format_ident!("{}", format!("{:?}", partial.dependence)));
    let kind = |scalar: &Scalar| match scalar.hard {
        Some(_) => quote!(__rt::Feature::Extremum),
        None => quote!(__rt::Feature::Plain),
    };
    let features = derived.scalars[1..].iter().map(kind);
    let families = derived.families.iter().map(|family| kind(&family.member));
    let adjoints = derived.adjoints.map(|adjoint| match adjoint {
        Adjoint::Zero => quote!(__rt::Adjoint::Zero),
        Adjoint::Symbolic(_) => quote!(__rt::Adjoint::Symbolic),
        Adjoint::Unknown => quote!(__rt::Adjoint::Unknown),
    });
    let slow_traces: Vec<usize> =
        (0..derived.scalars.len()).filter(|&k| derived.scalars[k].second_trace.is_none()).collect();
    let cheap_hessian = slow_traces.is_empty();
    let continuous_diffusion = derived.continuous_diffusion;
    let branches = derived.branches.len();
    let Derived { continuous, smooth, autonomous, .. } = derived;
    let is_full = graph.op(equation[Entry::Diffusion]).binds().len() == 2;
    let diffusion = if is_full { quote!(Full) } else { quote!(Diagonal) };
    let correlated = equation.get(Entry::Correlation).is_some();
    let horizon_loops = graph.uses(equation[Entry::Horizon], Uses::LOOP);
    let stopping = super::stopping::outline(equation, derived.stopping.as_ref());
    let unoptimised = crate::optimisation::is_off();
    quote! {
        const __OUTLINE: __rt::Outline = __rt::Outline {
            structure: __rt::Structure {
                forward_time: #forward_time,
                has_drift: #has_drift,
                has_control: #has_control,
                has_nonlinearity: #has_nonlinearity,
                on_y: __rt::Dependence::#on_y,
                on_z: __rt::Dependence::#on_z,
                on_grad: __rt::Dependence::#on_grad,
                hand_written_derivatives: #by_hand,
                smooth_terminal: #smooth_terminal,
                cheap_hessian: #cheap_hessian,
                continuous_diffusion: #continuous_diffusion,
                continuous: #continuous,
                smooth: #smooth,
                autonomous: #autonomous,
                features: &[#(#features),*],
                families: &[#(#families),*],
                branches: #branches,
                adjoints: [#(#adjoints),*],
            },
            diffusion: __rt::Diffusion::#diffusion,
            correlated: #correlated,
            horizon_loops: #horizon_loops,
            slow_traces: &[#(#slow_traces),*],
            unoptimised: #unoptimised,
            stopping: #stopping,
        };
    }
}

/// The methods `__validate` and `__parameters`.
fn fields(item: &Struct, equation: &mut Equation) -> TokenStream {
    let (mut tests, mut visits) = (TokenStream::new(), TokenStream::new());
    for field in equation.parameters.iter().map(|&position| &item.fields[position]) {
        let name = &field.name;
        let text = syn::ext::IdentExt::unraw(&field.name).to_string();
        visits.extend(match &field.holds {
            FieldType::Array(extents) if extents.len() == 2 => {
                tests.extend(quote!(__rt::rectangular(#text, &self.#name[..])?;));
                quote!(__visit(#text, &self.#name[..].concat());)
            }
            FieldType::Array(_) => quote!(__visit(#text, &self.#name[..]);),
            _ => quote!(__visit(#text, &[__rt::Constant::real(&self.#name)]);),
        });
    }
    for &requirement in &equation.requirements {
        let (statements, _) = statements(&mut equation.graph, &[requirement], Mode::Validation);
        tests.extend(quote!({ #statements }));
    }
    quote! {
        fn __validate(&self, __budget: &mut __rt::Budget) -> __rt::Verdict { #tests __rt::Verdict::Ok(()) }
        fn __parameters(&self, __visit: __rt::Visitor<'_>) { #visits }
    }
}
