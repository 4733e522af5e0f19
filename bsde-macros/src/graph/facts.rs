//! What is known about a node from its operands alone.

use std::ops::BitOr;

use super::{Fold, Function, Graph, Input, Node, Op, Storage, Var};

/// The type of a node's value. An `Effect` has no value: it is a write, a requirement or a visit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Real,
    Integer,
    Truth,
    Array,
    Effect,
}

/// The set of inputs and constructs that occur in a formula.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Uses(u16);

impl Uses {
    pub const NOTHING: Self = Self(0);
    pub const X: Self = Self::input(Input::X);
    pub const TIME: Self = Self::input(Input::Time);
    pub const Y: Self = Self::input(Input::Y);
    pub const Z: Self = Self::input(Input::Z);
    pub const GRAD: Self = Self::input(Input::Grad);
    pub const MEMBER: Self = Self::input(Input::Member);
    const OUTPUT: Self = Self(1 << 8);
    /// A reduction, or an array that the graph computes.
    pub const LOOP: Self = Self(1 << 9);
    /// An `Op::Select`.
    pub const BRANCH: Self = Self(1 << 10);
    /// A call into the user's Rust with an argument that uses x.
    pub const CALL_ON_X: Self = Self(1 << 11);
    pub const DRAW: Self = Self(1 << 12);
    /// V and its gradient: y, z and grad.
    pub const SOLUTION: Self = Self::Y.with(Self::Z).with(Self::GRAD);
    /// All that differs from one sample to the next.
    pub const SAMPLE: Self =
        Self::X.with(Self::SOLUTION).with(Self::input(Input::Weights)).with(Self::OUTPUT).with(Self::DRAW);
    /// All that is not yet known when a problem is validated.
    pub const STATE: Self = Self::SAMPLE.with(Self::TIME).with(Self::input(Input::Width));

    pub const fn input(input: Input) -> Self {
        Self(1 << input as u16)
    }

    pub const fn with(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub fn any(self, of: Self) -> bool {
        self.0 & of.0 != 0
    }
}

impl BitOr for Uses {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        self.with(other)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Sign {
    Unknown,
    NotNegative,
    Positive,
}

pub struct Facts {
    pub kind: Kind,
    pub uses: Uses,
    /// The free indices, and those that their ranges mention, in ascending order.
    pub indices: Vec<Var>,
    pub sign: Sign,
    /// The number of operations on the longest way down to a leaf.
    pub depth: usize,
}

impl Graph {
    pub(super) fn infer(&self, node: &Node) -> Facts {
        let mut parts = node.args.clone();
        let mut indices = Vec::new();
        if let Op::Index(var) = node.op {
            indices.push(var);
        }
        for &var in node.op.binds().iter().chain(&indices) {
            parts.extend(self.range(var));
        }
        indices.extend(parts.iter().flat_map(|&part| self.indices(part)));
        indices.retain(|var| !node.op.binds().contains(var));
        indices.sort();
        indices.dedup();
        Facts {
            kind: self.infer_kind(node),
            uses: parts.iter().fold(self.own_uses(node), |uses, &part| uses | self.facts(part).uses),
            indices,
            sign: self.infer_sign(node),
            depth: node.args.iter().map(|&arg| self.facts(arg).depth + 1).max().unwrap_or(0),
        }
    }

    fn own_uses(&self, node: &Node) -> Uses {
        match node.op {
            Op::Input(input) => Uses::input(input),
            Op::Array(Storage::Output(_), _) => Uses::OUTPUT,
            Op::Array(..) | Op::Fold(..) => Uses::LOOP,
            Op::Select => Uses::BRANCH,
            Op::Draw(..) => Uses::DRAW,
            Op::Call(_) if node.args[1..].iter().any(|&arg| self.uses(arg, Uses::X)) => Uses::CALL_ON_X,
            _ => Uses::NOTHING,
        }
    }

    fn infer_kind(&self, node: &Node) -> Kind {
        match node.op {
            Op::Integer(_) | Op::RustInteger(_) | Op::Length(_) | Op::Index(_) => Kind::Integer,
            Op::Input(Input::Member) => Kind::Integer,
            Op::Truth(_) | Op::Less | Op::LessEqual | Op::Equal | Op::Not | Op::And | Op::Or => Kind::Truth,
            Op::Picks => Kind::Truth,
            Op::RustArray(_) | Op::Array(..) | Op::Row => Kind::Array,
            Op::Input(_) if !node.args.is_empty() => Kind::Array,
            Op::Write(_) | Op::Require(..) | Op::Visit(_) => Kind::Effect,
            Op::Neg | Op::Add | Op::Sub | Op::Mul | Op::Div | Op::Rem | Op::Pow | Op::Max | Op::Min => {
                self.kind(node.args[0])
            }
            Op::Select => self.kind(node.args[1]),
            _ => Kind::Real,
        }
    }

    fn infer_sign(&self, node: &Node) -> Sign {
        let sign = |k: usize| self.facts(node.args[k]).sign;
        match node.op {
            Op::Number(bits) if f64::from_bits(bits) > 0.0 => Sign::Positive,
            Op::Number(0) => Sign::NotNegative,
            Op::Apply(Function::Cosh) => Sign::Positive,
            // An exponential can underflow.
            Op::Apply(Function::Exp | Function::Abs) => Sign::NotNegative,
            Op::Apply(Function::Sqrt) => sign(0),
            Op::Power(exponent) if exponent % 2 == 0 => Sign::NotNegative,
            Op::Fold(Fold::Sum, _) => sign(0).min(Sign::NotNegative),
            Op::Add if sign(0).min(sign(1)) > Sign::Unknown => sign(0).max(sign(1)),
            Op::Max => sign(0).max(sign(1)),
            Op::Mul | Op::Min => sign(0).min(sign(1)),
            _ => Sign::Unknown,
        }
    }
}
