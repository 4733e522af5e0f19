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

/// Every operation is pure and total: reading out of range and integer division by zero give 0. Validation
/// proves that no such result is used, so that any node may be moved out of the `if` that guards it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    /// The bits of an `f64`.
    Number(u64),
    Integer(i64),
    Truth(bool),
    RustReal(RustId),
    RustInteger(RustId),
    /// With its length as operand, once validation has fixed that.
    RustArray(RustId),
    /// Of a `RustArray`, along this axis.
    Length(usize),
    /// A vector input has its length as operand.
    Input(Input),
    Index(Var),
    ToReal,
    /// `[array, indices…]`.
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
    /// A small whole exponent, at least 2.
    Power(u32),
    /// `[value, low, high]`.
    Clamp,
    /// `[a, b, c]`: a·b + c.
    MulAdd,
    Apply(Function),
    /// `[nodes, argument]`: the *place* of the argument in a table. It is the number of the last node that is not past
    /// the argument, as a real, and −1 before the first.
    Locate(Between),
    /// `[values, places…]`, where the values are the same at every sample. A place out of range counts as the nearest.
    Pick,
    /// `[place, index, last index]`, all reals: whether `Pick` would take the value with that index.
    Picks,
    /// `[matrix, row]`: one row of a matrix that is the same at every sample, by an integer or by a place.
    Row,
    /// `[argument, left, right]`: how far the argument lies from one node to the next, or zero if they are the same.
    Share,
    /// `[left, right]`: the derivative of that by its argument.
    Steepness,
    /// `[indices…]`: the draw with this number among those of its `poisson` block, at these values of the indices.
    Draw(Law, usize),
    /// Its operand, through which no derivative passes.
    Frozen,
    Less,
    LessEqual,
    Equal,
    Not,
    And,
    Or,
    /// `[condition, yes, no]`.
    Select,
    /// `[guard, arguments…]`. The user's function may panic, so it is called only where the guard holds.
    Call(RustId),
    Fold(Fold, Var),
    /// `[element, writes…]`: the element at every value of the indices, plus what the writes add.
    Array(Place, Vec<Var>),
    /// `[value, position…]`, for every value of these indices.
    Write(Vec<Var>),
    /// `[failed, values…]`: returns this message as an error if `failed` holds at any value of the indices.
    Require(String, Vec<Var>),
    /// `[value]`: hands the value to the caller's visitor, at every value of the indices.
    Visit(Vec<Var>),
}

impl Op {
    /// Whether its value jumps at some values of its operands, as that of a comparison does.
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

/// What a table does between its nodes.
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
    /// How soft an extremum is.
    Width,
    /// The number of a family's member, of a face, of a date or of a source of jumps, which is an integer.
    Member,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Fold {
    Sum,
    Product,
    Max,
    Min,
    /// The first index at which the extremum is reached, as a number.
    ArgMax,
    ArgMin,
    /// `[a, b]`: Σ a·b.
    Dot,
    /// `[f, f′, f″]`: (Π f)″.
    ProductCurvature,
}

/// Where an array is kept.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Place {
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
    /// Each under its name in the language, which is also its name in the runtime.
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

    /// Whether it is constant between its jumps.
    pub fn is_flat(self) -> bool {
        matches!(self, Self::Sign | Self::Floor | Self::Ceil)
    }

    pub fn name(self) -> &'static str {
        Self::ALL[self as usize].1
    }
}
