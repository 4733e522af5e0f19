//! The formulas of a `poisson` block, as its kernels compute them.

use super::families::with_index;
use crate::check::{Entry, Events};
use crate::graph::{Graph, Id, Op};

pub struct Jump {
    /// The intensities of all the block's sources, as one vector.
    pub intensities: Id,
    /// The payment at a jump of the source whose number is `Input::Member`.
    pub payment: Id,
    /// The state after a jump of the source whose number is `Input::Member`.
    pub landing: Landing,
}

/// Where a jump takes x.
pub enum Landing {
    /// The whole new state, as a vector.
    Anywhere(Id),
    /// Only one `coordinate` changes, if any has that number, and it gets the `value`. Both are reals.
    AlongAnAxis { coordinate: Id, value: Id },
}

impl Jump {
    pub fn new(graph: &mut Graph, block: &Events, x: Id) -> Self {
        let nothing = graph.number(0.0);
        let nowhere = graph.number(-1.0);
        let landing = match block.entries.get(&Entry::State) {
            Some(&state) => along_an_axis(graph, state, x).unwrap_or(Landing::Anywhere(state)),
            None => Landing::AlongAnAxis { coordinate: nowhere, value: nothing },
        };
        Self {
            intensities: graph.table(block.over.as_slice(), block.running[&Entry::Poisson]),
            payment: block.entries.get(&Entry::Payment).copied().unwrap_or(nothing),
            landing,
        }
    }
}

/// Recognises `state[i] = if i == … { … } else { x[i] }`.
fn along_an_axis(graph: &mut Graph, state: Id, x: Id) -> Option<Landing> {
    let (var, &[element]) = (graph.op(state).binds()[0], graph.args(state)) else { return None };
    let [condition, changed, kept] = graph.matches(element, &Op::Select)?;
    let [a, b] = graph.matches(condition, &Op::Equal)?;
    let index = graph.index(var);
    let (_, coordinate) = [(a, b), (b, a)].into_iter().find(|&(own, other)| own == index && graph.is_closed(other))?;
    let value = with_index(graph, changed, var, coordinate).filter(|_| kept == graph.at_var(x, var))?;
    Some(Landing::AlongAnAxis { coordinate: graph.real_from(coordinate), value })
}
