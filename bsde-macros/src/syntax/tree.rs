//! The syntax tree: the block as it was written.

use proc_macro2::{Ident, TokenStream};

use crate::diagnostics::Site;

/// An entry `name[indices] = value;`, or a `let` of the same form.
pub struct Statement {
    pub is_let: bool,
    pub name: Ident,
    pub indices: Vec<Ident>,
    /// The right-hand side, or `None` after a syntax error, which has been reported.
    pub value: Option<Expr>,
    /// The number of the `at` or `poisson` block that holds the statement, if any.
    pub within: Option<usize>,
}

/// When the entries of a block act.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Occasion {
    Date,
    Jump,
}

impl Occasion {
    pub const ALL: [Self; 2] = [Self::Date, Self::Jump];

    pub fn word(self) -> &'static str {
        ["at", "poisson"][self as usize]
    }

    /// The phrase for such a block in an error message.
    pub fn a_block(self) -> &'static str {
        ["an `at` block", "a `poisson` block"][self as usize]
    }
}

/// `at date for index { … }` or `poisson intensity for index { … }`. Its head counts as a statement with the name of
/// that word, whose value is the date or the intensity.
pub struct EventBlock {
    pub occasion: Occasion,
    /// The positions of the head and of the statements inside, among those of the whole block.
    pub statements: std::ops::Range<usize>,
    pub binder: Option<Binder>,
}

pub struct Expr {
    pub form: Form,
    pub site: Site,
    /// The number of operations on the longest way down to a leaf.
    pub depth: usize,
}

pub enum Form {
    /// A numeric literal. `whole` is its value if it is written as an integer.
    Number {
        value: f64,
        whole: Option<i64>,
    },
    Name(Ident),
    /// A field that is written as `self.name`.
    Field(Ident),
    Path(Path),
    Negate(Box<Expr>),
    Not(Box<Expr>),
    Binary(Operator, Box<Expr>, Box<Expr>),
    /// An array with its indices. `c[i][j]` and `c[i, j]` give the same form.
    Index(Box<Expr>, Vec<Expr>),
    /// A call of one of the language's own functions.
    Call(Ident, Vec<Expr>),
    RustCall(Path, Vec<Expr>),
    /// `name(body for i in range)`, with the outermost index first.
    Reduction(Ident, Box<Expr>, Vec<Binder>),
    /// The condition and the two branches.
    If(Box<[Expr; 3]>),
    List(Vec<Expr>),
}

/// A path into the user's own Rust: `a::b`, or `self.a.b`.
pub struct Path {
    /// Whether the path begins with `self`. `tokens` leaves that out, since its hygiene would differ from that of the
    /// generated methods.
    pub on_self: bool,
    pub tokens: TokenStream,
}

/// The clause `for name in range`, which brings an index into scope.
pub struct Binder {
    pub name: Ident,
    pub range: Option<Range>,
}

pub struct Range {
    pub start: Expr,
    pub end: Expr,
    pub inclusive: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Operator {
    Or,
    And,
    LessEqual,
    GreaterEqual,
    Equal,
    NotEqual,
    Less,
    Greater,
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Power,
}

impl Operator {
    /// Every operator with its symbol and precedence. A symbol comes before those that are its prefix.
    pub const ALL: [(Self, &str, u8); 14] = [
        (Self::Or, "||", 1),
        (Self::And, "&&", 2),
        (Self::LessEqual, "<=", Self::COMPARISON),
        (Self::GreaterEqual, ">=", Self::COMPARISON),
        (Self::Equal, "==", Self::COMPARISON),
        (Self::NotEqual, "!=", Self::COMPARISON),
        (Self::Less, "<", Self::COMPARISON),
        (Self::Greater, ">", Self::COMPARISON),
        (Self::Add, "+", 4),
        (Self::Subtract, "-", 4),
        (Self::Multiply, "*", 5),
        (Self::Divide, "/", 5),
        (Self::Remainder, "%", 5),
        (Self::Power, "^", 7),
    ];
    pub const COMPARISON: u8 = 3;
    pub const UNARY: u8 = 6;

    pub fn symbol(self) -> &'static str {
        Self::ALL[self as usize].1
    }

    pub fn precedence(self) -> u8 {
        Self::ALL[self as usize].2
    }

    pub fn is_arithmetic(self) -> bool {
        self.precedence() > Self::COMPARISON
    }
}

impl Form {
    pub fn children(&self) -> Vec<&Expr> {
        match self {
            Self::Number { .. } | Self::Name(_) | Self::Field(_) | Self::Path(_) => Vec::new(),
            Self::Negate(operand) | Self::Not(operand) => vec![operand],
            Self::Binary(_, left, right) => vec![left, right],
            Self::Index(base, indices) => std::iter::once(&**base).chain(indices).collect(),
            Self::Call(_, items) | Self::RustCall(_, items) | Self::List(items) => items.iter().collect(),
            Self::Reduction(_, body, binders) => {
                let ranges = binders.iter().filter_map(|binder| binder.range.as_ref());
                ranges.flat_map(|range| [&range.start, &range.end]).chain([&**body]).collect()
            }
            Self::If(parts) => parts.iter().collect(),
        }
    }
}

impl Expr {
    pub fn is_name(&self, name: &Ident) -> bool {
        matches!(&self.form, Form::Name(own) if own == name)
    }

    pub fn is_part_of(&self, whole: &Self) -> bool {
        std::ptr::eq(self, whole) || whole.form.children().iter().any(|child| self.is_part_of(child))
    }

    /// Whether `is_wanted` holds for the name of any function that the expression calls.
    pub fn calls(&self, is_wanted: fn(&Ident) -> bool) -> bool {
        matches!(&self.form, Form::Call(name, _) if is_wanted(name))
            || self.form.children().iter().any(|child| child.calls(is_wanted))
    }

    pub fn mentions(&self, name: &Ident) -> bool {
        self.is_name(name) || self.form.children().iter().any(|child| child.mentions(name))
    }
}
