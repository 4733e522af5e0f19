//! Real arithmetic, simplified as it is built.

use super::{Function, Graph, Id, Op, Sign};

/// The largest whole exponent that is turned into multiplications.
const LARGEST_POWER: f64 = 64.0;

impl Graph {
    pub fn number(&mut self, value: f64) -> Id {
        // Adding zero turns −0 into 0.
        self.intern(Op::Number((value + 0.0).to_bits()), [])
    }

    pub fn as_number(&self, id: Id) -> Option<f64> {
        if let Op::Number(bits) = *self.op(id) { Some(f64::from_bits(bits)) } else { None }
    }

    pub fn is_zero(&self, id: Id) -> bool {
        self.as_number(id) == Some(0.0)
    }

    /// Whether `a` is *steadier* than `b`: invariant in some loop, over samples or an index, in which `b` changes.
    fn is_steadier(&self, a: Id, b: Id) -> bool {
        let inside = self.indices(a).iter().all(|&var| self.mentions(b, var)) && self.varies(a) <= self.varies(b);
        inside && self.factor_order(a) < self.factor_order(b)
    }

    /// The key by which factors are ordered, the steadiest first.
    fn factor_order(&self, id: Id) -> (bool, bool, usize) {
        (self.as_number(id).is_none(), self.varies(id), self.indices(id).len())
    }

    pub fn neg(&mut self, a: Id) -> Id {
        if let Some(value) = self.as_number(a) {
            return self.number(-value);
        }
        if let Some([inner]) = self.matches(a, &Op::Neg) {
            return inner;
        }
        match self.matches(a, &Op::Mul) {
            Some([factor, rest]) if self.is_steadier(factor, rest) => {
                let factor = self.neg(factor);
                self.mul(factor, rest)
            }
            _ => self.intern(Op::Neg, [a]),
        }
    }

    pub fn add(&mut self, a: Id, b: Id) -> Id {
        match (self.as_number(a), self.as_number(b)) {
            (Some(a), Some(b)) => return self.number(a + b),
            (Some(0.0), _) => return b,
            (_, Some(0.0)) => return a,
            _ => {}
        }
        if a == b {
            return self.scale(2.0, a);
        }
        for (a, b) in [(a, b), (b, a)] {
            if let Some([negated]) = self.matches(b, &Op::Neg) {
                return self.intern(Op::Sub, [a, negated]);
            }
            // Two terms masked by opposite sides of one condition, as in the derivative of an `if`, merge.
            if let (Some([first, yes, zero]), Some([second, also_zero, no])) =
                (self.matches(a, &Op::Select), self.matches(b, &Op::Select))
                && first == second
                && self.is_zero(zero)
                && self.is_zero(also_zero)
            {
                return self.select(first, yes, no);
            }
        }
        self.intern(Op::Add, [a.min(b), a.max(b)])
    }

    pub fn sub(&mut self, a: Id, b: Id) -> Id {
        match (self.as_number(a), self.as_number(b), self.matches(b, &Op::Neg)) {
            (Some(a), Some(b), _) => self.number(a - b),
            (Some(0.0), ..) => self.neg(b),
            (_, Some(0.0), _) => a,
            (.., Some([negated])) => self.add(a, negated),
            _ => self.intern(Op::Sub, [a, b]),
        }
    }

    pub fn scale(&mut self, factor: f64, a: Id) -> Id {
        let factor = self.number(factor);
        self.mul(factor, a)
    }

    pub fn mul(&mut self, a: Id, b: Id) -> Id {
        let (a, b) = if (self.factor_order(a), a) <= (self.factor_order(b), b) { (a, b) } else { (b, a) };
        match (self.as_number(a), self.as_number(b)) {
            (Some(a), Some(b)) => return self.number(a * b),
            (Some(0.0), _) => return a,
            (Some(1.0), _) => return b,
            (Some(-1.0), _) => return self.neg(b),
            _ => {}
        }
        if a == b {
            return self.power(a, 2);
        }
        // A sign goes to the steadier factor, or else outside.
        match (self.matches(a, &Op::Neg), self.matches(b, &Op::Neg), self.is_steadier(a, b)) {
            (_, Some([b]), true) => {
                let a = self.neg(a);
                return self.mul(a, b);
            }
            (left, right, false) if left.or(right).is_some() => {
                let product = self.mul(left.map_or(a, |[a]| a), right.map_or(b, |[b]| b));
                return if left.and(right).is_some() { product } else { self.neg(product) };
            }
            _ => {}
        }
        // Steady factors are gathered, so that their product leaves the loop.
        if let Some([factor, rest]) = self.matches(b, &Op::Mul)
            && self.is_steadier(a, rest)
            && self.is_steadier(factor, rest)
            && (self.factor_order(a) == self.factor_order(factor)
                || self.is_steadier(a, factor)
                || self.is_steadier(factor, a))
        {
            let factor = self.mul(a, factor);
            return self.mul(factor, rest);
        }
        self.intern(Op::Mul, [a, b])
    }

    pub fn div(&mut self, a: Id, b: Id) -> Id {
        match (self.as_number(a), self.as_number(b)) {
            (Some(a), Some(b)) => self.number(a / b),
            (_, Some(1.0)) => a,
            // Multiply by the reciprocal only where samples differ: `i / dim < 0.5` must round as it is written.
            _ if self.varies(a) && (!self.varies(b) || self.is_steadier(b, a)) => {
                let reciprocal = self.reciprocal(b);
                self.mul(reciprocal, a)
            }
            _ => self.intern(Op::Div, [a, b]),
        }
    }

    pub fn reciprocal(&mut self, a: Id) -> Id {
        let one = self.number(1.0);
        self.div(one, a)
    }

    pub fn power(&mut self, base: Id, exponent: u32) -> Id {
        match (exponent, self.as_number(base), self.matches(base, &Op::Apply(Function::Sqrt))) {
            (0, ..) => self.number(1.0),
            (1, ..) => base,
            (_, Some(value), _) => self.number(value.powf(exponent.into())),
            // `norm(z)^2` has no kink at zero.
            (.., Some([square])) if exponent.is_multiple_of(2) && self.facts(square).sign > Sign::Unknown => {
                self.power(square, exponent / 2)
            }
            _ => self.intern(Op::Power(exponent), [base]),
        }
    }

    pub fn pow(&mut self, base: Id, exponent: Id) -> Id {
        let Some(value) = self.as_number(exponent) else { return self.intern(Op::Pow, [base, exponent]) };
        let size = value.abs();
        let power = if size.fract() == 0.0 && size <= LARGEST_POWER {
            self.power(base, size as u32)
        } else if size == 0.5 {
            self.apply(Function::Sqrt, base)
        } else {
            return self.intern(Op::Pow, [base, exponent]);
        };
        if value < 0.0 { self.reciprocal(power) } else { power }
    }

    pub fn apply(&mut self, function: Function, a: Id) -> Id {
        match function {
            Function::Abs if self.facts(a).sign > Sign::Unknown => a,
            _ => self.intern(Op::Apply(function), [a]),
        }
    }

    /// Applies a real operation with two operands.
    pub fn binary(&mut self, op: Op, a: Id, b: Id) -> Id {
        match op {
            Op::Add => self.add(a, b),
            Op::Sub => self.sub(a, b),
            Op::Mul => self.mul(a, b),
            Op::Div => self.div(a, b),
            Op::Pow => self.pow(a, b),
            _ => match (self.as_number(a), self.as_number(b)) {
                (Some(a), Some(b)) if op == Op::Rem => self.number(a.rem_euclid(b)),
                _ => self.intern(op, [a, b]),
            },
        }
    }
}
