//! Run-time choice of the instruction set.

/// An instruction set that this machine has.
#[derive(Clone, Copy, Debug)]
pub struct Isa(pub(crate) Level);

/// The token of an instruction set, on which `dispatch!` matches.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Level {
    #[cfg(target_arch = "x86_64")]
    Avx512(fearless_simd::Avx512),
    #[cfg(target_arch = "x86_64")]
    Avx2(fearless_simd::Avx2),
    #[cfg(target_arch = "aarch64")]
    Neon(fearless_simd::Neon),
    Portable(fearless_simd::Fallback),
}

impl Isa {
    /// The widest instruction set that this machine has.
    pub fn best() -> Self {
        Self::available().next().unwrap_or(Self::portable())
    }

    /// Plain arithmetic, which any machine runs.
    pub fn portable() -> Self {
        Self(Level::Portable(fearless_simd::Fallback::new()))
    }

    /// All instruction sets that this machine has, widest first.
    pub fn available() -> impl Iterator<Item = Self> {
        let vector: [Option<Level>; _] = [
            #[cfg(target_arch = "x86_64")]
            fearless_simd::Level::new().as_avx512().map(Level::Avx512),
            #[cfg(target_arch = "x86_64")]
            fearless_simd::Level::new().as_avx2().map(Level::Avx2),
            #[cfg(target_arch = "aarch64")]
            fearless_simd::Level::new().as_neon().map(Level::Neon),
        ];
        vector.into_iter().flatten().map(Self).chain([Self::portable()])
    }

    /// The usual name of the instruction set.
    pub fn name(self) -> &'static str {
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            Level::Avx512(_) => "AVX-512",
            #[cfg(target_arch = "x86_64")]
            Level::Avx2(_) => "AVX2",
            #[cfg(target_arch = "aarch64")]
            Level::Neon(_) => "NEON",
            Level::Portable(_) => "portable",
        }
    }
}

/// `dispatch!(isa, simd => body)` compiles `body` once for each instruction set and runs the one for `isa`.
///
/// Whatever `body` calls with vectors must be `#[inline(always)]`, closures too: code that is not inlined
/// is compiled without the instructions, and is many times slower.
macro_rules! dispatch {
    ($isa:expr, $simd:ident => $body:expr) => {
        match $isa.0 {
            #[cfg(target_arch = "x86_64")]
            $crate::lanes::Level::Avx512($simd) => $crate::lanes::Simd::vectorize(
                $simd,
                #[inline(always)]
                || $body,
            ),
            #[cfg(target_arch = "x86_64")]
            $crate::lanes::Level::Avx2($simd) => $crate::lanes::Simd::vectorize(
                $simd,
                #[inline(always)]
                || $body,
            ),
            #[cfg(target_arch = "aarch64")]
            $crate::lanes::Level::Neon($simd) => $crate::lanes::Simd::vectorize(
                $simd,
                #[inline(always)]
                || $body,
            ),
            $crate::lanes::Level::Portable($simd) => $crate::lanes::Simd::vectorize(
                $simd,
                #[inline(always)]
                || $body,
            ),
        }
    };
}
pub(crate) use dispatch;
