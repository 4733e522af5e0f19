//! Runs the kernel of a `poisson` block, which takes one source at a time, on samples that each have their own.

use super::Call;
use crate::lanes::{LANES, Packet};
use crate::problem::kernels::{Context, Jumps};

/// As `Kernels::jump`. If the block `moves_one` coordinate, a jump costs nothing for the others.
pub(super) fn apply_jumps(
    context: &mut Context,
    Jumps { block, t, sources, lots }: Jumps<'_>,
    moves_one: bool,
    [x, payments]: [&mut [Packet]; 2],
    kernel: &dyn Fn(Call<'_>),
) {
    let (isa, dim, mut landing) = (context.isa, x.len() / payments.len(), std::mem::take(&mut context.landing));
    landing.resize(if moves_one { 1 } else { dim }, Packet::ZERO);
    for (((x, payments), sources), lots) in x.chunks_exact_mut(dim).zip(payments).zip(sources).zip(lots.chunks(1)) {
        let is_first_of_its_source =
            |&lane: &usize| sources.0[lane] >= 0.0 && !sources.0[..lane].contains(&sources.0[lane]);
        for source in (0..LANES).filter(is_first_of_its_source).map(|lane| sources.0[lane]) {
            let (mut paid, mut coordinate) = ([Packet::ZERO], [Packet::ZERO]);
            let call = Call { function: block, member: source as i64, t, lots, ..Call::new(context, x, &mut paid, 1) };
            kernel(Call { gradient: &mut landing, by_y: &mut coordinate, ..call });
            let is_own = Packet::from_fn(|lane| f64::from(sources.0[lane] == source));
            *payments =
                Packet::from_fn(|lane| payments.0[lane] + if is_own.0[lane] == 0.0 { 0.0 } else { paid[0].0[lane] });
            let first = if moves_one { coordinate[0].0[0] as i64 as usize } else { 0 };
            isa.copy_lanes(x.get_mut(first..).unwrap_or_default(), &is_own, &landing);
        }
    }
    context.landing = landing;
}
