//! Second derivatives by x, by forward mode.
//!
//! Both vᵀHv and Σ wᵢHᵢᵢ are second-order operators L with an inner product ⟨·,·⟩ of gradients, and obey
//!
//! ```text
//! L f(a, b, …) = Σₐ ∂ₐf · L a + Σₐ ⟨∇∂ₐf, ∇a⟩.
//! ```
//!
//! Along v a gradient is one number. For the trace it is a short combination of unit vectors and of the
//! gradients of whole reductions, each of which is found once by reverse mode: so the trace costs O(d).

use std::collections::{BTreeMap, HashMap};

use super::reverse::gradient;
use super::rules::{Edge, edges};
use crate::graph::{Fold, Graph, Id, Input, Kind, Op, Uses, Var, active_operands, walk};

/// The most terms in a gradient. An inner product has their square, so beyond this the trace gives up.
const MOST_TERMS: usize = 12;

/// One of the vectors of which a gradient is written as a combination.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Basis {
    /// The direction v, along which a gradient is one number.
    Direction,
    /// The unit vector at this integer.
    Coordinate(Id),
    /// The gradient of this reduction.
    Reduction(Id),
}

type Gradient = BTreeMap<Basis, Id>;

/// The second derivative vᵀHv along v, which is `Input::Weights`. H is the Hessian of `root`.
pub fn second_along(graph: &mut Graph, root: Id, x: Id) -> Id {
    Pass::new(graph, x, false).second(root).expect("along one direction every gradient has a single term")
}

/// The weighted trace Σ wᵢHᵢᵢ of the Hessian, if it can be had at a small multiple of the function's cost.
pub fn second_trace(graph: &mut Graph, root: Id, x: Id) -> Option<Id> {
    Pass::new(graph, x, true).second(root)
}

struct Pass<'a> {
    graph: &'a mut Graph,
    x: Id,
    weights: Id,
    is_trace: bool,
    /// The gradient of each node so far, or `None` where it has no short form.
    gradients: HashMap<Id, Option<Gradient>>,
}

impl<'a> Pass<'a> {
    fn new(graph: &'a mut Graph, x: Id, is_trace: bool) -> Self {
        let weights = graph.intern(Op::Input(Input::Weights), graph.args(x).to_vec());
        Self { graph, x, weights, is_trace, gradients: HashMap::new() }
    }

    /// The second-order operator L applied to `root`.
    fn second(&mut self, root: Id) -> Option<Id> {
        let mut seconds = HashMap::new();
        for id in walk(&[root], |id| active_operands(self.graph, id, Uses::X)) {
            let args = self.graph.args(id).to_vec();
            let second = match self.graph.op(id).clone() {
                _ if id == self.x || !self.graph.uses(id, Uses::X) => self.graph.number(0.0),
                Op::Array(..) => seconds[&args[0]],
                Op::At => self.read(args[0], seconds[&args[0]], &args[1..]),
                Op::Fold(Fold::Product, var) if !self.is_trace => {
                    let first = self.first(args[0])?.into_values().next();
                    let zero = self.graph.number(0.0);
                    let factor = [args[0], first.unwrap_or(zero), seconds[&args[0]]];
                    self.graph.intern(Op::Fold(Fold::ProductCurvature, var), factor)
                }
                Op::Fold(Fold::Product, var) if !self.is_separable(args[0], var) => return None,
                _ => self.chain_rule(id, &seconds)?,
            };
            seconds.insert(id, second);
        }
        Some(seconds[&root])
    }

    fn chain_rule(&mut self, id: Id, seconds: &HashMap<Id, Id>) -> Option<Id> {
        let mut total = self.graph.number(0.0);
        let over = self.graph.op(id).binds().first().copied();
        for edge in edges(self.graph, id, Uses::X) {
            let mut term = self.times(edge.partial, seconds[&edge.operand]);
            // A separable product has no mixed terms on the diagonal, and other reductions are linear.
            if over.is_none() {
                let of_partial = self.first(edge.partial)?;
                if !of_partial.is_empty() {
                    let of_operand = self.first(edge.operand)?;
                    let mixed = self.inner(&of_partial, &of_operand)?;
                    term = self.graph.add(term, mixed);
                }
            }
            let term = self.graph.masked(edge.mask, term);
            total = self.graph.add(total, term);
        }
        Some(over.map_or(total, |var| self.graph.sum(var, total)))
    }

    /// Whether the factors at different values of `var` depend on different coordinates.
    fn is_separable(&mut self, factor: Id, var: Var) -> bool {
        self.first(factor).is_some_and(|gradient| match gradient.into_keys().collect::<Vec<_>>()[..] {
            [] => true,
            [Basis::Coordinate(index)] => self.graph.slope(index, var).is_some_and(|slope| slope != 0),
            _ => false,
        })
    }

    /// Reads `position` from an array that has the indices of `array`, but `element` for its elements.
    fn read(&mut self, array: Id, element: Id, position: &[Id]) -> Id {
        let vars = self.graph.op(array).binds().to_vec();
        if vars.is_empty() {
            return element;
        }
        let table = self.graph.table(&vars, element);
        self.graph.at(table, position)
    }

    /// A product that stays zero where a mask has made `derivative` so.
    fn times(&mut self, factor: Id, derivative: Id) -> Id {
        match self.graph.matches(derivative, &Op::Select) {
            Some([mask, value, zero]) if self.graph.is_zero(zero) && self.graph.varies(factor) => {
                let product = self.graph.mul(factor, value);
                self.graph.masked(mask, product)
            }
            _ => self.graph.mul(factor, derivative),
        }
    }

    /// The gradient of `root`, or `None` if it has no short form.
    fn first(&mut self, root: Id) -> Option<Gradient> {
        let is_leaf =
            |id| self.gradients.contains_key(&id) || self.is_trace && matches!(self.graph.op(id), Op::Fold(..));
        for id in walk(&[root], |id| if is_leaf(id) { Vec::new() } else { active_operands(self.graph, id, Uses::X) }) {
            if !self.gradients.contains_key(&id) {
                let gradient = self.first_from_operands(id).map(|mut gradient| {
                    gradient.retain(|_, coefficient| !self.graph.is_zero(*coefficient));
                    gradient
                });
                self.gradients.insert(id, gradient.filter(|gradient| gradient.len() <= MOST_TERMS));
            }
        }
        self.gradients[&root].clone()
    }

    fn first_from_operands(&mut self, id: Id) -> Option<Gradient> {
        let args = self.graph.args(id).to_vec();
        let one = self.graph.number(1.0);
        let only = |basis, coefficient| Some(Gradient::from([(basis, coefficient)]));
        match *self.graph.op(id) {
            _ if active_operands(self.graph, id, Uses::X).is_empty() => Some(Gradient::new()),
            _ if self.graph.kind(id) == Kind::Array => self.gradients[&args[0]].clone(),
            Op::At if args[0] != self.x => self.first_of_element(args[0], &args[1..]),
            Op::At if self.is_trace => only(Basis::Coordinate(args[1]), one),
            Op::At => only(Basis::Direction, self.graph.at(self.weights, &args[1..])),
            Op::Fold(..) if self.is_trace => only(Basis::Reduction(id), one),
            _ => {
                let mut total = Gradient::new();
                let over = self.graph.op(id).binds().first().copied();
                for Edge { operand, mask, partial } in edges(self.graph, id, Uses::X) {
                    for (basis, coefficient) in self.gradients[&operand].clone()? {
                        let term = self.times(partial, coefficient);
                        let term = self.graph.masked(mask, term);
                        let term = over.map_or(term, |var| self.graph.sum(var, term));
                        self.accumulate(&mut total, basis, term);
                    }
                }
                Some(total)
            }
        }
    }

    fn accumulate(&mut self, total: &mut Gradient, basis: Basis, term: Id) {
        let sum = total.get(&basis).map_or(term, |&sum| self.graph.add(sum, term));
        total.insert(basis, sum);
    }

    fn first_of_element(&mut self, array: Id, position: &[Id]) -> Option<Gradient> {
        let vars = self.graph.op(array).binds().to_vec();
        let mut total = Gradient::new();
        for (basis, coefficient) in self.gradients[&array].clone()? {
            let basis = match basis {
                Basis::Coordinate(index) => Basis::Coordinate(self.graph.substitute(index, &vars, position)),
                Basis::Reduction(reduction) if !self.graph.is_closed(reduction) => return None,
                closed => closed,
            };
            let term = self.read(array, coefficient, position);
            self.accumulate(&mut total, basis, term);
        }
        Some(total)
    }

    fn inner(&mut self, left: &Gradient, right: &Gradient) -> Option<Id> {
        let mut total = self.graph.number(0.0);
        for ((&a, &of_a), (&b, &of_b)) in left.iter().flat_map(|a| right.iter().map(move |b| (a, b))) {
            let gram = self.gram(a.min(b), a.max(b))?;
            let coefficient = self.times(of_a, of_b);
            let mut term = self.times(coefficient, gram);
            // The gradient of a reduction in a branch not taken may be NaN.
            if matches!(a.max(b), Basis::Reduction(_)) && self.graph.uses(coefficient, Uses::BRANCH) {
                let is_unused = self.graph.equals_zero(coefficient);
                let zero = self.graph.number(0.0);
                term = self.graph.select(is_unused, zero, term);
            }
            total = self.graph.add(total, term);
        }
        Some(total)
    }

    /// The inner product ⟨a, b⟩ of two basis vectors, for a ≤ b.
    fn gram(&mut self, a: Basis, b: Basis) -> Option<Id> {
        match (a, b) {
            (Basis::Coordinate(i), Basis::Coordinate(j)) => {
                let is_same = self.graph.compare(Op::Equal, i, j);
                let weight = self.graph.at(self.weights, &[i]);
                Some(self.graph.masked(is_same, weight))
            }
            (other, Basis::Reduction(open)) | (Basis::Reduction(open), other) if !self.graph.is_closed(open) => {
                self.gram_by_terms(other, open)
            }
            (Basis::Coordinate(i), Basis::Reduction(reduction)) => {
                let dense = gradient(self.graph, reduction, self.x);
                let weight = self.graph.at(self.weights, &[i]);
                let slope = self.graph.at(dense, &[i]);
                Some(self.graph.mul(weight, slope))
            }
            (Basis::Reduction(a), Basis::Reduction(b)) => {
                let dense = [a, b].map(|reduction| gradient(self.graph, reduction, self.x));
                let var = self.graph.op(dense[0]).binds()[0];
                let [a, b, weight] = [dense[0], dense[1], self.weights].map(|array| self.graph.at_var(array, var));
                let product = self.graph.mul(a, b);
                let term = self.graph.mul(weight, product);
                Some(self.graph.sum(var, term))
            }
            _ => Some(self.graph.number(1.0)),
        }
    }

    /// The inner product ⟨other, ∇open⟩, where `open` is a reduction inside another, as in a quadratic form.
    fn gram_by_terms(&mut self, other: Basis, open: Id) -> Option<Id> {
        let var = self.graph.op(open).binds()[0];
        match other {
            Basis::Coordinate(index) if !self.graph.mentions(index, var) => {}
            Basis::Reduction(reduction) if self.graph.is_closed(reduction) => {}
            _ => return None,
        }
        let edge = edges(self.graph, open, Uses::X).pop()?;
        let of_term = self.first(edge.operand)?;
        let term = self.inner(&Gradient::from([(other, edge.partial)]), &of_term)?;
        let term = self.graph.masked(edge.mask, term);
        Some(self.graph.sum(var, term))
    }
}
