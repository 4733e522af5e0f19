//! A reference interpreter, which computes the value of a node in the plainest way.

use std::collections::{BTreeMap, HashMap};

use crate::graph::{Fold, Function, Graph, Id, Input, Op, Var};

/// Evaluates nodes at one point. Integers and truths are `f64`s here too.
pub struct Evaluator<'a> {
    graph: &'a Graph,
    x: &'a [f64],
    weights: &'a [f64],
    indices: BTreeMap<Var, i64>,
    known: HashMap<(Id, Vec<i64>), f64>,
}

impl<'a> Evaluator<'a> {
    pub fn new(graph: &'a Graph, x: &'a [f64], weights: &'a [f64]) -> Self {
        Self { graph, x, weights, indices: BTreeMap::new(), known: HashMap::new() }
    }

    pub fn value(&mut self, id: Id) -> f64 {
        let key = (id, self.graph.indices(id).iter().map(|var| self.indices[var]).collect());
        let value = self.known.get(&key).copied().unwrap_or_else(|| self.compute(id));
        *self.known.entry(key).or_insert(value)
    }

    /// The values of `parts` at every value of `vars`, each row followed by the indices from the innermost on.
    fn rows(&mut self, vars: &[Var], parts: &[Id]) -> Vec<Vec<f64>> {
        let Some((&var, inner)) = vars.split_first() else {
            return vec![parts.iter().map(|&id| self.value(id)).collect()];
        };
        let [start, end] = self.graph.range(var).map(|id| self.value(id) as i64);
        let outer = self.indices.clone();
        let mut rows = Vec::new();
        for index in start..end {
            self.indices.insert(var, index);
            rows.extend(self.rows(inner, parts).into_iter().map(|row| [row, vec![index as f64]].concat()));
        }
        self.indices = outer;
        rows
    }

    pub fn element(&mut self, array: Id, index: f64) -> f64 {
        if let Op::Input(input) = self.graph.op(array) {
            let vector = if *input == Input::X { self.x } else { self.weights };
            return vector.get(index as i64 as usize).copied().unwrap_or(0.0);
        }
        self.numbers(array).get(index as i64 as usize).copied().unwrap_or(0.0)
    }

    /// The elements of an array, row by row, with its writes added.
    fn numbers(&mut self, array: Id) -> Vec<f64> {
        let graph = self.graph;
        let args = self.graph.args(array);
        let vars = graph.op(array).binds();
        let mut elements = self.rows(vars, &args[..1]);
        for &write in &args[1..] {
            for written in self.rows(graph.op(write).binds(), graph.args(write)) {
                let is_at = |element: &&mut Vec<f64>| element[1..].iter().rev().eq(&written[1..=vars.len()]);
                elements.iter_mut().filter(is_at).for_each(|element| element[0] += written[0]);
            }
        }
        elements.iter().map(|element| element[0]).collect()
    }

    fn pick(&mut self, array: Id, places: &[Id]) -> f64 {
        if let Some([matrix, row]) = self.graph.matches(array, &Op::Row) {
            return self.pick(matrix, &[row, places[0]]);
        }
        let offset = self.graph.op(array).binds().iter().zip(places).fold(0.0, |offset, (&var, &place)| {
            let count = self.value(self.graph.range(var)[1]);
            offset * count + self.value(place).clamp(0.0, count - 1.0)
        });
        self.numbers(array)[offset as usize]
    }

    fn fold(&mut self, fold: Fold, var: Var, args: &[Id]) -> f64 {
        let rows = self.rows(&[var], args);
        let terms = rows.iter().map(|row| row[0]);
        let sign = if matches!(fold, Fold::Max | Fold::ArgMax) { -1.0 } else { 1.0 };
        let best = rows.iter().min_by(|a, b| (sign * a[0]).total_cmp(&(sign * b[0])));
        let leibniz = |p: [f64; 3], f: &Vec<f64>| {
            [p[0] * f[0], p[1] * f[0] + p[0] * f[1], p[2] * f[0] + 2.0 * p[1] * f[1] + p[0] * f[2]]
        };
        match fold {
            Fold::Sum => terms.sum(),
            Fold::Product => terms.product(),
            Fold::Max | Fold::Min => best.map_or(sign * f64::INFINITY, |row| row[0]),
            Fold::ArgMax | Fold::ArgMin => best.map_or(f64::NAN, |row| row[1]),
            Fold::Dot => rows.iter().map(|row| row[0] * row[1]).sum(),
            Fold::ProductCurvature => rows.iter().fold([1.0, 0.0, 0.0], leibniz)[2],
        }
    }

    fn compute(&mut self, id: Id) -> f64 {
        let op = self.graph.op(id);
        let args = self.graph.args(id);
        let a: Vec<f64> = match *op {
            Op::Fold(fold, var) => return self.fold(fold, var, args),
            Op::At if args.len() == 3 => return self.pick(args[0], &args[1..]),
            Op::At => {
                let index = self.value(args[1]);
                return self.element(args[0], index);
            }
            Op::Locate(_) => {
                let argument = self.value(args[1]);
                return self.numbers(args[0]).iter().filter(|&&node| node <= argument).count() as f64 - 1.0;
            }
            Op::Pick => return self.pick(args[0], &args[1..]),
            _ => args.iter().map(|&arg| self.value(arg)).collect(),
        };
        match *op {
            Op::Number(bits) => f64::from_bits(bits),
            Op::Integer(value) => value as f64,
            Op::Index(var) => self.indices[&var] as f64,
            Op::Input(Input::Width) => 0.5,
            Op::Input(Input::Member) => 1.0,
            Op::ToReal | Op::Frozen => a[0],
            Op::Neg => -a[0],
            Op::Add => a[0] + a[1],
            Op::Sub => a[0] - a[1],
            Op::Mul => a[0] * a[1],
            Op::Div => a[0] / a[1],
            Op::Rem => a[0].rem_euclid(a[1]),
            Op::Pow => a[0].powf(a[1]),
            Op::Power(exponent) => a[0].powf(exponent.into()),
            Op::Max | Op::Or => a[0].max(a[1]),
            Op::Min | Op::And => a[0].min(a[1]),
            Op::Clamp => a[0].max(a[1]).min(a[2]),
            Op::Less => (a[0] < a[1]).into(),
            Op::LessEqual => (a[0] <= a[1]).into(),
            Op::Equal => (a[0] == a[1]).into(),
            Op::Picks => (a[0].clamp(0.0, a[2]) == a[1]).into(),
            Op::Share if a[1] == a[2] => 0.0,
            Op::Share => (a[0] - a[1]) / (a[2] - a[1]),
            Op::Steepness if a[0] == a[1] => 0.0,
            Op::Steepness => 1.0 / (a[1] - a[0]),
            Op::Not => 1.0 - a[0],
            Op::Select => a[2 - a[0] as usize],
            Op::Apply(function) => apply(function, a[0]),
            _ => panic!("random blocks hold no {op:?}"),
        }
    }
}

fn apply(function: Function, a: f64) -> f64 {
    match function {
        Function::Exp => a.exp(),
        Function::Ln => a.ln(),
        Function::Sqrt => a.sqrt(),
        Function::Sin => a.sin(),
        Function::Cos => a.cos(),
        Function::Tan => a.tan(),
        Function::Tanh => a.tanh(),
        Function::Sinh => a.sinh(),
        Function::Cosh => a.cosh(),
        Function::Atan => a.atan(),
        Function::Abs => a.abs(),
        Function::Logistic => 1.0 / (1.0 + (-a).exp()),
        Function::Floor => a.floor(),
        Function::Ceil => a.ceil(),
        Function::Sign | Function::NormalCdf => panic!("random blocks hold no {function:?}"),
    }
}
