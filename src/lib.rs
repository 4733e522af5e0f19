//! What the examples, tests and benchmarks share.

#[cfg(doctest)]
#[doc = include_str!("../docs/language.md")]
struct LanguageManual;
