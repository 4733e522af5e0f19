//! A plan as the statements of a function.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};

use super::value::{Emitter, counter, local};
use crate::graph::{Fold, Graph, Id, Op, Output, Place};
use crate::schedule::{Mode, Step, plan};

/// Statements that compute `roots`, and then an expression for the first of them as the plan has rewritten it.
pub fn statements(graph: &mut Graph, roots: &[Id], mode: Mode) -> (TokenStream, TokenStream) {
    let plan = plan(graph, roots, mode);
    let emitter = Emitter { graph, mode };
    let [sizes, once, each_packet] = [&plan.sizes, &plan.once, &plan.each_packet].map(|steps| emitter.steps(steps));
    let (wide, plain): (Vec<Id>, Vec<Id>) = plan.tables.iter().partition(|&&table| emitter.is_wide(table));
    let (wide, plain) = match mode {
        Mode::Packets => (emitter.carve(&wide, quote!(__call.packets)), emitter.carve(&plain, quote!(__call.numbers))),
        _ if plain.is_empty() => Default::default(),
        _ => (quote!(let __numbers = &mut __rt::Vec::new();), emitter.carve(&plain, quote!(__numbers))),
    };
    let each_packet = (mode == Mode::Packets).then(|| quote!(for __packet in 0..__call.count { #each_packet }));
    (quote!(#sizes #wide #plain #once #each_packet), emitter.name(plan.roots[0]))
}

impl Emitter<'_> {
    /// Gives each table its part of the scratch space.
    fn carve(&self, tables: &[Id], scratch: TokenStream) -> TokenStream {
        let names = tables.iter().map(|&table| local(table));
        let sizes = tables.iter().map(|&table| match (self.graph.op(table), self.size(table)) {
            (Op::Array(Place::Cache, _), size) => quote!(__rt::cached(#size)),
            (_, size) => size,
        });
        if tables.is_empty() { quote!() } else { quote!(let [#(#names),*] = __rt::carve(#scratch, [#(#sizes),*]);) }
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
                let (name, value) = (local(id), self.expression(id));
                quote!(let #name = #value;)
            }
            Step::Begin(id) => self.begin(id),
            Step::Loop(var, ref steps) => {
                let ([start, end], steps) = (self.graph.range(var).map(|bound| self.name(bound)), self.steps(steps));
                let (index, spend) =
                    (counter(var), (self.mode == Mode::Validation).then(|| quote!(__budget.spend(#start, #end)?;)));
                quote!(#spend for #index in #start..#end { #steps })
            }
            Step::Turn(id) => self.turn(id),
            Step::Add { array, write } => {
                let (name, args) = (local(array), self.graph.args(write));
                let offset = self.offset(array, args[1..].iter().map(|&index| self.name(index)).collect());
                let value = self.operand(args[0], array);
                quote!(__rt::Number::add_to(#value, #name, #offset);)
            }
            Step::Finish(id) => {
                let name = local(id);
                quote!(let #name = #name.finish();)
            }
            Step::Cache(id, ref steps) => {
                let (name, vars, steps) = (local(id), self.graph.op(id).binds(), self.steps(steps));
                let (indices, element) = (vars.iter().map(|&var| counter(var)), self.name(self.graph.args(id)[0]));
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
            Op::Array(Place::Output(_), _) if self.mode != Mode::Packets => quote!(let #name = __out;),
            Op::Array(Place::Output(output), _) => {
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
            op => {
                let offset =
                    self.offset(id, op.binds().iter().map(|&var| counter(var)).map(|index| quote!(#index)).collect());
                quote!(__rt::Number::store(#first, #name, #offset);)
            }
        }
    }
}
