//! The language's values, interned as one `u32` each, and the built-in operations on them.

mod arithmetic;
mod columns;
mod compound;
mod density;
mod distribution;
mod fault;
mod inexact;
mod number;
mod op;
mod order;
mod pattern;
mod print;
mod series;
mod store;

pub(crate) use distribution::{Family, Slot};
pub(crate) use fault::Fault;
pub(crate) use number::{Exactness, shortest_double};
pub(crate) use op::Op;
pub(crate) use pattern::Pattern;
pub(crate) use print::{is_name_part, is_name_start, is_symbol_start};
pub(crate) use series::{Series, Spines};
pub(crate) use store::{Origin, Store, Tag, View};

/// A value in a [`Store`]. Small integers are held in the id itself.
///
/// Equal ids are equal values. The converse holds for [`Store::canonical`] ids: a number also remembers the
/// fraction that it spells and the slot that it came from, which `=` does not see.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Value(u32);

const INLINE: u32 = 1 << 31;
const INLINE_BIAS: i64 = 1 << 30;

impl Value {
    pub const UNIT: Value = Value(0);
    pub const FALSE: Value = Value(1);
    pub const TRUE: Value = Value(2);
    pub const NIL: Value = Value(3);
    /// No value: stands in for one whose computation failed, until something reads it.
    pub const ABSENT: Value = Value(INLINE - 1);
    pub const ZERO: Value = Value(INLINE + INLINE_BIAS as u32);
    pub const ONE: Value = Value(INLINE + INLINE_BIAS as u32 + 1);

    pub fn bool(truth: bool) -> Value {
        if truth { Value::TRUE } else { Value::FALSE }
    }

    /// How many ids after `other` this one is.
    #[inline]
    pub fn distance_from(self, other: Value) -> usize {
        self.0.wrapping_sub(other.0) as usize
    }

    #[inline]
    pub fn inline(integer: i64) -> Option<Value> {
        (-INLINE_BIAS..INLINE_BIAS).contains(&integer).then(|| Value(INLINE + (integer + INLINE_BIAS) as u32))
    }

    #[inline]
    pub fn as_inline(self) -> Option<i64> {
        (self.0 >= INLINE).then(|| i64::from(self.0 - INLINE) - INLINE_BIAS)
    }
}
