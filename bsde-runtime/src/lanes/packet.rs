//! How numbers lie in memory.

use serde::{Deserialize, Serialize};

use super::Group;

/// The number of samples in a packet.
pub const LANES: usize = 8;

/// One quantity at eight samples: a cache line.
///
/// Vectors at many samples are slices of shape `[packet][component]`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[repr(C, align(64))]
pub struct Packet(pub [f64; LANES]);

impl Packet {
    /// Zero at every sample.
    pub const ZERO: Self = Self::splat(0.0);

    /// The same number at every sample.
    #[inline(always)]
    pub const fn splat(value: f64) -> Self {
        Self([value; LANES])
    }

    #[inline(always)]
    pub(crate) fn from_fn(lane: impl FnMut(usize) -> f64) -> Self {
        Self(std::array::from_fn(lane))
    }

    pub(crate) fn zeros(len: usize) -> Vec<Self> {
        vec![Self::ZERO; len]
    }

    /// Returns `packets` packets of `[packet][component]`, with the same `vector` at every sample.
    pub(crate) fn repeated(vector: &[f64], packets: usize) -> Vec<Self> {
        vector.iter().cycle().take(packets * vector.len()).map(|&x| Self::splat(x)).collect()
    }

    /// Every number in `packets`, in the order of memory.
    pub(crate) fn numbers(packets: &[Self]) -> impl Iterator<Item = f64> + Clone + '_ {
        packets.iter().flat_map(|packet| packet.0)
    }

    /// The vector of one sample, out of `[packet][component]`.
    pub(crate) fn sample(packets: &[Self], width: usize, sample: usize) -> impl Iterator<Item = f64> + '_ {
        packets[sample / LANES * width..][..width].iter().map(move |packet| packet.0[sample % LANES])
    }

    /// One component of `[packet][component]`, at one packet or one group of samples.
    pub(crate) fn column(packets: &[Self], width: usize, index: usize) -> Group {
        let mut column = Group::ZERO;
        column.0.iter_mut().zip(packets[index..].iter().step_by(width)).for_each(|(own, packet)| *own = *packet);
        column
    }

    /// Makes `packets` hold `count` packets of `[packet][component]`, whose components are the `columns`.
    pub(crate) fn set_columns(packets: &mut Vec<Self>, count: usize, columns: impl ExactSizeIterator<Item = Group>) {
        let width = columns.len();
        packets.resize(count * width, Self::ZERO);
        for (index, column) in columns.enumerate() {
            packets[index..].iter_mut().step_by(width).zip(column.0).for_each(|(packet, own)| *packet = own);
        }
    }

    /// Each component of `[packet][component]`, summed over the samples.
    pub(crate) fn component_sums(packets: &[Self], width: usize) -> Vec<f64> {
        (0..width).map(|i| packets[i..].iter().step_by(width).flat_map(|packet| packet.0).sum()).collect()
    }

    /// Fills `[packet][component]` from rows of `width` numbers. Samples past the last row repeat it.
    pub(crate) fn gather(rows: &[f64], width: usize, out: &mut [Self]) {
        let last = rows.len() / width - 1;
        for (index, packet) in out.chunks_exact_mut(width).enumerate() {
            let lanes: [&[f64]; LANES] =
                std::array::from_fn(|lane| &rows[(index * LANES + lane).min(last) * width..][..width]);
            for (i, component) in packet.iter_mut().enumerate() {
                *component = Self::from_fn(|lane| lanes[lane][i]);
            }
        }
    }
}
