//! Recursion that cannot overflow the stack.

/// Runs one level of a recursion whose depth follows the input's, on a new piece of stack if this one is short.
pub(crate) fn deeper<R>(level: impl FnOnce() -> R) -> R {
    stacker::maybe_grow(256 << 10, 8 << 20, level)
}
