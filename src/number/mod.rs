//! The kinds of number that weights are computed in.

mod wide;

pub(crate) use wide::{Wide, binary_exponent, power_of_two};
