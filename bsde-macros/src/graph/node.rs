//! The operations that formulas are made of.

/// A node of the graph. Operands have smaller ids than their users.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Id(pub(super) usize);

/// An index with its range. The indices that its range mentions are smaller than it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Var(pub(super) usize);

/// A piece of the user's Rust: a field, a constant or a function.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct RustId(pub(super) usize);

impl Id {
    pub fn number(self) -> usize {
        self.0
    }
}

impl Var {
    pub fn number(self) -> usize {
        self.0
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Node {
    pub op: Op,
    pub args: Vec<Id>,
}

/// The operation of a node. A list in brackets names its operands.
///
/// Every operation is pure and total: reading out of range and integer division by zero give 0. Validation proves that
/// no such result is used, so that any node may be moved out of the `if` that guards it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    /// A real constant, as the bits of its `f64`.
    Number(u64),
    Integer(i64),
    Truth(bool),
    RustReal(RustId),
    RustInteger(RustId),
    /// A vector or matrix of the user's. It has its length as operand, once validation has fixed that.
    RustArray(RustId),
    /// The length of a `RustArray` along this axis.
    Length(usize),
    /// An argument of the kernel. One that is a vector has its length as operand.
    Input(Input),
    Index(Var),
    ToReal,
    /// `[array, indices…]`: one element of an array.
    At,
    Neg,
    Add,
    Sub,
    Mul,
    Div,
    Rem,
    Pow,
    Max,
    Min,
    /// The operand to a small whole power, of at least 2.
    Power(u32),
    /// `[value, low, high]`: the value, held between the two bounds.
    Clamp,
    /// `[a, b, c]`: a·b + c.
    MulAdd,
    Apply(Function),
    /// `[nodes, argument]`: the *place* of the argument in a table. It is the number of the last node that is not past
    /// the argument, as a real, and −1 before the first.
    Locate(Between),
    /// `[values, places…]`: the table's value at those places. The values are the same at every sample, and a place out
    /// of range counts as the nearest.
    Pick,
    /// `[place, index, last index]`, all reals: whether `Pick` would take the value with that index.
    Picks,
    /// `[matrix, row]`: one row of a matrix that is the same at every sample, by an integer or by a place.
    Row,
    /// `[argument, left, right]`: the interpolation weight (argument − left) / (right − left), or zero if the two nodes
    /// are the same.
    Share,
    /// `[left, right]`: the derivative of `Share` by its argument.
    Steepness,
    /// `[indices…]`: the draw with this number among those of its `poisson` block, at these values of the indices.
    Draw(Law, usize),
    /// The operand's value, through which no derivative passes (a stop-gradient).
    Frozen,
    Less,
    LessEqual,
    Equal,
    Not,
    And,
    Or,
    /// `[condition, yes, no]`: `yes` where the condition holds, and `no` elsewhere.
    Select,
    /// `[guard, arguments…]`: a call of the user's function. That may panic, so it is made only where the guard holds.
    Call(RustId),
    /// `[term]`: a reduction over the index. Some kinds of `Fold` take further operands.
    Fold(Fold, Var),
    /// `[element, writes…]`: the element at every value of the indices, plus what the writes add.
    Array(Storage, Vec<Var>),
    /// `[value, position…]`: adds the value to an array at that position, for every value of these indices.
    Write(Vec<Var>),
    /// `[failed, values…]`: returns this message as an error if `failed` holds at any value of the indices.
    Require(String, Vec<Var>),
    /// `[value]`: hands the value to the caller's visitor, at every value of the indices.
    Visit(Vec<Var>),
}

impl Op {
    /// Whether the result jumps at some values of the operands, as that of a comparison does.
    pub fn is_discontinuous(&self) -> bool {
        match self {
            Self::Apply(function) => function.is_flat(),
            _ => matches!(self, Self::Less | Self::LessEqual | Self::Equal | Self::Rem | Self::Locate(Between::Step)),
        }
    }

    /// The indices that the operation runs over, outermost first.
    pub fn binds(&self) -> &[Var] {
        match self {
            Self::Fold(_, var) => std::slice::from_ref(var),
            Self::Array(_, vars) | Self::Write(vars) | Self::Require(_, vars) | Self::Visit(vars) => vars,
            _ => &[],
        }
    }
}

/// What a table does between its nodes: `interpolate` follows a line, and `lookup` a step.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Between {
    Line,
    Step,
}

/// The distribution of a draw.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Law {
    Normal,
    Uniform,
    Exponential,
}

impl Law {
    pub const ALL: [Self; 3] = [Self::Normal, Self::Uniform, Self::Exponential];

    pub fn name(self) -> &'static str {
        ["normal", "uniform", "exponential"][self as usize]
    }

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|law| law.name() == name)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Input {
    X,
    Time,
    Y,
    Z,
    Grad,
    /// The vector that a kernel applies σ or a Hessian to.
    Weights,
    /// The width over which a maximum or minimum is softened.
    Width,
    /// The integer that picks a family's member, a face, a date or a source of jumps.
    Member,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Fold {
    Sum,
    Product,
    Max,
    Min,
    /// The first index at which the maximum is reached, as a real.
    ArgMax,
    /// The first index at which the minimum is reached, as a real.
    ArgMin,
    /// `[a, b]`: Σ a·b.
    Dot,
    /// `[f, f′, f″]`: the second derivative (Π f)″ of a product.
    ProductCurvature,
}

/// Where an array is kept.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Storage {
    Scratch,
    /// A matrix that is stored if it is small, and otherwise computed wherever it is read.
    Cache,
    Output(Output),
}

/// The results of a kernel.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Output {
    Value,
    ByY,
    ByZ,
    /// The derivative by x or by grad, or the state after a jump.
    Gradient,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Function {
    Exp,
    Ln,
    Sqrt,
    Sin,
    Cos,
    Tan,
    Tanh,
    Sinh,
    Cosh,
    Atan,
    Abs,
    Sign,
    Logistic,
    NormalCdf,
    Floor,
    Ceil,
}

impl Function {
    /// Every function with its name in the language, which is also its name in the runtime.
    pub const ALL: [(Self, &str); 16] = [
        (Self::Exp, "exp"),
        (Self::Ln, "ln"),
        (Self::Sqrt, "sqrt"),
        (Self::Sin, "sin"),
        (Self::Cos, "cos"),
        (Self::Tan, "tan"),
        (Self::Tanh, "tanh"),
        (Self::Sinh, "sinh"),
        (Self::Cosh, "cosh"),
        (Self::Atan, "atan"),
        (Self::Abs, "abs"),
        (Self::Sign, "sign"),
        (Self::Logistic, "logistic"),
        (Self::NormalCdf, "normal_cdf"),
        (Self::Floor, "floor"),
        (Self::Ceil, "ceil"),
    ];

    /// Whether the function is constant between its jumps.
    pub fn is_flat(self) -> bool {
        matches!(self, Self::Sign | Self::Floor | Self::Ceil)
    }

    pub fn name(self) -> &'static str {
        Self::ALL[self as usize].1
    }
}
