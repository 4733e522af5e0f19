//! Bounds on the input, so that no pass can overflow the stack.

/// The most brackets, of any kind, that may be nested.
pub const BRACKETS: usize = 64;
/// The most operations applied to each other's results in one expression: `a + b + c` has two.
pub const OPERATIONS: usize = 256;
/// The most operations applied to each other's results in an entry, counted through every `let` that it uses.
pub const OPERATIONS_THROUGH_LETS: usize = 1024;
/// The most indices that may be in scope at once.
pub const INDICES: usize = 8;

pub fn too_many_operations() -> String {
    format!("this expression is more than {OPERATIONS} operations deep: name parts of it with `let`, or use `sum`")
}
