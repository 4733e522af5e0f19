//! Applies the jumps of a `poisson` block. Its kernel takes one source at a time, while each sample has its own source,
//! so the kernel runs once for each source that occurs.

use super::Call;
use crate::lanes::{LANES, PACKETS, Packet};
use crate::problem::kernels::{Context, Jumps};

/// The generated kernel of one `poisson` block.
pub(super) struct JumpKernel<'a> {
    pub run: &'a dyn Fn(Call<'_>),
    /// True if a jump changes only one coordinate. It then costs nothing for the others.
    pub moves_one: bool,
    pub has_one_source: bool,
}

impl JumpKernel<'_> {
    /// Applies the `jumps` to the points `x`, and adds what they pay to `payments`, as `Kernels::jump` requires.
    pub fn apply(&self, context: &mut Context, jumps: Jumps<'_>, x: &mut [Packet], payments: &mut [Packet]) {
        if self.has_one_source {
            return self.apply_source(context, jumps, 0.0, x, payments);
        }
        for (packet, x) in x.chunks_exact_mut(x.len() / payments.len()).enumerate() {
            let this_packet = packet..packet + 1;
            let sources = jumps.sources[packet].0;
            let jumps =
                Jumps { sources: &jumps.sources[this_packet.clone()], lots: &jumps.lots[this_packet.clone()], ..jumps };
            let has_new_source = |&lane: &usize| sources[lane] >= 0.0 && !sources[..lane].contains(&sources[lane]);
            for lane in (0..LANES).filter(has_new_source) {
                self.apply_source(context, jumps, sources[lane], x, &mut payments[this_packet.clone()]);
            }
        }
    }

    /// Applies only the jumps of one `source`, to at most one group of points.
    fn apply_source(
        &self,
        context: &mut Context,
        jumps: Jumps<'_>,
        source: f64,
        x: &mut [Packet],
        payments: &mut [Packet],
    ) {
        let isa = context.isa;
        let count = payments.len();
        let mut landing = std::mem::take(&mut context.landing);
        let dim = x.len() / count;
        let [mut paid, mut coordinates] = [[Packet::ZERO; PACKETS]; 2];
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
        let first_moved = coordinates[0].0[0] as i64 as usize;
        for (packet, (x, landing)) in x.chunks_exact_mut(dim).zip(landing.chunks_exact(width)).enumerate() {
            let is_jumping = Packet(jumps.sources[packet].0.map(|chosen| if chosen == source { 1.0 } else { 0.0 }));
            isa.copy_lanes(x.get_mut(first_moved..).unwrap_or_default(), &is_jumping, landing);
            for lane in 0..LANES {
                payments[packet].0[lane] += if is_jumping.0[lane] == 0.0 { 0.0 } else { paid[packet].0[lane] };
            }
        }
        context.landing = landing;
    }
}
