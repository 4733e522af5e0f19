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
    /// The name of the kernel.
    pub name: &'static str,
    /// The unit of work that `count` counts, such as "sample".
    pub unit: &'static str,
    /// The number of units of work in one call.
    pub count: usize,
    /// The closure that runs the kernel once.
    pub call: Box<dyn FnMut() + 'a>,
}

/// Passes the workloads to `measure`: the kernels at rank 4 and degree 7, with paths of `problem`. The first measures
/// the machine's peak rate, and the second the Gram matrix; both count multiply-adds.
pub fn workloads(isa: Isa, problem: &dyn Problem, mut measure: impl FnMut(Vec<Workload<'_>>)) -> Result<(), Error> {
    let setup = &Setup::read(problem, isa)?;
    let equation = Equation::new(problem, setup);
    let dim = setup.dim;
    let basis = &Basis::new(7);
    let group = |index: usize| Group::from_fn(|sample| libm::sin((index * GROUP + sample) as f64));
    let pairs = |count: usize| (0..count).map(|index| [group(index), group(index + 1)]).collect::<Vec<_>>();
    let coordinate = &pairs(BLOCK_GROUPS);
    let stack = &pairs(4 * BLOCK_GROUPS);
    let core = |left, right| {
        Core::from_fn([left, 8, right], |a, j, b| libm::cos((a + 3 * j + 7 * b) as f64) / 4.0).polynomials(basis)
    };
    let train = Surface::Train(Train {
        cores: (0..dim).map(|i| core(if i == 0 { 1 } else { 4 }, if i + 1 == dim { 1 } else { 4 })).collect(),
    });
    let domain = Domain::from_intervals((0..dim).map(|_| [-2.0, 2.0]));
    let middle = core(4, 4);
    let start = Packet::repeated(&setup.start, PACKETS);

    let [mut rows, mut written] = [Rows::default(), Rows::default()];
    rows.write_core(isa, basis, coordinate, [stack, stack]);
    // That core has 4·8·4 = 128 weights. Three more rows stand for the constant, g and the target, which makes 131.
    let gram_rows: Vec<&[Group]> = rows.iter(BLOCK_GROUPS).chain(rows.iter(BLOCK_GROUPS).take(3)).collect();
    let mut normals = start.clone();
    let mut gradient = start.clone();
    let mut scratch = Vec::new();
    let mut next = Vec::new();
    let mut formulas = equation.formulas();
    let mut buffers = WalkBuffers::new(setup);
    let mut functions = pairs(7);
    let timeline = &Calendar::even(1.0).timeline(100);
    let mut walkers = [Walker::new(start.clone(), 0)];
    let walk = Walk { timeline, noise: &Stream::new(1), motion: &Motion::EULER, until: 1 };
    let mut control = OwnControl::default();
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
                train.add_value_and_gradient(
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

/// The number of multiply-adds in each of the `PEAK_CHAINS`.
const PEAK_ROUNDS: usize = 10_000;
/// The number of independent chains of multiply-adds. Registers narrower than a packet take half as many at a time.
const PEAK_CHAINS: usize = 12;

/// Runs multiply-adds on registers alone, in enough independent chains to fill every unit and few enough not to spill.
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
    fn chains_that_fit<S: Simd>(simd: S) {
        if S::f64s::LEN >= LANES { chains::<S, PEAK_CHAINS>(simd) } else { chains::<S, { PEAK_CHAINS / 2 }>(simd) }
    }
    dispatch!(isa, simd => chains_that_fit(simd));
}
