//! What the running estimate of an error charges for arithmetic in doubles.

use smallvec::SmallVec;

/// The relative error of one rounding.
pub(crate) const ROUNDING: f64 = f64::EPSILON / 2.0;

/// Many exponents below this can be added without rounding.
const EXACT_EXPONENT: f64 = (1u64 << 45) as f64;

/// The relative error of adding up weights in turn, beyond the one rounding that each term is charged anyway.
///
/// Equal terms all round the same way, which comes to a third of a rounding each.
#[inline]
pub(crate) fn rounding_of_sum(terms: usize) -> f64 {
    terms.saturating_sub(2) as f64 * (ROUNDING / 2.0)
}

/// The error that a weight gets from its exponent, which is a double too. It shows where a huge weight meets a tiny one.
#[inline]
pub(crate) fn rounding_of_exponent(exponent: f64) -> f64 {
    if exponent.abs() < EXACT_EXPONENT { 0.0 } else { 2.0 * ROUNDING * exponent.abs() }
}

/// How many terms the longest of `len` sums has, given the sum that each term goes to.
pub(crate) fn longest_sum(len: usize, sums: impl Iterator<Item = usize>) -> usize {
    let mut counts = SmallVec::<[u32; 64]>::from_elem(0, len);
    sums.for_each(|sum| counts[sum] += 1);
    counts.iter().copied().max().unwrap_or(0) as usize
}
