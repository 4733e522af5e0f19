//! Runs the kernel of a `poisson` block, which takes one source at a time, on samples that each have their own.

use super::Call;
use crate::lanes::{LANES, PACKETS, Packet};
use crate::problem::kernels::{Context, Jumps};

/// The kernel of one block.
pub(super) struct JumpKernel<'a> {
    pub run: &'a dyn Fn(Call<'_>),
    /// Whether a jump changes only one coordinate. It then costs nothing for the others.
    pub moves_one: bool,
    pub has_one_source: bool,
}

impl JumpKernel<'_> {
    /// As `Kernels::jump`.
    pub fn apply(&self, context: &mut Context, jumps: Jumps<'_>, x: &mut [Packet], payments: &mut [Packet]) {
        if self.has_one_source {
            return self.apply_source(context, jumps, 0.0, x, payments);
        }
        for (packet, x) in x.chunks_exact_mut(x.len() / payments.len()).enumerate() {
            let (own, sources) = (packet..packet + 1, jumps.sources[packet].0);
            let jumps = Jumps { sources: &jumps.sources[own.clone()], lots: &jumps.lots[own.clone()], ..jumps };
            for lane in (0..LANES).filter(|&lane| sources[lane] >= 0.0 && !sources[..lane].contains(&sources[lane])) {
                self.apply_source(context, jumps, sources[lane], x, &mut payments[own.clone()]);
            }
        }
    }

    /// The same for the samples of one `source`, in at most a group.
    fn apply_source(
        &self,
        context: &mut Context,
        jumps: Jumps<'_>,
        source: f64,
        x: &mut [Packet],
        payments: &mut [Packet],
    ) {
        let (isa, count, mut landing) = (context.isa, payments.len(), std::mem::take(&mut context.landing));
        let (dim, [mut paid, mut coordinates]) = (x.len() / count, [[Packet::ZERO; PACKETS]; 2]);
        let width = if self.moves_one { 1 } else { dim };
        landing.resize(landing.len().max(count * width), Packet::ZERO);
        (self.run)(Call {
            function: jumps.block,
            member: source as i64,
            t: jumps.t,
            lots: jumps.lots,
            gradient: &mut landing,
            by_y: &mut coordinates,
            ..Call::new(context, x, &mut paid[..count], 1)
        });
        let first = coordinates[0].0[0] as i64 as usize;
        for (packet, (x, landing)) in x.chunks_exact_mut(dim).zip(landing.chunks_exact(width)).enumerate() {
            let is_own = Packet(jumps.sources[packet].0.map(|own| if own == source { 1.0 } else { 0.0 }));
            isa.copy_lanes(x.get_mut(first..).unwrap_or_default(), &is_own, landing);
            for lane in 0..LANES {
                payments[packet].0[lane] += if is_own.0[lane] == 0.0 { 0.0 } else { paid[packet].0[lane] };
            }
        }
        context.landing = landing;
    }
}
