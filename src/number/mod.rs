//! Numbers with more range or more precision than a double has.

mod real;
mod rounding;
mod twofold;
mod wide;

pub(crate) use real::{Big, Real, to_fraction};
pub(crate) use rounding::{ROUNDING, longest_sum, rounding_of_exponent, rounding_of_sum};
pub(crate) use twofold::Twofold;
pub(crate) use wide::{MOST_EXPONENT, Wide, binary_exponent, power_of_two};
