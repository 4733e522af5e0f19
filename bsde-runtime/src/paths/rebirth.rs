//! What becomes of the lane of a path that has ended.

use crate::lanes::{GROUP, Group, LANES, PACKETS, Packet};

/// Makes each path that `has_ended` a copy of the next one in its group that has not, as Fleming and Viot do. So no
/// formula is called outside the domain, and a fit keeps its samples. If all have ended, they go `back` there.
pub(crate) fn replace_ended(x: &mut [Packet], has_ended: &Group, back: &[Packet]) {
    let dim = x.len() / PACKETS;
    for path in (0..GROUP).filter(|&path| has_ended[path] != 0.0) {
        let Some(other) = (path..path + GROUP).map(|other| other % GROUP).find(|&other| has_ended[other] == 0.0) else {
            return x.copy_from_slice(back);
        };
        for i in 0..dim {
            x[path / LANES * dim + i].0[path % LANES] = x[other / LANES * dim + i].0[other % LANES];
        }
    }
}
