//! Formulas as one graph, in which equal subexpressions are one node and constructors simplify.
//!
//! A node with free indices stands for the table of its values over their ranges, and one without any is *closed*.
//! Passes visit nodes in the order of their ids, not by recursion, so that a long chain of `let`s costs no stack.

mod activity;
mod arithmetic;
mod facts;
mod formula;
mod integers;
mod logic;
mod loops;
mod node;
mod tables;

use std::collections::{BTreeSet, HashMap};

use proc_macro2::TokenStream;

pub use activity::{active_operands, opaque_calls};
use facts::Facts;
pub use facts::{Kind, Sign, Uses};
pub use formula::Printer;
pub use node::{Between, Fold, Function, Id, Input, Law, Node, Op, Output, RustId, Storage, Var};
pub use tables::{TableArgument, Values};

/// An expression of the user's Rust, valid in a method of the struct.
pub struct Rust {
    pub tokens: TokenStream,
    pub text: String,
}

#[derive(Default)]
pub struct Graph {
    nodes: Vec<(Node, Facts)>,
    /// The id of each node, so that an equal one is never added twice.
    known: HashMap<Node, Id>,
    /// Each index's range, and a number that tells apart indices with the same one.
    vars: Vec<([Id; 2], usize)>,
    rust: Vec<Rust>,
    /// Integers that validation proves to be at least 1.
    positive: Vec<Id>,
    /// For some of the user's arrays, the length that validation proves them to have.
    lengths: HashMap<Id, Id>,
    /// The comparisons that the user wrote, as opposed to those that derivatives bring.
    written_comparisons: BTreeSet<Id>,
}

impl Graph {
    /// The id of exactly this node, with no simplification. The node is added if it is new.
    pub fn intern(&mut self, op: Op, args: impl Into<Vec<Id>>) -> Id {
        let node = Node { op, args: args.into() };
        if let Some(&id) = self.known.get(&node) {
            return id;
        }
        let id = Id(self.nodes.len());
        let facts = self.infer(&node);
        self.known.insert(node.clone(), id);
        self.nodes.push((node, facts));
        id
    }

    pub fn node(&self, id: Id) -> &Node {
        &self.nodes[id.0].0
    }

    pub fn op(&self, id: Id) -> &Op {
        &self.node(id).op
    }

    pub fn args(&self, id: Id) -> &[Id] {
        &self.node(id).args
    }

    /// The operands of `id`, if it is this operation.
    pub fn matches<const N: usize>(&self, id: Id, op: &Op) -> Option<[Id; N]> {
        if self.op(id) == op { self.args(id).try_into().ok() } else { None }
    }

    pub fn facts(&self, id: Id) -> &Facts {
        &self.nodes[id.0].1
    }

    pub fn kind(&self, id: Id) -> Kind {
        self.facts(id).kind
    }

    pub fn uses(&self, id: Id, any: Uses) -> bool {
        self.facts(id).uses.any(any)
    }

    /// The operands that use x.
    pub fn moving_args(&self, id: Id) -> Vec<Id> {
        self.args(id).iter().copied().filter(|&arg| self.uses(arg, Uses::X)).collect()
    }

    /// Whether the node can differ from one sample to the next.
    pub fn varies(&self, id: Id) -> bool {
        self.uses(id, Uses::SAMPLE)
    }

    /// The node's free indices, in ascending order.
    pub fn indices(&self, id: Id) -> &[Var] {
        &self.facts(id).indices
    }

    pub fn mentions(&self, id: Id, var: Var) -> bool {
        self.indices(id).contains(&var)
    }

    /// Whether the node has no free index.
    pub fn is_closed(&self, id: Id) -> bool {
        self.indices(id).is_empty()
    }

    pub fn add_rust(&mut self, tokens: TokenStream, text: String) -> RustId {
        RustId(self.rust.iter().position(|known| known.text == text).unwrap_or_else(|| {
            self.rust.push(Rust { tokens, text });
            self.rust.len() - 1
        }))
    }

    pub fn rust(&self, id: RustId) -> &Rust {
        &self.rust[id.0]
    }

    /// The roots and all that they are made of, operands first.
    pub fn reachable(&self, roots: &[Id]) -> Vec<Id> {
        walk(roots, |id| self.args(id).to_vec())
    }

    /// Copies the graph under `roots`. `replace` gets each old node, and its copy with the new operands.
    pub fn rewrite(&mut self, roots: &[Id], mut replace: impl FnMut(&mut Self, Id, Id) -> Id) -> Vec<Id> {
        let mut copies = HashMap::new();
        for id in self.reachable(roots) {
            let args: Vec<Id> = self.args(id).iter().map(|arg| copies[arg]).collect();
            let copy = self.intern(self.op(id).clone(), args);
            if self.is_written_comparison(id) {
                self.written_comparisons.insert(copy);
            }
            copies.insert(id, replace(self, id, copy));
        }
        roots.iter().map(|root| copies[root]).collect()
    }
}

/// The roots and all that `next` leads to, in ascending order.
pub fn walk(roots: &[Id], mut next: impl FnMut(Id) -> Vec<Id>) -> Vec<Id> {
    let mut seen = BTreeSet::new();
    let mut pending = roots.to_vec();
    while let Some(id) = pending.pop() {
        if seen.insert(id) {
            pending.extend(next(id));
        }
    }
    seen.into_iter().collect()
}
