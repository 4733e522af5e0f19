//! The SIMD number type and its elementary functions.
//!
//! Samples are the vector axis. A number has eight lanes on every instruction set, so that the layout of
//! the data and the order of every sum are the same on all of them.

mod elementary;
mod group;
mod isa;
mod matrices;
mod packet;
mod prefetch;
mod real;
mod vectors;
mod wide;

pub use fearless_simd::Simd;
pub(crate) use group::{GROUP, Group, PACKETS};
pub use isa::Isa;
pub(crate) use isa::{Level, dispatch};
pub use packet::{LANES, Packet};
pub(crate) use prefetch::prefetch;
pub use real::{Mask, Real};
pub(crate) use wide::Wide;
