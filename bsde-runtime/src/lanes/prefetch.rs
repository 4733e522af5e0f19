//! A hint that data will be read soon.

use super::Group;

/// Starts to bring the groups into the L2 cache. It changes no result.
#[inline]
pub(crate) fn prefetch(groups: &[Group]) {
    #[cfg(target_arch = "x86_64")]
    if let Some(sse2) = fearless_simd::Level::baseline().as_sse2() {
        prefetch_lines(sse2, groups);
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = groups;
}

#[cfg(target_arch = "x86_64")]
fearless_simd::kernel!(
    #[inline]
    fn prefetch_lines(_token: Sse2, groups: &[Group]) {
        use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
        for packet in groups.iter().flat_map(|group| &group.0) {
            _mm_prefetch::<_MM_HINT_T1>(std::ptr::from_ref(packet).cast());
        }
    }
);
