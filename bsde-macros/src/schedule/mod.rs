//! The pass that arranges formulas in loops. It hoists each node as far out as it can, and fuses loops over one index.

mod contract;
mod nest;
mod rounding;
mod tabulate;

use std::collections::{BTreeMap, BTreeSet};

use crate::graph::{Graph, Id, Op, Storage, Var};
use nest::{Nest, body, is_loop, parts};

#[derive(Clone)]
pub enum Step {
    /// Computes a node that is no loop.
    Compute(Id),
    /// Prepares a reduction or an array.
    Begin(Id),
    Loop(Var, Vec<Step>),
    /// One iteration of a reduction, an array, a requirement or a visit.
    Turn(Id),
    /// One addition of a write to its array.
    Add {
        array: Id,
        write: Id,
    },
    /// Ends a reduction.
    Finish(Id),
    /// A `Storage::Cache`, with the steps that compute one element.
    Cache(Id, Vec<Step>),
}

/// Where the code will run.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    /// On packets of eight samples, with SIMD.
    Packets,
    /// At one point, on plain numbers.
    Point,
    /// On plain numbers, with a bound on the work, to validate a problem.
    Validation,
}

/// The steps of one function, in order.
pub struct Plan {
    /// The roots, as they are after tabulation and contraction.
    pub roots: Vec<Id>,
    /// The steps that find the size of each table.
    pub sizes: Vec<Step>,
    pub tables: Vec<Id>,
    /// The steps that run once for each call, outside any loop over packets.
    pub once: Vec<Step>,
    pub each_packet: Vec<Step>,
}

pub fn plan(graph: &mut Graph, roots: &[Id], mode: Mode) -> Plan {
    let roots = match mode {
        Mode::Validation => roots.to_vec(),
        Mode::Point => tabulate::tabulate(graph, roots.to_vec(), false),
        Mode::Packets => {
            let roots = graph.with_known_lengths(roots);
            let roots = tabulate::tabulate(graph, roots, true);
            contract::contract(graph, &roots)
        }
    };
    let nest = Nest::new(graph, &roots);
    let is_table = |&id: &Id| matches!(graph.op(id), Op::Array(Storage::Scratch | Storage::Cache, _));
    let tables: Vec<Id> = graph.reachable(&roots).into_iter().filter(is_table).collect();
    let bounds: Vec<Id> =
        tables.iter().flat_map(|&id| graph.op(id).binds()).flat_map(|&var| graph.range(var)).collect();
    let sizes: BTreeSet<Id> = graph.reachable(&bounds).into_iter().collect();
    let by_packet = |id| mode == Mode::Packets && graph.varies(id);
    let (_, steady) = nest.split(&roots, by_packet);
    Plan {
        sizes: block(&nest, &bounds, &|_| true),
        tables,
        once: block(&nest, &steady, &|id| !sizes.contains(&id)),
        each_packet: block(&nest, &roots, &by_packet),
        roots,
    }
}

/// A step to take for every value of some indices, once `values` are known.
struct Job<'a> {
    loops: &'a [Var],
    values: &'a [Id],
    step: Step,
}

fn block(nest: &Nest<'_>, roots: &[Id], belongs: &dyn Fn(Id) -> bool) -> Vec<Step> {
    let graph = nest.graph;
    let (nodes, _) = nest.split(roots, belongs);
    let (stages, mut by_stage) = (nest.stages(&nodes), BTreeMap::<usize, Vec<Id>>::new());
    nodes.into_iter().for_each(|id| by_stage.entry(stages[&id]).or_default().push(id));

    let mut steps = Vec::new();
    for nodes in by_stage.into_values() {
        let (loops, plain): (Vec<Id>, Vec<Id>) = nodes.into_iter().partition(|&id| is_loop(graph, id));
        let (mut turns, mut additions) = (Vec::new(), Vec::new());
        for &id in &loops {
            let job = |part, step| Job { loops: graph.op(part).binds(), values: body(graph, part), step };
            if let Op::Array(Storage::Cache, _) = graph.op(id) {
                steps.push(Step::Cache(id, block(nest, body(graph, id), &|id| !graph.is_closed(id))));
                continue;
            }
            steps.push(Step::Begin(id));
            turns.push(job(id, Step::Turn(id)));
            additions.extend(parts(graph, id).skip(1).map(|write| job(write, Step::Add { array: id, write })));
        }
        steps.extend(fused(nest, turns).into_iter().chain(fused(nest, additions)));
        steps.extend(loops.into_iter().filter(|&id| matches!(graph.op(id), Op::Fold(..))).map(Step::Finish));
        steps.extend(plain.into_iter().map(Step::Compute));
    }
    steps
}

fn fused(nest: &Nest<'_>, jobs: Vec<Job<'_>>) -> Vec<Step> {
    let (mut steps, mut by_index) = (Vec::new(), BTreeMap::<Var, Vec<Job<'_>>>::new());
    for job in jobs {
        match job.loops.split_first() {
            Some((&var, loops)) => by_index.entry(var).or_default().push(Job { loops, ..job }),
            None => steps.push(job.step),
        }
    }
    for (var, jobs) in by_index {
        let needed: Vec<Id> = jobs.iter().flat_map(|job| nest.hoisted(job.values, job.loops)).collect();
        let mut inside = block(nest, &needed, &|id| nest.graph.mentions(id, var));
        inside.extend(fused(nest, jobs));
        steps.push(Step::Loop(var, inside));
    }
    steps
}
