//! Nodes as text in the language's own notation.

use std::collections::{BTreeMap, HashMap};

use super::{Fold, Graph, Id, Input, Kind, Op, Var};

/// The most characters in an inline subexpression. A longer one gets a name, which also bounds the length of the whole.
const LONGEST_INLINE: usize = 60;

// Precedences, from the loosest to the tightest.
const CHOICE: u8 = 0;
const OR: u8 = 1;
const AND: u8 = 2;
const COMPARISON: u8 = 3;
const SUM: u8 = 4;
const PRODUCT: u8 = 5;
const UNARY: u8 = 6;
const POWER: u8 = 7;
const ATOM: u8 = 8;

impl Graph {
    /// The text of a real or integer node, on one line.
    pub fn formula(&self, id: Id) -> String {
        let mut printer = Printer::new(self, &[]);
        printer.visit(id);
        let names: String = printer.lines.iter().map(|line| format!(", {line}")).collect();
        format!("{}{names}", printer.texts[&id].0)
    }
}

/// Writes formulas as lines, with a `let` for each long part and each array.
pub struct Printer<'a> {
    graph: &'a Graph,
    /// The text of each node, and how tightly it binds.
    texts: HashMap<Id, (String, u8)>,
    letters: BTreeMap<Var, String>,
    pub lines: Vec<String>,
}

impl<'a> Printer<'a> {
    pub fn new(graph: &'a Graph, names: &[(Id, &str)]) -> Self {
        let unknown = names.iter().rev().filter(|(id, _)| graph.as_integer(*id).is_none());
        let texts = unknown.map(|&(id, name)| (id, (name.into(), ATOM))).collect();
        Self { graph, texts, letters: BTreeMap::new(), lines: Vec::new() }
    }

    /// Adds `name = …`, or for an array `name[i] = …` and a line for each write.
    pub fn define(&mut self, name: &str, id: Id) {
        if self.graph.kind(id) != Kind::Array {
            self.visit(id);
            return self.lines.push(format!("{name} = {}", self.texts[&id].0));
        }
        self.graph.args(id).iter().for_each(|&arg| self.visit(arg));
        self.array_lines(name, id);
    }

    fn visit(&mut self, root: Id) {
        let graph = self.graph;
        for id in
            super::walk(&[root], |id| if self.texts.contains_key(&id) { Vec::new() } else { graph.args(id).to_vec() })
        {
            if self.texts.contains_key(&id) {
                continue;
            }
            let mut text = self.text(id);
            if id != root && graph.kind(id) != Kind::Effect && text.0.chars().count() > LONGEST_INLINE {
                let name = format!("_{}{}", self.lines.len() + 1, self.subscript(graph.indices(id)));
                self.lines.push(format!("let {name} = {}", text.0));
                text = (name, ATOM);
            }
            self.texts.insert(id, text);
        }
    }

    fn letter(&mut self, var: Var) -> String {
        let count = self.letters.len();
        let fresh = || ["i", "j", "k", "l"].get(count).map_or(format!("i{count}"), ToString::to_string);
        self.letters.entry(var).or_insert_with(fresh).clone()
    }

    fn subscript(&mut self, vars: &[Var]) -> String {
        let letters: Vec<String> = vars.iter().map(|&var| self.letter(var)).collect();
        if letters.is_empty() { String::new() } else { format!("[{}]", letters.join(", ")) }
    }

    fn loops(&mut self, vars: &[Var]) -> String {
        let range = |&var: &Var| {
            let [start, end] = self.graph.range(var).map(|bound| {
                self.visit(bound);
                self.operand(bound, SUM)
            });
            format!(" for {} in {start}..{end}", self.letter(var))
        };
        vars.iter().map(range).collect()
    }

    fn array_lines(&mut self, name: &str, id: Id) {
        let subscript = self.subscript(self.graph.op(id).binds());
        let args = self.graph.args(id);
        self.lines.push(format!("{name}{subscript} = {}", self.texts[&args[0]].0));
        let name = name.trim_start_matches("let ");
        self.lines.extend(args[1..].iter().map(|write| format!("{name}{}", self.texts[write].0)));
    }

    fn operand(&self, id: Id, precedence: u8) -> String {
        let (text, own) = &self.texts[&id];
        if *own < precedence { format!("({text})") } else { text.clone() }
    }

    fn list(&self, ids: &[Id]) -> String {
        ids.iter().map(|&id| self.operand(id, CHOICE)).collect::<Vec<_>>().join(", ")
    }

    fn text(&mut self, id: Id) -> (String, u8) {
        let graph = self.graph;
        let args = self.graph.args(id);
        let infix = |symbol: &str, own: u8, right: u8| {
            (format!("{} {symbol} {}", self.operand(args[0], own), self.operand(args[1], right)), own)
        };
        let call = |name: &str, args: &[Id]| (format!("{name}({})", self.list(args)), ATOM);
        let literal = |text: String| (text.clone(), if text.starts_with('-') { UNARY } else { ATOM });
        match graph.op(id) {
            Op::Number(bits) => literal(format!("{:?}", f64::from_bits(*bits)).trim_end_matches(".0").into()),
            Op::Integer(value) => literal(value.to_string()),
            Op::Truth(value) => literal(value.to_string()),
            Op::RustReal(rust) | Op::RustInteger(rust) | Op::RustArray(rust) => {
                literal(graph.rust(*rust).text.trim_start_matches("self.").into())
            }
            Op::Length(axis) => literal(format!("{}{}.len()", self.list(args), "[0]".repeat(*axis))),
            Op::Input(input) => literal(input_name(*input).into()),
            Op::Index(var) => (self.letter(*var), ATOM),
            Op::ToReal | Op::Frozen => self.texts[&args[0]].clone(),
            Op::At | Op::Pick | Op::Row => (format!("{}[{}]", self.list(&args[..1]), self.list(&args[1..])), ATOM),
            Op::Neg => (format!("-{}", self.operand(args[0], UNARY)), UNARY),
            Op::Not => (format!("!{}", self.operand(args[0], UNARY)), UNARY),
            Op::Add => infix("+", SUM, SUM),
            Op::Sub => infix("-", SUM, PRODUCT),
            Op::Mul => infix("*", PRODUCT, if *graph.op(args[1]) == Op::Mul { PRODUCT } else { UNARY }),
            Op::Div => infix("/", PRODUCT, UNARY),
            Op::Rem => infix("%", PRODUCT, UNARY),
            Op::Less => infix("<", COMPARISON, SUM),
            Op::LessEqual => infix("<=", COMPARISON, SUM),
            Op::Equal | Op::Picks => infix("==", COMPARISON, SUM),
            Op::And => infix("&&", AND, AND),
            Op::Or => infix("||", OR, OR),
            Op::Pow => (format!("{}^{}", self.operand(args[0], ATOM), self.operand(args[1], UNARY)), POWER),
            Op::Power(exponent) => (format!("{}^{exponent}", self.operand(args[0], ATOM)), POWER),
            Op::Max => call("max", args),
            Op::Min => call("min", args),
            Op::Clamp => call("clamp", args),
            Op::Locate(_) => call("place", args),
            Op::Share => call("share", args),
            Op::Steepness => call("steepness", args),
            Op::Draw(law, _) => call(law.name(), &[]),
            Op::MulAdd => call("mul_add", args),
            Op::Apply(function) => call(function.name(), args),
            Op::Call(rust) => call(&graph.rust(*rust).text, &args[1..]),
            Op::Require(..) => call("require", args),
            Op::Visit(_) => call("visit", args),
            Op::Select => {
                let [condition, yes, no] = [0, 1, 2].map(|k| self.operand(args[k], CHOICE));
                (format!("if {condition} {{ {yes} }} else {{ {no} }}"), CHOICE)
            }
            Op::Fold(fold, var) => (format!("{}({}{})", fold_name(*fold), self.list(args), self.loops(&[*var])), ATOM),
            Op::Write(vars) => {
                (format!("[{}] += {}{}", self.list(&args[1..]), self.list(&args[..1]), self.loops(vars)), ATOM)
            }
            Op::Array(..) => {
                let name = format!("_{}", self.lines.len() + 1);
                self.array_lines(&format!("let {name}"), id);
                (name, ATOM)
            }
        }
    }
}

fn input_name(input: Input) -> &'static str {
    match input {
        Input::X => "x",
        Input::Time => "t",
        Input::Y => "y",
        Input::Z => "z",
        Input::Grad => "grad",
        Input::Weights => "w",
        Input::Width => "width",
        Input::Member => "member",
    }
}

fn fold_name(fold: Fold) -> &'static str {
    match fold {
        Fold::Sum => "sum",
        Fold::Product => "prod",
        Fold::Max => "max",
        Fold::Min => "min",
        Fold::ArgMax => "argmax",
        Fold::ArgMin => "argmin",
        Fold::Dot => "dot",
        Fold::ProductCurvature => "prod_curvature",
    }
}
