//! Sums of products of single numbers that lie side by side, each with an exponent and a relative error of its own.

use std::marker::PhantomData;
use std::ops::Range;

use super::PROCESSOR;
use super::simd::Plain;
use crate::number::Wide;

/// How many sums are kept apart, so that the compiler can give each a lane of a vector.
const LANES: usize = 8;
/// The exponent of zero. Two of them add up without overflow, and it is far below any other.
const NO_EXPONENT: i32 = -(1 << 29);

/// Each is `mantissa` × 2^`exponent`, with a mantissa of zero or in [1, 2).
pub(crate) struct Numbers {
    mantissas: Vec<f64>,
    exponents: Vec<i32>,
    errors: Vec<f32>,
}

impl Numbers {
    pub fn zeros(len: usize) -> Numbers {
        // A run is read in whole vectors, of which the lanes past its end are then left out.
        let len = len + LANES;
        Numbers { mantissas: vec![0.0; len], exponents: vec![NO_EXPONENT; len], errors: vec![0.0; len] }
    }

    /// False if the number is too extreme to be kept here.
    #[inline]
    pub fn set(&mut self, place: usize, number: Wide, error: f64) -> bool {
        let (mantissa, exponent) = if number.is_zero() { (0.0, NO_EXPONENT.into()) } else { number.split() };
        (self.mantissas[place], self.exponents[place], self.errors[place]) =
            (mantissa, exponent as i32, (error as f32).next_up());
        number.is_zero() || (!number.is_infinite() && exponent.abs() < f64::from(1 << 26))
    }

    #[inline(always)]
    fn vectors(&self, run: &Range<usize>) -> (&[[f64; LANES]], &[[i32; LANES]], &[[f32; LANES]]) {
        let whole = run.start..run.start + run.len().next_multiple_of(LANES);
        (
            self.mantissas[whole.clone()].as_chunks().0,
            self.exponents[whole.clone()].as_chunks().0,
            self.errors[whole].as_chunks().0,
        )
    }
}

/// The sum of the products of two runs of one length, and its relative error.
pub(super) fn sum_of_products<W: Plain>(runs: [(&Numbers, Range<usize>); 2]) -> (W, f64) {
    let (sum, error) = PROCESSOR.dispatch(Products::<W>(runs, PhantomData));
    (sum.into(), error)
}

struct Products<'a, W>([(&'a Numbers, Range<usize>); 2], PhantomData<W>);

impl<W: Plain> pulp::WithSimd for Products<'_, W> {
    type Output = (Wide, f64);

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, _: S) -> (Wide, f64) {
        let [(left, left_run), (right, right_run)] = &self.0;
        let (len, (a, a_exponents, a_errors), (b, b_exponents, b_errors)) =
            (left_run.len(), left.vectors(left_run), right.vectors(right_run));
        let exponents = a_exponents.as_flattened()[..len].iter().zip(b_exponents.as_flattened());
        let top = exponents.fold(2 * NO_EXPONENT, |top, (a, b)| top.max(a + b));
        // The bits of floats that are not negative are ordered as the floats are, and a maximum of integers vectorises.
        let errors = a_errors.as_flattened()[..len].iter().zip(b_errors.as_flattened());
        let error = f32::from_bits(errors.fold(0, |worst, (a, b)| worst.max((a + b).to_bits()))).next_up();
        let mut sums = [0.0; LANES];
        for (vector, ((a, b), (a_exponents, b_exponents))) in
            a.iter().zip(b).zip(a_exponents.iter().zip(b_exponents)).enumerate()
        {
            let left_over = (len - vector * LANES).min(LANES) as i32;
            for lane in 0..LANES {
                let below =
                    if (lane as i32) < left_over { a_exponents[lane] + b_exponents[lane] - top } else { NO_EXPONENT };
                // A product that is more than a double's range below the greatest gets the bits of zero.
                let unit = f64::from_bits(u64::from((below + 1023).max(0) as u32) << 52);
                sums[lane] = W::join(sums[lane], a[lane] * b[lane] * unit);
            }
        }
        (Wide::scaled(sums.into_iter().fold(0.0, W::join), top.into()), error.into())
    }
}
