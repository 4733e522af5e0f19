//! The syntax tree as text, for messages and documentation.

use std::fmt::{Display, Formatter, Result};

use super::{Binder, Block, Expr, Form, Operator, Path, Statement};

fn joined<T: ToString>(items: &[T]) -> String {
    items.iter().map(T::to_string).collect::<Vec<_>>().join(", ")
}

impl Expr {
    /// The text, in parentheses if it binds less tightly than `precedence`.
    pub fn as_operand(&self, precedence: u8) -> String {
        let own = match &self.form {
            Form::Binary(operator, ..) => operator.precedence(),
            Form::Negate(_) | Form::Not(_) => Operator::UNARY,
            Form::If(_) => 0,
            _ => u8::MAX,
        };
        if own < precedence { format!("({self})") } else { self.to_string() }
    }
}

impl Display for Expr {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        match &self.form {
            Form::Number { whole: Some(whole), .. } => write!(f, "{whole}"),
            Form::Number { value, .. } => write!(f, "{value:?}"),
            Form::Name(name) => write!(f, "{name}"),
            Form::Field(name) => write!(f, "self.{name}"),
            Form::Path(path) => write!(f, "{path}"),
            Form::Negate(operand) => write!(f, "-{}", operand.as_operand(Operator::UNARY)),
            Form::Not(operand) => write!(f, "!{}", operand.as_operand(Operator::UNARY)),
            Form::Binary(Operator::Power, base, exponent) => {
                write!(f, "{}^{}", base.as_operand(u8::MAX), exponent.as_operand(Operator::UNARY))
            }
            Form::Binary(operator, left, right) => {
                let precedence = operator.precedence();
                write!(f, "{} {} {}", left.as_operand(precedence), operator.symbol(), right.as_operand(precedence + 1))
            }
            Form::Index(base, indices) => write!(f, "{}[{}]", base.as_operand(u8::MAX), joined(indices)),
            Form::Call(name, arguments) => write!(f, "{name}({})", joined(arguments)),
            Form::RustCall(path, arguments) => write!(f, "{path}({})", joined(arguments)),
            Form::Reduction(name, body, binders) => {
                write!(f, "{name}({body}")?;
                binders.iter().try_for_each(|binder| write!(f, " {binder}"))?;
                write!(f, ")")
            }
            Form::If(parts) => match &**parts {
                [condition, yes, no @ Expr { form: Form::If(_), .. }] => {
                    write!(f, "if {condition} {{ {yes} }} else {no}")
                }
                [condition, yes, no] => write!(f, "if {condition} {{ {yes} }} else {{ {no} }}"),
            },
            Form::List(items) => write!(f, "[{}]", joined(items)),
        }
    }
}

impl Display for Path {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        let text: String = self.tokens.to_string().split_whitespace().collect();
        write!(f, "{}{text}", if self.on_self { "self" } else { "" })
    }
}

impl Display for Statement {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        write!(f, "{}{}", if self.is_let { "let " } else { "" }, self.name)?;
        if !self.indices.is_empty() {
            write!(f, "[{}]", joined(&self.indices))?;
        }
        self.value.iter().try_for_each(|value| write!(f, " = {value}"))
    }
}

impl Display for Binder {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        write!(f, "for {}", self.name)?;
        let Some(range) = &self.range else { return Ok(()) };
        write!(f, " in {}..{}{}", range.start, if range.inclusive { "=" } else { "" }, range.end)
    }
}

impl Block {
    /// One line for each statement. Those inside an `at` or `poisson` block are indented under its head.
    pub fn lines(&self) -> Vec<String> {
        let line = |(position, statement): (usize, &Statement)| match (
            statement.within.map(|within| &self.event_blocks[within]),
            &statement.value,
        ) {
            (None, _) => statement.to_string(),
            (Some(event), Some(value)) if event.statements.start == position => {
                let binder = event.binder.as_ref().map(|binder| format!(" {binder}")).unwrap_or_default();
                format!("{} {value}{binder}:", statement.name)
            }
            _ => format!("    {statement}"),
        };
        self.statements.iter().enumerate().map(line).collect()
    }
}
