//! Random blocks whose `terminal` is finite everywhere.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

pub const DIM: usize = 3;

/// The templates of random expressions. `#` is a subexpression, and `@` is one under the new index `%i`.
const FORMS: [&str; 34] = [
    "(# + #)",
    "(# - #)",
    "(# * #)",
    "(-# * -#)",
    "(# / (2 + #^2))",
    "(-#)",
    "(#)^2",
    "(1.5 + sin(#))^cos(#)",
    "exp(tanh(#))",
    "ln(1 + cosh(atan(#)))",
    "sqrt(1 + (#)^2)",
    "logistic(#)",
    "tan(sinh(0.5 * cos(#)))",
    "abs(# + 0.123)",
    "max(#, # + 0.321)",
    "clamp(#, -0.45, 0.55)",
    "(if x[0] > 0.1 { ln(x[0]) * # } else { # })",
    "sum(@ for %i)",
    "sum(@ * @ for %i)",
    "mean(@ for %i in 1..dim)",
    "prod(@ for %i)",
    "max(@ + 0.137 * %i for %i)",
    "min(@ + 0.137 * %i for %i)",
    "sum(sum(@ * x[k] for k in 0..%i) for %i)",
    "sum(if %i > 0 { x[%i - 1] * @ } else { @ } for %i)",
    "sum(sin(@) for %i)",
    "norm(1.1 + (@)^2 for %i)",
    "interpolate(#, [-0.83, 0.11, 0.57], [0.4, -1.2, 0.9])",
    "interpolate(#, [-0.43, 0.91], [x[0] * x[2], sin(x[1])])",
    "interpolate(#, #, [-0.37, 0.41], [-0.91, 0.13, 0.83], [[1, -2, 0.5], [0.3, 0.8, -1]])",
    "interpolate(0.25, #, [0, 1], [-0.61, 0.53], [[1, -2], [0.3, 0.8]])",
    "interpolate(#, #, [-0.47, 0.59], [-0.31, 0.73], [[x[0], 2], [x[1]^2, x[2]]])",
    "(# * lookup(#, [-1, 0.171], [x[1], 2]))",
    "(# * floor(# + 0.0173) + ceil(# + 0.0173))",
];

pub struct Writer(pub Xoshiro256PlusPlus);

impl Writer {
    pub fn new(seed: u64) -> Self {
        Self(Xoshiro256PlusPlus::seed_from_u64(seed))
    }

    pub fn below(&mut self, end: usize) -> usize {
        self.0.random_range(0..end)
    }

    pub fn block(&mut self) -> String {
        let (w, g) = (self.expression(2, 1, "x"), self.expression(3, 0, "w"));
        format!("struct P; dim = {DIM}; horizon = 1; start = 0; diffusion = 1; let w[i0] = {w}; terminal = {g};")
    }

    fn expression(&mut self, depth: usize, indices: usize, vector: &str) -> String {
        if depth == 0 || self.below(8) == 0 {
            let index = if indices > 0 { format!("i{}", self.below(indices)) } else { self.below(DIM).to_string() };
            return match self.below(7) {
                0 => "0.7".into(),
                1 => format!("(0.3 * {index})"),
                2 => format!("{vector}[({index} + 1) % dim]"),
                3 => format!("{vector}[{index}]"),
                4 => "x[1]".into(),
                _ => format!("x[{index}]"),
            };
        }
        let form = FORMS[self.below(FORMS.len())].replace("%i", &format!("i{indices}"));
        let fill = |symbol| match symbol {
            '#' | '@' => format!("({})", self.expression(depth - 1, indices + usize::from(symbol == '@'), vector)),
            _ => symbol.to_string(),
        };
        form.chars().map(fill).collect()
    }
}
