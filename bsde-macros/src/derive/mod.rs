//! The pass that derives all that the solver needs from a checked equation: derivatives, features and structure.

mod adjoint;
mod branches;
mod curvature;
mod direction;
mod faces;
mod families;
mod features;
mod jumps;
mod margin;
mod reverse;
mod rules;
mod shape;
mod stopping;
mod stopping_features;
mod switches;

use crate::check::{Entry, Equation};
use crate::graph::{Function, Graph, Id, Input, Op, Storage, Uses};

pub use adjoint::Adjoint;
pub use jumps::Landing;
pub use shape::Dependence;
pub use stopping::Stopping;

/// The formulas that the solver needs beyond the entries, and what their form tells it.
pub struct Derived {
    /// The product σw, with w as `Input::Weights`.
    pub diffuse: Id,
    /// The product σᵀv, with v as `Input::Weights`.
    pub diffuse_transposed: Id,
    /// The diagonal of σσᵀ.
    pub variances: Id,
    /// The driver h, which is zero if the block has none.
    pub nonlinearity: Id,
    /// The partial derivatives of h by y, z and grad.
    pub partials: [Partial; 3],
    /// The terminal condition g, and then the features.
    pub scalars: Vec<Scalar>,
    /// Whether g is known to have no kink or jump.
    pub smooth_terminal: bool,
    /// Whether σ is known not to jump in x.
    pub continuous_diffusion: bool,
    /// Whether none of g, h, b and σ jumps in x.
    pub continuous: bool,
    /// Whether none of g, h, b and σ has a kink or a jump, in x or in V and its gradient.
    pub smooth: bool,
    /// Whether none of h, b and σ uses t.
    pub autonomous: bool,
    /// An `Op::Visit` of each function of t whose sign decides a branch.
    pub switches: Vec<Id>,
    /// An `Op::Visit` of each whole-valued step function of t: a place in a table, `floor` or `ceil`.
    pub stairs: Vec<Id>,
    pub branches: Vec<Branch>,
    pub families: Vec<Family>,
    /// The gradients by x of b·grad, of σw·grad and of h.
    pub adjoints: [Adjoint; 3],
    /// The rules for early ends, dates and jumps, or `None` if every path runs to a finite horizon with no date or
    /// jump.
    pub stopping: Option<Stopping>,
}

/// A family of further features, with the derivatives of its members.
pub struct Family {
    /// The member whose number is `Input::Member`.
    pub member: Scalar,
    /// The number of members.
    pub size: Id,
}

/// A function of x and t whose sign tells on which side of a condition or a kink x lies.
pub struct Branch {
    pub margin: Id,
    pub gradient: Id,
}

/// One partial derivative of h.
pub struct Partial {
    pub formula: Id,
    pub dependence: Dependence,
    /// Whether the block gives the derivative itself, as in `nonlinearity_dy`.
    pub by_hand: bool,
}

/// A function of x alone, with its derivatives: g, a feature or a member of a family.
pub struct Scalar {
    /// The extremum of which `value` is the softened form.
    pub hard: Option<Id>,
    pub value: Id,
    pub gradient: Id,
    /// The second derivative vᵀHv along `Input::Weights`, where H is the Hessian.
    pub second_along: Id,
    /// The weighted trace Σ wᵢHᵢᵢ of the Hessian, or `None` if it has no cheap form.
    pub second_trace: Option<Id>,
}

pub fn derive(equation: &mut Equation) -> Derived {
    let dim = equation[Entry::Dim];
    let noise = equation[Entry::Noise];
    let sigma = equation[Entry::Diffusion];
    let terminal = equation.terminal();
    let drift = equation.get(Entry::Drift);
    let written = equation.get(Entry::Nonlinearity);
    let by_hand =
        [Entry::NonlinearityDy, Entry::NonlinearityDz, Entry::NonlinearityDgrad].map(|entry| equation.get(entry));
    let rules = stopping::written_rules(equation);
    let stopping = Stopping::of(equation);
    let graph = &mut equation.graph;

    let x = graph.intern(Op::Input(Input::X), [dim]);
    let mut scalars = vec![scalar(graph, terminal, None, x)];
    let features = match stopping {
        Some(_) => stopping_features::find(graph, &rules, terminal, written),
        None => features::find(graph, terminal, written),
    };
    scalars.extend(features.iter().map(|&formula| feature(graph, formula, x)));
    let nonlinearity = written.unwrap_or_else(|| graph.number(0.0));
    let by_priority: Vec<Id> = [Some(terminal), written, drift, Some(sigma)].into_iter().flatten().collect();
    let diffuse = apply_matrix(graph, sigma, false);
    let timed = [&by_priority[..], &rules.at_every_moment].concat();
    Derived {
        diffuse,
        diffuse_transposed: apply_matrix(graph, sigma, true),
        nonlinearity,
        partials: partials(graph, nonlinearity, by_hand, dim, noise),
        scalars,
        smooth_terminal: !shape::has_kink(graph, terminal, Uses::X),
        continuous_diffusion: !shape::may_jump(graph, sigma),
        continuous: !by_priority.iter().any(|&formula| shape::may_jump(graph, formula)),
        smooth: by_priority.iter().all(|&formula| {
            !graph.uses(formula, Uses::CALL_ON_X) && !shape::has_kink(graph, formula, Uses::X | Uses::SOLUTION)
        }),
        autonomous: !by_priority.iter().any(|&formula| graph.uses(formula, Uses::TIME)),
        // Operands are ordered by id, so these come last: their nodes must not change how the formulas above round.
        switches: switches::find(graph, &timed),
        stairs: switches::find_stairs(graph, &timed),
        branches: branches::find(graph, &by_priority).into_iter().map(|margin| branch(graph, margin, x)).collect(),
        families: families::find(graph, terminal, &[written.as_slice(), &rules.all()].concat(), &features)
            .into_iter()
            .map(|family| Family { member: feature(graph, family.member, x), size: family.size })
            .filter(|family| family.member.second_trace.is_some())
            .collect(),
        adjoints: [
            drift.map_or(Adjoint::Zero, |drift| Adjoint::of_vector(graph, drift, x)),
            Adjoint::of_vector(graph, diffuse, x),
            Adjoint::of_number(graph, nonlinearity, x),
        ],
        variances: sum_rows(graph, sigma, 0, |graph, entry, _| square(graph, entry)),
        stopping,
    }
}

fn feature(graph: &mut Graph, formula: Id, x: Id) -> Scalar {
    let soft = features::softened(graph, formula);
    scalar(graph, soft.unwrap_or(formula), soft.and(Some(formula)), x)
}

fn branch(graph: &mut Graph, margin: Id, x: Id) -> Branch {
    Branch { margin, gradient: reverse::gradient(graph, margin, x) }
}

fn scalar(graph: &mut Graph, value: Id, hard: Option<Id>, x: Id) -> Scalar {
    Scalar {
        hard,
        value,
        gradient: reverse::gradient(graph, value, x),
        second_along: curvature::second_along(graph, value, x),
        second_trace: curvature::second_trace(graph, value, x),
    }
}

fn partials(graph: &mut Graph, h: Id, by_hand: [Option<Id>; 3], dim: Id, noise: Id) -> [Partial; 3] {
    let variables = [(Input::Y, None), (Input::Z, Some(noise)), (Input::Grad, Some(dim))];
    let [y, z, grad] = [0, 1, 2].map(|k| {
        let input = graph.intern(Op::Input(variables[k].0), variables[k].1.as_slice());
        by_hand[k].unwrap_or_else(|| reverse::gradient(graph, h, input))
    });
    let formulas = [h, y, z, grad];
    [0, 1, 2].map(|k| {
        let formula = formulas[k + 1];
        let by_hand = by_hand[k].is_some();
        let dependence = shape::dependence(graph, &formulas, Uses::input(variables[k].0), formula, by_hand);
        Partial { formula, dependence, by_hand }
    })
}

/// The square of a formula, with the square roots among its factors cancelled. A negative radicand still shows in σ.
fn square(graph: &mut Graph, formula: Id) -> Id {
    match (graph.op(formula), graph.args(formula)) {
        (Op::Apply(Function::Sqrt), &[radicand]) => radicand,
        (Op::Mul, &[a, b]) => {
            let [a, b] = [a, b].map(|factor| square(graph, factor));
            graph.mul(a, b)
        }
        _ => graph.mul(formula, formula),
    }
}

/// The product of a diagonal or full matrix, or of its transpose, with `Input::Weights`.
fn apply_matrix(graph: &mut Graph, matrix: Id, transposed: bool) -> Id {
    let vars = graph.op(matrix).binds().to_vec();
    let (kept, summed) = if transposed { (vars.len() - 1, 0) } else { (0, vars.len() - 1) };
    let weights = graph.intern(Op::Input(Input::Weights), [graph.range(vars[summed])[1]]);
    sum_rows(graph, matrix, kept, |graph, entry, index| {
        let weight = graph.at(weights, &[index]);
        graph.mul(entry, weight)
    })
}

/// For each index along the axis `kept`, the sum of `term` over the other axis. `term` gets an entry and its index
/// along that axis. A matrix that lists its entries has the element zero, and lists each position once.
fn sum_rows(graph: &mut Graph, matrix: Id, kept: usize, term: impl Fn(&mut Graph, Id, Id) -> Id) -> Id {
    let vars = graph.op(matrix).binds().to_vec();
    let args = graph.args(matrix).to_vec();
    let summed = vars.len() - 1 - kept;
    let index = graph.index(vars[summed]);
    let of_element = term(graph, args[0], index);
    let mut sums = vec![if kept == summed { of_element } else { graph.sum(vars[summed], of_element) }];
    let mut listed = std::collections::BTreeMap::new();
    for &write in &args[1..] {
        let (value, position) = (graph.args(write)[0], graph.args(write)[1..].to_vec());
        let term = term(graph, value, position[summed]);
        let sum = listed.get(&position[kept]).map_or(term, |&sum| graph.add(sum, term));
        listed.insert(position[kept], sum);
    }
    sums.extend(listed.into_iter().map(|(index, sum)| graph.write(&[index], sum)));
    graph.intern(Op::Array(Storage::Scratch, vec![vars[kept]]), sums)
}
