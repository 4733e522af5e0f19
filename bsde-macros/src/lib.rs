//! The compiler behind `bsde_runtime::pde!`.
