//! A plan as the statements of a function.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};

use super::value::{Emitter, counter, local};
use crate::graph::{Fold, Graph, Id, Op, Output, Storage};
use crate::schedule::{Mode, Plan, Step, plan};

/// Statements that compute `roots`, and then an expression for the first of them as the plan has rewritten it.
pub fn statements(graph: &mut Graph, roots: &[Id], mode: Mode) -> (TokenStream, TokenStream) {
    let plan = plan(graph, roots, mode);
    let emitter = Emitter { graph, mode, caches_are_stored: false };
    let [sizes, once] = [&plan.sizes, &plan.once].map(|steps| emitter.steps(steps));
    let (wide, plain): (Vec<Id>, Vec<Id>) = plan.tables.iter().partition(|&&table| emitter.is_wide(table));
    let (wide, plain) = match mode {
        Mode::Packets => (emitter.carve(&wide, quote!(__call.packets)), emitter.carve(&plain, quote!(__call.numbers))),
        _ if plain.is_empty() => Default::default(),
        _ => (quote!(let __numbers = &mut __rt::Vec::new();), emitter.carve(&plain, quote!(__numbers))),
    };
    let each_packet = (mode == Mode::Packets).then(|| emitter.packet_loop(&plan));
    (quote!(#sizes #wide #plain #once #each_packet), emitter.name(plan.roots[0]))
}

impl Emitter<'_> {
    /// The loop over packets. With caches it has two versions, since a test at each read would slow the innermost loop
    /// by half.
    fn packet_loop(&self, plan: &Plan) -> TokenStream {
        let version = |caches_are_stored| {
            let steps = Emitter { caches_are_stored, ..*self }.steps(&plan.each_packet);
            quote!(for __packet in 0..__call.count { #steps })
        };
        let is_cache = |&&table: &&Id| matches!(self.graph.op(table), Op::Array(Storage::Cache, _));
        let caches: Vec<_> = plan.tables.iter().filter(is_cache).map(|&cache| local(cache)).collect();
        if caches.is_empty() {
            return version(false);
        }
        let (stored, general) = (version(true), version(false));
        quote!(if #(#caches.is_stored())&&* { #stored } else { #general })
    }

    /// Gives each table its part of the scratch space.
    fn carve(&self, tables: &[Id], scratch: TokenStream) -> TokenStream {
        if tables.is_empty() {
            return quote!();
        }
        let size = |&table: &Id| match (self.graph.op(table), self.size(table)) {
            (Op::Array(Storage::Cache, _), size) => quote!(__rt::cached(#size)),
            (_, size) => size,
        };
        let (names, sizes): (Vec<_>, Vec<_>) = tables.iter().map(|table| (local(*table), size(table))).unzip();
        // Cutting each part again shows the optimiser its length early enough to drop the bounds checks.
        quote! {
            let [#(#names),*] = __rt::carve(#scratch, [#(#sizes),*]);
            #(let #names = &mut #names[..__rt::unsigned(#sizes)];)*
        }
    }

    fn size(&self, array: Id) -> TokenStream {
        let counts = self.graph.op(array).binds().iter().map(|&var| self.count(var));
        counts.reduce(|rows, columns| quote!(__rt::Integer::saturating_mul(#rows, #columns))).unwrap_or(quote!(1))
    }

    fn steps(&self, steps: &[Step]) -> TokenStream {
        steps.iter().map(|step| self.step(step)).collect()
    }

    fn step(&self, step: &Step) -> TokenStream {
        match *step {
            Step::Compute(id) if self.immediate(id).is_some() => quote!(),
            Step::Compute(id) => {
                let name = local(id);
                let value = self.expression(id);
                quote!(let #name = #value;)
            }
            Step::Begin(id) => self.begin(id),
            Step::Loop(var, ref steps) => {
                let [start, end] = self.graph.range(var).map(|bound| self.name(bound));
                let steps = self.steps(steps);
                let index = counter(var);
                let spend = (self.mode == Mode::Validation).then(|| quote!(__budget.spend(#start, #end)?;));
                let count = self.count(var);
                // Counting to the very number that slices are cut to lets the optimiser drop their bounds checks.
                quote! {
                    #spend
                    for __turn in 0..__rt::unsigned(#count) { let #index = __rt::nth(#start, __turn); #steps }
                }
            }
            Step::Turn(id) => self.turn(id),
            Step::Add { array, write } => {
                let name = local(array);
                let args = self.graph.args(write);
                let offset = self.offset(array, args[1..].iter().map(|&index| self.name(index)).collect());
                let value = self.operand(args[0], array);
                quote!(__rt::Number::add_to(#value, #name, #offset);)
            }
            Step::Finish(id) => {
                let name = local(id);
                quote!(let #name = #name.finish();)
            }
            Step::Cache(id, ref steps) => {
                let name = local(id);
                let vars = self.graph.op(id).binds();
                let steps = self.steps(steps);
                let indices = vars.iter().map(|&var| counter(var));
                let element = self.name(self.graph.args(id)[0]);
                let bounds = vars.iter().flat_map(|&var| self.graph.range(var)).map(|bound| self.name(bound));
                quote!(let #name = __rt::Cache::new(#name, [#(#bounds),*], |#(#indices),*| { #steps #element });)
            }
        }
    }

    fn begin(&self, id: Id) -> TokenStream {
        let name = local(id);
        match *self.graph.op(id) {
            Op::Fold(fold, _) => {
                let fold = format_ident!("{fold:?}");
                let zero = if self.is_wide(id) { quote!(__rt::Real::splat(__simd, 0.0)) } else { quote!(0f64) };
                quote!(let mut #name = __rt::#fold::new(#zero);)
            }
            Op::Array(Storage::Output(_), _) if self.mode != Mode::Packets => quote!(let #name = __out;),
            Op::Array(Storage::Output(output), _) => {
                let field = match output {
                    Output::Value => quote!(out),
                    Output::ByY => quote!(by_y),
                    Output::ByZ => quote!(by_z),
                    Output::Gradient => quote!(gradient),
                };
                let size = self.size(id);
                quote!(let #name = __rt::row_mut(__call.#field, __packet, #size);)
            }
            _ => quote!(),
        }
    }

    fn turn(&self, id: Id) -> TokenStream {
        let name = local(id);
        let operands: Vec<TokenStream> = self.graph.args(id).iter().map(|&arg| self.operand(arg, id)).collect();
        let (first, rest) = (&operands[0], &operands[1..]);
        match self.graph.op(id) {
            Op::Fold(Fold::ArgMax | Fold::ArgMin, var) => {
                let index = counter(*var);
                quote!(#name.push(#first, #index);)
            }
            Op::Fold(..) => quote!(#name.push(#(#operands),*);),
            Op::Require(message, _) => quote!(if #first { return __rt::failure(#message, &[#(#rest),*]); }),
            Op::Visit(_) => quote!(__visit(#first);),
            op => {
                let offset =
                    self.offset(id, op.binds().iter().map(|&var| counter(var)).map(|index| quote!(#index)).collect());
                quote!(__rt::Number::store(#first, #name, #offset);)
            }
        }
    }
}
