//! The resampling of paths that have ended, which keeps every lane of a group in use.

use crate::lanes::{GROUP, Group, LANES, PACKETS, Packet};

/// Makes each path that `has_ended` a copy of the next live one in its group, as in a Fleming–Viot particle system. So
/// no formula is called outside the domain, and a fit keeps its samples. If all have ended, they restart from
/// `fallback`.
pub(crate) fn replace_ended(x: &mut [Packet], has_ended: &Group, fallback: &[Packet]) {
    let dim = x.len() / PACKETS;
    for path in (0..GROUP).filter(|&path| has_ended[path] != 0.0) {
        let Some(other) = (path..path + GROUP).map(|other| other % GROUP).find(|&other| has_ended[other] == 0.0) else {
            return x.copy_from_slice(fallback);
        };
        for i in 0..dim {
            x[path / LANES * dim + i].0[path % LANES] = x[other / LANES * dim + i].0[other % LANES];
        }
    }
}
