//! Sums of products of single numbers that lie side by side, each with an exponent and a relative error of its own.

use std::marker::PhantomData;
use std::ops::Range;

use super::PROCESSOR;
use super::simd::{Plain, dot};
use crate::number::{Wide, rounding_of_sum};

/// How many numbers are brought to one exponent at a time.
const PIECE: usize = 128;
/// The exponent of zero. Two of them add up without overflow, and it is far below any other.
const NO_EXPONENT: i32 = -(1 << 29);

/// Numbers within this many binary orders of 1 can be multiplied in pairs, and the products added, as they are.
const PLAIN_ORDERS: f64 = 480.0;
const MOST_ORDERS: f64 = (1 << 26) as f64;

/// Each is `mantissa` × 2^`exponent`, with a mantissa of zero or in [1, 2). But while all are near enough to 1, they
/// are plain doubles without exponents.
pub(crate) struct Numbers {
    mantissas: Vec<f64>,
    exponents: Option<Vec<i32>>,
    errors: Vec<f32>,
}

/// A number as it is kept there.
#[derive(Clone, Copy)]
pub(crate) struct Prepared {
    mantissa: f64,
    exponent: i32,
    error: f32,
}

#[inline]
fn split(number: Wide) -> (f64, f64) {
    if number.is_zero() { (0.0, NO_EXPONENT.into()) } else { number.split() }
}

impl Numbers {
    pub fn zeros(len: usize, error: f64) -> Numbers {
        Numbers { mantissas: vec![0.0; len], exponents: None, errors: vec![error as f32; len] }
    }

    /// Readies a number and both sides for each other. `None` if it is too extreme to be kept here.
    #[inline(always)]
    pub fn prepare(sides: &mut [Numbers; 2], number: Wide, error: f64) -> Option<Prepared> {
        // An error that is not a number would be passed over by a maximum.
        let error = if error.is_nan() { f32::INFINITY } else { (error as f32).next_up() };
        let (mantissa, exponent) = split(number);
        let is_within = |orders: f64| number.is_zero() || (!number.is_infinite() && exponent.abs() <= orders);
        if sides[0].exponents.is_none() {
            if is_within(PLAIN_ORDERS) {
                return Some(Prepared { mantissa: number.to_f64(), exponent: 0, error });
            }
            sides.iter_mut().for_each(Numbers::give_exponents);
        }
        is_within(MOST_ORDERS).then_some(Prepared { mantissa, exponent: exponent as i32, error })
    }

    #[cold]
    fn give_exponents(&mut self) {
        let take_exponent = |number: &mut f64| {
            let (mantissa, exponent) = split((*number).into());
            *number = mantissa;
            exponent as i32
        };
        self.exponents.get_or_insert_with(|| self.mantissas.iter_mut().map(take_exponent).collect());
    }

    #[inline(always)]
    pub fn set(&mut self, place: usize, number: Prepared) {
        (self.mantissas[place], self.errors[place]) = (number.mantissa, number.error);
        if let Some(exponents) = &mut self.exponents {
            exponents[place] = number.exponent;
        }
    }
}

/// The sum of the products of two runs of one length, and its relative error. Both have exponents, or neither.
pub(super) fn sum_of_products<W: Plain>(runs: &[(&Numbers, Range<usize>); 2]) -> (W, f64) {
    let (sum, error) = PROCESSOR.dispatch(Products::<W>(runs, PhantomData));
    (sum.into(), error)
}

#[inline(always)]
fn greatest_sum<S: pulp::Simd>(simd: S, a: &[f32], b: &[f32]) -> f32 {
    let ((a, a_rest), (b, b_rest)) = (S::as_simd_f32s(a), S::as_simd_f32s(b));
    let mut greatest = simd.add_f32s(simd.partial_load_f32s(a_rest), simd.partial_load_f32s(b_rest));
    for (&a, &b) in a.iter().zip(b) {
        greatest = simd.max_f32s(greatest, simd.add_f32s(a, b));
    }
    simd.reduce_max_f32s(greatest)
}

struct Products<'a, W>(&'a [(&'a Numbers, Range<usize>); 2], PhantomData<W>);

impl<W: Plain> pulp::WithSimd for Products<'_, W> {
    type Output = (Wide, f64);

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, simd: S) -> (Wide, f64) {
        let [(left, a), (right, b)] = self.0;
        let (a, b) = (a.start..a.end, b.start..b.end);
        let error = greatest_sum(simd, &left.errors[a.clone()], &right.errors[b.clone()]).next_up();
        // A dot product is made of four sums at least.
        let error = f64::from(error) + rounding_of_sum(a.len().div_ceil(4) + 4);
        let (Some(a_exponents), Some(b_exponents)) = (&left.exponents, &right.exponents) else {
            return (dot::<S, W>(simd, &left.mantissas[a], &right.mantissas[b]).into(), error);
        };
        let (a_exponents, b_exponents) = (&a_exponents[a.clone()], &b_exponents[b.clone()]);
        let top = a_exponents.iter().zip(b_exponents).fold(2 * NO_EXPONENT, |top, (a, b)| top.max(a + b));
        let (a, b, mut scaled, mut sum) = (&left.mantissas[a], &right.mantissas[b], [0.0; PIECE], 0.0);
        for start in (0..a.len()).step_by(PIECE) {
            let (piece, exponents) =
                (&b[start..b.len().min(start + PIECE)], a_exponents[start..].iter().zip(&b_exponents[start..]));
            for ((scaled, mantissa), (a, b)) in scaled.iter_mut().zip(piece).zip(exponents) {
                // A product that is more than a double's range below the greatest gets the bits of zero.
                *scaled = mantissa * f64::from_bits(u64::from((a + b - top + 1023).max(0) as u32) << 52);
            }
            sum = W::join(sum, dot::<S, W>(simd, &a[start..][..piece.len()], &scaled[..piece.len()]));
        }
        (Wide::scaled(sum, top.into()), error)
    }
}
