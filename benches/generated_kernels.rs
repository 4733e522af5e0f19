//! Generated kernels against hand-written ones: `cargo bench --bench generated_kernels`.
//!
//! The hand-written ones use the same vector type and dispatch. The two take turns, and the best time counts.

#[path = "../examples/cir.rs"]
#[expect(dead_code, reason = "only the problem is needed")]
mod cir;

use std::hint::black_box;
use std::time::Instant;

use bsde_runtime::__private::generated::{Budget, Call, Formulas, Outline, Verdict, Visitor};
use bsde_runtime::__private::{Context, Isa, Kernels, Packet, Partials, Real, Scalar, Simd, States};
use bsde_runtime::pde;

const PACKETS: usize = 8;
const RATES: usize = 100;

type Cir = cir::Cir<RATES>;

pde! {
    #[derive(Clone)]
    struct CoupledWell { d: usize, c: Vec<Vec<f64>> }
    dim = d;
    horizon = 0.3;
    start = -1;
    drift[i] = -2 * x[i] * sum((c[i][j] + c[j][i]) * (x[j]^2 - 1) for j);
    diffusion = 1;
    nonlinearity = -0.5 * norm(z)^2;
    terminal = 0.5 * sum((x[i] - 1)^2 for i);
}

struct ByHand<P>(P);

/// All that is not a kernel comes from the generated problem.
macro_rules! described_by {
    ($problem:ty) => {
        const __OUTLINE: Outline = <$problem>::__OUTLINE;
        fn __dim(&self) -> i64 {
            self.0.__dim()
        }
        fn __noise(&self) -> i64 {
            self.0.__noise()
        }
        fn __horizon(&self) -> f64 {
            self.0.__horizon()
        }
        fn __start(&self, out: &mut [f64]) {
            self.0.__start(out)
        }
        fn __validate(&self, budget: &mut Budget) -> Verdict {
            self.0.__validate(budget)
        }
        fn __parameters(&self, visit: Visitor<'_>) {
            self.0.__parameters(visit)
        }
    };
}

impl Formulas for ByHand<Cir> {
    described_by!(Cir);

    #[inline(always)]
    fn __drift<S: Simd>(&self, simd: S, call: Call<'_>) {
        let Cir { a, mean, .. } = &self.0;
        for (x, out) in call.x.chunks_exact(RATES).zip(call.out.chunks_exact_mut(RATES)) {
            for (((x, out), &a), &mean) in x.iter().zip(out).zip(a).zip(mean) {
                *out = (a * (mean - Real::load(simd, x))).packet();
            }
        }
    }

    #[inline(always)]
    fn __diffuse<S: Simd>(&self, simd: S, call: Call<'_>) {
        let (d, zero) = (RATES, Real::splat(simd, 0.0));
        for ((x, out), w) in call.x.chunks_exact(d).zip(call.out.chunks_exact_mut(d)).zip(call.weights) {
            let w = Real::load(simd, w);
            for ((x, out), &gamma) in x.iter().zip(out).zip(&self.0.gamma) {
                *out = (gamma * w * Real::load(simd, x).max(zero).sqrt()).packet();
            }
        }
    }

    #[inline(always)]
    fn __partials<S: Simd>(&self, simd: S, call: Call<'_>) {
        for (packet, x) in call.x.chunks_exact(RATES).enumerate() {
            let mut largest = Real::splat(simd, f64::NEG_INFINITY);
            for x in x {
                largest = Real::load(simd, x).max(largest);
            }
            call.by_y[packet] = (-largest).packet();
            call.out[packet] = (-largest * Real::load(simd, &call.y[packet])).packet();
        }
    }
}

impl Formulas for ByHand<CoupledWell> {
    described_by!(CoupledWell);

    #[inline(always)]
    fn __drift<S: Simd>(&self, simd: S, call: Call<'_>) {
        let (d, c) = (self.0.d, &self.0.c);
        call.numbers.clear();
        for (i, row) in c.iter().enumerate() {
            call.numbers.extend(row.iter().zip(c).map(|(own, other)| -2.0 * (own + other[i])));
        }
        call.packets.resize(d, Packet::ZERO);
        for (x, out) in call.x.chunks_exact(d).zip(call.out.chunks_exact_mut(d)) {
            for (x, well) in x.iter().zip(call.packets.iter_mut()) {
                let x = Real::load(simd, x);
                *well = x.mul_add(x, x.constant(-1.0)).packet();
            }
            for ((x, out), row) in x.iter().zip(out).zip(call.numbers.chunks_exact(d)) {
                let mut sum = Real::splat(simd, 0.0);
                for (well, &coupling) in call.packets.iter().zip(row) {
                    sum = Real::load(simd, well).mul_add(Real::splat(simd, coupling), sum);
                }
                *out = (Real::load(simd, x) * sum).packet();
            }
        }
    }

    #[inline(always)]
    fn __partials<S: Simd>(&self, simd: S, call: Call<'_>) {
        let d = self.0.d;
        for ((z, by_z), out) in call.z.chunks_exact(d).zip(call.by_z.chunks_exact_mut(d)).zip(call.out) {
            let mut sum = Real::splat(simd, 0.0);
            for (z, by_z) in z.iter().zip(by_z) {
                let z = Real::load(simd, z);
                (sum, *by_z) = (z.mul_add(z, sum), (-z).packet());
            }
            *out = (-0.5 * sum).packet();
        }
    }

    #[inline(always)]
    fn __gradient<S: Simd>(&self, simd: S, call: Call<'_>) {
        let d = self.0.d;
        for ((x, gradient), out) in call.x.chunks_exact(d).zip(call.gradient.chunks_exact_mut(d)).zip(call.out) {
            let mut sum = Real::splat(simd, 0.0);
            for (x, gradient) in x.iter().zip(gradient) {
                let offset = Real::load(simd, x) - 1.0;
                (sum, *gradient) = (offset.mul_add(offset, sum), offset.packet());
            }
            *out = (0.5 * sum).packet();
        }
    }
}

/// Runs one kernel on the points, with a vector result and one or two scalar ones.
type Run = fn(&dyn Kernels, &mut Context, &[Packet], &mut [Vec<Packet>; 3]);

const DRIFT: Run = |kernels, context, x, [vector, ..]| kernels.drift(context, x, 0.0, vector);
const DIFFUSE: Run = |kernels, context, x, [vector, ..]| kernels.diffuse(context, x, 0.0, &x[..PACKETS], vector);
const GRADIENT: Run =
    |kernels, context, x, [vector, g, _]| kernels.scalar(context, Scalar::Terminal, x, g, Some(vector));
const PARTIALS: Run = |kernels, context, x, [z, h, y]| {
    let at = States { x, t: 0.0, y: &x[..PACKETS], z: x, grad: &[] };
    kernels.nonlinearity(context, at, h, Some(Partials { y, z, grad: &mut [] }));
};

fn compare(name: &str, isa: Isa, dim: usize, rivals: [&dyn Kernels; 2], run: Run) {
    const CALLS: u32 = 100;
    let x =
        Vec::from_iter((0..PACKETS * dim).map(|k| Packet(std::array::from_fn(|lane| ((8 * k + lane) as f64).sin()))));
    let (mut context, mut out) = (Context::new(isa), [dim, 1, 1].map(|width| vec![Packet::ZERO; PACKETS * width]));
    let [generated, by_hand] = rivals.map(|kernels| {
        let mut out = out.clone();
        run(kernels, &mut context, &x, &mut out);
        Vec::from_iter(out.iter().flatten().flat_map(|packet| packet.0))
    });
    assert!(generated.iter().zip(by_hand).all(|(a, b)| (a - b).abs() < 1e-10), "{name}: the results differ");

    let mut best = [f64::INFINITY; 2];
    for _ in 0..300 {
        for (kernels, best) in rivals.into_iter().zip(&mut best) {
            let start = Instant::now();
            (0..CALLS).for_each(|_| run(black_box(kernels), &mut context, black_box(&x), black_box(&mut out)));
            *best = best.min(start.elapsed().as_secs_f64() * 1e9 / f64::from(CALLS));
        }
    }
    println!("{:<9}{name:<24}{:>9.0} ns{:>9.0} ns{:>8.2}", isa.name(), best[0], best[1], best[0] / best[1]);
}

fn main() {
    let ramp = |d: usize, scale: f64| Vec::from_iter((1..=d).map(|i| scale * i as f64 / d as f64));
    let cir = cir::problem();
    let well = CoupledWell { d: 20, c: ramp(20, 1.0).into_iter().map(|scale| ramp(20, scale)).collect() };
    let (cir_by_hand, well_by_hand) = (ByHand(cir::problem()), ByHand(well.clone()));
    println!("{:<33}{:>12}{:>12}{:>8}", format!("for {PACKETS} packets"), "generated", "by hand", "ratio");
    for isa in Isa::available() {
        for (name, run) in [("b", DRIFT), ("σw", DIFFUSE), ("h, ∂h/∂y", PARTIALS)] {
            compare(&format!("cir {name}"), isa, RATES, [&cir, &cir_by_hand], run);
        }
        for (name, run) in [("b", DRIFT), ("h, ∇z h", PARTIALS), ("g, ∇g", GRADIENT)] {
            compare(&format!("coupled_well {name}"), isa, well.d, [&well, &well_by_hand], run);
        }
    }
}
