//! Linear algebra on one vector for each sample, in slices of shape `[packet][component]`.

use super::{Group, Isa, Mask, PACKETS, Packet, Real, Wide, dispatch};

impl Isa {
    /// out += factor · x.
    pub(crate) fn add_scaled(self, out: &mut [Packet], factor: f64, x: &[Packet]) {
        dispatch!(self, simd => for (out, x) in out.iter_mut().zip(x) {
            *out = Real::load(simd, x).mul_add(Real::splat(simd, factor), Real::load(simd, out)).packet();
        });
    }

    /// out = a + factor · b.
    pub(crate) fn sum_scaled(self, out: &mut [Packet], a: &[Packet], factor: f64, b: &[Packet]) {
        dispatch!(self, simd => for ((out, a), b) in out.iter_mut().zip(a).zip(b) {
            *out = Real::load(simd, b).mul_add(Real::splat(simd, factor), Real::load(simd, a)).packet();
        });
    }

    /// Splits a Brownian increment by the Brownian bridge. `part` comes in as standard normals, and leaves as the
    /// increment over the time `part_dt`. `whole` keeps the rest, which lasts `rest_dt`.
    pub(crate) fn split_increment(self, whole: &mut [Packet], part_dt: f64, rest_dt: f64, part: &mut [Packet]) {
        let share = part_dt / (part_dt + rest_dt);
        let deviation = (share * rest_dt).sqrt();
        dispatch!(self, simd => for (whole, part) in whole.iter_mut().zip(part) {
            let total = Real::load(simd, whole);
            let taken = total.mul_add(Real::splat(simd, share), Real::load(simd, part) * deviation);
            (*whole, *part) = ((total - taken).packet(), taken.packet());
        });
    }

    /// out *= factor.
    pub(crate) fn scale(self, out: &mut [Packet], factor: f64) {
        dispatch!(self, simd => for out in out.iter_mut() {
            *out = (Real::load(simd, out) * factor).packet();
        });
    }

    /// out = factor · a · b, component by component.
    pub(crate) fn product(self, out: &mut [Packet], factor: f64, a: &[Packet], b: &[Packet]) {
        dispatch!(self, simd => for ((out, a), b) in out.iter_mut().zip(a).zip(b) {
            *out = (Real::load(simd, a) * factor * Real::load(simd, b)).packet();
        });
    }

    /// out *= factors, component by component.
    pub(crate) fn multiply_by(self, out: &mut [Packet], factors: &[Packet]) {
        dispatch!(self, simd => for (out, factor) in out.iter_mut().zip(factors) {
            *out = (Real::load(simd, out) * Real::load(simd, factor)).packet();
        });
    }

    /// out += factors · x, with one factor for each sample.
    pub(crate) fn add_weighted(self, out: &mut [Packet], factors: &[Packet], x: &[Packet]) {
        let width = out.len() / factors.len();
        dispatch!(self, simd => for (packet, factor) in factors.iter().enumerate() {
            let factor = Real::load(simd, factor);
            for (out, x) in out[packet * width..][..width].iter_mut().zip(&x[packet * width..]) {
                *out = Real::load(simd, x).mul_add(factor, Real::load(simd, out)).packet();
            }
        });
    }

    /// out *= factors, with one factor for each sample.
    pub(crate) fn weigh(self, out: &mut [Packet], factors: &Group) {
        let width = out.len() / PACKETS;
        dispatch!(self, simd => for (packet, factor) in factors.0.iter().enumerate() {
            for out in &mut out[packet * width..][..width] {
                *out = (Real::load(simd, out) * Real::load(simd, factor)).packet();
            }
        });
    }

    /// Gives each sample's vector this length, unless it is zero. A negative length turns it around.
    pub(crate) fn set_length(self, vector: &mut [Packet], length: Group) {
        self.weigh(vector, &length.ratio(self.dot(vector, vector).map(f64::sqrt)));
    }

    /// a·b for each sample of a group.
    pub(crate) fn dot(self, a: &[Packet], b: &[Packet]) -> Group {
        let width = a.len() / PACKETS;
        let mut dots = Group::ZERO;
        dispatch!(self, simd => {
            let mut sum = Wide::<_, PACKETS>::splat(simd, 0.0);
            for i in 0..width {
                sum = Wide::gather(simd, a, width, i).mul_add(Wide::gather(simd, b, width, i), sum);
            }
            sum.store(&mut dots.0);
        });
        dots
    }

    /// Copies the vectors of those samples for which `mask` is not zero.
    pub(crate) fn copy_where(self, out: &mut [Packet], mask: &Group, from: &[Packet]) {
        let width = out.len() / PACKETS;
        for (packet, mask) in mask.0.iter().enumerate().filter(|(_, mask)| **mask != Packet::ZERO) {
            self.copy_lanes(&mut out[packet * width..][..width], mask, &from[packet * width..]);
        }
    }

    /// Copies the lanes of one packet of vectors for which `mask` is not zero, up to the end of the shorter slice.
    pub(crate) fn copy_lanes(self, out: &mut [Packet], mask: &Packet, from: &[Packet]) {
        dispatch!(self, simd => {
            let is_kept = Real::load(simd, mask).equals(Real::splat(simd, 0.0));
            for (out, from) in out.iter_mut().zip(from) {
                *out = is_kept.select(Real::load(simd, out), Real::load(simd, from)).packet();
            }
        });
    }

    /// A mask of the samples of a group that have a component which is zero, negative or NaN.
    pub(crate) fn has_component_not_above_zero(self, vectors: &[Packet]) -> Group {
        let width = vectors.len() / PACKETS;
        let mut found = Group::ZERO;
        dispatch!(self, simd => for (packet, found) in found.0.iter_mut().enumerate() {
            let (zero, mut are_all_above) = (Real::splat(simd, 0.0), Mask::splat(simd, true));
            for component in &vectors[packet * width..][..width] {
                are_all_above = are_all_above & Real::load(simd, component).gt(zero);
            }
            *found = are_all_above.select(zero, zero.constant(1.0)).packet();
        });
        found
    }

    pub(crate) fn exp(self, mut group: Group) -> Group {
        dispatch!(self, simd => for packet in &mut group.0 {
            *packet = Real::load(simd, packet).exp().packet();
        });
        group
    }

    pub(crate) fn zero_if_not_finite(self, packets: &mut [Packet]) {
        if !self.all_finite(packets) {
            packets.iter_mut().flat_map(|packet| &mut packet.0).filter(|x| !x.is_finite()).for_each(|x| *x = 0.0);
        }
    }

    /// Whether no number is a NaN or an infinity.
    pub(crate) fn all_finite(self, packets: &[Packet]) -> bool {
        dispatch!(self, simd => {
            // 0 · x is zero for every finite x, and NaN otherwise.
            let zero = Wide::<_, PACKETS>::splat(simd, 0.0);
            let (groups, rest) = packets.as_chunks();
            let mut sum = zero;
            for group in groups {
                sum = Wide::load(simd, group).mul_add(zero, sum);
            }
            for packet in rest {
                sum.0[0] += Real::load(simd, packet) * 0.0;
            }
            sum.sum() == 0.0
        })
    }
}
