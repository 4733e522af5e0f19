//! The inner kernels, each on data of its usual size, for the benchmarks.

use std::hint::black_box;

use fearless_simd::SimdBase;

use crate::lanes::{GROUP, Group, Isa, LANES, PACKETS, Packet, Real, Simd, Wide, dispatch};
use crate::numerics::blocks::{BLOCK, BLOCK_GROUPS};
use crate::paths::{Calendar, Motion, OwnControl, Stream, Walk, WalkBuffers, Walker};
use crate::problem::{Equation, Setup};
use crate::regression::gram;
use crate::regression::rows::{Rows, advance};
use crate::train::{Basis, Core, Domain, Surface, Train};
use crate::{Error, Problem};

/// One kernel, ready to be timed.
pub struct Workload<'a> {
    /// What it is.
    pub name: &'static str,
    /// What it makes.
    pub unit: &'static str,
    /// How many of them in one call.
    pub count: usize,
    /// Runs it once.
    pub call: Box<dyn FnMut() + 'a>,
}

/// The kernels at rank 4 and degree 7, with paths of `problem`. The first is the machine's peak, and the second
/// the Gram matrix; both count multiply-adds.
pub fn workloads(isa: Isa, problem: &dyn Problem, mut measure: impl FnMut(Vec<Workload<'_>>)) -> Result<(), Error> {
    let setup = &Setup::read(problem, isa)?;
    let (equation, dim, basis) = (Equation::new(problem, setup), setup.dim, &Basis::new(7));
    let group = |index: usize| Group::from_fn(|sample| ((index * GROUP + sample) as f64).sin());
    let pairs = |count: usize| (0..count).map(|index| [group(index), group(index + 1)]).collect::<Vec<_>>();
    let (coordinate, stack) = (&pairs(BLOCK_GROUPS), &pairs(4 * BLOCK_GROUPS));
    let core = |left, right| {
        Core::from_fn([left, 8, right], |a, j, b| ((a + 3 * j + 7 * b) as f64).cos() / 4.0).polynomials(basis)
    };
    let train = Surface::Train(Train {
        cores: (0..dim).map(|i| core(if i == 0 { 1 } else { 4 }, if i + 1 == dim { 1 } else { 4 })).collect(),
    });
    let (domain, middle) = (Domain::from_intervals((0..dim).map(|_| [-2.0, 2.0])), core(4, 4));
    let start = Packet::repeated(&setup.start, PACKETS);

    let [mut rows, mut written] = [Rows::default(), Rows::default()];
    rows.write_core(isa, basis, coordinate, [stack, stack]);
    // With the constant, g and the target, that core has 130 unknowns.
    let gram_rows: Vec<&[Group]> = rows.iter(BLOCK_GROUPS).chain(rows.iter(BLOCK_GROUPS).take(3)).collect();
    let (mut normals, mut gradient, mut scratch, mut next) = (start.clone(), start.clone(), Vec::new(), Vec::new());
    let (mut formulas, mut buffers, mut functions) = (equation.formulas(), WalkBuffers::new(setup), pairs(7));
    let (timeline, mut walkers) = (&Calendar::even(1.0).timeline(100), [Walker::new(start.clone(), 0)]);
    let (walk, mut control) =
        (Walk { timeline, noise: &Stream::new(1), motion: &Motion::EULER, until: 1 }, OwnControl::default());
    let mut tiles = Vec::new();
    let workload = |name, unit, count, call| Workload { name, unit, count, call };
    measure(vec![
        workload("peak", "multiply-add", PEAK_ROUNDS * PEAK_CHAINS * LANES, Box::new(|| peak(isa))),
        workload(
            "Gram matrix",
            "multiply-add",
            131 * 132 / 2 * BLOCK,
            Box::new(|| gram::tiles(isa, &gram_rows, 0, black_box(&mut tiles))),
        ),
        workload(
            "normals",
            "number",
            dim * GROUP,
            Box::new(|| Stream::new(1).fill_normals(isa, 1.0, black_box(&mut normals))),
        ),
        workload(
            "paths",
            "coordinate step",
            dim * GROUP,
            Box::new(|| {
                walkers[0].moment = 0;
                walkers[0].x.copy_from_slice(&start);
                drop(black_box(walk.run(&mut formulas, &mut buffers, &mut walkers, &mut control)));
            }),
        ),
        workload(
            "basis",
            "sample",
            BLOCK,
            Box::new(|| {
                dispatch!(isa, simd => for [u, xi] in coordinate {
                    basis.evaluate(Wide::load(simd, &u.0), Wide::load(simd, &xi.0), black_box(&mut functions));
                })
            }),
        ),
        workload(
            "stacks",
            "sample",
            BLOCK,
            Box::new(|| advance(isa, &middle, coordinate, stack, black_box(&mut next))),
        ),
        workload(
            "rows",
            "sample",
            BLOCK,
            Box::new(|| black_box(&mut written).write_core(isa, basis, coordinate, [stack, stack])),
        ),
        workload(
            "value and gradient",
            "sample and core",
            dim * GROUP,
            Box::new(|| {
                train.add_first(
                    isa,
                    (&domain, 1.0),
                    &start,
                    [&mut Group::default().0, black_box(&mut gradient)],
                    &mut scratch,
                );
            }),
        ),
    ]);
    Ok(())
}

const PEAK_ROUNDS: usize = 10_000;
const PEAK_CHAINS: usize = 12;

/// Multiply-adds on registers alone, in enough independent chains to fill every unit and few enough not to spill.
fn peak(isa: Isa) {
    #[inline(always)]
    fn chains<S: Simd, const N: usize>(simd: S) {
        let [factor, term] = [0.999, 0.001].map(black_box);
        let mut sums = [Real::splat(simd, 0.0); N];
        for sum in &mut sums {
            *sum = Real::splat(simd, black_box(1.0));
        }
        for _ in 0..PEAK_ROUNDS * PEAK_CHAINS / N {
            for sum in &mut sums {
                *sum = sum.mul_add(sum.constant(factor), sum.constant(term));
            }
        }
        for sum in sums {
            black_box(sum.packet());
        }
    }
    #[inline(always)]
    fn fitting<S: Simd>(simd: S) {
        if S::f64s::LEN >= LANES { chains::<S, PEAK_CHAINS>(simd) } else { chains::<S, { PEAK_CHAINS / 2 }>(simd) }
    }
    dispatch!(isa, simd => fitting(simd));
}
