//! Seeded tests of the passes on random input. `tests/language` at the workspace's root runs emitted code.

mod derivatives;
mod evaluate;
mod fusing;
mod random;
mod robustness;
