//! Bounds on the input, so that no pass can overflow the stack.

/// Brackets of any kind inside each other.
pub const BRACKETS: usize = 64;
/// Operations applied to each other's results in one expression: `a + b + c` has two.
pub const OPERATIONS: usize = 256;
/// The same, counted through every `let` that an entry uses.
pub const OPERATIONS_THROUGH_LETS: usize = 1024;
/// Indices bound at once.
pub const INDICES: usize = 8;

pub fn too_many_operations() -> String {
    format!("this expression is more than {OPERATIONS} operations deep: name parts of it with `let`, or use `sum`")
}
