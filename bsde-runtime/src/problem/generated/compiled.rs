//! Implements `Kernels` for every compiled `pde!` block, by passing a `Call` to its generated methods.

use std::cell::Cell;

use super::jumps::JumpKernel;
use super::{Budget, Call, Diffusion, Formulas, StoppingOutline, Verdict, Visitor};
use crate::lanes::{Packet, dispatch};
use crate::problem::kernels::{
    Acts, Coefficient, Context, Dependence, Endings, Feature, Jumps, Kernels, Partials, Points, Rule, Scalar, States,
    Structure,
};

/// The number of variants of `Rule`, by which `Call::function` advances from one set of rules to the next.
const RULES_PER_SET: usize = 4;

macro_rules! run {
    ($formulas:ident.$kernel:ident, $context:ident, $call:expr) => {{
        let (isa, call) = ($context.isa, $call);
        dispatch!(isa, simd => $formulas.$kernel(simd, call))
    }};
}

impl<F: Formulas> Kernels for F {
    fn structure(&self) -> Structure {
        F::__OUTLINE.structure
    }

    fn is_unoptimised(&self) -> bool {
        F::__OUTLINE.unoptimised
    }

    fn validate(&self) -> Verdict {
        self.__validate(&mut Budget::default())
    }

    fn parameters(&self, visit: Visitor<'_>) {
        self.__parameters(visit);
    }

    fn switches(&self, t: f64, visit: &mut dyn FnMut(f64)) {
        self.__switches(t, visit);
    }

    fn stairs(&self, t: f64, visit: &mut dyn FnMut(f64)) {
        self.__stairs(t, visit);
    }

    fn members(&self, family: usize) -> usize {
        self.__members(family).max(0) as usize
    }

    fn adjoint(&self, context: &mut Context, of: Coefficient, at: States<'_>, w: &[Packet], out: &mut [Packet]) {
        let States { x, t, y, z, grad } = at;
        let function = of as usize;
        run!(
            self.__adjoint,
            context,
            Call { function, t, y, z, grad, weights: w, ..Call::new(context, x, out, self.__dim()) }
        );
    }

    fn endings(&self) -> Option<Endings> {
        let StoppingOutline { is_stationary, is_autonomous, has_exercise, faces_along_axes, at_blocks, poisson_blocks } =
            F::__OUTLINE.stopping?;
        let mut dates = Vec::new();
        self.__dates(&mut |date| dates.push(date));
        let family = |(family, &is_along): (usize, &bool)| std::iter::repeat_n(is_along, self.__faces(family) as usize);
        let acts = |(block, &acts): (usize, &Acts)| std::iter::repeat_n(acts, self.__date_count(block).max(0) as usize);
        Some(Endings {
            is_stationary,
            is_autonomous,
            has_exercise,
            faces_along_axes: faces_along_axes.iter().enumerate().flat_map(family).collect(),
            dates,
            acts: at_blocks.iter().enumerate().flat_map(acts).collect(),
            sources: (0..poisson_blocks.len()).map(|block| self.__sources(block).max(0) as usize).collect(),
        })
    }

    fn rule(&self, context: &mut Context, of: Rule, date: Option<usize>, at: Points<'_>, out: &mut [Packet]) {
        if const { F::__OUTLINE.stopping.is_some() } {
            let located = date.map(|date| block_of_date(self, date));
            let (rule_set, member) = located.map_or((0, 0), |(block, member)| (block + 1, member));
            let function = RULES_PER_SET * rule_set + of as usize;
            run!(self.__rule, context, Call { function, member, t: at.t, ..Call::new(context, at.x, out, 1) });
        }
    }

    fn state(&self, context: &mut Context, date: usize, at: Points<'_>, out: &mut [Packet]) {
        if const { F::__OUTLINE.stopping.is_some() } {
            let (function, member) = block_of_date(self, date);
            run!(
                self.__state,
                context,
                Call { function, member, t: at.t, ..Call::new(context, at.x, out, self.__dim()) }
            );
        }
    }

    fn intensities(&self, context: &mut Context, function: usize, at: Points<'_>, out: &mut [Packet]) {
        if const { F::__OUTLINE.has_jumps() } {
            let sources = self.__sources(function);
            run!(self.__intensities, context, Call { function, t: at.t, ..Call::new(context, at.x, out, sources) });
        }
    }

    fn jump(&self, context: &mut Context, jumps: Jumps<'_>, x: &mut [Packet], payments: &mut [Packet]) {
        if const { F::__OUTLINE.has_jumps() } {
            let moves_one = F::__OUTLINE.stopping.is_some_and(|stopping| stopping.poisson_blocks[jumps.block]);
            let isa = context.isa;
            let has_one_source = self.__sources(jumps.block) == 1;
            let run = &|call: Call<'_>| dispatch!(isa, simd => self.__jump(simd, call));
            JumpKernel { run, moves_one, has_one_source }.apply(context, jumps, x, payments);
        }
    }

    fn margins(&self, context: &mut Context, at: Points<'_>, out: &mut [Packet]) {
        if const { F::__OUTLINE.stopping.is_some() } {
            let faces = out.len() / (at.x.len() / self.__dim() as usize);
            run!(self.__margins, context, Call { t: at.t, ..Call::new(context, at.x, out, faces as i64) });
        }
    }

    fn margin_gradient(&self, context: &mut Context, face: usize, at: Points<'_>, gradient: &mut [Packet]) {
        if const { F::__OUTLINE.stopping.is_some() } {
            let families = F::__OUTLINE.stopping.map_or(0, |stopping| stopping.faces_along_axes.len());
            let (function, member) = locate(face, (0..families).map(|family| self.__faces(family)));
            run!(
                self.__face,
                context,
                Call { function, member, t: at.t, ..Call::new(context, at.x, gradient, self.__dim()) }
            );
        }
    }

    fn drift(&self, context: &mut Context, x: &[Packet], t: f64, out: &mut [Packet]) {
        run!(self.__drift, context, Call { t, ..Call::new(context, x, out, self.__dim()) });
    }

    fn diffuse(&self, context: &mut Context, x: &[Packet], t: f64, w: &[Packet], out: &mut [Packet]) {
        run!(self.__diffuse, context, Call { t, weights: w, ..Call::new(context, x, out, self.__dim()) });
    }

    fn diffuse_transposed(&self, context: &mut Context, x: &[Packet], t: f64, v: &[Packet], out: &mut [Packet]) {
        if const { matches!(F::__OUTLINE.diffusion, Diffusion::Diagonal) } {
            self.diffuse(context, x, t, v, out);
        } else {
            run!(
                self.__diffuse_transposed,
                context,
                Call { t, weights: v, ..Call::new(context, x, out, self.__noise()) }
            );
        }
    }

    fn variances(&self, context: &mut Context, x: &[Packet], t: f64, out: &mut [Packet]) {
        run!(self.__variances, context, Call { t, ..Call::new(context, x, out, self.__dim()) });
    }

    fn control(&self, context: &mut Context, x: &[Packet], t: f64, out: &mut [Packet]) {
        if const { F::__OUTLINE.structure.has_control } {
            run!(self.__control, context, Call { t, ..Call::new(context, x, out, self.__noise()) });
        } else {
            out.fill(Packet::ZERO);
        }
    }

    fn nonlinearity(&self, context: &mut Context, at: States<'_>, out: &mut [Packet], partials: Option<Partials<'_>>) {
        let Structure { on_y, on_z, on_grad, .. } = F::__OUTLINE.structure;
        let States { x, t, y, z, grad } = at;
        match partials.filter(|_| on_y.max(on_z).max(on_grad) > Dependence::None) {
            Some(Partials { y: by_y, z: by_z, grad: gradient }) => {
                run!(
                    self.__partials,
                    context,
                    Call { t, y, z, grad, by_y, by_z, gradient, ..Call::new(context, x, out, 1) }
                );
            }
            None => run!(self.__nonlinearity, context, Call { t, y, z, grad, ..Call::new(context, x, out, 1) }),
        }
    }

    fn scalar(
        &self,
        context: &mut Context,
        of: Scalar,
        x: &[Packet],
        out: &mut [Packet],
        gradient: Option<&mut [Packet]>,
    ) {
        if const { F::__OUTLINE.structure.branches > 0 } && matches!(of, Scalar::Branch { .. }) {
            // One kernel serves with and without the gradient, so that there is less to compile.
            let mut unwanted = Packet::zeros(if gradient.is_some() { 0 } else { x.len() });
            let gradient = gradient.unwrap_or(&mut unwanted);
            return run!(self.__branch, context, Call { gradient, ..Call::new(context, x, out, 1).of::<F>(of) });
        }
        let Structure { features, families, .. } = F::__OUTLINE.structure;
        let is_hard_extremum = match of {
            Scalar::Feature { index, width } => width <= 0.0 && features[index] == Feature::Extremum,
            Scalar::Member { family, width, .. } => width <= 0.0 && families[family] == Feature::Extremum,
            _ => false,
        };
        match gradient {
            Some(gradient) => {
                run!(self.__gradient, context, Call { gradient, ..Call::new(context, x, out, 1).of::<F>(of) })
            }
            None if is_hard_extremum => run!(self.__hard_value, context, Call::new(context, x, out, 1).of::<F>(of)),
            None => run!(self.__value, context, Call::new(context, x, out, 1).of::<F>(of)),
        }
    }

    fn second_along(&self, context: &mut Context, of: Scalar, x: &[Packet], v: &[Packet], out: &mut [Packet]) {
        if matches!(of, Scalar::Branch { .. }) {
            return out.fill(Packet::ZERO);
        }
        run!(self.__second_along, context, Call { weights: v, ..Call::new(context, x, out, 1).of::<F>(of) });
    }

    fn second_trace(&self, context: &mut Context, of: Scalar, x: &[Packet], w: &[Packet], out: &mut [Packet]) {
        if matches!(of, Scalar::Branch { .. }) {
            return out.fill(Packet::ZERO);
        }
        if F::__OUTLINE.slow_traces.contains(&Call::new(context, x, out, 1).of::<F>(of).function) {
            return trace_by_directions(self, context, of, x, w, out);
        }
        run!(self.__second_trace, context, Call { weights: w, ..Call::new(context, x, out, 1).of::<F>(of) });
    }
}

/// Returns the `at` block that has this date, and the date's index within that block.
fn block_of_date<F: Formulas>(formulas: &F, date: usize) -> (usize, i64) {
    let blocks = F::__OUTLINE.stopping.map_or(0, |stopping| stopping.at_blocks.len());
    locate(date, (0..blocks).map(|block| formulas.__date_count(block)))
}

/// Finds item `number` in a concatenation of lists with these `sizes`. Returns its list, and its index within that.
pub(super) fn locate(number: usize, sizes: impl Iterator<Item = i64>) -> (usize, i64) {
    let (mut list, mut place) = (0, number as i64);
    for size in sizes.map(|size| size.max(0)) {
        if place < size {
            break;
        }
        (list, place) = (list + 1, place - size);
    }
    (list, place)
}

/// Writes Σ wᵢHᵢᵢ for the Hessian H, from one call of `second_along` for each unit vector.
fn trace_by_directions(
    kernels: &dyn Kernels,
    context: &mut Context,
    of: Scalar,
    x: &[Packet],
    w: &[Packet],
    out: &mut [Packet],
) {
    // The context's scratch space belongs to the kernel that this calls.
    thread_local!(static SPACE: Cell<Vec<Packet>> = const { Cell::new(Vec::new()) });
    let mut space = SPACE.take();
    let dim = w.len() / out.len();
    space.clear();
    space.resize(w.len() + out.len(), Packet::ZERO);
    let (direction, along) = space.split_at_mut(w.len());
    out.fill(Packet::ZERO);
    for i in 0..dim {
        direction.iter_mut().skip(i).step_by(dim).for_each(|component| *component = Packet::splat(1.0));
        kernels.second_along(context, of, x, direction, along);
        for (packet, total) in out.iter_mut().enumerate() {
            *total = Packet::from_fn(|lane| total.0[lane] + w[packet * dim + i].0[lane] * along[packet].0[lane]);
            direction[packet * dim + i] = Packet::ZERO;
        }
    }
    SPACE.set(space);
}
