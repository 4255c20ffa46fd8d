//! What the running estimate of an error charges for arithmetic in doubles.

use smallvec::SmallVec;

/// The relative error of one rounding.
pub(crate) const ROUNDING: f64 = f64::EPSILON / 2.0;

/// The relative error of adding up weights in turn, beyond the one rounding that each term is charged anyway.
///
/// Equal terms all round the same way, which comes to a third of a rounding each.
#[inline]
pub(crate) fn rounding_of_sum(terms: usize) -> f64 {
    terms.saturating_sub(2) as f64 * (ROUNDING / 2.0)
}

/// How many terms the longest of `len` sums has, given the sum that each term goes to.
pub(crate) fn longest_sum(len: usize, sums: impl Iterator<Item = usize>) -> usize {
    let mut counts = SmallVec::<[u32; 64]>::from_elem(0, len);
    sums.for_each(|sum| counts[sum] += 1);
    counts.iter().copied().max().unwrap_or(0) as usize
}
