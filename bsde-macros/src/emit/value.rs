//! One node as a Rust expression: on `Real` if it differs between the samples of a packet, else on plain numbers.

use proc_macro2::{Ident, Literal, TokenStream};
use quote::{ToTokens, format_ident, quote};

use crate::graph::{Graph, Id, Input, Kind, Op, RustId, Storage, Var};
use crate::schedule::Mode;

/// Writes nodes and steps as Rust. Generated names begin with `__`: hygiene does not keep a user's constants out of
/// patterns.
pub struct Emitter<'a> {
    pub graph: &'a Graph,
    pub mode: Mode,
    /// Whether the code being written runs only when every `Storage::Cache` is stored.
    pub caches_are_stored: bool,
}

pub fn local(id: Id) -> Ident {
    format_ident!("__v{}", id.number())
}

pub fn counter(var: Var) -> Ident {
    format_ident!("__i{}", var.number())
}

impl Emitter<'_> {
    /// Whether the node is *wide*: a SIMD value with one lane for each sample of a packet, and not a plain number.
    pub fn is_wide(&self, id: Id) -> bool {
        self.mode == Mode::Packets && self.graph.varies(id)
    }

    /// The text of a node that needs no `let`.
    pub fn immediate(&self, id: Id) -> Option<TokenStream> {
        let literal = match *self.graph.op(id) {
            Op::Number(bits) if !f64::from_bits(bits).is_finite() => {
                return Some(quote!(::core::primitive::f64::from_bits(#bits)));
            }
            Op::Number(bits) => Literal::f64_suffixed(f64::from_bits(bits)),
            Op::Integer(value) => Literal::i64_suffixed(value),
            Op::Truth(value) => return Some(quote!(#value)),
            Op::Index(var) => return Some(counter(var).into_token_stream()),
            _ => return None,
        };
        Some(quote!(#literal))
    }

    pub fn name(&self, id: Id) -> TokenStream {
        self.immediate(id).unwrap_or_else(|| local(id).into_token_stream())
    }

    /// The text of `id` as an operand of `user`, broadcast to all lanes if only `user` is wide.
    pub fn operand(&self, id: Id, user: Id) -> TokenStream {
        let name = self.name(id);
        match self.graph.kind(id) {
            Kind::Real if self.is_wide(user) && !self.is_wide(id) => quote!(__rt::Real::splat(__simd, #name)),
            Kind::Truth if self.is_wide(user) && !self.is_wide(id) => quote!(__rt::Mask::splat(__simd, #name)),
            _ => name,
        }
    }

    /// The number of values that `var` takes.
    pub fn count(&self, var: Var) -> TokenStream {
        let [start, end] = self.graph.range(var).map(|bound| self.name(bound));
        quote!(__rt::count(#start, #end))
    }

    /// The offset at which an array keeps the element at `position`.
    pub fn offset(&self, array: Id, position: Vec<TokenStream>) -> TokenStream {
        let vars = self.graph.op(array).binds();
        let relative = self.relative(vars, position);
        match (relative.as_slice(), vars) {
            ([], _) => quote!(0),
            ([row, column], &[_, columns]) => {
                let columns = self.count(columns);
                quote!(__rt::offset(#row, #columns, #column))
            }
            _ => relative[0].clone(),
        }
    }

    fn relative(&self, vars: &[Var], mut position: Vec<TokenStream>) -> Vec<TokenStream> {
        for (index, &var) in position.iter_mut().zip(vars) {
            let start = self.graph.range(var)[0];
            if self.graph.as_integer(start) != Some(0) {
                let start = self.name(start);
                *index = quote!(__rt::Integer::wrapping_sub(#index, #start));
            }
        }
        position
    }

    pub fn expression(&self, id: Id) -> TokenStream {
        let graph = self.graph;
        let args = self.graph.args(id);
        let a: Vec<TokenStream> = args.iter().map(|&arg| self.operand(arg, id)).collect();
        let rust = |rust: &RustId| &graph.rust(*rust).tokens;
        let between = |operator: TokenStream| {
            let (left, right) = (&a[0], &a[1]);
            quote!(#left #operator #right)
        };
        let function = |name: &str| {
            let name = format_ident!("{name}");
            quote!(__rt::Number::#name(#(#a),*))
        };
        let on_integers = args.first().is_some_and(|&arg| graph.kind(arg) == Kind::Integer);
        match graph.op(id) {
            Op::RustReal(path) => {
                let path = rust(path);
                quote!(__rt::Constant::real(&#path))
            }
            Op::RustInteger(path) => {
                let path = rust(path);
                quote!(__rt::Whole::integer(&#path))
            }
            Op::RustArray(path) => {
                let path = rust(path);
                quote!(&#path[..#(__rt::unsigned(__rt::count(0, #a)))*])
            }
            Op::Length(0) => quote!(__rt::length(#(#a)*)),
            Op::Length(_) => quote!(__rt::columns(#(#a)*)),
            Op::Input(input) => self.input(*input, &a),
            Op::ToReal => quote!(__rt::Constant::real(&#(#a)*)),
            Op::At => self.read(args[0], a[1..].to_vec()),
            Op::Call(path) => self.rust_call(id, rust(path), &a),
            Op::Locate(_) | Op::Pick | Op::Picks | Op::Row | Op::Share | Op::Steepness => self.of_table(id, &a),
            Op::Draw(law, number) => {
                let law = format_ident!("{law:?}");
                quote!(__call.lots[__packet].draw(__simd, __rt::Law::#law, #number, &[#(#a),*]))
            }
            Op::Less if on_integers => between(quote!(<)),
            Op::LessEqual if on_integers => between(quote!(<=)),
            Op::Equal if on_integers => between(quote!(==)),
            op if on_integers => integer_operation(op, graph.is_closed(id), &a),
            Op::Select if !self.is_wide(args[0]) => {
                let (condition, yes, no) = (self.name(args[0]), &a[1], &a[2]);
                quote!(if #condition { #yes } else { #no })
            }
            Op::Select => function("select"),
            Op::Neg => quote!(-#(#a)*),
            Op::Not => quote!(!#(#a)*),
            Op::Add => between(quote!(+)),
            Op::Sub => between(quote!(-)),
            Op::Mul => between(quote!(*)),
            Op::Div => between(quote!(/)),
            Op::And => between(quote!(&)),
            Op::Or => between(quote!(|)),
            Op::Power(exponent) => power(&a[0], *exponent),
            Op::Apply(applied) => function(applied.name()),
            Op::Rem => function("remainder"),
            Op::Pow => function("powf"),
            Op::Max => function("max"),
            Op::Min => function("min"),
            Op::Clamp => function("clamp"),
            Op::MulAdd => function("mul_add"),
            Op::Less => function("less"),
            Op::LessEqual => function("less_equal"),
            Op::Equal => function("equal"),
            Op::Frozen => a[0].clone(),
            Op::Number(_) | Op::Integer(_) | Op::Truth(_) | Op::Index(_) => self.name(id),
            Op::Fold(..) | Op::Array(..) | Op::Write(_) | Op::Require(..) | Op::Visit(_) => self.name(id),
        }
    }

    fn input(&self, input: Input, length: &[TokenStream]) -> TokenStream {
        let row = |field: TokenStream| quote!(__rt::row(__call.#field, __packet, __rt::count(0, #(#length)*)));
        match input {
            Input::X if self.mode != Mode::Packets => quote!(__x),
            Input::Time if self.mode != Mode::Packets => quote!(__t),
            Input::X => row(quote!(x)),
            Input::Z => row(quote!(z)),
            Input::Grad => row(quote!(grad)),
            Input::Weights => row(quote!(weights)),
            Input::Y => quote!(__rt::Real::load(__simd, &__call.y[__packet])),
            Input::Time => quote!(__call.t),
            Input::Width => quote!(__call.width),
            Input::Member => quote!(__call.member),
        }
    }

    fn read(&self, array: Id, position: Vec<TokenStream>) -> TokenStream {
        let name = local(array);
        match self.graph.op(array) {
            Op::RustArray(_) if position.len() == 2 => quote!(__rt::get_in_row(#name, #(#position),*)),
            Op::Array(Storage::Cache, _) if self.caches_are_stored => quote!(#name.get_stored(#(#position),*)),
            Op::Array(Storage::Cache, _) => quote!(#name.get(#(#position),*)),
            _ => {
                let offset = self.offset(array, position);
                if self.is_wide(array) {
                    quote!(__rt::load(__simd, #name, #offset))
                } else {
                    quote!(__rt::get(#name, #offset))
                }
            }
        }
    }

    /// The expression for one of the operations that `interpolate` and `lookup` are made of.
    fn of_table(&self, id: Id, operands: &[TokenStream]) -> TokenStream {
        let args = self.graph.args(id);
        let (first, rest) = (&operands[0], &operands[1..]);
        let row = |row: TokenStream| match self.graph.op(args[0]).binds() {
            &[_, columns] => {
                let columns = self.count(columns);
                quote!(__rt::nearest_part(#first, #columns, #row))
            }
            _ => quote!(__rt::nearest_row(#first, #row)),
        };
        match (self.graph.op(id), rest) {
            (Op::Locate(_), _) => quote!(__rt::Tabular::locate(#(#rest)*, #first)),
            (Op::Pick, [place]) => quote!(__rt::Tabular::pick(#place, #first)),
            (Op::Pick, _) => {
                let row = row(quote!(__row));
                quote!(__rt::Tabular::pick_in_row(#(#rest),*, |__row| #row))
            }
            (Op::Row, _) if self.graph.kind(args[1]) == Kind::Integer => row(quote!(#(#rest)*)),
            (Op::Row, _) => row(quote!(#(#rest)* as __rt::Integer)),
            (Op::Picks, _) => quote!(__rt::Tabular::picks(#(#operands),*)),
            (Op::Share, _) => quote!(__rt::Tabular::share(#(#operands),*)),
            _ => quote!(__rt::Tabular::steepness(#(#operands),*)),
        }
    }

    fn rust_call(&self, id: Id, function: &TokenStream, operands: &[TokenStream]) -> TokenStream {
        let guard = &operands[0];
        let args = &self.graph.args(id)[1..];
        let argument = |&arg: &Id| match (self.graph.kind(arg), self.name(arg)) {
            (Kind::Integer, name) => quote!(__rt::Argument::from_integer(#name)),
            (_, name) if self.is_wide(arg) => quote!(#name.0[__lane]),
            (_, name) => name,
        };
        let arguments = args.iter().map(argument);
        let call = quote!(#function(#(#arguments),*));
        if !self.is_wide(id) {
            return quote!({ let __result: ::core::primitive::f64 = if #guard { #call } else { 0.0 }; __result });
        }
        let mut wide: Vec<Ident> = args.iter().filter(|&&arg| self.is_wide(arg)).map(|&arg| local(arg)).collect();
        wide.sort();
        wide.dedup();
        quote!({ #(let #wide = #wide.packet();)* __rt::by_lane(__simd, #guard, |__lane| #call) })
    }
}

/// The expression for an integer operation. Sizes saturate, so that an absurd one stays absurd. Indices wrap, which is
/// faster, and are validated as they are.
fn integer_operation(op: &Op, saturates: bool, operands: &[TokenStream]) -> TokenStream {
    let overflow = if saturates { "saturating" } else { "wrapping" };
    let method = match op {
        Op::Add => format_ident!("{overflow}_add"),
        Op::Sub => format_ident!("{overflow}_sub"),
        Op::Mul => format_ident!("{overflow}_mul"),
        Op::Div => return quote!(__rt::quotient(#(#operands),*)),
        Op::Rem => return quote!(__rt::remainder(#(#operands),*)),
        Op::Pow => return quote!(__rt::integer_power(#(#operands),*)),
        Op::Max => return quote!(::core::cmp::max(#(#operands),*)),
        _ => return quote!(::core::cmp::min(#(#operands),*)),
    };
    quote!(__rt::Integer::#method(#(#operands),*))
}

/// The expression for a whole power, by repeated squaring.
fn power(base: &TokenStream, exponent: u32) -> TokenStream {
    if exponent == 1 {
        return base.clone();
    }
    let half = power(base, exponent / 2);
    let odd = (exponent % 2 == 1).then(|| quote!(* #base));
    quote!({ let __half = #half; __half * __half #odd })
}
